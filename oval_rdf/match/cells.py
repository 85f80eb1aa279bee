"""When some rules cannot tell two terms or two values apart: then both lie in the same cell.

A cell is proof of likeness only. What a rule makes of a cell, its query says.
"""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence, Set
from typing import Any

from oval_rdf.model.event import Feature
from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.policy import SCOPES, Constraint, Rule, Scope, by_left_operand
from oval_rdf.model.terms import digest
from oval_rdf.model.units import INCOMPARABLE
from oval_rdf.model.values import SHORT_NUMBER, Value, fits_decimal

_SMALL_SET = 64
_LIKE_A_NUMBER = re.compile(r"[\s\d.+-]+")


class _Sets:
    """Says which of some sets a name is in."""

    def __init__(self, sets: Iterable[Set[str]]) -> None:
        distinct = list(dict.fromkeys(sets))
        self._large = [names for names in distinct if len(names) > _SMALL_SET]
        self._small: dict[str, list[int]] = {}
        for number, names in enumerate(distinct):
            if len(names) <= _SMALL_SET:
                for name in names:
                    self._small.setdefault(name, []).append(number)

    def holding(self, name: str) -> tuple[int, ...]:
        return (*self._small.get(name, ()), *[name in names for names in self._large])


class ValueCells:
    """Values are alike if they are of one kind, lie in the same sets, and fall between or on the same operands."""

    def __init__(self, constraints: Iterable[Constraint], knowledge: Knowledge) -> None:
        sets: list[Set[str]] = []
        bounds: dict[str, set[Any]] = defaultdict(set)
        self.is_opaque = False
        for constraint in constraints:
            self.is_opaque |= constraint.is_opaque
            sets += _spellings(constraint, knowledge)
            for operand in constraint.operands:
                for kind, bound in _bounds(constraint, operand):
                    bounds[kind].add(bound)
        self._sets = _Sets(sets) if sets else None
        self.bounds = {kind: sorted(each) for kind, each in bounds.items()}
        self._has_doubles = not all(map(fits_decimal, bounds["number"]))

    def cell(self, given: Feature) -> Hashable:
        return given.scope, self.cell_of(given.value)

    def cell_of(self, value: Value) -> Hashable:
        if self.is_opaque or self._is_one_of_a_kind(value):
            return digest(value.ntriples, 16)
        spelled = self._sets.holding(value.lexical) if self._sets else ()
        amount = value.as_number if value.kind == "text" else None
        kind = "time" if value.kind == "day" else value.kind
        return kind, spelled, self._place(kind, value.data), self._place("number", amount)

    def _place(self, kind: str, data: Any) -> int | None:
        """Even between two bounds, and odd on one."""
        bounds = self.bounds.get(kind, ())
        return None if data is None else bisect_left(bounds, data) + bisect_right(bounds, data)

    def _is_one_of_a_kind(self, value: Value) -> bool:
        """Where SPARQL rounds, or might read a text otherwise than we do, nothing is taken to be alike."""
        if value.kind == "number":
            return self._has_doubles or not (SHORT_NUMBER.fullmatch(str(value.data)) or fits_decimal(value.data))
        if value.kind == "text" and _LIKE_A_NUMBER.fullmatch(value.data):
            return self._has_doubles or not SHORT_NUMBER.fullmatch(value.data)
        return value.kind == "boolean" or value == INCOMPARABLE or (value.kind == "iri" and value.data.startswith("_:"))


def _spellings(constraint: Constraint, knowledge: Knowledge) -> list[Set[str]]:
    """The sets of names in which the constraint looks a value up."""
    names = [operand.data for operand in constraint.operands if operand.kind in ("iri", "text")]
    sets = [knowledge.related(constraint.operator, name) for name in names]
    if len(sets) <= 1 or constraint.needs_every_operand:
        return list(sets)
    return [frozenset[str]().union(*sets)]


def _bounds(constraint: Constraint, operand: Value) -> list[tuple[str, Any]]:
    """The kinds of value that can be compared with an operand, each with where the outcome may change."""
    if operand.kind == "day":
        return [("time", operand.data), ("time", operand.end)]
    if operand.kind != "text":
        return [] if operand.kind == "iri" else [(operand.kind, operand.data)]
    bounds = [] if operand.as_number is None else [("number", operand.as_number)]
    return [*bounds, ("text", operand.data)] if constraint.orders else bounds


class TermCells:
    """Actions, parties or assets are alike if they lie in the same sets and containers, and are known to be alike."""

    def __init__(self, scope: Scope, rules: Sequence[Rule], knowledge: Knowledge) -> None:
        choices = {choice.terms: choice for rule in rules for choice in rule.choices(scope) if choice.terms}.values()
        excluded = (knowledge.of_other_kinds(each) for rule in rules for each in rule.choices(scope) if each.kinds)
        self._sets = _Sets([*(knowledge.members(scope, choice) for choice in choices), *excluded])
        self._is_opaque = any(leaf.source and scope in leaf.aspects for rule in rules for leaf in rule.leaves)
        self._containers = {each for choice in choices for each in knowledge.containers(scope, choice)}
        refinements = (leaf for rule in rules for leaf in rule.leaves if leaf.scope == scope != "action")
        known = by_left_operand(leaf for leaf in refinements if not leaf.measure and knowledge.about(leaf.left))
        self._known = [(knowledge.about(left), ValueCells(known[left], knowledge)) for left in known]

    def cell(self, term: str) -> Hashable:
        known = tuple([frozenset(map(cells.cell_of, about.get(term, ()))) for about, cells in self._known])
        above = frozenset(self._containers.intersection(folders_above(term))) if self._containers else None
        may_climb_out = above and ".." in term.lower().replace("%2e", ".")
        return digest(term, 16) if may_climb_out or self._is_opaque else (self._sets.holding(term), above, known)


def folders_above(term: str) -> list[str]:
    return [term[: found.end()] for found in re.finditer("/", term)]


class Cells(dict[str, Any]):
    """For each aspect of an event that some rules read, its TermCells or ValueCells, made when first needed."""

    def __init__(self, rules: Sequence[Rule], knowledge: Knowledge) -> None:
        self._rules = rules
        self._knowledge = knowledge
        self._constraints: dict[str, list[Constraint]] = {}
        for leaf in (leaf for rule in rules for leaf in rule.leaves if not leaf.measure):
            for aspect in filter(None, (*leaf.aspects, leaf.converted)):
                self._constraints.setdefault(aspect, []).append(leaf)
        self.aspects = {*self._constraints, *(scope for scope in SCOPES if any(rule.choices(scope) for rule in rules))}

    def __missing__(self, aspect: Any) -> Any:
        if aspect in SCOPES:
            return self.setdefault(aspect, TermCells(aspect, self._rules, self._knowledge))
        return self.setdefault(aspect, ValueCells(self._constraints[aspect], self._knowledge))
