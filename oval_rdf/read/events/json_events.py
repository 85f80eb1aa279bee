"""Events as JSON: plain objects whose keys are read like a table's headers, alone, in a list, or one on each line."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from oval_rdf.model.batch import Batch
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Feature, Record, feature, row_id
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import SCOPES, Scope
from oval_rdf.model.terms import LOCAL, OVAL
from oval_rdf.model.values import Value, number
from oval_rdf.model.vocabulary import Vocabulary, fold
from oval_rdf.read.events.adapters import adapt
from oval_rdf.read.events.assembling import graph_batch
from oval_rdf.read.events.chunks import Chunk
from oval_rdf.read.events.names import anonymous_record, event_iri, named, valid_iri
from oval_rdf.read.events.roles import Column, column_of, positions, unknown_action_warning, unread_warnings
from oval_rdf.read.events.spellings import event_time
from oval_rdf.read.events.values import Reading, reader_of
from oval_rdf.read.syntax.json_text import Number, as_list, dumps, parse_json
from oval_rdf.read.syntax.jsonld import read_json
from oval_rdf.read.syntax.sources import Source, line_count

_GROUPS: dict[str, Scope | None] = {"features": None} | {f"{scope}features": scope for scope in SCOPES}


def is_plain(document: Any) -> bool:
    """Whether it holds events as plain objects, rather than JSON-LD."""
    return all(
        isinstance(each, dict) and not any(key.startswith(("@", OVAL, "oval:")) for key in each)
        for each in as_list(document)
    )


class PlainEvents:
    def __init__(self, name: str, vocabulary: Vocabulary, options: ReadOptions) -> None:
        self._name = name
        self._vocabulary = vocabulary
        self._options = options
        self._copies: Counter[str] = Counter()
        self._column = cache(lambda key: column_of(key, vocabulary, options))
        self._named = cache(lambda slot, name: named(slot, name, vocabulary))
        self._layout = cache(self._layout_of)
        self._keys: dict[str, None] = {}
        self._warnings: dict[str, None] = {}

    def warnings(self) -> list[str]:
        keys = list(self._keys)
        unread = unread_warnings(self._name, keys, list(map(self._column, keys)), self._vocabulary) if keys else ()
        return [*unread, *self._warnings]

    def _layout_of(self, given: tuple[str, ...]) -> tuple[dict[str, list[str]], list[tuple[str, Column]]]:
        """Of an object with these keys: those that give its time, action, party and asset, and those of features."""
        keys = [key for key in given if fold(key) not in ("id", *_GROUPS)]
        columns = list(map(self._column, keys))
        self._keys |= dict.fromkeys(keys)
        roles = {role: [keys[at] for at in positions(role, keys, columns)] for role in ("time", *SCOPES)}
        return roles, [(key, column) for key, column in zip(keys, columns, strict=True) if column.role == "feature"]

    def record(self, event: dict[str, Any], place: str, default_time: int | None = None) -> Record:
        """Without an "id" it is anonymous."""
        try:
            roles, feature_keys = self._layout(tuple([key for key, value in event.items() if value is not None]))
            time, action, party, asset = (
                " ".join([_scalar(event[key], role) for key in keys]).strip() for role, keys in roles.items()
            )
            instant = event_time(time, self._options) if time else default_time
            if instant is None or not action:
                raise ValueError(f"the event has no {'action' if instant is not None else 'time'}")
            features = [each for key, c in feature_keys for each in self._features(c.scope, c.feature, event[key])]
            features += self._grouped_features(event)
            terms = [
                name and self._named(scope, name) for scope, name in zip(SCOPES, (action, party, asset), strict=True)
            ]
            given = _scalar(event["id"], "id") if event.get("id") is not None else ""
            name = given and event_iri(given)
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
        if terms[0].startswith(LOCAL) and terms[0] not in self._vocabulary.terms.get("action", terms):
            self._warnings[unknown_action_warning(self._name, terms[0])] = None
        record = Record(instant, name, terms[0], terms[1] or None, terms[2] or None, tuple(features))
        return record if name else anonymous_record(record, self._copies, self._vocabulary)

    def _grouped_features(self, event: dict[str, Any]) -> Iterator[Feature]:
        for key, group in event.items():
            if fold(key) in _GROUPS and group is not None:
                if not isinstance(group, dict):
                    raise ValueError(f"{key!r} must be an object")
                for name, values in group.items():
                    iri = self._named("feature", name)
                    if self._vocabulary.reads(iri) and not iri.startswith(OVAL):
                        yield from self._features(_GROUPS[fold(key)], iri, values)

    def _features(self, scope: Scope | None, iri: str, values: Any) -> Iterator[Feature]:
        for given in as_list(values):
            try:
                found, remarks = self._reading(iri, given)
            except ValueError as error:
                if iri in self._vocabulary.constraints:
                    raise ValueError(f"{iri}: {error}") from None
                found, remarks = Reading((Value("text", dumps(given)),))
            self._warnings.update((f"{self._name}: {iri} {remark}", None) for remark in remarks)
            yield from (feature(scope, iri, value) for value in found)

    def _reading(self, iri: str, given: Any) -> Reading:
        reader, expand = reader_of(iri, self._vocabulary), self._vocabulary.expand
        match given:
            case None:
                return Reading(())
            case bool():
                return Reading((Value("boolean", given),))
            case Number():
                return Reading((number(given.text),))
            case {"@id": str(name)}:
                return Reading((Value("iri", valid_iri(expand(name))),))
            case {"@value": lexical}:
                return reader.literal(_scalar(lexical, "value"), expand(str(given.get("@type"))))
        return reader.text(_scalar(given, "value"))


def _scalar(value: Any, what: str) -> str:
    if not isinstance(value, str | Number):
        raise ValueError(f"the {what} must be one text or number, not {dumps(value)[:80]}")
    return value.text if isinstance(value, Number) else value.encode().decode()


def plain_batch(
    document: Any, name: str, vocabulary: Vocabulary, options: ReadOptions, default_time: int | None = None
) -> Batch:
    reader = PlainEvents(name, vocabulary, options)
    records = [
        reader.record(event, f"{name}: event number {n}", default_time) for n, event in enumerate(as_list(document), 1)
    ]
    return Batch(records, [record.id for record in records if not record.anonymous], reader.warnings())


@dataclass(frozen=True)
class JsonLines:
    data: bytes
    name: str
    first_line: int
    label: str
    options: ReadOptions

    def read(self, vocabulary: Vocabulary) -> Batch:
        events, batch, plain = [], Batch([]), PlainEvents(self.name, vocabulary, self.options)
        for at, line in enumerate(self.data.splitlines(), self.first_line):
            if not line.strip():
                continue
            place, document = f"{self.name} line {at}", parse_json(line, self.name, at)
            if is_plain(document):
                records = [plain.record(event, place) for event in as_list(document)]
            else:
                graph = read_json(document, place, self.options, f"{LOCAL}{self.label}:{at}")
                adapt(graph, self.options)
                found = graph_batch(graph, vocabulary)
                if not (records := list(found.records)):
                    raise InputError(f"{place}: holds no event")
                batch.warnings += [warning.replace(place, self.name, 1) for warning in graph.warnings + found.warnings]
            for record in records:
                batch.subjects += [] if record.anonymous else [record.id]
                name = row_id(record.id, self.label, at) if record.anonymous else record.id
                events.append(record._replace(id=name, place=place))
        return Batch(events, batch.subjects, list(dict.fromkeys(batch.warnings + plain.warnings())))


def jsonl_chunks(source: Source, options: ReadOptions, size: int) -> Iterator[Chunk]:
    line = 1
    for run in source.runs_of_lines(size):
        yield JsonLines(run, source.name, line, source.label, options)
        line += line_count(run)
