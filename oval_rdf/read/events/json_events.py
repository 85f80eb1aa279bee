"""Events as JSON: plain objects whose keys are read like a table's headers, alone, in a list, or one on each line."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from oval_rdf.model.batch import Batch, by_column
from oval_rdf.model.caveats import Caveat, gathered, in_file
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Feature, Record, feature, row_id
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import SCOPES, Scope
from oval_rdf.model.terms import LOCAL, OVAL, POLICY
from oval_rdf.model.values import Value
from oval_rdf.model.vocabulary import Vocabulary, fold, is_feature
from oval_rdf.read.events.assembling import IncompleteEventError
from oval_rdf.read.events.envelopes import evaluation_in, is_evaluation, passing_over, transfer_in
from oval_rdf.read.events.names import NOTHING, anonymous_record, event_iri, named, named_or_none
from oval_rdf.read.events.objects import ObjectReader
from oval_rdf.read.events.rdf_logs import rdf_batch
from oval_rdf.read.events.roles import (
    Role,
    positions,
    role_of,
    unit_in_header,
    unit_positions,
    without_remark,
    zone_in_header,
    zone_position,
)
from oval_rdf.read.syntax.callbacks import STARTED, callback_in
from oval_rdf.read.syntax.json_text import as_list, dumps, parse_json, scalar
from oval_rdf.read.syntax.jsonld import read_json
from oval_rdf.read.syntax.spellings import time_in_zone
from oval_rdf.read.syntax.units import unit_named

# Loggers have keys such as @timestamp and @version.
_LINKED_KEY = re.compile(rf"@(?:context|id|type|graph|included|reverse|nest|value|list|set)\Z|oval:|{re.escape(OVAL)}")
_GROUPS: dict[str, Scope | None] = {"features": None} | {f"{scope}features": scope for scope in SCOPES}
_KEYS_KEPT, _NAMES_KEPT, _LONGEST_KEPT = 256, 2**15, 300


def is_plain(document: Any) -> bool:
    """Whether it holds events as plain objects, rather than JSON-LD."""
    return all(isinstance(each, dict) and not any(map(_LINKED_KEY.match, each)) for each in as_list(document))


class _Keys(NamedTuple):
    """What the keys of an object give."""

    properties: dict[str, list[str]]  # by time, action, party and asset
    features: list[tuple[str, Role]]
    groups: list[str]  # those that hold an object of features
    time_zone: str  # that the time's key names
    zone_key: str | None
    unit_keys: dict[str, str]  # by the key of an amount


class _Names:
    """What keys and names mean. It outlasts a document, since a request may be a document of one event."""

    def __init__(self, vocabulary: Vocabulary, options: ReadOptions) -> None:
        self._vocabulary = vocabulary
        self._options = options
        self.feature = lru_cache(_KEYS_KEPT)(lambda name: named("feature", name, vocabulary))
        self._term = lru_cache(_NAMES_KEPT)(lambda scope, name: named_or_none(scope, name, vocabulary))
        self.keys = lru_cache(_KEYS_KEPT)(self._sorted_keys)
        self._role = lru_cache(_KEYS_KEPT)(lambda key: role_of(key, vocabulary, options))

    def term(self, scope: Scope, name: str) -> str | None:
        is_short = len(name) <= _LONGEST_KEPT
        return self._term(scope, name) if is_short else named_or_none(scope, name, self._vocabulary)

    def _sorted_keys(self, given: tuple[str, ...]) -> _Keys:
        keys = [key for key in given if fold(key) not in ("id", *_GROUPS)]
        roles = list(map(self._role, keys))
        properties = {name: [keys[at] for at in positions(name, keys, roles)] for name in ("time", *SCOPES)}
        features = [(key, role) for key, role in zip(keys, roles, strict=True) if role.name == "feature"]
        groups, zone_at = [key for key in given if fold(key) in _GROUPS], zone_position(keys, self._options)
        time_zone = max((self._role(key).zone for key in properties["time"]), default="")
        units = {keys[amount]: keys[unit] for amount, unit in unit_positions(keys, roles, self._vocabulary).items()}
        return _Keys(properties, features, groups, time_zone, None if zone_at is None else keys[zone_at], units)


class PlainEvents:
    def __init__(self, name: str, vocabulary: Vocabulary, options: ReadOptions) -> None:
        self._name = name
        self._vocabulary = vocabulary
        self._options = options
        self._copies: Counter[str] = Counter()
        self._values = ObjectReader(vocabulary)
        if (key := (_Names, *options.columns.items())) not in vocabulary.readers:
            vocabulary.readers[key] = _Names(vocabulary, options)
        self._names: _Names = vocabulary.readers[key]

    def caveats(self) -> list[Caveat]:
        return in_file(self._name, self._values.caveats)

    def record(self, event: dict[str, Any], place: str, default_time: int | None = None) -> Record | None:
        """Without an "id" it has no IRI yet. None for a callback that tells of no use."""
        try:
            if "subject" in event and is_evaluation(event):
                event = evaluation_in(event, self._vocabulary)
            elif "type" in event and (callback := callback_in(event)):
                if callback.kind != STARTED:
                    self._values.caveats[passing_over(callback, self._vocabulary)] = None
                    return None
                event = transfer_in(callback)
            keys = self._names.keys(tuple([key for key, value in event.items() if value is not None]))
            time, verb, who, what = [_words(event, name, given) for name, given in keys.properties.items()]
            zone = _words(event, "zone", [keys.zone_key]) if keys.zone_key else ""
            zone = "" if zone.lower() in NOTHING else zone
            has_time = time.lower() not in NOTHING
            instant = time_in_zone(time, zone or keys.time_zone, self._options) if has_time else default_time
            if instant is None or (action := self._names.term("action", verb)) is None:
                raise ValueError(f"the event has no {'action' if instant is not None else 'time'}")
            features: list[Feature] = []
            for key, role in keys.features:
                unit = _words(event, "unit", [keys.unit_keys[key]]) if key in keys.unit_keys else ""
                unit = role.unit if unit.lower() in NOTHING else unit_named(unit)
                features += self._features(role.scope, role.feature, event[key], role.zone or zone, unit)
            for key in keys.groups:
                features += self._grouped_features(key, event[key], zone)
            name = "" if event.get("id") in (None, "") else event_iri(scalar(event["id"], "id"))
            party, asset = self._names.term("party", who), self._names.term("asset", what)
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        return Record(instant, name, action, party, asset, tuple(features))

    def named(self, record: Record) -> Record:
        return record if record.id else anonymous_record(record, self._copies, self._vocabulary)

    def _grouped_features(self, key: str, group: Any, zone: str) -> Iterator[Feature]:
        if not isinstance(group, dict):
            raise ValueError(f"{key!r} must be an object")
        for name, values in group.items():
            iri = self._names.feature(without_remark(name) or name)
            if self._vocabulary.reads(iri) and is_feature(iri):
                unit = unit_in_header(name, iri, self._vocabulary)
                yield from self._features(_GROUPS[fold(key)], iri, values, zone_in_header(name) or zone, unit)

    def _features(self, scope: Scope | None, iri: str, given: Any, zone: str, unit: str) -> list[Feature]:
        if iri in self._vocabulary.constraints or iri == POLICY:
            return self._values.features(scope, iri, given, zone, unit)
        features = []
        for value in as_list(given):
            try:
                features += self._values.features(scope, iri, [value], unit=unit)
            except ValueError:
                features.append(feature(scope, iri, Value("text", dumps(value))))
        return features


def _words(event: dict[str, Any], name: str, keys: list[str]) -> str:
    words = scalar(event[keys[0]], name) if len(keys) == 1 else " ".join([scalar(event[key], name) for key in keys])
    return words.strip()


def plain_batch(document: Any, name: str, vocabulary: Vocabulary, options: ReadOptions, now: int | None) -> Batch:
    """`now` stands in for a missing time."""
    reader, events = PlainEvents(name, vocabulary, options), enumerate(as_list(document), 1)
    found = (reader.record(event, f"{name}: event number {n}", now) for n, event in events)
    records = [reader.named(each) for each in found if each]
    return Batch(records, [record.id for record in records if not record.anonymous], reader.caveats(), name)


def read_json_lines(
    data: bytes, name: str, first_line: int, label: str, options: ReadOptions, vocabulary: Vocabulary
) -> Batch:
    plain = PlainEvents(name, vocabulary, options)
    records, lines, caveats = list[Record](), list[int](), list[Caveat]()
    for at, line in enumerate(data.splitlines(), first_line):
        if not line.strip():
            continue
        place, document = f"{name} line {at}", parse_json(line, name, at)
        if is_plain(document):
            found = [record for event in as_list(document) if (record := plain.record(event, place))]
        else:
            graph = read_json(document, place, options, f"{LOCAL}{label}:{at}")
            try:
                batch = rdf_batch([graph], vocabulary, options)
            except IncompleteEventError as error:
                raise InputError(str(error).replace("none of its triples is an event", "holds no event")) from None
            found = list(batch.records)
            caveats += [replace(each, cause=each.cause.replace(place, name, 1)) for each in batch.caveats]
        records += found
        lines += [at] * len(found)

    def placed(index: int) -> Record:
        record, line = plain.named(records[index]), lines[index]
        iri = row_id(record.id, label, line) if record.anonymous else record.id
        return record._replace(id=iri, place=f"{name} line {line}")

    subjects = [record.id for record in records if record.id and not record.anonymous]
    return Batch(by_column(records, placed), subjects, gathered(caveats + plain.caveats()), name)
