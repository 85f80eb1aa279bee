"""Fetches events from a store: a few to explain their violations, or all if the store cannot judge them."""

from collections.abc import Iterable, Iterator
from itertools import islice

from pyoxigraph import BlankNode

from oval_rdf.match.in_store.asking import Asker, Place
from oval_rdf.match.in_store.normal_form import stored_value
from oval_rdf.match.in_store.stores import Solution
from oval_rdf.match.program import Program
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Feature, Record, each_amount_once, feature
from oval_rdf.model.policy import SCOPES
from oval_rdf.model.terms import OVAL, POLICY
from oval_rdf.read.events.values import reader_of
from oval_rdf.read.syntax.units import unit_named
from oval_rdf.rewrite.templates import fill

_AT_ONCE = 100
_TERMS = {OVAL + scope: scope for scope in SCOPES}


class Fetcher:
    def __init__(self, program: Program, asker: Asker) -> None:
        self._program = program
        self._asker = asker
        self.caveats: dict[Caveat, None] = {}  # without the store's name
        asker.writer.terms.need("rdf")
        asker.writer.terms.need("odrl")

    def is_needed(self) -> bool:
        """Whether the store's own queries could not give the verdict."""
        rules, patterns = self._program.rules, ("?event oval:policy []", "?event rdf:value [] ; odrl:unit []")
        return bool(rules.tracked or rules.clocks) or any(self._asker.count("?event", each) for each in patterns)

    def records(self, places: Iterable[Place]) -> Iterator[Record]:
        waiting = iter(places)
        while some := list(islice(waiting, _AT_ONCE)):
            rows: dict[str, list[Solution]] = {event: [] for _, event in some}
            for row in self._statements(rows):
                rows[row["event"].value].append(row)
            yield from (self._record(time, event, rows[event]) for time, event in some)

    def _statements(self, events: Iterable[str]) -> list[Solution]:
        """A blank node gives way to the amount and the unit that it holds."""
        read = dict.fromkeys((*_TERMS, POLICY, *self._program.vocabulary.constraints))
        slots = {"events": " ".join(f"<{each}>" for each in events), "read": ", ".join(f"<{each}>" for each in read)}
        rows = self._asker.all("?event ?scope ?property ?found", fill("store/fetched", **slots))
        if not any(isinstance(row["found"], BlankNode) for row in rows):
            return rows
        amounts = self._asker.all("?event ?scope ?property ?amount ?found ?unit", fill("store/amounts", **slots))
        holders = {row["amount"] for row in amounts}
        return [row for row in rows if row["found"] not in holders] + amounts

    def _record(self, time: int, event: str, rows: list[Solution]) -> Record:
        terms: dict[str, str] = {}
        features: list[Feature] = []
        for row in rows:
            if scope := _TERMS.get(row["property"].value):
                terms[scope] = row["found"].value
            else:
                features += self._features(event, row)
        if "action" not in terms:
            raise self._asker.incomplete(f"it no longer has the event {event}")
        return Record(time, event, terms["action"], terms.get("party"), terms.get("asset"), each_amount_once(features))

    def _features(self, event: str, row: Solution) -> list[Feature]:
        name, vocabulary = row["property"].value, self._program.vocabulary
        spelling = vocabulary.spelling._replace(unit=unit_named(row["unit"].value) if "unit" in row else "")
        try:
            if isinstance(row["found"], BlankNode):
                raise ValueError("it is a blank node; load what 'oval-rdf convert LOG --policy POLICY' writes")
            values, caveats = reader_of(name, vocabulary, spelling).value(stored_value(row["found"]))
        except ValueError as error:
            raise InputError(f"{self._asker.store.name}: the event {event}: {name}: {error}") from None
        self.caveats |= dict.fromkeys(caveats)
        scope = next((each for each in SCOPES if each == row["scope"].value), None)
        return [feature(scope, name, each) for each in values]
