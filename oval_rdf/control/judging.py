"""From the rows of the queries to tallies and violations: counts, deadlines, conflicts, and uses that await a duty."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from oval_rdf.control.matching import Sheet
from oval_rdf.control.program import Program
from oval_rdf.control.tallies import Key, Tallies, Tally, add, done_at, joined
from oval_rdf.model.event import Record
from oval_rdf.model.result import Violation, ViolationKind

# What events supplied: the scope and IRI of a feature, and the kind of its value.
Supplied = tuple[str, str, str]


@dataclass(order=True, slots=True)
class Finding:
    """A violation by an event. Putting it into words is dear, so that waits until it is listed."""

    time: int
    event: str
    kind: ViolationKind
    rule: int  # -1 for an unpermitted event
    record: Record | None = field(default=None, compare=False)
    unmet: tuple[int, ...] = field(default=(), compare=False)  # duties
    worded: Violation | None = field(default=None, compare=False)

    @property
    def identity(self) -> tuple[str, str, int]:
        return self.event, self.kind, self.rule


class Uses(NamedTuple):
    """Uses of a permission that came before its duties, unless another part of the log shows those done earlier."""

    permission: int
    times: list[int]
    listable: list[Record]  # the first of them


@dataclass
class Entries:
    """What some events add to the books."""

    events: Tally | None = None
    violations: int = 0
    tallies: Tallies = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    supplied: set[Supplied] = field(default_factory=set)

    def add(self, other: "Entries", listed: int | None) -> None:
        if other.events:
            self.events = joined(self.events, other.events)
        self.violations += other.violations
        self.supplied |= other.supplied
        for key, tally in other.tallies.items():
            add(self.tallies, key, tally)
        self.list_also(other.findings, listed)

    def list_also(self, findings: list[Finding], listed: int | None) -> None:
        self.findings += findings
        if listed is not None and len(self.findings) > 2 * listed:
            self.findings = sorted(self.findings)[:listed]


def judge(
    program: Program,
    sheet: Sheet,
    counted_before: Callable[[int, int], int],
    known: Mapping[Key, Tally],
    listed: int | None,
) -> tuple[Entries, list[Uses]]:
    """`counted_before` gives an atomic rule's earlier candidates; `known` may show duties done elsewhere."""
    return _Judge(program, sheet, listed).run(counted_before, known)


class _Judge:
    def __init__(self, program: Program, sheet: Sheet, listed: int | None) -> None:
        self._program = program
        self._sheet = sheet
        self._listed = listed
        self._times = [record.time for record in sheet.records]
        events = Tally(len(self._times), self._times[0], self._times[-1]) if self._times else None
        self._entries = Entries(events, supplied=supplied_by(program, sheet.records))

    def run(self, counted_before: Callable[[int, int], int], known: Mapping[Key, Tally]) -> tuple[Entries, list[Uses]]:
        program, semantics = self._program, self._program.semantics
        matches = self._matches(counted_before)
        covered: set[int] = set()
        prohibited: dict[str, set[int]] = {}
        uses = []
        for number, positions in matches.items():
            rule = program.rules[number]
            if rule.role == "permission":
                covered.update(positions)
                if program.blocked and (blocked := program.blocked.intersection(program.duties[number])):
                    self._violations("duty", number, positions, tuple(sorted(blocked)))
                uses += self._early_uses(number, positions, known)
            elif rule.role == "prohibition":
                self._prohibited(number, self._not_overridden(number, matches), prohibited.setdefault(rule.id, set()))
            elif semantics.permit_duties:
                covered.update(positions)
        if semantics.behaviour == "closed" and len(covered) < len(self._times):
            self._violations("unpermitted", -1, [n for n in range(len(self._times)) if n not in covered])
        return self._entries, uses

    def _matches(self, counted_before: Callable[[int, int], int]) -> dict[int, list[int]]:
        """Tallies all matches, and gives each rule's, late ones included."""
        program = self._program
        by_atom: dict[tuple[int, int], list[int]] = {}
        candidates: dict[tuple[int, int], list[tuple[int, int]]] = {}
        for (number, atom, ranges), positions in self._sheet.hits.items():
            if program.rules[number].counted:
                candidates.setdefault((number, atom), []).extend((position, ranges) for position in positions)
            else:
                by_atom[number, atom] = positions
        for (number, atom), found in candidates.items():
            found.sort()
            starts = program.queries[number].starts
            numbered = enumerate(found, counted_before(number, atom) + 1)
            by_atom[number, atom] = [at for n, (at, ranges) in numbered if ranges >> (bisect_right(starts, n) - 1) & 1]
            self._tally(("candidate", number, atom), [position for position, _ in found])
        parts: dict[int, list[list[int]]] = {}
        for (number, atom), positions in sorted(by_atom.items()):
            if positions:
                parts.setdefault(number, []).append(positions)
                if atom and program.rules[number].is_duty:
                    self._tally_matches(number, atom, positions)
        matches = {n: each[0] if len(each) == 1 else sorted(set().union(*each)) for n, each in parts.items()}
        for number, positions in matches.items():
            self._tally_matches(number, 0, positions)
        return matches

    def _tally_matches(self, number: int, atom: int, positions: list[int]) -> None:
        rule = self._program.rules[number]
        if rule.may_be_late and rule.deadline:
            self._tally(("late", number, atom), positions)
            positions = self._before(positions, rule.deadline.too_late)
        self._tally(("match", number, atom), positions)

    def _tally(self, key: Key, positions: list[int]) -> None:
        if positions:
            add(
                self._entries.tallies, key, Tally(len(positions), self._times[positions[0]], self._times[positions[-1]])
            )

    def _before(self, positions: list[int], instant: float) -> list[int]:
        return positions[: bisect_left(positions, bisect_left(self._times, instant))]

    def _not_overridden(self, prohibition: int, matches: dict[int, list[int]]) -> list[int]:
        if prohibition not in self._program.overriders:
            return matches[prohibition]
        overridden = set(matches[prohibition])
        for permissions in self._program.overriders[prohibition]:
            overridden &= {at for number, positions in matches.items() if number in permissions for at in positions}
        return [position for position in matches[prohibition] if position not in overridden]

    def _prohibited(self, number: int, positions: list[int], charged: set[int]) -> None:
        """`charged` holds the events already charged under this IRI: inheritance can put a rule in force twice."""
        if self._program.duties[number]:
            self._tally(("trigger", number, 0), positions)
        else:
            self._violations("prohibited", number, [position for position in positions if position not in charged])
            charged.update(positions)

    def _early_uses(self, permission: int, positions: list[int], known: Mapping[Key, Tally]) -> list[Uses]:
        program = self._program
        if not (duties := program.waits_for(permission)):
            return []
        done = max(done_at(program, duty, self._entries.tallies, known) for duty in duties)
        early = self._before(positions, done)
        listable = [self._sheet.records[position] for position in early[: self._listed]]
        return [Uses(permission, [self._times[position] for position in early], listable)] if early else []

    def _violations(self, kind: ViolationKind, number: int, positions: list[int], unmet: tuple[int, ...] = ()) -> None:
        self._entries.violations += len(positions)
        if number >= 0:
            self._tally(("violation", number, 0), positions)
        records = (self._sheet.records[position] for position in positions[: self._listed])
        findings = [Finding(record.time, record.id, kind, number, record, unmet) for record in records]
        self._entries.list_also(findings, self._listed)


def settle_uses(
    program: Program, entries: Entries, uses: Iterable[Uses], earlier: Mapping[Key, Tally], listed: int | None
) -> None:
    """Once all matches are tallied: a use before its duty is a violation, or makes the duty's consequences owed."""
    for permission, times, listable in uses:
        duties = program.waits_for(permission)
        done = {duty: done_at(program, duty, entries.tallies, earlier) for duty in duties}
        plain = [duty for duty in duties if not program.duties[duty]]
        for duty in duties:
            if duty not in plain and (early := bisect_left(times, done[duty])):
                add(entries.tallies, ("trigger", duty, 0), Tally(early, times[0], times[early - 1]))
        for duty in plain:
            if early := bisect_left(times, done[duty]):
                add(entries.tallies, ("violation", duty, 0), Tally(early, times[0], times[early - 1]))
        if plain and (early := bisect_left(times, max(done[duty] for duty in plain))):
            entries.violations += early
            add(entries.tallies, ("violation", permission, 0), Tally(early, times[0], times[early - 1]))
        unmet = ((record, tuple(duty for duty in plain if record.time < done[duty])) for record in listable)
        entries.list_also([Finding(r.time, r.id, "duty", permission, r, each) for r, each in unmet if each], listed)


def supplied_by(program: Program, records: list[Record]) -> set[Supplied]:
    read = program.vocabulary.constraints
    distinct = {each.turtle: each for record in records for each in record.features}
    supplied: set[Supplied] = {
        (each.scope or "", each.name, each.value.sort) for each in distinct.values() if each.name in read
    }
    for scope, left in program.known_refinements:
        about = program.setting.knowledge.about(left)
        for term in {getattr(record, scope) for record in records}:
            supplied.update((scope, left, value.sort) for value in about.get(term, ()))
    return supplied
