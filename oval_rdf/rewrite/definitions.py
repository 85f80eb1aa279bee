"""The operators and left operands that a profile defines, as SPARQL."""

from collections.abc import Mapping

from oval_rdf.model.policy import SCOPES, Definition
from oval_rdf.model.terms import DATE_TIME, OVAL
from oval_rdf.model.values import EMPTY_SET, Value
from oval_rdf.rewrite.templates import fill
from oval_rdf.rewrite.terms import Terms, text

_OWN = {DATE_TIME: OVAL + "time"} | {scope: OVAL + scope for scope in SCOPES}


def applied(terms: Terms, operator: Definition, value: str, operand: Value, *, on_error: bool) -> str:
    test = _written(terms, operator, {"?value": value, "?operand": terms.value(operand)})
    return fill("values/defined", value=value, empty=terms.value(EMPTY_SET), test=test, on_error=str(on_error).lower())


def computed(terms: Terms, left: Definition) -> str:
    """Its value, where `inputs_pattern` has bound what it reads."""
    return f"({_written(terms, left, _variables(left))})"


def inputs_pattern(terms: Terms, left: Definition, event: str) -> str:
    variables = _variables(left)
    lines = [f"{event} {terms.iri(_OWN.get(aspect, aspect))} {variables[name]} ." for name, aspect in left.inputs]
    return "\n".join(lines) or f"{event} oval:action [] ."


def _variables(left: Definition) -> dict[str, str]:
    """No other variable of a query is named so."""
    return {name: f"?input_{number}" for number, (name, _) in enumerate(left.inputs, 1)}


def _written(terms: Terms, definition: Definition, variables: Mapping[str, str]) -> str:
    pieces = []
    for token in definition.tokens:
        if token.startswith('"'):
            pieces.append(text(token[1:]))
        elif token.startswith("<") and len(token) > 2:
            pieces.append(terms.iri(token[1:-1]))
        else:
            pieces.append(variables.get(token, token))
    return "".join(pieces)
