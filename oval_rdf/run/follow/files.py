"""Follows a growing file through rotation, by renaming or by truncating, even while nobody followed."""

import os
import re
import time
from hashlib import blake2b
from pathlib import Path
from typing import IO

from oval_rdf.model.batch import Batch
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError
from oval_rdf.run.follow.lines import STEP_BYTES, LineReader
from oval_rdf.run.follow.steps import Cursor, Step

QUIET_SECONDS = 1
_MARK_BYTES = 4096


def _mark(file: IO[bytes], offset: int) -> str:
    """What a file holds just before an offset tells it from its successor better than a name or an inode does."""
    start = file.seek(max(offset - _MARK_BYTES, 0))
    return blake2b(file.read(offset - start), digest_size=8).hexdigest()


def _holds(file: IO[bytes] | None, cursor: Cursor) -> bool:
    return file is not None and (not _end(cursor) or _mark(file, _end(cursor)) == cursor.get("mark"))


def _end(cursor: Cursor) -> int:
    return int(cursor.get("offset", 0) + cursor.get("open_bytes", 0))


class FileFollower:
    def __init__(self, path: Path, reader: LineReader, interval: float, *, once: bool) -> None:
        if not path.exists():
            raise InputError(f"{path}: there is no such file")
        if not path.is_file():
            raise InputError(f"{path}: is not a file that can be followed; give a pipe as - on standard input")
        self.key = f"file {path.name}"
        self.is_exhausted = False
        self._path = path
        self._reader = reader
        self._interval = interval
        self._once = once
        self._file: IO[bytes] | None = None
        self._size_since = (-1, 0.0)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def wait(self) -> None:
        time.sleep(self._interval)

    def step(self, cursor: Cursor) -> Step | None:
        if "earlier" in cursor and (step := self._late_lines(cursor["earlier"])):
            step.cursor = cursor | {"earlier": step.cursor}
            return step
        if not _holds(self._file, cursor) and not self._find(cursor):
            return self._next_generation(cursor, self._path, lost=True) if self._path.exists() else None
        assert self._file
        successor = self._successor()
        step = self._read(self._file, cursor, is_final=successor is not None)
        if step:
            step.cursor["mark"] = _mark(self._file, _end(step.cursor))
        elif successor:
            step = self._next_generation(cursor, successor, lost=False)
        elif self._once:
            self._file.seek(_end(cursor))
            if (rest := self._file.read(STEP_BYTES)).strip():
                self._reader.refuse_bad_header(rest, cursor)
                raise InputError(
                    f"{self._path}: its end, from line {cursor.get('line', 1)} on, lacks its line break or is "
                    "not a whole event. All before is in the state"
                )
            self.is_exhausted = True
        return step

    def _late_lines(self, earlier: Cursor) -> Step | None:
        """A writer may go on with the rotated file for a while, beside the new one."""
        with os.scandir(self._path.parent) as entries:
            paths = [Path(entry) for entry in entries if entry.inode() == earlier["inode"] and entry.is_file()]
        if not paths or paths[0].name == self._path.name:
            return None
        with paths[0].open("rb") as file:
            if not _holds(file, earlier):
                return None
            file.seek(earlier.get("offset", 0))
            data = file.read()
            if step := self._reader.step(data, earlier, is_final=data.endswith(b"\n"), is_quiet=False):
                step.cursor["mark"] = _mark(file, _end(step.cursor))
            return step

    def _read(self, file: IO[bytes], cursor: Cursor, *, is_final: bool) -> Step | None:
        size = os.fstat(file.fileno()).st_size
        if size != self._size_since[0]:
            self._size_since = (size, time.monotonic())
        is_quiet = self._once or time.monotonic() - self._size_since[1] >= QUIET_SECONDS
        amount = STEP_BYTES
        while True:
            file.seek(cursor.get("offset", 0))
            data = file.read(amount)
            is_all = len(data) < amount
            step = self._reader.step(data, cursor, is_final=is_final and is_all, is_quiet=is_quiet and is_all)
            if step or is_all:
                return step
            amount *= 2

    def _open(self, path: Path) -> None:
        self.close()
        self._file = None
        # Unbuffered, so that what was truncated away is never read from a buffer.
        self._file = path.open("rb", buffering=0)

    def _rotated(self) -> list[Path]:
        """Oldest first: log.csv.1, log-2026-03-01.csv, log.csv.old."""
        stem, suffix = re.escape(self._path.stem), re.escape(self._path.suffix)
        mark = r"[._-](?:\d[\d._T-]*|old)"
        pattern = re.compile(rf"{stem}(?:{suffix}{mark}|{mark}{suffix})")
        found = [path for path in self._path.parent.iterdir() if pattern.fullmatch(path.name) and path.is_file()]
        return sorted(found, key=lambda path: path.stat().st_mtime_ns)

    def _find(self, cursor: Cursor) -> bool:
        """Opens the file that the cursor points into, whatever it is called by now."""
        for path in (self._path, *reversed(self._rotated())):
            if path.is_file():
                self._open(path)
                if _holds(self._file, cursor):
                    return True
        return False

    def _successor(self) -> Path | None:
        """The next file, once the open one has been rotated away and the next has begun."""
        assert self._file
        own = os.fstat(self._file.fileno())
        try:
            current = self._path.stat()
            if os.path.samestat(own, current):
                return None
            later = (path for path in self._rotated() if path.stat().st_mtime_ns > own.st_mtime_ns)
            return next(later, self._path if current.st_size else None)
        except FileNotFoundError:
            return None

    def _next_generation(self, cursor: Cursor, path: Path, *, lost: bool) -> Step:
        fresh: Cursor = {"generation": cursor.get("generation", 0) + 1}
        if self._file and not lost:
            fresh["earlier"] = {name: value for name, value in cursor.items() if name != "earlier"}
            fresh["earlier"]["inode"] = os.fstat(self._file.fileno()).st_ino
        self._open(path)
        warning = (
            f"{self._path}: was truncated or replaced, and its earlier content is not beside it; "
            f"any events after its line {cursor.get('line', 1) - 1} were not seen"
        )
        return Step(fresh, Batch([], caveats=[Caveat("lost-events", warning)] if lost else []))
