"""The books: all that a verdict needs to remember of any number of events."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from heapq import merge
from itertools import chain, islice
from math import inf

from oval_rdf.control.debts import Owed, owed_under
from oval_rdf.control.judging import Entries, Finding, Supplied, Uses, judge, settle_uses
from oval_rdf.control.layered import Layered
from oval_rdf.control.matching import Row, Sheet
from oval_rdf.control.program import Program
from oval_rdf.control.tallies import Key, Tallies, Tally, add, joined

_PAGE = 2000


@dataclass(frozen=True)
class Books:
    """Never changed, so that a result stays what it was while the stream goes on."""

    events: Tally | None = None
    violations: int = 0  # by events; what has expired depends on the clock
    findings: tuple[Finding, ...] = ()  # the first of those
    tallies: Layered[Key, Tally] = field(default_factory=Layered)
    supplied: frozenset[Supplied] = frozenset()
    debts: Layered[int, tuple[Owed, ...]] = field(default_factory=Layered)  # by permission, prohibition or obligation
    owing: int = 0  # how many of those have debts
    first_expiry: float = inf


def opening_books(program: Program) -> Books:
    obligations = (number for number, rule in enumerate(program.rules) if rule.role == "obligation")
    return _with_debts(Books(), {number: owed_under(program, {}, number) for number in obligations})


def _with_debts(books: Books, debts: dict[int, tuple[Owed, ...]]) -> Books:
    """Keeps the two figures that the status needs up to date, so that it does not take a look at every rule."""
    changed = {top: owed for top, owed in debts.items() if owed != books.debts.get(top, ())}
    if not changed:
        return books
    replaced = [books.debts.get(top, ()) for top in changed]
    updated = books.debts.updated(changed)
    first_expiry = min(books.first_expiry, _first_expiry(changed.values()))
    if _first_expiry(replaced) == books.first_expiry < _first_expiry(changed.values()):
        first_expiry = _first_expiry(updated.merged().values())
    owing = books.owing + sum(map(bool, changed.values())) - sum(map(bool, replaced))
    return replace(books, debts=updated, owing=owing, first_expiry=first_expiry)


def _first_expiry(debts: Iterable[tuple[Owed, ...]]) -> float:
    return min((owed.expires for each in debts for owed in each), default=inf)


def extended(program: Program, books: Books, entries: Entries) -> Books:
    if not entries.events:
        return books
    changed: Tallies = dict(entries.tallies)
    for key in entries.tallies:
        if old := books.tallies.get(key):
            add(changed, key, old)
    tallies = books.tallies.updated(changed)
    touched = {program.top[number] for _, number, _ in changed}
    owing = (top for top in touched if program.duties[top] or program.rules[top].role == "obligation")
    grown = Books(
        joined(books.events, entries.events),
        books.violations + entries.violations,
        _listed(books.findings, sorted(entries.findings), program.listed),
        tallies,
        books.supplied if entries.supplied <= books.supplied else books.supplied | entries.supplied,
        books.debts,
        books.owing,
        books.first_expiry,
    )
    return _with_debts(grown, {top: owed_under(program, tallies, top) for top in owing})


def _listed(old: tuple[Finding, ...], new: list[Finding], most: int | None) -> tuple[Finding, ...]:
    if new and old and new[0] < old[-1]:
        return tuple(merge(old, new))[:most]
    return old + tuple(new[: None if most is None else max(most - len(old), 0)])


def entries_for(
    program: Program,
    earlier: Mapping[Key, Tally],
    rows: Iterable[Row],
    listed: int | None,
    decided: Entries | None = None,
    uses: Iterable[Uses] = (),
) -> Entries:
    """Judges rows, which come in counting order, and joins them with what chunks could decide by themselves."""
    entries, waiting, remaining = Entries(), [], iter(rows)

    def counted_before(number: int, atom: int) -> int:
        key: Key = ("candidate", number, atom)
        return sum(tallies[key].events for tallies in (earlier, entries.tallies) if key in tallies)

    while page := list(islice(remaining, _PAGE)):
        more, early = judge(program, Sheet.of(page), counted_before, earlier, listed)
        entries.add(more, listed)
        waiting += early
    if decided:
        entries.add(decided, listed)
    settle_uses(program, entries, chain(waiting, uses), earlier, listed)
    return entries
