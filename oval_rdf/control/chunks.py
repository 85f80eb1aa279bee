"""The chunk function: one block of a log to a summary, in any process and in any order."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from hashlib import blake2b
from math import inf

from oval_rdf.control.judging import Entries, Uses, judge
from oval_rdf.control.matching import Row, Sheet, match
from oval_rdf.control.program import Program
from oval_rdf.control.tallies import Key, Tally
from oval_rdf.model.event import Record
from oval_rdf.read.blocks import Block

SUBJECT_HASH_BYTES = 8


@dataclass(frozen=True)
class Window:
    """Which of a stream's new events must stay undecided, because others may yet arrive beside them."""

    lateness: int
    up_to: float = -inf  # the newest instant before this batch
    keep_from: float = inf

    def start(self, newest: int) -> int:
        return int(min(newest - self.lateness, self.keep_from))


@dataclass(frozen=True)
class Hints:
    """What earlier chunks have settled. They only spare work."""

    duties: Mapping[Key, Tally] = field(default_factory=dict)  # matches of duties
    spent: Mapping[tuple[int, int], int] = field(default_factory=dict)  # when an atomic rule's quota was used up
    listable_until: Mapping[int, int] = field(default_factory=dict)  # when a permission had enough early uses to list


@dataclass
class Summary:
    entries: Entries  # for the events that the chunk could judge by itself
    uses: list[Uses]
    rows: list[Row]  # the others: those that may be within a quota, and those in a stream's window
    oldest: Record | None
    newest: int | None
    subjects: bytes  # hashes, to notice an event whose triples lie in several chunks
    digest: int  # of the events, whatever their order, to notice a batch that is fed twice
    warnings: list[str]


def summarize(program: Program, block: Block, window: Window | None, hints: Hints) -> Summary:
    batch = block.read(program.vocabulary)
    sheet = match(program, batch.records)
    records = sheet.records
    undecided = _in_window(records, window) if window and records else set()
    if len(undecided) == len(records):
        entries, uses, rows = Entries(), list[Uses](), sheet.rows()
    else:
        undecided |= _within_quotas(program, sheet, hints)
        entries, uses = judge(
            program, _without(sheet, undecided), lambda number, _: program.quota(number), hints.duties, program.listed
        )
        rows = sheet.rows(undecided)
    for use in uses:
        until = hints.listable_until.get(use.permission, inf)
        use.listable[:] = [record for record in use.listable if record.time <= until]
    return Summary(
        entries,
        uses,
        rows,
        records[0] if records else None,
        records[-1].time if records else None,
        b"".join([blake2b(subject.encode(), digest_size=SUBJECT_HASH_BYTES).digest() for subject in batch.subjects]),
        sum(map(_digest, batch.records)) if window else 0,
        batch.warnings,
    )


def _digest(record: Record) -> int:
    name = record.id.rpartition("-")[0] if record.anonymous else record.id
    return int.from_bytes(blake2b(f"{name}\n{record.content}".encode(), digest_size=16).digest())


def _in_window(records: list[Record], window: Window) -> set[int]:
    times = [record.time for record in records]
    return {*range(bisect_right(times, window.up_to)), *range(bisect_left(times, window.start(times[-1])), len(times))}


def _within_quotas(program: Program, sheet: Sheet, hints: Hints) -> set[int]:
    """A candidate beyond the quota within its chunk is beyond it in the whole log too."""
    candidates: dict[tuple[int, int], list[int]] = {}
    for (number, atom, _), positions in sheet.hits.items():
        if program.rules[number].counted:
            candidates.setdefault((number, atom), []).extend(positions)
    return {
        position
        for (number, atom), positions in candidates.items()
        for position in sorted(positions)[: program.quota(number)]
        if sheet.records[position].time <= hints.spent.get((number, atom), inf)
    }


def _without(sheet: Sheet, removed: set[int]) -> Sheet:
    if not removed:
        return sheet
    kept = [position for position in range(len(sheet.records)) if position not in removed]
    moved = {old: new for new, old in enumerate(kept)}
    hits = {column: [moved[at] for at in positions if at in moved] for column, positions in sheet.hits.items()}
    return Sheet([sheet.records[position] for position in kept], hits)
