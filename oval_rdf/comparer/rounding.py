"""Round numbers and times, so that an example reads like something that could happen."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import pairwise

from oval_rdf.model.times import DAY, SECOND

_NUMBER_STEPS = [step * Fraction(10) ** power for power in range(20, -19, -1) for step in (5, 1)]
_TIME_STEPS = [DAY, 3600 * SECOND, 900 * SECOND, 60 * SECOND, SECOND, 10**6, 10**3, 1]


def numbers_around(cuts: Iterable[Fraction]) -> Iterator[Fraction]:
    """In order: each cut, one number between each two, and one beyond each end."""
    ordered = sorted(set(cuts))
    first, last = ordered[0], ordered[-1]
    low = Fraction(0) if first > 0 else 2 * first - 2
    for start, end in pairwise([low, *ordered, 2 * abs(last) + 2]):
        largest = max(abs(start), abs(end))
        multiples = ((start // step + 1) * step for step in _NUMBER_STEPS if step <= largest)
        yield next((each for each in multiples if each < end), (start + end) / 2)
        if end <= last:
            yield end


def times_around(cuts: Iterable[int]) -> Iterator[int]:
    """Likewise, of instants or durations."""
    ordered = sorted(set(cuts))
    yield (ordered[0] - 1) // DAY * DAY
    for start, end in pairwise([*ordered, ordered[-1] + 2 * DAY]):
        yield start
        if start + 1 < end:
            yield time_within(start + 1, end)


def time_within(start: int, end: int) -> int:
    """The first of the roundest, from `start` and before `end`."""
    return next(each for step in _TIME_STEPS if (each := -(-start // step) * step) < end)
