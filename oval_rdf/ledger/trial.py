"""A trial: what some more events would add to a history. A request is permitted if that is nothing bad."""

from collections.abc import Set
from dataclasses import dataclass
from functools import cached_property

from oval_rdf.ledger.debts import Debt, debts_of_standings
from oval_rdf.ledger.judgement import Judgement, Violation
from oval_rdf.ledger.state import State, extended, owing_among
from oval_rdf.ledger.tallies import Subject, Tallies
from oval_rdf.ledger.usage.claims import claim_on
from oval_rdf.ledger.usage.state import UsageState
from oval_rdf.ledger.usage.timers import Bucket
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
    claimed: Set[tuple[str, Bucket]] | None  # likewise
    usage: UsageState | None = None  # in which to look up their claims, if not the judgement's

    @property
    def objections(self) -> list[Violation]:
        """What lapses is not held against a request: it was owed before, or else the request is denied for owing it."""
        return [each for each in self.violations if each.kind != "expired"]

    @cached_property
    def claims(self) -> list[Debt]:
        """What the events leave owed, where claims are kept."""
        found, usage = [], self.usage or self.judgement.usage
        for event, bucket in self.claimed or ():
            standing = usage.standings.get(bucket) if usage else None
            if standing and standing.claims:
                own = (claim for claim in reversed(standing.claims) if claim.cause and claim.cause.id == event)
                found.append((bucket, next(own, standing.claims[0])))
            elif standing and standing.has_lapsed:
                found.append((bucket, claim_on(self.rules[bucket[0]], None, None, None)))
        return debts_of_standings(found)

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
        return debts + [each for each in self.claims if not self.is_after_use(each)]

    def is_after_use(self, debt: Debt) -> bool:
        """And can still be done."""
        rules = (self.rules[debt.rule], self.rules.parent_of(debt.rule))
        claim = debt.claim
        return bool(claim and self.events[0].record.time < claim.too_late) and any(
            each and each.usage.after_use for each in rules
        )


@dataclass(frozen=True)
class Decision:
    history: State
    time: int
    singly: list[Trial]  # one for each event of the request
    jointly: Trial
    strict_history: bool
    is_unsettled: bool = False  # whether something is set aside, so that the history cannot be called valid
    retry_at: int | None = None

    def debts(self, trial: Trial) -> list[Debt]:
        return trial.new_debts(self.history, self.time)

    def passes(self, trial: Trial) -> bool:
        return not trial.objections and not self.debts(trial)

    def obligations_of(self, trial: Trial) -> list[Debt]:
        """What is owed only after the use, and so denies nothing."""
        return list(filter(trial.is_after_use, trial.claims))

    @cached_property
    def permitted(self) -> bool:
        trials = self.singly if len(self.singly) == 1 else [self.jointly, *self.singly]
        if not all(map(self.passes, trials)):
            return False
        jointly = self.jointly
        if not self.strict_history:
            return True
        verdict, own = Verdict(jointly.rules, jointly.state, self.time), {each.record for each in jointly.events}
        # What is owed only after this very use does not make the history invalid.
        is_for_it = (each.claim is not None and each.claim.cause in own for each in verdict.open_debts)
        return not verdict.violation_count and not self.is_unsettled and all(is_for_it)
