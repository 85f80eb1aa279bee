"""The files of a log that is rotated. What a file holds tells it from the others better than its name does."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable, Collection
from contextlib import suppress
from hashlib import blake2b
from pathlib import Path
from typing import IO, Any

from oval_rdf.run.follow.steps import Cursor

MARK_BYTES = 4096
# By suffix: how a file is opened, and how many of its last bytes hold its checksum.
_PACKINGS: dict[str, tuple[Callable[[IO[bytes]], Any], int]] = {
    ".gz": (gzip.open, 8),
    ".bz2": (bz2.open, 16),
    ".xz": (lzma.open, 64),
}
UNREADABLE = (".zst", ".lz4", ".lz", ".lzo", ".zip", ".br", ".Z")


def mark_of(data: bytes) -> str:
    """Of what stands just before a position."""
    return blake2b(data[-MARK_BYTES:], digest_size=8).hexdigest()


def end_of(cursor: Cursor) -> int:
    return int(cursor.get("offset", 0) + cursor.get("open_bytes", 0))


class LogFile:
    """It is unbuffered, so that what was truncated away is never read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file: IO[bytes] = path.open("rb", buffering=0)
        self.inode = os.fstat(self._file.fileno()).st_ino
        self._unpacked: IO[bytes] | None = None

    def close(self) -> None:
        for each in filter(None, (self._file, self._unpacked)):
            each.close()

    @property
    def modified(self) -> float:
        return os.fstat(self._file.fileno()).st_mtime

    @property
    def trailer(self) -> str:
        """The checksum and length by which a packed file is known without unpacking it."""
        if self.path.suffix not in _PACKINGS:
            return ""
        _, length = _PACKINGS[self.path.suffix]
        self._file.seek(max(os.fstat(self._file.fileno()).st_size - length, 0))
        return self._file.read(length).hex()

    def _content(self) -> IO[bytes]:
        """One that is still being packed has none yet."""
        if self.path.suffix in _PACKINGS and not self._unpacked:
            self._unpacked = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            self._file.seek(0)
            try:
                shutil.copyfileobj(_PACKINGS[self.path.suffix][0](self._file), self._unpacked)
            except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
                if getattr(error, "errno", None):
                    raise
                self._unpacked.truncate(0)
        return self._unpacked or self._file

    @property
    def size(self) -> int:
        return os.fstat(self._content().fileno()).st_size

    def read(self, start: int, amount: int) -> bytes:
        self._content().seek(start)
        return self._content().read(amount)

    def mark_at(self, offset: int) -> str:
        return mark_of(self.read(start := max(offset - MARK_BYTES, 0), offset - start))

    def holds(self, cursor: Cursor) -> bool:
        return "mark" in cursor and end_of(cursor) <= self.size and self.mark_at(end_of(cursor)) == cursor["mark"]

    def starts_like(self, other: "LogFile") -> bool:
        return other.read(0, MARK_BYTES).startswith(self.read(0, MARK_BYTES))


def rotated_beside(path: Path, inodes: Collection[int]) -> list[tuple[Path, bool]]:
    """Oldest first: log.csv.1, log-2026-03-01.csv, log.csv.2.gz. With each, whether its name says that it is one."""
    listing = _listing(path, inodes)
    # While files are being renamed, a listing may miss one.
    while listing != (again := _listing(path, inodes)):
        listing = again
    return [(file, is_named) for *_, file, is_named in listing]


def _listing(path: Path, inodes: Collection[int]) -> list[tuple[int, int, int, Path, bool]]:
    stem, suffix, mark = re.escape(path.stem), re.escape(path.suffix), r"[._-](\d[\d._T-]*|old)"
    packed = "|".join(map(re.escape, (*_PACKINGS, *UNREADABLE)))
    pattern, found = re.compile(rf"{stem}(?:{suffix}{mark}|{mark}{suffix})(?:{packed})?"), []
    with os.scandir(path.parent) as entries:
        for entry in entries:
            named = pattern.fullmatch(entry.name)
            with suppress(FileNotFoundError):
                if (named or entry.inode() in inodes) and entry.name != path.name and entry.is_file():
                    # Of those that are equally old, a small number counts backwards, and a date forwards.
                    number = named[1] if named and named[1] and named[1].isdigit() and len(named[1]) < 5 else "0"
                    found.append((entry.stat().st_mtime_ns, -int(number), Path(entry), entry.inode(), bool(named)))
    return [(modified, rank, inode, file, is_named) for modified, rank, file, inode, is_named in sorted(found)]
