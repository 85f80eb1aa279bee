"""A small mutable RDF graph, indexed by subject, for the documents that are read whole."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from sys import intern
from typing import NamedTuple, TypeAlias

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.caveats import Caveat, Code
from oval_rdf.model.errors import InputError
from oval_rdf.model.values import Value, from_literal

Node: TypeAlias = NamedNode | BlankNode
Term: TypeAlias = NamedNode | BlankNode | Literal
Statement: TypeAlias = tuple[Node, str, Term]  # the predicate is its IRI


class Origin(NamedTuple):
    """Where a node is first described. It is the same each time that the file is read."""

    file: str
    position: int | str


def value_in(term: Term) -> Value:
    """A blank node is an IRI that starts with "_:". Raises ValueError."""
    if isinstance(term, Literal):
        return from_literal(term.value, term.datatype.value)
    return Value("iri", term.value if isinstance(term, NamedNode) else str(term))


class Graph:
    def __init__(self, name: str, statements: Iterable[Statement] = ()) -> None:
        self.name = name  # as messages call it
        self.prefixes: dict[str, str] = {}
        self.vocabularies: set[str] = set()  # where JSON-LD's @vocab has put undefined terms
        self.caveats: list[Caveat] = []  # from reading it
        self.origins: dict[Term, Origin] = {}  # where it is made of several files, or holds policies
        self._index: dict[Term, dict[str, dict[Term, None]]] = {}
        self._holders: dict[str, list[tuple[Node, dict[Term, None]]]] = {}  # the same values, by predicate
        for statement in statements:
            self.add(*statement)

    def add(self, subject: Node, predicate: str, value: Term) -> None:
        properties = self._index.setdefault(subject, {})
        if predicate not in properties:
            predicate = intern(predicate)
            properties[predicate] = {}
            self._holders.setdefault(predicate, []).append((subject, properties[predicate]))
        properties[predicate][value] = None

    def remove(self, subject: Node, predicate: str, value: Term) -> None:
        properties = self._index[subject]
        del properties[predicate][value]
        if not properties[predicate]:
            del properties[predicate]

    def about(self, subject: Term) -> Mapping[str, Collection[Term]]:
        return self._index.get(subject, {})

    def objects(self, subject: Term, predicate: str) -> list[Term]:
        return list(self.about(subject).get(predicate, ()))

    def all_predicates(self) -> list[str]:
        return [predicate for predicate, holders in self._holders.items() if any(values for _, values in holders)]

    def subjects(self) -> list[Node]:
        return [subject for subject in self._index if not isinstance(subject, Literal)]

    def pairs(self, predicate: str) -> list[tuple[Node, Term]]:
        """The subject and object of each statement with this predicate."""
        return [(subject, value) for subject, values in self._holders.get(predicate, ()) for value in values]

    def warn(self, cause: str, code: Code = "repaired") -> None:
        self.caveats.append(Caveat(code, f"{self.name}: {cause}"))

    def error(self, cause: str, node: Term | None = None) -> InputError:
        return InputError(f"{self.name if node is None else self.file_of(node)}: {cause}")

    def file_of(self, node: Term) -> str:
        return self.origins[node].file if node in self.origins else self.name

    def copy(self) -> "Graph":
        other = Graph(self.name, self)
        other.prefixes, other.vocabularies = dict(self.prefixes), set(self.vocabularies)
        other.caveats = list(self.caveats)
        return other

    def __iter__(self) -> Iterator[Statement]:
        for subject, properties in list(self._index.items()):
            for predicate, values in properties.items():
                for value in values:
                    yield subject, predicate, value  # type: ignore[misc]
