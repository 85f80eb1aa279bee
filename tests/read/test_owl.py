"""Sparing owlrl the plain chains changes nothing that a rule can see."""

from random import Random

import owlrl
import pytest
import rdflib

from oval_rdf.read.policy.owl import closure
from oval_rdf.read.syntax.rdflib_graphs import from_rdflib
from tests.cases import EX, PROLOGUE

FACTS = [
    "{c} rdfs:subClassOf {d}",
    "{c} rdfs:subClassOf {d}",
    "{x} a {c}",
    "{x} {p} {y}",
    "{x} {p} {y}",
    "{c} a owl:Class",
]
AXIOMS = [
    "{p} a owl:TransitiveProperty",
    "{p} a owl:TransitiveProperty",
    "{p} a owl:SymmetricProperty",
    "{p} rdfs:subPropertyOf {q}",
    "{p} rdfs:subPropertyOf rdf:type . {x} {p} {c}",
    "{p} owl:inverseOf {q}",
    "{p} rdfs:domain {c}",
    "{p} owl:propertyChainAxiom ( {q} {q} )",
    "{c} owl:equivalentClass {d}",
    "{c} owl:sameAs {d}",
    "{x} owl:sameAs {y}",
    "{c} owl:intersectionOf ( {d} {e} )",
    "{c} rdfs:subClassOf [ owl:onProperty {p} ; owl:hasValue {x} ]",
    "[ owl:onProperty {p} ; owl:someValuesFrom {c} ] rdfs:subClassOf {d}",
]


def random_knowledge(random):
    def filled(template):
        names = {slot: f"ex:C{random.randrange(7)}" for slot in "cde"} | {
            slot: f"ex:i{random.randrange(5)}" for slot in "xy"
        }
        return template.format(**names, **{slot: f"ex:p{random.randrange(3)}" for slot in "pq"}) + " .\n"

    text = "".join(map(filled, random.choices(FACTS, k=16) + random.choices(AXIOMS, k=random.randrange(5))))
    return rdflib.Graph().parse(data=f"{PROLOGUE} @prefix owl: <http://www.w3.org/2002/07/owl#> . {text}")


def visible(statements):
    """Memberships, links and subclasses among our own terms."""
    read = (EX, str(rdflib.RDF.type), str(rdflib.RDFS.subClassOf))
    return {
        (s, p, o) for s, p, o in statements if s.startswith(EX) and p.startswith(read) and o.startswith(EX) and s != o
    }


@pytest.mark.parametrize("seed", [*range(25), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(25, 150))])
def test_the_closure_is_that_of_owlrl(seed):
    graph = random_knowledge(Random(seed))
    ours = closure(list(from_rdflib(graph, "k")), "k")
    owlrl.DeductiveClosure(owlrl.OWLRL_Semantics).expand(graph)
    assert visible((s.value, p, o.value) for s, p, o in ours) == visible(tuple(map(str, each)) for each in graph)
