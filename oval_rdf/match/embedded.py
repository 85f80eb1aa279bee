"""Runs queries on some events, in a fresh in-memory Oxigraph store."""

from collections.abc import Mapping

from pyoxigraph import QueryResultsFormat, QuerySolutions, RdfFormat, Store

from oval_rdf.model.event import Record
from oval_rdf.model.terms import OVAL, XSD
from oval_rdf.model.times import format_instant

Solution = dict[str, str]  # by variable, each term as Turtle writes it; empty if it is not bound


class EventStore:
    def __init__(self, events: Mapping[str, Record], knowledge: bytes = b"", *, typed: bool = False) -> None:
        """The events are given by the IRIs that they get here. If `typed`, they are just as `convert` writes them."""
        self._store = Store()
        pieces = []
        for name, record in events.items():
            pieces.append(f'<{name}> <{OVAL}time> "{format_instant(record.time)}"^^<{XSD}dateTime>')
            pieces += [f";<{OVAL}{scope}> <{term}>" for scope, term in record.terms if term]
            pieces += [f";{each.turtle}" for each in record.features]
            pieces.append(f"; a <{OVAL}Event>.\n" if typed else " .\n")
        # The readers have checked every term already.
        self._store.load("".join(pieces), RdfFormat.TURTLE, lenient=True)
        if knowledge:
            self._store.load(knowledge, RdfFormat.N_TRIPLES, lenient=True)

    def solutions_by_event(self, query: str) -> dict[str, list[Solution]]:
        """They pass as text, which spares making a Python object for each term."""
        solutions = self._store.query(query)
        assert isinstance(solutions, QuerySolutions)
        header, *rows, _ = (solutions.serialize(format=QueryResultsFormat.TSV) or b"").decode().split("\n")
        variables = header.replace("?", "").split("\t")
        found: dict[str, list[Solution]] = {}
        for row in rows:
            solution = dict(zip(variables, row.split("\t"), strict=True))
            found.setdefault(solution["event"], []).append(solution)
        return found
