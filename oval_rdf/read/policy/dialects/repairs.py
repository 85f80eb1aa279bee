"""A graph under repair, and the record of what was done to it."""

from collections.abc import Iterator

from pyoxigraph import BlankNode, NamedNode

from oval_rdf.model.caveats import Caveat, Code
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import ODRL
from oval_rdf.model.wording import listing
from oval_rdf.read.syntax.graph import Graph, Node, Term


class Repairs:
    def __init__(self, graph: Graph, options: ReadOptions) -> None:
        self.graph = graph
        self.options = options
        self.profile = options.profile
        self._done: dict[tuple[Code, str], set[str]] = {}

    def note(self, node: Term, repair: str, example: str, code: Code = "repaired") -> None:
        self._done.setdefault((code, f"{self.graph.file_of(node)}: {repair}"), set()).add(example)

    def replace(self, subject: Node, predicate: str, old: Term, *new: Term, under: str | None = None) -> None:
        self.graph.remove(subject, predicate, old)
        for value in new:
            self.graph.add(subject, under or predicate, value)

    def move(self, subject: Node, predicate: str, value: Term, under: str) -> None:
        self.replace(subject, predicate, value, value, under=under)

    def attach(self, holder: Node, link: str) -> BlankNode:
        """A new part of a policy."""
        self.graph.add(holder, link, node := BlankNode())
        if holder in self.graph.origins:
            self.graph.origins[node] = self.graph.origins[holder]
        return node

    def constrain(self, holder: Node, link: str, left: str, operator: str, operands: list[Term]) -> BlankNode:
        constraint = self.attach(holder, link)
        self.graph.add(constraint, ODRL + "leftOperand", NamedNode(left))
        self.graph.add(constraint, ODRL + "operator", NamedNode(operator))
        for operand in operands:
            self.graph.add(constraint, ODRL + "rightOperand", operand)
        return constraint

    def caveats(self) -> Iterator[Caveat]:
        for (code, repair), examples in self._done.items():
            yield Caveat(code, f"{repair}: {listing(sorted(examples), 'and')}")
