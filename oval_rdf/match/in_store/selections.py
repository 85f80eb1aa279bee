"""Sets of events as patterns over a store. The ledger judges them, and each answer becomes a constant in the next."""

from collections.abc import Iterable
from functools import cache, partial
from math import inf
from typing import NamedTuple

from oval_rdf.match.in_store.asking import Asker
from oval_rdf.match.in_store.normal_form import stored_value
from oval_rdf.match.program import Program
from oval_rdf.model.event import Feature, Record, feature
from oval_rdf.model.matches import Match, Tally
from oval_rdf.model.policy import SCOPES, Rule
from oval_rdf.model.terms import OVAL
from oval_rdf.model.times import LAST_MICROSECOND
from oval_rdf.rewrite.atoms import atomic_rules
from oval_rdf.rewrite.logic import Expression, all_of, any_of, negated
from oval_rdf.rewrite.patterns import PatternWriter, filter_test, told_apart
from oval_rdf.rewrite.standalone import EVERY_EVENT, group, union
from oval_rdf.rewrite.templates import fill

_DESCRIBED_AT_ONCE = 100


class Selection(NamedTuple):
    """The events that fit a pattern, which binds ?event and ?time, and pass a test."""

    pattern: str
    test: Expression = True

    @property
    def text(self) -> str:
        return self.pattern if self.test is True else f"{self.pattern}\nFILTER {filter_test(self.test)}"

    def where(self, *tests: Expression) -> "Selection":
        return Selection(self.pattern, all_of([self.test, *tests]))


class Selections:
    """The EventSets of a log that stays in its store."""

    def __init__(self, program: Program, asker: Asker) -> None:
        self._program = program
        self._asker = asker
        self._tally = cache(asker.tally)
        self._nth_event = cache(asker.nth_event)
        self.everything = Selection(EVERY_EVENT)
        self.found: dict[Match, Selection] = {}
        for number, rule in enumerate(program.rules):
            for index, atom in enumerate(atomic_rules(rule), 1) if told_apart(rule) else [(0, rule)]:
                self._select(number, index, atom)

    def _select(self, number: int, index: int, atom: Rule) -> None:
        patterns = PatternWriter(atom, self._asker.writer)
        candidates = Selection(patterns.pattern(with_time=True))
        if not self.tally(candidates):
            return
        ranges_by_test: dict[Expression, int] = {True: 0}
        for at, start in enumerate(self._program.rules.count_ranges.get(number, ())):
            if (test := patterns.holds_at(start)) is not False:
                ranges_by_test[test] = ranges_by_test.get(test, 0) | 1 << at
        for test, ranges in ranges_by_test.items():
            self.found[Match(number, index, ranges)] = candidates.where(test)

    def union(self, sets: Iterable[Selection]) -> Selection:
        tests: dict[str, list[Expression]] = {}
        for each in sets:
            if each.test is not False:
                tests.setdefault(each.pattern, []).append(each.test)
        parts = [Selection(pattern, any_of(each)) for pattern, each in tests.items()]
        if len(parts) <= 1:
            return parts[0] if parts else self.everything.where(False)
        return Selection(union([fill("log/matches", pattern=part.text) for part in parts]))

    def without(self, events: Selection, others: Selection) -> Selection:
        if events.test is False or others.test is False:
            return events
        return Selection(fill("log/without", events=events.text, excused=group(others.text)))

    def before(self, events: Selection, instant: float) -> Selection:
        if instant == inf or instant > LAST_MICROSECOND:
            return events
        # Stores round to microseconds, so "before one nanosecond later" has to be written as <=.
        sign, bound = ("<=", int(instant) - 1) if instant % 1000 == 1 else ("<", int(instant))
        return events.where(f"?time {sign} {self._asker.writer.terms.instant(bound)}")

    def numbered(self, events: Selection, candidates: Selection, first: int, last: int) -> Selection:
        """A stretch of the counting order ends at an event that the store can find."""
        tally, nth = self.tally(candidates), partial(self._nth_event, candidates.text)
        from_first = first == 1 or self._asker.after(nth(first - 1))
        return events.where(from_first, not tally or last == tally.events or negated(self._asker.after(nth(last))))

    def tally(self, events: Selection) -> Tally | None:
        return None if events.test is False else self._tally(events.text)

    def first(self, events: Selection, amount: int | None) -> list[Record]:
        """With only their times and IRIs. `described` fetches the rest, for those that are listed in the end."""
        tally = self.tally(events)
        total = tally.events if tally else 0
        places = self._asker.first_events(events.text, total if amount is None else min(amount, total))
        return [Record(time, event, "", None, None, ()) for time, event in places]

    def described(self, records: list[Record]) -> dict[str, Record]:
        """By IRI, with what the policy reads of them."""
        names = (*(OVAL + scope for scope in SCOPES), *self._program.vocabulary.constraints)
        read = ", ".join(f"<{name}>" for name in names)
        found: dict[str, Record] = {}
        for start in range(0, len(records), _DESCRIBED_AT_ONCE):
            chosen = records[start : start + _DESCRIBED_AT_ONCE]
            features: dict[str, list[Feature]] = {record.id: [] for record in chosen}
            pattern = fill("store/described", events=" ".join(f"<{event}>" for event in features), read=read)
            for row in self._asker.all("?event ?scope ?property ?found", pattern):
                scope = next((each for each in SCOPES if each == row["scope"].value), None)
                features[row["event"].value].append(feature(scope, row["property"].value, stored_value(row["found"])))
            found |= {record.id: self._filled(record, features[record.id]) for record in chosen}
        return found

    def _filled(self, record: Record, statements: list[Feature]) -> Record:
        terms = {each.name: each.value.data for each in statements if each.name.startswith(OVAL)}
        action, party, asset = (terms.get(OVAL + scope) for scope in SCOPES)
        if action is None:
            raise self._asker.incomplete(f"it no longer has the event {record.id}")
        features = tuple(each for each in statements if not each.name.startswith(OVAL))
        return Record(record.time, record.id, action, party, asset, features)
