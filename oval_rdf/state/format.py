"""Version 1 of the state format: what writing and reading share. Nothing here may change within a version."""

from pyoxigraph import Literal, NamedNode

from oval_rdf.model.terms import MINTED, OVAL, XSD, digest
from oval_rdf.model.values import Value, from_literal
from oval_rdf.read.syntax.graph import Graph, Term
from oval_rdf.write.graphs import term_of

VERSION = 1
STATE = MINTED + "state"
# rdflib rounds doubles, and times to microseconds, but leaves alone a datatype that it does not know.
_UNROUNDED = {"number": OVAL + "exactDouble", "time": OVAL + "exactTime", "duration": OVAL + "exactDuration"}
_STANDARD = {
    OVAL + "exactDouble": XSD + "double",
    OVAL + "exactTime": XSD + "dateTime",
    OVAL + "exactDuration": XSD + "duration",
}


def exact(value: Value) -> Term:
    if value.kind == "duration" or (value.kind == "time" and value.data % 1000) or value.datatype == XSD + "double":
        return Literal(value.lexical, datatype=NamedNode(_UNROUNDED[value.kind]))
    return term_of(value)


def value_of(term: Term) -> Value:
    """Raises ValueError."""
    if not isinstance(term, Literal):
        return Value("iri", term.value)
    datatype = term.datatype.value
    return (
        Value("text", term.value)
        if datatype == XSD + "string"
        else from_literal(term.value, _STANDARD.get(datatype, datatype))
    )


def checksum(graph: Graph) -> str:
    """Of all other statements, by value, so that the state may pass through any RDF syntax or library."""
    lines = {f"{s} {p} {value_of(o).ntriples}" for s, p, o in graph if p != OVAL + "checksum"}
    return digest("\n".join(sorted(lines)), 16)
