"""A state graph back to its stream, or a refusal. A state is never reset."""

from collections.abc import Callable
from typing import Any

from pyoxigraph import NamedNode

from oval_rdf.ledger.judgement import NO_RULE, Judgement, Violation
from oval_rdf.ledger.state import state_of
from oval_rdf.ledger.tallies import Subject
from oval_rdf.match.matcher import match_each
from oval_rdf.match.program import Program
from oval_rdf.model import result
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import StateError
from oval_rdf.model.event import Record, feature
from oval_rdf.model.former import Former
from oval_rdf.model.matches import Match, MatchedEvent, Tally
from oval_rdf.model.policy import SCOPES
from oval_rdf.model.terms import OVAL
from oval_rdf.model.times import SECOND, format_instant
from oval_rdf.read.syntax.graph import Graph, Term
from oval_rdf.run.stream import Stream
from oval_rdf.state.fingerprint import PARTS
from oval_rdf.state.format import STATE, VERSION, checksum, value_of

_REREAD = Caveat(
    "earlier-release",
    "the state was started by a release that passed over something in the policy or the knowledge. Its counts and "
    "violations are kept, but its events are not judged again; for that, evaluate the whole log into a new state",
)


def resumed(
    graph: Graph, program: Program, fingerprint: str, former: Callable[[], Former | None], lateness: int | None
) -> Stream:
    """`former` is asked only if the fingerprint differs."""
    reader = _Reader(graph, program)
    try:
        reader.check(fingerprint, former)
        return reader.stream(lateness)
    except (ValueError, KeyError, TypeError) as error:
        raise StateError(f"{graph.name}: the state is damaged: {error}. Restore it, or start a new one") from None


class _Reader:
    def __init__(self, graph: Graph, program: Program) -> None:
        self._graph = graph
        self._program = program
        self._state = NamedNode(STATE)
        self._former: Former | None = None  # if it was saved when the policy was read otherwise

    def _all(self, node: Term, name: str) -> list[Any]:
        return [value_of(term).data for term in self._graph.objects(node, OVAL + name)]

    def _optional(self, node: Term, name: str) -> Any:
        return next(iter(self._all(node, name)), None)

    def _one(self, node: Term, name: str) -> Any:
        if len(values := self._all(node, name)) != 1:
            raise ValueError(f"{node.value} needs exactly one oval:{name}")
        return values[0]

    def _nodes(self, node: Term, name: str) -> list[Term]:
        return self._graph.objects(node, OVAL + name)

    def check(self, fingerprint: str, former: Callable[[], Former | None]) -> None:
        name = self._graph.name
        if (version := self._one(self._state, "formatVersion")) > VERSION:
            newer = f"from a newer oval-rdf; this one reads up to {VERSION}"
            raise StateError(f"{name}: the state has format version {version}, {newer}")
        if self._one(self._state, "checksum") != checksum(self._graph):
            raise ValueError("its content does not match its checksum")
        saved = self._one(self._state, "fingerprint").split("-")
        changed = [part for part, old, new in zip(PARTS, saved, fingerprint.split("-"), strict=True) if old != new]
        if changed and (then := former()) and then.fingerprint.split("-") == saved:
            self._former = then
        elif changed:
            raise StateError(
                f"{name}: the state does not fit: its fingerprint shows a change in the {' and the '.join(changed)} "
                "since it was saved. Give the same again, with --pod for any pod that was read, or evaluate the whole "
                "log into a new state"
            )

    def stream(self, lateness: int | None) -> Stream:
        program, state = self._program, self._state
        stream = Stream(program, int(self._one(state, "latenessSeconds") * SECOND) if lateness is None else lateness)
        stream.last_batch = self._optional(state, "lastBatch") or ""
        stream.note([*self._caveats(), *([_REREAD] if self._former else [])])
        for node in self._nodes(state, "cursor"):
            stream.cursors[self._one(node, "source")] = self._one(node, "position")
        start, closed = self._optional(state, "windowStart"), self._closed(NamedNode(self._one(state, "closed")))
        violations = map(self._violation, self._nodes(state, "violation"))
        closed.violations = [each for each in violations if each.time < start]
        stream.reopen(state_of(program.rules, closed), self._window(), start)
        return stream

    def _caveats(self) -> list[Caveat]:
        coded = [
            Caveat(self._one(node, "code"), self._one(node, "message"), int(self._optional(node, "eventCount") or 0))
            for node in self._nodes(self._state, "caveat")
        ]
        return coded or [Caveat("earlier-release", message) for message in self._all(self._state, "warning")]

    def _rule(self, node: Term) -> int:
        rule_state = self._optional(node, "of")
        key = rule_state and rule_state.rpartition(":")[2]
        key = self._former.keys.get(key) if self._former else key
        return self._program.rules.number[key] if key else NO_RULE

    def _tally(self, node: Term) -> Tally:
        return Tally(int(self._one(node, "eventCount")), self._one(node, "first"), self._one(node, "last"))

    def _closed(self, node: Term) -> Judgement:
        events = self._tally(node) if self._one(node, "eventCount") else None
        closed = Judgement(self._program.listed, events, int(self._one(node, "violationCount")))
        for each in self._nodes(node, "tally"):
            subject = Subject(self._one(each, "topic"), self._rule(each), int(self._one(each, "atom")))
            if subject.rule != NO_RULE or not self._former:
                closed.tallies[subject] = self._tally(each)
        supplied = (text.split(" ") for text in self._all(node, "supplied"))
        closed.supplied = {("" if scope == "event" else scope, name, kind) for scope, name, kind in supplied}
        return closed

    def _violation(self, node: Term) -> Violation:
        time, event, kind = self._one(node, "at"), self._one(node, "event"), self._one(node, "kind").removeprefix(OVAL)
        rule, source, message = self._optional(node, "rule"), self._optional(node, "source"), self._one(node, "message")
        at = format_instant(time)
        worded = result.Violation(kind=kind, event=event, rule=rule, message=message, time=at, source=source)
        return Violation(time, event, kind, self._rule(node), worded=worded)

    def _window(self) -> list[MatchedEvent]:
        nodes = {self._record(node): node for node in self._nodes(self._state, "window")}
        edited = {each.id: self._edited_matches(node) for each, node in nodes.items()}
        generated = match_each(self._program, list(nodes), edits=False)
        return [MatchedEvent(record, matches + edited.get(record.id, ())) for record, matches in generated]

    def _edited_matches(self, event: Term) -> tuple[Match, ...]:
        nodes = (node for node in self._nodes(event, "editedMatch") if self._rule(node) != NO_RULE)
        return tuple(Match(self._rule(n), int(self._one(n, "atom")), int(self._one(n, "countRanges"))) for n in nodes)

    def _record(self, node: Term) -> Record:
        features = tuple(
            feature(scope, name, value_of(term))
            for scope in (None, *SCOPES)
            for holder in self._nodes(node, f"{scope}Features" if scope else "features")
            for name in self._graph.about(holder)
            for term in self._graph.objects(holder, name)
        )
        party, asset, place = (self._optional(node, name) for name in ("party", "asset", "source"))
        time, name, action = (self._one(node, name) for name in ("at", "event", "action"))
        return Record(time, name, action, party, asset, features, place or "")
