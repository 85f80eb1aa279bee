"""Runs queries on a few thousand events at a time, in a fresh in-memory Oxigraph store."""

from collections.abc import Iterable

from pyoxigraph import QueryResultsFormat, QuerySolutions, RdfFormat, Store

from oval_rdf.model.event import Record


class EventStore:
    def __init__(self, records: Iterable[Record], *, with_time: bool = True, knowledge: bytes = b"") -> None:
        self._store = Store()
        # The readers have checked every term already.
        text = "".join([record.turtle(with_time=with_time) for record in records])
        self._store.load(text, RdfFormat.TURTLE, lenient=True)
        if knowledge:
            self._store.load(knowledge, RdfFormat.N_TRIPLES, lenient=True)

    def select(self, query: str) -> tuple[list[str], list[str]]:
        """The variables, and the rows as tab-separated terms, which spares making a Python object for each term."""
        solutions = self._store.query(query)
        assert isinstance(solutions, QuerySolutions)
        header, *rows, _ = (solutions.serialize(format=QueryResultsFormat.TSV) or b"").decode().split("\n")
        return header.replace("?", "").split("\t"), rows
