"""What a follower hands on, and what that changes."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

from oval_rdf.control.assessment import Assessment
from oval_rdf.control.explaining import worded
from oval_rdf.control.matching import match, row_order
from oval_rdf.control.stream import Stream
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


class Follower(Protocol):
    key: str  # names its cursor in the state
    is_exhausted: bool

    def step(self, cursor: Cursor) -> Step | None:
        """What has come since the cursor. It does not wait."""

    def wait(self) -> None:
        """Until there may be more."""

    def close(self) -> None: ...


def advance(stream: Stream, follower: Follower, at: int | None) -> tuple[list[Violation], list[str]] | None:
    """Takes the follower's next step. Gives the new violations, even beyond the listed ones, and new warnings."""
    step = follower.step(json.loads(stream.cursors.get(follower.key, "{}")))
    if step is None:
        return None
    program, before, notes = stream.program, Assessment(stream.program, stream.current, at), stream.notes
    violations: list[Violation] = []
    rows = match(program, step.records).rows()
    if rows:
        stream.refuse_if_late(rows[0].record)
        told = {finding.identity for finding in stream.withdraw(step.revised)}
        known = {row.record.id for row in stream.window}
        rows = sorted(stream.unseen(rows), key=row_order)
        if rows:
            added = sorted(finding for finding in stream.trial(rows).added if finding.identity not in told)
            violations = worded(program, added)
            stream.record(rows)
        still_open = {record.content for record in step.open_records}
        step.cursor["open"] = [r.record.id for r in rows if r.record.id not in known and r.record.content in still_open]
    stream.note(step.warnings)
    stream.cursors[follower.key] = json.dumps(step.cursor, sort_keys=True)
    after = Assessment(program, stream.current, at)
    return [*violations, *_newly_expired(before, after)], [each for each in step.warnings if each not in notes]


def _newly_expired(before: Assessment, after: Assessment) -> Iterator[Violation]:
    known = {violation.rule for violation in before.expired}
    return (violation for violation in after.expired if violation.rule not in known)
