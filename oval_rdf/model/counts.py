"""`odrl:count` is a position among a rule's candidates, which only the ledger knows.

So counts are split into ranges within which every comparison comes out the same, and queries speak of ranges.
"""

import operator
from math import ceil, floor

from oval_rdf.model.policy import Constraint, Rule
from oval_rdf.model.terms import COUNT

_ORDER = {"lt": operator.lt, "lteq": operator.le, "gt": operator.gt, "gteq": operator.ge}
_UNREACHABLE = 2**62


def count_holds(constraint: Constraint, count: int) -> bool:
    bounds = [operand.data for operand in constraint.operands]
    if constraint.operator in _ORDER:
        return any(_ORDER[constraint.operator](count, bound) for bound in bounds)
    if constraint.operator in ("neq", "isNoneOf"):
        return count not in bounds
    if constraint.needs_every_operand:
        return all(count == bound for bound in bounds)
    return count in bounds


def range_starts(rule: Rule) -> tuple[int, ...]:
    """The first count of each range. The last range has no end."""
    starts = {1}
    for constraint in (leaf for leaf in rule.leaves if leaf.left == COUNT):
        edges = {edge for bound in constraint.operands for edge in (ceil(bound.data), floor(bound.data) + 1)}
        reachable = (edge for edge in edges if 1 < edge < _UNREACHABLE)
        starts |= {edge for edge in reachable if count_holds(constraint, edge) != count_holds(constraint, edge - 1)}
    return tuple(sorted(starts))


def range_words(starts: tuple[int, ...], index: int) -> str:
    first = starts[index]
    if index + 1 == len(starts):
        return f"{first} and up"
    return str(first) if starts[index + 1] == first + 1 else f"{first} to {starts[index + 1] - 1}"
