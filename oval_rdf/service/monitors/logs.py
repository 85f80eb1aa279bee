"""A monitor's logs, which only grow. The state says how long each is; what lies beyond was never acknowledged."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from oval_rdf.model.errors import StateError
from oval_rdf.model.event import Record, without_derived
from oval_rdf.model.terms import OVAL, RDF
from oval_rdf.model.times import format_instant, parse_instant
from oval_rdf.report.decisions import ExplainedDecision
from oval_rdf.write.files import save, sync_directory

Cursors = dict[str, str]
_START = f" <{RDF}type> <{OVAL}Event> .\n".encode()
_TIME = re.compile(rb'(?:\{"time": |\S+ <' + re.escape(OVAL).encode() + rb'time> )"([^"]*)"')


class LogFile:
    """A rotated part is named after the log's length at its end, so the names sort by age."""

    def __init__(self, path: Path, cursor: str) -> None:
        self.path = path
        self._list = path.with_name(f"rotated-{path.stem}.txt")  # shows which parts there should be
        self._length, self._start = cursor, f"{cursor} start"  # of the whole log, and of the part that is written to

    def length(self, cursors: Cursors) -> int:
        return int(cursors.get(self._length, 0))

    def _size(self, cursors: Cursors) -> int:
        return self.length(cursors) - int(cursors.get(self._start, 0))

    def _rotated(self, cursors: Cursors) -> Path:
        return self.path.with_stem(f"{self.path.stem}-{self.length(cursors):015}")

    def parts(self) -> list[Path]:
        """All of them. Raises OSError."""
        present = self.path.parent.glob(f"{self.path.stem}*{self.path.suffix}")
        found = {*present, *map(self.path.with_name, self._closed())}
        if missing := sorted(each for each in found if not each.exists()):
            raise StateError(f"{missing[0]}: this part of the log has been moved away; put it back")
        return sorted(found)

    def _closed(self) -> list[str]:
        return self._list.read_text().split() if self._list.exists() else []

    def append(self, cursors: Cursors, lines: bytes) -> None:
        try:
            with self.path.open("r+b", buffering=0) as log:
                if (found := log.seek(0, os.SEEK_END)) < (size := self._size(cursors)):
                    raise StateError(f"{self.path}: is shorter than its state says; restore it")
                if found > size:
                    log.truncate(log.seek(size))
                written = 0
                while written < len(lines):
                    written += log.write(lines[written:])
                os.fsync(log.fileno())
        except OSError as error:
            raise StateError(f"{self.path}: cannot be written: {error.strerror}") from None
        cursors[self._length] = str(self.length(cursors) + len(lines))

    def repair(self, cursors: Cursors) -> None:
        """Finishes a rotation, and drops an entry, that a crash has cut short. Raises OSError."""
        if self._size(cursors) and self._rotated(cursors).exists():
            save(self._list, [f"{name}\n".encode() for name in sorted({*self._closed(), self._rotated(cursors).name})])
            cursors[self._start] = cursors[self._length]
        if not self.path.exists() and not self._size(cursors):
            save(self.path, [])
        if self.path.stat().st_size > self._size(cursors):
            os.truncate(self.path, self._size(cursors))

    def rotate(self, cursors: Cursors) -> Path | None:
        """Gives the part that is closed, unless it would be empty. Raises OSError."""
        self.repair(cursors)
        if not self._size(cursors):
            return None
        closed = self.path.rename(self._rotated(cursors))
        sync_directory(self.path.parent)
        self.repair(cursors)
        return closed

    def entries(self, cursors: Cursors, start: float, end: float) -> Iterator[bytes]:
        """Those from `start` up to `end`, of the parts that are still there. It may be read while the log grows."""
        try:
            rotated = sorted(self.path.parent.glob(f"{self.path.stem}-*{self.path.suffix}"))
            return _within(rotated, self.path.open("rb"), self._size(cursors), start, end)
        except OSError as error:
            raise StateError(f"{self.path}: cannot be read: {error.strerror}") from None


def logs_in(folder: Path) -> dict[str, LogFile]:
    return {
        "decisions": LogFile(folder / "decisions.nt", "service decision log"),
        "events": LogFile(folder / "events.nt", "service event log"),
        "denials": LogFile(folder / "denials.jsonl", "service denial log"),
    }


def _within(rotated: list[Path], current: IO[bytes], size: int, start: float, end: float) -> Iterator[bytes]:
    def lines() -> Iterator[bytes]:
        with current:
            for path in rotated:
                with path.open("rb") as part:
                    yield from part
            left = size
            while left > 0 and (line := current.readline()):
                left -= len(line)
                yield line

    return (entry for entry in entries_in(lines()) if start <= time_of(entry) < end)


def entries_in(lines: Iterable[bytes]) -> Iterator[bytes]:
    """Each is a line of JSON, or the lines of an event."""
    entry = b""
    for line in lines:
        if entry and (line.startswith(b"{") or (line.startswith(b"<") and line.endswith(_START))):
            yield entry
            entry = b""
        entry += line
    if entry:
        yield entry


def time_of(entry: bytes) -> int:
    found = _TIME.search(entry)
    if (time := parse_instant(found[1].decode()) if found else None) is None:
        raise StateError(f"a log of the monitor is damaged: an entry has no time: {entry[:200]!r}")
    return time


def denial_line(explained: ExplainedDecision) -> bytes:
    asked = [_as_json(event.record) for event in explained.decision.jointly.events]
    reasons = [vars(each) for each in explained.reasons]
    return (
        json.dumps({"time": format_instant(explained.decision.time), "asked": asked, "reasons": reasons}) + "\n"
    ).encode()


def _as_json(record: Record) -> dict[str, object]:
    features: dict[str, list[str]] = {}
    for each in sorted(without_derived(record).features):
        name = f"{each.scope} {each.name}" if each.scope else each.name
        features.setdefault(name, []).append(f"{each.value.lexical} {each.value.unit}".strip())
    return {**dict(record.terms), "features": features}
