"""What the rows of a rule's query say of one event: which atomic rules it answers, and at what counts."""

from collections.abc import Iterator
from itertools import product

from oval_rdf.match.embedded import Solution
from oval_rdf.match.program import Program
from oval_rdf.model.event import Record
from oval_rdf.model.matches import Match
from oval_rdf.model.policy import Scope
from oval_rdf.rewrite.rules import RuleQuery


def matches_in(
    program: Program, number: int, query: RuleQuery, solutions: list[Solution], record: Record
) -> tuple[Match, ...]:
    by_atom: dict[int, int] = {}
    for solution in solutions:
        ranges = 0
        for index, verdict in enumerate(query.verdicts):
            if verdict is True or solution.get(str(verdict)) == "true":
                ranges |= 1 << index
        for atom in _atoms(program, number, query.choices, solution, record):
            by_atom[atom] = by_atom.get(atom, 0) | ranges
    return tuple(Match(number, atom, ranges) for atom, ranges in sorted(by_atom.items()))


def _atoms(
    program: Program, number: int, told_apart: tuple[Scope, ...], solution: Solution, record: Record
) -> Iterator[int]:
    rule = program.rules[number]
    for picks in product(*(_picks(program, number, scope, solution, record) for scope in told_apart)):
        atom = 0
        for pick, scope in zip(picks, told_apart, strict=True):
            atom = atom * len(rule.choices(scope)) + pick
        yield atom + 1 if told_apart else 0


def _picks(program: Program, number: int, scope: Scope, solution: Solution, record: Record) -> list[int]:
    choices, stated = program.rules[number].choices(scope), solution.get(f"{scope}Choice", "")
    if stated.isdigit() and 1 <= int(stated) <= len(choices):
        return [int(stated) - 1]
    # An edited query need not say which choice an event fits.
    return [n for n, choice in enumerate(choices) if program.index.fits(scope, choice, getattr(record, scope))] or [0]
