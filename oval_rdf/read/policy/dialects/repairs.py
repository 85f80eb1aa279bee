"""A graph under repair, and the record of what was done to it."""

from oval_rdf.model.terms import LOCAL, ODRL
from oval_rdf.model.wording import listing
from oval_rdf.read.syntax.graph import Graph, Node, Term
from oval_rdf.resources import resource_table

DIALECTS = resource_table("vocab/dialects.toml")


def shown(text: str) -> str:
    return text.replace(ODRL, "odrl:").removeprefix(LOCAL)


class Repairs:
    def __init__(self, graph: Graph, agreed_at: int | None) -> None:
        self.graph = graph
        self.agreed_at = agreed_at
        self._done: dict[str, set[str]] = {}

    def note(self, repair: str, example: str) -> None:
        self._done.setdefault(repair, set()).add(example)

    def replace(self, subject: Node, predicate: str, old: Term, *new: Term, under: str | None = None) -> None:
        self.graph.remove(subject, predicate, old)
        for value in new:
            self.graph.add(subject, under or predicate, value)

    def move(self, subject: Node, predicate: str, value: Term, under: str) -> None:
        self.replace(subject, predicate, value, value, under=under)

    def warn(self) -> None:
        for repair, examples in self._done.items():
            self.graph.warn(f"{repair}: {listing(sorted(examples), 'and')}")
