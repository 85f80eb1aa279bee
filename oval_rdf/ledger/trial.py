"""A trial: what some more events would add to a history. A request is permitted if that is nothing bad."""

from dataclasses import dataclass
from functools import cached_property

from oval_rdf.ledger.debts import Debt
from oval_rdf.ledger.judgement import Judgement, Violation
from oval_rdf.ledger.state import State, extended, owing_among
from oval_rdf.ledger.tallies import Subject, Tallies
from oval_rdf.ledger.verdict import Verdict
from oval_rdf.model.matches import MatchedEvent
from oval_rdf.model.rules import Rules


@dataclass
class Trial:
    rules: Rules
    events: list[MatchedEvent]
    base: State
    judgement: Judgement  # of the events, and of any others that are not in `base`
    violations: list[Violation]  # those that are new
    grown: Tallies  # the tallies of the events, and of others whose counts they shift

    @cached_property
    def state(self) -> State:
        return extended(self.rules, self.base, self.judgement)

    def matched_rules(self) -> list[int]:
        """Those that its first event matches."""
        own = sorted({match.rule for match in self.events[0].matches})
        return [number for number in own if Subject("match", number) in self.grown]

    def new_debts(self, before: State, clock: int) -> list[Debt]:
        debts = []
        for top in owing_among(self.rules, self.grown):
            already = {debt.rule for debt in before.debts.get(top, ())}
            for debt in self.state.debts.get(top, ()):
                # That someone else has run up the same debt already does not make it free.
                is_caused = debt.cause in self.grown or debt.rule not in already
                if is_caused and debt.since <= clock < debt.until:
                    debts.append(debt)
        return debts


@dataclass(frozen=True)
class Decision:
    history: State
    time: int
    singly: list[Trial]  # one for each event of the request
    jointly: Trial
    strict_history: bool

    def debts(self, trial: Trial) -> list[Debt]:
        return trial.new_debts(self.history, self.time)

    def passes(self, trial: Trial) -> bool:
        return not trial.violations and not self.debts(trial)

    @cached_property
    def permitted(self) -> bool:
        trials = self.singly if len(self.singly) == 1 else [self.jointly, *self.singly]
        if not all(map(self.passes, trials)):
            return False
        jointly = self.jointly
        return not self.strict_history or Verdict(jointly.rules, jointly.state, self.time).status == "compliant"
