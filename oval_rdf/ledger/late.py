"""An event that comes after later ones have been closed over."""

from collections import deque
from dataclasses import replace
from operator import attrgetter, itemgetter

from oval_rdf.ledger.fold import judge_events
from oval_rdf.ledger.judgement import supplied_by
from oval_rdf.ledger.state import State, extended
from oval_rdf.ledger.usage.state import Standing, UsageState, usage_state
from oval_rdf.model.matches import MatchedEvent
from oval_rdf.model.rules import Rules


def order_matters(rules: Rules, event: MatchedEvent) -> bool:
    """If not, it is judged just as if it had come in time."""
    numbers = (match.rule for match in event.matches)
    return any(each in rules.tracked or rules[each].counted or rules[each].role == "duty" for each in numbers)


def with_late_event(rules: Rules, state: State, event: MatchedEvent) -> State:
    """It is counted last. But it pays for nothing that came after its time."""
    judgement = judge_events(rules, [event], state, state.listed)
    judgement.supplied = supplied_by(rules, [event.record])
    if judgement.usage and any(match.rule in rules.tracked for match in event.matches):
        judgement.usage = _in_order(state.usage, judgement.usage, event.record.time)
    return extended(rules, state, judgement)


def _in_order(before: UsageState, after: UsageState, time: int) -> UsageState:
    meters = {bucket: meter.copy() for bucket, meter in after.meters.items()}
    for bucket, meter in meters.items():
        earlier = before.meters.get(bucket) or meter
        meter.first, meter.forget_at = min(meter.first, earlier.first), max(meter.forget_at, earlier.forget_at)
        if meter.recent:
            meter.recent = deque(sorted(meter.recent, key=itemgetter(0)))
    standings = {bucket: standing.copy() for bucket, standing in after.standings.items()}
    for bucket, earlier_standing in before.standings.items():
        standing = standings.get(bucket) or Standing()
        later = {claim for claim in earlier_standing.claims if claim.since is not None and claim.since > time}
        claims = [*standing.claims, *later.difference(standing.claims)]
        last = max(standing.last, earlier_standing.last)
        standings[bucket] = replace(standing, claims=deque(sorted(claims, key=attrgetter("too_late"))), last=last)
    return usage_state(meters, standings)
