"""Keeps what a log leaves undecided until its end: in memory while that is little, and else in a temporary file."""

import os
import pickle
from array import array
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from hashlib import blake2b
from heapq import merge
from itertools import chain, compress, islice
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

from oval_rdf.model.batch import records_from
from oval_rdf.model.errors import OvalError
from oval_rdf.model.event import Record
from oval_rdf.model.matches import MatchedEvent, matched_from, matched_order
from oval_rdf.model.policy import Scope
from oval_rdf.read.events.assembling import IncompleteEventError

_PAGE_EVENTS = 5000
_MERGED_AT_ONCE = 32
_HASH_BYTES = 8
_BUCKETS = 256


class Page(NamedTuple):
    """Events in counting order, packed by the process that found them."""

    first: tuple[int, str]
    last: tuple[int, str]
    size: int
    content: bytes


def pages_of(events: Iterator[MatchedEvent]) -> Iterator[Page]:
    while some := list(islice(events, _PAGE_EVENTS)):
        records, matches, given = zip(*some, strict=True)
        plain = (list(zip(*records, strict=True)), matches, given)  # named tuples are slow to pickle
        yield Page(matched_order(some[0]), matched_order(some[-1]), len(some), pickle.dumps(plain))


def subject_hashes(subjects: list[str]) -> bytes:
    return b"".join([blake2b(subject.encode(), digest_size=_HASH_BYTES).digest() for subject in subjects])


Only = tuple[Scope, Callable[[str | None], bool]]  # the events whose party or asset passes a test
_Place = tuple[int, int]  # an offset in the file, and a length


class _Run(NamedTuple):
    """Pages that follow each other in counting order."""

    last: tuple[int, str]
    places: list[_Place]


class Overflow:
    def __init__(self, bytes_in_memory: int) -> None:
        self._file = SpooledTemporaryFile(bytes_in_memory)  # noqa: SIM115
        self._bytes_in_memory = bytes_in_memory
        self.size = 0  # in events
        self._is_shared = False
        self._runs: list[_Run] = []
        self._early_uses: list[_Place] = []
        self._hashes = array("Q")
        self._buckets: dict[int, list[_Place]] = {}

    def close(self) -> None:
        self._file.close()

    def _write(self, content: bytes) -> _Place:
        try:
            return self._file.seek(0, 2), self._file.write(content)
        except OSError as error:
            raise OvalError(f"cannot keep intermediate results in the temporary directory: {error}") from None

    def _read(self, place: _Place) -> bytes:
        offset, length = place
        if self._is_shared:
            return os.pread(self._file.fileno(), length, offset)
        self._file.seek(offset)
        return self._file.read(length)

    def early_uses(self) -> Iterator[bytes]:
        return map(self._read, self._early_uses)

    def add(self, pages: Iterable[Page], early_uses: Iterable[bytes], hashes: bytes) -> None:
        self._early_uses += map(self._write, early_uses)
        self._hashes.frombytes(hashes)
        if len(self._hashes) * _HASH_BYTES * 8 > self._bytes_in_memory:
            self._file_subjects()
        # A log in order of time makes few runs, however long it is.
        for page in pages:
            self.size += page.size
            fitting = (at for at, run in enumerate(self._runs) if run.last <= page.first)
            at = max(fitting, default=None)
            places = [] if at is None else self._runs.pop(at).places
            places.append(self._write(page.content))
            self._runs.append(_Run(page.last, places))

    def events(self, only: Only | None = None) -> Iterator[MatchedEvent]:
        """In counting order."""
        self._merge_runs()
        return self._merged(self._runs, only)

    def _merge_runs(self) -> None:
        while len(self._runs) > _MERGED_AT_ONCE:
            merged, places = self._merged(self._runs[:_MERGED_AT_ONCE]), []
            for page in pages_of(merged):
                places.append(self._write(page.content))
            self._runs = [*self._runs[_MERGED_AT_ONCE:], _Run(page.last, places)]

    @contextmanager
    def shared(self) -> Iterator[None]:
        """Meanwhile forked processes may read its events. They have one position in the file, so none may move it."""
        self._merge_runs()
        self._file.rollover()
        self._file.flush()
        self._is_shared = True
        try:
            yield
        finally:
            self._is_shared = False

    def _merged(self, runs: list[_Run], only: Only | None = None) -> Iterator[MatchedEvent]:
        events = [chain.from_iterable(self._unpacked(place, only) for place in run.places) for run in runs]
        return events[0] if len(events) == 1 else merge(*events, key=matched_order)

    def _unpacked(self, place: _Place, only: Only | None) -> list[MatchedEvent]:
        fields, matches, given = pickle.loads(self._read(place))
        if only:
            scope, is_wanted = only
            wanted = list(map(is_wanted, fields[Record._fields.index(scope)]))
            *fields, matches, given = (compress(each, wanted) for each in (*fields, matches, given))
        return matched_from(records_from(fields), matches, given)

    def _file_subjects(self) -> None:
        buckets: list[list[int]] = [[] for _ in range(_BUCKETS)]
        for each in self._hashes:
            buckets[each % _BUCKETS].append(each)
        for number, hashes in enumerate(buckets):
            self._buckets.setdefault(number, []).append(self._write(array("Q", hashes).tobytes()))
        self._hashes = array("Q")

    def subjects(self) -> Iterator[bytes]:
        """The hashes in groups, equal ones in the same group."""
        if self._buckets:
            self._file_subjects()
        yield self._hashes.tobytes()
        for places in self._buckets.values():
            yield b"".join(map(self._read, places))

    def check_subjects(self) -> None:
        if any(len(set(memoryview(hashes).cast("Q"))) * _HASH_BYTES < len(hashes) for hashes in self.subjects()):
            raise IncompleteEventError("several chunks speak of one event")
