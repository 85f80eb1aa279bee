"""Runs the rules' queries on a batch of events."""

from collections.abc import Callable, Iterable, Iterator, Set
from itertools import chain, product
from operator import attrgetter
from typing import NamedTuple

from oval_rdf.control.loading import Loaded, load
from oval_rdf.control.lots import Lot, lots
from oval_rdf.control.program import Program
from oval_rdf.engines.embedded import EventStore
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Record
from oval_rdf.model.policy import SCOPES, Component, Rule, Scope


class Column(NamedTuple):
    """One way in which an event can answer a rule's query."""

    rule: int
    atom: int  # which atomic rule, from 1; 0 where they are not told apart
    ranges: int  # for a counted rule, a bit for each range of counts in which the event matches


class Row(NamedTuple):
    record: Record
    columns: tuple[Column, ...]


class Sheet(NamedTuple):
    """Events in counting order, and for each column the ascending positions of the events in it."""

    records: list[Record]
    hits: dict[Column, list[int]]

    @classmethod
    def of(cls, rows: list[Row]) -> "Sheet":
        hits: dict[Column, list[int]] = {}
        for position, row in enumerate(rows):
            for column in row.columns:
                hits.setdefault(column, []).append(position)
        return cls([row.record for row in rows], hits)

    def rows(self, positions: Set[int] | None = None) -> list[Row]:
        chosen = range(len(self.records)) if positions is None else sorted(positions)
        columns: dict[int, list[Column]] = {position: [] for position in chosen}
        for column, found in self.hits.items():
            for position in columns.keys() & found:
                columns[position].append(column)
        return [Row(self.records[position], tuple(each)) for position, each in columns.items()]


counting_order: Callable[[Record], tuple[int, str]] = attrgetter("time", "id")


def row_order(row: Row) -> tuple[int, str]:
    return row.record.time, row.record.id


def next_copy(record: Record, taken: Set[str]) -> Record:
    """The record under the next IRI that tells it from its equals."""
    stem, _, copy = record.id.rpartition("-")
    stem, number = (stem, int(copy)) if record.anonymous and copy.isdigit() else (record.id, 1)
    while record.id in taken:
        number += 1
        record = record._replace(id=f"{stem}-{number}")
    return record


def match(program: Program, events: Iterable[Record], only: Callable[[Rule], bool] | None = None) -> Sheet:
    records = _each_named_once(sorted(events, key=counting_order))
    hits: dict[Column, list[int]] = {}
    for lot in lots(program, records):
        numbers = [number for number in lot.rules if not only or only(program.rules[number])]
        for number, (variables, rows), positions_of in _answers(program, lot, numbers):
            query = program.queries[number]
            if len(variables) == 1 and not query.edited:
                ranges = sum(1 << index for index, verdict in enumerate(query.verdicts) if verdict)
                found = chain.from_iterable(map(positions_of.__getitem__, set(rows)))
                hits.setdefault(Column(number, 0, ranges), []).extend(found)
            else:
                for column, positions in _columns(program, number, variables, rows, records, positions_of).items():
                    hits.setdefault(column, []).extend(positions)
    return Sheet(records, {column: sorted(positions) for column, positions in hits.items() if positions})


def _answers(
    program: Program, lot: Lot, numbers: list[int]
) -> Iterator[tuple[int, tuple[list[str], list[str]], dict[str, list[int]]]]:
    pruned = whole = None
    mentioned: set[str] | None = None
    for number in numbers:
        query = program.queries[number]
        if query.edited:
            whole = whole or _load_with_knowledge(program, lot)
            yield number, _run_edited(program, number, whole, lot), whole.positions
            continue
        if (is_long := query.longest_list > program.tuning.narrow_above) and not mentioned:
            mentioned = mentioned_terms(lot.records)
            mentioned |= {each[term] for each in program.proxies.values() for term in mentioned if term in each}
        text = program.running_query(number, plain=lot.is_plain, mentioned=mentioned if is_long else None)
        pruned = pruned or load(program, lot)
        yield number, pruned.store.select(text), pruned.positions


def _each_named_once(records: list[Record]) -> list[Record]:
    if len({record.id for record in records}) == len(records):
        return records
    taken: set[str] = set()
    for position, record in enumerate(records):
        records[position] = next_copy(record, taken)
        taken.add(records[position].id)
    return sorted(records, key=counting_order)


def mentioned_terms(records: Iterable[Record]) -> set[str]:
    terms: set[str] = set()
    for record in records:
        terms.update(filter(None, (record.action, record.party, record.asset)))
        terms.update(each.value.lexical for each in record.features)
    return terms


def _load_with_knowledge(program: Program, lot: Lot) -> Loaded:
    records = lot.records
    # Events and knowledge share one graph here, so an event named like a party could speak for that party.
    subjects = {record.party for record in records} | {record.asset for record in records}
    known = program.setting.knowledge.statements.values()
    for record in records:
        if record.features and (record.id in subjects or any(record.id in about for about in known)):
            raise InputError(
                f"the event {record.id} has the IRI of a party, an asset or a term of the knowledge, "
                "so an edited query would take its features for knowledge; give the event an IRI of its own"
            )
    positions = {f"<{record.id}>": [at] for at, record in zip(lot.positions, records, strict=True)}
    return Loaded(EventStore.of(records, program.edits.knowledge), positions)


def _run_edited(program: Program, number: int, loaded: Loaded, lot: Lot) -> tuple[list[str], list[str]]:
    name, text = program.edits.queries[program.rules[number].key]
    try:
        variables, rows = loaded.store.select(text)
    except (RuntimeError, OSError) as error:
        raise InputError(f"{name}: cannot be run: {error}") from None
    others = {row.split("\t")[variables.index("event")] for row in rows} - loaded.positions.keys()
    if "" in others:
        raise InputError(f"{name}: gives a row in which ?event is not bound")
    # A pattern may also fit what the knowledge describes, and that is passed over.
    for term in sorted(others):
        is_component = any(term[1:-1] in getattr(lot.present, scope) for scope in SCOPES)
        if term[0] not in "<_" or (is_component and f"\n{term} ".encode() not in b"\n" + program.edits.knowledge):
            raise InputError(f"{name}: gives {term} as ?event, which is not an event")
    return variables, rows


def _columns(
    program: Program,
    number: int,
    variables: list[str],
    rows: list[str],
    records: list[Record],
    positions_of: dict[str, list[int]],
) -> dict[Column, list[int]]:
    verdicts = program.queries[number].verdicts
    ranges_of: dict[tuple[int, int], int] = {}
    for row in rows:
        cells = dict(zip(variables, row.split("\t"), strict=True))
        # An edited query may also find things in the knowledge, which are not events.
        if (positions := positions_of.get(cells["event"])) is None:
            continue
        if missing := [each for each in verdicts if isinstance(each, str) and each not in cells]:
            name = program.edits.queries[program.rules[number].key][0]
            raise InputError(f"{name}: must still select ?{missing[0]}, which says at what counts an event matches")
        ranges = sum(1 << n for n, each in enumerate(verdicts) if each is True or cells.get(str(each)) == "true")
        for key in product(positions, _atoms(program, number, cells, records[positions[0]])):
            ranges_of[key] = ranges_of.get(key, 0) | ranges
    found: dict[Column, list[int]] = {}
    for (position, atom), ranges in sorted(ranges_of.items()):
        found.setdefault(Column(number, atom, ranges), []).append(position)
    return found


def _atoms(program: Program, number: int, cells: dict[str, str], record: Record) -> Iterator[int]:
    told_apart = program.queries[number].choices
    if not told_apart:
        yield 0
        return
    components = [(scope, choices) for scope, choices in program.rules[number].components if scope in told_apart]
    for picks in product(*(_picks(program, scope, choices, cells, record) for scope, choices in components)):
        atom = 0
        for pick, (_, choices) in zip(picks, components, strict=True):
            atom = atom * len(choices) + pick
        yield atom + 1


def _picks(
    program: Program, scope: Scope, choices: tuple[Component, ...], cells: dict[str, str], record: Record
) -> list[int]:
    stated = cells.get(f"{scope}Choice", "")
    if stated.isdigit() and 1 <= int(stated) <= len(choices):
        return [int(stated) - 1]
    # An edited query need not say which choice an event fits.
    return [n for n, choice in enumerate(choices) if fits(program, scope, choice, getattr(record, scope))] or [0]


def fits(program: Program, scope: Scope, choice: Component, term: str | None) -> bool:
    """Whether a term is among those that the query lists for an action, party or asset. It decides no match."""
    if not choice.terms or term is None:
        return not choice.terms
    knowledge = program.setting.knowledge
    climbs_out = ".." in term.lower().replace("%2e", ".").split("/")
    is_under = term.startswith(knowledge.containers(scope, choice)) and not climbs_out
    return is_under or term in knowledge.members(scope, choice)
