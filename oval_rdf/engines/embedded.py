"""Runs queries on a few thousand events at a time, in a fresh in-memory Oxigraph store."""

from collections.abc import Iterable
from typing import Self

from pyoxigraph import QueryResultsFormat, QuerySolutions, RdfFormat, Store

from oval_rdf.model.event import Record
from oval_rdf.model.terms import OVAL, RDF, XSD
from oval_rdf.model.times import format_instant

# What is loaded of an event: its time, action, party and asset, and its features as Turtle.
Outline = tuple[int | None, str, str | None, str | None, str]


def whole_outline(record: Record) -> Outline:
    return record.time, record.action, record.party, record.asset, ";".join([each.turtle for each in record.features])


class EventStore:
    def __init__(self, events: Iterable[tuple[str, Outline]], knowledge: bytes = b"") -> None:
        """Each event comes with its IRI, in angle brackets."""
        self._store = Store()
        pieces = []
        for name, (time, action, party, asset, features) in events:
            pieces.append(f"{name} <{OVAL}action> <{action}>;")
            if party:
                pieces.append(f"<{OVAL}party> <{party}>;")
            if asset:
                pieces.append(f"<{OVAL}asset> <{asset}>;")
            if time is not None:
                pieces.append(f'<{OVAL}time> "{format_instant(time)}"^^<{XSD}dateTime>;')
            pieces.append(f"{features}.\n")
        # The readers have checked every term already.
        self._store.load("".join(pieces), RdfFormat.TURTLE, lenient=True)
        if knowledge:
            self._store.load(knowledge, RdfFormat.N_TRIPLES, lenient=True)

    @classmethod
    def of(cls, records: Iterable[Record], knowledge: bytes = b"") -> Self:
        """The events in full, as `convert` writes them."""
        events = [(f"<{record.id}>", whole_outline(record)) for record in records]
        types = "".join(f"{name} <{RDF}type> <{OVAL}Event> .\n" for name, _ in events)
        return cls(events, types.encode() + knowledge)

    def select(self, query: str) -> tuple[list[str], list[str]]:
        """The variables, and the rows as tab-separated terms, which spares making a Python object for each term."""
        solutions = self._store.query(query)
        assert isinstance(solutions, QuerySolutions)
        header, *rows, _ = (solutions.serialize(format=QueryResultsFormat.TSV) or b"").decode().split("\n")
        return header.replace("?", "").split("\t"), rows
