"""An access request, in any of its forms, as the events that it asks for."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, product

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.batch import Batch
from oval_rdf.model.caveats import Caveat, in_file
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Feature, Record, feature
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import Condition, Constraint, Scope
from oval_rdf.model.profile import Profile
from oval_rdf.model.terms import DATE_TIME, DCT, LOCAL, ODRL, OVAL, POLICY, RDF, SOTW, XSD, local_name
from oval_rdf.model.times import format_instant
from oval_rdf.model.values import Value, from_literal
from oval_rdf.model.vocabulary import Vocabulary, fold, is_feature
from oval_rdf.model.wording import condition_words
from oval_rdf.read.events.assembling import graph_batch
from oval_rdf.read.events.envelopes import transfer_request_in
from oval_rdf.read.events.json_events import is_plain, plain_batch
from oval_rdf.read.events.logs import Log
from oval_rdf.read.events.names import named
from oval_rdf.read.events.values import reader_of
from oval_rdf.read.policy import dialects
from oval_rdf.read.policy.account import Account
from oval_rdf.read.policy.constraints import ConstraintReader, Sharing
from oval_rdf.read.policy.documents import read_document
from oval_rdf.read.policy.policies import PolicyReader
from oval_rdf.read.policy.view import identifier, iri_of, iris_of, items, policy_nodes
from oval_rdf.read.syntax.graph import Graph, Node, Term, value_in
from oval_rdf.read.syntax.json_text import as_list, parse_json
from oval_rdf.read.syntax.sources import Source
from oval_rdf.read.syntax.units import unit_named

# Stands for the time of a request that gives none. No real event is this old.
NO_TIME = -62_135_596_800 * 10**9

_ASKED: dict[Scope, tuple[str, ...]] = {
    "action": ("evaluatedAction", "requestedAction"),
    "party": ("evaluatedParty", "requestingParty"),
    "asset": ("evaluatedTarget", "requestedTarget"),
}
_ON_EVALUATION = {SOTW + name for name in chain(*_ASKED.values(), ("requestParameter", "requestParameters", "context"))}
_LIKE_A_PART = re.compile(r"(?:action|party|assignee|actor|asset|target|resource|param\w*)s?\Z", re.IGNORECASE)
_MOST_EVENTS = 1000
_Stated = tuple[Scope | None, str, Value]  # a feature's scope, name and value


@dataclass
class Request:
    events: list[Record]  # an id may be empty, and a time NO_TIME
    id: str | None = None
    rules: list[str | None] = field(default_factory=list)  # for each event, the request's rule that asks for it
    caveats: list[Caveat] = field(default_factory=list)


def request_in(part: Source | Graph, vocabulary: Vocabulary, options: ReadOptions) -> Request:
    syntax = part.syntax() if isinstance(part, Source) else None
    if syntax in ("table", "workbook", "jsonl"):
        return asking_for(Log([part], options).whole(vocabulary), part.name)
    if isinstance(part, Source) and syntax == "jsonld":
        document = parse_json(part.read(), part.name)
        try:
            document = transfer_request_in(document) or document
        except ValueError as error:
            raise InputError(f"{part.name}: {error}") from None
        if is_plain(document) and not any("permission" in each for each in as_list(document)):
            return asking_for(plain_batch(document, part.name, vocabulary, options, NO_TIME), part.name)
    graph = part if isinstance(part, Graph) else read_document(part, options)
    is_odrl = policy_nodes(graph) or not options.profile.aliases.keys().isdisjoint(graph.all_predicates())
    if is_odrl and not graph.pairs(OVAL + "action"):
        dialects.repair(graph, dialects.FOR_REQUESTS if not _evaluations(graph) else dialects.FINDING, options)
    return _read_request(graph, vocabulary, options.profile)


def asking_for(batch: Batch, name: str) -> Request:
    events = sorted(batch.records, key=lambda record: record.id)
    if not 0 < len(events) <= _MOST_EVENTS:
        raise InputError(f"{name}: a request asks for 1 to {_MOST_EVENTS} events, not {len(events)}")
    return Request(events, events[0].id if len(events) == 1 and not events[0].minted else None, caveats=batch.caveats)


def _read_request(graph: Graph, vocabulary: Vocabulary, profile: Profile) -> Request:
    """Nothing in a request is knowledge: only what it asks for is taken from it."""
    is_event = graph.pairs(OVAL + "action") or graph.pairs(OVAL + "time")
    permissions = graph.pairs(ODRL + "permission")
    forms = {_events: is_event, _evaluation_request: _evaluations(graph), _odrl_request: permissions}
    readers = [read for read, signs in forms.items() if signs]
    if len(readers) != 1:
        cause = "mixes several forms of request" if readers else "holds no request"
        raise graph.error(f"{cause}; give an oval: event, an odrl:Request or a sotw:EvaluationRequest")
    try:
        request = readers[0](graph, vocabulary, profile)
    except ValueError as error:
        raise graph.error(f"the request cannot be read: {error}") from None
    request.caveats += graph.caveats
    return request


def _evaluations(graph: Graph) -> set[Node]:
    typed = {node for node, kind in graph.pairs(RDF + "type") if kind == NamedNode(SOTW + "EvaluationRequest")}
    return typed | {node for name in _ASKED["action"] for node, _ in graph.pairs(SOTW + name)}


def _events(graph: Graph, vocabulary: Vocabulary, _profile: Profile) -> Request:
    for node, _ in graph.pairs(OVAL + "action"):
        if not graph.objects(node, OVAL + "time"):
            graph.add(node, OVAL + "time", Literal(format_instant(NO_TIME)))
    return asking_for(graph_batch(graph, vocabulary), graph.name)


def _odrl_request(graph: Graph, vocabulary: Vocabulary, profile: Profile) -> Request:
    for node, condition in graph.pairs(SOTW + "context"):
        graph.remove(node, SOTW + "context", condition)
        graph.add(node, ODRL + "constraint", condition)
    if len(policy_nodes(graph)) > 1:
        raise ValueError("it holds several policies")
    for node in {node for pair in graph.pairs(ODRL + "permission") for node in pair if not isinstance(node, Literal)}:
        _state_as_constraints(graph, node, vocabulary)
    account = Account(graph, profile)
    policy = (
        PolicyReader(graph, account, ReadOptions(profile=profile), is_plain=True).read(policy_nodes(graph)).policies[0]
    )
    account.settle(set())
    request = Request([], policy.id)
    for rule in policy.rules:
        if rule.role != "permission" or not rule.actions:
            raise ValueError(f"each of its rules must be a permission with an action, and {rule.id} is not")
        if len(request.events) + rule.atom_count > _MOST_EVENTS:
            raise ValueError(f"it asks for more than the limit of {_MOST_EVENTS} combinations")
        for picks in product(*(choices or (None,) for _, choices in rule.components)):
            conditions = [*rule.constraints, *(each for pick in picks if pick for each in pick.refinements)]
            terms = [pick.terms[0] if pick and pick.terms else None for pick in picks]
            request.events.append(_record(terms, [each for c in conditions for each in _stated(c)], vocabulary, graph))
            request.rules.append(rule.id)
    return request


def _state_as_constraints(graph: Graph, node: Node, vocabulary: Vocabulary) -> None:
    """A request may give a feature as a property, as an event does."""
    names = {name: name for name in (*vocabulary.constraints, *vocabulary.standard["feature"], POLICY)}
    keys = (each for each in graph.about(node) if fold(local_name(each)) in vocabulary.agreement_keys)
    for name, left in (dict.fromkeys(keys, POLICY) | names).items():
        for value in list(graph.objects(node, name)):
            constraint = BlankNode()
            graph.remove(node, name, value)
            graph.add(node, ODRL + "constraint", constraint)
            graph.add(constraint, ODRL + "leftOperand", NamedNode(left))
            graph.add(constraint, ODRL + "operator", NamedNode(ODRL + "eq"))
            graph.add(constraint, ODRL + "rightOperand", value)


def _stated(condition: Condition) -> list[_Stated]:
    if not isinstance(condition, Constraint):
        if condition.operator in ("and", "andSequence"):
            return [each for operand in condition.operands for each in _stated(operand)]
    elif not condition.test and (
        condition.operator == "isAllOf" or (condition.operator in ("eq", "isA") and len(condition.operands) == 1)
    ):
        return [(condition.scope, condition.left, _in_unit(each, condition.unit)) for each in condition.operands]
    words = condition_words(condition)
    raise ValueError(f"'{words}' leaves a value open, but a request states its values, with odrl:eq")


def _in_unit(value: Value, unit: str | None) -> Value:
    return Value("number", value.as_number, unit_named(unit)) if unit and value.as_number is not None else value


def _evaluation_request(graph: Graph, vocabulary: Vocabulary, profile: Profile) -> Request:
    node, *others = _evaluations(graph)
    if others:
        raise ValueError("it holds several sotw:EvaluationRequests")
    _state_as_constraints(graph, node, vocabulary)
    for predicate in sorted(set(graph.about(node)) - _ON_EVALUATION):
        is_misspelt = predicate.startswith((LOCAL, ODRL)) and _LIKE_A_PART.search(predicate)
        if is_misspelt or predicate.startswith((SOTW, OVAL)):
            known = ", ".join(f"sotw:{name}" for names in _ASKED.values() for name in names)
            raise ValueError(f"it has the unknown property {predicate}; it may have {known} and sotw:requestParameter")
    asked = [_names(graph, node, properties) for properties in _ASKED.values()]
    if not asked[0]:
        raise ValueError("it has no sotw:evaluatedAction or sotw:requestedAction")
    if len(asked[0]) * len(asked[1]) * len(asked[2]) > _MOST_EVENTS:
        raise ValueError(f"it asks for more than the limit of {_MOST_EVENTS} combinations")
    parameters = graph.objects(node, SOTW + "requestParameter") + graph.objects(node, SOTW + "requestParameters")
    stated = [each for parameter in parameters for each in _parameter(graph, parameter, vocabulary, profile)]
    constraints = graph.objects(node, ODRL + "constraint") + graph.objects(node, SOTW + "context")
    account = Account(graph, profile)
    part = account.open(node, "rule", f"{graph.name}: the request")
    for condition in ConstraintReader(part, account, profile, Sharing(1), on_duty=False).read(constraints):
        stated += _stated(condition)
    if all(name != DATE_TIME for _, name, _ in stated):
        stated += [(None, DATE_TIME, value_in(each)) for each in graph.objects(node, DCT + "issued")]
    combinations = product(*(list[str | None](names) or [None] for names in asked))
    return Request([_record(list(terms), stated, vocabulary, graph) for terms in combinations], identifier(graph, node))


def _names(graph: Graph, node: Node, properties: tuple[str, ...]) -> list[str]:
    names = set()
    for term in (term for name in properties for term in graph.objects(node, SOTW + name)):
        values = graph.objects(term, RDF + "value") if isinstance(term, BlankNode) else [term]
        if len(values) != 1 or (name := identifier(graph, values[0])) is None:
            raise ValueError("its action, party or target is a blank node")
        names.add(name)
    return sorted(names)


def _parameter(graph: Graph, parameter: Term, vocabulary: Vocabulary, profile: Profile) -> Iterator[_Stated]:
    kinds = [each for each in graph.objects(parameter, RDF + "type") if _left_operand(each.value, vocabulary, profile)]
    described = graph.objects(parameter, SOTW + "describesFeature") or kinds
    values = items(graph, parameter, SOTW + "value") or items(graph, parameter, RDF + "value")
    if len(described) != 1 or isinstance(described[0], BlankNode) or not values:
        raise ValueError("a sotw:requestParameter needs one sotw:describesFeature, and a sotw:value")
    name = vocabulary.expand(described[0].value)
    name = _left_operand(name, vocabulary, profile) or iri_of(Literal(name))
    measured = {c.left for each in vocabulary.constraints.values() for c in each if c.unit == name}
    unit = min(iris_of(graph, parameter, ODRL + "unit"), default=None)
    if name not in vocabulary.constraints and len(measured) == 1:
        graph.warn(f"a parameter describes the unit {name}; it is read as {min(measured)}, which has that unit")
        name, unit = min(measured), name
    for term in values:
        if isinstance(term, BlankNode):
            raise ValueError(f"the value of its parameter {name} is a blank node")
        yield None, name, _in_unit(value_in(term), unit)


def _left_operand(iri: str, vocabulary: Vocabulary, profile: Profile) -> str | None:
    """That which one of sotw's features stands for: sotw:DeliveryChannel is odrl:deliveryChannel."""
    if not iri.startswith(SOTW) or iri in vocabulary.constraints:
        return None
    name = fold(iri.removeprefix(SOTW)).removeprefix("current").removesuffix("data")
    alike = (each for each in vocabulary.standard["feature"] if fold(local_name(each)) == name)
    return profile.aliases.get(iri) or next(alike, None)


def _record(terms: list[str | None], stated: list[_Stated], vocabulary: Vocabulary, graph: Graph) -> Record:
    times = {from_literal(value.lexical, XSD + "dateTime").data for _, name, value in stated if name == DATE_TIME}
    if len(times) > 1:
        raise ValueError("it gives more than one time")
    features: list[Feature] = []
    # What a request says of its action, it says of the use.
    plain = {name for scope, name, _ in stated if scope is None}
    of_the_use = [(None, name, value) for scope, name, value in stated if scope == "action" and name not in plain]
    for scope, name, value in (*stated, *of_the_use):
        if not is_feature(name):
            raise ValueError(f"{name} is not a feature")
        if name != DATE_TIME:
            left = named("feature", name, vocabulary)
            values, caveats = reader_of(left, vocabulary).value(value)
            features += [feature(scope, left, each) for each in values]
            graph.caveats += in_file(graph.name, caveats)
    action, party, asset = (term and named(scope, term, vocabulary) for scope, term in zip(_ASKED, terms, strict=True))
    return Record(min(times, default=NO_TIME), "", str(action), party, asset, tuple(features))
