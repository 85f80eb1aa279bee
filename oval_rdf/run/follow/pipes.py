"""Follows standard input. Given the same input again after a restart, it passes over what the state has taken."""

import os
import queue
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from hashlib import blake2b
from typing import Literal

from oval_rdf.model.errors import InputError, StateError
from oval_rdf.run.follow.lines import STEP_BYTES, LineReader
from oval_rdf.run.follow.steps import Cursor, Step
from oval_rdf.run.sieve import Sieve

_PIECE = 2**16
_OPENING_LINES = 3


class PipeFollower:
    key = "standard input"

    def __init__(self, descriptor: int) -> None:
        self.is_exhausted = False
        self._arrivals: queue.Queue[bytes | OSError] = queue.Queue(2 * STEP_BYTES // _PIECE)
        self._buffer = bytearray()  # from the cursor's offset on
        self._has_ended = False
        self._last_arrival = time.monotonic()
        self._taken = blake2b(digest_size=16)
        self._opening: list[str] = []  # hashes of the first lines
        self._cursor: Cursor | None = None  # this input's, once it is known whether it is the same as before
        self._replay = tempfile.TemporaryFile()  # noqa: SIM115
        self._unread: Iterator[bytes] = iter(())
        threading.Thread(target=self._listen, args=(descriptor,), daemon=True).start()

    def close(self) -> None:
        self._replay.close()

    def _listen(self, descriptor: int) -> None:
        try:
            while piece := os.read(descriptor, _PIECE):
                self._arrivals.put(piece)
            self._arrivals.put(b"")
        except OSError as error:
            self._arrivals.put(error)

    def _receive(self, timeout: float) -> bool:
        piece: bytes | OSError | None = next(self._unread, None)
        if piece is None and not self._has_ended:
            with suppress(queue.Empty):
                piece = self._arrivals.get(timeout=timeout)
        if isinstance(piece, OSError):
            raise InputError(f"standard input: cannot be read: {piece.strerror}")
        self._has_ended = self._has_ended or piece == b""
        if piece:
            self._buffer += piece
            self._last_arrival = time.monotonic()
        return bool(piece)

    def wait(self) -> None:
        self._receive(0.2)

    def step(self, cursor: Cursor, sieve: Sieve) -> Step | None:
        is_more = all(self._receive(0) for _ in range(STEP_BYTES // _PIECE))
        if self._cursor is None and (outcome := self._recognise(cursor)) is not False:
            return outcome
        if cursor.get("taken") != (self._cursor or {}).get("taken"):
            raise StateError("another process is following standard input into the same state")
        is_final = self._has_ended and not is_more
        reader = LineReader("standard input", sieve, idle=time.monotonic() - self._last_arrival)
        step = reader.step(bytes(self._buffer), cursor, is_final=is_final)
        if step:
            self._consume(step.cursor.get("offset", 0) - cursor.get("offset", 0))
            step.cursor |= {"taken": self._taken.hexdigest(), "opening": self._opening}
            if length := step.cursor.get("open_bytes"):
                step.cursor["open_hash"] = _hash(bytes(self._buffer[:length]))
            self._cursor = step.cursor
        self.is_exhausted = is_final and not step
        return step

    def _consume(self, amount: int) -> bytes:
        taken = bytes(self._buffer[:amount])
        del self._buffer[:amount]
        self._taken.update(taken)
        if missing := _OPENING_LINES - len(self._opening):
            self._opening += map(_hash, taken.splitlines()[:missing])
        return taken

    def _recognise(self, cursor: Cursor) -> Step | Literal[False] | None:
        """False once this is known to be the same input. A step starts the cursor afresh, and None waits."""
        opening, wanted = cursor.get("opening", []), cursor.get("offset", 0)
        if self._replay.tell() < wanted and (end := self._buffer.rfind(b"\n", 0, wanted - self._replay.tell()) + 1):
            self._replay.write(self._consume(end))
        if self._has_ended and self._buffer and self._replay.tell() + len(self._buffer) == wanted:
            self._replay.write(self._consume(len(self._buffer)))
        is_alike = self._opening[: len(opening)] == opening[: len(self._opening)]
        if is_alike and self._replay.tell() + len(self._buffer) < wanted and not self._has_ended:
            return None
        taken, length = self._taken.hexdigest(), cursor.get("open_bytes", 0)
        if is_alike and self._replay.tell() == wanted and taken == cursor.get("taken", taken):
            if len(self._buffer) < length and not self._has_ended:
                return None
            if not length or _hash(bytes(self._buffer[:length])) == cursor.get("open_hash"):
                self._cursor = cursor
                self._replay.truncate(0)
                return False
        return self._start_afresh(cursor)

    def _start_afresh(self, cursor: Cursor) -> Step:
        self._replay.write(self._buffer)
        self._replay.seek(0)
        self._unread = iter(lambda: self._replay.read(_PIECE), b"")
        self._buffer, self._taken, self._opening = bytearray(), blake2b(digest_size=16), []
        self._cursor = {"generation": cursor.get("generation", 0) + 1}
        return Step(self._cursor)


def _hash(data: bytes) -> str:
    return blake2b(data, digest_size=8).hexdigest()
