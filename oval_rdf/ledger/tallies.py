"""Tallies, and what each is of. A verdict needs nothing else of the events."""

from collections.abc import Mapping
from math import inf
from typing import Literal, NamedTuple

from oval_rdf.model.matches import Tally
from oval_rdf.model.rules import Rules

# match: the events that match a rule.  late: those that match it but for its deadline.
# candidate: those that a counted rule numbers.  trigger: those that make a remedy or a duty's consequences owed.
# violation: those that violate the rule.  excess: a permission's candidates that nothing permits.
# stranger: those that match a duty, by a party that the duty's rule is not for.
# inherited: those that matched a permission or a prohibition before an amendment changed it.
Topic = Literal["match", "late", "candidate", "trigger", "violation", "excess", "stranger", "inherited"]


class Subject(NamedTuple):
    topic: Topic
    rule: int
    atom: int = 0  # from 1; 0 for the rule as a whole


Tallies = Mapping[Subject, Tally]


def joined(old: Tally | None, more: Tally) -> Tally:
    return Tally(old.events + more.events, min(old.first, more.first), max(old.last, more.last)) if old else more


def add(tallies: dict[Subject, Tally], subject: Subject, more: Tally | None) -> None:
    if more:
        tallies[subject] = joined(tallies.get(subject), more)


def events_in(subject: Subject, *tallies: Tallies) -> int:
    return sum(each[subject].events for each in tallies if subject in each)


def done_at(rules: Rules, duty: int, *tallies: Tallies) -> float:
    """When every part of a duty had been done, going by all these tallies; infinity if that is still to come."""
    latest = -inf
    for atom in rules.atoms(duty):
        subject = Subject("match", duty, atom)
        latest = max(latest, min((each[subject].first for each in tallies if subject in each), default=inf))
        if latest == inf:
            break
    return latest
