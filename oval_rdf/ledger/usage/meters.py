"""Counts, totals and elapsed time, for each key and within windows: which candidates match."""

from collections import defaultdict, deque
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from oval_rdf.ledger.usage.state import Draft, Meter
from oval_rdf.ledger.usage.timers import Bucket
from oval_rdf.model.clock import period_end
from oval_rdf.model.columns import key_of
from oval_rdf.model.gauges import Gauge, Reading, own_amount
from oval_rdf.model.matches import MatchedEvent, Matches, bits_of, positions_of
from oval_rdf.model.rules import Rules
from oval_rdf.model.times import DAY


class Metering(NamedTuple):
    matching: dict[tuple[int, int], int]  # by rule and atom
    # By event. Outside a trial, only those that may explain a violation: of missed permissions and met prohibitions.
    readings: dict[str, list[tuple[Bucket, Reading]]]


def meter(rules: Rules, draft: Draft, events: Sequence[MatchedEvent], matches: Matches, *, is_trial: bool) -> Metering:
    candidates: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    for match, found in matches.found.items():
        if match.rule in rules.gauges:
            candidates[match.rule, match.atom] += [(position, match.ranges) for position in positions_of(found)]
    metering = Metering({}, defaultdict(list))
    for (number, atom), its_candidates in sorted(candidates.items()):
        gauge, matching = rules.gauges[number], []
        prohibits, forgets_periods = gauge.rule.role == "prohibition", number not in rules.edited
        for position, sides in sorted(its_candidates):
            event = events[position]
            bucket, reading = _take(draft, gauge, number, atom, event, sides, forgets_periods)
            if is_match := gauge.matches(atom, reading):
                matching.append(position)
            if is_match == prohibits or is_trial:
                metering.readings[event.record.id].append((bucket, reading))
        metering.matching[number, atom] = bits_of(matching, len(events))
    return metering


def _take(
    draft: Draft, gauge: Gauge, number: int, atom: int, event: MatchedEvent, sides: int, forgets_periods: bool
) -> tuple[Bucket, Reading]:
    record, usage = event.record, gauge.rule.usage
    time, given = record.time, event.given.get(number) if event.given else None
    bucket = (number, atom, key_of(usage.keys, record, given))
    meter = draft.meters.own.get(bucket) or draft.meters.changing(bucket)
    if meter is None:
        meter = Meter(time, 0, [0] * len(gauge.amounts), deque() if usage.window else None)
        draft.meters.own[bucket] = meter
    amounts = [own_amount(each, *(each.values_in(record) if given is None else given[each])) for each in gauge.amounts]
    meter.candidates += 1
    meter.totals = [total + amount if amount > 0 else total for total, amount in zip(meter.totals, amounts)]  # noqa: B905
    meter.forget_at = period_end(gauge.periods, time) if gauge.periods and forgets_periods else inf
    candidates, totals = meter.candidates, meter.totals
    if (window := usage.window) and meter.recent is not None:
        # A month before 31 March is earlier than a month before the evening of 30 March, so a day more is kept.
        spare = DAY if window.months else 0
        meter.recent.append((time, amounts))
        _drop_until(meter, window.before(time) - spare)
        candidates, totals = meter.at(window, time) if spare else (meter.candidates, meter.totals)
        if not gauge.needs_first:
            meter.forget_at = min(meter.forget_at, window.after(time) + 4 * spare)
    if meter.forget_at < meter.alarm:
        draft.set_alarm(meter, bucket, meter.forget_at)
    stated = [each.values_in(record) if given is None else given[each] for each in gauge.stated] if gauge.stated else ()
    return bucket, Reading(time, meter.first, candidates, totals, amounts, stated, sides)


def _drop_until(meter: Meter, instant: int) -> None:
    while meter.recent and meter.recent[0][0] <= instant:
        _, amounts = meter.recent.popleft()
        meter.candidates -= 1
        meter.totals = [total - amount if amount > 0 else total for total, amount in zip(meter.totals, amounts)]  # noqa: B905


def wake_meter(draft: Draft, bucket: Bucket, instant: float) -> None:
    """Forgets a meter that can no longer matter."""
    if (meter := draft.meters.changing(bucket)) and meter.alarm == instant:
        meter.alarm = inf
        if meter.forget_at <= instant:
            draft.meters.remove(bucket)
        else:
            draft.set_alarm(meter, bucket, meter.forget_at)
