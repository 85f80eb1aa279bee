"""A verdict with its violations, debts and warnings in words. Each part is worked out when it is first asked for."""

from functools import cached_property

from oval_rdf.ledger.state import State
from oval_rdf.ledger.verdict import Verdict
from oval_rdf.match.program import Program
from oval_rdf.model.result import Debt, Violation
from oval_rdf.model.times import format_instant
from oval_rdf.report.explanations import worded_debt, worded_expiry, worded_violations
from oval_rdf.report.warnings import value_warnings


class ExplainedVerdict(Verdict):
    def __init__(self, program: Program, state: State, at: int | None = None, notes: tuple[str, ...] = ()) -> None:
        """`notes` are warnings from reading."""
        super().__init__(program.rules, state, at)
        self.program = program
        self._notes = notes

    @cached_property
    def violations(self) -> list[Violation]:
        return (worded_violations(self.program, self.state.violations) + self.expired)[: self.state.listed]

    @cached_property
    def expired(self) -> list[Violation]:
        return [worded_expiry(self.rules, debt) for debt in self.expired_debts]

    @cached_property
    def pending(self) -> list[Debt]:
        return [worded_debt(self.rules, debt) for debt in self.open_debts]

    @cached_property
    def warnings(self) -> list[str]:
        found = [*self._notes, *(value_warnings(self.program, self.state.supplied) if self.events else ())]
        if self.clock is not None and self.state.events and self.state.events.last > self.clock:
            found.append(f"the log goes on after the clock, {format_instant(self.clock)}; those events count too")
        return list(dict.fromkeys(found))
