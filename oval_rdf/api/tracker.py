"""A stream with its lock and, perhaps, its file: what `Monitor`, the command line and the service all drive."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from math import inf
from pathlib import Path
from typing import NamedTuple

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.inputs import each_input, log_of, opened
from oval_rdf.api.setting_aside import feed_sifted
from oval_rdf.model.caveats import Caveat, in_file, refuse_hiding
from oval_rdf.model.errors import InputError, LateEventError
from oval_rdf.model.event import Event
from oval_rdf.model.result import Amendment
from oval_rdf.model.times import now
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.objects import ObjectReader
from oval_rdf.read.events.requests import NO_TIME, Request, request_in
from oval_rdf.read.policy.knowledge import stated_time
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.read.syntax.sources import Source
from oval_rdf.report.decisions import ExplainedDecision
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.report.warnings import future_caveats
from oval_rdf.run.amending import Start, amend, is_sooner, unchanged
from oval_rdf.run.audit import Progress
from oval_rdf.run.decide import decide, stated_time_of
from oval_rdf.run.eras import Era
from oval_rdf.run.feeding import feed_log
from oval_rdf.run.stream import Stream
from oval_rdf.state.file import StateFile
from oval_rdf.state.journal import Journal
from oval_rdf.state.reading import Expected, Resumed, refuse_changed, resumed
from oval_rdf.state.rejects import RejectFile
from oval_rdf.state.writing import state_graph


class Keeping(NamedTuple):
    """How a stream is kept."""

    lateness: int | None = None
    rejects: Path | None = None
    amending: Start | None = None  # if the state may be of another version, and is then amended: from when


class Tracker:
    def __init__(
        self, compiled: Compiled, state: Graph | Path | Journal | None = None, keeping: Keeping | None = None
    ) -> None:
        self.compiled = compiled
        self._keeping = keeping = keeping or Keeping()
        self.rejects = RejectFile(keeping.rejects) if keeping.rejects else None
        self.amendment: Amendment | None = None  # that was made on opening
        self._lock = threading.RLock()
        self._file = StateFile(state) if isinstance(state, Path) else state if isinstance(state, Journal) else None
        self._is_stale = self._is_amended = False
        self._writers = 0
        self._opened: Resumed | None = None
        self._stream = self._from(state if isinstance(state, Graph) else None)
        if not keeping.amending:
            self._refresh()
            return
        with self.writing():
            if found := self._opened:
                self._is_amended = found.amendment is not None
                self.amendment = found.amendment or self._amended(found.fingerprint, keeping.amending)
        self._keeping = keeping._replace(amending=None)

    def _from(self, graph: Graph | None) -> Stream:
        compiled, keeping = self.compiled, self._keeping
        if graph is None:
            return Stream(Era(compiled.program), keeping.lateness or 0)
        expected = Expected(compiled.program, compiled.fingerprint, compiled.former, keeping.lateness, keeping.amending)
        self._opened = resumed(graph, expected._replace(has_journal=isinstance(self._file, Journal)))
        return self._opened.stream

    def _refresh(self) -> None:
        if self._file and not self._writers:
            if isinstance(self._file, Journal):
                self._replay(self._file)
            else:
                self._stream = self._file.load(self._from, again=self._is_stale) or self._stream
            self._is_stale = False

    def _replay(self, journal: Journal) -> None:
        """Only its amendments show which version the state is of."""
        compiled = self.compiled
        if not (stream := journal.load(self._from, {compiled.fingerprint: compiled.program}, again=self._is_stale)):
            return
        self._is_stale = True  # until it is known to fit
        if self._opened:
            if versions := stream.course.versions:
                self._opened = self._opened._replace(fingerprint=versions[-1].fingerprint)
            if not self._keeping.amending:
                refuse_changed(journal.name, self._opened.fingerprint, compiled.fingerprint)
        self._stream = stream

    @contextmanager
    def reading(self) -> Iterator[Stream]:
        with self._lock:
            self._refresh()
            yield self._stream

    @contextmanager
    def writing(self) -> Iterator[Stream]:
        """What is done to the stream in here is saved as one step, or not at all. It may be nested."""
        with self._lock, ExitStack() as stack:
            if not self._file or self._writers:
                yield self._stream
                return
            stack.enter_context(self._file.locked())
            self._refresh()
            stream, compiled, before = self._stream, self.compiled, _Marks(self._stream)
            self._writers, self._is_stale, self._is_amended = 1, True, False
            try:
                yield stream
                if self._file.is_new or self._is_amended or before.differ_in(stream):
                    self._file.save(stream, self.compiled.fingerprint)
                self._is_stale = False
            except BaseException:
                self.compiled = compiled
                raise
            finally:
                self._writers = 0

    def amend(self, compiled: Compiled, since: Start) -> Amendment:
        with self.writing():
            earlier, self.compiled = self.compiled, compiled
            try:
                return self._amended(earlier.fingerprint, since)
            except BaseException:
                self.compiled = earlier
                raise

    def _amended(self, earlier: str, since: Start) -> Amendment:
        stream, compiled = self._stream, self.compiled
        if earlier == compiled.fingerprint and not is_sooner(since, stream):
            return unchanged(stream, compiled.program)
        self._is_amended = True
        return amend(stream, compiled.program, since(stream), (earlier, compiled.fingerprint))

    def keep(self, keeping: Keeping) -> None:
        """From now on."""
        with self._lock:
            self._keeping, self.rejects = keeping, RejectFile(keeping.rejects) if keeping.rejects else None
            if keeping.lateness is not None:
                self._stream.lateness = keeping.lateness

    def state_graph(self) -> Graph:
        with self.reading() as stream:
            return state_graph(stream, self.compiled.fingerprint)

    @property
    def vocabulary(self) -> Vocabulary:
        """With one era, it can be had while another thread holds the stream."""
        if len(eras := self._stream.eras) == 1:
            return eras[0].program.vocabulary
        with self._lock:
            return self._stream.vocabulary

    def verdict(self, at: int | None = None, of_batch: Sequence[Caveat] = ()) -> ExplainedVerdict:
        with self.reading() as stream:
            return stream.verdict(self.compiled.options.at if at is None else at, (*self.compiled.caveats, *of_batch))

    def feed(self, events: object, at: int | None = None, progress: Progress | None = None) -> ExplainedVerdict:
        with self._lock:
            return self.verdict(at, self.take(events, progress))

    def take(self, events: object, progress: Progress | None = None, keep_from: float = inf) -> list[Caveat]:
        """As `feed_log`."""
        options, things = self.compiled.options, each_input(events)
        objects = [each for each in things if isinstance(each, Event)]
        parts = opened([each for each in things if not isinstance(each, Event)], "log", options.reading)
        with self.writing() as stream:
            try:
                log = log_of([*objects, *parts] or things, stream.vocabulary, options.reading)
                return feed_log(stream, log, options.workers, progress, keep_from)
            except (InputError, LateEventError):
                if not self.rejects:
                    raise
                return feed_sifted(stream, [*objects, *parts], options.reading, self.rejects)

    def request(self, given: object) -> Request:
        vocabulary, options = self.vocabulary, self.compiled.options.reading
        if isinstance(given, Event):
            reader = ObjectReader(vocabulary)
            record = reader.record(given, "the request", NO_TIME)
            name = None if record.anonymous else record.id or None
            return Request([record], name, caveats=in_file("the request", reader.caveats))
        parts = [given] if isinstance(given, Source) else opened(given, "request", options)
        if len(parts) != 1:
            raise InputError(f"{given}: a request must be one document")
        return request_in(parts[0], vocabulary, options)

    def time_of(self, request: Request, at: int | None = None) -> int:
        stated = self.compiled.options.at if at is None else at
        if stated is None:
            stated = stated_time_of(request)
        if stated is None:
            stated = stated_time(self.compiled.program.knowledge)
        return now() if stated is None else stated

    def decide(
        self,
        request: Request,
        at: int | None = None,
        *,
        record: bool = False,
        strict_history: bool = False,
        is_wary: bool = False,
    ) -> ExplainedDecision:
        """One that `is_wary` denies where a warning about the request could hide a violation."""
        with self.writing() if record else self.reading() as stream:
            # The present is read under the lock, so that recorded requests are in order of time.
            moment = self.time_of(request, at)
            decision = decide(stream, request, moment, strict_history=strict_history, recording=record)
            caveats = [*self.compiled.caveats, *stream.all_caveats(), *(future_caveats(moment) if record else ())]
            explained = ExplainedDecision(stream.era_at(moment).program, request, decision, caveats)
            if is_wary:
                explained.heed_doubts()
            if explained.permitted and self.compiled.options.strict:
                refuse_hiding(explained.caveats)
            if explained.permitted and record:
                stream.record(decision.jointly.events)
            return explained


class _Marks:
    """What shows whether a stream has changed."""

    def __init__(self, stream: Stream) -> None:
        self._kept, self._cursors = self._parts(stream), dict(stream.cursors)

    def _parts(self, stream: Stream) -> list[object]:
        return [stream.last_batch, stream.caveats, stream.course, *(era.history.current for era in stream.eras)]

    def differ_in(self, stream: Stream) -> bool:
        return self._cursors != stream.cursors or list(map(id, self._kept)) != list(map(id, self._parts(stream)))
