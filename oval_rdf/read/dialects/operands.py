"""Right operands as they are really written."""

import re

from pyoxigraph import Literal, NamedNode

from oval_rdf.model.terms import ODRL, XSD
from oval_rdf.model.values import from_text
from oval_rdf.read.dialects.repairs import Repairs

_OPERAND = ODRL + "rightOperand"
_SET_OPERATORS = {NamedNode(ODRL + name) for name in ("isAnyOf", "isNoneOf", "isAllOf", "hasPart", "isPartOf", "isA")}
_SOUND_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?")


def repair(repairs: Repairs) -> None:
    graph = repairs.graph
    for constraint, operand in graph.pairs(_OPERAND):
        if not isinstance(operand, Literal):
            continue
        datatype, text = operand.datatype.value, operand.value
        if datatype.lower() == XSD.lower() + "datetime" and (value := from_text(text.strip())).kind in ("time", "day"):
            if datatype != XSD + "dateTime" or not _SOUND_TIME.fullmatch(text):
                repairs.replace(
                    constraint, _OPERAND, operand, Literal(value.lexical, datatype=NamedNode(value.datatype))
                )
                repairs.note("these are not written as xsd:dateTime asks, but are read as times", text)
        elif datatype == XSD + "string" and "," in text and len(graph.objects(constraint, _OPERAND)) == 1:
            is_set = not _SET_OPERATORS.isdisjoint(graph.objects(constraint, ODRL + "operator"))
            if is_set and (members := _members(text)):
                repairs.replace(constraint, _OPERAND, operand, *map(Literal, members))
                repairs.note("under a set operator, text with commas is read as a set", f'"{text}"')


def _members(text: str) -> list[str]:
    if bracketed := re.fullmatch(r"\s*\[(.*)\]\s*", text, re.DOTALL):
        return [member for each in bracketed[1].split(",") if (member := each.strip().strip("\"'"))]
    return [member for each in text.split(",") if (member := each.strip())]
