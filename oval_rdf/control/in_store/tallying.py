"""Fills the books from a store's aggregates. Each step's answer becomes a constant in the queries of the next."""

from math import inf

from oval_rdf.control.in_store.asking import Asker, Place
from oval_rdf.control.in_store.normal_form import Inspector, stored_value
from oval_rdf.control.judging import Entries, Finding
from oval_rdf.control.program import Program
from oval_rdf.control.tallies import Key, Tally, done_at
from oval_rdf.engines.stores import LogStore
from oval_rdf.model.event import Feature, Record, feature
from oval_rdf.model.policy import SCOPES, Rule
from oval_rdf.model.result import ViolationKind
from oval_rdf.model.terms import OVAL
from oval_rdf.model.times import LAST_MICROSECOND
from oval_rdf.rewrite.atoms import atomic_rules
from oval_rdf.rewrite.counts import range_starts
from oval_rdf.rewrite.logic import Expression, all_of, any_of, negated
from oval_rdf.rewrite.patterns import PatternWriter, filter_test
from oval_rdf.rewrite.standalone import EVERY_EVENT, group, union
from oval_rdf.rewrite.templates import fill

_DESCRIBED_AT_ONCE = 100


def entries_in(program: Program, store: LogStore) -> Entries:
    return _Audit(program, Asker(program, store)).run()


class _Audit:
    def __init__(self, program: Program, asker: Asker) -> None:
        self._program = program
        self._asker = asker
        self._entries = Entries()
        self._matching: dict[int, str] = {}  # for each rule that has matches, late ones included: their pattern

    def run(self) -> Entries:
        program, entries, inspector = self._program, self._entries, Inspector(self._program, self._asker)
        size = self._asker.count("?event", EVERY_EVENT)
        inspector.check_events()
        if not size:
            inspector.check_empty()
            return entries
        entries.events = self._asker.tally(EVERY_EVENT)
        entries.supplied = set(inspector.supplied())
        for number, rule in enumerate(program.rules):
            self._tally_rule(number, rule)
        self._judge()
        if self._asker.count("?event", EVERY_EVENT) != size:
            raise self._asker.incomplete("its events changed while they were being evaluated")
        entries.findings = sorted(entries.findings)[: program.listed]
        self._describe(entries.findings)
        return entries

    def _tally(self, key: Key, pattern: str) -> Tally | None:
        if tally := self._asker.tally(pattern):
            self._entries.tallies[key] = tally
        return tally

    def _pattern(self, rule: Rule) -> str:
        return PatternWriter(rule, self._asker.writer).pattern(with_time=True)

    def _tally_rule(self, number: int, rule: Rule) -> None:
        apart = rule.atom_count > 1 and (rule.counted or rule.is_duty)
        parts = []
        for index, atom in enumerate(atomic_rules(rule), 1) if apart else [(0, rule)]:
            pattern = self._within_counts(atom) if rule.counted else self._pattern(atom)
            if pattern and (not (apart and rule.is_duty) or self._tally_matches(number, index, pattern)):
                parts.append(pattern)
        if parts and self._tally_matches(
            number, 0, whole := parts[0] if len(parts) == 1 else union(list(map(group, parts)))
        ):
            self._matching[number] = whole

    def _tally_matches(self, number: int, atom: int, pattern: str) -> Tally | None:
        rule = self._program.rules[number]
        if not (rule.may_be_late and rule.deadline):
            return self._tally(("match", number, atom), pattern)
        if late := self._tally(("late", number, atom), pattern):
            deadline = rule.deadline
            # Stores round to microseconds, so "one nanosecond later" has to be written as <=.
            sign = "<" if deadline.too_late == deadline.instant else "<="
            bound = self._asker.time(min(deadline.instant, LAST_MICROSECOND))
            self._tally(("match", number, atom), f"{pattern}\nFILTER (?time {sign} {bound})")
        return late

    def _within_counts(self, atom: Rule) -> str | None:
        """A range of counts is a stretch of the counting order, which ends at an event that the store can find."""
        patterns, starts = PatternWriter(atom, self._asker.writer), range_starts(atom)
        pattern = patterns.pattern(with_time=True)
        candidates = self._asker.count("?event", pattern)
        reached = [start for start in starts if start <= candidates]
        beyond: list[Expression] = [
            self._asker.after(self._asker.nth_event(pattern, start - 1)) for start in reached[1:]
        ]
        test = any_of(
            all_of([patterns.holds_at(start), inside, negated(outside)])
            for start, inside, outside in zip(reached, [True, *beyond], [*beyond, False], strict=False)
        )
        return None if test is False else pattern if test is True else f"{pattern}\nFILTER {filter_test(test)}"

    def _without(self, pattern: str, numbers: list[int]) -> str:
        excused = [fill("log/matches", pattern=self._matching[n]) for n in numbers if n in self._matching]
        return fill("log/without", events=pattern, excused=union(excused)) if excused else pattern

    def _judge(self) -> None:
        program, semantics = self._program, self._program.semantics
        charged: dict[str, list[int]] = {}
        if semantics.behaviour == "closed":
            excusing = [
                n
                for n, r in enumerate(program.rules)
                if r.role == "permission" or (r.is_duty and semantics.permit_duties)
            ]
            self._violations("unpermitted", -1, self._without(EVERY_EVENT, excusing))
        for number, pattern in list(self._matching.items()):
            rule = program.rules[number]
            if rule.role == "permission":
                self._uses(number, pattern)
            elif rule.role == "prohibition":
                rests = [group(self._without(pattern, sorted(each))) for each in program.overriders.get(number, ())]
                self._matching[number] = broken = union(rests) if rests else pattern
                if rule.duties:
                    self._tally(("trigger", number, 0), broken)
                else:
                    self._violations("prohibited", number, self._without(broken, charged.setdefault(rule.id, [])))
                    charged[rule.id].append(number)

    def _uses(self, permission: int, pattern: str) -> None:
        program = self._program
        if blocked := sorted(program.blocked.intersection(program.duties[permission])):
            self._violations("duty", permission, pattern, dict.fromkeys(blocked, inf))
        done = {duty: done_at(program, duty, self._entries.tallies) for duty in program.waits_for(permission)}

        def before(instant: float) -> str:
            return pattern if instant == inf else f"{pattern}\nFILTER (?time < {self._asker.time(int(instant))})"

        for duty, instant in done.items():
            self._tally(("trigger" if program.duties[duty] else "violation", duty, 0), before(instant))
        if plain := {duty: instant for duty, instant in done.items() if not program.duties[duty]}:
            self._violations("duty", permission, before(max(plain.values())), plain)

    def _violations(self, kind: ViolationKind, number: int, pattern: str, done: dict[int, float] | None = None) -> None:
        if not (tally := self._asker.tally(pattern)):
            return
        self._entries.violations += tally.events
        if number >= 0:
            self._entries.tallies["violation", number, 0] = tally
        listed = self._program.listed
        first: list[Place] = list(
            self._asker.first_events(pattern, tally.events if listed is None else min(listed, tally.events))
        )
        self._entries.findings += [
            Finding(time, event, kind, number, unmet=tuple(duty for duty, at in (done or {}).items() if time < at))
            for time, event in first
        ]

    def _describe(self, findings: list[Finding]) -> None:
        """Fetches what the policy reads of the listed events, to explain them."""
        times = {finding.event: finding.time for finding in findings}
        events, records = list(times), {}
        read = ", ".join(
            f"<{name}>" for name in (*(OVAL + scope for scope in SCOPES), *self._program.vocabulary.constraints)
        )
        scoped = " ".join(
            f'UNION {{ ?event oval:{scope}Features [ ?property ?found ] BIND ("{scope}" AS ?scope) }}'
            for scope in SCOPES
        )
        for start in range(0, len(events), _DESCRIBED_AT_ONCE):
            chosen = events[start : start + _DESCRIBED_AT_ONCE]
            pattern = (
                f"VALUES ?event {{ {' '.join(f'<{event}>' for event in chosen)} }}\n"
                f'{{ ?event ?property ?found BIND ("" AS ?scope) }} {scoped}\nFILTER (?property IN ({read}))'
            )
            features: dict[str, list[Feature]] = {event: [] for event in chosen}
            for row in self._asker.all("?event ?scope ?property ?found", pattern):
                scope = next((each for each in SCOPES if each == row["scope"].value), None)
                features[row["event"].value].append(feature(scope, row["property"].value, stored_value(row["found"])))
            for event, found in features.items():
                terms = {each.name: each.value.data for each in found if each.name.startswith(OVAL)}
                action, party, asset = (terms.get(OVAL + scope) for scope in SCOPES)
                if action is None:
                    raise self._asker.incomplete(f"it no longer has the event {event}")
                others = tuple(each for each in found if not each.name.startswith(OVAL))
                records[event] = Record(times[event], event, action, party, asset, others)
        for finding in findings:
            finding.record = records[finding.event]
