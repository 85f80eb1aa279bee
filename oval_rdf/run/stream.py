"""A stream: a history that takes batches and requests, each event once, and refuses what is too late for its window."""

from collections.abc import Iterable, Iterator
from copy import copy
from heapq import merge
from math import inf

from oval_rdf.ledger.history import History, older_than
from oval_rdf.ledger.judgement import Judgement, Violation
from oval_rdf.ledger.state import State, extended, state_of
from oval_rdf.ledger.trial import Trial
from oval_rdf.match.program import Program
from oval_rdf.model.batch import next_copy
from oval_rdf.model.caveats import Caveat, gathered
from oval_rdf.model.errors import InputError, LateEventError
from oval_rdf.model.event import Record
from oval_rdf.model.matches import MatchedEvent, matched_order
from oval_rdf.model.times import format_instant
from oval_rdf.model.wording import deed_words
from oval_rdf.run.chunks import Window
from oval_rdf.run.merger import Merger

_CAVEATS_KEPT = 50
_OF_ONE_BATCH = ("empty-file", "incomplete-log")  # the next batch may make up for these


class Stream:
    def __init__(self, program: Program, lateness: int) -> None:
        self.program = program
        self.lateness = lateness
        self.last_batch = ""
        self.caveats: tuple[Caveat, ...] = ()  # from reading events
        self.cursors: dict[str, str] = {}  # how far each followed source has been read
        self.reopen(state_of(program.rules, Judgement(program.listed)), [], None)

    def reopen(self, closed: State, window: list[MatchedEvent], start: int | None) -> None:
        program, ordered = self.program, sorted(window, key=matched_order)
        self.history = History(program.rules, closed, ordered, shortcuts=program.tuning.shortcuts)
        self.start = start  # of the window
        self._by_id = {event.record.id: event.record for event in window}
        # For a journal, which sets it to a list: what `take` was given since. It is None after any other change.
        self.taken: list[tuple[list[MatchedEvent], int]] | None = None

    @property
    def state(self) -> State:
        return self.history.current

    def frozen(self) -> "Stream":
        """A copy that stays as it is while this one goes on."""
        other = copy(self)
        other.history, other.cursors = copy(self.history), dict(self.cursors)
        other.history.window = list(self.history.window)
        return other

    @property
    def newest(self) -> float:
        return self.history.window[-1].record.time if self.history.window else -inf

    def next_window(self, keep_from: float = inf) -> Window:
        return Window(self.lateness, self.newest, keep_from)

    def feed(self, merger: Merger, window: Window) -> list[Caveat]:
        """Takes a batch whole or, raising, not at all. Returns those of its warnings that are not kept."""
        batch, digest = merger.total, f"{merger.total.digest:032x}"
        passing = [each for each in batch.caveats if each.code in _OF_ONE_BATCH]
        if batch.oldest is None or batch.events is None or digest == self.last_batch:
            # It may have been fed before, so its records are not counted again.
            known = {each.cause for each in self.caveats}
            self.note(each for each in batch.caveats if each.cause not in known)
            return passing
        self.refuse_if_late(batch.oldest)
        start, fresh = self._start_after(batch.events.last, window), self.unseen(merger.overflow.events())
        if batch.judgement.events or merger.events > self.program.tuning.chunk_events:
            history, staying = self.history, list[MatchedEvent]()
            closing = older_than(history.window, start)
            batch.judgement.supplied |= history.current.supplied
            older = merge(closing, _split_off(fresh, start, staying), key=matched_order)
            closed = extended(
                history.rules, history.closed, merger.judgement(older, history.closed.tallies, history.closed.usage)
            )
            self.reopen(closed, history.window[len(closing) :] + staying, start)
        else:
            self.take(sorted(fresh, key=matched_order), start)
        self.last_batch = digest
        self.note(batch.caveats)
        return passing

    def note(self, caveats: Iterable[Caveat]) -> None:
        lasting = (each for each in caveats if each.code not in _OF_ONE_BATCH)
        self.caveats = tuple(gathered(sorted((*self.caveats, *lasting))))[:_CAVEATS_KEPT]

    def withdraw(self, events: list[str]) -> list[Violation]:
        """Takes events out of the window, to be given again in full. Returns the violations that the window had."""
        if not events:
            return []
        if closed := [event for event in events if event not in self._by_id]:
            raise LateEventError(f"more has come of the event {closed[0]}, but the window has closed over it")
        history = self.history
        self.reopen(history.closed, [each for each in history.window if each.record.id not in events], self.start)
        return history.judged_window().violations

    def trial(self, events: list[MatchedEvent], *, asks: bool = False) -> Trial:
        """The events come in counting order."""
        is_late = self.start is not None and events[0].record.time < self.start
        return self.history.trial(events, late=is_late, asks=asks)

    def record(self, events: list[MatchedEvent]) -> None:
        """Takes events that come in counting order, and are neither late nor known."""
        self.take(events, self._start_after(events[-1].record.time, self.next_window()))

    def _start_after(self, newest: int, window: Window) -> int:
        start = window.start(int(max(newest, window.up_to)))
        return start if self.start is None else max(start, self.start)

    def take(self, events: list[MatchedEvent], start: int) -> None:
        if self.taken is not None:
            self.taken.append((events, start))
        for event in self.history.take(events, start):
            self._by_id.pop(event.record.id, None)
        self._by_id.update((event.record.id, event.record) for event in events if event.record.time >= start)
        self.start = start

    def refuse_if_late(self, record: Record) -> None:
        if self.start is not None and record.time < self.start:
            raise LateEventError(
                f"{record.place or f'the event {record.id}'} ({deed_words(record)} at {format_instant(record.time)}) "
                f"is older than the open window, which starts at {format_instant(self.start)}. The state is "
                "unchanged. One that is started with a longer --lateness takes such events"
            )

    def knows(self, event: str) -> bool:
        return event in self._by_id

    def unseen(self, events: Iterable[MatchedEvent]) -> Iterator[MatchedEvent]:
        """The events without those that the window holds already."""
        taken: set[str] | None = None
        for event in events:
            record = event.record
            if record.anonymous and (record.id in self._by_id or (taken and record.id in taken)):
                taken = taken or set(self._by_id)
                event = event._replace(record=next_copy(record, taken))
                taken.add(event.record.id)
            elif known := self._by_id.get(record.id):
                if known.content != record.content:
                    raise InputError(f"the event {record.id} was delivered before, with different content")
                continue
            yield event


def _split_off(events: Iterable[MatchedEvent], start: int, staying: list[MatchedEvent]) -> Iterator[MatchedEvent]:
    """The events before `start`. The others go to `staying`."""
    for event in events:
        if event.record.time < start:
            yield event
        else:
            staying.append(event)
