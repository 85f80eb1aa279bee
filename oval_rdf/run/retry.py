"""When a request that a window or a calendar period denies would next be permitted."""

from collections.abc import Callable, Iterator
from datetime import time, timedelta

from oval_rdf.ledger.trial import Decision
from oval_rdf.ledger.usage.state import Meter
from oval_rdf.model.clock import TIME_OF_DAY, clock_of, instant_on, local_time, period_end
from oval_rdf.model.gauges import Gauge, Reading, with_amounts
from oval_rdf.model.rules import Rules
from oval_rdf.model.times import DAY, LAST_MICROSECOND

_DAYS_AHEAD = 8


def retry_time(rules: Rules, denial: Decision, is_permitted_at: Callable[[int], bool]) -> int | None:
    """Meters only suggest times. The one that is given has passed a real trial, were nothing else to happen first."""
    trial, rooms = denial.jointly, set[float]()
    for event in trial.events:
        for bucket, reading in trial.judgement.readings.get(event.record.id, ()):
            gauge = rules.gauges[bucket[0]]
            if _stands_in_the_way(gauge, bucket[1], reading):
                rooms.add(_room(gauge, bucket[1], reading, denial.history.usage.meters.get(bucket)))
    times = sorted(int(each) for each in rooms if each <= LAST_MICROSECOND)
    openings = sorted({each for each in _openings(rules, times[0]) if each > times[0]}) if times else []
    return next(filter(is_permitted_at, sorted({*times, *openings})), None)


def _stands_in_the_way(gauge: Gauge, atom: int, reading: Reading) -> bool:
    return not gauge.rule.is_duty and gauge.matcher(atom)(reading) == (gauge.rule.role == "prohibition")


def _room(gauge: Gauge, atom: int, reading: Reading, meter: Meter | None) -> float:
    """When enough has left the window, or the period is over."""
    end, window = period_end(gauge.periods, reading.time), gauge.rule.usage.window
    if window and meter:
        start = window.before(reading.time)
        for happened, amounts in (each for each in meter.recent or () if each[0] > start):
            totals = with_amounts(reading.totals, amounts, -1)
            reading = reading._replace(candidates=reading.candidates - 1, totals=totals)
            if not _stands_in_the_way(gauge, atom, reading):
                leaves = window.outlasts(happened)
                # The last days of a long month all look back to the last day of a short one.
                return min(leaves + max((reading.time - leaves) // DAY + 1, 0) * DAY, end)
    return end


def _openings(rules: Rules, start: int) -> Iterator[int]:
    """The times in the following days at which a constraint on the clock may start to hold."""
    starts = set()
    for constraint in rules.policies.constraints if rules.clocks else ():
        if clock := clock_of(constraint.left):
            starts.add((clock.zone, time()))
            for operand in constraint.operands if not constraint.test else ():
                if clock.name == TIME_OF_DAY and operand.data < "24":
                    starts.add((clock.zone, time.fromisoformat(operand.data[:8])))
                elif clock.name == "hourOfDay":
                    starts.update((clock.zone, time((int(operand.data) + later) % 24)) for later in (0, 1))
    for zone, moment in starts if start < LAST_MICROSECOND - 2 * _DAYS_AHEAD * DAY else ():
        first = local_time(start, zone).date()
        yield from (instant_on(first + timedelta(days), zone, moment) for days in range(_DAYS_AHEAD))
