"""Builds RDF graphs whose text is the same on every run."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from pyoxigraph import Literal, NamedNode, RdfFormat, Triple, serialize

from oval_rdf.model.terms import OVAL, PREFIXES, RDF, REPORT, XSD
from oval_rdf.model.values import Value
from oval_rdf.read.syntax.graph import Graph, Term

if TYPE_CHECKING:
    import rdflib

RDF_FORMATS = {"turtle": RdfFormat.TURTLE, "json-ld": RdfFormat.JSON_LD, "nt": RdfFormat.N_TRIPLES}
_ESCAPED = r"(?:[-.]|.*[~!$&'()*+,;=/?#@%]|.*\.(?m:$))"


def text(content: str | None) -> Literal | None:
    return Literal(content.encode(errors="replace").decode()) if content else None


def term_of(value: Value) -> Term:
    if value.kind == "iri":
        return NamedNode(value.data)
    return Literal(value.lexical, datatype=NamedNode(value.datatype))


def instant(moment: int) -> Term:
    return term_of(Value("time", moment))


def oval(**properties: object) -> dict[str, object]:
    """Properties for `describe`, by their names in our vocabulary."""
    return {OVAL + name: value for name, value in properties.items()}


def report(**properties: object) -> dict[str, object]:
    """The same, in the Compliance Report Model."""
    return {REPORT + name: value for name, value in properties.items()}


def describe(graph: Graph, subject: str, kind: str | None, properties: Mapping[str, object]) -> str:
    """Adds statements about an IRI, and returns it. A str is an IRI, a list is several values, and None is none."""
    node = NamedNode(subject)
    if kind:
        graph.add(node, RDF + "type", NamedNode(kind))
    for predicate, given in properties.items():
        for value in given if isinstance(given, list) else [given]:
            if value is not None:
                graph.add(node, predicate, _term(value))
    return subject


def _term(value: object) -> Term:
    if isinstance(value, NamedNode | Literal):
        return value
    if isinstance(value, str):
        return NamedNode(value)
    return Literal(str(value).lower(), datatype=NamedNode(XSD + ("boolean" if isinstance(value, bool) else "integer")))


def _prefixes(graph: Graph) -> dict[str, str]:
    """Without any that would need a backslash in a name, since Virtuoso keeps that in the IRI."""
    iris = {predicate for _, predicate, _ in graph}
    iris |= {o.datatype.value if isinstance(o, Literal) else o.value for _, _, o in graph}
    mentioned, subjects = "\n".join(iris), "\n".join(each.value for each in graph.subjects())
    used = {prefix: namespace for prefix, namespace in (graph.prefixes | PREFIXES).items() if namespace in mentioned}
    escaped = (prefix for prefix in used if re.search(re.escape(used[prefix]) + _ESCAPED, f"{mentioned}\n{subjects}"))
    for prefix in list(escaped):
        del used[prefix]
    return used


def serialized(graph: Graph, syntax: str) -> str:
    triples = (Triple(subject, NamedNode(predicate), value) for subject, predicate, value in graph)
    # In JSON-LD a prefix would change the meaning of an IRI whose scheme is spelled like it.
    prefixes = _prefixes(graph) if syntax == "turtle" else None
    content = (serialize(triples, format=RDF_FORMATS[syntax], prefixes=prefixes) or b"").decode()
    return content if content.endswith("\n") or not content else content + "\n"


def to_rdflib(graph: Graph) -> "rdflib.Graph":
    import rdflib

    from oval_rdf.read.syntax.rdflib_graphs import rdflib_term

    result = rdflib.Graph()
    for prefix, namespace in _prefixes(graph).items():
        result.bind(prefix, namespace)
    for subject, predicate, value in graph:
        result.add((rdflib_term(subject), rdflib.URIRef(predicate), rdflib_term(value)))
    return result
