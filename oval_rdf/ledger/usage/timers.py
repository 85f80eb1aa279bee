"""A heap that is never changed, so that states can share it: a leftist one."""

from collections.abc import Iterable
from typing import NamedTuple

from oval_rdf.model.usage import Key

Bucket = tuple[int, int, Key]  # a rule, one of its atomic rules, and a key
Timer = tuple[float, bool, Bucket]  # when, whether it is for a standing rather than a meter, and which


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
