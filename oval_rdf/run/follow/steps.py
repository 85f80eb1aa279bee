"""What a follower hands on, and what that changes."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Protocol

from oval_rdf.ledger.verdict import Verdict
from oval_rdf.match.matcher import match_each
from oval_rdf.match.near_misses import near_misses
from oval_rdf.model.batch import Batch, columns_of
from oval_rdf.model.errors import LateEventError
from oval_rdf.model.matches import MatchedEvent, matched_order
from oval_rdf.model.result import Violation
from oval_rdf.report.explanations import worded_violations
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.run.stream import Stream

Cursor = dict[str, Any]


@dataclass
class Step:
    cursor: Cursor  # once these events are taken
    batch: Batch = field(default_factory=lambda: Batch([]))
    revised: list[str] = field(default_factory=list)  # events taken before, which are in the batch again, now whole
    is_open: bool = False  # whether more lines may yet add to its events


class Follower(Protocol):
    key: str  # names its cursor in the state
    is_exhausted: bool

    def step(self, cursor: Cursor) -> Step | None:
        """What has come since the cursor. It does not wait."""

    def wait(self) -> None:
        """Until there may be more."""

    def close(self) -> None: ...


Notice = Violation | ExplainedVerdict  # a verdict, when the status has changed


def advance(stream: Stream, step: Step, key: str, at: int | None) -> list[Notice]:
    """Takes a step. The notices hold every new violation, even beyond those that the state lists."""
    notices: list[Notice] = []
    records = list(step.batch.records)
    if torn := list(filter(stream.knows, set(step.batch.subjects) - {record.id for record in records})):
        raise LateEventError(f"more has come of the event {min(torn)} after it was judged; keep its lines together")
    if events := match_each(stream.program, records):
        stream.refuse_if_late(events[0].record)
        before = ExplainedVerdict(stream.program, stream.state, at)
        told = {each.identity for each in stream.withdraw(step.revised)}
        events = sorted(stream.unseen(events), key=matched_order)
        for moment in _moments(stream, events, at):
            added = sorted(each for each in stream.trial(moment).violations if each.identity not in told)
            stream.record(moment)
            after = ExplainedVerdict(stream.program, stream.state, at)
            notices += [*worded_violations(stream.program, added), *_newly_expired(before, after)]
            notices += [after] if after.status != before.status else []
            before = after
        if step.is_open:
            step.cursor["open"] = [event.record.id for event in events]
    stream.note([*step.batch.caveats, *near_misses(stream.program, columns_of(records), step.batch.file_of)])
    stream.cursors[key] = json.dumps(step.cursor, sort_keys=True)
    return notices


def _is_uneventful(stream: Stream, events: list[MatchedEvent], at: int | None) -> bool:
    """Whether the status stays the same all through these events."""
    rules, trial = stream.program.rules, stream.trial(events)
    before, after = (Verdict(rules, state, at).status for state in (stream.state, trial.state))
    if trial.violations or before != after or after == "violated" or rules.claiming:
        return False
    if after == "pending":
        return any(owed and rules[top].role == "obligation" for top, owed in trial.state.debts.items())
    may_be_late = (rules[duty].may_be_late for subject in trial.grown for duty in rules.duties[subject.rule])
    return not any(may_be_late) and not any(subject.topic == "trigger" for subject in trial.grown)


def _moments(stream: Stream, events: list[MatchedEvent], at: int | None) -> Iterator[list[MatchedEvent]]:
    """Instant by instant while the status can still change. What falls within the window is one moment."""
    if len(events) > 1 and not stream.history.closed.violation_count and _is_uneventful(stream, events, at):
        yield events
        return
    newest = stream.newest
    instants = groupby(events, lambda event: max(event.record.time, newest))
    for _, simultaneous in instants:
        moment = list(simultaneous)
        if stream.history.closed.violation_count:
            moment += [event for _, later in instants for event in later]
        yield moment


def _newly_expired(before: ExplainedVerdict, after: ExplainedVerdict) -> list[Violation]:
    if after.clock is None or after.state.first_expiry > after.clock:
        return []
    known = {violation.rule for violation in before.expired}
    return [violation for violation in after.expired if violation.rule not in known]
