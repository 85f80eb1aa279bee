"""Counts, totals and elapsed time, for each key and within windows: which candidates match."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import repeat
from math import inf
from typing import NamedTuple

from oval_rdf.ledger.usage.keys import Keys
from oval_rdf.ledger.usage.state import Draft, Meter
from oval_rdf.ledger.usage.timers import Bucket
from oval_rdf.model.clock import period_end
from oval_rdf.model.gauges import Amount, Reading, with_amounts
from oval_rdf.model.matches import Matches, bits_of, positions_of
from oval_rdf.model.rules import Rules
from oval_rdf.model.times import DAY
from oval_rdf.model.values import Value


class Metering(NamedTuple):
    matching: dict[tuple[int, int], int]  # by rule and atom
    # By event. Outside a trial, only those that may explain a violation: of missed permissions and met prohibitions.
    readings: dict[str, list[tuple[Bucket, Reading]]]


def meter(rules: Rules, draft: Draft, keys: Keys, matches: Matches, *, is_trial: bool) -> Metering:
    candidates: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    for match, found in matches.found.items():
        if match.rule in rules.gauges:
            candidates[match.rule, match.atom] += zip(positions_of(found), repeat(match.ranges))
    metering = Metering({}, defaultdict(list))
    for (number, atom), its_candidates in sorted(candidates.items()):
        gauge, matching = rules.gauges[number], []
        prohibits, is_match = gauge.rule.role == "prohibition", gauge.matcher(atom)
        for position, bucket, reading in _readings(rules, draft, keys, (number, atom), sorted(its_candidates)):
            if matches_it := is_match(reading):
                matching.append(position)
            if matches_it == prohibits or is_trial:
                metering.readings[keys.events[position].record.id].append((bucket, reading))
        metering.matching[number, atom] = bits_of(matching, len(keys.events))
    return metering


def _readings(
    rules: Rules, draft: Draft, keys: Keys, atomic: tuple[int, int], candidates: list[tuple[int, int]]
) -> Iterator[tuple[int, Bucket, Reading]]:
    """Adds each candidate of an atomic rule to its meter. They come by position, with their `Reading.sides`."""
    number, atom = atomic
    gauge, is_edited, meters = rules.gauges[number], number in rules.edited, draft.meters
    window, periods = gauge.rule.usage.window, () if is_edited else gauge.periods
    key_at = keys.reader(gauge.rule.usage.keys, number, is_edited=is_edited)
    # A month before 31 March is earlier than a month before the evening of 30 March, so days are kept to spare.
    kept_for = window.length + (31 * window.months + 1) * DAY * bool(window.months) if window else inf
    lifetime = inf if gauge.needs_first else kept_for
    amounts: Sequence[Amount] = ()
    stated: Sequence[Sequence[Value]] = ()
    for position, sides in candidates:
        record, _, by_rule = keys.events[position]
        time, bucket = record.time, (number, atom, key_at(position))
        if not (meter := meters.own.get(bucket) or meters.changing(bucket)):
            meter = meters.own[bucket] = Meter(time, 0, [0] * len(gauge.amounts), deque() if window else None)
        meter.candidates += 1
        if gauge.amounts or gauge.stated:
            amounts, stated = gauge.own_values(record, by_rule.get(number) if by_rule else None)
            meter.totals = with_amounts(meter.totals, amounts, 1)
        if (recent := meter.recent) is not None:
            recent.append((time, amounts))
            while recent[0][0] <= time - kept_for:
                meter.candidates -= 1
                if leaving := recent.popleft()[1]:
                    meter.totals = with_amounts(meter.totals, leaving, -1)
        meter.forget_at = min(time + lifetime, period_end(periods, time)) if periods else time + lifetime
        if meter.forget_at < meter.alarm:
            draft.set_alarm(meter, bucket, meter.forget_at)
        used, totals = meter.at(window, time) if window and window.months else (meter.candidates, meter.totals)
        yield position, bucket, Reading(time, meter.first, used, totals, amounts, stated, sides)


def wake_meter(draft: Draft, bucket: Bucket, instant: float) -> None:
    """Forgets a meter that can no longer matter."""
    if (meter := draft.meters.changing(bucket)) and meter.alarm == instant:
        meter.alarm = inf
        if meter.forget_at <= instant:
            draft.meters.remove(bucket)
        else:
            draft.set_alarm(meter, bucket, meter.forget_at)
