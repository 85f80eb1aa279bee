"""What the rows of a rule's query mean."""

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache

from pyoxigraph import Literal, NamedNode, RdfFormat, parse

from oval_rdf.match.embedded import Solution
from oval_rdf.match.memory import Answer
from oval_rdf.match.program import Program
from oval_rdf.model.columns import Given, Selected
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Record
from oval_rdf.model.matches import Match
from oval_rdf.model.policy import Scope
from oval_rdf.model.values import Value
from oval_rdf.read.syntax.graph import value_in
from oval_rdf.rewrite.rules import RuleQuery


def matches_in(program: Program, number: int, query: RuleQuery, solutions: list[Solution], record: Record) -> Answer:
    """Which atomic rules one event answers, and at what counts."""
    rule, by_atom = program.rules[number], defaultdict[int, int](int)
    for solution in solutions:
        holding = (verdict is True or solution.get(str(verdict)) == "true" for verdict in query.verdicts)
        ranges = sum(holds << index for index, holds in enumerate(holding))
        atoms = [0]
        for scope in query.choices:
            picks = _picks(program, number, scope, solution, record)
            atoms = [atom * len(rule.choices(scope)) + pick for atom in atoms for pick in picks]
        for atom in atoms:
            by_atom[atom + 1 if query.choices else 0] |= ranges
    return tuple(Match(number, atom, ranges) for atom, ranges in sorted(by_atom.items()))


def given_in(columns: Mapping[str, Selected], solutions: list[Solution], record: Record, file: str) -> Given:
    """The keys and amounts that an edited query gives one event. One that it does not select is the event's own."""
    given = {}
    for name, column in columns.items():
        terms = sorted({each.get(name, "") for each in solutions} - {""})
        try:
            given[column] = tuple(map(_value_of, terms) if name in solutions[0] else column.values_in(record))
        except ValueError as error:
            raise InputError(f"{file}: gives a ?{name} that cannot be used: {error}") from None
    return given


@lru_cache(maxsize=4096)
def _value_of(term: str) -> Value:
    (statement,) = parse(f"<a:a> <a:a> {term} .", RdfFormat.TURTLE, lenient=True)
    if not isinstance(statement.object, NamedNode | Literal):
        raise ValueError(f"{term} is neither an IRI nor a literal")
    return value_in(statement.object)


def _picks(program: Program, number: int, scope: Scope, solution: Solution, record: Record) -> list[int]:
    choices, stated = program.rules[number].choices(scope), solution.get(f"{scope}Choice", "")
    if stated.isdigit() and 1 <= int(stated) <= len(choices):
        return [int(stated) - 1]
    # An edited query need not say which choice an event fits.
    return [n for n, choice in enumerate(choices) if program.index.fits(scope, choice, getattr(record, scope))] or [0]
