"""`oval_rdf.Event` objects to events in normal form. Plain JSON gives its features to the same reader."""

from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime

from oval_rdf.model.batch import Batch
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Event, Feature, Record, feature
from oval_rdf.model.policy import SCOPES, Scope
from oval_rdf.model.terms import OVAL
from oval_rdf.model.times import from_datetime, parse_time
from oval_rdf.model.values import Value, from_python, number
from oval_rdf.model.vocabulary import Slot, Vocabulary
from oval_rdf.read.events.names import anonymous_record, event_iri, named, only_read, valid_iri
from oval_rdf.read.events.values import Reading, reader_of, remarks_on
from oval_rdf.read.syntax.json_text import Number, scalar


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
    for position, event in enumerate(events, 1):
        record = reader.record(event, f"Event number {position}")
        records.append(only_read(record, vocabulary) if record.id else anonymous_record(record, copies, vocabulary))
    return Batch(records, warnings=list(reader.warnings))


class ObjectReader:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self._known: dict[tuple[object, ...], list[Feature]] = {}
        self.warnings: dict[str, None] = {}

    def record(self, event: Event, place: str, default_time: int | None = None) -> Record:
        """With all its features, and without an IRI unless it has its own."""
        try:
            time = default_time if event.time is None else instant_of(event.time)
            if time is None:
                raise ValueError("it has no time")
            features: list[Feature] = []
            groups = (event.features, event.action_features, event.party_features, event.asset_features)
            for scope, given in zip((None, *SCOPES), groups, strict=True):
                for key, things in given.items() if given else ():
                    name = self._term("feature", key)
                    is_many = isinstance(things, list | set | frozenset) or type(things) is tuple
                    for thing in things if is_many else [things]:  # type: ignore[attr-defined]
                        features += self.features(scope, name, thing)
            party = None if event.party is None else self._term("party", event.party)
            asset = None if event.asset is None else self._term("asset", event.asset)
            name = "" if event.id is None else event_iri(event.id)
            return Record(time, name, self._term("action", event.action), party, asset, tuple(features))
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"{place}: {error}") from None

    def _term(self, slot: Slot, name: object) -> str:
        if not isinstance(name, str):
            raise ValueError(f"the {slot} must be an IRI or a name, not {name!r}")
        return named(slot, str(name), self._vocabulary)

    def features(self, scope: Scope | None, name: str, thing: object) -> list[Feature]:
        """Raises ValueError."""
        # Of other types, equal things can be different values: True and 1, or an rdflib IRI and its text.
        key = (scope, name, thing) if type(thing) in (int, str, Number) else ()
        if key and key in self._known:
            return self._known[key]
        if name.startswith(OVAL):
            raise ValueError(f"{name} is not a feature; it has a field of its own")
        try:
            values, remarks = self._reading(name, thing)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        self.warnings |= remarks_on(name, remarks)
        self._known[key] = features = [feature(scope, name, value) for value in values]
        return features

    def _reading(self, name: str, thing: object) -> Reading:
        reader, expand = reader_of(name, self._vocabulary), self._vocabulary.expand
        match thing:
            case None:
                return Reading(())
            case Number():
                return Reading((number(thing.text),))
            case {"@id": str(iri)}:
                return Reading((Value("iri", valid_iri(expand(iri))),))
            case {"@value": lexical, **rest}:
                return reader.literal(scalar(lexical), expand(str(rest.get("@type"))))
            # rdflib's terms are strings; telling them apart by shape spares importing it.
            case str() if hasattr(thing, "defrag"):
                return Reading((Value("iri", valid_iri(str(thing))),))
            case str():
                return reader.literal(scalar(str(thing)), str(getattr(thing, "datatype", "")))
        return Reading((from_python(thing),))
