"""Runs queries on a few thousand events at a time, in a fresh in-memory Oxigraph store."""

from collections.abc import Callable, Iterable, Set

from pyoxigraph import QueryResultsFormat, QuerySolutions, RdfFormat, Store

from oval_rdf.model.event import Record
from oval_rdf.model.policy import SCOPES
from oval_rdf.model.terms import OVAL, XSD
from oval_rdf.model.times import format_instant

Deed = tuple[str, str | None, str | None]  # an event's action, party and asset


class EventStore:
    def __init__(
        self,
        records: Iterable[Record],
        *,
        with_time: bool = True,
        wanted: Callable[[Deed], Set[str] | None] | None = None,
        knowledge: bytes = b"",
    ) -> None:
        """`wanted` gives the features to load for events of one deed, or None to leave those events out."""
        self._store = Store()
        starts: dict[Deed, tuple[str, Set[str] | None]] = {}
        pieces = []
        for time, name, action, party, asset, features, _ in records:
            if (deed := (action, party, asset)) not in starts:
                terms = (f"<{OVAL}{scope}> <{term}>" for scope, term in zip(SCOPES, deed, strict=True) if term)
                starts[deed] = (";".join(terms), wanted(deed) if wanted else None)
            start, names = starts[deed]
            if names is not None:
                statements = [each.turtle for each in features if each.name in names]
            elif wanted:
                continue
            else:
                statements = [each.turtle for each in features]
            if with_time:
                statements.append(f'<{OVAL}time> "{format_instant(time)}"^^<{XSD}dateTime>')
            pieces.append(f"<{name}> {start};{';'.join(statements)}.\n")
        # The readers have checked every term already.
        self._store.load("".join(pieces), RdfFormat.TURTLE, lenient=True)
        if knowledge:
            self._store.load(knowledge, RdfFormat.N_TRIPLES, lenient=True)

    def select(self, query: str) -> tuple[list[str], list[str]]:
        """The variables, and the rows as tab-separated terms, which spares making a Python object for each term."""
        solutions = self._store.query(query)
        assert isinstance(solutions, QuerySolutions)
        header, *rows, _ = (solutions.serialize(format=QueryResultsFormat.TSV) or b"").decode().split("\n")
        return header.replace("?", "").split("\t"), rows
