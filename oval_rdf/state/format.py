"""Version 1 of the state format: what writing and reading share. Nothing here may change within a version."""

from pyoxigraph import Literal, NamedNode

from oval_rdf.model.terms import MINTED, OVAL, XSD, digest
from oval_rdf.model.values import Value, from_literal
from oval_rdf.read.syntax.graph import Graph, Term, value_in
from oval_rdf.write.graphs import term_of

VERSION = 1
STATE = MINTED + "state"
# rdflib rounds doubles, and times to microseconds, but leaves alone a datatype that it does not know.
_UNROUNDED = {"number": OVAL + "exactDouble", "time": OVAL + "exactTime", "duration": OVAL + "exactDuration"}
_STANDARD = {_UNROUNDED["number"]: "double", _UNROUNDED["time"]: "dateTime", _UNROUNDED["duration"]: "duration"}


def exact(value: Value) -> Term:
    if value.kind == "duration" or (value.kind == "time" and value.data % 1000) or value.datatype == XSD + "double":
        return Literal(value.lexical, datatype=NamedNode(_UNROUNDED[value.kind]))
    return term_of(value)


def value_of(term: Term) -> Value:
    """Raises ValueError."""
    datatype = term.datatype.value if isinstance(term, Literal) else None
    if datatype in _STANDARD:
        return from_literal(term.value, XSD + _STANDARD[datatype])
    return Value("text", term.value) if datatype == XSD + "string" else value_in(term)


def checksum(graph: Graph) -> str:
    """Of all other statements, by value, so that the state may pass through any RDF syntax or library."""
    lines = {f"{s} {p} {value_of(o).ntriples}" for s, p, o in graph if p != OVAL + "checksum"}
    return digest("\n".join(sorted(lines)), 16)
