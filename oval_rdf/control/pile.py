"""Merges the summaries of chunks, in memory that does not grow with the log."""

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING, Self

from oval_rdf.control.chunks import SUBJECT_HASH_BYTES, Hints, Summary
from oval_rdf.control.judging import Entries, Uses
from oval_rdf.control.matching import Row, counting_order, row_order
from oval_rdf.control.program import Program
from oval_rdf.control.tallies import Tallies, Tally, add
from oval_rdf.model.event import Record
from oval_rdf.read.blocks import ScatteredError

if TYPE_CHECKING:
    from oval_rdf.control.overflow import Overflow

_WARNINGS_KEPT = 100
_DIGEST_RANGE = 2**128


class Pile:
    def __init__(self, program: Program) -> None:
        self._program = program
        self.entries = Entries()
        self.oldest: Record | None = None
        self.newest: int | None = None
        self.digest = 0
        self.warnings: dict[str, None] = {}
        self.events = 0
        self._rows: list[Row] = []
        self._uses: list[Uses] = []
        self._subjects: list[bytes] = []
        self._held = 0
        self._listable: dict[int, list[Record]] = {}
        self._seen: Tallies = {}  # candidates and duties among the rows, for hints
        self._overflow: Overflow | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._overflow:
            self._overflow.close()

    def add(self, summary: Summary) -> None:
        listed = self._program.listed
        self.entries.add(summary.entries, listed)
        self.events += (summary.entries.events.events if summary.entries.events else 0) + len(summary.rows)
        self.digest = (self.digest + summary.digest) % _DIGEST_RANGE
        if len(self.warnings) < _WARNINGS_KEPT:
            self.warnings |= dict.fromkeys(summary.warnings)
        if summary.oldest and summary.newest is not None:
            self.oldest = min(self.oldest or summary.oldest, summary.oldest, key=counting_order)
            self.newest = summary.newest if self.newest is None else max(self.newest, summary.newest)
        for permission, times, listable in summary.uses:
            self._uses.append(Uses(permission, times, []))
            self._held += len(times) // 8
            if listable:
                both = self._listable.get(permission, []) + listable
                self._listable[permission] = sorted(both, key=counting_order)[:listed]
        self._rows += summary.rows
        self._note(summary.rows)
        self._subjects.append(summary.subjects)
        self._held += len(summary.rows) + len(summary.subjects) // SUBJECT_HASH_BYTES // 8
        if self._held > self._program.tuning.rows_in_memory:
            self._spill()

    def _note(self, rows: list[Row]) -> None:
        program = self._program
        for record, columns in rows:
            for number, atom, _ in columns:
                rule, once = program.rules[number], Tally(1, record.time, record.time)
                if rule.counted:
                    so_far = self._seen.get(("candidate", number, atom))
                    if not so_far or so_far.events < program.quota(number):
                        add(self._seen, ("candidate", number, atom), once)
                elif rule.role == "duty" and not rule.may_be_late:
                    add(self._seen, ("match", number, atom), once)

    def hints(self) -> Hints:
        program = self._program
        if not program.tuning.shortcuts or not self.events:
            return Hints()
        duties: Tallies = {}
        for key, tally in chain(self.entries.tallies.items(), self._seen.items()):
            if key[0] == "match" and program.rules[key[1]].role == "duty":
                add(duties, key, tally)
        spent = {
            (number, atom): tally.last
            for (topic, number, atom), tally in self._seen.items()
            if topic == "candidate" and tally.events >= program.quota(number)
        }
        full = {
            number: records[-1].time for number, records in self._listable.items() if len(records) == program.listed
        }
        return Hints(duties, spent, full)

    def _spill(self) -> None:
        from oval_rdf.control.overflow import Overflow

        self._overflow = self._overflow or Overflow()
        self._overflow.add(self._rows, self._uses, b"".join(self._subjects))
        self._rows, self._uses, self._subjects, self._held = [], [], [], 0

    def check_subjects(self) -> None:
        """Raises ScatteredError if two chunks speak of one subject."""
        if self._overflow:
            self._spill()
        for hashes in self._overflow.subject_buckets() if self._overflow else [b"".join(self._subjects)]:
            if len(set(memoryview(hashes).cast("Q"))) * SUBJECT_HASH_BYTES < len(hashes):
                raise ScatteredError

    def rows(self) -> Iterator[Row]:
        """In counting order."""
        if not self._overflow:
            return iter(sorted(self._rows, key=row_order))
        self._spill()
        return self._overflow.rows()

    def uses(self) -> Iterator[Uses]:
        listable = (Uses(permission, [], records) for permission, records in self._listable.items())
        if self._overflow:
            self._spill()
        return chain(self._overflow.uses() if self._overflow else self._uses, listable)

    def summary(self) -> Summary:
        """All of it as one summary, for a worker that has read a whole file."""
        subjects = chain(self._subjects, self._overflow.subject_buckets() if self._overflow else ())
        hashes = b"".join(subjects)
        uses, rows = list(self.uses()), list(self.rows())
        return Summary(self.entries, uses, rows, self.oldest, self.newest, hashes, self.digest, list(self.warnings))
