"""What is owed: going by the tallies alone, or by the claims of each key."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from math import inf
from typing import NamedTuple

from oval_rdf.ledger.tallies import Subject, Tallies, Topic
from oval_rdf.ledger.usage.state import Claim
from oval_rdf.ledger.usage.timers import Bucket
from oval_rdf.model.rules import Rules
from oval_rdf.model.usage import Key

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
    key: Key = ()
    claim: Claim | None = None  # the first to lapse, where claims are kept


def debts_of_standings(first_claims: Iterable[tuple[Bucket, Claim]]) -> list[Debt]:
    """One for each rule and key."""
    found: dict[tuple[int, Key], Debt] = {}
    for (number, atom, key), claim in sorted(first_claims, key=lambda each: (each[1].too_late, each[0])):
        debt = found.get((number, key))
        debt = debt or Debt(number, (), None, claim.since, overdue=claim.overdue, key=key, claim=claim)
        found[number, key] = debt._replace(atoms=(*debt.atoms, atom)[:NAMED_ATOMS])
    return [found[each] for each in sorted(found)]


def debts_under(rules: Rules, tallies: Tallies, top: int) -> tuple[Debt, ...]:
    """All that a permission, prohibition or obligation makes owed, at whatever clock."""
    debts, role = _Debts(rules, tallies), rules[top].role
    if role == "obligation":
        return tuple(debts.of_obligation(top))
    return tuple(debts.of_prohibition(top) if role == "prohibition" else debts.of_permission(top))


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
        if uses not in self.tallies:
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
        if missing := self._lacking(number, {"match": after}):
            yield Debt(number, missing, cause, after, deadline.too_late if deadline else inf)

    def _in_time_or_else(self, number: int, cause: Subject | None, after: int) -> Iterator[Debt]:
        """Done by the deadline; or else, from `after` on, each consequence and the rule without its deadline."""
        deadline = self.rules[number].deadline
        if not deadline or not (not_in_time := self._lacking(number, {"match": None})):
            return
        instead = [debt for each in self.rules.duties[number] for debt in self._unless_done(each, cause, after)]
        if undone := self._lacking(number, {"match": None, "late": after}):
            instead.append(Debt(number, undone, cause, after, overdue=True))
        if instead:
            yield Debt(number, not_in_time, cause, until=deadline.too_late)
        for debt in instead:
            yield debt._replace(since=deadline.too_late, expires=max(debt.expires, deadline.too_late))

    def _lacking(self, number: int, after: Mapping[Topic, int | None]) -> tuple[int, ...]:
        """The first few atomic rules that have, under none of these topics, an event from its instant on."""

        def has(atom: int, topic: Topic) -> bool:
            tally, start = self.tallies.get(Subject(topic, number, atom)), after[topic]
            return tally is not None and (start is None or tally.last >= start)

        lacking = (atom for atom in self.rules.atoms(number) if not any(has(atom, topic) for topic in after))
        return tuple(islice(lacking, NAMED_ATOMS))
