"""`oval_rdf.Event` objects to events in normal form."""

from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime

from oval_rdf.model.batch import Batch
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Event, Feature, Record, feature
from oval_rdf.model.policy import Scope
from oval_rdf.model.terms import OVAL
from oval_rdf.model.times import from_datetime, parse_time
from oval_rdf.model.values import Value, from_python
from oval_rdf.model.vocabulary import Slot, Vocabulary
from oval_rdf.read.events.names import anonymous_record, event_iri, named, only_read, valid_iri
from oval_rdf.read.events.values import Reading, reader_of


def instant_of(moment: object) -> int:
    """A datetime, a date or ISO text as an instant. Raises ValueError."""
    if isinstance(moment, datetime):
        return from_datetime(moment)
    instant = parse_time(str(moment).strip()) if isinstance(moment, str | date) else None
    if instant is None:
        raise ValueError(f"{moment!r} is not a time such as 2026-03-01T12:00:00Z")
    return instant


def event_batch(events: Iterable[Event], vocabulary: Vocabulary) -> Batch:
    copies: Counter[str] = Counter()
    reader, records = ObjectReader(vocabulary), []
    for number, event in enumerate(events, 1):
        record = reader.record(event, f"Event number {number}")
        records.append(only_read(record, vocabulary) if record.id else anonymous_record(record, copies, vocabulary))
    return Batch(records, warnings=list(reader.warnings))


class ObjectReader:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self.warnings: dict[str, None] = {}

    def record(self, event: Event, place: str, default_time: int | None = None) -> Record:
        """With all its features, and without an IRI unless it has its own."""
        try:
            time = default_time if event.time is None else instant_of(event.time)
            if time is None:
                raise ValueError("it has no time")
            features: list[Feature] = []
            for scope, given in (
                (None, event.features),
                ("action", event.action_features),
                ("party", event.party_features),
                ("asset", event.asset_features),
            ):
                for key, things in given.items() if given else ():
                    features += self._features(scope, key, things)  # type: ignore[arg-type]
            return Record(
                time,
                "" if event.id is None else event_iri(event.id),
                self._term("action", event.action),
                None if event.party is None else self._term("party", event.party),
                None if event.asset is None else self._term("asset", event.asset),
                tuple(features),
            )
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"{place}: {error}") from None

    def _term(self, slot: Slot, name: object) -> str:
        if not isinstance(name, str):
            raise ValueError(f"the {slot} must be an IRI or a name, not {name!r}")
        return named(slot, str(name), self._vocabulary)

    def _features(self, scope: Scope | None, key: object, things: object) -> list[Feature]:
        name, features = self._term("feature", key), []
        if name.startswith(OVAL):
            raise ValueError(f"{name} is not a feature; it has a field of its own")
        for thing in things if isinstance(things, list | set | frozenset) or type(things) is tuple else [things]:
            try:
                values, remarks = self._reading(name, thing)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
            features += [feature(scope, name, value) for value in values]
            self.warnings.update((f"an Event's {name} {remark}", None) for remark in remarks)
        return features

    def _reading(self, name: str, thing: object) -> Reading:
        if not isinstance(thing, str):
            return Reading(() if thing is None else (from_python(thing),))
        # rdflib's terms are strings; telling them apart by shape spares importing it.
        words = str(thing).encode().decode()
        if hasattr(thing, "defrag"):
            return Reading((Value("iri", valid_iri(words)),))
        datatype = getattr(thing, "datatype", None)
        return reader_of(name, self._vocabulary).literal(words, datatype and str(datatype))
