"""Divides a batch into the classes of events that a rule cannot tell apart. Sets are ints, as in Matches."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import cached_property, reduce
from itertools import pairwise
from operator import or_

from oval_rdf.match.index import Index
from oval_rdf.match.memory import UNREAD, Memory, RuleMemory
from oval_rdf.model.batch import Column, Columns
from oval_rdf.model.event import feature
from oval_rdf.model.matches import bits_of, positions_of
from oval_rdf.model.policy import SCOPES, Scope
from oval_rdf.model.terms import DATE_TIME
from oval_rdf.model.values import Value

_STEPS_PER_EVENT = 4  # operations on whole sets take about as long as finding the class of one event
_SPARE_SPLITS = 200


class Classes:
    def __init__(self, events: Columns, memory: Memory, index: Index) -> None:
        self._size = len(events)
        self._everything = (1 << len(events)) - 1
        self._spare_steps = _STEPS_PER_EVENT * len(events)  # what it costs to prepare for going through events at all
        self._memory = memory
        self._index = index
        self._positions: dict[str, dict[int, list[int]]] = {}  # by aspect and cell
        self._events_in: dict[str, dict[int, int]] = {}  # the same, as sets
        self._with_aspect = events.having
        # By scope and by each name under which the index may know a term: the cells of such terms.
        self.names: dict[Scope, dict[str | None, set[int]]] = {scope: defaultdict(set) for scope in SCOPES}
        for aspect, column in self._columns(events):
            by_cell = self._positions[aspect] = defaultdict(list)
            for value, positions in column:
                cell = memory.cell_number(aspect, value)
                by_cell[cell] += positions
                if aspect in SCOPES:
                    for name in index.names_of(aspect, value):
                        self.names[aspect][name].add(cell)
        for scope in SCOPES:
            if sum(map(len, self._positions.get(scope, {}).values())) < self._size:
                self.names[scope][None] = set()

    def _columns(self, events: Columns) -> Iterator[tuple[str, Column]]:
        cells = self._memory.cells
        read = cells.aspects - {DATE_TIME}
        yield from ((name, column) for name, column in events.by_aspect.items() if name in read)
        if DATE_TIME in cells.aspects:
            # The events are in order of time, so those between two bounds stand together.
            times = events.times
            bounds = set(times) if cells[DATE_TIME].is_opaque else cells[DATE_TIME].bounds.get("time", ())
            cuts = {0, len(times), *(cut(times, bound) for bound in bounds for cut in (bisect_left, bisect_right))}
            spans = pairwise(sorted(cuts))
            yield DATE_TIME, [(feature(None, DATE_TIME, Value("time", times[a])), [*range(a, b)]) for a, b in spans]

    def of_rule(self, number: int) -> dict[Hashable, int]:
        """Events that lack the same one of the rule's needs are alike, whatever else they hold."""
        classes: dict[Hashable, int] = {}
        rest = self._everything
        for need, having in self._needs(number):
            if rest & ~having:
                classes[need] = rest & ~having
            rest &= having
        if rest:
            rule = self._memory.of_rule(number)
            classes.update(self._by_splitting(rule, rest) or self._one_by_one(rule, rest))
        return classes

    def _needs(self, number: int) -> Iterator[tuple[str, int]]:
        for scope, fitting in self._index.fitting[number].items():
            if None not in fitting:
                names, events_in = self.names[scope], self._sets(scope)
                shorter, longer = sorted((names, fitting), key=len)
                cells = set().union(*(names[name] for name in shorter if name in longer))
                yield scope, reduce(or_, map(events_in.__getitem__, cells), 0)
        for left in self._index.needed[number]:
            yield left, self._having(left)

    def _sets(self, aspect: str) -> dict[int, int]:
        if aspect not in self._events_in:
            by_cell = self._positions.get(aspect, {})
            self._events_in[aspect] = {cell: bits_of(positions, self._size) for cell, positions in by_cell.items()}
        return self._events_in[aspect]

    def _having(self, aspect: str) -> int:
        if aspect not in self._with_aspect:
            self._with_aspect[aspect] = reduce(or_, self._sets(aspect).values(), 0)
        return self._with_aspect[aspect]

    def _by_splitting(self, rule: RuleMemory, events: int) -> dict[Hashable, int] | None:
        """Splits the set by each of the rule's cells. Gives up where going through its events would be quicker."""
        share = _STEPS_PER_EVENT * events.bit_count()
        merges = sum(len(self._positions.get(aspect, ())) for aspect in rule.aspects)
        self._spare_steps -= max(merges - share, 0)
        if merges > share and self._spare_steps < 0:
            return None
        steps = share + _SPARE_SPLITS
        in_cell: dict[int, int] = defaultdict(int)
        for aspect in rule.aspects:
            for cell, inside in self._sets(aspect).items():
                in_cell[rule[cell]] |= inside
        parts: list[tuple[tuple[int, ...], int]] = [((UNREAD,), events)]
        for cell, inside in in_cell.items():
            if (steps := steps - len(parts)) < 0:
                return None
            finer = []
            for cells, part in parts:
                within = part & inside
                if within:
                    finer.append(((*cells, cell), within))
                if within != part:
                    finer.append((cells, part ^ within))
            parts = finer
        return {frozenset(cells): part for cells, part in parts}

    def _one_by_one(self, rule: RuleMemory, events: int) -> dict[Hashable, int]:
        classes: dict[Hashable, int] = defaultdict(int)
        for position in positions_of(events):
            classes[rule.class_of(self._cells_of_events[position])] |= 1 << position
        return classes

    @cached_property
    def _cells_of_events(self) -> list[list[int]]:
        found = [[UNREAD] for _ in range(self._size)]
        for by_cell in self._positions.values():
            for cell, positions in by_cell.items():
                for position in positions:
                    found[position].append(cell)
        return found
