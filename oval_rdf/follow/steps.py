"""What a follower hands on, and what that changes."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from math import inf
from typing import Any, Protocol

from oval_rdf.control.assessment import Assessment
from oval_rdf.control.explaining import worded
from oval_rdf.control.matching import Row, match, row_order
from oval_rdf.control.stream import Stream
from oval_rdf.model.errors import LateEventError
from oval_rdf.model.event import Record
from oval_rdf.model.result import Violation

Cursor = dict[str, Any]


@dataclass
class Step:
    cursor: Cursor  # once these events are taken
    records: list[Record] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    revised: list[str] = field(default_factory=list)  # events taken before, which are among `records` again, now whole
    open_records: list[Record] = field(default_factory=list)  # those of `records` that more lines may yet add to
    subjects: list[str] = field(default_factory=list)  # all that the lines say something of, if they are RDF


class Follower(Protocol):
    key: str  # names its cursor in the state
    is_exhausted: bool

    def step(self, cursor: Cursor) -> Step | None:
        """What has come since the cursor. It does not wait."""

    def wait(self) -> None:
        """Until there may be more."""

    def close(self) -> None: ...


Notice = Violation | Assessment  # an assessment, when the status has changed


def advance(stream: Stream, step: Step, key: str, at: int | None) -> list[Notice]:
    """Takes a step. The notices hold every new violation, even beyond those that the state lists."""
    notices: list[Notice] = []
    if torn := [each for each in set(step.subjects) - {record.id for record in step.records} if stream.knows(each)]:
        raise LateEventError(f"more has come of the event {min(torn)} after it was judged; keep its lines together")
    rows = match(stream.program, step.records).rows()
    if rows:
        stream.refuse_if_late(rows[0].record)
        before = Assessment(stream.program, stream.current, at)
        told = {finding.identity for finding in stream.withdraw(step.revised)}
        rows = sorted(stream.unseen(rows), key=row_order)
        for moment in _moments(stream, rows, at):
            added = sorted(finding for finding in stream.trial(moment).added if finding.identity not in told)
            stream.record(moment)
            after = Assessment(stream.program, stream.current, at)
            notices += [*worded(stream.program, added), *_newly_expired(before, after)]
            notices += [after] if after.status != before.status else []
            before = after
        if still_open := {record.content for record in step.open_records}:
            step.cursor["open"] = [row.record.id for row in rows if row.record.content in still_open]
    stream.note(step.warnings)
    stream.cursors[key] = json.dumps(step.cursor, sort_keys=True)
    return notices


def _is_uneventful(stream: Stream, rows: list[Row], at: int | None) -> bool:
    """Whether the status stays the same all through these rows."""
    program, trial = stream.program, stream.trial(rows)
    before, after = (Assessment(program, books, at).status for books in (stream.current, trial.books))
    if trial.added or before != after or after == "violated":
        return False
    if after == "pending":
        return any(owed and program.rules[top].role == "obligation" for top, owed in trial.books.debts.merged().items())
    return not any(
        topic == "trigger" or any(program.rules[duty].may_be_late for duty in program.duties[number])
        for topic, number, _ in trial.changes.tallies
    )


def _moments(stream: Stream, rows: list[Row], at: int | None) -> Iterator[list[Row]]:
    """Instant by instant while the status can still change. What falls within the window is one moment."""
    if len(rows) > 1 and not stream.settled.violations and _is_uneventful(stream, rows, at):
        yield rows
        return
    newest = -inf if stream.newest is None else stream.newest
    instants = groupby(rows, lambda row: max(row.record.time, newest))
    for _, simultaneous in instants:
        moment = list(simultaneous)
        yield moment + [row for _, later in instants for row in later] if stream.settled.violations else moment


def _newly_expired(before: Assessment, after: Assessment) -> list[Violation]:
    if after.clock is None or after.books.first_expiry > after.clock:
        return []
    known = {violation.rule for violation in before.expired}
    return [violation for violation in after.expired if violation.rule not in known]
