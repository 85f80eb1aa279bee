"""A small mutable RDF graph, indexed by subject, for the documents that are read whole."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

from pyoxigraph import BlankNode, Literal, NamedNode

Node: TypeAlias = NamedNode | BlankNode
Term: TypeAlias = NamedNode | BlankNode | Literal
Statement: TypeAlias = tuple[Node, str, Term]  # the predicate is its IRI


class Graph:
    def __init__(self, name: str, statements: Iterable[Statement] = ()) -> None:
        self.name = name  # as messages call it
        self.prefixes: dict[str, str] = {}
        self.vocabularies: set[str] = set()  # where JSON-LD's @vocab has put undefined terms
        self.warnings: list[str] = []  # what was repaired while reading
        self._index: dict[Term, dict[str, dict[Term, None]]] = {}
        for statement in statements:
            self.add(*statement)

    def add(self, subject: Node, predicate: str, value: Term) -> None:
        self._index.setdefault(subject, {}).setdefault(predicate, {})[value] = None

    def remove(self, subject: Node, predicate: str, value: Term) -> None:
        properties = self._index[subject]
        del properties[predicate][value]
        if not properties[predicate]:
            del properties[predicate]

    def objects(self, subject: Term, predicate: str) -> list[Term]:
        properties = self._index.get(subject)
        return list(properties.get(predicate, ())) if properties else []

    def predicates(self, subject: Term) -> list[str]:
        return list(self._index.get(subject, ()))

    def subjects(self) -> list[Node]:
        return [subject for subject in self._index if not isinstance(subject, Literal)]

    def pairs(self, predicate: str) -> list[tuple[Node, Term]]:
        """The subject and object of each statement with this predicate."""
        found = ((subject, about[predicate]) for subject, about in self._index.items() if predicate in about)
        return [(subject, value) for subject, values in found if not isinstance(subject, Literal) for value in values]

    def __iter__(self) -> Iterator[Statement]:
        for subject in self.subjects():
            for predicate, values in self._index[subject].items():
                for value in values:
                    yield subject, predicate, value

    def __bool__(self) -> bool:
        return any(self._index.values())
