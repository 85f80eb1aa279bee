"""A verdict, with its violations, debts and warnings in words. Each part is worked out when it is first needed."""

from collections.abc import Sequence
from functools import cached_property

from oval_rdf.ledger.state import State
from oval_rdf.ledger.verdict import Verdict
from oval_rdf.match.program import Program
from oval_rdf.model.caveats import Caveat, gathered
from oval_rdf.model.course import Course
from oval_rdf.model.result import Debt, Quota, Status, Violation
from oval_rdf.model.times import format_instant
from oval_rdf.report.course import Denial, denials_in
from oval_rdf.report.debts import worded_debt, worded_expiry
from oval_rdf.report.explanations import worded_violations
from oval_rdf.report.quotas import worded_quotas
from oval_rdf.report.warnings import future_caveats, stranger_caveats, value_caveats

_NO_COURSE = Course()


class ExplainedVerdict(Verdict):
    def __init__(
        self,
        program: Program,
        state: State,
        at: int | None = None,
        from_reading: Sequence[Caveat] = (),
        course: Course = _NO_COURSE,
    ) -> None:
        super().__init__(program.rules, state, at)
        self.program = program
        self.course = course
        self._from_reading = from_reading

    @property
    def status(self) -> Status:
        status = super().status
        return "pending" if status == "compliant" and (self.course.set_aside or self.course.stranded) else status

    @cached_property
    def denials(self) -> list[Denial]:
        return denials_in(self.course, self.state.listed)

    @cached_property
    def violations(self) -> list[Violation]:
        return (worded_violations(self.program, self.state.violations) + self.expired)[: self.state.listed]

    @cached_property
    def expired(self) -> list[Violation]:
        return [worded_expiry(self.rules, debt) for debt in self.expired_debts]

    @cached_property
    def pending(self) -> list[Debt]:
        return [*(worded_debt(self.rules, debt) for debt in self.open_debts), *self.course.stranded]

    @cached_property
    def quotas(self) -> list[Quota]:
        return worded_quotas(self.rules, self.state, self.clock, self.state.listed)

    @cached_property
    def caveats(self) -> list[Caveat]:
        found = [*self._from_reading, *(value_caveats(self.program, self.state.supplied) if self.events else ())]
        found += stranger_caveats(self.rules, self.state.tallies, self.rules.open_duties)
        found += future_caveats(self.state.events.last) if self.state.events else ()
        if self.clock is not None and self.state.events and self.state.events.last > self.clock:
            cause = f"the log goes on after the clock, {format_instant(self.clock)}; those events count too"
            found.append(Caveat("after-clock", cause))
        return gathered(found)
