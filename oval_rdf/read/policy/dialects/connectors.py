"""What dataspace connectors say around a policy, and what they mean by their dates."""

import re
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from itertools import product

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.terms import DATE_TIME, LOCAL, ODRL, RDF, XSD, iris, local_name
from oval_rdf.model.times import DAY, SECOND, UNITS, format_instant, parse_time
from oval_rdf.read.policy.dialects.names import DIALECTS
from oval_rdf.read.policy.dialects.repairs import Repairs
from oval_rdf.read.policy.view import (
    COMPONENTS,
    ENVELOPE_LINKS,
    STRUCTURE,
    identifier,
    iri_of,
    items,
    policy_nodes,
    shown,
)
from oval_rdf.read.syntax.graph import Graph, Node, Term

_FROM_AGREEMENT = re.compile(r"\s*contractAgreement\s*(?:\+?\s*([+-]?)\s*(\d{1,9})\s*([smhd]))?\s*", re.IGNORECASE)
DISTRIBUTION = "http://www.w3.org/ns/dcat#distribution"
_DOWNWARDS = {ODRL + name for name in (*STRUCTURE, *COMPONENTS)} | iris(RDF, "first rest")


def repair(repairs: Repairs) -> None:
    graph, given_date = repairs.graph, repairs.options.agreed_at
    policies = dict.fromkeys(policy_nodes(graph))
    envelopes = envelopes_of(graph)
    _apply_holders(graph, policies)
    agreed: dict[Node, set[int | None]] = {}
    lefts = [(constraint, left.value) for constraint, left in graph.pairs(ODRL + "leftOperand")]
    dated = {node for node, left in lefts if left == DATE_TIME and _relative_dates(graph, node)}
    dated.update(_catena_x(graph, lefts, "days_from_agreement"))
    for policy in policies:
        around = [policy, *envelopes.get(policy, ())]
        keys = (*DIALECTS["envelope_keys"], "timestamp", "contractSigningDate")
        if len({tuple(map(str, (stated_around(graph, [each], key) for key in keys))) for each in around[1:]}) > 1:
            raise graph.error(f"agreements that differ share the policy {policy}; give each its own", policy)
        around += [outer for inner in around[1:] for outer in envelopes.get(inner, ())]
        for given, name in DIALECTS["envelope_keys"].items():
            for value in [] if graph.objects(policy, ODRL + name) else stated_around(graph, around, given):
                graph.add(policy, ODRL + name, NamedNode(iri_of(value)))
                repairs.note(policy, f"{given} is read as the {name}", shown(value.value))
        for constraint in _parts(graph, policy) if dated else ():
            if constraint in dated:
                agreed.setdefault(constraint, set()).add(agreed_at(graph, around) if given_date is None else given_date)
    for constraint, times in agreed.items():
        if len(times) > 1:
            raise graph.error("agreements of different dates share a constraint that counts from that date", constraint)
        _count_from_agreement(repairs, constraint, times.pop())
    for constraint in _catena_x(graph, lefts, "end_dates"):
        _until(repairs, constraint, graph.objects(constraint, ODRL + "leftOperand")[0])


def envelopes_of(graph: Graph, *other_links: str) -> dict[Term, list[Node]]:
    """The messages and agreements that directly hold each policy, or each other."""
    envelopes: dict[Term, list[Node]] = {}
    for namespace, name in product(DIALECTS["default_namespaces"], (*ENVELOPE_LINKS, *other_links)):
        for envelope, policy in graph.pairs(namespace + name):
            envelopes.setdefault(policy, []).append(envelope)
    return envelopes


def _apply_holders(graph: Graph, policies: Collection[Node]) -> None:
    """What has a policy is its target, and whoever is its `assigneeOf` its assignee, unless it names its own."""
    known_as: dict[Term, list[Node]] = {}
    for policy in policies:
        for uid in {policy, *graph.objects(policy, ODRL + "uid")}:
            known_as.setdefault(uid, []).append(policy)
    datasets: dict[Term, list[Node]] = {}  # of distributions that have no name of their own
    for dataset, distribution in graph.pairs(DISTRIBUTION):
        if identifier(graph, distribution) is None:
            datasets.setdefault(distribution, []).append(dataset)
    for inverse, name in (("hasPolicy", "target"), ("assigneeOf", "assignee")):
        stated = {policy for policy in policies if graph.objects(policy, ODRL + name)}
        for holder in dict.fromkeys(holder for holder, _ in graph.pairs(ODRL + inverse)):
            held = items(graph, holder, ODRL + inverse)
            lacking = [policy for each in held for policy in known_as.get(each, ()) if policy not in stated]
            for policy, named in product(lacking, datasets.get(holder, [holder])):
                graph.add(policy, ODRL + name, named)


def stated_around(graph: Graph, nodes: Sequence[Term], name: str) -> list[NamedNode | Literal]:
    places = product(nodes, DIALECTS["default_namespaces"])
    values = (each for node, namespace in places for each in graph.objects(node, namespace + name))
    return [value for value in values if not isinstance(value, BlankNode)]


def _parts(graph: Graph, policy: Node) -> Iterable[Node]:
    seen, waiting = {policy: None}, [policy]
    while waiting:
        below = (values for predicate, values in graph.about(waiting.pop()).items() if predicate in _DOWNWARDS)
        fresh = [each for values in below for each in values if not isinstance(each, Literal) and each not in seen]
        seen |= dict.fromkeys(fresh)
        waiting += fresh
    return seen


def _catena_x(graph: Graph, lefts: list[tuple[Node, str]], kind: str) -> list[Node]:
    names = tuple(DIALECTS["catena_x"][kind])
    return [node for node, left in lefts if left.endswith(names) and _is_catena_x(graph, node, kind)]


def _is_catena_x(graph: Graph, constraint: Node, kind: str) -> bool:
    left, *others = (each.value for each in graph.objects(constraint, ODRL + "leftOperand"))
    is_theirs = "catenax" in left or left.startswith(LOCAL)
    if others or not is_theirs or local_name(left) not in DIALECTS["catena_x"][kind]:
        return False
    return graph.objects(constraint, ODRL + "operator") == [NamedNode(ODRL + "eq")]


def _relative_dates(graph: Graph, constraint: Node) -> list[Term]:
    is_time = NamedNode(DATE_TIME) in graph.objects(constraint, ODRL + "leftOperand")
    operands = graph.objects(constraint, ODRL + "rightOperand") if is_time else []
    return [each for each in operands if _FROM_AGREEMENT.fullmatch(each.value)]


def agreed_at(graph: Graph, around: Sequence[Term]) -> int | None:
    for stamp in (*stated_around(graph, around, "timestamp"), *stated_around(graph, around, "contractSigningDate")):
        if re.fullmatch(r"\d{9,13}", stamp.value, re.ASCII):
            return int(stamp.value) * (SECOND if len(stamp.value) < 12 else SECOND // 1000)
        if (instant := parse_time(stamp.value.strip())) is None:
            raise graph.error(f"the agreement's timestamp {stamp.value!r} is not a time; give --agreed-at", around[0])
        return instant
    return None


def _count_from_agreement(repairs: Repairs, constraint: Node, agreed: int | None) -> None:
    graph = repairs.graph

    def fix(operand: Term, instant: int) -> None:
        fixed = Literal(format_instant(instant), datatype=NamedNode(XSD + "dateTime"))
        repairs.replace(constraint, ODRL + "rightOperand", operand, fixed)
        repairs.note(constraint, "counted from the agreement", f"{operand.value} is {fixed.value}")

    for operand in _relative_dates(graph, constraint):
        if agreed is None:
            lack = "the policy has no timestamp; give --agreed-at TIME"
            raise graph.error(f"{operand.value!r} counts from the agreement, but {lack}", constraint)
        found = _FROM_AGREEMENT.fullmatch(operand.value)
        fix(operand, agreed + (int(found[1] + found[2]) * UNITS[found[3].lower()] if found and found[2] else 0))
    if _is_catena_x(graph, constraint, "days_from_agreement"):
        (left,) = graph.objects(constraint, ODRL + "leftOperand")
        if agreed is None:
            name = local_name(left.value)
            cause = "without --agreed-at this cannot limit the time, and is read from the event"
            repairs.note(constraint, cause, name, "doubtful-reading")
            return
        for operand in graph.objects(constraint, ODRL + "rightOperand"):
            if re.fullmatch(r"\d{1,6}(\.\d{1,6})?", operand.value, re.ASCII):
                fix(operand, agreed + int(Decimal(operand.value) * DAY))
        _until(repairs, constraint, left)


def _until(repairs: Repairs, constraint: Node, left: Term) -> None:
    repairs.replace(constraint, ODRL + "leftOperand", left, NamedNode(DATE_TIME))
    repairs.replace(constraint, ODRL + "operator", NamedNode(ODRL + "eq"), NamedNode(ODRL + "lteq"))
    repairs.note(constraint, 'odrl:eq on an end date is read as "until"', local_name(left.value))
