"""Counts. The n-th candidate of an atomic rule has the count n, and matches if its query says so for n."""

from bisect import bisect_right
from collections.abc import Mapping

from oval_rdf.ledger.tallies import Subject
from oval_rdf.model.matches import Events, EventSets, Match, Tally


def candidates_of(match: Match) -> Subject:
    return Subject("candidate", match.rule, match.atom)


def within_their_counts(
    sets: EventSets[Events], by_ranges: Mapping[int, Events], starts: tuple[int, ...], earlier: int
) -> tuple[Tally | None, list[Events]]:
    """The tally of some candidates that come after `earlier` others, and those of them that match.

    `by_ranges` holds them by the ranges of counts in which they would match, and `starts` says where each range starts.
    """
    candidates = sets.union(by_ranges.values())
    tally = sets.tally(candidates)
    amount = tally.events if tally else 0
    matching = []
    for index in range(bisect_right(starts, earlier + 1) - 1, bisect_right(starts, earlier + amount)):
        first = max(starts[index] - earlier, 1)
        last = min(starts[index + 1] - 1 - earlier, amount) if index + 1 < len(starts) else amount
        for ranges, events in by_ranges.items():
            if ranges >> index & 1:
                matching.append(sets.numbered(events, candidates, first, last))
    return tally, matching
