"""A state graph back to its stream, or a refusal. A state is never reset."""

import json
from collections.abc import Callable

from pyoxigraph import NamedNode

from oval_rdf.ledger.judgement import NO_RULE, Judgement, Violation
from oval_rdf.ledger.state import state_of
from oval_rdf.ledger.tallies import Subject
from oval_rdf.match.matcher import match_each
from oval_rdf.match.program import Program
from oval_rdf.model import result
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import StateError
from oval_rdf.model.former import Former
from oval_rdf.model.matches import Match, MatchedEvent, Tally
from oval_rdf.model.terms import OVAL
from oval_rdf.model.times import SECOND, format_instant
from oval_rdf.read.syntax.graph import Graph, Term
from oval_rdf.rewrite.columns import column_names
from oval_rdf.run.stream import Stream
from oval_rdf.state.fingerprint import PARTS
from oval_rdf.state.format import COLUMN, STATE, VERSION, Nodes, checksum, value_of
from oval_rdf.state.migration import usage_from_tallies
from oval_rdf.state.usage import read_usage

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


class _Reader(Nodes):
    def __init__(self, graph: Graph, program: Program) -> None:
        super().__init__(graph)
        self._program = program
        self._state = NamedNode(STATE)
        self._version = VERSION
        self._former: Former | None = None  # if it was saved when the policy was read otherwise

    def check(self, fingerprint: str, former: Callable[[], Former | None]) -> None:
        name, self._version = self.graph.name, self.one(self._state, "formatVersion")
        if self._version > VERSION:
            newer = f"from a newer oval-rdf; this one reads up to {VERSION}"
            raise StateError(f"{name}: the state has format version {self._version}, {newer}")
        if self.one(self._state, "checksum") != checksum(self.graph):
            raise ValueError("its content does not match its checksum")
        saved = self.one(self._state, "fingerprint").split("-")
        changed = [part for part, old, new in zip(PARTS, saved, fingerprint.split("-"), strict=False) if old != new]
        if changed and self._version == 1 and (then := former()) and then.fingerprint.split("-")[:-1] == saved:
            self._former = then
        elif changed:
            raise StateError(
                f"{name}: the state does not fit: its fingerprint shows a change in the {' and the '.join(changed)} "
                "since it was saved. Give the same again, with --pod for any pod that was read, or evaluate the whole "
                "log into a new state"
            )

    def stream(self, lateness: int | None) -> Stream:
        program, state = self._program, self._state
        stream = Stream(program, int(self.one(state, "latenessSeconds") * SECOND) if lateness is None else lateness)
        stream.last_batch = self.optional(state, "lastBatch", "")
        stream.note([*self._caveats(), *([_REREAD] if self._former else [])])
        for node in self.linked(state, "cursor"):
            stream.cursors[self.one(node, "source")] = self.one(node, "position")
        start, closed = self.optional(state, "windowStart"), self._closed(NamedNode(self.one(state, "closed")))
        for node in self.linked(state, "violation"):
            if self.optional(node, "settled", self.one(node, "at") < (start or 0)):
                closed.violations.append(self._violation(node))
        stream.reopen(state_of(program.rules, closed), self._window(), start)
        return stream

    def _caveats(self) -> list[Caveat]:
        coded = [
            Caveat(self.one(node, "code"), self.one(node, "message"), int(self.optional(node, "eventCount", 0)))
            for node in self.linked(self._state, "caveat")
        ]
        return coded or [Caveat("earlier-release", message) for message in self.every(self._state, "warning")]

    def _rules(self, node: Term) -> list[int]:
        """The rule that it is of. In format 1, agreements shared their equal rules."""
        key, rules = self.optional(node, "of", "").rpartition(":")[2], self._program.rules
        key = self._former.keys.get(key) if self._former else key
        return [] if not key else rules.copies[key] if self._version == 1 else [rules.number[key]]

    def _tally(self, node: Term) -> Tally:
        return Tally(int(self.one(node, "eventCount")), self.one(node, "first"), self.one(node, "last"))

    def _closed(self, node: Term) -> Judgement:
        events, rules = self._tally(node) if self.one(node, "eventCount") else None, self._program.rules
        closed = Judgement(self._program.listed, events, int(self.one(node, "violationCount")))
        for each in self.linked(node, "tally"):
            for number in self._rules(each):
                closed.tallies[Subject(self.one(each, "topic"), number, int(self.one(each, "atom")))] = self._tally(
                    each
                )
        supplied = (text.split(" ") for text in self.every(node, "supplied"))
        closed.supplied = {("" if scope == "event" else scope, name, kind) for scope, name, kind in supplied}
        closed.usage = usage_from_tallies(rules, closed) if self._version == 1 else read_usage(self, node, rules)
        return closed

    def _violation(self, node: Term) -> Violation:
        time, kind, message = self.one(node, "at"), self.one(node, "kind").removeprefix(OVAL), self.one(node, "message")
        stated = {name: self.optional(node, name) for name in ("event", "rule", "source", "party", "policy")}
        worded = result.Violation(kind=kind, message=message, time=format_instant(time), **stated)
        key = tuple(json.loads(self.optional(node, "key", "[]")))
        return Violation(time, worded.event or "", kind, min(self._rules(node), default=NO_RULE), key, worded=worded)

    def _window(self) -> list[MatchedEvent]:
        nodes = {self.record(node): node for node in self.linked(self._state, "window")}
        by_name = {record.id: node for record, node in nodes.items()}
        generated = match_each(self._program, list(nodes), edits=False)
        return [self._with_edited_matches(each, by_name[each.record.id]) for each in generated]

    def _with_edited_matches(self, event: MatchedEvent, holder: Term) -> MatchedEvent:
        matches, given = list(event.matches), {}
        for node in self.linked(holder, "editedMatch"):
            for number in self._rules(node):
                matches.append(Match(number, int(self.one(node, "atom")), int(self.one(node, "countRanges"))))
                if self._version > 1 and (columns := column_names(self._program.rules[number])):
                    terms = {column: self.graph.objects(node, COLUMN + name) for name, column in columns.items()}
                    given[number] = {column: tuple(map(value_of, each)) for column, each in terms.items()}
        return MatchedEvent(event.record, tuple(matches), given or None)
