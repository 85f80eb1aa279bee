"""A stream: a history that takes events, each once and under the version of its time, while its window is open."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from functools import reduce
from heapq import nlargest
from itertools import groupby
from math import inf
from operator import attrgetter, itemgetter
from typing import NamedTuple, Self

from rpds import HashTrieMap

from oval_rdf.ledger.judgement import Violation
from oval_rdf.ledger.state import State
from oval_rdf.ledger.tallies import joined
from oval_rdf.ledger.trial import Trial
from oval_rdf.match.program import Program
from oval_rdf.model.batch import next_copy
from oval_rdf.model.caveats import Caveat, gathered
from oval_rdf.model.course import Course, Ground
from oval_rdf.model.errors import InputError, LateEventError
from oval_rdf.model.event import TRANSFER, Record, without_derived
from oval_rdf.model.matches import MatchedEvent, Tally
from oval_rdf.model.terms import digest
from oval_rdf.model.times import format_instant, now
from oval_rdf.model.vocabulary import Vocabulary, widened
from oval_rdf.model.wording import deed_words, plural
from oval_rdf.read.events.names import only_read, renamed
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.run.chunks import Window
from oval_rdf.run.eras import Era

_CAVEATS_KEPT = 50
OF_ONE_BATCH = ("empty-file", "incomplete-log")  # the next batch may make up for these
_MOST_AHEAD = 1000  # more events after the present are no slip, and the window must not grow without end
_MOST_GROUNDS = 10_000
_TRANSFERS_KEPT = 100_000


class Amended(NamedTuple):
    program: Program
    since: int | None
    fingerprints: tuple[str, str]  # of the version before, and of this one


class Stream:
    def __init__(self, era: Era, lateness: int) -> None:
        self.lateness = lateness
        self.last_batch = ""
        self.caveats: tuple[Caveat, ...] = ()  # from reading events
        self.cursors: dict[str, str] = {}  # how far each followed source has been read
        self.course = Course()
        self.amended: Amended | None = None  # for a journal too: what was put in force before those were taken
        self.accepted: list[Record] | None = None  # whoever keeps a log of the new events sets it to a list
        self.denials: list[tuple[int, list[Ground]]] = []  # for a journal: what `deny` was given since it last saved
        self._vocabulary: tuple[list[Vocabulary], Vocabulary] | None = None
        self.reopen([era], None)

    def reopen(self, eras: list[Era], start: int | None) -> None:
        """The window begins in the first of the eras, and only that has closed over any events."""
        self.eras = eras
        self.start = start  # of the window
        self._by_id = {record.id: record for era in eras for record in era.records}
        # For a journal, which sets it to a list: what `take` was given since. It is None after any other change.
        self.taken: list[tuple[list[MatchedEvent], int | None]] | None = None

    def frozen(self) -> Self:
        """A copy that stays as it is while this one goes on."""
        other = copy(self)
        other.eras, other.cursors, other._by_id = (
            [each.frozen() for each in self.eras],
            dict(self.cursors),
            dict(self._by_id),
        )
        other.accepted = None if self.accepted is None else list(self.accepted)
        return other

    def go_back_to(self, frozen: Self) -> None:
        vars(self).update(vars(frozen), taken=None)

    def era_at(self, time: float) -> Era:
        found = self.eras[0]
        for era in self.eras[1:]:
            if era.since is not None and era.since > time:
                break
            era.follow(found)
            found = era
        return found

    def present(self, at: int | None = None) -> Era:
        """The era that speaks for the stream: that of its next event, or of the clock if that is later."""
        return self.eras[0] if len(self.eras) == 1 else self.era_at(max(self.newest + 1, -inf if at is None else at))

    @property
    def state(self) -> State:
        return self.present().history.current

    @property
    def newest(self) -> float:
        """The time of its newest event."""
        return self.newest_until(inf)

    def newest_until(self, limit: float) -> float:
        closed = self.eras[0].history.closed.events
        times = [closed.last if closed else -inf]
        for era in self.eras:
            window = era.history.window
            times += [each.time for each in era.waiting if each.time <= limit]
            if count := bisect_right(window, limit, key=attrgetter("record.time")):
                times.append(window[count - 1].record.time)
        return max(times)

    @property
    def vocabulary(self) -> Vocabulary:
        """For events that may lie in any era. It is the same object until that changes."""
        first = self.present()
        each = [first.program.vocabulary, *(era.program.vocabulary for era in self.eras[::-1] if era is not first)]
        if not self._vocabulary or list(map(id, self._vocabulary[0])) != list(map(id, each)):
            self._vocabulary = each, reduce(widened, each)
        return self._vocabulary[1]

    def verdict(self, at: int | None = None, caveats: Sequence[Caveat] = ()) -> ExplainedVerdict:
        if at is None and self.course.clock is not None and self.course.clock > self.newest:
            at = self.course.clock
        era = self.present(at)
        return ExplainedVerdict(era.program, era.history.current, at, (*caveats, *self.all_caveats()), self.course)

    def all_caveats(self) -> list[Caveat]:
        if not (waiting := len(self.course.set_aside)):
            return list(self.caveats)
        cause = f"{plural(waiting, 'record')} set aside and not judged; hand in again or dismiss each"
        return [*self.caveats, Caveat("set-aside", cause)]

    def ahead(self) -> list[Record]:
        """The events of the window that are dated after the present."""
        present = now()
        return [each for each in self._by_id.values() if each.time > present]

    def note(self, caveats: Iterable[Caveat]) -> None:
        if lasting := [each for each in caveats if each.code not in OF_ONE_BATCH]:
            self.caveats = tuple(gathered(sorted((*self.caveats, *lasting))))[:_CAVEATS_KEPT]

    def deny(self, time: int, grounds: list[Ground]) -> None:
        """Counts a request that was refused. Beyond so many grounds, new parties are counted as one."""
        self.denials.append((time, grounds))
        denials = HashTrieMap.convert(self.course.denials)
        for ground in grounds:
            key = ground if ground in denials or len(denials) < _MOST_GROUNDS else ground._replace(party="")
            denials = denials.insert(key, joined(denials.get(key), Tally(1, time, time)))
        self.course = self.course._replace(denials=denials, denied=self.course.denied + 1)

    def next_window(self, keep_from: float = inf) -> Window:
        is_ahead = self.start is not None and self.start > now()
        return Window(self.lateness, self.newest, keep_from, inf if is_ahead else now())

    def start_after(self, window: Window, newest: float, newest_past: float, ahead: int) -> int | None:
        """Where the window starts once it has taken some events, of which so many lie `ahead` of the present."""
        if ahead and ahead + sum(each.time > window.present for each in self._by_id.values()) > _MOST_AHEAD:
            leading = max(newest, self.newest)
        else:
            leading = max(newest_past, self.newest_until(window.present))
        if leading == -inf:
            return self.start
        return window.start(int(leading)) if self.start is None else max(window.start(int(leading)), self.start)

    def by_era(self, records: Iterable[Record]) -> Iterator[tuple[Era, list[Record]]]:
        """In order of time, and with what each version reads of them. The next era is found once these are taken."""
        starts = [era.since or 0 for era in self.eras[1:]]
        for _, alike in groupby(sorted(records, key=attrgetter("time")), lambda each: bisect_right(starts, each.time)):
            some = list(alike)
            era = self.era_at(some[0].time)
            yield era, [only_read(each, era.program.vocabulary) for each in some] if starts else some

    def trial(self, events: list[MatchedEvent], *, asks: bool = False) -> Trial:
        """The events come in counting order, and lie in one era."""
        time = events[0].record.time
        return self.era_at(time).history.trial(events, late=self.is_late(time), asks=asks, present=now())

    def record(self, events: list[MatchedEvent], keep_from: float = inf) -> None:
        """Takes events that come in counting order, lie in one era, and are neither late nor known."""
        window = self.next_window(keep_from)
        past = bisect_right(events, window.present, key=attrgetter("record.time"))
        newest_past = events[past - 1].record.time if past else -inf
        self.take(events, self.start_after(window, events[-1].record.time, newest_past, len(events) - past))

    def take(self, events: list[MatchedEvent], start: int | None) -> None:
        if self.taken is not None:
            self.taken.append((events, start))
        era, bound = self.era_at(events[0].record.time), -inf if start is None else start
        if era is not self.eras[0]:
            bound = -inf
        for event in era.history.take(events, bound):
            self._by_id.pop(event.record.id, None)
        self._by_id.update((event.record.id, event.record) for event in events if event.record.time >= bound)
        self.start = start
        self.note_transfers(event.record for event in events)
        if len(self.eras) > 1:
            self.close_eras()

    def close_eras(self) -> None:
        """Forgets those that no event can reach any more."""
        if self.start is not None:
            self.eras = self.eras[self.eras.index(self.era_at(self.start)) :]
            self.eras[0].history.take([], self.start)
        self._by_id = {record.id: record for era in self.eras for record in era.records}

    def withdraw(self, events: Sequence[str]) -> list[Violation]:
        """Takes events out of the window. Returns the violations that their eras' windows had."""
        if not events:
            return []
        if closed := [event for event in events if event not in self._by_id]:
            raise LateEventError(f"more has come of the event {closed[0]}, but the window has closed over it")
        violations = []
        for time in sorted({self._by_id[event].time for event in events}, reverse=True):
            era = self.era_at(time)
            violations += era.history.judged_window().violations
            era.reopen(era.history.closed, [each for each in era.history.window if each.record.id not in events])
        self.reopen(self.eras, self.start)
        return violations

    def is_late(self, time: int) -> bool:
        return self.start is not None and time < self.start

    def refuse_if_late(self, record: Record) -> None:
        if self.is_late(record.time):
            raise LateEventError(
                f"{record.place or f'the event {record.id}'} ({deed_words(record)} at {format_instant(record.time)}) "
                f"is older than the open window, which starts at {format_instant(self.start or 0)}. A longer "
                "--lateness takes such events from then on, and --rejects sets them aside"
            )

    def refuse_relating_edits(self, era: Era, *, always: bool = False) -> None:
        """Such a query sees only the events at hand, so it is right only while there are no others."""
        if era.program.edits.queries and (always or self.newest > -inf) and era.program.relating_edits:
            raise InputError(
                f"{era.program.relating_edits[0]}: relates events to each other, so it cannot go on from a history. "
                "Evaluate the whole log with it, or say the same with odrl:count, oval:total or oval:per"
            )

    def known(self, event: str) -> Record | None:
        return self._by_id.get(event)

    def without_repeats(self, records: Iterable[Record]) -> list[Record]:
        """A transfer that is resumed is started again, long after the window has closed over it."""
        started = self.course.transfers
        return [each for each in records if not (each.id.startswith(TRANSFER) and digest(each.id) in started)]

    def note_transfers(self, records: Iterable[Record]) -> None:
        if fresh := {digest(each.id): each.time for each in records if each.id.startswith(TRANSFER)}:
            started = HashTrieMap.convert(self.course.transfers).update(fresh)
            if len(started) > _TRANSFERS_KEPT * 1.1:
                started = HashTrieMap(nlargest(_TRANSFERS_KEPT, started.items(), key=itemgetter(1, 0)))
            self.course = self.course._replace(transfers=started)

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
                if not self.is_same(known, record):
                    raise InputError(f"the event {record.id} was delivered before, with different content")
                continue
            if self.accepted is not None:
                self.accepted.append(without_derived(event.record))
            yield event

    def is_same(self, known: Record, record: Record) -> bool:
        """An amendment between the two may have changed what a short name means."""
        known, record = without_derived(known), without_derived(record)
        if known.content == record.content:
            return True
        return renamed(known, self.vocabulary).content == renamed(record, self.vocabulary).content
