"""Timers. A state has them in a leftist heap, which is never changed, so that states can share it."""

from collections.abc import Iterable
from heapq import heappop, heappush
from itertools import chain
from math import inf
from typing import NamedTuple

from oval_rdf.model.times import SECOND
from oval_rdf.model.usage import Key

Bucket = tuple[int, int, Key]  # a rule, one of its atomic rules, and a key
Timer = tuple[float, bool, Bucket]  # when, whether it is for a standing rather than a meter, and which


_HOUR = 3600 * SECOND


class Heap(NamedTuple):
    first: Timer
    left: "Heap | None" = None
    right: "Heap | None" = None
    rank: int = 1  # the length of the path to the right, which is the shortest


def merged(one: Heap | None, other: Heap | None) -> Heap | None:
    if one is None or other is None:
        return one or other
    if other.first < one.first:
        one, other = other, one
    rest = merged(one.right, other)
    assert rest
    if one.left is None:
        return Heap(one.first, rest)
    if one.left.rank < rest.rank:
        return Heap(one.first, rest, one.left, one.left.rank + 1)
    return Heap(one.first, one.left, rest, rest.rank + 1)


def heap_of(timers: Iterable[Timer]) -> Heap | None:
    heap = None
    for timer in sorted(timers, reverse=True):
        heap = Heap(timer, heap)
    return heap


class Timers:
    """Those of a state, and new ones. These wait unsorted until their hour is next, which keeps their heap small."""

    def __init__(self, kept: Heap | None) -> None:
        self._kept = kept
        self._near: list[Timer] = []  # a heap
        self._hour = -inf  # the last that is near
        self._far: dict[float, list[Timer]] = {}
        self._far_hours: list[float] = []  # a heap
        self.first = kept.first[0] if kept else inf

    def add(self, timer: Timer) -> None:
        if (hour := timer[0] // _HOUR) <= self._hour:
            heappush(self._near, timer)
        elif hour in self._far:
            self._far[hour].append(timer)
        else:
            self._far[hour] = [timer]
            heappush(self._far_hours, hour)
        if timer[0] < self.first:
            self.first = timer[0]

    def pop(self) -> Timer:
        near, kept = self._near or self._next_hour(), self._kept
        if kept and not (near and near[0] < kept.first):
            timer, kept = kept.first, merged(kept.left, kept.right)
            self._kept = kept
        else:
            timer = heappop(near)
            near = near or self._next_hour()
        self.first = near[0][0] if near else inf
        if kept and kept.first[0] < self.first:
            self.first = kept.first[0]
        return timer

    def _next_hour(self) -> list[Timer]:
        if self._far_hours:
            self._hour = heappop(self._far_hours)
            self._near = sorted(self._far.pop(self._hour))
        return self._near

    def as_heap(self) -> Heap | None:
        return merged(self._kept, heap_of(chain(self._near, *self._far.values())))
