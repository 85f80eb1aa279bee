"""Splits a batch into lots of like events, each with the rules that might match it.

A query then scans only events that share its action, say, in a store small enough to stay in the processor's cache.
"""

from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from oval_rdf.control.program import Present, Program
from oval_rdf.model.event import Record

# Each run of a query is planned anew, so lots pay only while few rules must run on several of them.
_MOST_RUNS_PER_RULE = 3


class Lot(NamedTuple):
    positions: Sequence[int]  # in the batch
    records: list[Record]
    present: Present
    rules: list[int]
    is_plain: bool  # whether the shorter queries will do


def lots(program: Program, records: list[Record]) -> list[Lot]:
    if not records:
        return []
    if len(records) >= 2 * program.tuning.lot_events and not program.edits.queries:
        split = [_lot(program, part, [records[at] for at in part]) for part in _parts(program, records)]
        if sum(len(lot.rules) for lot in split) <= _MOST_RUNS_PER_RULE * len({n for lot in split for n in lot.rules}):
            return split
    return [_lot(program, range(len(records)), records)]


def _parts(program: Program, records: list[Record]) -> Iterator[list[int]]:
    alike: dict[str | None, list[int]] = {}
    for position, term in enumerate(map(attrgetter(program.telling_scope), records)):
        alike.setdefault(term, []).append(position)
    part: list[int] = []
    for group in alike.values():
        part += group
        if len(part) >= program.tuning.lot_events:
            yield part
            part = []
    if part:
        yield part


def _lot(program: Program, positions: Sequence[int], records: list[Record]) -> Lot:
    assets = {record.asset for record in records}
    if program.has_containers:
        assets |= {asset[: n + 1] for asset in filter(None, assets) for n, mark in enumerate(asset) if mark == "/"}
    distinct = {each.turtle: each for record in records for each in record.features}.values()
    features = {each.name for each in distinct}
    present = Present({record.action for record in records}, {record.party for record in records}, assets, features)
    is_plain = not any(
        each.scope or (each.value.kind == "text" and not each.value.data[:1].isalpha()) for each in distinct
    )
    return Lot(positions, records, present, program.candidates(present), is_plain and program.tuning.prune_features)
