"""The books of duties: what is owed, going by the tallies alone."""

from collections.abc import Iterator, Mapping
from itertools import islice
from math import inf
from typing import NamedTuple

from oval_rdf.control.program import Program
from oval_rdf.control.tallies import Key, Tally, Topic, atoms_of

_NAMED_PARTS = 8


class Owed(NamedTuple):
    rule: int
    atoms: tuple[int, ...]  # the first few parts that are missing
    after: int | None = None  # only an event from this instant on pays it
    expires: float = inf  # from this clock on it is a violation
    overdue: bool = False  # its deadline is missed, so it is owed without it
    since: float = -inf  # it is listed from this clock on
    until: float = inf  # and before this one


def owed_under(program: Program, tallies: Mapping[Key, Tally], top: int) -> tuple[Owed, ...]:
    """All that a permission, prohibition or obligation makes owed, at whatever clock."""
    return tuple(_Ledger(program, tallies).under(top))


class _Ledger(NamedTuple):
    program: Program
    tallies: Mapping[Key, Tally]

    def under(self, top: int) -> Iterator[Owed]:
        program, rule = self.program, self.program.rules[top]
        if rule.role == "obligation":
            if rule.may_be_late and rule.deadline:
                yield from self._in_time_or_else(top, rule.deadline.instant)
            else:
                yield from self._owed(top, None)
        elif rule.role == "prohibition":
            if broken := self.tallies.get(("trigger", top, 0)):
                for remedy in program.duties[top]:
                    yield from self._owed(remedy, broken.last)
        elif program.semantics.duties == "before" and (used := self.tallies.get(("match", top, 0))):
            for duty in program.duties[top]:
                if program.rules[duty].may_be_late:
                    yield from self._in_time_or_else(duty, used.first)
                elif early := self.tallies.get(("trigger", duty, 0)):
                    yield from self._owed(duty, None)
                    for consequence in program.duties[duty]:
                        yield from self._owed(consequence, early.last)

    def _owed(self, number: int, after: int | None) -> Iterator[Owed]:
        deadline = self.program.rules[number].deadline
        if missing := _first_few(
            atom for atom in atoms_of(self.program, number) if self._lacks("match", number, atom, after)
        ):
            yield Owed(number, missing, after, deadline.too_late if deadline else inf)

    def _in_time_or_else(self, number: int, after: int) -> Iterator[Owed]:
        """Done by the deadline; or else, from `after` on, each consequence and the rule without its deadline."""

        def missed() -> Iterator[int]:
            return (atom for atom in atoms_of(self.program, number) if self._lacks("match", number, atom, None))

        deadline = self.program.rules[number].deadline
        if not deadline or not (not_in_time := _first_few(missed())):
            return
        instead = [owed for each in self.program.duties[number] for owed in self._owed(each, after)]
        if undone := _first_few(atom for atom in missed() if self._lacks("late", number, atom, after)):
            instead.append(Owed(number, undone, after, overdue=True))
        if instead:
            yield Owed(number, not_in_time, until=deadline.too_late)
        for owed in instead:
            yield owed._replace(since=deadline.too_late, expires=max(owed.expires, deadline.too_late))

    def _lacks(self, topic: Topic, number: int, atom: int, after: int | None) -> bool:
        tally = self.tallies.get((topic, number, atom))
        return tally is None or (after is not None and tally.last < after)


def _first_few(atoms: Iterator[int]) -> tuple[int, ...]:
    return tuple(islice(atoms, _NAMED_PARTS))
