"""A state that one process alone keeps, as a snapshot and a journal. A change costs a line, however large the state is.

Each line of `journal-N.jsonl` is a checksum and one numbered change, from the N-th on. The snapshot says which was
its last.
"""

import errno
import json
import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

from oval_rdf.match.matcher import match_each
from oval_rdf.match.program import Program
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.course import Course, Ground
from oval_rdf.model.errors import StateError
from oval_rdf.model.event import Record, feature, without_derived
from oval_rdf.model.terms import digest
from oval_rdf.model.values import Value
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.run.amending import amend
from oval_rdf.run.eras import program_for
from oval_rdf.run.stream import Stream
from oval_rdf.state.file import StateFile
from oval_rdf.state.meanings import keep_written, read_meaning, written_meaning
from oval_rdf.state.writing import state_graph
from oval_rdf.write.files import save

_NUMBER = "service journal"  # the cursor that has the number of the last change
SHORTEST_SNAPSHOTTED = 2**18  # bytes of journal
_SHARE_OF_SNAPSHOT = 8


class Journal:
    def __init__(self, snapshot: Path) -> None:
        self._snapshot = StateFile(snapshot)
        self.name, self._folder = str(snapshot), snapshot.parent
        self._is_loaded = False
        self._file: Path | None = None  # the one that is added to
        self._length = 0  # of all that the snapshot lacks
        self._snapshot_length = 0
        self._cursors: dict[str, str] = {}  # as they are saved
        self._caveats: tuple[Caveat, ...] = ()
        self._course = Course()
        self._saver: threading.Thread | None = None

    def locked(self) -> AbstractContextManager[None]:
        return nullcontext()

    def files(self) -> list[Path]:
        return sorted(self._folder.glob("journal-*.jsonl"))

    @property
    def is_new(self) -> bool:
        return self._file is None

    def load(
        self, opened: Callable[[Graph | None], Stream], programs: Mapping[str, Program], *, again: bool
    ) -> Stream | None:
        """`programs` are those that are compiled already, by their fingerprints."""
        if self._is_loaded and not again:
            return None
        self.wait()
        content = self._snapshot.content()
        stream = opened(None if content is None else self._snapshot.graph(content))
        self._snapshot_length, self._length, self._file = len(content or b""), 0, None
        try:
            for self._file in self.files():  # noqa: B020
                for change in self._changes(self._file):
                    _replay(stream, change, programs)
        except OSError as error:
            raise StateError(f"{self._file}: cannot be read: {error.strerror}") from None
        except (ValueError, KeyError, TypeError) as error:
            raise StateError(f"{self._file}: the state is damaged: {error}. Restore it") from None
        self._is_loaded = True
        self._note_saved(stream)
        return stream

    def _changes(self, file: Path) -> Iterator[dict[str, Any]]:
        *lines, torn = (content := file.read_bytes()).split(b"\n")
        if torn:
            # It was being written at a crash, and so never acknowledged.
            os.truncate(file, len(content) - len(torn))
        self._length += len(content)
        for number, line in enumerate(lines, 1):
            checksum, _, change = line.decode().partition(" ")
            if checksum != digest(change):
                raise ValueError(f"line {number} does not match its checksum")
            yield json.loads(change)

    def save(self, stream: Stream, fingerprint: str) -> None:
        number = int(stream.cursors.get(_NUMBER, 0)) + 1
        stream.cursors[_NUMBER] = str(number)
        try:
            if stream.taken is None or self._file is None:
                self.wait()
                self._save_snapshot(stream, fingerprint, self._next_file(number))
            else:
                self._append(self._file, self._change(stream, number))
        except OSError as error:
            raise StateError(f"{self._file}: cannot be saved: {error.strerror}. The state is as before") from None
        self._note_saved(stream)
        is_long = self._length > max(SHORTEST_SNAPSHOTTED, self._snapshot_length // _SHARE_OF_SNAPSHOT)
        if is_long and not (self._saver and self._saver.is_alive()):
            with suppress(OSError):  # the journal has it all, and the next change tries again
                arguments = (stream.frozen(), fingerprint, self._next_file(number))
                self._saver = threading.Thread(target=self._save_aside, args=arguments, daemon=True)
                self._saver.start()

    def wait(self) -> None:
        """For a snapshot that is being saved."""
        if self._saver:
            self._saver.join()

    def _note_saved(self, stream: Stream) -> None:
        stream.taken, stream.denials, stream.amended = [], [], None
        self._cursors, self._caveats, self._course = dict(stream.cursors), stream.caveats, stream.course

    def _change(self, stream: Stream, number: int) -> str:
        taken = [(start, [_written(event.record) for event in events]) for events, start in stream.taken or ()]
        cursors = {name: position for name, position in stream.cursors.items() if self._cursors.get(name) != position}
        change = {"number": number, "taken": taken, "batch": stream.last_batch, "cursors": cursors}
        if amended := stream.amended:
            change["amended"] = [written_meaning(amended.program), amended.since, *amended.fingerprints]
        if stream.caveats != self._caveats:
            change["caveats"] = [(each.code, each.cause, each.count) for each in stream.caveats]
        course, saved = stream.course, self._course
        if course.set_aside is not saved.set_aside:
            change["set_aside"], change["dismissed"] = sorted(course.set_aside ^ saved.set_aside), course.dismissed
        return json.dumps(change | {"denials": stream.denials, "clock": course.clock})

    def _append(self, file: Path, change: str) -> None:
        line = f"{digest(change)} {change}\n".encode()
        with file.open("r+b", buffering=0) as journal:
            end = journal.seek(0, os.SEEK_END)
            try:
                if journal.write(line) != len(line):
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
                os.fsync(journal.fileno())
            except OSError:
                journal.truncate(end)
                raise
        self._length += len(line)

    def _next_file(self, number: int) -> list[Path]:
        """Starts the file for the changes after this one. Gives those before it."""
        file = self._folder / f"journal-{number + 1:012}.jsonl"
        save(file, [], exclusive=True)
        self._file, self._length = file, 0
        return [each for each in self.files() if each != file]

    def _save_snapshot(self, stream: Stream, fingerprint: str, covered: list[Path]) -> None:
        self._snapshot_length = len(self._snapshot.write(state_graph(stream, fingerprint)))
        for file in covered:
            with suppress(OSError):
                file.unlink()

    def _save_aside(self, stream: Stream, fingerprint: str, covered: list[Path]) -> None:
        with suppress(StateError):
            self._save_snapshot(stream, fingerprint, covered)


def _replay(stream: Stream, change: dict[str, Any], programs: Mapping[str, Program]) -> None:
    last = int(stream.cursors.get(_NUMBER, 0))
    if change["number"] <= last:
        return
    if change["number"] > last + 1:
        raise ValueError(f"the changes {last + 1} to {change['number'] - 1} are missing")
    if "amended" in change:
        meaning, since, before, after = change["amended"]
        program = programs.get(after) or program_for(read_meaning(meaning), stream.eras[-1].own)
        keep_written(program, meaning)
        amend(stream, program, since, (before, after))
    for start, records in change["taken"]:
        read = list(map(_read, records))
        stream.take(match_each(stream.era_at(read[0].time).program, read), start)
    stream.last_batch = change["batch"]
    stream.cursors |= change["cursors"]
    for time, grounds in change["denials"]:
        stream.deny(time, [Ground(*each) for each in grounds])
    course = stream.course._replace(clock=change["clock"], dismissed=change.get("dismissed", stream.course.dismissed))
    stream.course = course._replace(set_aside=course.set_aside.symmetric_difference(change.get("set_aside", ())))
    if "caveats" in change:
        stream.caveats = tuple(Caveat(*each) for each in change["caveats"])


def _written(record: Record) -> list[Any]:
    time, iri, action, party, asset, features, place, _ = without_derived(record)
    values = ((each.scope, each.name, each.value) for each in features)
    written = [
        (scope, name, x.kind, str(x.data) if x.kind == "number" else x.data, x.unit) for scope, name, x in values
    ]
    return [time, iri, action, party, asset, written, place]


def _read(written: list[Any]) -> Record:
    time, iri, action, party, asset, values, place = written
    features = (
        feature(scope, name, Value(kind, Decimal(data) if kind == "number" else data, unit))
        for scope, name, kind, data, unit in values
    )
    return Record(time, iri, action, party, asset, tuple(features), place)
