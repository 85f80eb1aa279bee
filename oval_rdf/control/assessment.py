"""The books, read at one clock. Each part is worked out when it is first asked for."""

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Literal

from oval_rdf.control.books import Books
from oval_rdf.control.debts import Owed
from oval_rdf.control.explaining import debt, expiry, worded
from oval_rdf.control.program import Program
from oval_rdf.control.tallies import Tally, atoms_of
from oval_rdf.control.warnings import value_warnings
from oval_rdf.model.policy import Rule
from oval_rdf.model.result import Debt, Status, Violation
from oval_rdf.model.times import format_instant


@dataclass(frozen=True)
class RuleState:
    """In the terms of the Compliance Report Model."""

    number: int
    rule: Rule
    matches: Tally | None
    owed: bool
    edited: bool
    activation: Literal["Active", "Inactive"]
    performance: Literal["Performed", "Unperformed", "Unknown"]
    deontic: Literal["Fulfilled", "Violated", "NonSet"]


@dataclass(frozen=True)
class Assessment:
    program: Program
    books: Books
    at: int | None = None
    notes: tuple[str, ...] = ()  # warnings from reading

    @property
    def events(self) -> int:
        return self.books.events.events if self.books.events else 0

    @property
    def clock(self) -> int | None:
        if self.at is not None:
            return self.at
        return self.books.events.last if self.books.events else None

    @property
    def _now(self) -> float:
        return -inf if self.clock is None else self.clock

    @cached_property
    def _current_debts(self) -> list[Owed]:
        debts, clock = self.books.debts.merged(), self._now
        return [owed for top in sorted(debts) for owed in debts[top] if owed.since <= clock < owed.until]

    @cached_property
    def _owed(self) -> tuple[list[Owed], list[Owed]]:
        """What can still be done, and what has expired."""
        clock, current = self._now, self._current_debts
        return self._once([o for o in current if clock < o.expires]), self._once(
            [o for o in current if clock >= o.expires]
        )

    def _once(self, debts: list[Owed]) -> list[Owed]:
        """A duty that several rules share is one debt; the one that asks for the latest event speaks for it."""
        found: dict[object, Owed] = {}
        for owed in debts:
            rule = self.program.rules[owed.rule]
            identity = (rule.id, rule.role, rule.actions, rule.parties, rule.assets, rule.constraints, owed.overdue)
            found[identity] = max(
                found.get(identity, owed), owed, key=lambda each: (each.after is not None, each.after)
            )
        return list(found.values())

    @cached_property
    def status(self) -> Status:
        if self.books.violations:
            return "violated"
        if not self.books.owing:
            return "compliant"
        return "violated" if self.books.first_expiry <= self._now else "pending"

    @property
    def violation_count(self) -> int:
        return self.books.violations + len(self._owed[1])

    @cached_property
    def violations(self) -> list[Violation]:
        return (worded(self.program, self.books.findings) + self.expired)[: self.program.listed]

    @cached_property
    def expired(self) -> list[Violation]:
        return [expiry(self.program, owed) for owed in self._owed[1]]

    @cached_property
    def pending(self) -> list[Debt]:
        return [debt(self.program, owed) for owed in self._owed[0]]

    @cached_property
    def warnings(self) -> list[str]:
        found = [*self.notes, *(value_warnings(self.program, self.books.supplied) if self.events else ())]
        if self.at is not None and self.books.events and self.books.events.last > self.at:
            found.append(f"the log goes on after the clock, {format_instant(self.at)}; those events count too")
        return list(dict.fromkeys(found))

    @cached_property
    def rule_states(self) -> list[RuleState]:
        owed = {each.rule for each in self._current_debts}
        expired = {each.rule for each in self._current_debts if each.expires <= self._now}
        return [self._state(number, owed, expired) for number in range(len(self.program.rules))]

    def _state(self, number: int, owed: set[int], expired: set[int]) -> RuleState:
        program, tallies = self.program, self.books.tallies
        rule, matches = program.rules[number], tallies.get(("match", number, 0))
        violated = ("violation", number, 0) in tallies or number in expired or number in program.blocked
        if rule.is_duty:
            active = self._is_called_for(number)
            topic: Literal["late", "match"] = "late" if rule.may_be_late else "match"
            performed = number not in owed and all((topic, number, a) in tallies for a in atoms_of(program, number))
            fulfilled = active and performed and not violated
        else:
            active = performed = matches is not None
            violated = violated or (rule.role == "prohibition" and any(duty in owed for duty in program.duties[number]))
            fulfilled = rule.role == "permission" and performed and not violated
        return RuleState(
            number,
            rule,
            matches,
            number in owed and number not in expired,
            program.queries[number].edited,
            "Active" if active else "Inactive",
            "Performed" if performed else "Unperformed" if violated else "Unknown",
            "Violated" if violated else "Fulfilled" if fulfilled else "NonSet",
        )

    def _is_called_for(self, duty: int) -> bool:
        program, tallies = self.program, self.books.tallies
        if (parent := program.parent.get(duty)) is None:
            return True
        rule = program.rules[parent]
        if rule.may_be_late and rule.deadline:
            has_passed = self._now >= rule.deadline.too_late
            in_time = all(("match", parent, atom) in tallies for atom in atoms_of(program, parent))
            return has_passed and not in_time and self._is_called_for(parent)
        return ("match" if rule.role == "permission" else "trigger", parent, 0) in tallies
