"""Temporary disk space for what a long log leaves undecided until its end."""

import pickle
import sqlite3
from array import array
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager

from oval_rdf.control.judging import Uses
from oval_rdf.control.matching import Row
from oval_rdf.model.errors import OvalError
from oval_rdf.model.times import SECOND

_BUCKETS = 256


@contextmanager
def _on_disk() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise OvalError(f"cannot keep intermediate results in the temporary directory: {error}") from None


class Overflow:
    def __init__(self) -> None:
        # A database without a name is private to this connection, and gone once that is closed.
        self._database = sqlite3.connect("")
        self._database.executescript(
            """
            PRAGMA journal_mode = OFF;
            CREATE TABLE rows (seconds INTEGER, nanoseconds INTEGER, event TEXT, row BLOB);
            CREATE TABLE uses (uses BLOB);
            CREATE TABLE subjects (bucket INTEGER, hashes BLOB);
            CREATE INDEX by_bucket ON subjects (bucket);
            """
        )

    def add(self, rows: list[Row], uses: list[Uses], subjects: bytes) -> None:
        hashes = array("Q", sorted(memoryview(subjects).cast("Q")))
        edges = [bisect_left(hashes, bucket * (2**64 // _BUCKETS)) for bucket in range(_BUCKETS + 1)]
        buckets = ((n, hashes[edges[n] : edges[n + 1]].tobytes()) for n in range(_BUCKETS) if edges[n] < edges[n + 1])
        keyed = ((*divmod(row.record.time, SECOND), row.record.id, pickle.dumps(row)) for row in rows)
        with _on_disk():
            self._database.executemany("INSERT INTO subjects VALUES (?, ?)", buckets)
            self._database.executemany("INSERT INTO rows VALUES (?, ?, ?, ?)", keyed)
            self._database.executemany("INSERT INTO uses VALUES (?)", ((pickle.dumps(each),) for each in uses))

    def subject_buckets(self) -> Iterator[bytes]:
        """The hashes in groups, equal ones in the same group."""
        with _on_disk():
            for bucket in range(_BUCKETS):
                found = self._database.execute("SELECT hashes FROM subjects WHERE bucket = ?", (bucket,))
                yield b"".join(hashes for (hashes,) in found)

    def rows(self) -> Iterator[Row]:
        with _on_disk():
            for (row,) in self._database.execute("SELECT row FROM rows ORDER BY seconds, nanoseconds, event"):
                yield pickle.loads(row)

    def uses(self) -> Iterator[Uses]:
        with _on_disk():
            for (uses,) in self._database.execute("SELECT uses FROM uses"):
                yield pickle.loads(uses)

    def close(self) -> None:
        self._database.close()
