"""Amends a reading by the documents that come and go, where they have nothing to do with those that stay."""

from collections.abc import Sequence
from typing import NamedTuple

from pyoxigraph import BlankNode

from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import PolicySet
from oval_rdf.model.terms import ODRL
from oval_rdf.read.policy.agreements import in_force_together
from oval_rdf.read.policy.knowledge import dialect_knowledge
from oval_rdf.read.policy.reading import Reading, read_all
from oval_rdf.read.policy.view import iri_of
from oval_rdf.read.syntax.graph import Graph, Statement, Term


class Footprint(NamedTuple):
    """Of a document, before it is repaired."""

    name: str
    subjects: frozenset[Term]
    described: frozenset[str]
    mentioned: frozenset[str]
    dialects: frozenset[Statement]


def footprint_of(graph: Graph, options: ReadOptions) -> Footprint:
    uids = [value for _, value in graph.pairs(ODRL + "uid")]
    described = frozenset(iri_of(each) for each in (*graph.subjects(), *uids) if not isinstance(each, BlankNode))
    mentioned = described.union(iri_of(value) for _, _, value in graph if not isinstance(value, BlankNode))
    dialects = frozenset(dialect_knowledge([graph], options.profile))
    return Footprint(graph.name, frozenset(graph.subjects()), described, mentioned, dialects)


class Change(NamedTuple):
    staying: Sequence[Footprint]
    going: Sequence[Footprint]
    coming: Sequence[tuple[Footprint, Graph]]


def amended_reading(
    earlier: Reading, change: Change, knowledge: Sequence[Graph], options: ReadOptions
) -> Reading | None:
    """None if all must be read again. The knowledge is as it was."""
    coming = [footprint for footprint, _ in change.coming]
    has_policies_as_knowledge = len(earlier.others) <= len(knowledge)
    if has_policies_as_knowledge or earlier.synonyms or not _are_apart(change.staying, [*change.going, *coming]):
        return None
    gone = frozenset[Term]().union(*(each.subjects for each in change.going))
    known = gone.union(*(each.subjects for each in change.staying))
    if not change.staying or not all(known.issuperset(each.origin) for each in earlier.policies.policies):
        return None
    try:
        added = read_all([graph.copy() for _, graph in change.coming], knowledge, options) if coming else None
    except InputError:
        return None
    if added and added.synonyms:
        return None
    policies = [each for each in earlier.policies.policies if not gone.issuperset(each.origin)]
    names = {each.name for each in change.going} - {each.name for each in change.staying}
    caveats = [each for each in earlier.caveats if each.cause.partition(": ")[0] not in names]
    wholes = [_without(each, gone) for each in earlier.wholes]
    if added:
        policies, caveats, wholes = (
            [*policies, *added.policies.policies],
            caveats + added.caveats,
            wholes + added.wholes,
        )
    brought = dialect_knowledge(knowledge, options.profile)
    for statement in frozenset[Statement]().union(*(each.dialects for each in (*change.staying, *coming))):
        brought.add(*statement)
    together = PolicySet(in_force_together(policies))
    return Reading(together, list(filter(Graph.subjects, wholes)), [*earlier.others[:-1], brought], {}, caveats)


def _are_apart(staying: Sequence[Footprint], others: Sequence[Footprint]) -> bool:
    described = frozenset[str]().union(*(each.described for each in others))
    mentioned = frozenset[str]().union(*(each.mentioned for each in others))
    return all(described.isdisjoint(each.mentioned) and mentioned.isdisjoint(each.described) for each in staying)


def _without(whole: Graph, gone: frozenset[Term]) -> Graph:
    if not any(map(whole.about, gone)):
        return whole
    rest = Graph(whole.name, (statement for statement in whole if statement[0] not in gone))
    rest.prefixes, rest.origins = whole.prefixes, whole.origins
    return rest
