"""What dataspace connectors say around a policy, and what they mean by their dates."""

import re
from collections.abc import Collection
from decimal import Decimal
from itertools import product

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.errors import InputError
from oval_rdf.model.terms import DATE_TIME, LOCAL, ODRL, RDF, XSD, local_name
from oval_rdf.model.times import DAY, SECOND, format_instant, parse_time
from oval_rdf.read.policy.dialects.repairs import Repairs, shown, table
from oval_rdf.read.policy.view import (
    ENVELOPE_LINKS,
    LOGICAL_OPERATORS,
    RULE_PROPERTIES,
    Library,
    View,
    iri_of,
    policy_nodes,
)
from oval_rdf.read.syntax.graph import Graph, Node, Term

_FROM_AGREEMENT = re.compile(r"\s*contractAgreement\s*(?:\+?\s*([+-]?)\s*(\d{1,9})\s*([smhd]))?\s*", re.IGNORECASE)
_DISTRIBUTION = "http://www.w3.org/ns/dcat#distribution"
_UNITS = {"s": SECOND, "m": 60 * SECOND, "h": 3600 * SECOND, "d": DAY}
_DOWNWARDS = (
    *(ODRL + name for name in (*RULE_PROPERTIES, *LOGICAL_OPERATORS, "duty", "remedy", "consequence")),
    *(ODRL + name for name in ("constraint", "refinement", "action", "target", "assignee")),
    *(RDF + "first", RDF + "rest"),
)


def repair(repairs: Repairs) -> None:
    graph, agreed_at = repairs.graph, repairs.agreed_at
    policies = dict.fromkeys(policy_nodes(graph))
    envelopes: dict[Term, list[Node]] = {}
    for namespace, name in product(table()["default_namespaces"], ENVELOPE_LINKS):
        for envelope, policy in graph.pairs(namespace + name):
            envelopes.setdefault(policy, []).append(envelope)
    _apply_holders(graph, policies)
    agreed: dict[Node, set[int | None]] = {}
    dated = _counting_from_agreement(graph)
    for policy in policies:
        around = [policy, *envelopes.get(policy, ())]
        keys = (*table()["envelope_keys"], "timestamp", "contractSigningDate")
        if len({tuple(map(str, (_stated(graph, [each], key) for key in keys))) for each in around[1:]}) > 1:
            raise InputError(f"{graph.name}: agreements that differ share the policy {policy}; give each its own")
        around += [outer for inner in around[1:] for outer in envelopes.get(inner, ())]
        for given, name in table()["envelope_keys"].items():
            for value in [] if graph.objects(policy, ODRL + name) else _stated(graph, around, given):
                graph.add(policy, ODRL + name, NamedNode(iri_of(value)))
                repairs.note(f"{given} is read as the {name}", shown(value.value))
        for constraint in _constraints(graph, policy) if dated else ():
            if constraint in dated:
                agreed.setdefault(constraint, set()).add(_agreed(graph, around) if agreed_at is None else agreed_at)
    for constraint, times in agreed.items():
        if len(times) > 1:
            raise InputError(
                f"{graph.name}: agreements of different dates share a constraint that counts from that date"
            )
        _count_from_agreement(repairs, constraint, times.pop())
    for constraint in _catena_x(graph, "end_dates"):
        _until(repairs, constraint, graph.objects(constraint, ODRL + "leftOperand")[0])


def _apply_holders(graph: Graph, policies: Collection[Node]) -> None:
    """What has a policy is its target, and whoever is its `assigneeOf` its assignee, unless it names its own."""
    view = View(graph, Library([graph]))
    known_as: dict[Term, list[Node]] = {}
    for policy in policies:
        for uid in graph.objects(policy, ODRL + "uid"):
            known_as.setdefault(uid, []).append(policy)
    known_as |= {policy: [policy] for policy in policies}
    datasets: dict[Term, list[Node]] = {}  # of distributions that have no name of their own
    for dataset, distribution in graph.pairs(_DISTRIBUTION):
        if view.identifier(distribution) is None:
            datasets.setdefault(distribution, []).append(dataset)
    for inverse, name in (("hasPolicy", "target"), ("assigneeOf", "assignee")):
        stated = {policy for policy in policies if graph.objects(policy, ODRL + name)}
        for holder in dict.fromkeys(holder for holder, _ in graph.pairs(ODRL + inverse)):
            held = view.items(holder, ODRL + inverse, f"odrl:{inverse}")
            lacking = [policy for each in held for policy in known_as.get(each, ()) if policy not in stated]
            for policy, named in product(lacking, datasets.get(holder, [holder])):
                graph.add(policy, ODRL + name, named)


def _stated(graph: Graph, nodes: list[Node], name: str) -> list[NamedNode | Literal]:
    values = (
        each
        for node in nodes
        for namespace in table()["default_namespaces"]
        for each in graph.objects(node, namespace + name)
    )
    return [value for value in values if not isinstance(value, BlankNode)]


def _constraints(graph: Graph, policy: Node) -> list[Node]:
    seen, waiting = {policy: None}, [policy]
    while waiting:
        node = waiting.pop()
        for predicate in graph.predicates(node):
            for value in graph.objects(node, predicate) if predicate in _DOWNWARDS else ():
                if not isinstance(value, Literal) and value not in seen:
                    seen[value] = None
                    waiting.append(value)
    return [node for node in seen if graph.objects(node, ODRL + "leftOperand")]


def _catena_x(graph: Graph, kind: str) -> list[Node]:
    names = tuple(table()["catena_x"][kind])
    likely = (node for node, left in graph.pairs(ODRL + "leftOperand") if left.value.endswith(names))
    return [node for node in likely if _is_catena_x(graph, node, kind)]


def _is_catena_x(graph: Graph, constraint: Node, kind: str) -> bool:
    lefts = graph.objects(constraint, ODRL + "leftOperand")
    if len(lefts) != 1 or graph.objects(constraint, ODRL + "operator") != [NamedNode(ODRL + "eq")]:
        return False
    left = lefts[0].value
    return ("catenax" in left or left.startswith(LOCAL)) and local_name(left) in table()["catena_x"][kind]


def _relative_dates(graph: Graph, constraint: Node) -> list[Term]:
    is_time = NamedNode(DATE_TIME) in graph.objects(constraint, ODRL + "leftOperand")
    return [
        each
        for each in graph.objects(constraint, ODRL + "rightOperand")
        if is_time and _FROM_AGREEMENT.fullmatch(each.value)
    ]


def _counting_from_agreement(graph: Graph) -> set[Node]:
    relative = (node for node, left in graph.pairs(ODRL + "leftOperand") if left.value == DATE_TIME)
    return {*(node for node in relative if _relative_dates(graph, node)), *_catena_x(graph, "days_from_agreement")}


def _agreed(graph: Graph, around: list[Node]) -> int | None:
    for stamp in (*_stated(graph, around, "timestamp"), *_stated(graph, around, "contractSigningDate")):
        if re.fullmatch(r"\d{9,13}", stamp.value, re.ASCII):
            return int(stamp.value) * (SECOND if len(stamp.value) < 12 else SECOND // 1000)
        if (instant := parse_time(stamp.value.strip())) is None:
            raise InputError(f"{graph.name}: the agreement's timestamp {stamp.value!r} is not a time; give --agreed-at")
        return instant
    return None


def _count_from_agreement(repairs: Repairs, constraint: Node, agreed: int | None) -> None:
    graph = repairs.graph

    def fix(operand: Term, instant: int) -> None:
        fixed = Literal(format_instant(instant), datatype=NamedNode(XSD + "dateTime"))
        repairs.replace(constraint, ODRL + "rightOperand", operand, fixed)
        repairs.note("counted from the agreement", f"{operand.value} is {fixed.value}")

    for operand in _relative_dates(graph, constraint):
        if agreed is None:
            raise InputError(
                f"{graph.name}: {operand.value!r} counts from the agreement, but the policy has no timestamp; "
                "give --agreed-at TIME"
            )
        found = _FROM_AGREEMENT.fullmatch(operand.value)
        fix(operand, agreed + (int(found[1] + found[2]) * _UNITS[found[3].lower()] if found and found[2] else 0))
    if _is_catena_x(graph, constraint, "days_from_agreement"):
        (left,) = graph.objects(constraint, ODRL + "leftOperand")
        if agreed is None:
            repairs.note(
                "without --agreed-at this cannot limit the time, and is read from the event", local_name(left.value)
            )
            return
        for operand in graph.objects(constraint, ODRL + "rightOperand"):
            if re.fullmatch(r"\d{1,6}(\.\d{1,6})?", operand.value, re.ASCII):
                fix(operand, agreed + int(Decimal(operand.value) * DAY))
        _until(repairs, constraint, left)


def _until(repairs: Repairs, constraint: Node, left: Term) -> None:
    repairs.replace(constraint, ODRL + "leftOperand", left, NamedNode(DATE_TIME))
    repairs.replace(constraint, ODRL + "operator", NamedNode(ODRL + "eq"), NamedNode(ODRL + "lteq"))
    repairs.note('odrl:eq on an end date is read as "until"', local_name(left.value))
