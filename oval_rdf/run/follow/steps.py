"""What a follower hands on, and what that changes."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, Protocol

from oval_rdf.ledger.state import advanced
from oval_rdf.ledger.verdict import Verdict
from oval_rdf.match.matcher import match_each
from oval_rdf.match.near_misses import near_misses
from oval_rdf.model.batch import Batch, columns_of
from oval_rdf.model.matches import MatchedEvent, matched_order
from oval_rdf.model.result import Violation
from oval_rdf.report.explanations import worded_violations
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.run.eras import Era
from oval_rdf.run.sieve import Reject, Sieve
from oval_rdf.run.stream import Stream

Cursor = dict[str, Any]


@dataclass
class Step:
    cursor: Cursor  # once these events are taken
    batch: Batch = field(default_factory=lambda: Batch([]))
    rejects: list[Reject] = field(default_factory=list)
    revised: list[str] = field(default_factory=list)  # events taken before, which are in the batch again, now whole
    open: list[str] | None = None  # if more lines may yet add to its events, their IRIs are put into this list


class Follower(Protocol):
    key: str  # names its cursor in the state
    is_exhausted: bool

    def step(self, cursor: Cursor, sieve: Sieve) -> Step | None:
        """What has come since the cursor. It does not wait."""

    def wait(self) -> None:
        """Until there may be more."""

    def close(self) -> None: ...


Notice = Violation | ExplainedVerdict  # a verdict, when the status has changed


def advance(stream: Stream, step: Step, key: str, at: int | None) -> list[Notice]:
    """Takes a step. The notices hold every new violation, even beyond those that the state lists."""
    notices: list[Notice] = []
    before = stream.verdict(at)
    told = {each.identity for each in stream.withdraw(step.revised)}
    for era, records in stream.by_era(step.batch.records):
        events = sorted(stream.unseen(match_each(era.program, records)), key=matched_order)
        for moment in _moments(stream, era, events, at):
            added = sorted(each for each in stream.trial(moment).violations if each.identity not in told)
            stream.record(moment)
            after = stream.verdict(at)
            notices += [*worded_violations(era.program, added), *_newly_expired(before, after)]
            notices += [after] if after.status != before.status else []
            before = after
        if step.open is not None:
            step.open += (event.record.id for event in events)
        stream.note(near_misses(era.program, columns_of(records), step.batch.file_of))
    stream.note(step.batch.caveats)
    stream.cursors[key] = json.dumps(step.cursor, sort_keys=True)
    return notices


def pass_time(stream: Stream, clock: int) -> list[Notice]:
    """Moves the clock of a quiet stream, if anything has lapsed by then."""
    before = stream.verdict()
    if clock <= max(stream.newest, before.clock or 0):
        return []
    era = stream.present(clock)
    state = before.state if era.program is before.program else era.history.current
    lapsed = advanced(era.program.rules, replace(state, listed=None, violations=()), clock).violations
    after = stream.verdict(clock)
    notices: list[Notice] = [*worded_violations(era.program, lapsed), *_newly_expired(before, after)]
    notices += [after] if after.status != before.status else []
    if notices or after.state is not state:
        stream.course = stream.course._replace(clock=clock)
    return notices


def _is_uneventful(stream: Stream, era: Era, events: list[MatchedEvent], at: int | None) -> bool:
    """Whether the status stays the same all through these events."""
    rules, trial = era.program.rules, stream.trial(events)
    before, after = (Verdict(rules, state, at).status for state in (era.history.current, trial.state))
    if trial.violations or before != after or after == "violated" or rules.claiming:
        return False
    if after == "pending":
        return any(owed and rules[top].role == "obligation" for top, owed in trial.state.debts.items())
    may_be_late = (rules[duty].may_be_late for subject in trial.grown for duty in rules.duties[subject.rule])
    return not any(may_be_late) and not any(subject.topic == "trigger" for subject in trial.grown)


def _moments(stream: Stream, era: Era, events: list[MatchedEvent], at: int | None) -> Iterator[list[MatchedEvent]]:
    """Instant by instant while the status can still change. What falls within the window is one moment."""
    if len(events) > 1 and not era.history.closed.violation_count and _is_uneventful(stream, era, events, at):
        yield events
        return
    newest = stream.newest_until(stream.next_window().present)
    instants = groupby(events, lambda event: max(event.record.time, newest))
    for _, simultaneous in instants:
        moment = list(simultaneous)
        if era.history.closed.violation_count:
            moment += [event for _, later in instants for event in later]
        yield moment


def _newly_expired(before: ExplainedVerdict, after: ExplainedVerdict) -> list[Violation]:
    if after.clock is None or after.state.first_expiry > after.clock:
        return []
    known = {violation.rule for violation in before.expired}
    return [violation for violation in after.expired if violation.rule not in known]
