"""Graphs to knowledge, with ODRL's own terms and, on request, the OWL 2 RL closure."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import chain, product

from pyoxigraph import NamedNode, RdfFormat, parse

from oval_rdf.model.errors import InputError
from oval_rdf.model.knowledge import HIERARCHY_PREDICATES, Knowledge
from oval_rdf.model.options import Semantics
from oval_rdf.model.profile import Profile
from oval_rdf.model.terms import DCT, ODRL, RDF, REPORT, SKOS, SOTW
from oval_rdf.model.times import format_instant
from oval_rdf.model.values import Value
from oval_rdf.read.syntax.graph import Graph, Statement, Term, value_in
from oval_rdf.resources import resource_text

# How the SolidLab evaluator's states of the world name the present.
CURRENT_TIME = "http://example.com/request/currentTime"
_TELLING = (ODRL + "action", ODRL + "leftOperand", ODRL + "profile", RDF + "type", RDF + "value")
_OF_CONSTRAINTS = {ODRL + name for name in ("constraint", "refinement", "leftOperand", "operator", "rightOperand")}


@cache
def built_in(name: str) -> tuple[Statement, ...]:
    quads = parse(resource_text(f"vocab/{name}.ttl"), RdfFormat.TURTLE)
    return tuple((NamedNode(q.subject.value), q.predicate.value, NamedNode(q.object.value)) for q in quads)


def dialect_knowledge(graphs: Sequence[Graph], profile: Profile) -> Graph:
    """The hierarchies of the dialects that these graphs are written in."""
    used = {predicate for graph in graphs for predicate in graph.all_predicates()}
    used.update(value.value for graph in graphs for place in _TELLING for _, value in graph.pairs(place))
    brought = Graph("the profiles")
    for signs, statements in profile.hierarchies:
        if not signs or any(iri.startswith(signs) for iri in used):
            for narrower, predicate, broader in statements:
                brought.add(NamedNode(narrower), predicate, NamedNode(broader))
    return brought


def known_statements(
    graphs: Sequence[Graph], semantics: Semantics, aliases: Mapping[str, str], *, whole: bool
) -> list[Statement]:
    """Unless `whole`, the statements that make up constraints are left out. No rule asks the knowledge for them."""
    given: list[Statement] = []
    for graph in graphs:
        for predicate in graph.all_predicates():
            if whole or predicate not in _OF_CONSTRAINTS:
                meant = aliases.get(predicate, predicate)
                given += [(subject, meant, value) for subject, value in graph.pairs(predicate)]
    others = {NamedNode(alias): NamedNode(term) for alias, term in aliases.items()}
    given += [
        (others.get(s, s), p, others.get(o, o))  # type: ignore[arg-type]
        for s, p, o in given
        if p in HIERARCHY_PREDICATES and p != SKOS + "exactMatch" and (s in others or o in others)
    ]
    terms = [term for subject, _, value in given for term in (subject, value)]
    terms += [value for graph in graphs for _, value in graph.pairs(ODRL + "rightOperand")]
    mentioned = {mode for mode, _, _ in built_in("action-map")}.intersection(terms)
    statements = [*built_in("odrl-terms"), *(each for each in built_in("action-map") if each[0] in mentioned), *given]
    if semantics.reasoning != "owl-rl":
        return statements
    from oval_rdf.read.policy.owl import closure

    return closure(statements, ", ".join(graph.name for graph in graphs))


def read_knowledge(statements: Iterable[Statement], semantics: Semantics, pods: tuple[str, ...] = ()) -> Knowledge:
    found: dict[str, dict[str, dict[Value, None]]] = {}
    for subject, predicate, term in statements:
        found.setdefault(predicate, {}).setdefault(_value(subject).data, {})[_value(term)] = None
    frozen = {predicate: {s: tuple(values) for s, values in about.items()} for predicate, about in found.items()}
    return Knowledge(frozen, reasons=semantics.reasoning != "none", pods=pods)


def _value(term: Term) -> Value:
    try:
        return value_in(term)
    except ValueError:
        # Most knowledge is never read. Should a refinement order this text, the result warns of it.
        return Value("text", term.value)


def duty_reports(knowledge: Knowledge) -> dict[str, tuple[str, str]]:
    """For each duty that the knowledge reports on: that report and its deontic state. A violation wins."""
    reports: dict[str, tuple[str, str]] = {}
    for report, states in sorted(knowledge.about(REPORT + "deonticState").items()):
        for rule, state in product(knowledge.about(REPORT + "rule").get(report, ()), states):
            if rule.data not in reports or state.data == REPORT + "Violated":
                reports[rule.data] = (report, state.data)
    return reports


def stated_time(knowledge: Knowledge) -> int | None:
    """The current time, if a state of the world gives one."""
    issued = knowledge.about(DCT + "issued")
    stated = list(issued.get(CURRENT_TIME, ()))
    for value in chain.from_iterable(knowledge.about(SOTW + "currentTime").values()):
        stated += issued.get(value.data, ()) if value.kind == "iri" else [value]
    if unreadable := [value for value in stated if value.kind not in ("time", "day")]:
        raise InputError(f"the knowledge gives {unreadable[0].lexical!r} as the current time, which is not a time")
    instants = sorted({value.data for value in stated})
    if len(instants) > 1:
        times = " and ".join(map(format_instant, instants[:2]))
        raise InputError(f"the knowledge gives both {times} as the current time; settle it with --at")
    return instants[0] if instants else None
