"""Splits a batch into lots of like events, each with the rules that might match it.

A query then scans only events that share its action, say, in a store small enough to stay in the processor's cache.
"""

from collections.abc import Iterator
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from oval_rdf.control.program import Present, Program
from oval_rdf.engines.embedded import Deed, EventStore
from oval_rdf.model.event import Record
from oval_rdf.model.policy import SCOPES
from oval_rdf.model.terms import DATE_TIME

# Each run of a query is planned anew, so lots pay only while few rules must run on several of them.
_MOST_RUNS_PER_RULE = 3
_EVENTS_PER_DEED = 4


class Lot(NamedTuple):
    records: list[Record]
    rules: list[int]
    has_scoped_features: bool

    def store(self, program: Program) -> EventStore:
        """It holds of each event only what a rule for its action, party and asset reads."""
        with_time = not program.tuning.prune_features or any(DATE_TIME in program.reads[n] for n in self.rules)
        is_worth_it = len({record[2:5] for record in self.records}) * _EVENTS_PER_DEED <= len(self.records)
        prunes = (
            program.tuning.prune_features
            and not program.has_containers
            and (is_worth_it or program.tuning.lot_events == 1)
        )
        return EventStore(self.records, with_time=with_time, wanted=partial(self._read_of, program) if prunes else None)

    def _read_of(self, program: Program, deed: Deed) -> frozenset[str] | None:
        given = dict(zip(SCOPES, deed, strict=True))
        fitting = [n for n in self.rules if all(given[scope] in terms for scope, terms in program.fitting[n].items())]
        return frozenset[str]().union(*(program.reads[number] for number in fitting)) if fitting else None


def lots(program: Program, records: list[Record]) -> list[Lot]:
    if not records:
        return []
    if len(records) >= 2 * program.tuning.lot_events and not program.edits.queries:
        split = [_lot(program, part) for part in _parts(program, records)]
        if sum(len(lot.rules) for lot in split) <= _MOST_RUNS_PER_RULE * len({n for lot in split for n in lot.rules}):
            return split
    return [_lot(program, records)]


def _parts(program: Program, records: list[Record]) -> Iterator[list[Record]]:
    alike: dict[str | None, list[Record]] = {}
    for term, record in zip(map(attrgetter(program.telling_scope), records), records, strict=True):
        alike.setdefault(term, []).append(record)
    part: list[Record] = []
    for group in alike.values():
        part += group
        if len(part) >= program.tuning.lot_events:
            yield part
            part = []
    if part:
        yield part


def _lot(program: Program, records: list[Record]) -> Lot:
    assets = {record.asset for record in records}
    if program.has_containers:
        assets |= {asset[: n + 1] for asset in filter(None, assets) for n, mark in enumerate(asset) if mark == "/"}
    distinct = {each.turtle: each for record in records for each in record.features}.values()
    features = {each.name for each in distinct}
    present = Present({record.action for record in records}, {record.party for record in records}, assets, features)
    return Lot(records, program.candidates(present), any(each.scope for each in distinct))
