"""Restrictions that are written as properties, such as a policy's end date, to constraints."""

import re
from collections.abc import Iterator

from pyoxigraph import BlankNode, Literal

from oval_rdf.model.profile import Restriction
from oval_rdf.model.terms import DATE_TIME, ODRL, OVAL, RDF
from oval_rdf.model.times import parse_time
from oval_rdf.read.policy.dialects.connectors import envelopes_of
from oval_rdf.read.policy.dialects.names import names_of
from oval_rdf.read.policy.dialects.repairs import Repairs
from oval_rdf.read.policy.view import (
    COMPONENTS,
    DUTY_PROPERTIES,
    PERMISSION_CONSTRAINT,
    RULE_PROPERTIES,
    items,
    policy_nodes,
    shown,
)
from oval_rdf.read.syntax.graph import Graph, Node, Term

_BOUNDS = {OVAL + "during": ("gteq", "lteq"), OVAL + "strictlyDuring": ("gt", "lt")}
_DCMI_BOUND = re.compile(r"(start|end)\s*=\s*([^;]*)")
_YEAR = re.compile(r"\d{4}", re.ASCII)


def properties_as_constraints(repairs: Repairs) -> None:
    graph = repairs.graph
    restricting = {each: found for each in graph.all_predicates() if (found := _restriction(repairs, each))}
    read: set[tuple[Node, str]] = set()
    for node, holder, link in list(_places(graph)) if restricting else ():
        for predicate in sorted(restricting.keys() & graph.about(node)):
            left, operator = restricting[predicate]
            values = items(graph, node, predicate)
            if operator not in _BOUNDS:
                values = [each for value in values for each in _operands(repairs, predicate, value)]
            constraint = repairs.constrain(holder, link, left or predicate, operator, values)
            if predicate == ODRL + "payAmount":
                for unit in graph.objects(node, ODRL + "unit"):
                    graph.add(constraint, ODRL + "unit", unit)
                    read.add((node, ODRL + "unit"))
            read.add((node, predicate))
    for node, predicate in read:
        for value in graph.objects(node, predicate):
            graph.remove(node, predicate, value)


def _restriction(repairs: Repairs, predicate: str) -> Restriction | None:
    return next(filter(None, map(repairs.profile.restrictions.get, names_of(predicate))), None)


def _places(graph: Graph) -> Iterator[tuple[Node, Node, str]]:
    """Each node that may state a restriction, with what gets the constraint, and under which property."""
    policies, around = policy_nodes(graph), envelopes_of(graph, "payload")
    for policy in policies:
        inner = around.get(policy, [])
        for node in (policy, *inner, *(outer for each in inner for outer in around.get(each, ()))):
            yield node, policy, PERMISSION_CONSTRAINT
    rules = _linked(graph, (*RULE_PROPERTIES, *DUTY_PROPERTIES))
    yield from ((rule, rule, ODRL + "constraint") for rule in rules)
    # What is said of a party or an asset that has a name is a fact about it.
    for node in _linked(graph, COMPONENTS):
        if isinstance(node, BlankNode) and node not in policies:
            yield node, node, ODRL + "refinement"


def _linked(graph: Graph, names: tuple[str, ...]) -> list[Node]:
    holders = dict.fromkeys((holder, ODRL + name) for name in names for holder, _ in graph.pairs(ODRL + name))
    values = (value for holder, link in holders for value in items(graph, holder, link))
    return list(dict.fromkeys(value for value in values if not isinstance(value, Literal)))


def _operands(repairs: Repairs, predicate: str, value: Term) -> list[Term]:
    """`[ a md:InternalParty ]` stands for any member of that class."""
    about = repairs.graph.about(value)
    if not isinstance(value, BlankNode) or RDF + "value" in about or not (kinds := list(about.get(RDF + "type", ()))):
        return [value]
    if len(about) > 1 or len(kinds) > 1:
        cause = "any member of a class that is named here will do, whatever else is said of it"
        repairs.note(value, cause, shown(predicate), "unread-statement")
    return kinds


def periods(repairs: Repairs) -> None:
    """A constraint that the time lies in a period becomes one on each of its ends."""
    graph = repairs.graph
    for constraint, operator in graph.pairs(ODRL + "operator"):
        if operator.value not in _BOUNDS:
            continue
        lefts, given = (graph.objects(constraint, ODRL + part) for part in ("leftOperand", "rightOperand"))
        ends = _ends(repairs, constraint, given[0]) if len(given) == len(lefts) == 1 else []
        if not any(ends):
            example = f" {given[0]}" if given and isinstance(given[0], Literal) else ""
            cause = f"the period{example} cannot be read; write one, as 2026-01-01/2026-12-31"
            raise graph.error(cause, constraint)
        for part, value in (("leftOperand", lefts[0]), ("operator", operator), ("rightOperand", given[0])):
            graph.remove(constraint, ODRL + part, value)
        for name, end in zip(_BOUNDS[operator.value], ends, strict=True):
            if end:
                repairs.constrain(constraint, ODRL + "and", lefts[0].value, ODRL + name, end)


def _ends(repairs: Repairs, constraint: Node, period: Term) -> list[list[Term]]:
    """The start and the end. Nothing, unless all of it can be read."""
    if isinstance(period, Literal):
        return _spelled_ends(repairs, constraint, period)
    ends: dict[str, list[Term]] = {ODRL + "gteq": [], ODRL + "lteq": []}
    for predicate, values in repairs.graph.about(period).items():
        restriction = _restriction(repairs, predicate)
        if restriction and restriction.left == DATE_TIME and restriction.operator in ends:
            ends[restriction.operator] += values
        elif predicate != RDF + "type" and predicate not in repairs.profile.harmless:
            return []
    return list(ends.values())


def _spelled_ends(repairs: Repairs, constraint: Node, period: Literal) -> list[list[Term]]:
    """As ISO 8601 or the DCMI writes a period. One date is its end."""
    text = period.value.strip()
    if stated := dict(_DCMI_BOUND.findall(text)):
        start, end = stated.get("start", ""), stated.get("end", "")
    else:
        start, _, end = text.rpartition("/")
    if text == end:
        repairs.note(constraint, "one date as a period of validity is read as its end", text)
    ends: list[list[Term]] = []
    for written, rest in ((start.strip(" ."), "-01-01"), (end.strip(" ."), "-12-31")):
        written += rest if _YEAR.fullmatch(written) else ""
        if written and parse_time(written) is None:
            return []
        ends.append([Literal(written)] if written else [])
    return ends
