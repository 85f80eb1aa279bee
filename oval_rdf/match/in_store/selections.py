"""Sets of events as patterns over a store. The ledger judges them, and each answer becomes a constant in the next."""

from collections.abc import Iterable
from functools import cache, partial
from math import inf
from typing import NamedTuple

from oval_rdf.match.in_store.asking import Asker
from oval_rdf.match.program import Program
from oval_rdf.model.event import Record
from oval_rdf.model.matches import Match, Tally
from oval_rdf.model.policy import Rule
from oval_rdf.model.times import LAST_MICROSECOND
from oval_rdf.rewrite.atoms import atomic_rules
from oval_rdf.rewrite.logic import Expression, all_of, any_of, negated
from oval_rdf.rewrite.patterns import PatternWriter, filter_test, told_apart
from oval_rdf.rewrite.templates import fill
from oval_rdf.rewrite.whole.matching import EVERY_EVENT, group, union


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
        self.under: dict[str, Selection] = {}  # a log that names policies is fetched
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

    def by_others(self, events: Selection, parties: frozenset[str]) -> Selection:
        named = ", ".join(f"<{party}>" for party in sorted(parties))
        with_party = f"{events.pattern}\n?event oval:party ?its_party ."
        return Selection(with_party, events.test).where(f"?its_party NOT IN ({named})")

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
        """With only their times and IRIs. The rest is fetched for those that are listed in the end."""
        tally = self.tally(events)
        total = tally.events if tally else 0
        places = self._asker.first_events(events.text, total if amount is None else min(amount, total))
        return [Record(time, event, "", None, None, ()) for time, event in places]
