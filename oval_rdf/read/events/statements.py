"""What one RDF statement means to its subject, should that be an event."""

from enum import IntEnum
from typing import Any, NamedTuple

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.caveats import Caveat
from oval_rdf.model.clock import is_derived
from oval_rdf.model.event import feature
from oval_rdf.model.policy import SCOPES, Scope
from oval_rdf.model.terms import LOCAL, OVAL, POLICY, RDF, local_name
from oval_rdf.model.times import parse_time
from oval_rdf.model.values import Value
from oval_rdf.model.vocabulary import Vocabulary, is_feature
from oval_rdf.read.events.names import named, named_or_none, refuse_too_long
from oval_rdf.read.events.values import Reading, reader_of
from oval_rdf.read.syntax.graph import Term, value_in


class Says(IntEnum):
    """Those up to MISUSE make the subject an event. Beside each stands what a Part then holds."""

    TIME = 0  # the instant
    ACTION = 1  # the IRI
    PARTY = 2
    ASSET = 3
    SCOPED = 4  # the node that holds the features of the action, party or asset
    DECLARED = 5  # that it is an oval:Event
    MISUSE = 6  # what is wrong with an oval: property
    FEATURE = 7  # the Features
    NESTED = 8  # the blank node that holds a feature's values
    FAULT = 9  # what is wrong with a feature's value
    UNREAD = 10  # the term, of a feature that no rule reads


class Part(NamedTuple):
    says: Says
    holds: Any = None
    name: str = ""  # the feature's IRI, or the scope of SCOPED
    mark: str = ""  # the property or, of rdf:type, the class: it may show that an adapter is needed
    caveats: tuple[Caveat, ...] = ()


Groups = dict[str, list[Part]]  # by subject: an IRI, or "_:" and a label

PROPERTIES = ("time", *SCOPES)  # in the order of Says
_TERMS: dict[str, tuple[Says, Scope]] = {OVAL + scope: (Says(1 + n), scope) for n, scope in enumerate(SCOPES)}
_SCOPED = {f"{OVAL}{scope}Features": scope for scope in SCOPES}
_EVENT = NamedNode(OVAL + "Event")


def part_of(predicate: str, term: Term, vocabulary: Vocabulary) -> Part:
    if is_derived(predicate):
        return Part(Says.UNREAD, term)
    if not is_feature(predicate):
        try:
            return _own_part(predicate, term, vocabulary)
        except ValueError as error:
            return Part(Says.MISUSE, f"oval:{local_name(predicate)}: {error}")
    if predicate == RDF + "type" and term == _EVENT:
        return Part(Says.DECLARED)
    return feature_part(predicate, term, vocabulary)


def _own_part(predicate: str, term: Term, vocabulary: Vocabulary) -> Part:
    if predicate == OVAL + "time":
        if (instant := parse_time(term.value.strip())) is None:
            raise ValueError(f"{term.value!r} is not a time such as 2026-03-01T12:00:00Z")
        return Part(Says.TIME, instant)
    if predicate in _TERMS:
        says, scope = _TERMS[predicate]
        if isinstance(term, BlankNode):
            raise ValueError("it is a blank node, which no rule can name")
        refuse_too_long(term.value)
        if isinstance(term, NamedNode) and not term.value.startswith(LOCAL):
            return Part(says, vocabulary.meant(scope, term.value))
        is_words = isinstance(term, Literal) and scope != "action"
        iri = (named_or_none if is_words else named)(scope, term.value, vocabulary)
        return Part(says, iri) if iri else Part(Says.DECLARED)
    if predicate in _SCOPED:
        if isinstance(term, Literal):
            raise ValueError("it must be a node that holds features")
        return Part(Says.SCOPED, value_in(term).data, _SCOPED[predicate])
    raise ValueError("an event has no such property; it has " + ", ".join(f"oval:{name}" for name in PROPERTIES))


def feature_part(predicate: str, term: Term, vocabulary: Vocabulary) -> Part:
    mark = term.value if predicate == RDF + "type" else predicate
    try:
        name = named("feature", predicate, vocabulary) if predicate.startswith(LOCAL) else predicate
        if (meant := vocabulary.aliases.get(name)) in vocabulary.constraints or meant == POLICY:
            name = vocabulary.aliases[name]
        if not vocabulary.reads(name) or (term.value == RDF + "nil" and name not in vocabulary.constraints):
            return Part(Says.UNREAD, term, name, mark)
        if isinstance(term, BlankNode):
            return Part(Says.NESTED, value_in(term).data, name, mark)
        reading = reader_of(name, vocabulary).term(term)
    except ValueError as error:
        if predicate in vocabulary.constraints or predicate.startswith((LOCAL, POLICY)):
            return Part(Says.FAULT, f"{predicate}: {error}", mark=mark)
        name, reading = predicate, Reading((Value("text", term.value),))
    return Part(Says.FEATURE, [feature(None, name, value) for value in reading.values], name, mark, reading.caveats)
