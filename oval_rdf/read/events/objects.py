"""`oval_rdf.Event` objects to events in normal form. Plain JSON gives its features to the same reader."""

from collections import Counter
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

from oval_rdf.model.batch import Batch
from oval_rdf.model.caveats import Caveat, in_file
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Event, Feature, Record, feature
from oval_rdf.model.policy import SCOPES, Scope
from oval_rdf.model.terms import POLICY
from oval_rdf.model.times import from_datetime, parse_time
from oval_rdf.model.values import EMPTY_SET, Value, from_python, number
from oval_rdf.model.vocabulary import Slot, Vocabulary, is_feature
from oval_rdf.read.events.names import anonymous_record, event_iri, named, named_or_none, only_read, valid_iri
from oval_rdf.read.events.values import Reading, reader_of
from oval_rdf.read.syntax.json_text import Number, scalar
from oval_rdf.read.syntax.units import unit_named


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
    return Batch(records, caveats=in_file("the events", reader.caveats))


class ObjectReader:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self._known: dict[tuple[object, ...], list[Feature]] = {}
        self.caveats: dict[Caveat, None] = {}  # without their file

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
                    features += self.features(scope, self._term("feature", key), things)
            features += self.features(None, POLICY, event.policy) if event.policy is not None else ()
            party, asset = self._term_or_none("party", event.party), self._term_or_none("asset", event.asset)
            name = "" if event.id is None else event_iri(event.id)
            return Record(time, name, self._term("action", event.action), party, asset, tuple(features))
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"{place}: {error}") from None

    def _term(self, slot: Slot, name: object) -> str:
        if not isinstance(name, str):
            raise ValueError(f"the {slot} must be an IRI or a name, not {name!r}")
        return named(slot, str(name), self._vocabulary)

    def _term_or_none(self, scope: Scope, name: object) -> str | None:
        if isinstance(name, str) and name.strip():
            return named_or_none(scope, str(name), self._vocabulary)
        return None if name is None else self._term(scope, name)

    def features(self, scope: Scope | None, name: str, given: Any, zone: str = "", unit: str = "") -> list[Feature]:
        """Of one value or several. Raises ValueError."""
        if not (isinstance(given, list | set | frozenset) or type(given) is tuple):
            return self._features(scope, name, given, zone, unit)
        if not given and name in self._vocabulary.constraints:
            return [feature(scope, name, EMPTY_SET)]
        return [each for thing in given for each in self._features(scope, name, thing, zone, unit)]

    def _features(self, scope: Scope | None, name: str, thing: object, zone: str, unit: str) -> list[Feature]:
        # Of other types, equal things can be different values: True and 1, or an rdflib IRI and its text.
        key = (scope, name, thing, zone, unit) if type(thing) in (int, str, Number) else ()
        if key and key in self._known:
            return self._known[key]
        if not is_feature(name):
            raise ValueError(f"{name} is not a feature; it has a field of its own, or comes from the time")
        try:
            values, caveats = self._reading(name, thing, zone, unit)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        self.caveats |= dict.fromkeys(caveats)
        self._known[key] = features = [feature(scope, name, value) for value in values]
        return features

    def _reading(self, name: str, thing: object, zone: str, unit: str) -> Reading:
        spelling = self._vocabulary.spelling._replace(zone=zone, unit=unit) if zone or unit else None
        reader, expand = reader_of(name, self._vocabulary, spelling), self._vocabulary.expand
        match thing:
            case None:
                return Reading(())
            case Number():
                return reader.value(number(thing.text))
            case {"value": amount, "unit": str(its_unit), **rest} if not rest and not isinstance(amount, dict):
                return self._reading(name, amount, zone, unit_named(expand(its_unit)))
            case {"@id": str(iri)}:
                return reader.iri(valid_iri(expand(iri)))
            case {"@value": lexical, **rest}:
                return reader.literal(scalar(lexical), expand(str(rest.get("@type"))))
            # rdflib's terms are strings; telling them apart by shape spares importing it.
            case str() if hasattr(thing, "defrag"):
                return reader.iri(valid_iri(str(thing)))
            case str():
                return reader.literal(scalar(str(thing)), str(getattr(thing, "datatype", "")))
        return Reading((thing,)) if isinstance(thing, Value) else reader.value(from_python(thing))
