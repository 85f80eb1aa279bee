"""A state graph back to its stream, or a refusal. A state is never reset."""

import json
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from pyoxigraph import NamedNode

from oval_rdf.ledger.judgement import NO_RULE, Judgement, Violation
from oval_rdf.ledger.state import state_of
from oval_rdf.ledger.tallies import Subject
from oval_rdf.match.matcher import match_each
from oval_rdf.match.program import Program
from oval_rdf.model import result
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.course import Version
from oval_rdf.model.errors import StateError
from oval_rdf.model.event import Record
from oval_rdf.model.former import Former
from oval_rdf.model.matches import Match, MatchedEvent, Tally
from oval_rdf.model.terms import OVAL
from oval_rdf.model.times import SECOND, format_instant, now
from oval_rdf.read.syntax.graph import Graph, Term
from oval_rdf.rewrite.columns import column_names
from oval_rdf.run.amending import Start, noted
from oval_rdf.run.eras import Era, program_for
from oval_rdf.run.stream import Stream
from oval_rdf.state.course import read_course
from oval_rdf.state.fingerprint import PARTS
from oval_rdf.state.format import COLUMN, STATE, VERSION, Nodes, checksum, value_of
from oval_rdf.state.former_rules import FormerRule, as_it_was_told, stranded
from oval_rdf.state.meanings import keep_written, read_inheritance, read_meaning
from oval_rdf.state.migration import usage_from_tallies
from oval_rdf.state.usage import read_usage

_REREAD = Caveat(
    "earlier-release",
    "the state was started by a release that passed over something in the policy or the knowledge. Its counts and "
    "violations are kept, but its events are not judged again; for that, evaluate the whole log into a new state",
)


class Expected(NamedTuple):
    """What a state is opened with."""

    program: Program
    fingerprint: str
    former: Callable[[], Former | None]  # is asked only if the fingerprint differs
    lateness: int | None
    amending: Start | None = None  # if it may differ, because it is to be amended
    has_journal: bool = False  # which may hold amendments; then `refuse_changed` is left to the caller


class Resumed(NamedTuple):
    stream: Stream
    fingerprint: str  # of its latest version
    amendment: result.Amendment | None = None  # a state of format 1 can only be opened by amending it at once


def resumed(graph: Graph, expected: Expected) -> Resumed:
    try:
        return _Reader(graph, expected).resumed()
    except (ValueError, KeyError, TypeError) as error:
        raise StateError(f"{graph.name}: the state is damaged: {error}. Restore it, or start a new one") from None


def refuse_changed(name: str, saved: str, fingerprint: str) -> None:
    if changed := _changed(saved, fingerprint):
        raise StateError(
            f"{name}: the state does not fit: its fingerprint shows a change in the {' and the '.join(changed)} "
            "since it was saved. To go on under the change, give --amend. Else give the same again, with --pod "
            "for any pod that was read"
        )


def _changed(saved: str, fingerprint: str) -> list[str]:
    pairs = zip(PARTS, saved.split("-"), fingerprint.split("-"), strict=False)
    return [part for part, old, new in pairs if old != new]


class _Reader(Nodes):
    def __init__(self, graph: Graph, expected: Expected) -> None:
        super().__init__(graph)
        self._expected = expected
        self._program = expected.program  # of the first era, once that is read
        self._state = NamedNode(STATE)
        self._version = self.one(self._state, "formatVersion")
        self._former: Former | None = None  # if it was saved when the policy was read otherwise
        self._differs = False

    def resumed(self) -> Resumed:
        saved = self._check()
        stream = self._stream()
        if self._differs and self._version == 1:
            return Resumed(stream, self._expected.fingerprint, self._amended(stream, saved))
        return Resumed(stream, saved if self._differs else self._expected.fingerprint)

    def _check(self) -> str:
        """Gives its fingerprint."""
        name, expected = self.graph.name, self._expected
        if self._version > VERSION:
            newer = f"from a newer oval-rdf; this one reads up to {VERSION}"
            raise StateError(f"{name}: the state has format version {self._version}, {newer}")
        if self.one(self._state, "checksum") != checksum(self.graph):
            raise ValueError("its content does not match its checksum")
        saved: str = self.one(self._state, "fingerprint")
        changed = _changed(saved, expected.fingerprint)
        then = expected.former() if changed and self._version == 1 else None
        if then and then.fingerprint.rpartition("-")[0] == saved:
            self._former = then
        elif not expected.amending and (self._version == 1 or not expected.has_journal):
            refuse_changed(name, saved, expected.fingerprint)
        self._differs = bool(changed) and not self._former
        return saved

    def _stream(self) -> Stream:
        state, lateness, eras = self._state, self._expected.lateness, self._eras()
        stream = Stream(eras[0], int(self.one(state, "latenessSeconds") * SECOND) if lateness is None else lateness)
        stream.last_batch, stream.course = self.optional(state, "lastBatch", ""), read_course(self)
        stream.note([*self._caveats(), *([_REREAD] if self._former else [])])
        for node in self.linked(state, "cursor"):
            stream.cursors[self.one(node, "source")] = self.one(node, "position")
        start, closed = self.optional(state, "windowStart"), self._closed(NamedNode(self.one(state, "closed")))
        for node in self.linked(state, "violation"):
            if self.optional(node, "settled", self.one(node, "at") < (start or 0)):
                closed.violations.append(self._violation(node))
        window = {self.record(node): node for node in self.linked(state, "window")}
        for era in eras[:0:-1]:
            era.waiting = [each for each in window if each.time >= (era.since or 0)]
            window = {each: node for each, node in window.items() if each.time < (era.since or 0)}
        eras[0].reopen(state_of(self._program.rules, closed), self._matched(window))
        if self._version == 1 and start is not None and start > now() >= (closed.events.last if closed.events else 0):
            # The first release let an event that is dated ahead move the window.
            start = closed.events.last + 1 if closed.events else None
        stream.reopen(eras, start)
        return stream

    def _eras(self) -> list[Era]:
        given = self._expected.program
        nodes = sorted(self.linked(self._state, "era"), key=lambda node: self.one(node, "number"))
        eras = []
        for node in nodes:
            written = self.one(node, "meaning")
            program = given if node is nodes[-1] and not self._differs else program_for(read_meaning(written), given)
            keep_written(program, written)
            eras.append(Era(program, self.optional(node, "since"), int(self.one(node, "number"))))
        if not eras:
            return [Era(given)]
        eras[0].inherit(read_inheritance(self.optional(nodes[0], "inheritance")))
        self._program = eras[0].program
        return eras

    def _amended(self, stream: Stream, saved: str) -> result.Amendment:
        """No later event can be judged by the former version, so the window closes."""
        era, state, rules = stream.eras[0], self._state, self._program.rules
        former = [self._former_rule(node) for node in self.linked(state, "ruleState")]
        violations = list(map(self._violation, self.linked(state, "violation")))
        told = Judgement(era.program.listed, None, int(self.one(state, "violationCount")), violations)
        assert self._expected.amending
        era.version, era.since = 2, self._expected.amending(stream)
        era.reopen(as_it_was_told(rules, era.history.current, former, told), [])
        stream.reopen([era], era.since)
        stream.course = stream.course._replace(stranded=stranded(former))
        kept = {rules[number].id for each in former for number in each.numbers}
        added = sorted({rule.id for rule in rules} - kept)
        removed = sorted({each.iri for each in former if not each.numbers})
        version = Version(2, era.since, self._expected.fingerprint, tuple(added), tuple(removed))
        cause = "the state is of format 1, which does not hold its policy, so events before the amendment are now late"
        return noted(stream, version, saved, sorted(kept), [cause])

    def _former_rule(self, node: Term) -> FormerRule:
        first, last = (self.optional(node, name) for name in ("firstMatch", "lastMatch"))
        matches = Tally(count, first, last) if (count := int(self.one(node, "matchCount"))) else None
        return FormerRule(self.one(node, "rule"), self._numbers(node.value), matches, self.one(node, "owed"))

    def _caveats(self) -> list[Caveat]:
        coded = [
            Caveat(self.one(node, "code"), self.one(node, "message"), int(self.optional(node, "eventCount", 0)))
            for node in self.linked(self._state, "caveat")
        ]
        return coded or [Caveat("earlier-release", message) for message in self.every(self._state, "warning")]

    def _rules(self, node: Term) -> list[int]:
        return self._numbers(self.optional(node, "of", ""))

    def _numbers(self, rule_state: str) -> list[int]:
        """In format 1, agreements shared their equal rules."""
        key, rules = rule_state.rpartition(":")[2], self._program.rules
        if not key or self._version > 1:
            return [rules.number[key]] if key else []
        if self._differs:
            return rules.copies.get(key) or self._by_iri.get(self.one(NamedNode(rule_state), "rule"), [])
        now_known_as = self._former.keys.get(key) if self._former else key
        return rules.copies[now_known_as] if now_known_as else []

    @cached_property
    def _by_iri(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for number, rule in enumerate(self._program.rules):
            found.setdefault(rule.id, []).append(number)
        return found

    def _closed(self, node: Term) -> Judgement:
        events, rules = self.tally(node) if self.one(node, "eventCount") else None, self._program.rules
        closed = Judgement(self._program.listed, events, int(self.one(node, "violationCount")))
        for each in self.linked(node, "tally"):
            topic, atom = self.one(each, "topic"), int(self.one(each, "atom"))
            for number in self._rules(each):
                closed.tallies[Subject(topic, number, atom)] = self.tally(each)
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

    def _matched(self, window: dict[Record, Term]) -> list[MatchedEvent]:
        by_name = {record.id: node for record, node in window.items()}
        generated = match_each(self._program, list(window), edits=False)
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
