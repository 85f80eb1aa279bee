"""Keeps what a log leaves undecided until its end: in memory while that is little, and else in a temporary file."""

import pickle
from array import array
from collections.abc import Iterable, Iterator
from hashlib import blake2b
from heapq import merge
from itertools import chain, islice
from tempfile import SpooledTemporaryFile
from typing import NamedTuple

from oval_rdf.model.errors import OvalError
from oval_rdf.model.event import Record
from oval_rdf.model.matches import MatchedEvent, matched_order
from oval_rdf.read.events.assembling import IncompleteEventError

_PAGE_EVENTS = 2000
_MERGED_AT_ONCE = 32
_HASH_BYTES = 8
_BUCKETS = 256


class Page(NamedTuple):
    """Events in counting order, packed by the process that found them."""

    first: tuple[int, str]
    last: tuple[int, str]
    content: bytes


def pages_of(events: Iterator[MatchedEvent]) -> Iterator[Page]:
    while some := list(islice(events, _PAGE_EVENTS)):
        plain = [(tuple(record), matches, given) for record, matches, given in some]  # a named tuple is slow to pickle
        yield Page(matched_order(some[0]), matched_order(some[-1]), pickle.dumps(plain))


def subject_hashes(subjects: list[str]) -> bytes:
    return b"".join([blake2b(subject.encode(), digest_size=_HASH_BYTES).digest() for subject in subjects])


_Place = tuple[int, int]  # an offset in the file, and a length


class _Run(NamedTuple):
    """Pages that follow each other in counting order."""

    last: tuple[int, str]
    places: list[_Place]


class Overflow:
    def __init__(self, bytes_in_memory: int) -> None:
        self._file = SpooledTemporaryFile(bytes_in_memory)  # noqa: SIM115
        self._bytes_in_memory = bytes_in_memory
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
            fitting = (at for at, run in enumerate(self._runs) if run.last <= page.first)
            at = max(fitting, default=None)
            places = [] if at is None else self._runs.pop(at).places
            places.append(self._write(page.content))
            self._runs.append(_Run(page.last, places))

    def events(self) -> Iterator[MatchedEvent]:
        """In counting order."""
        while len(self._runs) > _MERGED_AT_ONCE:
            merged, places = self._merged(self._runs[:_MERGED_AT_ONCE]), []
            for page in pages_of(merged):
                places.append(self._write(page.content))
            self._runs = [*self._runs[_MERGED_AT_ONCE:], _Run(page.last, places)]
        return self._merged(self._runs)

    def _merged(self, runs: list[_Run]) -> Iterator[MatchedEvent]:
        return merge(*(chain.from_iterable(map(self._unpacked, run.places)) for run in runs), key=matched_order)

    def _unpacked(self, place: _Place) -> list[MatchedEvent]:
        plain = pickle.loads(self._read(place))
        return [MatchedEvent(Record._make(record), matches, given) for record, matches, given in plain]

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
