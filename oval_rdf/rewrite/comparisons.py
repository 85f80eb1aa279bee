"""Tests on one value, which a variable holds in normal form."""

from collections.abc import Iterable
from decimal import Decimal

from oval_rdf.model.times import DAY
from oval_rdf.model.values import Value
from oval_rdf.rewrite.logic import Expression, all_of, any_of
from oval_rdf.rewrite.templates import fill
from oval_rdf.rewrite.terms import Terms, text, wrapped

SYMBOLS = {"eq": "=", "lt": "<", "lteq": "<=", "gt": ">", "gteq": ">="}


def _is_event_time(value: str) -> bool:
    return value.partition("_")[0] == "?time"


def equals(terms: Terms, value: str, operands: Iterable[Value], names: Iterable[str] = ()) -> Expression:
    """The value equals an operand, or is spelled like one of `names`: an IRI equals the text that spells it."""
    tests: list[Expression] = []
    spellings = set(names)
    for operand in operands:
        if operand.kind == "text" and operand.data in ("true", "false"):
            tests.append(compares(terms, value, "eq", operand))
        elif operand.kind in ("iri", "text"):
            spellings.add(operand.data)
            tests.append(_as_number(terms, value, "=", operand))
        else:
            tests.append(compares(terms, value, "eq", operand))
    if terms.guarded and not _is_event_time(value):
        # Virtuoso finds no text beyond ASCII through IN.
        tests += (f"STR({value}) = {text(name)}" for name in sorted(spellings) if not name.isascii())
        spellings = {name for name in spellings if name.isascii()}
    listed = [terms.spelling(name) for name in sorted(spellings)]
    if listed and not _is_event_time(value):
        tests.insert(0, f"STR({value}) " + (f"= {listed[0]}" if len(listed) == 1 else f"IN ({wrapped(listed, ', ')})"))
    return any_of(tests)


def compares(terms: Terms, value: str, operator: str, operand: Value) -> Expression:
    symbol = SYMBOLS[operator]
    if operand.kind == "iri" or (operand.kind == "boolean" and operator != "eq"):
        return False
    if operand.kind == "number":
        terms.need("xsd")
        return _number_test(
            terms, value, fill("values/number", value=value, operator=symbol, operand=terms.value(operand))
        )
    if operand.kind == "day":
        start, end = Value("time", operand.data), Value("time", operand.data + DAY)
        bounds = {
            "eq": ((">=", start), ("<", end)),
            "lt": (("<", start),),
            "lteq": (("<", end),),
            "gt": ((">=", end),),
            "gteq": ((">=", start),),
        }[operator]
        return _typed(terms, value, start, all_of(_bound(terms, value, sign, bound) for sign, bound in bounds))
    if operand.kind == "duration":
        seconds = fill("values/duration", value=value)
        seconds = fill("values/guarded-duration", value=value, seconds=seconds) if terms.guarded else seconds
        test = f"{seconds} {symbol} {terms.value(Value('number', Decimal(operand.data).scaleb(-9)))}"
    elif terms.guarded and operand.kind == "boolean":
        test = f'STR({value}) IN ("{operand.lexical}", "{operand.data:d}")'
    else:
        compared = f"STR({value})" if terms.guarded and operand.kind == "text" else value
        test = f"{compared} {symbol} {terms.value(operand)}"
    typed = _typed(terms, value, operand, test)
    return any_of([typed, _as_number(terms, value, symbol, operand)])


def _bound(terms: Terms, value: str, symbol: str, bound: Value) -> Expression:
    # The end of 9999-12-31, which policies use for "never", is past every time that can be written.
    return symbol == "<" if bound.lexical.startswith("10000") else f"{value} {symbol} {terms.value(bound)}"


def _as_number(terms: Terms, value: str, symbol: str, operand: Value) -> Expression:
    """A number against text that spells one."""
    if (amount := operand.as_number) is None:
        return False
    return _number_test(
        terms, value, f"(isNumeric({value}) && {value} {symbol} {terms.value(Value('number', amount))})"
    )


def _number_test(terms: Terms, value: str, test: str) -> str:
    return fill("values/guarded-number", value=value, test=test) if terms.guarded else test


def _typed(terms: Terms, value: str, operand: Value, test: Expression) -> Expression:
    if _is_event_time(value) or test is False:
        return test
    datatype = terms.iri(operand.datatype)
    return fill(
        "values/guarded-typed" if terms.guarded else "values/typed",
        value=value,
        datatype=datatype,
        test="true" if test is True else test,
    )
