"""The actions, parties or assets that the rules can tell apart, those that no rule names among them."""

from bisect import bisect_left
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

from oval_rdf.comparer.operators import predicate
from oval_rdf.comparer.samples import STRANGERS, representatives, unused
from oval_rdf.comparer.sides import Side
from oval_rdf.model.policy import Component, Constraint, Rule, Scope
from oval_rdf.model.terms import ODRL

_UNNAMED = {
    "action": [ODRL + "read", ODRL + "sell", f"{STRANGERS}another-action"],
    "party": [f"{STRANGERS}someone-else"],
    "asset": [f"{STRANGERS}another-asset"],
}


class Terms:
    """A cell is a position in `options`, and stands for all the terms that fit the same rules."""

    def __init__(self, scope: Scope, sides: Sequence[Side]) -> None:
        self.scope = scope
        groups = {(side, key): terms for side in sides for key, terms in self._groups(side)}
        folders = {(side, key): self._containers(side, key) for side, key in groups}
        names = self._names(sides, groups.values(), {folder for each in folders.values() for folder in each})
        readers = {side: _Reader(side, scope, names) for side in sides}
        fitting = {key: readers[key[0]].names_for(terms, folders[key]) for key, terms in groups.items()}
        first_alike = representatives(names, fitting.values())
        cells = {name: cell for cell, name in enumerate(dict.fromkeys(first_alike.values()))}
        self.options: list[str | None] = [*cells] if scope == "action" else [*cells, None]
        self._cells = {key: frozenset(cells[first_alike[name]] for name in each) for key, each in fitting.items()}
        self._all = frozenset(range(len(self.options)))
        self._missing = self._all.difference(cells.values())

    def fitting(self, side: Side, rule: Rule, choice: Component) -> frozenset[int]:
        cells = self._cells[side, _bare(choice)]
        if not choice.terms:
            return self._all - cells if cells else self._all
        return cells | self._missing if rule.role == "prohibition" and side.rules.semantics.fail_closed else cells

    def within_reach(self, side: Side, rule: Rule) -> frozenset[int]:
        fitting = [self.fitting(side, rule, each) for each in rule.choices(self.scope)] or [self._all]
        return fitting[0].union(*fitting[1:]) if len(fitting) > 1 else fitting[0]

    def described(self, side: Side, refinement: Constraint) -> frozenset[int]:
        """Those for which the knowledge has its value."""
        return self._cells.get((side, refinement.left), frozenset())

    def meeting(self, side: Side, refinement: Constraint) -> frozenset[int]:
        return self._cells.get((side, refinement), frozenset())

    def _groups(self, side: Side) -> Iterator[tuple[Hashable, frozenset[str]]]:
        knowledge = side.rules.knowledge
        for choice in dict.fromkeys(_bare(each) for rule in side.in_force for each in rule.choices(self.scope)):
            yield choice, knowledge.members(self.scope, choice) if choice.terms else knowledge.of_other_kinds(choice)
        for leaf in dict.fromkeys(side.rules.policies.constraints):
            if leaf.scope == self.scope and (self.scope, leaf.left) in side.rules.known_refinements:
                described, about = knowledge.described(leaf.left), knowledge.about(leaf.left)
                is_met = predicate(leaf, knowledge)
                yield leaf.left, described
                yield leaf, frozenset(term for term in described if is_met(about[term]))

    def _containers(self, side: Side, group: Hashable) -> tuple[str, ...]:
        return side.rules.knowledge.containers(self.scope, group) if isinstance(group, Component) else ()

    def _names(self, sides: Sequence[Side], groups: Iterable[frozenset[str]], folders: set[str]) -> list[str]:
        """The most natural come first: an action that a rule names, and a member rather than its collection."""
        choices = (each for side in sides for rule in side.in_force for each in rule.choices(self.scope))
        named = dict.fromkeys(term for each in choices for term in each.terms)
        known = frozenset[str]().union(*groups)
        members = sorted(known.difference(named))
        files = [unused(f"{folder}a-file", known) for folder in sorted(folders)]
        *usual, stranger = _UNNAMED[self.scope]
        ordered = [*named, *usual, *members] if self.scope == "action" else [*members, *files, *named]
        return list(dict.fromkeys([*ordered, unused(stranger, known)]))


class _Reader:
    """Two sides may spell one term differently, so a name goes by what each takes it for."""

    def __init__(self, side: Side, scope: Scope, names: Iterable[str]) -> None:
        self._names: dict[str, list[str]] = {}
        for name in names:
            with suppress(ValueError):
                self._names.setdefault(side.vocabulary.resolve(scope, name), []).append(name)
        self._terms = sorted(self._names)

    def names_for(self, terms: Iterable[str], folders: Iterable[str]) -> set[str]:
        below = (term for folder in folders for term in self._below(folder))
        return {name for term in (*terms, *below) for name in self._names.get(term, ())}

    def _below(self, folder: str) -> Iterator[str]:
        later = map(self._terms.__getitem__, range(bisect_left(self._terms, folder), len(self._terms)))
        return takewhile(lambda term: term.startswith(folder), later)


def _bare(choice: Component) -> Component:
    return replace(choice, refinements=()) if choice.refinements else choice
