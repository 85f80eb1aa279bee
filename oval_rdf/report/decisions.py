"""A decision, with its reasons and warnings in words. Each part is worked out when it is first needed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from oval_rdf.ledger import judgement
from oval_rdf.ledger.counts import candidates_of
from oval_rdf.ledger.tallies import events_in
from oval_rdf.ledger.trial import Decision, Trial
from oval_rdf.match.premises import Examiner, Premises
from oval_rdf.match.program import Program
from oval_rdf.model.caveats import Caveat, gathered
from oval_rdf.model.event import Record
from oval_rdf.model.matches import Match
from oval_rdf.model.result import Debt, Reason, Violation
from oval_rdf.model.times import format_instant
from oval_rdf.model.usage_words import moment_words
from oval_rdf.model.wording import deed_words, listing, plural, rule_mention, short
from oval_rdf.read.events.requests import Request
from oval_rdf.report.debts import worded_debt
from oval_rdf.report.explanations import why_unpermitted, why_violated, worded_violations
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.report.warnings import request_caveats, stranger_caveats


class ExplainedDecision:
    def __init__(self, program: Program, request: Request, decision: Decision, from_reading: Sequence[Caveat]) -> None:
        self.program = program
        self.request = request
        self.decision = decision
        self.permitted = decision.permitted
        self._from_reading = from_reading
        self._doubts: list[Caveat] = []

    def heed_doubts(self) -> None:
        """Denies the request if a warning about it could hide a violation."""
        if self.permitted:
            self._doubts = [each for each in self._on_request if each.could_hide_violation]
            self.permitted = not self._doubts

    @cached_property
    def _on_request(self) -> list[Caveat]:
        records = [trial.events[0].record for trial in self.decision.singly]
        return [*self.request.caveats, *request_caveats(self.program, records)]

    @cached_property
    def reasons(self) -> list[Reason]:
        decision = self.decision
        if self._doubts:
            return [Reason(kind="doubtful", rule=None, message=f"{each.message}.") for each in self._doubts]
        if self.permitted:
            return list(dict.fromkeys(reason for trial in decision.singly for reason in self._grounds(trial)))
        failed = [trial for trial in decision.singly if not decision.passes(trial)] or [decision.jointly]
        reasons = [reason for trial in failed for reason in self._objections(trial)]
        reasons = sorted(dict.fromkeys(reasons), key=lambda each: each.kind != "prohibited") or [
            self._invalid_history()
        ]
        return [self._with_retry(reasons[0]), *reasons[1:]]

    def _with_retry(self, reason: Reason) -> Reason:
        if self.decision.retry_at is None:
            return reason
        party, zones = (
            self.decision.jointly.events[0].record.party,
            {each.zone for each in self.program.policies.policies},
        )
        when = moment_words(self.decision.retry_at, zones.pop() if len(zones) == 1 else "UTC")
        again = f"{short(party)} can again" if party else "it is possible again"
        return replace(reason, message=f"{reason.message.removesuffix('.')}; {again} from {when}.")

    @property
    def retry_at(self) -> str | None:
        return None if self.decision.retry_at is None else format_instant(self.decision.retry_at)

    @cached_property
    def obligations(self) -> list[Debt]:
        owed = self.decision.obligations_of(self.decision.jointly) if self.permitted else []
        return [worded_debt(self.program.rules, each, owed="is owed") for each in owed]

    @cached_property
    def caveats(self) -> list[Caveat]:
        found = [*self._from_reading, *self._on_request]
        rules, trial = self.program.rules, self.decision.jointly
        if relied_on := [
            duty for top in trial.matched_rules() for duty in rules.duties[top] if duty in rules.open_duties
        ]:
            found += stranger_caveats(rules, trial.state.tallies, relied_on)
        return gathered(found)

    def premises(self, trial: Trial) -> Iterator[Premises]:
        """For each permission and prohibition."""
        record = trial.events[0].record
        examiner = Examiner(self.program, [record])
        for number in self.program.rules.in_force:
            if not self.program.rules[number].is_duty:
                (premises,) = examiner.premises(number, [record])
                premises.count = self._count(trial, number)
                premises.note(trial.judgement.readings.get(record.id, ()))
                yield premises

    def _count(self, trial: Trial, number: int) -> int:
        own = (match for event in trial.events for match in event.matches if match.rule == number)
        return events_in(candidates_of(next(own, Match(number))), self.decision.history.tallies) + len(trial.events)

    def _grounds(self, trial: Trial) -> Iterator[Reason]:
        program, deed = self.program, _request_words(trial.events[0].record)
        rules = [program.rules[number] for number in trial.matched_rules()]
        permissions = [rule for rule in rules if rule.role == "permission"]
        served = [rule for rule in rules if rule.is_duty and program.semantics.permit_duties]
        for rule in permissions or served:
            verb = "is permitted by" if permissions else "needs no permission, since it serves"
            yield Reason(kind="permitted", rule=rule.id, message=f"{deed} {verb} {rule_mention(rule)}.")
        if not permissions and not served:
            yield Reason(kind="permitted", rule=None, message=f"{deed} is not prohibited, and the behaviour is open.")

    def _objections(self, trial: Trial) -> Iterator[Reason]:
        rules, own = self.program.rules, {event.record.id: event.record for event in trial.events}
        for violation in sorted(trial.objections):
            if violation.event in own:
                yield self._objection(trial, violation, own[violation.event])
            else:
                (worded,) = worded_violations(self.program, [violation])
                message = f"the request would shift the counts, so that {worded.message}"
                yield Reason(kind=violation.kind, rule=worded.rule, message=message)
        deeds = listing([_request_words(record) for record in own.values()], "and")
        for debt in self.decision.debts(trial):
            top = rules[rules.top[debt.rule]]
            if top.role == "prohibition":
                yield Reason(kind="prohibited", rule=top.id, message=f"{deeds} is prohibited by {rule_mention(top)}.")
            due = worded_debt(rules, debt)
            yield Reason(kind=due.kind, rule=due.rule, message=f"after {deeds}, {due.message}")

    def _objection(self, trial: Trial, violation: judgement.Violation, record: Record) -> Reason:
        if violation.kind == "unpermitted":
            nearest, cause = why_unpermitted(self.program, [violation], lambda n: self._count(trial, n))[record.id]
            rule = nearest.id if nearest else None
        else:
            rule, cause = self.program.rules[violation.rule].id, why_violated(self.program, violation)
        return Reason(kind=violation.kind, rule=rule, message=f"{_request_words(record)} {cause}")

    def _invalid_history(self) -> Reason:
        if self.decision.is_unsettled:
            return Reason(
                kind="history", rule=None, message="the history must be valid too, but part of it is set aside."
            )
        after = ExplainedVerdict(self.program, self.decision.jointly.state, self.decision.time)
        examples: list[Violation | Debt] = [*after.violations, *after.pending]
        message = (
            f"the history must be valid too, but it has {plural(after.violation_count, 'violation')} and "
            f"{plural(len(after.pending), 'debt')}" + (f". The first: {examples[0].message}" if examples else ".")
        )
        return Reason(kind="history", rule=examples[0].rule if examples else None, message=message)


def _request_words(record: Record) -> str:
    return f"the request ({deed_words(record)})"
