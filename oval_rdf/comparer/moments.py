"""The event's time. It lies in one stretch between the rules' dates, and the rules' clocks show one reading."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Iterator
from datetime import timedelta
from functools import lru_cache
from itertools import pairwise

from oval_rdf.comparer.operators import predicate
from oval_rdf.comparer.rounding import time_within
from oval_rdf.comparer.samples import edges
from oval_rdf.comparer.solver import Budget, Choice, Formula, Solution, Solver, implies
from oval_rdf.model.clock import TIME_OF_DAY, Clock, clock_of, local_time
from oval_rdf.model.counts import meets
from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.policy import Constraint
from oval_rdf.model.terms import DATE_TIME
from oval_rdf.model.times import DAY, SECOND, parse_instant
from oval_rdf.model.values import Value

_HOUR = 3600 * SECOND
_EARLIEST, _LATEST, _USUAL = (
    parse_instant(f"{day}T00:00:00Z") or 0 for day in ("0001-01-05", "9999-12-27", "2026-01-05")
)
_ONLY_GROWING = ("day", "week", "month", "year")
# The days after which a clock shows nothing new. Two weeks hold one in which the clocks do not change.
_CYCLES = {"monthOfYear": 2 * 366, "dayOfMonth": 28 * 366, "weekOfYear": 28 * 366}
_WEEKLY_CYCLE, _CYCLE_OF_ZONES = 15, 2 * 366
_NO_KNOWLEDGE = Knowledge()
Reading = tuple[bool, ...]  # whether each constraint on a recurring clock holds


def reads_time(constraint: Constraint) -> bool:
    if constraint.measure:
        return constraint.measure.kind == "elapsed" and constraint.measure.since is not None
    return not constraint.is_opaque and (constraint.left == DATE_TIME or bool(clock_of(constraint.left)))


def _recurs(constraint: Constraint) -> bool:
    clock = clock_of(constraint.left)
    return clock is not None and clock.name not in _ONLY_GROWING


class Moment:
    def __init__(self, solver: Solver, budget: Budget, constraints: Collection[Constraint]) -> None:
        self._recurring = tuple(filter(_recurs, constraints))
        inner = {cut for each in constraints if not _recurs(each) for cut in _cuts(each) if _EARLIEST < cut < _LATEST}
        self._instants: list[dict[Reading, int]] = []  # for each stretch
        for start, end in pairwise([_EARLIEST, *sorted(inner), _LATEST]):
            budget.left()
            self._instants.append(_instants_within(start, end, self._recurring))
        self._stretch = Choice(solver, [min(each.values()) for each in self._instants])
        self._reading = Choice(solver, sorted({reading for each in self._instants for reading in each}))
        for number, instants in enumerate(self._instants):
            solver.require(implies(self._stretch.among([number]), self._reading.where(instants.__contains__)))
        self.is_round = self._stretch.where(lambda instant: instant % SECOND == 0)

    def holds(self, constraint: Constraint) -> Formula:
        if not _recurs(constraint):
            return self._stretch.where(_test(constraint))
        position = self._recurring.index(constraint)
        return self._reading.where(lambda reading: reading[position])

    def chosen(self, solution: Solution) -> int:
        return self._instants[self._stretch.position(solution)][self._reading.chosen(solution)]


def _test(constraint: Constraint) -> Callable[[int], bool]:
    if constraint.measure:
        ends = _ends(constraint)
        return lambda instant: meets(constraint, instant, ends)
    is_met, clock = predicate(constraint, _NO_KNOWLEDGE), clock_of(constraint.left)
    return lambda instant: is_met([clock.at(instant) if clock else Value("time", instant)])


def _ends(elapsed: Constraint) -> list[int]:
    assert elapsed.measure and elapsed.measure.since is not None
    return [span.after(elapsed.measure.since) for span in elapsed.measure.spans]


def _cuts(constraint: Constraint) -> Iterator[int]:
    """The instants from which it may come out otherwise than just before."""
    if constraint.measure:
        yield from (end + after for end in _ends(constraint) for after in (0, 1))
    elif clock := clock_of(constraint.left):
        yield from (cut for operand in constraint.operands for cut in _period(clock, operand))
    else:
        for operand in (each for each in constraint.operands if each.sort == "time"):
            yield from edges(operand) if operand.kind == "day" else (operand.data, operand.data + 1)


@lru_cache(maxsize=1024)
def _period(clock: Clock, operand: Value) -> list[int]:
    """When a clock that only grows reaches a value, and when it passes it."""
    quarters = range(_EARLIEST, _LATEST, _HOUR // 4)
    tests = (_test(Constraint(None, clock.iri, operator, (operand,))) for operator in ("gteq", "gt"))
    return [quarters.start + quarters.step * bisect_left(quarters, True, key=test) for test in tests]


def _instants_within(start: int, end: int, recurring: tuple[Constraint, ...]) -> dict[Reading, int]:
    """One for each reading that occurs in a stretch."""
    days = _cycle(recurring)
    if start == _EARLIEST:
        start = _USUAL if end == _LATEST else max(start, (end - 1) // DAY * DAY - days * DAY)
    found: dict[Reading, int] = {}
    for day in range(start // DAY, min((end - 1) // DAY, start // DAY + days + 1) + 1):
        for since, until, reading in _pieces(day, recurring):
            since, until = max(since, start), min(until, end)
            # A piece of one nanosecond is a bound itself. Any other gives a rounder time.
            if since < until and (reading not in found or found[reading] % SECOND):
                found[reading] = time_within(since, until)
    return found


def _cycle(recurring: tuple[Constraint, ...]) -> int:
    clocks = list(filter(None, (clock_of(each.left) for each in recurring)))
    least = _CYCLE_OF_ZONES if len({each.zone for each in clocks}) > 1 else _WEEKLY_CYCLE
    return max((max(_CYCLES.get(each.name, 0), least) for each in clocks), default=0)


@lru_cache(maxsize=2**15)
def _pieces(day: int, recurring: tuple[Constraint, ...]) -> list[tuple[int, int, Reading]]:
    """A day in UTC, cut wherever a reading may change."""
    start, cuts = day * DAY, {0, DAY}
    for zone, marks in _marks(recurring).items():
        offsets = {
            (local_time(each, zone).utcoffset() or timedelta()).seconds * SECOND for each in (start, start + DAY)
        }
        cuts.update((mark - offset) % DAY for mark in marks for offset in offsets)
        cuts.update(range(0, DAY, _HOUR // 4) if len(offsets) > 1 else ())
    tests = _tests(recurring)
    edges = [start + cut for cut in sorted(cuts)]
    return [(since, until, tuple(test(since) for test in tests)) for since, until in pairwise(edges)]


@lru_cache(maxsize=64)
def _tests(recurring: tuple[Constraint, ...]) -> list[Callable[[int], bool]]:
    return list(map(_test, recurring))


@lru_cache(maxsize=64)
def _marks(recurring: tuple[Constraint, ...]) -> dict[str, set[int]]:
    """By zone: the times of day that matter."""
    marks: dict[str, set[int]] = {}
    for constraint in recurring:
        if clock := clock_of(constraint.left):
            own = marks.setdefault(clock.zone, {0})
            for operand in constraint.operands:
                if clock.name == TIME_OF_DAY and (mark := parse_instant(f"1970-01-01T{operand.lexical}")) is not None:
                    own |= {mark, mark + 1}
                elif clock.name == "hourOfDay" and operand.as_number is not None and 0 <= operand.as_number < 24:
                    own |= {(int(operand.as_number) + after) * _HOUR for after in (0, 1)}
    return marks
