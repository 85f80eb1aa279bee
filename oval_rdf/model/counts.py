"""`odrl:count` is a position among a rule's candidates, which only the ledger knows.

So counts are split into ranges within which every comparison comes out the same, and queries speak of ranges.
"""

import operator
from collections.abc import Sequence
from decimal import Decimal
from math import ceil, floor
from typing import Any

from oval_rdf.model.policy import Constraint, Rule
from oval_rdf.model.terms import COUNT
from oval_rdf.model.usage import PLAIN_COUNT

_ORDER = {"lt": operator.lt, "lteq": operator.le, "gt": operator.gt, "gteq": operator.ge}
_UNREACHABLE = 2**62


def meets(constraint: Constraint, value: Any, bounds: Sequence[Any]) -> bool:
    """Whether one value stands to these, in place of the operands, as the operator asks."""
    if compare := _ORDER.get(constraint.operator):
        return bool(compare(value, bounds[0])) if len(bounds) == 1 else any(compare(value, each) for each in bounds)
    if constraint.operator in ("neq", "isNoneOf"):
        return value not in bounds
    if constraint.needs_every_operand:
        return all(value == bound for bound in bounds)
    return value in bounds


def count_holds(constraint: Constraint, count: int) -> bool:
    return meets(constraint, count, _bounds(constraint))


def _bounds(constraint: Constraint) -> list[Decimal]:
    """Less what is used already."""
    return [operand.data - (constraint.measure or PLAIN_COUNT).status for operand in constraint.operands]


def range_starts(rule: Rule) -> tuple[int, ...]:
    """The first count of each range. The last range has no end."""
    starts = {1}
    for constraint in (leaf for leaf in rule.leaves if leaf.left == COUNT):
        edges = {edge for bound in _bounds(constraint) for edge in (ceil(bound), floor(bound) + 1)}
        reachable = (edge for edge in edges if 1 < edge < _UNREACHABLE)
        starts |= {edge for edge in reachable if count_holds(constraint, edge) != count_holds(constraint, edge - 1)}
    return tuple(sorted(starts))


def range_words(starts: tuple[int, ...], index: int) -> str:
    first = starts[index]
    if index + 1 == len(starts):
        return f"{first} and up"
    return str(first) if starts[index + 1] == first + 1 else f"{first} to {starts[index + 1] - 1}"
