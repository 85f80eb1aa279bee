"""Tests on one value, which a variable holds in normal form."""

from collections.abc import Iterable
from decimal import Decimal

from oval_rdf.model.values import Value
from oval_rdf.rewrite.logic import Expression, all_of, any_of, written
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
        if operand.kind in ("iri", "text") and operand.data not in ("true", "false"):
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
        test = fill("values/number", value=value, operator=symbol, operand=terms.value(operand))
        return _number_test(terms, value, test)
    if operand.kind == "day":
        start, end = Value("time", operand.data), Value("time", operand.end)
        starts = {"eq": (">=", start), "gt": (">=", end), "gteq": (">=", start)}
        ends = {"eq": ("<", end), "lt": ("<", start), "lteq": ("<", end)}
        bounds = (_bound(terms, value, *side[operator]) for side in (starts, ends) if operator in side)
        return _typed(terms, value, start, all_of(bounds))
    if operand.kind == "duration":
        seconds = fill("values/duration", value=value)
        seconds = fill("values/guarded-duration", value=value, seconds=seconds) if terms.guarded else seconds
        test = f"{seconds} {symbol} {terms.value(Value('number', Decimal(operand.data).scaleb(-9)))}"
    elif terms.guarded and operand.kind == "boolean":
        test = f'STR({value}) IN ("{operand.lexical}", "{operand.data:d}")'
    else:
        compared = f"STR({value})" if terms.guarded and operand.kind == "text" else value
        test = f"{compared} {symbol} {terms.value(operand)}"
    return any_of([_typed(terms, value, operand, test), _as_number(terms, value, symbol, operand)])


def _bound(terms: Terms, value: str, symbol: str, bound: Value) -> Expression:
    # The end of 9999-12-31, which policies use for "never", is past every time that can be written.
    return symbol == "<" if bound.lexical.startswith("10000") else f"{value} {symbol} {terms.value(bound)}"


def _as_number(terms: Terms, value: str, symbol: str, operand: Value) -> Expression:
    """A number against text that spells one."""
    if (amount := operand.as_number) is None:
        return False
    bound = terms.value(Value("number", amount))
    return _number_test(terms, value, f"(isNumeric({value}) && {value} {symbol} {bound})")


def _number_test(terms: Terms, value: str, test: str) -> str:
    return fill("values/guarded-number", value=value, test=test) if terms.guarded else test


def _typed(terms: Terms, value: str, operand: Value, test: Expression) -> Expression:
    if _is_event_time(value) or test is False:
        return test
    template = "values/guarded-typed" if terms.guarded else "values/typed"
    return fill(template, value=value, datatype=terms.iri(operand.datatype), test=written(test))
