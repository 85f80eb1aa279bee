"""A rule's actions, parties and assets."""

from collections.abc import Sequence, Set
from functools import cached_property

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.canonical import component_text
from oval_rdf.model.policy import Component, Scope
from oval_rdf.model.profile import ANYONE, ANYTHING
from oval_rdf.model.terms import DCT, LDP, LOCAL, ODRL, RDF, RDFS
from oval_rdf.read.policy.account import Account, Part
from oval_rdf.read.policy.constraints import ConstraintReader
from oval_rdf.read.policy.view import identifier, iri_of, shown
from oval_rdf.read.syntax.graph import Graph, Term

PROPERTY: dict[Scope, str] = {"action": ODRL + "action", "party": ODRL + "assignee", "asset": ODRL + "target"}
_WILDCARDS = frozenset({ANYONE, ANYTHING})


class ComponentReader:
    def __init__(self, graph: Graph, account: Account, policies: Set[Term]) -> None:
        self._graph = graph
        self._account = account
        self._policies = policies

    def read(self, scope: Scope, levels: Sequence[Part], constraints: ConstraintReader) -> tuple[Component, ...]:
        """`levels` are the rule, then the policies whose properties apply to it."""
        rule = levels[0]
        for level in levels:
            if nodes := level.items(PROPERTY[scope]) or self._within_action(scope, level, rule):
                if level is not rule and scope == "asset" and self._is_left_blank(nodes):
                    level.warn("doubtful-reading", "has an empty node as its odrl:target, which is read as any asset")
                    return ()
                components = [self._component(scope, node, rule, constraints) for node in nodes]
                return tuple(sorted(set(components), key=component_text) if len(nodes) > 1 else components)
        if any(PROPERTY[scope] in level.about for level in levels):
            raise rule.error(f"has an empty list as {shown(PROPERTY[scope])}")
        return ()

    def _is_left_blank(self, nodes: list[Term]) -> bool:
        """As in a licence that is for no kind of work in particular."""
        return all(
            isinstance(node, BlankNode) and not self._graph.about(node) and node not in self._members for node in nodes
        )

    def _within_action(self, scope: Scope, level: Part, rule: Part) -> list[Term]:
        actions, name = level.objects(PROPERTY["action"]), PROPERTY[scope]
        holders = [each for each in actions if isinstance(each, BlankNode) and name in self._graph.about(each)]
        if not holders or scope == "action":
            return []
        if len(actions) > 1:
            raise rule.error(f"has {shown(name)} inside one of its several actions; write a rule for each action")
        rule.warn("repaired", f"has {shown(name)} inside its action; it is read as the rule's")
        return self._account.open(holders[0], "action", rule.place).items(name)

    def _component(self, scope: Scope, node: Term, rule: Part, constraints: ConstraintReader) -> Component:
        if isinstance(node, Literal):
            node = NamedNode(iri_of(node))
        if node.value == LOCAL:
            rule.warn("doubtful-reading", f"has empty text as its {shown(PROPERTY[scope])}, which no event fits")
        if node in self._policies or (isinstance(node, NamedNode) and not self._graph.about(node)):
            if node not in self._policies:
                self._account.read.add(node)
            name = identifier(self._graph, node)
            if name is not None:
                return Component(() if name in _WILDCARDS else (name,))
        part = self._account.open(node, scope, f"{rule.place}: its {shown(PROPERTY[scope])}")
        refinements = constraints.read(part.items(ODRL + "refinement"), scope)
        terms = self._names(scope, part) or self._members.get(node, [])
        kinds = sorted(part.iris(DCT + "type")) if scope == "asset" and not terms else []
        misplaced = {PROPERTY["party"], PROPERTY["asset"]} if scope == "action" and isinstance(node, BlankNode) else ()
        self._account.refuse_what_restricts(part, but=misplaced)
        if not terms and (scope == "action" or not (refinements or kinds) or _describes_something(part)):
            lacking = "odrl:uid, rdf:value or odrl:source"
            raise part.error(f"is a blank node without {lacking}, so it names no {scope} to match")
        return Component(() if _WILDCARDS.intersection(terms) else tuple(terms), refinements, tuple(kinds))

    def _names(self, scope: Scope, part: Part) -> list[str]:
        """What an action, party or asset is called first, then its other names."""
        values = sorted(part.items(RDF + "value") + part.items(ODRL + "source"), key=str)
        own, others = [identifier(self._graph, part.node)], [identifier(self._graph, each) for each in values]
        if None in others:
            raise part.error("has a blank node as its rdf:value or odrl:source")
        return list(dict.fromkeys(filter(None, others + own if scope == "action" else own + others)))

    @cached_property
    def _members(self) -> dict[Term, list[str]]:
        """A collection without a name is known by its members."""
        found: dict[Term, set[str]] = {}
        contained = [(member, whole) for whole, member in self._graph.pairs(LDP + "contains")]
        for member, whole in [*self._graph.pairs(ODRL + "partOf"), *contained]:
            if isinstance(member, NamedNode):
                found.setdefault(whole, set()).add(member.value)
        return {whole: sorted(members) for whole, members in found.items()}


def _describes_something(part: Part) -> bool:
    """Whether a node says more of a party or an asset than refinements, labels and ODRL's types do."""
    said = {each for each in part.about if not each.startswith((RDFS, DCT))} - {RDF + "type", ODRL + "refinement"}
    return bool(said) or any(not kind.value.startswith(ODRL) for kind in part.objects(RDF + "type"))
