"""Events as JSON: plain objects whose keys are read like a table's headers, alone, in a list, or one on each line."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any

from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Feature, Record, feature, row_id
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import SCOPES, Scope
from oval_rdf.model.terms import LOCAL, OVAL, local_iri, spells_iri
from oval_rdf.model.values import Value, from_literal, from_text, number
from oval_rdf.model.vocabulary import Vocabulary, fold
from oval_rdf.read import limits
from oval_rdf.read.adapters import adapt
from oval_rdf.read.blocks import Batch, Block
from oval_rdf.read.cells import CellReader
from oval_rdf.read.events import anonymous_record, graph_records, named, valid_iri
from oval_rdf.read.json_text import Number, as_list, dumps, parse_json
from oval_rdf.read.jsonld import read_json
from oval_rdf.read.sources import Source
from oval_rdf.read.spellings import event_time
from oval_rdf.read.tables.columns import Column, column_of, positions, unknown_action_warning, unread_warnings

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
        self._cells = cache(lambda iri: CellReader(iri, vocabulary, options))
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
            name = given and valid_iri(given if spells_iri(given) else local_iri(given))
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
                if given is not None:
                    yield feature(scope, iri, self._value(iri, given))
            except ValueError as error:
                if iri in self._vocabulary.constraints:
                    raise ValueError(f"{iri}: {error}") from None
                yield feature(scope, iri, Value("text", dumps(given)))

    def _value(self, iri: str, given: Any) -> Value:
        if isinstance(given, bool):
            return Value("boolean", given)
        if isinstance(given, dict) and isinstance(given.get("@id"), str):
            return Value("iri", valid_iri(self._vocabulary.expand(given["@id"])))
        if isinstance(given, dict) and "@value" in given:
            return from_literal(_scalar(given["@value"], "value"), self._vocabulary.expand(str(given.get("@type"))))
        text = _scalar(given, "value")
        return number(text) if isinstance(given, Number) else self._cells(iri).named(text) or from_text(text)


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
        batch, plain = Batch([]), PlainEvents(self.name, vocabulary, self.options)
        for at, line in enumerate(self.data.splitlines(), self.first_line):
            if not line.strip():
                continue
            place, document = f"{self.name} line {at}", parse_json(line, self.name, at)
            if is_plain(document):
                records = [plain.record(event, place) for event in as_list(document)]
            else:
                graph = read_json(document, place, self.options, f"{LOCAL}{self.label}:{at}")
                adapt(graph, self.options)
                if not (records := graph_records(graph, vocabulary)):
                    raise InputError(f"{place}: holds no event")
                batch.warnings += [warning.replace(place, self.name, 1) for warning in graph.warnings]
            for record in records:
                batch.subjects += [] if record.anonymous else [record.id]
                name = row_id(record.id, self.label, at) if record.anonymous else record.id
                batch.records.append(record._replace(id=name, place=place))
        batch.warnings = list(dict.fromkeys(batch.warnings + plain.warnings()))
        return batch


def jsonl_blocks(source: Source, options: ReadOptions, size: int) -> Iterator[Block]:
    with source.open() as stream:
        lines, line = iter(lambda: stream.readline(limits.LINE_BYTES), b""), 1
        while taken := list(islice(lines, size)):
            if max(map(len, taken)) == limits.LINE_BYTES:
                raise InputError(f"{source.name}: has a line longer than the limit of {limits.LINE_BYTES >> 20} MiB")
            yield JsonLines(b"".join(taken), source.name, line, source.label, options)
            line += len(taken)
