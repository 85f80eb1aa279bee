"""The verdict: a state, read at one clock. Each part is worked out when it is first asked for."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

from oval_rdf.ledger.debts import Debt, debts_of_standings
from oval_rdf.ledger.state import State, advanced
from oval_rdf.ledger.tallies import Subject, Topic, joined
from oval_rdf.model.matches import Tally
from oval_rdf.model.policy import Rule
from oval_rdf.model.result import Status
from oval_rdf.model.rules import Rules


@dataclass(frozen=True)
class RuleState:
    """In the terms of the Compliance Report Model."""

    number: int
    rule: Rule
    matches: Tally | None
    owed: bool
    activation: str  # Active or Inactive
    performance: str  # Performed, Unperformed or Unknown
    deontic: str  # Fulfilled, Violated or NonSet


class Verdict:
    def __init__(self, rules: Rules, state: State, at: int | None = None) -> None:
        """The clock is `at`, else the newest event's time. Claims have lapsed by whichever is later."""
        self.rules = rules
        self.state = state if at is None else advanced(rules, state, at)
        self.events = state.events.events if state.events else 0
        self.clock = state.events.last if state.events and at is None else at
        self._now = -inf if self.clock is None else self.clock

    @property
    def status(self) -> Status:
        if self.state.violation_count:
            return "violated"
        if not self.state.owing and not self.state.usage.owing:
            return "compliant"
        return "violated" if self.state.first_expiry <= self._now else "pending"

    @property
    def violation_count(self) -> int:
        return self.state.violation_count + len(self.expired_debts)

    @cached_property
    def open_debts(self) -> list[Debt]:
        return self._each_once([debt for debt in self._debts if self._now < debt.expires])

    @cached_property
    def expired_debts(self) -> list[Debt]:
        return self._each_once([debt for debt in self._debts if self._now >= debt.expires])

    @cached_property
    def _debts(self) -> list[Debt]:
        debts, usage = self.state.debts, self.state.usage
        listed = [debt for top in sorted(debts) for debt in debts[top] if debt.since <= self._now < debt.until]
        return listed + debts_of_standings((bucket, usage.standings[bucket].claims[0]) for bucket in usage.owing)

    def _each_once(self, debts: list[Debt]) -> list[Debt]:
        """A duty that several rules share is one debt; the one that asks for the latest event speaks for it."""
        found: dict[object, Debt] = {}
        for debt in debts:
            rule = self.rules[debt.rule]
            what = (rule.id, rule.role, rule.actions, rule.parties, rule.assets, rule.constraints, debt.overdue)
            identity = (what, debt.key, self.rules.agreement_of(debt.rule))
            alike = (found.get(identity, debt), debt)
            found[identity] = max(alike, key=_urgency)
        return list(found.values())

    @cached_property
    def rule_states(self) -> list[RuleState]:
        expired = {debt.rule for debt in self._debts if debt.expires <= self._now}
        owed = {debt.rule for debt in self._debts}
        return [self._rule_state(number, owed, expired) for number in range(len(self.rules))]

    def _rule_state(self, number: int, owed: set[int], expired: set[int]) -> RuleState:
        rules, tallies = self.rules, self.state.tallies
        rule, matches = rules[number], tallies.get(Subject("match", number))
        if inherited := tallies.get(Subject("inherited", number)):
            matches = joined(matches, inherited)
        violated = any(Subject(topic, number) in tallies for topic in ("violation", "excess"))
        violated = violated or number in expired or number in rules.blocked
        if rule.is_duty:
            active = self._is_called_for(number)
            performed = number not in owed and self._has_every_atom("late" if rule.may_be_late else "match", number)
            fulfilled = active and performed and not violated
        else:
            active = performed = matches is not None
            violated = violated or (rule.role == "prohibition" and not owed.isdisjoint(rules.duties[number]))
            fulfilled = rule.role == "permission" and performed and not violated
        activation = "Active" if active else "Inactive"
        performance = "Performed" if performed else "Unperformed" if violated else "Unknown"
        deontic = "Violated" if violated else "Fulfilled" if fulfilled else "NonSet"
        is_owed = number in owed and number not in expired
        return RuleState(number, rule, matches, is_owed, activation, performance, deontic)

    def _has_every_atom(self, topic: Topic, duty: int) -> bool:
        return all(Subject(topic, duty, atom) in self.state.tallies for atom in self.rules.atoms(duty))

    def _is_called_for(self, duty: int) -> bool:
        if (parent := self.rules.parent.get(duty)) is None:
            return True
        rule = self.rules[parent]
        if rule.may_be_late and rule.deadline and self.rules.top[duty] not in self.rules.claiming:
            has_passed = self._now >= rule.deadline.too_late
            return has_passed and not self._has_every_atom("match", parent) and self._is_called_for(parent)
        return Subject("match" if rule.role == "permission" else "trigger", parent) in self.state.tallies


def _urgency(debt: Debt) -> tuple[float, float]:
    return -debt.claim.too_late if debt.claim else -inf, -inf if debt.after is None else debt.after
