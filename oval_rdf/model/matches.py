"""Which events answer which rule's query: what passes from matching to the ledger."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial, reduce
from itertools import compress, count, islice
from operator import attrgetter, or_
from typing import Any, NamedTuple, Protocol, TypeVar

from oval_rdf.model.batch import Columns
from oval_rdf.model.columns import Given
from oval_rdf.model.event import Record, counting_order

Events = TypeVar("Events")
_Thing = TypeVar("_Thing")
_ONE = ord("1")
_AS_TRUTHS = bytes.maketrans(b"01", b"\0\1")
_DENSE = 10  # with one event in so many, looking at every position is quicker than searching


class Match(NamedTuple):
    """What a row of a rule's query says of its event."""

    rule: int
    atom: int = 0  # which atomic rule, from 1; 0 where they are not told apart
    # For a counted rule, a bit for each range of counts in which the event matches. For a metered one, `Reading.sides`.
    ranges: int = 0


class MatchedEvent(NamedTuple):
    record: Record
    matches: tuple[Match, ...]
    given: Mapping[int, Given] | None = None  # by rule, where an edited query says what the keys and amounts are


def matched_from(*fields: Iterable[Any]) -> list[MatchedEvent]:
    """As `records_from`."""
    return list(map(partial(tuple.__new__, MatchedEvent), zip(*fields, strict=True)))


matched_order: Callable[[MatchedEvent], tuple[int, str]] = attrgetter("record.time", "record.id")


class Tally(NamedTuple):
    """All that is remembered of a set of events. Tallies add up in any order."""

    events: int
    first: int
    last: int


class EventSets(Protocol[Events]):
    """What the ledger needs of matches, whether the events are at hand or stay in a store."""

    everything: Events

    @property
    def found(self) -> Mapping[Match, Events]: ...

    @property
    def under(self) -> Mapping[str, Events]:
        """The events that name a policy, by that name."""

    def union(self, sets: Iterable[Events]) -> Events: ...

    def by_others(self, events: Events, parties: frozenset[str]) -> Events:
        """Those that have a party, but none of these."""

    def without(self, events: Events, others: Events) -> Events: ...

    def before(self, events: Events, instant: float) -> Events: ...

    def numbered(self, events: Events, candidates: Events, first: int, last: int) -> Events:
        """The events that are among the first-th to the last-th of the candidates, in counting order."""

    def tally(self, events: Events) -> Tally | None: ...

    def first(self, events: Events, amount: int | None) -> list[Record]:
        """In counting order."""


def bits_of(positions: Collection[int], size: int) -> int:
    """For many positions it is quicker to write the number out than to set its bits."""
    if len(positions) > size // 40:
        digits = bytearray(b"0" * size)
        for position in positions:
            digits[position] = _ONE
        return int(digits[::-1], 2)
    packed = bytearray(size // 8 + 1)
    for position in positions:
        packed[position >> 3] |= 1 << (position & 7)
    return int.from_bytes(packed, "little")


def positions_of(events: int) -> Iterator[int]:
    digits = bin(events)[:1:-1]
    if len(digits) < _DENSE * events.bit_count():
        return compress(count(), digits.encode().translate(_AS_TRUTHS))
    return _found_in(digits)


def _found_in(digits: str) -> Iterator[int]:
    position = digits.find("1")
    while position >= 0:
        yield position
        position = digits.find("1", position + 1)


def lowest_position(events: int) -> int:
    return (events & -events).bit_length() - 1


def _sets_by(things: list[_Thing]) -> dict[_Thing, int]:
    """The positions at which each stands."""
    if len(things) == 1:
        return {things[0]: 1}
    alike: dict[_Thing, list[int]] = defaultdict(list)
    for position, thing in enumerate(things):
        alike[thing].append(position)
    return {thing: bits_of(positions, len(things)) for thing, positions in alike.items()}


class Matches:
    """The EventSets of events at hand, which stand in order of time. A set is an int with a bit for each position.

    `numbered` needs simultaneous events in counting order too, which only `Matches.of` promises.
    """

    def __init__(
        self, times: list[int], records: Columns | Sequence[Record] | Mapping[int, Record], found: Mapping[Match, int]
    ) -> None:
        self.times = times
        self.records = records
        self.found = found
        self.under: dict[str, int] = {}
        self.given: Mapping[int, Mapping[int, Given]] = {}  # by position
        self._of_others: dict[frozenset[str], int] = {}
        self.everything = self._all = (1 << len(times)) - 1
        self.listable = self.everything  # `first` gives no others
        self._tally_of_all = Tally(len(times), times[0], times[-1]) if times else None

    @classmethod
    def of(cls, events: Sequence[MatchedEvent]) -> "Matches":
        """The events come in counting order."""
        records = [event.record for event in events]
        found: dict[Match, int] = defaultdict(int)
        for matches, bits in _sets_by([event.matches for event in events]).items():
            for match in matches:
                found[match] |= bits
        result = cls([record.time for record in records], records, found)
        if any(names := [record.policy for record in records]):
            result.under = {name: bits for name, bits in _sets_by(names).items() if name}
        return result

    def only(self, events: int) -> "Matches":
        kept = Matches(self.times, self.records, {m: bits & events for m, bits in self.found.items() if bits & events})
        kept.everything = kept.listable = events
        kept.under = {name: bits & events for name, bits in self.under.items()}
        return kept

    def one_by_one(self, events: int | None = None) -> list[MatchedEvent]:
        """In counting order."""
        chosen = self.everything if events is None else events
        positions = list(positions_of(chosen))
        # Events that match alike share one tuple, which makes them quick to pack.
        kinds: list[tuple[Match, ...]] = [()]
        kind_at = dict.fromkeys(positions, 0)
        for match, bits in sorted(self.found.items()):
            grown: dict[int, int] = {}
            for position in positions_of(bits & chosen):
                if (kind := kind_at[position]) not in grown:
                    grown[kind] = len(kinds)
                    kinds.append((*kinds[kind], match))
                kind_at[position] = grown[kind]
        held = self.records
        records = held.records(positions) if isinstance(held, Columns) else [held[at] for at in positions]
        found = matched_from(records, map(kinds.__getitem__, kind_at.values()), map(self.given.get, positions))
        return found if len(set(self.times)) == len(self.times) else sorted(found, key=matched_order)

    def union(self, sets: Iterable[int]) -> int:
        return reduce(or_, sets, 0)

    def without(self, events: int, others: int) -> int:
        return events & ~others

    def by_others(self, events: int, parties: frozenset[str]) -> int:
        if not isinstance(self.records, Columns):
            of_others = (
                at for at in positions_of(events) if (party := self.records[at].party) and party not in parties
            )
            return bits_of(list(of_others), len(self.times))
        if parties not in self._of_others:
            column = self.records.by_aspect.get("party", ())
            positions = [at for party, its_events in column if party not in parties for at in its_events]
            self._of_others[parties] = bits_of(positions, len(self.times))
        return events & self._of_others[parties]

    def before(self, events: int, instant: float) -> int:
        return events & ((1 << bisect_left(self.times, instant)) - 1)

    def numbered(self, events: int, candidates: int, first: int, last: int) -> int:
        if first == 1 and last == candidates.bit_count():
            return events
        return events & bits_of(list(islice(positions_of(candidates), first - 1, last)), len(self.times))

    def tally(self, events: int) -> Tally | None:
        if events == self._all:
            return self._tally_of_all
        first, last = self.times[lowest_position(events)], self.times[events.bit_length() - 1]
        return Tally(events.bit_count(), first, last) if events else None

    def earliest(self, events: int, amount: int | None) -> int:
        """The first so many events, and those that are simultaneous with the last of them."""
        if amount is None or events.bit_count() <= amount:
            return events
        if not amount:
            return 0
        last = next(islice(positions_of(events), amount - 1, None))
        return events & ((1 << bisect_right(self.times, self.times[last])) - 1)

    def first(self, events: int, amount: int | None) -> list[Record]:
        positions = positions_of(self.earliest(events & self.listable, amount))
        return sorted((self.records[position] for position in positions), key=counting_order)[:amount]
