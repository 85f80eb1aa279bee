"""Counts, totals and the time since a first use.

They depend on a history. To find an example it is kept simple: the same event, repeated at one instant. To show that
there is none, each meter is free, but for what is known of how meters relate.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from oval_rdf.comparer.event import UnknownEvent
from oval_rdf.comparer.features import Features
from oval_rdf.comparer.sides import Side
from oval_rdf.comparer.solver import FALSE, Formula, Solver, all_of, any_of, either, implies, negated, real, truth
from oval_rdf.model.columns import Selected, amount_of, stated_of
from oval_rdf.model.counts import meets
from oval_rdf.model.gauges import MISSING, OTHER_UNIT, own_amount, scaled
from oval_rdf.model.policy import Constraint, Rule
from oval_rdf.model.spans import Span
from oval_rdf.model.times import DAY, MONTH
from oval_rdf.model.units import scale_of

_SYMBOLS = {"lt": "<", "lteq": "<=", "gt": ">", "gteq": ">="}
_BEYOND_ALL = 10**60
_MONTHS_VARY_BY = 4 * DAY


class Truth(NamedTuple):
    holds: Formula
    lacks_value: Formula = FALSE


class Meter(NamedTuple):
    side: Side
    atom: Rule
    kept: tuple[object, ...]  # what it adds up, and for which keys and window


class Meters:
    def __init__(self, solver: Solver, event: UnknownEvent, features: Features) -> None:
        self._solver = solver
        self._event = event
        self._features = features
        self.values: dict[Meter, str] = {}
        self._lengths: dict[Span, str] = {}
        self.is_simple = solver.variable("Bool")
        self.uses = solver.variable("Int")  # in a simple history, with the event itself
        solver.require(f"(>= {self.uses} 1)")

    def truth(self, side: Side, atom: Rule, constraint: Constraint) -> Truth:
        measured = self._measured(side, atom, constraint)
        if not stated_of(constraint):
            return measured
        bounds, some = (
            [each.data for each in constraint.operands],
            self._event.some(side, constraint.scope, constraint.left),
        )
        is_met = some(lambda value: value.kind == "duration" and meets(constraint, value.data, bounds))
        is_stated = self._event.has_value(side, constraint)
        return Truth(either(is_stated, is_met, measured.holds), all_of([negated(is_stated), measured.lacks_value]))

    def _measured(self, side: Side, atom: Rule, constraint: Constraint) -> Truth:
        measure = constraint.measure
        assert measure
        keys = tuple(sorted(self._features.name(side, each) for each in atom.usage.keys))
        if summed := amount_of(constraint):
            return self._total(side, atom, constraint, summed, keys)
        if measure.kind == "count":
            count = self._meter(Meter(side, atom, ("count", keys, atom.usage.window)), "Int", 1, self.uses)
            return Truth(_meets(constraint, f"(to_real {count})", map(real, _bounds(constraint, is_whole=True))))
        if measure.since is not None:
            return Truth(self._event.moment.holds(constraint))
        elapsed = self._meter(Meter(side, atom, ("elapsed", keys)), "Real", 0, "0")
        return Truth(_meets(constraint, elapsed, map(self._length, measure.spans)))

    def _meter(self, meter: Meter, sort: str, least: int, if_simple: str | None) -> str:
        if meter not in self.values:
            self.values[meter] = value = self._solver.variable(sort)
            self._solver.require(f"(>= {value} {least})")
            if if_simple:
                self._solver.require(implies(self.is_simple, f"(= {value} {if_simple})"))
        return self.values[meter]

    def _total(self, side: Side, atom: Rule, constraint: Constraint, summed: Selected, keys: object) -> Truth:
        scale = scale_of(summed.unit)
        root, factor = (summed.unit, Fraction(1)) if scale.offset or summed.is_duration else scale[:2]
        slots, some = (
            self._event.slots_of(side, summed.scope, summed.aspect),
            self._event.some(side, summed.scope, summed.aspect),
        )
        meter = Meter(side, atom, ("total", *map(id, slots), root, summed.is_duration, keys, atom.usage.window))
        is_new, total = meter not in self.values, self._meter(meter, "Real", 0, None)

        def has_amount(amount: Fraction | int) -> Formula:
            return some(lambda value: own_amount(summed, value) == amount)

        amounts = {own_amount(summed, each) for values in slots[0].readings(side, summed.aspect) for each in values}
        for amount in sorted(each for each in amounts if is_new and each >= 0):
            own = real(amount * factor)
            repeated = implies(self.is_simple, f"(= {total} (* {own} (to_real {self.uses})))")
            self._solver.require(implies(has_amount(amount), all_of([f"(>= {total} {own})", repeated])))
        has_other_unit = has_amount(OTHER_UNIT)
        lacks = all_of([negated(has_other_unit), any_of([has_amount(MISSING), negated(some(lambda _: True))])])
        bounds = (real(each * factor) for each in _bounds(constraint, is_whole=summed.is_duration))
        is_met = all_of([negated(lacks), _meets(constraint, total, bounds)])
        return Truth(either(has_other_unit, truth(atom.role == "prohibition"), is_met), lacks)

    def _length(self, span: Span) -> str:
        """That of months depends on when they start."""
        if not span.months:
            return real(span.length)
        if span not in self._lengths:
            self._lengths[span] = length = self._solver.variable("Real")
            mean = span.months * MONTH + span.length
            self._solver.require(f"(<= {real(mean - _MONTHS_VARY_BY)} {length} {real(mean + _MONTHS_VARY_BY)})")
        return self._lengths[span]


def _bounds(constraint: Constraint, *, is_whole: bool) -> Iterator[Fraction | int]:
    """Less what is used already."""
    assert constraint.measure
    status = scaled(constraint.measure.status, is_duration=is_whole)
    for operand in constraint.operands:
        yield scaled(Fraction(max(min(operand.data, _BEYOND_ALL), -_BEYOND_ALL)), is_duration=is_whole) - status


def _meets(constraint: Constraint, value: str, bounds: Iterator[str]) -> Formula:
    each = [f"({_SYMBOLS.get(constraint.operator, '=')} {value} {bound})" for bound in bounds]
    if constraint.quantifier == "no":
        return negated(any_of(each))
    return all_of(each) if constraint.needs_every_operand else any_of(each)
