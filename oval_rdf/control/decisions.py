"""An access request is a trial: what would its events add to the history?"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from oval_rdf.control.assessment import Assessment
from oval_rdf.control.books import Books
from oval_rdf.control.debts import Owed
from oval_rdf.control.explaining import debt, why_unpermitted, why_violated, worded
from oval_rdf.control.judging import Finding
from oval_rdf.control.matching import Row, match
from oval_rdf.control.premises import Examiner, Premises
from oval_rdf.control.program import Program
from oval_rdf.control.stream import Stream, Trial
from oval_rdf.control.warnings import value_warnings
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Record
from oval_rdf.model.result import Debt, Reason, Violation
from oval_rdf.model.terms import MINTED, digest
from oval_rdf.model.wording import deed_words, listing, plural, rule_mention
from oval_rdf.read.requests import NO_TIME, Request


@dataclass(frozen=True)
class Attempt:
    """Some of a request's events, tried on the history."""

    rows: list[Row]
    trial: Trial
    debts: list[Owed]

    @property
    def passes(self) -> bool:
        return not self.trial.added and not self.debts


@dataclass(frozen=True)
class Ruling:
    program: Program
    request: Request
    time: int
    history: Books
    singly: list[Attempt]  # one for each event of the request
    jointly: Attempt
    strict_history: bool
    notes: tuple[str, ...]

    @cached_property
    def afterwards(self) -> Assessment:
        return Assessment(self.program, self.jointly.trial.books, self.time)

    @cached_property
    def permitted(self) -> bool:
        passes = self.jointly.passes and all(attempt.passes for attempt in self.singly)
        return passes and (not self.strict_history or self.afterwards.status == "compliant")

    @cached_property
    def reasons(self) -> list[Reason]:
        if self.permitted:
            return list(dict.fromkeys(reason for attempt in self.singly for reason in self._grounds(attempt)))
        failed = [attempt for attempt in self.singly if not attempt.passes] or [self.jointly]
        reasons = [reason for attempt in failed for reason in self._objections(attempt)]
        return list(dict.fromkeys(reasons)) or [self._invalid_history()]

    @cached_property
    def warnings(self) -> list[str]:
        """Of missing values, only those count that a rule for this action, party and asset reads."""
        program, supplied = self.program, {each for attempt in self.singly for each in attempt.trial.changes.supplied}
        records = [attempt.rows[0].record for attempt in self.singly]
        relevant = [
            rule
            for rule, fitting in zip(program.rules, program.fitting, strict=True)
            if any(all(getattr(record, scope) in terms for scope, terms in fitting.items()) for record in records)
        ]
        lacking = value_warnings(program, supplied, whose="the request does not supply", rules=relevant)
        return list(dict.fromkeys([*self.notes, *self.request.warnings, *lacking, *self._evaded(records)]))

    def _evaded(self, records: list[Record]) -> Iterator[str]:
        """Prohibitions that the request misses only because it names no party or no asset."""
        for rule, fitting in zip(self.program.rules, self.program.fitting, strict=True):
            for record in records if rule.role == "prohibition" else ():
                misfits = [scope for scope, terms in fitting.items() if getattr(record, scope) not in terms]
                if misfits and not any(getattr(record, scope) for scope in misfits):
                    yield (
                        f"the request names no {' and no '.join(misfits)}, so a prohibition that names one cannot "
                        "match; --fail-closed makes it match"
                    )

    def matched(self, attempt: Attempt) -> list[int]:
        """The rules that an attempt's own event matches."""
        own = dict.fromkeys(column.rule for column in attempt.rows[0].columns)
        return [number for number in own if ("match", number, 0) in attempt.trial.changes.tallies]

    def premises(self, attempt: Attempt) -> Iterator[Premises]:
        """For each permission and prohibition."""
        record = attempt.rows[0].record
        examiner = Examiner(self.program, [record])
        for number, rule in enumerate(self.program.rules):
            if not rule.is_duty:
                (premises,) = examiner.premises(number, [record])
                premises.count = self._count(attempt, number)
                yield premises

    def _count(self, attempt: Attempt, number: int) -> int:
        atom = next((column.atom for row in attempt.rows for column in row.columns if column.rule == number), 0)
        earlier = self.history.tallies.get(("candidate", number, atom))
        return (earlier.events if earlier else 0) + len(attempt.rows)

    def _grounds(self, attempt: Attempt) -> Iterator[Reason]:
        program, deed = self.program, _request_words(attempt.rows[0].record)
        rules = [program.rules[number] for number in self.matched(attempt)]
        permissions = [rule for rule in rules if rule.role == "permission"]
        served = [rule for rule in rules if rule.is_duty and program.semantics.permit_duties]
        for rule in permissions or served:
            verb = "is permitted by" if permissions else "needs no permission, since it serves"
            yield Reason(kind="permitted", rule=rule.id, message=f"{deed} {verb} {rule_mention(rule)}.")
        if not permissions and not served:
            yield Reason(kind="permitted", rule=None, message=f"{deed} is not prohibited, and the behaviour is open.")

    def _objections(self, attempt: Attempt) -> Iterator[Reason]:
        own = {row.record.id: row.record for row in attempt.rows}
        for finding in sorted(attempt.trial.added):
            if finding.event in own:
                yield self._objection(attempt, finding, own[finding.event])
            else:
                (violation,) = worded(self.program, [finding])
                message = f"the request would shift the counts, so that {violation.message}"
                yield Reason(kind=finding.kind, rule=violation.rule, message=message)
        for owed in attempt.debts:
            parent = self.program.rules[self.program.top[owed.rule]]
            deeds = listing([_request_words(record) for record in own.values()], "and")
            if parent.role == "prohibition":
                yield Reason(
                    kind="prohibited", rule=parent.id, message=f"{deeds} is prohibited by {rule_mention(parent)}."
                )
            due = debt(self.program, owed)
            yield Reason(kind=due.kind, rule=due.rule, message=f"after {deeds}, {due.message}")

    def _objection(self, attempt: Attempt, finding: Finding, record: Record) -> Reason:
        if finding.kind == "unpermitted":
            nearest, cause = why_unpermitted(self.program, [record], lambda n: self._count(attempt, n))[record.id]
            rule = nearest.id if nearest else None
        else:
            rule, cause = self.program.rules[finding.rule].id, why_violated(self.program, finding)
        return Reason(kind=finding.kind, rule=rule, message=f"{_request_words(record)} {cause}")

    def _invalid_history(self) -> Reason:
        after = self.afterwards
        examples: list[Violation | Debt] = [*after.violations, *after.pending]
        message = (
            f"the history must be valid too, but it has {plural(after.violation_count, 'violation')} and "
            f"{plural(len(after.pending), 'debt')}" + (f". The first: {examples[0].message}" if examples else ".")
        )
        return Reason(kind="history", rule=examples[0].rule if examples else None, message=message)


def _request_words(record: Record) -> str:
    return f"the request ({deed_words(record)})"


def request_time(request: Request, at: int | None) -> int | None:
    if at is not None:
        return at
    stated = {record.time for record in request.events} - {NO_TIME}
    if len(stated) > 1:
        raise InputError("the request gives more than one time; settle it with --at")
    return min(stated, default=None)


def rule_on(
    stream: Stream, request: Request, time: int, *, strict_history: bool, recording: bool, notes: tuple[str, ...]
) -> Ruling:
    """Changes nothing. To record the request, hand `jointly.rows` to the stream."""
    program, history = stream.program, stream.current
    so_far = history.events.events if history.events else 0
    records = []
    for number, record in enumerate(request.events, so_far + 1):
        # A recorded request is a new event each time, however it names itself.
        keeps_name = record.id and not (recording or record.minted or stream.knows(record.id))
        features = tuple(each for each in record.features if program.vocabulary.reads(each.name))
        timed = record._replace(time=time, features=features)
        # The number keeps simultaneous requests in order, and the hash tells those of different monitors apart.
        records.append(
            timed if keeps_name else timed._replace(id=f"{MINTED}request:{number:012}-{digest(timed.content, 4)}")
        )
    rows = match(program, records).rows()
    for row in rows:
        # The books know when each duty was done, but not the order of the uses that a count has closed over.
        if recording or any(program.rules[column.rule].counted for column in row.columns):
            stream.refuse_if_late(row.record._replace(place="the request"))
    by_name = {row.record.id: row for row in rows}
    singly = [_attempt(stream, [by_name[record.id]], time) for record in records]
    jointly = singly[0] if len(rows) == 1 else _attempt(stream, rows, time)
    return Ruling(program, request, time, history, singly, jointly, strict_history, notes)


def _attempt(stream: Stream, rows: list[Row], time: int) -> Attempt:
    program, trial = stream.program, stream.trial(rows)
    changed = trial.changes.tallies
    debts = []
    for top in sorted({program.top[number] for _, number, _ in changed}):
        before = {owed.rule for owed in stream.current.debts.get(top, ())}
        for owed in trial.books.debts.get(top, ()):
            # That someone else has run up the same debt already does not make it free.
            if owed.since <= time < owed.until and (_cause(program, owed) in changed or owed.rule not in before):
                debts.append(owed)
    return Attempt(rows, trial, debts)


def _cause(program: Program, owed: Owed) -> tuple[str, int, int]:
    """The tally of the events that make this owed."""
    top = program.top[owed.rule]
    if program.rules[top].role != "permission":
        return ("trigger", top, 0)
    duty = owed.rule if program.parent[owed.rule] == top else program.parent[owed.rule]
    return ("match", top, 0) if program.rules[duty].may_be_late else ("trigger", duty, 0)
