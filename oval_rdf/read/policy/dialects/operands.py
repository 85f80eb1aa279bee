"""Right operands as they are really written."""

import re

from pyoxigraph import Literal, NamedNode

from oval_rdf.model.terms import ODRL, RDF, XSD
from oval_rdf.model.values import from_text
from oval_rdf.read.policy.dialects.repairs import Repairs
from oval_rdf.read.policy.view import iri_of
from oval_rdf.read.syntax.graph import Node

_OPERAND = ODRL + "rightOperand"
_SET_OPERATORS = {NamedNode(ODRL + name) for name in ("isAnyOf", "isNoneOf", "isAllOf", "hasPart", "isPartOf", "isA")}
_ANY_OPERAND_WILL_DO = {NamedNode(ODRL + name) for name in ("eq", "neq", "isAnyOf", "isNoneOf", "isPartOf", "isA")}
_LISTING = re.compile(r",|\A\[.*\]\Z")
_NIL = NamedNode(RDF + "nil")
_SOUND_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?")


def single_members(repairs: Repairs) -> None:
    """A list of one operand is that operand."""
    graph = repairs.graph
    singles = {cell for cell, rest in graph.pairs(RDF + "rest") if rest == _NIL}
    for constraint, operand in graph.pairs(_OPERAND) if singles else ():
        if operand in singles and len(only := graph.objects(operand, RDF + "first")) == 1:
            repairs.replace(constraint, _OPERAND, operand, only[0])


def literals(repairs: Repairs) -> None:
    for constraint, operand in repairs.graph.pairs(_OPERAND):
        if isinstance(operand, Literal):
            if (datatype := operand.datatype.value) == XSD + "string":
                _listing(repairs, constraint, operand)
            elif datatype.lower() == XSD.lower() + "datetime":
                _loose_time(repairs, constraint, operand)


def _loose_time(repairs: Repairs, constraint: Node, operand: Literal) -> None:
    value = from_text(operand.value.strip())
    is_sound = operand.datatype.value == XSD + "dateTime" and _SOUND_TIME.fullmatch(operand.value)
    if value.kind in ("time", "day") and not is_sound:
        repairs.replace(constraint, _OPERAND, operand, Literal(value.lexical, datatype=NamedNode(value.datatype)))
        repairs.note("these are not written as xsd:dateTime asks, but are read as times", operand.value)


def _listing(repairs: Repairs, constraint: Node, operand: Literal) -> None:
    text, about = operand.value, repairs.graph.about(constraint)
    operators = set(about.get(ODRL + "operator", ()))
    if not operators & _SET_OPERATORS or not _LISTING.search(text):
        return
    # Beside other operands, or without a comma, it may well be meant as it stands.
    is_doubtful = len(about[_OPERAND]) > 1 or "," not in text
    if is_doubtful and (", " in text or not operators <= _ANY_OPERAND_WILL_DO):
        repairs.note("this is read as one operand, not as a set", f'"{text}"')
    elif members := _members(text):
        repairs.replace(constraint, _OPERAND, operand, *map(Literal, members), *[operand] * is_doubtful)
        repairs.note("under a set operator, text with commas is read as a set", f'"{text}"')


def _members(text: str) -> list[str]:
    bracketed = re.fullmatch(r"\s*\[(.*)\]\s*", text, re.DOTALL)
    listed, quotes = (bracketed[1], "\"'") if bracketed else (text, "")
    return [member for each in listed.split(",") if (member := each.strip().strip(quotes))]


def prefixed_names(repairs: Repairs) -> None:
    graph = repairs.graph
    for constraint, operand in graph.pairs(_OPERAND):
        prefix, _, rest = operand.value.partition(":")
        is_name = prefix in graph.prefixes and isinstance(operand, Literal) and re.fullmatch(r"[\w-]+", rest, re.ASCII)
        if is_name and set(graph.objects(constraint, ODRL + "operator")) <= _ANY_OPERAND_WILL_DO:
            graph.add(constraint, _OPERAND, NamedNode(iri_of(Literal(graph.prefixes[prefix] + rest))))
            repairs.note("text that spells a prefixed name also stands for that IRI", f'"{operand.value}"')
