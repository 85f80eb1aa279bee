"""`oval_rdf.Event` objects to events in normal form."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime

from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Event, Feature, Record, feature
from oval_rdf.model.policy import Scope
from oval_rdf.model.terms import OVAL, local_iri, spells_iri
from oval_rdf.model.times import from_datetime, parse_time
from oval_rdf.model.values import from_python
from oval_rdf.model.vocabulary import Slot, Vocabulary
from oval_rdf.read.events import anonymous_record, named, valid_iri


def instant_of(moment: object) -> int:
    """A datetime, a date or ISO text as an instant. Raises ValueError."""
    if isinstance(moment, datetime):
        return from_datetime(moment)
    instant = parse_time(str(moment).strip()) if isinstance(moment, str | date) else None
    if instant is None:
        raise ValueError(f"{moment!r} is not a time such as 2026-03-01T12:00:00Z")
    return instant


def event_records(events: Iterable[Event], vocabulary: Vocabulary) -> list[Record]:
    copies: Counter[str] = Counter()
    return [event_record(event, f"Event number {n}", vocabulary, copies) for n, event in enumerate(events, 1)]


def event_record(
    event: Event, place: str, vocabulary: Vocabulary, copies: Counter[str], default_time: int | None = None
) -> Record:
    try:
        time = default_time if event.time is None else instant_of(event.time)
        if time is None:
            raise ValueError("it has no time")
        scoped: tuple[tuple[Scope | None, Mapping[object, object]], ...] = (
            (None, event.features),
            ("action", event.action_features),
            ("party", event.party_features),
            ("asset", event.asset_features),
        )
        record = Record(
            time,
            "" if event.id is None else valid_iri(str(event.id) if spells_iri(event.id) else local_iri(event.id)),
            _term("action", event.action, vocabulary),
            None if event.party is None else _term("party", event.party, vocabulary),
            None if event.asset is None else _term("asset", event.asset, vocabulary),
            tuple(each for scope, values in scoped if values for each in _features(scope, values, vocabulary)),
        )
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{place}: {error}") from None
    if record.id:
        return record._replace(features=tuple(each for each in record.features if vocabulary.reads(each.name)))
    return anonymous_record(record, copies, vocabulary)


def _term(slot: Slot, name: object, vocabulary: Vocabulary) -> str:
    if not isinstance(name, str):
        raise ValueError(f"the {slot} must be an IRI or a name, not {name!r}")
    return named(slot, str(name), vocabulary)


def _features(scope: Scope | None, values: Mapping[object, object], vocabulary: Vocabulary) -> Iterator[Feature]:
    known: dict[tuple[object, ...], Feature] = vocabulary.memory("objects")
    for key, given in values.items():
        for thing in given if isinstance(given, list | set | frozenset) or type(given) is tuple else [given]:
            # Of other types, equal things can be different values: True and 1, or an rdflib IRI and its text.
            if type(thing) in (int, str):
                if (scope, key, thing) not in known:
                    known[scope, key, thing] = _feature(scope, key, thing, vocabulary)
                yield known[scope, key, thing]
            elif thing is not None:
                yield _feature(scope, key, thing, vocabulary)


def _feature(scope: Scope | None, key: object, thing: object, vocabulary: Vocabulary) -> Feature:
    name = _term("feature", key, vocabulary)
    if name.startswith(OVAL):
        raise ValueError(f"{name} is not a feature; it has a field of its own")
    try:
        value = from_python(thing)
        if value.kind == "iri":
            valid_iri(value.data)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return feature(scope, name, value)
