"""A policy, compiled: its rules, and their queries, each written when it is first needed."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from oval_rdf.match.cells import Cells
from oval_rdf.match.index import Index
from oval_rdf.match.memory import Memory
from oval_rdf.match.watch import Watch
from oval_rdf.model.event import Record
from oval_rdf.model.options import Tuning
from oval_rdf.model.rules import Rules
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.rewrite.conditions import Setting
from oval_rdf.rewrite.rules import Edit, RuleQuery, rule_query


class Edits(NamedTuple):
    queries: Mapping[int, Edit] = {}  # by rule
    knowledge: bytes = b""  # as N-Triples, for those queries to join with


class Program:
    def __init__(
        self, rules: Rules, setting: Setting, vocabulary: Vocabulary, edits: Edits, listed: int | None, tuning: Tuning
    ) -> None:
        self.rules = rules
        self.policies, self.semantics, self.knowledge = rules.policies, rules.semantics, rules.knowledge
        self.setting = setting
        self.vocabulary = vocabulary
        self.edits = edits
        if edits.queries:
            self._read_what_edits_name()
        self.listed = listed  # how many violations are kept for listing; None for all
        self.tuning = tuning
        self.index = Index(rules)
        self._cells = Cells(rules.policies.rules, rules.knowledge)
        self._memory: Memory | None = None
        self._queries: dict[int, RuleQuery] = {}

    def _read_what_edits_name(self) -> None:
        from oval_rdf.match.edited_terms import properties_of_events, with_terms_of
        from oval_rdf.rewrite.folder.listed import Listed

        queries = {number: Listed(edit.text) for number, edit in self.edits.queries.items()}
        self.rules.read_in_edits({number: properties_of_events(each) for number, each in queries.items()})
        self.vocabulary = with_terms_of(queries.values(), self.vocabulary, self.knowledge)

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in self.__dict__.items() if name != "watch"}
        return kept | {"_memory": None, "_queries": {}}

    @cached_property
    def watch(self) -> Watch:
        return Watch(self.rules, self.vocabulary)

    @cached_property
    def relating_edits(self) -> list[str]:
        """The files of the edited queries that relate events to each other."""
        if not self.edits.queries:
            return []
        from oval_rdf.read.syntax.relating import relates_events

        known = {line.split(" ", 2)[1][1:-1] for line in self.edits.knowledge.decode().split("\n") if line}
        return [
            edit.name
            for edit in set(self.edits.queries.values())
            if relates_events(edit.text, known - self.rules.features)
        ]

    def memory(self) -> Memory:
        if self._memory is None or self._memory.size > self.tuning.memory_bytes:
            self._memory = Memory(self.rules, self._cells)
        return self._memory

    def take_queries_from(self, other: "Program") -> None:
        """It has the same knowledge and options, so a rule that both have has the same query."""
        for number, query in list(other._queries.items()):
            if (own := self.rules.number.get(other.rules[number].key)) is not None:
                self._queries[own] = query

    def query(self, number: int, events: Sequence[Record]) -> RuleQuery:
        """The generated query of a rule, to be run on these events."""
        if number in self._queries:
            return self._queries[number]
        setting = self.setting.for_events(events, self.tuning.longest_list)
        query = rule_query(self.rules[number], setting, self.rules.parent_of(number))
        if query.is_whole:
            self._queries[number] = query
        return query

    def query_text(self, number: int) -> str:
        """The query as users see it."""
        edit = self.edits.queries.get(number)
        return edit.text if edit else rule_query(self.rules[number], self.setting, self.rules.parent_of(number)).text
