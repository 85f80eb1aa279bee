"""RDF statements, grouped by subject, to events in normal form."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from pyoxigraph import NamedNode

from oval_rdf.model.batch import Batch
from oval_rdf.model.caveats import Caveat, in_file
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Feature, Record, each_amount_once, feature
from oval_rdf.model.policy import Scope
from oval_rdf.model.terms import LOCAL, ODRL, POLICY, RDF
from oval_rdf.model.times import format_instant
from oval_rdf.model.values import Value
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.adapters import FOREIGN_MARKS, STAND_INS
from oval_rdf.read.events.names import anonymous_record
from oval_rdf.read.events.statements import PROPERTIES, Groups, Part, Says, feature_part, part_of
from oval_rdf.read.events.values import reader_of
from oval_rdf.read.syntax.graph import Graph, value_in
from oval_rdf.read.syntax.units import unit_named

_READS_ALL = Vocabulary()
_NIL = RDF + "nil"
_QUDT, _SCHEMAS = "http://qudt.org/schema/qudt/", ("http://schema.org/", "https://schema.org/")
_VALUE_LINKS = (RDF + "first", RDF + "value", _QUDT + "numericValue", *(each + "value" for each in _SCHEMAS))
_UNIT_LINKS = [ODRL + "unit", LOCAL + "unit", _QUDT + "unit", _QUDT + "hasUnit"]
_UNIT_LINKS += [each + name for each in _SCHEMAS for name in ("unitText", "unitCode", "currency")]


class IncompleteEventError(InputError):
    """An event lacks something, which another part of the log may hold."""


def graph_groups(graph: Graph, vocabulary: Vocabulary) -> Groups:
    groups: Groups = {}
    for subject, predicate, term in graph:
        groups.setdefault(value_in(subject).data, []).append(part_of(predicate, term, vocabulary))
    return groups


def graph_batch(graph: Graph, vocabulary: Vocabulary) -> Batch:
    return Assembler(graph_groups(graph, vocabulary), lambda _: graph.name, vocabulary).batch()


def _is_event(parts: list[Part]) -> bool:
    return any(part.says <= Says.MISUSE for part in parts)


def has_foreign_events(groups: Groups) -> bool:
    """Whether an adapter is needed."""
    return any(any(part.mark in FOREIGN_MARKS for part in parts) and not _is_event(parts) for parts in groups.values())


class Assembler:
    def __init__(self, groups: Groups, file_of: Callable[[str], str], vocabulary: Vocabulary) -> None:
        """`file_of` gives the name of the file that a subject came from."""
        self.groups = groups
        self.file_of = file_of
        self._vocabulary = vocabulary
        self._copies: Counter[str] = Counter()
        self._caveats: dict[Caveat, None] = {}
        self.used: set[str] = set()  # the subjects that are not events, but part of one
        self.others: Groups = {}  # the subjects that are not events

    def batch(self) -> Batch:
        records, subjects, files = [], [], {}
        for subject, parts in self.groups.items():
            if _is_event(parts):
                records.append(record := self.record(subject, parts))
                files[record.id] = self.file_of(subject)
            else:
                self.others[subject] = parts
                if subject[0] != "_" and all(p.says == Says.UNREAD or p.mark in FOREIGN_MARKS for p in parts):
                    continue
            subjects.append(subject)
        return Batch(records, subjects, list(self._caveats), files=files)

    def _warn(self, event: str, caveats: Iterable[Caveat]) -> None:
        self._caveats.update(dict.fromkeys(in_file(self.file_of(event), caveats)))

    def record(self, subject: str, parts: list[Part]) -> Record:
        anonymous = subject[0] == "_"
        features = each_amount_once(tuple(self._features(subject, None, parts, everything=anonymous)))
        time, action, party, asset = self._properties(subject, parts)
        record = Record(time, subject, action, party, asset, features)
        if party is None or asset is None:
            self._refuse_stand_ins(record, parts)
        return anonymous_record(record, self._copies, self._vocabulary) if anonymous else record

    def _properties(self, event: str, parts: list[Part]) -> list[Any]:
        given: list[Any] = [None] * len(PROPERTIES)
        for says, holds, *_ in parts:
            if says < len(PROPERTIES):
                if given[says] not in (None, holds):
                    both = " and ".join(map(format_instant if says == Says.TIME else str, sorted((given[says], holds))))
                    raise InputError(f"{self.place(event)} has more than one oval:{PROPERTIES[says]}: {both}")
                given[says] = holds
        if given[0] is None or given[1] is None:
            raise IncompleteEventError(f"{self.place(event)} has no oval:{PROPERTIES[given.index(None)]}")
        return given

    def _refuse_stand_ins(self, record: Record, parts: list[Part]) -> None:
        """Taken for a feature, an event's odrl:target would let it pass a prohibition on that target."""
        for part in parts:
            if (scope := STAND_INS.get(part.name)) and getattr(record, scope) is None:
                place = self.place(record.id)
                raise IncompleteEventError(f"{place} has {part.name}, but no oval:{scope}; give it as that")

    def _features(self, event: str, scope: Scope | None, parts: list[Part], *, everything: bool) -> Iterator[Feature]:
        for part in parts:
            if not part.name and part.says not in (Says.MISUSE, Says.FAULT):
                continue
            if part.says == Says.UNREAD and everything and part.holds.value != _NIL:
                part = feature_part(part.name, part.holds, _READS_ALL)
            match part.says:
                case Says.FEATURE:
                    if part.caveats:
                        self._warn(event, part.caveats)
                    yield from (feature(scope, part.name, each.value) for each in part.holds) if scope else part.holds
                case Says.NESTED:
                    yield from (feature(scope, part.name, each) for each in self._nested(event, part.name, part.holds))
                case Says.SCOPED if scope is None:
                    yield from self._features(event, part.name, self._node(part.holds), everything=everything)  # type: ignore[arg-type]
                case Says.MISUSE | Says.FAULT:
                    raise InputError(f"{self.place(event)}: {part.holds}")

    def _node(self, node: str) -> list[Part]:
        self.used.add(node)
        return self.groups.get(node, [])

    def _nested(self, event: str, name: str, node: str) -> list[Value]:
        """The values of a feature that is an RDF list, or a node with an rdf:value."""
        values, seen, units = [], set(), set[str]()
        while node.startswith("_:") and node not in seen:
            seen.add(node)
            about = _plain_values(self._node(node))
            values += next(filter(None, map(about.get, _VALUE_LINKS)), [Value("iri", node)])
            units.update(unit_named(each.lexical) for link in _UNIT_LINKS for each in about.get(link, ()))
            node = about.get(RDF + "rest", [Value("iri", _NIL)])[0].lexical
        if node == _NIL and not any(value.kind == "iri" and value.data.startswith("_:") for value in values):
            if len(units) > 1:
                raise InputError(f"{self.place(event)}: {name} has an amount with more than one unit")
            return [each for value in values for each in self._reread(event, name, value, min(units, default=""))]
        if name in self._vocabulary.constraints or name == POLICY:
            cause = "is a blank node, but neither a list of values nor one with an rdf:value"
            raise IncompleteEventError(f"{self.place(event)}: {name} {cause}")
        if self._vocabulary.keep_all:
            cause = f"{name} is left out where it is a blank node that holds no plain value"
            self._warn(event, [Caveat("no-effect", cause)])
        return []

    def _reread(self, event: str, name: str, value: Value, unit: str) -> tuple[Value, ...]:
        try:
            spelling = self._vocabulary.spelling._replace(unit=unit)
            values, caveats = reader_of(name, self._vocabulary, spelling).value(value)
        except ValueError as error:
            raise InputError(f"{self.place(event)}: {name}: {error}") from None
        self._warn(event, caveats)
        return values

    def place(self, subject: str) -> str:
        if subject[0] != "_":
            return f"{self.file_of(subject)}: the event {subject}"
        own = [part for part in self.groups.get(subject, ()) if part.says < len(PROPERTIES)]
        shown = (format_instant(part.holds) if part.says == Says.TIME else part.holds for part in own)
        known = sorted(f"{PROPERTIES[part.says]} {value}" for part, value in zip(own, shown, strict=True))
        return f"{self.file_of(subject)}: the event without an IRI" + (f" ({', '.join(known)})" if known else "")


def _plain_values(parts: list[Part]) -> dict[str, list[Value]]:
    about: dict[str, list[Value]] = {}
    for part in parts:
        if part.says == Says.UNREAD and part.holds != NamedNode(_NIL):
            part = feature_part(part.name, part.holds, _READS_ALL)
        if part.says == Says.FEATURE:
            about.setdefault(part.name, []).extend(each.value for each in part.holds)
        elif part.says == Says.NESTED:
            about.setdefault(part.name, []).append(Value("iri", part.holds))
    return about
