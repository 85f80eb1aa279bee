"""A stream with its lock and, perhaps, its file: what `Monitor`, the command line and the service all drive."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from math import inf
from pathlib import Path

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.inputs import log_of, opened
from oval_rdf.model.caveats import Caveat, in_file, refuse_hiding
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Event
from oval_rdf.read.events.objects import ObjectReader
from oval_rdf.read.events.requests import NO_TIME, Request, request_in
from oval_rdf.read.policy.knowledge import stated_time
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.report.decisions import ExplainedDecision
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.run.audit import Progress
from oval_rdf.run.decide import decide, stated_time_of
from oval_rdf.run.stream import Stream
from oval_rdf.state.file import StateFile
from oval_rdf.state.journal import Journal
from oval_rdf.state.reading import resumed
from oval_rdf.state.writing import state_graph


class Tracker:
    def __init__(
        self, compiled: Compiled, state: Graph | Path | Journal | None = None, lateness: int | None = None
    ) -> None:
        self.compiled = compiled
        self._lateness = lateness
        self._lock = threading.RLock()
        self._file = StateFile(state) if isinstance(state, Path) else state if isinstance(state, Journal) else None
        self._is_stale = False
        self._writers = 0
        self._stream = self._from(state if isinstance(state, Graph) else None)
        self._refresh()

    def _from(self, graph: Graph | None) -> Stream:
        if graph is None:
            return Stream(self.compiled.program, self._lateness or 0)
        return resumed(graph, self.compiled.program, self.compiled.fingerprint, self.compiled.former, self._lateness)

    def _refresh(self) -> None:
        if self._file and not self._writers:
            self._stream = self._file.load(self._from, again=self._is_stale) or self._stream
            self._is_stale = False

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
            stream = self._stream
            state, rest = stream.state, (stream.last_batch, stream.caveats, dict(stream.cursors))
            self._writers, self._is_stale = 1, True
            try:
                yield stream
                unchanged = state is stream.state and rest == (stream.last_batch, stream.caveats, stream.cursors)
                if self._file.is_new or not unchanged:
                    self._file.save(stream, self.compiled.fingerprint)
                self._is_stale = False
            finally:
                self._writers = 0

    def state_graph(self) -> Graph:
        with self.reading() as stream:
            return state_graph(stream, self.compiled.fingerprint)

    def verdict(self, at: int | None = None, of_batch: Sequence[Caveat] = ()) -> ExplainedVerdict:
        with self.reading() as stream:
            clock = self.compiled.options.at if at is None else at
            caveats = (*self.compiled.caveats, *stream.caveats, *of_batch)
            return ExplainedVerdict(stream.program, stream.state, clock, caveats)

    def feed(self, events: object, at: int | None = None, progress: Progress | None = None) -> ExplainedVerdict:
        with self._lock:
            return self.verdict(at, self.take(events, progress))

    def take(self, events: object, progress: Progress | None = None, keep_from: float = inf) -> list[Caveat]:
        """Returns the batch's warnings that the state does not keep.

        `keep_from` holds the window open from that instant on, for a request that is older than its history.
        """
        log = log_of(events, self.compiled.program.vocabulary, self.compiled.options.reading)
        with self.writing() as stream:
            window = stream.next_window(keep_from)
            with self.compiled.merged(log, window, progress) as merger:
                return stream.feed(merger, window)

    def request(self, given: object) -> Request:
        vocabulary, options = self.compiled.program.vocabulary, self.compiled.options.reading
        if isinstance(given, Event):
            reader = ObjectReader(vocabulary)
            record = reader.record(given, "the request", NO_TIME)
            name = None if record.anonymous else record.id or None
            return Request([record], name, caveats=in_file("the request", reader.caveats))
        parts = opened(given, "request", options)
        if len(parts) != 1:
            raise InputError(f"{given}: a request must be one document")
        return request_in(parts[0], vocabulary, options)

    def time_of(self, request: Request, at: int | None = None) -> int:
        stated = self.compiled.options.at if at is None else at
        if stated is None:
            stated = stated_time_of(request)
        if stated is None:
            stated = stated_time(self.compiled.program.knowledge)
        return time.time_ns() // 1000 * 1000 if stated is None else stated

    def decide(
        self, request: Request, at: int | None = None, *, record: bool = False, strict_history: bool = False
    ) -> ExplainedDecision:
        with self.writing() if record else self.reading() as stream:
            # The present is read under the lock, so that recorded requests are in order of time.
            moment = self.time_of(request, at)
            decision = decide(stream, request, moment, strict_history=strict_history, recording=record)
            explained = ExplainedDecision(stream.program, request, decision, self.compiled.caveats + stream.caveats)
            if explained.permitted and self.compiled.options.strict:
                refuse_hiding(explained.caveats)
            if explained.permitted and record:
                stream.record(decision.jointly.events)
            return explained
