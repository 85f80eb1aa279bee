"""Right operands as they are really written."""

import re
from collections import Counter

from pyoxigraph import Literal, NamedNode

from oval_rdf.model.terms import ODRL, RDF, XSD
from oval_rdf.model.values import from_text
from oval_rdf.read.dialects.repairs import Repairs
from oval_rdf.read.view import iri_of

_OPERAND = ODRL + "rightOperand"
_SET_OPERATORS = {NamedNode(ODRL + name) for name in ("isAnyOf", "isNoneOf", "isAllOf", "hasPart", "isPartOf", "isA")}
_ANY_OPERAND_WILL_DO = {NamedNode(ODRL + name) for name in ("eq", "neq", "isAnyOf", "isNoneOf", "isPartOf", "isA")}
_LISTING = re.compile(r",|\A\[.*\]\Z")
_NIL = NamedNode(RDF + "nil")
_SOUND_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?")


def repair(repairs: Repairs) -> None:
    graph = repairs.graph
    several = {node for node, count in Counter(node for node, _ in graph.pairs(_OPERAND)).items() if count > 1}
    for constraint, operand in graph.pairs(_OPERAND):
        if graph.objects(operand, RDF + "rest") == [_NIL] and len(only := graph.objects(operand, RDF + "first")) == 1:
            repairs.replace(constraint, _OPERAND, operand, operand := only[0])
        if not isinstance(operand, Literal):
            continue
        operators = set(graph.objects(constraint, ODRL + "operator"))
        datatype, text = operand.datatype.value, operand.value
        if datatype.lower() == XSD.lower() + "datetime" and (value := from_text(text.strip())).kind in ("time", "day"):
            if datatype != XSD + "dateTime" or not _SOUND_TIME.fullmatch(text):
                repairs.replace(
                    constraint, _OPERAND, operand, Literal(value.lexical, datatype=NamedNode(value.datatype))
                )
                repairs.note("these are not written as xsd:dateTime asks, but are read as times", text)
        elif datatype == XSD + "string" and operators & _SET_OPERATORS and _LISTING.search(text):
            # Beside other operands, or without a comma, it may well be meant as it stands.
            is_doubtful = constraint in several or "," not in text
            if is_doubtful and (", " in text or not operators <= _ANY_OPERAND_WILL_DO):
                repairs.note("this is read as one operand, not as a set", f'"{text}"')
            elif members := _members(text):
                repairs.replace(constraint, _OPERAND, operand, *map(Literal, members), *[operand] * is_doubtful)
                repairs.note("under a set operator, text with commas is read as a set", f'"{text}"')
    for constraint, operand in graph.pairs(_OPERAND):
        if isinstance(operand, Literal) and set(graph.objects(constraint, ODRL + "operator")) <= _ANY_OPERAND_WILL_DO:
            prefix, colon, rest = operand.value.partition(":")
            if colon and prefix in graph.prefixes and re.fullmatch(r"[\w-]+", rest, re.ASCII):
                graph.add(constraint, _OPERAND, NamedNode(iri_of(Literal(graph.prefixes[prefix] + rest))))
                repairs.note("text that spells a prefixed name also stands for that IRI", f'"{operand.value}"')


def _members(text: str) -> list[str]:
    if bracketed := re.fullmatch(r"\s*\[(.*)\]\s*", text, re.DOTALL):
        return [member for each in bracketed[1].split(",") if (member := each.strip().strip("\"'"))]
    return [member for each in text.split(",") if (member := each.strip())]
