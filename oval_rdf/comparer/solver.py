"""Z3, and formulas as SMT-LIB text, which is much quicker to build than Z3's objects. They hold no user's text."""

import time
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import groupby
from typing import Generic, TypeVar

import z3

Formula = str
TRUE, FALSE = "true", "false"
_Option = TypeVar("_Option")


class OutOfTimeError(Exception):
    pass


def all_of(formulas: Iterable[Formula]) -> Formula:
    return _joined("and", formulas, TRUE, FALSE)


def any_of(formulas: Iterable[Formula]) -> Formula:
    return _joined("or", formulas, FALSE, TRUE)


def _joined(operator: str, formulas: Iterable[Formula], neutral: Formula, decisive: Formula) -> Formula:
    parts = [each for each in dict.fromkeys(formulas) if each != neutral]
    if decisive in parts:
        return decisive
    return f"({operator} {' '.join(parts)})" if len(parts) > 1 else parts[0] if parts else neutral


def negated(formula: Formula) -> Formula:
    return {TRUE: FALSE, FALSE: TRUE}.get(formula) or f"(not {formula})"


def implies(premise: Formula, conclusion: Formula) -> Formula:
    return any_of([negated(premise), conclusion])


def either(condition: Formula, then: Formula, otherwise: Formula) -> Formula:
    return {TRUE: then, FALSE: otherwise}.get(condition) or f"(ite {condition} {then} {otherwise})"


def at_most_one(formulas: Sequence[Formula]) -> Formula:
    return f"((_ at-most 1) {' '.join(formulas)})" if len(formulas) > 1 else TRUE


def truth(holds: bool) -> Formula:
    return TRUE if holds else FALSE


def real(amount: Fraction | int) -> str:
    size = f"(/ {abs(amount.numerator)}.0 {amount.denominator}.0)"
    return f"(- {size})" if amount < 0 else size


class Budget:
    """The time that all the solvers of one comparison share."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.context = z3.Context()  # threads must not share one
        self._end = time.monotonic() + seconds

    def left(self) -> float:
        """Raises OutOfTimeError if there is none."""
        if (seconds := self._end - time.monotonic()) <= 0:
            raise OutOfTimeError
        return seconds


class Solution:
    def __init__(self, model: z3.ModelRef) -> None:
        self._model = model

    def holds(self, name: Formula) -> bool:
        """Of a formula that was named before this was found."""
        if name in (TRUE, FALSE):
            return name == TRUE
        return bool(z3.is_true(self._model.eval(z3.Bool(name, self._model.ctx), model_completion=True)))

    def number(self, variable: str) -> int:
        return int(self._model.eval(z3.Int(variable, self._model.ctx), model_completion=True).as_long())


class Solver:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._solver = z3.SimpleSolver(ctx=budget.context)
        self._names = {TRUE: TRUE, FALSE: FALSE}
        self._variables = 0
        self._unsent: list[str] = []

    def variable(self, sort: str) -> str:
        self._budget.left()
        self._variables += 1
        self._unsent.append(f"(declare-const {(name := f'v{self._variables}')} {sort})")
        return name

    def require(self, formula: Formula) -> None:
        self._unsent.append(f"(assert {formula})")

    def named(self, formula: Formula) -> Formula:
        """A variable that stands for it, so that using it twice costs nothing."""
        if not formula.startswith("("):
            return formula
        if formula not in self._names:
            self._names[formula] = name = self.variable("Bool")
            self.require(f"(= {name} {formula})")
        return self._names[formula]

    def solve(self, *formulas: Formula) -> Solution | None:
        """One in which these hold, beside all that is required."""
        if FALSE in formulas:
            return None
        assumed = [z3.Bool(self.named(each), self._budget.context) for each in formulas if each != TRUE]
        self._solver.from_string("".join(self._unsent))
        self._unsent.clear()
        self._solver.set("timeout", int(min(self._budget.left(), 86_400) * 1000) + 1)
        if (outcome := self._solver.check(*assumed)) == z3.unknown:
            raise OutOfTimeError
        return Solution(self._solver.model()) if outcome == z3.sat else None


class Choice(Generic[_Option]):
    """An unknown that is one of some options."""

    def __init__(self, solver: Solver, options: Sequence[_Option]) -> None:
        self.options = options
        self._solver = solver
        self._variable = solver.variable("Int")
        solver.require(f"(<= 0 {self._variable} {len(options) - 1})")

    def among(self, positions: Iterable[int]) -> Formula:
        ordered = sorted(positions)
        if len(ordered) == len(self.options):
            return TRUE
        runs = ([position for _, position in run] for _, run in groupby(enumerate(ordered), lambda x: x[1] - x[0]))
        return self._solver.named(any_of(f"(<= {run[0]} {self._variable} {run[-1]})" for run in runs))

    def where(self, test: Callable[[_Option], bool]) -> Formula:
        return self.among(position for position, option in enumerate(self.options) if test(option))

    def position(self, solution: Solution) -> int:
        return solution.number(self._variable)

    def chosen(self, solution: Solution) -> _Option:
        return self.options[self.position(solution)]
