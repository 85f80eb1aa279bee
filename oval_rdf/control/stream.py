"""A stream's state: books that are closed, and the events of the open window, which may still be joined by others."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Iterator
from heapq import merge
from math import inf
from typing import NamedTuple

from oval_rdf.control.books import Books, entries_for, extended, opening_books
from oval_rdf.control.chunks import Window
from oval_rdf.control.judging import Entries, Finding, supplied_by
from oval_rdf.control.matching import Row, next_copy, row_order
from oval_rdf.control.pile import Pile
from oval_rdf.control.program import Program
from oval_rdf.model.errors import InputError, LateEventError
from oval_rdf.model.event import Record
from oval_rdf.model.times import format_instant
from oval_rdf.model.wording import deed_words

_NOTES_KEPT = 50


class Trial(NamedTuple):
    """What some more events would do."""

    books: Books
    added: list[Finding]
    changes: Entries  # the tallies of those events, and of others whose counts they shift


class Stream:
    def __init__(self, program: Program, lateness: int) -> None:
        self.program = program
        self.lateness = lateness
        self.settled = self.current = opening_books(program)  # without and with the window
        self.window: list[Row] = []  # in counting order
        self.start: int | None = None  # of the window
        self.last_batch = ""
        self.notes: tuple[str, ...] = ()  # warnings from reading events
        self.cursors: dict[str, str] = {}  # how far each followed source has been read
        self._by_id: dict[str, Record] = {}

    def reopen(self, settled: Books, window: list[Row], start: int | None) -> None:
        self.settled, self.window, self.start = settled, sorted(window, key=row_order), start
        self._by_id = {row.record.id: row.record for row in window}
        self.current = self._folded(settled, self.window)

    @property
    def newest(self) -> int | None:
        return self.window[-1].record.time if self.window else None

    def next_window(self, keep_from: float = inf) -> Window:
        return Window(self.lateness, -inf if self.newest is None else self.newest, keep_from)

    def feed(self, pile: Pile, window: Window) -> None:
        """Takes a batch whole or, raising, not at all."""
        digest = f"{pile.digest:032x}"
        if pile.oldest is None or pile.newest is None or digest == self.last_batch:
            return
        self.refuse_if_late(pile.oldest)
        start = self._start_after(pile.newest, window)
        fresh = self.unseen(pile.rows())
        if pile.entries.events or pile.events > self.program.tuning.rows_in_memory:
            closing = bisect_left(self.window, start, key=_time)
            staying: list[Row] = []
            older = merge(self.window[:closing], _split_off(fresh, start, staying), key=row_order)
            entries = entries_for(
                self.program, self.settled.tallies, older, self.program.listed, pile.entries, pile.uses()
            )
            self.reopen(extended(self.program, self.settled, entries), self.window[closing:] + staying, start)
        else:
            self._take(sorted(fresh, key=row_order), start)
        self.last_batch = digest
        self.note(pile.warnings)

    def note(self, warnings: Iterable[str]) -> None:
        self.notes = tuple(sorted({*self.notes, *warnings}))[:_NOTES_KEPT]

    def withdraw(self, events: list[str]) -> list[Finding]:
        """Takes events out of the window, to be given again in full. Returns the violations that the window had."""
        if not events:
            return []
        if closed := [event for event in events if event not in self._by_id]:
            raise LateEventError(f"more has come of the event {closed[0]}, but the window has closed over it")
        findings = entries_for(self.program, self.settled.tallies, self.window, None).findings
        self.reopen(self.settled, [row for row in self.window if row.record.id not in events], self.start)
        return findings

    def record(self, rows: list[Row]) -> None:
        """Takes events that come in counting order, and are neither late nor known."""
        self._take(rows, self._start_after(rows[-1].record.time, self.next_window()))

    def _start_after(self, newest: int, window: Window) -> int:
        start = window.start(int(max(newest, window.up_to)))
        return start if self.start is None else max(start, self.start)

    def _take(self, rows: list[Row], start: int) -> None:
        """A few rows, in a time that depends on neither the history nor, mostly, the window."""
        closing, passing = bisect_left(self.window, start, key=_time), bisect_left(rows, start, key=_time)
        current = None if self.disturbed_by(rows) else self._folded(self.current, rows)
        if closing == len(self.window) and not passing:
            self.settled = self.current
        elif closing or passing:
            self.settled = self._folded(self.settled, merge(self.window[:closing], rows[:passing], key=row_order))
        for row in self.window[:closing]:
            self._by_id.pop(row.record.id, None)
        del self.window[:closing]
        for row in rows[passing:]:
            insort(self.window, row, key=row_order)
            self._by_id[row.record.id] = row.record
        self.start = start
        self.current = current or self._folded(self.settled, self.window)

    def _folded(self, books: Books, rows: Iterable[Row]) -> Books:
        return extended(self.program, books, entries_for(self.program, books.tallies, rows, self.program.listed))

    def is_late(self, record: Record) -> bool:
        return self.start is not None and record.time < self.start

    def refuse_if_late(self, record: Record) -> None:
        if self.start is not None and record.time < self.start:
            raise LateEventError(
                f"{record.place or f'the event {record.id}'} ({deed_words(record)} at {format_instant(record.time)}) "
                f"is older than the open window, which starts at {format_instant(self.start)}. The state is "
                "unchanged. One that is started with a longer --lateness takes such events"
            )

    def knows(self, event: str) -> bool:
        return event in self._by_id

    def unseen(self, rows: Iterable[Row]) -> Iterator[Row]:
        """The rows without those that the window holds already."""
        taken: set[str] | None = None
        for row in rows:
            record = row.record
            if record.anonymous and (record.id in self._by_id or (taken and record.id in taken)):
                taken = taken or set(self._by_id)
                row = Row(next_copy(record, taken), row.columns)
                taken.add(row.record.id)
            elif known := self._by_id.get(record.id):
                if known.content != record.content:
                    raise InputError(f"the event {record.id} was delivered before, with different content")
                continue
            yield row

    def disturbed_by(self, rows: list[Row]) -> bool:
        """Whether these rows, in counting order, could change how an event of the window is judged."""
        program = self.program
        if not program.tuning.shortcuts:
            return True
        for row in rows:
            if not self.window or row.record.time > self.window[-1].record.time:
                return False
            for number, atom, _ in row.columns:
                rule = program.rules[number]
                if rule.counted and row_order(row) < row_order(self.window[-1]):
                    closed = self.settled.tallies.get(("candidate", number, atom))
                    so_far = self.current.tallies.get(("candidate", number, atom))
                    starts = program.queries[number].starts
                    lowest, highest = (closed.events if closed else 0) + 1, (so_far.events if so_far else 0) + len(rows)
                    if bisect_right(starts, lowest) != bisect_right(starts, highest):
                        return True
                done = self.current.tallies.get(("match", number, atom))
                if rule.role == "duty" and (not done or done.first > row.record.time):
                    return True
        return False

    def trial(self, rows: list[Row]) -> Trial:
        """Changes nothing. The rows come in counting order."""
        program = self.program
        if not self.disturbed_by(rows) or any(self.is_late(row.record) for row in rows):
            entries = entries_for(program, self.current.tallies, rows, None)
            return Trial(extended(program, self.current, entries), entries.findings, entries)
        before = entries_for(program, self.settled.tallies, self.window, None)
        after = entries_for(program, self.settled.tallies, merge(self.window, rows, key=row_order), None)
        known = {finding.identity for finding in before.findings}
        grown = {
            key: tally
            for key, tally in after.tallies.items()
            if key not in before.tallies
            or tally.events > before.tallies[key].events
            or tally.last > before.tallies[key].last
        }
        added = [finding for finding in after.findings if finding.identity not in known]
        supplied = supplied_by(program, [row.record for row in rows])
        return Trial(extended(program, self.settled, after), added, Entries(tallies=grown, supplied=supplied))


def _time(row: Row) -> int:
    return row.record.time


def _split_off(rows: Iterable[Row], start: int, staying: list[Row]) -> Iterator[Row]:
    """The rows before `start`. The others go to `staying`."""
    for row in rows:
        if row.record.time < start:
            yield row
        else:
            staying.append(row)
