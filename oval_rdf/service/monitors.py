"""Named monitors on disk: `monitors/NAME/` holds `monitor.json`, `state.ttl`, its journal and `decisions.nt`."""

import asyncio
import json
import os
import secrets
import shutil
import threading
from collections.abc import Callable
from contextlib import closing, nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from fastapi import HTTPException

from oval_rdf.api.convert import event_graph
from oval_rdf.api.options import duration
from oval_rdf.api.tracker import Tracker
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError, LateEventError, StateError
from oval_rdf.model.event import Record, without_derived
from oval_rdf.model.terms import digest
from oval_rdf.read.events.requests import Request
from oval_rdf.report.decisions import ExplainedDecision
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.run.chunks import ChunkResult
from oval_rdf.run.merger import Merger
from oval_rdf.run.stream import Stream
from oval_rdf.service.bodies import Defaults, MonitorBody
from oval_rdf.service.jobs import compiled_monitor
from oval_rdf.state.journal import Journal
from oval_rdf.write.files import save, sync_directory
from oval_rdf.write.graphs import serialized

_VERSION = 2  # 1 had no journal
_LOG_LENGTH = "service decision log"
_REMEMBERED = "service retries"
_REMEMBERED_POSTS = 500
_Answer = TypeVar("_Answer")


class _Task(NamedTuple):
    work: Callable[[], Any]
    writes: bool
    answer: "asyncio.Future[Any]"


class Hosted:
    """Tasks that wait at the same moment are done in turn and saved together, so one fsync serves them all."""

    def __init__(self, folder: Path, definition: str, defaults: Defaults) -> None:
        body = MonitorBody.model_validate_json(definition)
        self.definition = definition
        self.journal = Journal(folder / "state.ttl")
        self.tracker = Tracker(
            compiled_monitor(definition, defaults), self.journal, duration(body.lateness, "lateness")
        )
        self.is_deleted = False
        self._log = folder / "decisions.nt"
        self._unlogged: list[Record] = []
        self._waiting: list[_Task] = []
        self._drainer: asyncio.Task[None] | None = None

    async def do(self, work: Callable[[], _Answer], *, writes: bool = False) -> _Answer:
        """Returns once what the work changed is on disk."""
        task = _Task(work, writes, asyncio.get_running_loop().create_future())
        self._waiting.append(task)
        if not self._drainer or self._drainer.done():
            self._drainer = asyncio.create_task(self._drain())
        answer: _Answer = await asyncio.shield(task.answer)
        return answer

    async def _drain(self) -> None:
        while tasks := self._waiting:
            self._waiting = []
            try:
                outcomes = await asyncio.to_thread(self._run, tasks)
            except Exception as error:
                outcomes = [error] * len(tasks)
            for task, outcome in zip(tasks, outcomes, strict=True):
                if isinstance(outcome, Exception):
                    task.answer.set_exception(outcome)
                else:
                    task.answer.set_result(outcome)

    def _run(self, tasks: list[_Task]) -> list[Any]:
        outcomes: list[Any] = []
        self._unlogged = []
        writes = any(task.writes for task in tasks) and not self.is_deleted
        with self.tracker.writing() if writes else nullcontext() as stream:
            for task in tasks:
                try:
                    if self.is_deleted:
                        raise HTTPException(404, "the monitor has been deleted")
                    outcomes.append(task.work())
                except (InputError, LateEventError, HTTPException) as error:
                    outcomes.append(error)
            if stream and self._unlogged:
                self._append_to_log(stream)
        return outcomes

    def _append_to_log(self, stream: Stream) -> None:
        """The state says how long the log is. What a crash left beyond that was never acknowledged."""
        first = int(stream.cursors.get(_LOG_LENGTH, 0))
        lines = serialized(event_graph(self._unlogged, stream.program.vocabulary, first), "nt").encode()
        try:
            with self._log.open("r+b") as log:
                if log.seek(0, os.SEEK_END) < first:
                    raise StateError(f"{self._log}: is shorter than its state says; restore it")
                log.truncate(log.seek(first))
                log.write(lines)
                log.flush()
                os.fsync(log.fileno())
        except OSError as error:
            raise StateError(f"{self._log}: cannot be written: {error.strerror}") from None
        stream.cursors[_LOG_LENGTH] = str(first + len(lines))

    def repair_log(self) -> None:
        with self.tracker.reading() as stream:
            if self._log.stat().st_size > (length := int(stream.cursors.get(_LOG_LENGTH, 0))):
                os.truncate(self._log, length)

    def decision_log(self) -> bytes:
        with self.tracker.reading() as stream, self._log.open("rb") as log:
            return log.read(int(stream.cursors.get(_LOG_LENGTH, 0)))

    def feed(self, batch: ChunkResult, key: str | None) -> ExplainedVerdict:
        # Batches without events differ in what was passed over.
        content = f"{batch.digest:032x}" if batch.events else digest(repr(batch.caveats))
        with self.tracker.writing() as stream, closing(Merger(stream.program)) as merger:
            passing: list[Caveat] = []
            if not _was_taken(stream, key or content, content):
                if key and batch.has_minted:
                    stream.last_batch = ""  # under a new key, events without IRIs are new even if they are equal
                merger.add(batch)
                passing = stream.feed(merger, stream.next_window())
                _remember(stream, key or content, content)
            return self.tracker.verdict(of_batch=passing)

    def record(
        self, request: Request, at: int | None, *, key: str | None, strict_history: bool
    ) -> ExplainedDecision | None:
        """None if a request with this key has been permitted and recorded before."""
        content = "\n".join(record.content for record in request.events) + ("" if at is None else f"\n{at}")
        with self.tracker.writing() as stream:
            if key and _was_taken(stream, key, content):
                return None
            explained = self.tracker.decide(request, at, record=True, strict_history=strict_history)
            if explained.permitted:
                self._unlogged += (without_derived(event.record) for event in explained.decision.jointly.events)
                if key:
                    _remember(stream, key, content)
            return explained


def _was_taken(stream: Stream, key: str, content: str) -> bool:
    remembered = stream.cursors.get(_REMEMBERED, "")
    if f"{digest(key)}:" in remembered and f"{digest(key)}:{digest(content, 4)}" not in remembered:
        raise HTTPException(409, "this Idempotency-Key has been used for something else")
    return f"{digest(key)}:" in remembered


def _remember(stream: Stream, key: str, content: str) -> None:
    earlier = stream.cursors.get(_REMEMBERED, "").split()
    stream.cursors[_REMEMBERED] = " ".join([*earlier, f"{digest(key)}:{digest(content, 4)}"][-_REMEMBERED_POSTS:])


class Monitors:
    """Its methods block, so they run on threads."""

    def __init__(self, data: Path, defaults: Defaults) -> None:
        self._defaults = defaults
        self._root = data / "monitors"
        self._root.mkdir(exist_ok=True)
        self._changing = threading.Lock()
        self.loaded: dict[str, Hosted] = {}
        for leftover in self._root.glob(".*"):
            shutil.rmtree(leftover, ignore_errors=True)
        for name in self.names():
            with suppress(StateError):  # its own routes will say what is wrong
                self.get(name)

    def names(self) -> list[str]:
        return sorted(folder.name for folder in self._root.iterdir() if not folder.name.startswith("."))

    def get(self, name: str) -> Hosted:
        with self._changing:
            if name not in self.loaded:
                if name not in self.names():
                    raise HTTPException(404, f"there is no monitor named {name}")
                self.loaded[name] = self._load(self._root / name)
            return self.loaded[name]

    def _load(self, folder: Path) -> Hosted:
        try:
            stored = json.loads((folder / "monitor.json").read_bytes())
            if stored["format"] not in (1, _VERSION):
                raise ValueError(f"it has format version {stored['format']}, from a newer oval-rdf")
            (folder / "state.ttl").stat()
            hosted = Hosted(folder, MonitorBody.model_validate(stored["monitor"]).model_dump_json(), self._defaults)
            if stored["format"] != _VERSION:
                with hosted.tracker.writing():
                    pass
                save(folder / "monitor.json", [json.dumps(stored | {"format": _VERSION}).encode()])
            elif hosted.journal.is_new:
                raise ValueError("its journal is missing; restore it")
            hosted.repair_log()
        except (OSError, ValueError, KeyError, TypeError, InputError) as error:
            raise StateError(f"the monitor {folder.name} cannot be opened: {error}") from None
        return hosted

    def put(self, name: str, definition: str) -> bool:
        """Whether it is new. A monitor appears whole or not at all."""
        draft = self._root / f".new-{secrets.token_hex(8)}"
        try:
            draft.mkdir()
            save(draft / "monitor.json", [json.dumps({"format": _VERSION, "monitor": json.loads(definition)}).encode()])
            save(draft / "decisions.nt", [])
            with Hosted(draft, definition, self._defaults).tracker.writing():
                pass
            with self._changing:
                if is_new := not (self._root / name).exists():
                    draft.rename(self._root / name)
                    sync_directory(self._root)
        except OSError as error:
            raise StateError(f"the monitor {name} cannot be saved: {error.strerror}") from None
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        if self.get(name).definition != definition:
            raise HTTPException(409, f"the monitor {name} has another policy or other options; delete it first")
        return is_new

    def delete(self, name: str) -> None:
        with self._changing:
            if name not in self.names():
                raise HTTPException(404, f"there is no monitor named {name}")
            if hosted := self.loaded.get(name):
                hosted.journal.wait()
            gone = (self._root / name).rename(self._root / f".old-{secrets.token_hex(8)}")
            sync_directory(self._root)
            if hosted := self.loaded.pop(name, None):
                hosted.is_deleted = True
        shutil.rmtree(gone, ignore_errors=True)
