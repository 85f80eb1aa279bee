"""A stream's course to and from its state graph."""

from pyoxigraph import NamedNode
from rpds import HashTrieMap

from oval_rdf.model.course import Course, Ground, Version
from oval_rdf.model.matches import Tally
from oval_rdf.model.result import Debt
from oval_rdf.read.syntax.graph import Graph, Term
from oval_rdf.report.items import described, version_properties
from oval_rdf.state.format import STATE, Nodes, time_term
from oval_rdf.write.graphs import describe, oval, text


def describe_course(graph: Graph, course: Course) -> None:
    about = oval(setAside=text(" ".join(sorted(course.set_aside))), dismissedCount=course.dismissed or None)
    describe(graph, STATE, None, about | oval(deniedCount=course.denied or None, clock=time_term(course.clock)))
    started = sorted((time, name) for name, time in course.transfers.items())
    describe(graph, STATE, None, oval(transfers=text("\n".join(f"{name} {time}" for time, name in started))))
    described(graph, STATE, "version", map(_version, course.versions))
    described(graph, STATE, "denial", (_denial(*each) for each in sorted(course.denials.items())))
    for number, debt in enumerate(course.stranded, 1):
        node = describe(graph, f"{STATE}:stranded:{number}", None, oval(rule=debt.rule, message=text(debt.message)))
        describe(graph, STATE, None, oval(stranded=node))


def _version(version: Version) -> dict[str, object]:
    return version_properties(version) | oval(since=time_term(version.since))


def _denial(ground: Ground, tally: Tally) -> dict[str, object]:
    about = oval(party=ground.party or None, rule=ground.rule or None, topic=text(ground.kind))
    return about | oval(eventCount=tally.events, first=time_term(tally.first), last=time_term(tally.last))


def read_course(nodes: Nodes) -> Course:
    """Raises ValueError."""
    state = NamedNode(STATE)

    def version(node: Term) -> Version:
        added, removed = (tuple(sorted(nodes.every(node, name))) for name in ("added", "removed"))
        number, since = int(nodes.one(node, "number")), nodes.optional(node, "since")
        return Version(number, since, nodes.one(node, "fingerprint"), added, removed)

    def ground(node: Term) -> Ground:
        return Ground(nodes.optional(node, "party", ""), nodes.one(node, "topic"), nodes.optional(node, "rule", ""))

    stranded = ((nodes.one(node, "rule"), nodes.one(node, "message")) for node in nodes.linked(state, "stranded"))
    started = map(str.split, nodes.optional(state, "transfers", "").splitlines())
    return Course(
        transfers=HashTrieMap({name: int(time) for name, time in started}),
        versions=tuple(sorted(map(version, nodes.linked(state, "version")))),
        set_aside=frozenset(nodes.optional(state, "setAside", "").split()),
        dismissed=int(nodes.optional(state, "dismissedCount", 0)),
        stranded=tuple(Debt(kind="duty", rule=rule, message=message) for rule, message in sorted(stranded)),
        denials=HashTrieMap({ground(node): nodes.tally(node) for node in nodes.linked(state, "denial")}),
        denied=int(nodes.optional(state, "deniedCount", 0)),
        clock=nodes.optional(state, "clock"),
    )
