"""What a metered rule's counts, totals and times say of one candidate. Its query has tested everything else."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from math import ceil, floor
from typing import NamedTuple

from oval_rdf.model.clock import periods_among
from oval_rdf.model.columns import Given, Selected, amount_of, stated_of
from oval_rdf.model.counts import meets
from oval_rdf.model.event import Record
from oval_rdf.model.policy import Condition, Constraint, Logical, Rule, conjuncts, is_measured
from oval_rdf.model.units import DIGITS, INCOMPARABLE, in_unit
from oval_rdf.model.values import Value

# Exact, and nearly always an int: a number in its last digit, or a duration in nanoseconds.
Amount = int | Fraction
SCALE = 10**DIGITS
_LIMITING = {"permission": ("lt", "lteq"), "prohibition": ("gt", "gteq")}
MISSING, OTHER_UNIT = -1, -2  # in place of a candidate's own amount


class Reading(NamedTuple):
    """A meter as one candidate leaves it."""

    time: int
    first: int  # the time of the key's first candidate
    candidates: int
    totals: Sequence[Amount]
    amounts: Sequence[Amount]  # the candidate's own
    stated: Sequence[Sequence[Value]]
    sides: int  # a bit for each of the query's columns on the rule's side conditions


def side_conditions(rule: Rule) -> list[Condition]:
    """The parts that the query can test of conditions that also hold something measured."""
    found: list[Condition] = []
    waiting = [each for each in rule.conditions if is_measured(each)]
    for condition in waiting:
        if not is_measured(condition):
            found.append(condition)
        elif isinstance(condition, Logical):
            waiting += condition.operands
    return list(dict.fromkeys(found))


def scaled(amount: Decimal | Fraction, *, is_duration: bool = False) -> Amount:
    exact = Fraction(amount) * (1 if is_duration else SCALE)
    return exact.numerator if exact.denominator == 1 else exact


def with_amounts(totals: Sequence[Amount], amounts: Sequence[Amount], sign: int) -> list[Amount]:
    """With one candidate's added or taken away. One that it lacks changes nothing."""
    return [total + sign * amount if amount > 0 else total for total, amount in zip(totals, amounts, strict=True)]


@lru_cache(maxsize=2**16)
def own_amount(column: Selected, *values: Value) -> Amount:
    """Several values add up."""
    amounts: set[Amount] = set()
    for value in values:
        if column.is_duration or (value.kind == "duration" and not column.unit):
            amounts.add(value.data if column.is_duration and value.kind == "duration" else MISSING)
        elif value.kind == "duration" or (value.as_number is not None and value.as_number.is_finite()):
            amount = in_unit(Value("number", value.as_number) if value.kind == "text" else value, column.unit)
            if amount is None:
                return OTHER_UNIT
            amounts.add(scaled(amount))
        elif value == INCOMPARABLE:
            return OTHER_UNIT
        else:
            amounts.add(MISSING)
    return sum(amounts) if amounts and min(amounts) >= 0 else MISSING


class Gauge:
    def __init__(self, rule: Rule, *, fails_closed: bool) -> None:
        self.rule = rule
        self.fails_closed = fails_closed and not rule.is_duty
        self.amounts = list(dict.fromkeys(filter(None, map(amount_of, rule.leaves))))
        self.stated = list(dict.fromkeys(filter(None, map(stated_of, rule.leaves))))
        self.sides = side_conditions(rule)
        self.periods = periods_among(rule.usage.keys)
        measures = [leaf.measure for leaf in rule.leaves if leaf.measure]
        self.needs_first = any(each.kind == "elapsed" and each.since is None for each in measures)
        self._is_lenient = self.fails_closed and rule.role == "prohibition"
        self._tests: dict[int, _Test] = {}

    def conditions(self, atom: int) -> list[Condition]:
        """The measured ones of an atomic rule."""
        refinements = (each for choice in self.rule.picks(atom).values() for each in choice.refinements)
        return list(filter(is_measured, (*self.rule.constraints, *refinements)))

    def sure_tests(self, atom: int) -> list["Measured"]:
        """Those that must each hold for a match."""
        return [Measured(leaf, self) for each in self.conditions(atom) for leaf in conjuncts(each) if leaf.measure]

    def matcher(self, atom: int) -> Callable[[Reading], bool]:
        if atom not in self._tests:
            tests = list(map(self.test_of, self.conditions(atom)))
            self._tests[atom] = tests[0] if len(tests) == 1 else _Logic("and", tests)
        truth = self._tests[atom].truth
        return (
            (lambda reading: truth(reading) is not False)
            if self._is_lenient
            else lambda reading: truth(reading) is True
        )

    def own_values(self, record: Record, given: Given | None) -> tuple[list[Amount], list[Sequence[Value]]]:
        """A candidate's `Reading.amounts` and `Reading.stated`."""
        if given is None:
            amounts = [own_amount(each, *each.values_in(record)) for each in self.amounts]
            return amounts, [each.values_in(record) for each in self.stated]
        return [own_amount(each, *given[each]) for each in self.amounts], [given[each] for each in self.stated]

    def test_of(self, condition: Condition) -> "_Test":
        if not is_measured(condition):
            return _Side(self.sides.index(condition), self.fails_closed)
        if isinstance(condition, Logical):
            return _Logic(condition.operator, list(map(self.test_of, condition.operands)))
        return Measured(condition, self)


class Measured:
    """One constraint. Its truth is None where a missing value leaves it open, which only --fail-closed minds."""

    def __init__(self, constraint: Constraint, gauge: Gauge) -> None:
        assert constraint.measure
        self.constraint, self._measure = constraint, constraint.measure
        summed, stated = amount_of(constraint), stated_of(constraint)
        self.summed = gauge.amounts.index(summed) if summed else None
        self._stated = gauge.stated.index(stated) if stated else None
        self._on_missing = None if gauge.fails_closed else False
        self._on_other_unit = gauge.rule.role == "prohibition"
        self.is_limit = self._measure.kind != "elapsed" and constraint.operator in _LIMITING.get(gauge.rule.role, ())
        self.is_whole = not summed or summed.is_duration  # whether it is kept as it stands, and not scaled
        self.status = scaled(self._measure.status, is_duration=self.is_whole)
        self.bounds = [self._bound(operand.data) for operand in constraint.operands]

    def _bound(self, data: Decimal | int) -> Amount | float:
        number = Decimal(data)
        return scaled(number, is_duration=self.is_whole) if number.is_finite() else float(number)

    @property
    def allowed(self) -> Amount | float:
        """Where it is a limit. Fewer than 4 uses are 3."""
        operator = self.constraint.operator
        bound = max(self.bounds) if operator in ("lt", "lteq") else min(self.bounds)
        if self.summed is not None:
            return bound
        return ceil(bound) - 1 if operator in ("lt", "gteq") else floor(bound)

    def stated_in(self, reading: Reading) -> Sequence[Value]:
        return () if self._stated is None else reading.stated[self._stated]

    def start(self, reading: Reading) -> int:
        return reading.first if self._measure.since is None else self._measure.since

    def used(self, candidates: int, totals: Sequence[Amount]) -> Amount:
        return self.status + (candidates if self.summed is None else totals[self.summed])

    def truth(self, reading: Reading) -> bool | None:
        constraint = self.constraint
        if self._stated is not None and (stated := reading.stated[self._stated]):
            return any(each.kind == "duration" and meets(constraint, each.data, self.bounds) for each in stated)
        if self._measure.kind == "elapsed":
            return meets(constraint, reading.time, [span.after(self.start(reading)) for span in self._measure.spans])
        if self.summed is not None and reading.amounts[self.summed] < 0:
            return self._on_other_unit if reading.amounts[self.summed] == OTHER_UNIT else self._on_missing
        return meets(constraint, self.used(reading.candidates, reading.totals), self.bounds)


class _Side(NamedTuple):
    number: int
    is_three_valued: bool  # then it has two bits: that it holds, and that it could

    def truth(self, reading: Reading) -> bool | None:
        if not self.is_three_valued:
            return bool(reading.sides >> self.number & 1)
        holds, could_hold = (reading.sides >> 2 * self.number + bit & 1 for bit in (0, 1))
        return None if could_hold and not holds else bool(holds)


class _Logic(NamedTuple):
    operator: str
    operands: list["_Test"]

    def truth(self, reading: Reading) -> bool | None:
        truths = [each.truth(reading) for each in self.operands]
        if self.operator not in ("or", "xone"):
            return False if False in truths else None if None in truths else True
        wanted = range(1, len(truths) + 1 if self.operator == "or" else 2)
        sure = truths.count(True)
        outcomes = {held in wanted for held in range(sure, sure + truths.count(None) + 1)}
        return outcomes.pop() if len(outcomes) == 1 else None


_Test = Measured | _Side | _Logic
