"""Boolean SPARQL expressions. A bool stands for one whose truth is known before it runs."""

from collections.abc import Iterable

from oval_rdf.rewrite.templates import fill

Expression = str | bool

# Oxigraph takes quadratic time, and a stack as deep, to plan one long chain of operators.
_CHAIN = 16


def all_of(operands: Iterable[Expression]) -> Expression:
    return _joined("&&", operands, deciding=False)


def any_of(operands: Iterable[Expression]) -> Expression:
    return _joined("||", operands, deciding=True)


def negated(operand: Expression) -> Expression:
    if isinstance(operand, bool):
        return not operand
    return f"NOT {operand}" if operand.startswith("EXISTS") else f"!{bracketed(operand)}"


def how_many(operands: Iterable[Expression], comparison: str) -> str:
    terms = [f"IF({written(operand)}, 1, 0)" for operand in operands]
    while len(terms) > _CHAIN:
        terms = [_chain("+", terms[start : start + _CHAIN]) for start in range(0, len(terms), _CHAIN)]
    return fill("conditions/how-many", terms="\n+ ".join(terms), comparison=comparison)


def at_most_one(operands: list[Expression]) -> Expression:
    """Without arithmetic, and so at greater length."""
    if len(operands) < 2:
        return True
    left, right = operands[: len(operands) // 2], operands[len(operands) // 2 :]
    return all_of([at_most_one(left), at_most_one(right), negated(all_of([any_of(left), any_of(right)]))])


def written(expression: Expression) -> str:
    return str(expression).lower() if isinstance(expression, bool) else expression


def bracketed(expression: Expression) -> str:
    """As it may follow FILTER. An expression that starts with a bracket ends with that bracket's partner."""
    text = written(expression)
    return text if text.startswith(("(", "EXISTS", "NOT EXISTS")) else f"({text})"


def _joined(operator: str, operands: Iterable[Expression], *, deciding: bool) -> Expression:
    given = list(dict.fromkeys(operands))
    if deciding in given:
        return deciding
    terms = [operand for operand in given if isinstance(operand, str)]
    while len(terms) > 1:
        terms = [_chain(operator, terms[start : start + _CHAIN]) for start in range(0, len(terms), _CHAIN)]
    return terms[0] if terms else not deciding


def _chain(operator: str, terms: list[str]) -> str:
    if len(terms) == 1:
        return terms[0]
    line = f" {operator} ".join(terms)
    if len(line) <= 110 and "\n" not in line:
        return f"({line})"
    return "(\n  " + f"\n{operator} ".join(terms).replace("\n", "\n  ") + "\n)"
