"""The state's format: what writing and reading share. Nothing here may change within a version."""

from typing import Any

from pyoxigraph import Literal, NamedNode

from oval_rdf.ledger.judgement import NO_RULE
from oval_rdf.model.event import Record, feature
from oval_rdf.model.matches import Tally
from oval_rdf.model.policy import SCOPES
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import MINTED, OVAL, XSD, digest
from oval_rdf.model.values import Value, from_literal, number
from oval_rdf.read.syntax.graph import Graph, Term, value_in
from oval_rdf.write.graphs import oval, term_of, text

VERSION = 2
STATE = MINTED + "state"
COLUMN = f"{MINTED}column:"  # and the name of a column of an edited query
# rdflib rounds doubles, and times to microseconds, but leaves alone a datatype that it does not know.
_UNROUNDED = {"number": OVAL + "exactDouble", "time": OVAL + "exactTime", "duration": OVAL + "exactDuration"}
_AMOUNT = OVAL + "amount"
_STANDARD = {_UNROUNDED["number"]: "double", _UNROUNDED["time"]: "dateTime", _UNROUNDED["duration"]: "duration"}


def exact(value: Value) -> Term:
    if value.unit:
        return Literal(f"{value.lexical} {value.unit}", datatype=NamedNode(_AMOUNT))
    if value.kind == "duration" or (value.kind == "time" and value.data % 1000) or value.datatype == XSD + "double":
        return Literal(value.lexical, datatype=NamedNode(_UNROUNDED[value.kind]))
    return term_of(value)


def value_of(term: Term) -> Value:
    """Raises ValueError."""
    datatype = term.datatype.value if isinstance(term, Literal) else None
    if datatype == _AMOUNT:
        amount, _, unit = term.value.partition(" ")
        return number(amount)._replace(unit=unit)
    if datatype in _STANDARD:
        return from_literal(term.value, XSD + _STANDARD[datatype])
    return Value("text", term.value) if datatype == XSD + "string" else value_in(term)


def checksum(graph: Graph) -> str:
    """Of all other statements, by value, so that the state may pass through any RDF syntax or library."""
    texts = {term: _canonical(term) for term in {o for _, _, o in graph}}
    lines = {f"{s} {p} {texts[o]}" for s, p, o in graph if p != OVAL + "checksum"}
    return digest("\n".join(sorted(lines)), 16)


def _canonical(term: Term) -> str:
    value = value_of(term)
    return value.ntriples + value.unit


def time_term(moment: int | None) -> Term | None:
    return None if moment is None else exact(Value("time", moment))


def rule_node(rules: Rules, number: int) -> str | None:
    return f"{STATE}:rule:{rules[number].key}" if number != NO_RULE else None


def record_properties(record: Record) -> dict[str, object]:
    """But for its features."""
    about = oval(event=record.id, at=time_term(record.time), source=text(record.place), **dict(record.terms))
    return about | oval(policy=record.policy or None)


class Nodes:
    """Reads the properties of a state's nodes, by their names in our vocabulary. Its methods raise ValueError."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def linked(self, node: Term, name: str) -> list[Term]:
        return self.graph.objects(node, OVAL + name)

    def every(self, node: Term, name: str) -> list[Any]:
        return [value_of(term).data for term in self.linked(node, name)]

    def optional(self, node: Term, name: str, default: Any = None) -> Any:
        return next(iter(self.every(node, name)), default)

    def one(self, node: Term, name: str) -> Any:
        if len(values := self.every(node, name)) != 1:
            raise ValueError(f"{node.value} needs exactly one oval:{name}")
        return values[0]

    def tally(self, node: Term) -> Tally:
        return Tally(int(self.one(node, "eventCount")), self.one(node, "first"), self.one(node, "last"))

    def record(self, node: Term) -> Record:
        features = tuple(
            feature(scope, name, value_of(term))
            for scope in (None, *SCOPES)
            for holder in self.linked(node, f"{scope}Features" if scope else "features")
            for name in self.graph.about(holder)
            for term in self.graph.objects(holder, name)
        )
        party, asset = (self.optional(node, name) for name in ("party", "asset"))
        place, policy = (self.optional(node, name, "") for name in ("source", "policy"))
        time, name, action = (self.one(node, name) for name in ("at", "event", "action"))
        return Record(time, name, action, party, asset, features, place, policy)
