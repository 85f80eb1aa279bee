"""The answers that queries have given for classes of events, kept for later batches and requests.

An event is described by the cells that it lies in for all the rules together, each under a number. One rule's cells are
coarser, and the set of those that an event lies in is its class for that rule.
"""

import weakref
from collections.abc import Hashable, Iterable
from itertools import count
from typing import Any

from oval_rdf.match.cells import Cells
from oval_rdf.model.matches import Match
from oval_rdf.model.rules import Rules

UNREAD = 0  # the number of the cell of all that a rule does not read
_ENTRY_BYTES = 100

Answer = tuple[Match, ...]


class Memory:
    """Threads may share it: entries are only added. When it is full, a new one takes its place."""

    def __init__(self, rules: Rules, cells: Cells) -> None:
        self.rules = rules
        self.cells = cells
        self.size = 0  # in bytes, roughly
        self.examples: dict[int, tuple[str, Any]] = {}  # for each cell, its aspect and a value that lies in it
        self.events: dict[frozenset[int], Answer] = {}  # all the matches of an event that lies in these cells
        self.candidates: dict[tuple[int, ...], list[int]] = {}  # the rules to ask, by the cells of the terms
        self._numbers: dict[Hashable, int] = {}
        self._next_number = count(UNREAD + 1)
        self._of_rules: dict[int, RuleMemory] = {}

    def grow(self, items: int) -> None:
        """Accounts for an entry that holds so many items."""
        self.size += _ENTRY_BYTES * (1 + items)

    def cell_number(self, aspect: str, value: Any) -> int:
        if aspect not in self.cells.aspects:
            return UNREAD
        cell = (aspect, self.cells[aspect].cell(value))
        if (number := self._numbers.get(cell)) is None:
            number = next(self._next_number)
            self.examples[number] = (aspect, value)
            self._numbers[cell] = number
            self.size += 10 * _ENTRY_BYTES + len(repr(value))
        return number

    def of_rule(self, number: int) -> "RuleMemory":
        if number not in self._of_rules:
            self._of_rules[number] = RuleMemory(self, Cells([self.rules[number]], self.rules.knowledge))
        return self._of_rules[number]


class RuleMemory(dict[int, int]):
    """Maps the number of a cell of all the rules to that of this rule's cell."""

    def __init__(self, memory: Memory, cells: Cells) -> None:
        super().__init__({UNREAD: UNREAD})
        self.aspects = cells.aspects
        self.answers: dict[Hashable, Answer] = {}  # by class
        self._memory = weakref.proxy(memory)  # without a cycle, a memory that is replaced is freed at once
        self._cells = cells
        self._numbers: dict[Hashable, int] = {}

    def __missing__(self, number: int) -> int:
        aspect, value = self._memory.examples[number]
        own = UNREAD
        if aspect in self.aspects:
            own = self._numbers.setdefault((aspect, self._cells[aspect].cell(value)), number)
        self[number] = own
        self._memory.size += _ENTRY_BYTES
        return own

    def class_of(self, cells: Iterable[int]) -> frozenset[int]:
        """`cells` include UNREAD, so that a class does not depend on whether an event has something unread."""
        return frozenset(map(self.__getitem__, cells))
