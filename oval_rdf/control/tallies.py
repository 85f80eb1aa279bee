"""What is remembered of matches: how many, the first and the last. Tallies merge in any order."""

from collections.abc import Iterable, Mapping
from math import inf
from typing import Literal, NamedTuple

from oval_rdf.control.program import Program

# match: the events that match a rule.  late: those that match it but for its deadline.
# candidate: those that a counted rule numbers.  trigger: those that make a remedy or a duty's consequences owed.
# violation: those that violate the rule.
Topic = Literal["match", "late", "candidate", "trigger", "violation"]
Key = tuple[Topic, int, int]  # topic, rule, and atomic rule from 1, or 0 for the rule as a whole


class Tally(NamedTuple):
    events: int
    first: int
    last: int


Tallies = dict[Key, Tally]


def joined(old: Tally | None, more: Tally) -> Tally:
    return Tally(old.events + more.events, min(old.first, more.first), max(old.last, more.last)) if old else more


def add(tallies: Tallies, key: Key, more: Tally) -> None:
    tallies[key] = joined(tallies.get(key), more)


def atoms_of(program: Program, duty: int) -> Iterable[int]:
    """The atomic rules that a duty is made of, each of which is owed."""
    count = program.rules[duty].atom_count
    return range(1, count + 1) if count > 1 else (0,)


def done_at(program: Program, duty: int, *tallies: Mapping[Key, Tally]) -> float:
    """When every part of a duty had been done, going by all these tallies; infinity if that is still to come."""
    latest = -inf
    for atom in atoms_of(program, duty):
        key: Key = ("match", duty, atom)
        latest = max(latest, min((each[key].first for each in tallies if key in each), default=inf))
        if latest == inf:
            break
    return latest
