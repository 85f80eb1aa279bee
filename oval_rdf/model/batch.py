"""Events as they pass from reading to matching."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import partial
from operator import attrgetter
from typing import Any

from oval_rdf.model.caveats import Caveat
from oval_rdf.model.event import Feature, Record, counting_order
from oval_rdf.model.policy import SCOPES
from oval_rdf.model.terms import POLICY

# Each value, with the positions of the events that have it. A value is an IRI or, under a left operand, a Feature.
Column = list[tuple[Any, list[int]]]


# The IRIs and the places of the events at some positions.
Namer = Callable[[list[int]], tuple[list[str], list[str]]]
_WORTH_COLUMNS = 8  # one event in so many


class Columns:
    """Events in order of time, kept by value, so that work is done once for a value and not for each event.

    `by_aspect` has a column for the action, the party, the asset and each left operand. Since a Record is dear to make,
    `read` is called only for the events that someone asks for. With `name`, many are put together from the columns.
    """

    def __init__(
        self, times: list[int], by_aspect: dict[str, Column], read: Callable[[int], Record], name: Namer | None = None
    ) -> None:
        self.times = sorted(times)
        self.by_aspect = by_aspect
        self._read = read
        self._name = name
        self.having: dict[str, int] = {}  # for whoever has worked it out: by aspect, the events with any value, as bits
        self.is_complete = False  # whether it has what is derived for the policy at hand
        self._records: dict[int, Record] = {}
        self._origins: Sequence[int] = range(len(times))
        if self.times != times:
            self._origins = sorted(self._origins, key=times.__getitem__)
            moved = dict(zip(self._origins, range(len(times)), strict=True)).__getitem__
            self.by_aspect = {
                aspect: [(value, list(map(moved, positions))) for value, positions in column]
                for aspect, column in by_aspect.items()
            }

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, position: int) -> Record:
        if position not in self._records:
            self._records[position] = self._read(self._origins[position])
        return self._records[position]

    def __iter__(self) -> Iterator[Record]:
        return map(self.__getitem__, range(len(self.times)))

    @property
    def namer(self) -> Namer | None:
        name, origins = self._name, self._origins
        return name and (lambda positions: name([origins[at] for at in positions]))

    def records(self, positions: list[int]) -> list[Record]:
        if not (name := self.namer) or len(positions) * _WORTH_COLUMNS < len(self):
            return list(map(self.__getitem__, positions))
        terms: dict[str, list[Any]] = {scope: [None] * len(self) for scope in SCOPES}
        features: list[tuple[Feature, ...]] = [()] * len(self)
        policies = [""] * len(self)
        for aspect, column in self.by_aspect.items():
            for value, found in column:
                if aspect in terms:
                    _put(terms[aspect], value, found)
                    continue
                alone = (value,)
                for at in found:
                    features[at] += alone
                if aspect == POLICY and self.is_complete:
                    _put(policies, value.value.lexical, found)
        times, *parts, under = (
            map(each.__getitem__, positions) for each in (self.times, *terms.values(), features, policies)
        )
        iris, places = name(positions)
        return records_from((times, iris, *parts, places, under))


def _put(values: list[Any], value: object, positions: list[int]) -> None:
    for at in positions:
        values[at] = value


def records_from(fields: Iterable[Iterable[Any]]) -> list[Record]:
    """From a column for each field. This is three times as fast as calling the class."""
    return list(map(partial(tuple.__new__, Record), zip(*fields, strict=True)))


def columns_of(events: Iterable[Record]) -> Columns:
    """Records are put in counting order, and equal ones without an IRI are told apart."""
    if isinstance(events, Columns):
        return events
    records = each_named_once(events)
    return by_column(records, records.__getitem__)


def by_column(records: list[Record], read: Callable[[int], Record]) -> Columns:
    by_aspect: dict[str, Column] = {}
    for scope in SCOPES:
        with_term: dict[str | None, list[int]] = defaultdict(list)
        for position, term in enumerate(map(attrgetter(scope), records)):
            with_term[term].append(position)
        by_aspect[scope] = [(term, positions) for term, positions in with_term.items() if term]
    with_feature: dict[str, tuple[Feature, list[int]]] = {}
    for position, record in enumerate(records):
        for each in record.features:
            if (text := each.turtle + each.value.unit) not in with_feature:
                with_feature[text] = (each, [])
                by_aspect.setdefault(each.name, []).append(with_feature[text])
            with_feature[text][1].append(position)
    return Columns([record.time for record in records], by_aspect, read)


def each_named_once(events: Iterable[Record]) -> list[Record]:
    """In counting order."""
    records = sorted(events, key=counting_order)
    if len({record.id for record in records}) == len(records):
        return records
    taken: set[str] = set()
    for position, record in enumerate(records):
        records[position] = next_copy(record, taken)
        taken.add(records[position].id)
    return sorted(records, key=counting_order)


def next_copy(record: Record, taken: Set[str]) -> Record:
    """The record under the next IRI that tells it from its equals."""
    stem, _, copy = record.id.rpartition("-")
    stem, number = (stem, int(copy)) if record.anonymous and copy.isdigit() else (record.id, 1)
    while record.id in taken:
        number += 1
        record = record._replace(id=f"{stem}-{number}")
    return record


@dataclass
class Batch:
    records: list[Record] | Columns
    # RDF subjects. If another chunk has one of them too, the log is read again as a whole.
    subjects: list[str] = field(default_factory=list)
    # Equal warnings from several chunks are shown once, so they should not name a line.
    caveats: list[Caveat] = field(default_factory=list)
    file: str = "the events"  # as messages call it
    files: Mapping[str, str] = field(default_factory=dict)  # by event, where they come from several

    def file_of(self, events: Columns, positions: Iterable[int]) -> set[str]:
        """The files of some of its events."""
        if not self.files:
            return {self.file}
        return {self.files.get(events[at].id, self.file) for at in positions}
