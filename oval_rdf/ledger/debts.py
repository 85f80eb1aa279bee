"""What is owed, going by the tallies alone."""

from collections.abc import Iterator
from itertools import islice
from math import inf
from typing import NamedTuple

from oval_rdf.ledger.tallies import Subject, Tallies, Topic
from oval_rdf.model.rules import Rules

NAMED_ATOMS = 8


class Debt(NamedTuple):
    rule: int
    atoms: tuple[int, ...]  # the first few parts that are missing
    cause: Subject | None  # the events that make it owed; None for an obligation
    after: int | None = None  # only an event from this instant on pays it
    expires: float = inf  # from this clock on it is a violation
    overdue: bool = False  # its deadline is missed, so it is owed without it
    since: float = -inf  # it is listed from this clock on
    until: float = inf  # and before this one


def debts_under(rules: Rules, tallies: Tallies, top: int) -> tuple[Debt, ...]:
    """All that a permission, prohibition or obligation makes owed, at whatever clock."""
    debts = _Debts(rules, tallies)
    by_role = {
        "obligation": debts.of_obligation,
        "prohibition": debts.of_prohibition,
        "permission": debts.of_permission,
    }
    return tuple(by_role[rules[top].role](top))


class _Debts(NamedTuple):
    rules: Rules
    tallies: Tallies

    def of_obligation(self, obligation: int) -> Iterator[Debt]:
        rule = self.rules[obligation]
        if rule.may_be_late and rule.deadline:
            yield from self._in_time_or_else(obligation, None, rule.deadline.instant)
        else:
            yield from self._unless_done(obligation, None, None)

    def of_prohibition(self, prohibition: int) -> Iterator[Debt]:
        breaches = Subject("trigger", prohibition)
        if breaches in self.tallies:
            for remedy in self.rules.duties[prohibition]:
                yield from self._unless_done(remedy, breaches, self.tallies[breaches].last)

    def of_permission(self, permission: int) -> Iterator[Debt]:
        uses = Subject("match", permission)
        if self.rules.semantics.duties != "before" or uses not in self.tallies:
            return
        for duty in self.rules.duties[permission]:
            early_uses = Subject("trigger", duty)
            if self.rules[duty].may_be_late:
                yield from self._in_time_or_else(duty, uses, self.tallies[uses].first)
            elif early_uses in self.tallies:
                yield from self._unless_done(duty, early_uses, None)
                for consequence in self.rules.duties[duty]:
                    yield from self._unless_done(consequence, early_uses, self.tallies[early_uses].last)

    def _unless_done(self, number: int, cause: Subject | None, after: int | None) -> Iterator[Debt]:
        deadline = self.rules[number].deadline
        if missing := _first_few(
            atom for atom in self.rules.atoms(number) if self._lacks("match", number, atom, after)
        ):
            yield Debt(number, missing, cause, after, deadline.too_late if deadline else inf)

    def _in_time_or_else(self, number: int, cause: Subject | None, after: int) -> Iterator[Debt]:
        """Done by the deadline; or else, from `after` on, each consequence and the rule without its deadline."""

        def missed() -> Iterator[int]:
            return (atom for atom in self.rules.atoms(number) if self._lacks("match", number, atom, None))

        deadline = self.rules[number].deadline
        if not deadline or not (not_in_time := _first_few(missed())):
            return
        instead = [debt for each in self.rules.duties[number] for debt in self._unless_done(each, cause, after)]
        if undone := _first_few(atom for atom in missed() if self._lacks("late", number, atom, after)):
            instead.append(Debt(number, undone, cause, after, overdue=True))
        if instead:
            yield Debt(number, not_in_time, cause, until=deadline.too_late)
        for debt in instead:
            yield debt._replace(since=deadline.too_late, expires=max(debt.expires, deadline.too_late))

    def _lacks(self, topic: Topic, number: int, atom: int, after: int | None) -> bool:
        tally = self.tallies.get(Subject(topic, number, atom))
        return tally is None or (after is not None and tally.last < after)


def _first_few(atoms: Iterator[int]) -> tuple[int, ...]:
    return tuple(islice(atoms, NAMED_ATOMS))
