"""The meters and standings of all keys. A `Draft` changes copies of them, so a state stays what it was."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Generic, NamedTuple, Self, TypeVar

from rpds import HashTrieMap, HashTrieSet

from oval_rdf.ledger.usage.timers import Bucket, Heap, Timers
from oval_rdf.model.event import Record
from oval_rdf.model.gauges import Amount, with_amounts
from oval_rdf.model.spans import Span
from oval_rdf.model.usage import Key


@dataclass(slots=True)
class Meter:
    """The candidates of one atomic rule and key. Under a window, only the `recent` ones are in the sums."""

    first: int
    candidates: int
    totals: list[Amount]
    recent: deque[tuple[int, Sequence[Amount]]] | None = None  # each one's time and amounts
    forget_at: float = inf
    alarm: float = inf  # when its timer goes off

    def copy(self) -> Self:
        return replace(self, recent=None if self.recent is None else self.recent.copy())

    def at(self, window: Span | None, instant: int) -> tuple[int, list[Amount]]:
        """The count and the totals, without what has left the window by then."""
        candidates, totals = self.candidates, self.totals
        if window and self.recent:
            start = window.before(instant)
            for time, amounts in self.recent:
                if time > start:
                    break
                candidates -= 1
                totals = with_amounts(totals, amounts, -1)
        return candidates, totals


class Claim(NamedTuple):
    """One reason for which a duty is owed."""

    too_late: float  # the first instant that misses it
    deadline: int | None  # as people say it
    since: int | None  # only a performance from this instant on pays it
    cause: Record | None  # the use or the breach; None for an obligation
    keys: tuple[Key, ...] = ()  # that the cause has for each consequence
    overdue: bool = False  # its deadline is missed, so it is owed without it


@dataclass(slots=True)
class Standing:
    """How one key stands with one atomic duty."""

    claims: deque[Claim] = field(default_factory=deque)  # the first to lapse comes first
    balance: int = 0  # performances in time, less the uses that took one
    last: float = -inf  # the time of the last performance
    has_lapsed: bool = False  # a fixed deadline has been missed, which is one violation however often it is owed
    charged: frozenset[tuple[Key, ...]] = frozenset()  # the `Claim.keys` that a deadline has been held against
    forget_at: float = -inf  # once it has no claims
    alarm: float = inf

    def copy(self) -> Self:
        return replace(self, claims=self.claims.copy())


@dataclass(frozen=True)
class UsageState:
    meters: "HashTrieMap[Bucket, Meter]" = field(default_factory=HashTrieMap)
    standings: "HashTrieMap[Bucket, Standing]" = field(default_factory=HashTrieMap)
    owing: "HashTrieSet[Bucket]" = field(default_factory=HashTrieSet)  # the standings that have claims
    timers: Heap | None = None

    @property
    def next_alarm(self) -> float:
        return self.timers.first[0] if self.timers else inf


_Kept = TypeVar("_Kept", Meter, Standing)


class Overlay(Generic[_Kept]):
    def __init__(self, base: "HashTrieMap[Bucket, _Kept]") -> None:
        self._base: HashTrieMap[Bucket, _Kept] = base
        self.own: dict[Bucket, _Kept] = {}
        self.removed: set[Bucket] = set()
        self._has_base = len(base) > 0

    def seen(self, bucket: Bucket) -> _Kept | None:
        """Only to be read."""
        kept = self.own.get(bucket)
        return self._base.get(bucket) if kept is None and self._has_base and bucket not in self.removed else kept

    def changing(self, bucket: Bucket) -> _Kept | None:
        if bucket not in self.own and (kept := self.seen(bucket)):
            self.own[bucket] = kept.copy()
        return self.own.get(bucket)

    def remove(self, bucket: Bucket) -> None:
        self.own.pop(bucket, None)
        if self._has_base and bucket in self._base:
            self.removed.add(bucket)

    def applied(self) -> "HashTrieMap[Bucket, _Kept]":
        base = self._base
        for bucket in self.removed:
            base = base.remove(bucket)
        return base.update(self.own)


class Draft:
    def __init__(self, base: UsageState) -> None:
        self._base = base
        self.meters = Overlay(base.meters)
        self.standings = Overlay(base.standings)
        self.timers = Timers(base.timers)

    def set_alarm(self, kept: Meter | Standing, bucket: Bucket, instant: float) -> None:
        """Unless it goes off sooner anyway."""
        if instant < kept.alarm:
            kept.alarm = instant
            self.timers.add((instant, isinstance(kept, Standing), bucket))

    def finished(self) -> UsageState:
        """The draft is not used after this."""
        owing = self._base.owing
        for bucket in self.standings.removed:
            owing = owing.discard(bucket)
        for bucket, standing in self.standings.own.items():
            owing = owing.insert(bucket) if standing.claims else owing.discard(bucket)
        return UsageState(self.meters.applied(), self.standings.applied(), owing, self.timers.as_heap())


def next_alarm_of(standing: Standing) -> float:
    return standing.claims[0].too_late if standing.claims else standing.forget_at


def usage_state(meters: dict[Bucket, Meter], standings: dict[Bucket, Standing]) -> UsageState:
    """From what was saved, or judged elsewhere."""
    draft = Draft(UsageState())
    draft.meters.own, draft.standings.own = meters, standings
    for bucket, meter in meters.items():
        meter.alarm = inf
        draft.set_alarm(meter, bucket, meter.forget_at)
    for bucket, standing in standings.items():
        standing.alarm = inf
        draft.set_alarm(standing, bucket, next_alarm_of(standing))
    return draft.finished()
