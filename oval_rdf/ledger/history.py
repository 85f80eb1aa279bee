"""A history: a state that is closed, and the events of the open window, which others may still join."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable
from dataclasses import replace
from heapq import merge
from math import inf

from oval_rdf.ledger.counts import candidates_of
from oval_rdf.ledger.fold import judge_events
from oval_rdf.ledger.judgement import Judgement, supplied_by
from oval_rdf.ledger.state import State, extended
from oval_rdf.ledger.tallies import Subject, events_in
from oval_rdf.ledger.trial import Trial
from oval_rdf.model.matches import Match, MatchedEvent, matched_order
from oval_rdf.model.rules import Rules


class History:
    """Events are handed to it in counting order. With `shortcuts` it judges the window again only where it must."""

    def __init__(self, rules: Rules, closed: State, window: list[MatchedEvent], *, shortcuts: bool) -> None:
        self.rules = rules
        self.closed = closed
        self.window = window
        self.current = self._with(closed, window)  # the state with the window
        self._shortcuts = shortcuts

    def _with(self, state: State, events: list[MatchedEvent]) -> State:
        judgement = judge_events(self.rules, events, state, state.listed)
        judgement.supplied = supplied_by(self.rules, [event.record for event in events])
        return extended(self.rules, state, judgement)

    def take(self, events: list[MatchedEvent], start: float) -> list[MatchedEvent]:
        """Adds a few events, and closes what lies before `start`. Returns what leaves the window."""
        closing, passing = older_than(self.window, start), older_than(events, start)
        current = None if self._must_judge_again(events) else self._with(self.current, events)
        if len(closing) == len(self.window) and not passing:
            self.closed = self.current
        elif closing or passing:
            self.closed = self._with(self.closed, list(merge(closing, passing, key=matched_order)))
        del self.window[: len(closing)]
        for event in events[len(passing) :]:
            insort(self.window, event, key=matched_order)
        self.current = current or self._with(self.closed, self.window)
        return closing

    def judged_window(self, more: Iterable[MatchedEvent] = (), until: float = inf) -> Judgement:
        events = list(merge(older_than(self.window, until + 1), more, key=matched_order))
        return judge_events(self.rules, events, self.closed, None, is_trial=True)

    def trial(self, events: list[MatchedEvent], *, late: bool, asks: bool, present: int) -> Trial:
        """Changes nothing. Events that are `late` for the window are judged as if they came last.

        One that only `asks` for a decision lets nothing of others lapse, which could be much work and makes no odds.
        """
        if late or not self._must_judge_again(events):
            base = self.current
            if asks and base.usage.timers:
                base = replace(base, usage=replace(base.usage, timers=None))
            judgement = judge_events(self.rules, events, base, None, is_trial=True)
            return Trial(
                self.rules, events, base, judgement, judgement.violations, judgement.tallies, judgement.claimed
            )
        before, after = self.judged_window(), self.judged_window(events)
        known = {violation.identity for violation in before.violations}
        added = [violation for violation in after.violations if violation.identity not in known]
        grown = {}
        for subject, tally in after.tallies.items():
            old = before.tallies.get(subject)
            if not old or tally.events > old.events or tally.last > old.last:
                grown[subject] = tally
        claimed = set(after.claimed or ()).difference(before.claimed or ())
        trial = Trial(self.rules, events, self.closed, after, added, grown, claimed)
        if (
            self.rules.claiming
            and self.window[-1:]
            and self.window[-1].record.time > (until := max(present, events[-1].record.time))
        ):
            # By the time of an event that is dated ahead, what these make owed would have lapsed.
            trial.usage = self.judged_window(events, until).usage
        return trial

    def _must_judge_again(self, events: list[MatchedEvent]) -> bool:
        """Whether these events could change how an event of the window is judged."""
        if not self._shortcuts:
            return True
        for event in events:
            if not self.window or event.record.time > self.window[-1].record.time:
                return False
            for match in event.matches:
                if match.rule in self.rules.tracked:
                    if self.rules[match.rule].is_duty or matched_order(event) < matched_order(self.window[-1]):
                        return True
                elif self._shifts_counts(event, match, len(events)) or self._does_a_duty_sooner(event, match):
                    return True
        return False

    def _shifts_counts(self, event: MatchedEvent, match: Match, arrivals: int) -> bool:
        """The event comes before others of the window, and their counts could move into another range."""
        starts = self.rules.count_ranges.get(match.rule)
        if not starts or matched_order(event) >= matched_order(self.window[-1]):
            return False
        lowest = events_in(candidates_of(match), self.closed.tallies) + 1
        highest = events_in(candidates_of(match), self.current.tallies) + arrivals
        return bisect_right(starts, lowest) != bisect_right(starts, highest)

    def _does_a_duty_sooner(self, event: MatchedEvent, match: Match) -> bool:
        if self.rules[match.rule].role != "duty":
            return False
        done = self.current.tallies.get(Subject("match", match.rule, match.atom))
        return not done or done.first > event.record.time


def older_than(events: list[MatchedEvent], instant: float) -> list[MatchedEvent]:
    return events[: bisect_left(events, instant, key=lambda event: event.record.time)]
