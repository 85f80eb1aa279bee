"""The features that the rules read, and an unknown event's values of one."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from typing import Any

from oval_rdf.comparer.operators import Test, anything
from oval_rdf.comparer.samples import Sample
from oval_rdf.comparer.sides import Side
from oval_rdf.comparer.solver import Choice, Formula, Solution, Solver, any_of, implies, negated
from oval_rdf.model.clock import is_derived
from oval_rdf.model.columns import amount_of, stated_of
from oval_rdf.model.policy import Constraint
from oval_rdf.model.terms import DATE_TIME
from oval_rdf.model.values import EMPTY_SET, Value

SET_OPERATORS = ("isAnyOf", "isNoneOf", "isAllOf", "hasPart", "isPartOf", "isA")  # as ODRL has them
Use = tuple[Side, Constraint]


def value_tests(constraint: Constraint) -> Iterator[Constraint]:
    """What it asks of the event's own values, as constraints on plain features."""
    if not constraint.measure:
        if not (constraint.source or constraint.left == DATE_TIME or is_derived(constraint.left)):
            yield constraint
        return
    if stated_of(constraint):
        yield replace(constraint, measure=None)
    if summed := amount_of(constraint):
        status = int(constraint.measure.status) if summed.is_duration else constraint.measure.status
        bounds = [each._replace(data=each.data - status) for each in constraint.operands]
        # Many small uses may be the only way to reach a total.
        parts = [each._replace(data=type(each.data)(each.data / Decimal(n))) for each in bounds for n in (10, 100)]
        zero = bounds[0]._replace(data=type(bounds[0].data)(0))
        yield replace(constraint, left=summed.aspect, operator="lteq", operands=(*bounds, *parts, zero), measure=None)


class Features:
    """What holds for all the rules at once, though each search looks at only some."""

    def __init__(self, sides: Sequence[Side]) -> None:
        uses = [
            (side, test) for side in sides for leaf in side.rules.policies.constraints for test in value_tests(leaf)
        ]
        self._names = _common_names(sides, uses)
        typical: dict[str, dict[object, Use]] = {}
        for side, test in uses:
            for operand in test.operands:
                manner = (operand.sort, test.unit_name, test.scope, test.operator in SET_OPERATORS)
                use = (side, replace(test, operands=(operand,)))
                typical.setdefault(self.name(side, test.left), {}).setdefault(manner, use)
        self.typical = {name: list(each.values()) for name, each in typical.items()}

    def name(self, side: Side, left: str) -> str:
        """One that both sides know it by."""
        return self._names.get((side, left), left)


def _common_names(sides: Sequence[Side], uses: Sequence[Use]) -> dict[tuple[Side, str], str]:
    first, second = sides[0], sides[-1]
    lefts = {side: {test.left for user, test in uses if user is side} for side in sides}
    names = {}
    for side, other in ((first, second), (second, first)):
        for left in sorted(lefts[side] - lefts[other]):
            with suppress(ValueError):
                if (side, left) not in names and (meant := other.vocabulary.resolve("feature", left)) in lefts[other]:
                    names[other, meant] = left
    return names


class Slot:
    """One sample or none; or, for a set, any of them."""

    def __init__(self, solver: Solver, samples: list[Sample], *, is_set: bool) -> None:
        self.samples = [*samples, Sample(EMPTY_SET, is_odd=True)] if is_set else samples
        self._solver = solver
        self._choice = None if is_set else Choice(solver, [*self.samples, None])
        self._members = [solver.variable("Bool") for _ in self.samples] if is_set else []
        self._readings: dict[tuple[Side, str], list[Sequence[Value]]] = {}
        if is_set:
            solver.require(implies(self._members[-1], negated(any_of(self._members[:-1]))))

    def among(self, positions: Iterable[int]) -> Formula:
        if self._choice:
            return self._choice.among(positions)
        return self._solver.named(any_of(self._members[each] for each in positions))

    def readings(self, side: Side, left: str) -> list[Sequence[Value]]:
        """What a side makes of each sample."""
        if (side, left) not in self._readings:
            self._readings[side, left] = [side.read(left, each.json) for each in self.samples]
        return self._readings[side, left]

    def some(self, side: Side, left: str, test: Test = anything) -> Formula:
        return self.among(at for at, values in enumerate(self.readings(side, left)) if any(map(test, values)))

    def is_present(self) -> Formula:
        return self.among(range(len(self.samples)))

    def is_usual(self) -> Formula:
        return self.among(at for at, each in enumerate(self.samples) if not each.is_odd)

    def is_negative(self) -> Formula:
        amounts = ((at, each.value) for at, each in enumerate(self.samples) if each.is_odd)
        return self.among(at for at, value in amounts if value.kind in ("number", "duration") and value.data < 0)

    def oddities(self) -> list[Formula]:
        """What an example is better without."""
        odd = self.among(at for at, each in enumerate(self.samples) if each.is_odd)
        return [odd, *reversed(self._members)]

    def chosen(self, solution: Solution) -> list[int]:
        if self._choice:
            return [at for at in [self._choice.position(solution)] if at < len(self.samples)]
        return [at for at, member in enumerate(self._members) if solution.holds(member)]


def as_json(samples: Sequence[Sample]) -> Any:
    return samples[0].json if len(samples) == 1 else [each.json for each in samples]
