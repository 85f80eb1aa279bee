"""One monitor of the service. Apart from `do`, its methods are the work of a task."""

import asyncio
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from fastapi import HTTPException

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.tracker import Tracker
from oval_rdf.model.batch import Batch
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.course import Ground
from oval_rdf.model.errors import InputError, LateEventError, StateError
from oval_rdf.model.event import Record, without_derived
from oval_rdf.model.result import Amendment
from oval_rdf.model.terms import digest
from oval_rdf.model.times import now
from oval_rdf.read.events.requests import Request
from oval_rdf.read.syntax.sources import Source
from oval_rdf.report.decisions import ExplainedDecision
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.run.amending import Start
from oval_rdf.run.chunks import digest_of
from oval_rdf.run.feeding import feed_batch
from oval_rdf.run.follow.steps import pass_time
from oval_rdf.run.stream import Stream
from oval_rdf.service.monitors.definitions import REJECTS, Change, Definition, DefinitionFiles
from oval_rdf.service.monitors.logs import denial_line, logs_in
from oval_rdf.service.monitors.retries import remember, was_taken
from oval_rdf.service.monitors.turns import Task, Turns
from oval_rdf.state.journal import Journal
from oval_rdf.state.rejects import RejectFile
from oval_rdf.write.events import event_lines


class Hosted:
    def __init__(self, folder: Path, definition: Definition, compiled: Compiled, amending: Start | None = None) -> None:
        """With `amending`, the state may still be of the version before."""
        self.folder = folder
        self.definition = definition
        self.files = DefinitionFiles(folder)
        self.journal = Journal(folder / "state.ttl")
        self.tracker = Tracker(compiled, self.journal, definition.keeping(folder)._replace(amending=amending))
        self.logs = logs_in(folder)
        self.is_deleted = False
        self.amending = asyncio.Lock()  # is held from reading the definition to changing it
        self.do = Turns(self._run).do
        self._recorded: list[Record] = []  # these two wait to be logged
        self._denied: list[bytes] = []

    @property
    def rejects(self) -> RejectFile:
        """A connector's callbacks are set aside even if other events are not."""
        return self.tracker.rejects or RejectFile(self.folder / REJECTS)

    def _run(self, tasks: list[Task]) -> list[Any]:
        outcomes: list[Any] = []
        self._recorded, self._denied = [], []
        writes = any(task.writes for task in tasks) and not self.is_deleted
        with self.tracker.writing() if writes else nullcontext() as stream:
            posted: list[Record] = []
            for task in tasks:
                if stream:
                    stream.accepted = []
                try:
                    if self.is_deleted:
                        raise HTTPException(404, "the monitor has been deleted")
                    outcomes.append(task.work())
                    posted += (stream.accepted or ()) if stream else ()
                except (InputError, LateEventError, HTTPException) as error:
                    outcomes.append(error)
            if stream:
                self._log(stream, posted)
        return outcomes

    def _log(self, stream: Stream, posted: list[Record]) -> None:
        for name, records in (("decisions", self._recorded), ("events", posted)):
            if records:
                log = self.logs[name]
                log.append(stream.cursors, event_lines(records, f"{name[0]}{log.length(stream.cursors)}").encode())
        if self._denied:
            self.logs["denials"].append(stream.cursors, b"".join(self._denied))

    def repair_logs(self) -> None:
        """Raises OSError."""
        with self.tracker.writing() as stream:
            for log in self.logs.values():
                log.repair(stream.cursors)

    def entries(self, log: str, start: float, end: float) -> Iterator[bytes]:
        with self.tracker.reading() as stream:
            return self.logs[log].entries(stream.cursors, start, end)

    def rotate(self) -> list[str]:
        """Gives the names of the files that are closed."""
        try:
            with self.tracker.writing() as stream:
                return [path.name for log in self.logs.values() if (path := log.rotate(stream.cursors))]
        except OSError as error:
            self.repair_logs()
            raise StateError(f"the logs cannot be rotated: {error.strerror}") from None

    def verdict(self, at: int | None = None, of_batch: list[Caveat] | None = None) -> ExplainedVerdict:
        if self.definition.body.wall_clock and at is None:
            with self.tracker.writing() as stream:
                pass_time(stream, now() - stream.lateness)
        return self.tracker.verdict(at, of_batch or ())

    def feed(self, source: Source, batch: Batch | None, key: str | None) -> ExplainedVerdict:
        """`batch` is what the source was read as, unless it could not be read."""
        if batch and batch.records:
            content = f"{digest_of(batch.records):032x}"
        else:
            # Batches without events differ in what was passed over.
            content = digest(repr(batch.caveats) if batch else source.data.decode("latin-1"))
        with self.tracker.writing() as stream:
            passing: list[Caveat] = []
            if not was_taken(stream, key or content, content):
                if key and batch and any(each.minted for each in batch.records):
                    stream.last_batch = ""  # under a new key, events without IRIs are new even if they are equal
                passing = self._taken(stream, source, batch)
                remember(stream, key or content, content)
            return self.tracker.verdict(of_batch=passing)

    def _taken(self, stream: Stream, source: Source, batch: Batch | None) -> list[Caveat]:
        try:
            return feed_batch(stream, batch) if batch else self.tracker.take(source)
        except (InputError, LateEventError):
            if not (batch and self.tracker.rejects):
                raise
            stream.accepted = []
            return self.tracker.take(source)

    def record(
        self, request: Request, at: int | None, *, key: str | None, strict_history: bool
    ) -> ExplainedDecision | None:
        """None if a request with this key has been permitted and recorded before."""
        content = "\n".join(each.content for each in request.events) + ("" if at is None else f"\n{at}") if key else ""
        with self.tracker.writing() as stream:
            if key and was_taken(stream, key, content):
                return None
            explained = self.tracker.decide(request, at, record=True, strict_history=strict_history)
            self.note(stream, explained)
            if key and explained.permitted:
                remember(stream, key, content)
            return explained

    def note(self, stream: Stream, explained: ExplainedDecision) -> None:
        """Logs a request that was to be recorded: as a use, or as a denial."""
        records = [event.record for event in explained.decision.jointly.events]
        if explained.permitted:
            self._recorded += map(without_derived, records)
            return
        parties = {each.party or "" for each in records}
        grounds = {Ground(party, each.kind, each.rule or "") for party in parties for each in explained.reasons}
        stream.deny(explained.decision.time, sorted(grounds))
        self._denied.append(denial_line(explained))

    def amend(self, change: Change, compiled: Compiled, since: Start) -> Amendment:
        """It is a task that is done alone."""
        definition = self.definition.after(change)
        keeping = definition.keeping(self.folder)
        try:
            with self.tracker.writing() as stream:
                amendment = self.tracker.amend(compiled, since)
                self.files.propose(change._replace(version=amendment.version, since=stream.eras[-1].since))
        except BaseException as error:
            self.files.withdraw()
            if isinstance(error, OSError):
                raise StateError(f"the amendment cannot be saved: {error.strerror}") from None
            raise
        self.definition = definition
        self.tracker.keep(keeping)
        self.files.confirm()
        return amendment
