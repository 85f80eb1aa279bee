"""The OWL 2 RL closure of the knowledge."""

import owlrl
import rdflib

from oval_rdf.read.graph import Statement
from oval_rdf.read.rdflib_graphs import from_rdflib, rdflib_term


def closure(statements: list[Statement], name: str) -> list[Statement]:
    graph = rdflib.Graph()
    for subject, predicate, value in statements:
        graph.add((rdflib_term(subject), rdflib.URIRef(predicate), rdflib_term(value)))
    given = set(graph)
    owlrl.DeductiveClosure(owlrl.OWLRL_Semantics, improved_datatypes=False).expand(graph)
    # owlrl also derives statements about literals, which RDF cannot hold.
    derived = rdflib.Graph()
    for triple in set(graph) - given:
        if not isinstance(triple[0], rdflib.Literal) and isinstance(triple[1], rdflib.URIRef):
            derived.add(triple)
    return statements + list(from_rdflib(derived, name))
