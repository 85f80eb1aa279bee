"""RDF statements, grouped by subject, to events in normal form."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from pyoxigraph import BlankNode, NamedNode

from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Feature, Record, anonymous_id, feature
from oval_rdf.model.policy import SCOPES, Scope
from oval_rdf.model.terms import DATE_TIME, LOCAL, ODRL, OVAL, RDF, local_name
from oval_rdf.model.times import format_instant, parse_time
from oval_rdf.model.values import Value, from_literal
from oval_rdf.model.vocabulary import Slot, Vocabulary
from oval_rdf.read.adapters import FOREIGN_MARKS, STAND_INS
from oval_rdf.read.blocks import Batch
from oval_rdf.read.graph import Graph, Term

# What a statement means to its subject. Those up to DECLARED make the subject an event.
TIME, ACTION, PARTY, ASSET, SCOPED, DECLARED, FEATURE, NESTED, FAULT, UNREAD, FOREIGN = range(11)
Part = tuple[int, Any]
Groups = dict[str, list[Part]]  # by subject: an IRI, or "_:" and a label

_COMPONENTS: dict[str, tuple[int, Scope]] = {OVAL + scope: (ACTION + n, scope) for n, scope in enumerate(SCOPES)}
_SCOPED: dict[str, Scope] = {f"{OVAL}{scope}Features": scope for scope in SCOPES}
_NAMES = ("time", "action", "party", "asset")
_READS_ALL = Vocabulary()
_EVENT = NamedNode(OVAL + "Event")


class IncompleteEventError(InputError):
    """An event lacks something, which another block of the log may hold."""


def valid_iri(text: str) -> str:
    try:
        return NamedNode(text).value
    except ValueError as error:
        raise ValueError(f"{text!r} is not a valid IRI: {error}") from None


def named(slot: Slot, name: str, vocabulary: Vocabulary) -> str:
    """The IRI of an action, party, asset or feature given as text. Raises ValueError."""
    if not name.strip():
        raise ValueError(f"the {slot} is empty")
    return valid_iri(vocabulary.resolve(slot, name.strip()))


def part_of(predicate: str, term: Term, vocabulary: Vocabulary) -> Part:
    try:
        if predicate == OVAL + "time":
            if (instant := parse_time(term.value.strip())) is None:
                raise ValueError(f"{term.value!r} is not a time such as 2026-03-01T12:00:00Z")
            return TIME, instant
        if predicate in _COMPONENTS:
            code, scope = _COMPONENTS[predicate]
            if isinstance(term, BlankNode):
                raise ValueError("it is a blank node, which no rule can name")
            is_final = isinstance(term, NamedNode) and not term.value.startswith(LOCAL)
            return code, term.value if is_final and term.value not in vocabulary.actions_for else named(
                scope, term.value, vocabulary
            )
        if predicate in _SCOPED:
            if not isinstance(term, NamedNode | BlankNode):
                raise ValueError("it must be a node that holds features")
            return SCOPED, (_SCOPED[predicate], subject_key(term))
        if predicate.startswith(OVAL):
            raise ValueError("an event has no such property; it has " + ", ".join(f"oval:{n}" for n in _NAMES))
    except ValueError as error:
        return FAULT, (f"oval:{local_name(predicate)}: {error}", True)
    if predicate == RDF + "type" and term == _EVENT:
        return DECLARED, None
    is_foreign = (term.value if predicate == RDF + "type" else predicate) in FOREIGN_MARKS
    part = _feature_part(predicate, term, vocabulary)
    return (FOREIGN, part) if is_foreign else part


def _feature_part(predicate: str, term: Term, vocabulary: Vocabulary) -> Part:
    try:
        name = named("feature", predicate, vocabulary) if predicate.startswith(LOCAL) else predicate
        if not vocabulary.reads(name):
            return UNREAD, (name, term)
        if isinstance(term, BlankNode):
            return NESTED, (name, subject_key(term))
        if term.value == RDF + "nil":
            return UNREAD, (name, term)
        return FEATURE, feature(None, name, _value(term))
    except ValueError as error:
        if predicate in vocabulary.constraints or predicate.startswith(LOCAL):
            return FAULT, (f"{predicate}: {error}", False)
        return FEATURE, feature(None, predicate, Value("text", term.value))


def _value(term: Term) -> Value:
    if isinstance(term, NamedNode | BlankNode):
        return Value("iri", subject_key(term))
    return from_literal(term.value, term.datatype.value)


def subject_key(node: NamedNode | BlankNode) -> str:
    return node.value if isinstance(node, NamedNode) else str(node)


def graph_groups(graph: Graph, vocabulary: Vocabulary) -> Groups:
    groups: Groups = {}
    for subject, predicate, term in graph:
        groups.setdefault(subject_key(subject), []).append(part_of(predicate, term, vocabulary))
    return groups


def graph_records(graph: Graph, vocabulary: Vocabulary) -> list[Record]:
    return Assembler(graph_groups(graph, vocabulary), graph.name, vocabulary).batch().records


def _is_event(parts: list[Part]) -> bool:
    return any(code <= DECLARED or (code == FAULT and payload[1]) for code, payload in parts)


def _predicates(parts: list[Part]) -> Iterator[str]:
    for part in parts:
        code, payload = part[1] if part[0] == FOREIGN else part
        if code in (FEATURE, UNREAD):
            yield payload.name if code == FEATURE else payload[0]


def has_foreign_events(groups: Groups) -> bool:
    """Whether an adapter is needed."""
    return any(any(code == FOREIGN for code, _ in parts) and not _is_event(parts) for parts in groups.values())


class Assembler:
    def __init__(self, groups: Groups, name: str | dict[str, str], vocabulary: Vocabulary) -> None:
        """`name` is the file's, or for each subject that of the file which it came from."""
        self._groups = groups
        self._name = name
        self._vocabulary = vocabulary
        self._copies: Counter[str] = Counter()
        self._warnings: dict[str, None] = {}
        self.used: set[str] = set()  # the subjects that are not events, but part of one
        self.others: Groups = {}  # the subjects that are not events

    def batch(self) -> Batch:
        records, subjects = [], []
        for subject, parts in self._groups.items():
            if (record := self._plain(subject, parts) or self._unusual(subject, parts)) is not None:
                records.append(record)
            else:
                self.others[subject] = parts
                if subject[0] != "_" and all(code in (UNREAD, FOREIGN) for code, _ in parts):
                    continue
            subjects.append(subject)
        return Batch(records, subjects, list(self._warnings))

    def stray_warnings(self) -> list[str]:
        """After `batch`, on what is no event but looks meant to count. An adapter's leavings would look so too."""
        warnings = {}
        for subject, parts in self.others.items():
            said = set(_predicates(parts))
            if {ODRL + "action", DATE_TIME} <= said:
                raise InputError(f"{self._place(subject)} must give its action and time as oval:action and oval:time")
            for name in sorted(said & self._vocabulary.constraints.keys()) if subject not in self.used else ():
                warnings[name] = (
                    f"the log states {name} of something that is not an event, which no rule reads there; "
                    "keep an event's triples in one batch, and give facts on parties and assets with --knowledge"
                )
        return list(warnings.values())

    def _plain(self, subject: str, parts: list[Part]) -> Record | None:
        """The short way, for a named event with nothing nested, repeated or wrong."""
        slots: list[Any] = [None, None, None, None]
        features = []
        for code, payload in parts:
            if code == FEATURE:
                features.append(payload)
            elif code <= ASSET and slots[code] is None:
                slots[code] = payload
            elif code not in (UNREAD, DECLARED):
                return None
        time, action, party, asset = slots
        if time is None or action is None or subject[0] == "_":
            return None
        if party is None or asset is None:
            self._refuse_stand_ins(subject, parts, party, asset)
        return Record(time, subject, action, party, asset, tuple(features))

    def _refuse_stand_ins(self, event: str, parts: list[Part], party: str | None, asset: str | None) -> None:
        """Taken for a feature, an event's odrl:target would let it pass a prohibition on that target."""
        for name in _predicates(parts):
            if (scope := STAND_INS.get(name)) and (party if scope == "party" else asset) is None:
                raise IncompleteEventError(f"{self._place(event)} has {name}, but no oval:{scope}; give it as that")

    def _unusual(self, subject: str, parts: list[Part]) -> Record | None:
        if not _is_event(parts):
            return None
        anonymous = subject[0] == "_"
        features = list(self._features(subject, None, parts, everything=anonymous))
        slots: list[Any] = []
        given: list[set[Any]] = [set(), set(), set(), set()]
        for code, payload in parts:
            if code <= ASSET:
                given[code].add(payload)
        for slot, name in enumerate(_NAMES):
            values = sorted(given[slot])
            if len(values) > 1:
                shown = " and ".join(map(format_instant if slot == TIME else str, values[:2]))
                raise InputError(f"{self._place(subject)} has more than one oval:{name}: {shown}")
            if not values and slot <= ACTION:
                raise IncompleteEventError(f"{self._place(subject)} has no oval:{name}")
            slots.append(values[0] if values else None)
        if None in slots:
            self._refuse_stand_ins(subject, parts, slots[2], slots[3])
        record = Record(slots[0], subject, slots[1], slots[2], slots[3], tuple(dict.fromkeys(features)))
        return anonymous_record(record, self._copies, self._vocabulary) if anonymous else record

    def _features(self, event: str, scope: Scope | None, parts: list[Part], *, everything: bool) -> Iterator[Feature]:
        for part in parts:
            code, payload = part[1] if part[0] == FOREIGN else part
            if code == UNREAD and everything:
                code, payload = _feature_part(payload[0], payload[1], _READS_ALL)
            if code == FAULT:
                raise InputError(f"{self._place(event)}: {payload[0]}")
            if code == FEATURE:
                yield feature(scope, payload.name, payload.value) if scope else payload
            elif code == NESTED:
                yield from (feature(scope, payload[0], value) for value in self._nested(event, *payload))
            elif code == SCOPED and scope is None:
                yield from self._features(event, payload[0], self._node(event, payload[1]), everything=everything)

    def _node(self, event: str, node: str) -> list[Part]:
        self.used.add(node)
        return self._groups.get(node, [])

    def _nested(self, event: str, name: str, node: str) -> list[Value]:
        """The values of a feature that is an RDF list, or a node with an rdf:value."""
        values, seen = [], set()
        while node.startswith("_:") and node not in seen:
            seen.add(node)
            about = self._plain_values(self._node(event, node))
            values += about.get(RDF + "first") or about.get(RDF + "value") or [Value("iri", node)]
            node = about.get(RDF + "rest", [Value("iri", RDF + "nil")])[0].lexical
        if node == RDF + "nil" and not any(value.kind == "iri" and value.data.startswith("_:") for value in values):
            return values
        if name in self._vocabulary.constraints:
            raise IncompleteEventError(
                f"{self._place(event)}: {name} is a blank node, but neither a list of values nor one with an rdf:value"
            )
        if self._vocabulary.keep_all:
            self._warnings[f"{name} is left out where it is a blank node that holds no plain value"] = None
        return []

    @staticmethod
    def _plain_values(parts: list[Part]) -> dict[str, list[Value]]:
        about: dict[str, list[Value]] = {}
        for code, payload in parts:
            if code == UNREAD:
                code, payload = _feature_part(payload[0], payload[1], _READS_ALL)
            if code == FEATURE:
                about.setdefault(payload.name, []).append(payload.value)
            elif code == NESTED:
                about.setdefault(payload[0], []).append(Value("iri", payload[1]))
        return about

    def _place(self, subject: str) -> str:
        name = self._name if isinstance(self._name, str) else self._name[subject]
        if subject[0] != "_":
            return f"{name}: the event {subject}"
        known = [
            f"{_NAMES[code]} {format_instant(payload) if code == TIME else payload}"
            for code, payload in self._groups[subject]
            if code <= ASSET
        ]
        return f"{name}: the event without an IRI" + (f" ({', '.join(sorted(known))})" if known else "")


def anonymous_record(record: Record, copies: Counter[str], vocabulary: Vocabulary) -> Record:
    """Names an event by all that it says, so that the name is the same whatever the policy reads of it."""
    content = record.content
    copies[content] += 1
    features = tuple(each for each in record.features if vocabulary.reads(each.name))
    return record._replace(id=anonymous_id(content, copies[content]), features=features)
