"""Judges events in counting order. Meters say which candidates match, the judge what that violates; duties follow."""

from collections.abc import Callable, Sequence

from oval_rdf.ledger.judge import Judge
from oval_rdf.ledger.judgement import Judgement
from oval_rdf.ledger.state import State
from oval_rdf.ledger.tallies import Subject, events_in
from oval_rdf.ledger.usage.duties import Duties
from oval_rdf.ledger.usage.keys import Keys
from oval_rdf.ledger.usage.meters import meter
from oval_rdf.ledger.usage.state import Draft, UsageState
from oval_rdf.model.matches import MatchedEvent, Matches
from oval_rdf.model.rules import Rules


def judge_events(
    rules: Rules, events: Sequence[MatchedEvent], earlier: State, listed: int | None, *, is_trial: bool = False
) -> Judgement:
    """The events are all that follow those of `earlier`."""
    judgement, fold = Judgement(listed, claimed=set() if is_trial else None), Fold(rules, earlier.usage)
    judge, uses = fold.take(events, judgement, lambda subject: events_in(subject, earlier.tallies))
    judge.judge_uses(uses, earlier.tallies)
    judgement.usage = fold.finished()
    return judgement


class Fold:
    def __init__(self, rules: Rules, usage: UsageState) -> None:
        self._rules = rules
        self._draft = Draft(usage) if rules.tracked else None

    def take(
        self, events: Sequence[MatchedEvent], judgement: Judgement, counted_before: Callable[[Subject], int]
    ) -> tuple[Judge[int], dict[int, int]]:
        """The events of one instant come together. Gives the judge, and the uses that it has yet to judge."""
        rules, matches = self._rules, Matches.of(events)
        judge = Judge(rules, matches, judgement)
        if not (self._draft and events):
            return judge, judge.judge_matches(counted_before)
        keys = Keys(events)
        metering = meter(rules, self._draft, keys, matches, is_trial=judgement.claimed is not None)
        judge.readings = metering.readings
        uses = judge.judge_matches(counted_before, metering.matching)
        if judgement.claimed is not None:
            judgement.readings = metering.readings
        Duties(rules, self._draft, keys, judgement).take(judge.performances, judge.causes)
        return judge, uses

    def finished(self) -> UsageState | None:
        return self._draft.finished() if self._draft else None
