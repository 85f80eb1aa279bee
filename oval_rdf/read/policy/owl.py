"""The OWL 2 RL closure of the knowledge.

owlrl takes cubic time for a chain. So it is spared the chains that no other axiom hangs on, and we follow those here.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import owlrl
import rdflib
from pyoxigraph import NamedNode

from oval_rdf.model.errors import InputError
from oval_rdf.model.terms import OWL, RDF, RDFS
from oval_rdf.read import limits
from oval_rdf.read.syntax.graph import Graph, Statement, Term
from oval_rdf.read.syntax.rdflib_graphs import from_rdflib, rdflib_term

_AXIOMS = (OWL, RDFS + "domain", RDFS + "range", RDFS + "subPropertyOf", RDF + "first")
_TRANSITIVE = NamedNode(OWL + "TransitiveProperty")
_MERE_DECLARATIONS = {_TRANSITIVE, NamedNode(OWL + "Class"), NamedNode(OWL + "ObjectProperty")}
_TYPE, _SUBCLASS = RDF + "type", RDFS + "subClassOf"


def closure(statements: list[Statement], name: str) -> list[Statement]:
    given = Graph(name, statements)
    involved = _in_axioms(given)
    spared = {each.value for each, kind in given.pairs(_TYPE) if kind == _TRANSITIVE and each not in involved}
    shown = [(s, p, o) for s, p, o in statements if p != _SUBCLASS and not (o == _TRANSITIVE and s.value in spared)]
    typed = {kind for _, kind in given.pairs(_TYPE)}
    is_open = not involved.isdisjoint(map(NamedNode, (_TYPE, _SUBCLASS)))  # then any statement could make a type
    for kind, _, wider in _chains(given, _SUBCLASS, _SUBCLASS):
        if (wider in involved or wider.value.startswith(OWL)) and (is_open or kind in involved or kind in typed):
            shown.append((kind, _SUBCLASS, wider))
    shown += [(kind, _SUBCLASS, wider) for kind, wider in given.pairs(_SUBCLASS) if is_open or wider in involved]
    closed = Graph(name, [*statements, *_derived(shown, name)])
    chains = [_chains(closed, _TYPE, _SUBCLASS), *(_chains(closed, each, each) for each in (_SUBCLASS, *spared))]
    return [*closed, *(statement for chain in chains for statement in chain)]


def _in_axioms(graph: Graph) -> set[Term]:
    found: set[Term] = set()
    for subject, predicate, value in graph:
        if predicate.startswith(_AXIOMS):
            found.update((subject, value))
        elif predicate == _TYPE and value.value.startswith(OWL) and value not in _MERE_DECLARATIONS:
            found.add(subject)
    return found


def _chains(graph: Graph, first: str, then: str) -> Iterator[Statement]:
    """The statements with `first` that follow from one with it and any number with `then`."""
    made = 0
    for subject in dict.fromkeys(subject for subject, _ in graph.pairs(first)):
        waiting = graph.objects(subject, first)
        reached = set(waiting)
        while waiting:
            yield subject, first, (term := waiting.pop())
            waiting += (fresh := [each for each in graph.about(term).get(then, ()) if each not in reached])
            reached.update(fresh)
        made += len(reached) - len(graph.about(subject)[first])
        if made > limits.OWL_CHAINED:
            raise graph.error(
                f"under owl-rl, chains of {then} imply more than the limit of {limits.OWL_CHAINED:,} "
                "statements; --reasoning basic follows subclasses and parts without listing them"
            )


def _derived(statements: Iterable[Statement], name: str) -> Graph:
    graph = rdflib.Graph()
    for subject, predicate, value in statements:
        graph.add((rdflib_term(subject), rdflib.URIRef(predicate), rdflib_term(value)))
    given, steps = set(graph), limits.OWL_STEPS + limits.OWL_STEPS_PER_STATEMENT * len(graph)

    class Bounded(owlrl.OWLRL_Semantics):  # type: ignore[misc]
        def store_triple(self, triple: Any) -> None:
            nonlocal steps
            if (steps := steps - 1) < 0:
                raise InputError(f"{name}: its OWL axioms take more than the limit of inference steps under owl-rl")
            super().store_triple(triple)

    owlrl.DeductiveClosure(Bounded, improved_datatypes=False).expand(graph)
    # owlrl also derives statements about literals, which RDF cannot hold.
    derived = rdflib.Graph()
    for triple in set(graph) - given:
        if not isinstance(triple[0], rdflib.Literal) and isinstance(triple[1], rdflib.URIRef):
            derived.add(triple)
    return from_rdflib(derived, name, same_blank_nodes=True)
