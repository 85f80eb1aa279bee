"""A caller's rdflib graph, which is only ever read."""

import rdflib
from pyoxigraph import BlankNode, Literal, NamedNode
from rdflib.term import Identifier

from oval_rdf.model.errors import InputError
from oval_rdf.model.terms import local_iri
from oval_rdf.read.syntax.graph import Graph, Term


def from_rdflib(source: rdflib.Graph, name: str, *, same_blank_nodes: bool = False) -> Graph:
    """A copy, with a dataset's graphs merged."""
    graph = Graph(name)
    graph.prefixes = {prefix: str(namespace) for prefix, namespace in source.store.namespaces()}
    terms: dict[object, Term] = {}

    def convert(term: object) -> Term:
        # Literals that differ in spelling can be equal to rdflib, so they are not looked up.
        if isinstance(term, rdflib.Literal):
            return Literal(str(term), datatype=NamedNode(term.datatype) if term.datatype else None)
        if term not in terms:
            label = str(term) if same_blank_nodes else None
            terms[term] = BlankNode(label) if isinstance(term, rdflib.BNode) else _named(term)
        return terms[term]

    is_dataset = isinstance(source, rdflib.ConjunctiveGraph)
    for row in source.quads((None, None, None, None)) if is_dataset else source:  # type: ignore[attr-defined]
        try:
            subject, predicate, value = map(convert, row[:3])
            if isinstance(subject, Literal) or not isinstance(predicate, NamedNode):
                raise ValueError("it is not an RDF statement")
        except ValueError as error:
            raise InputError(f"{name}: cannot read the statement {' '.join(map(str, row[:3]))}: {error}") from None
        graph.add(subject, predicate.value, value)
    return graph


def _named(term: object) -> NamedNode:
    if not isinstance(term, rdflib.URIRef):
        raise ValueError(f"a {type(term).__name__} is not an IRI, a blank node or a literal")
    return NamedNode(str(term) if ":" in term else local_iri(str(term)))


def rdflib_term(term: Term) -> Identifier:
    if isinstance(term, NamedNode):
        return rdflib.URIRef(term.value)
    if isinstance(term, BlankNode):
        return rdflib.BNode(term.value)
    if term.language or term.datatype.value == str(rdflib.XSD.string):
        return rdflib.Literal(term.value, lang=term.language)
    return rdflib.Literal(term.value, datatype=term.datatype.value, normalize=False)
