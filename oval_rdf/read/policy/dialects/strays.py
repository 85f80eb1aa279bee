"""Other vocabularies' properties that stand where ODRL's belong, and mean the same."""

from pyoxigraph import Literal

from oval_rdf.model.terms import DCT, ODRL, RDF, local_name
from oval_rdf.read.policy.dialects.repairs import Repairs
from oval_rdf.read.policy.view import COMPONENTS, RULE_PROPERTIES, policy_nodes, shown
from oval_rdf.read.syntax.graph import Node

_LICENCE_LINKS = {DCT + name for name in ("license", "rights", "accessRights")}
_RULE_LINKS = (*RULE_PROPERTIES, "duty", "remedy", "consequence", "first", "rest")


def links_to_policies(repairs: Repairs) -> None:
    """`dct:license`, with a policy as its value, is `odrl:hasPolicy`."""
    graph = repairs.graph
    policies = set(policy_nodes(graph))
    for predicate in graph.all_predicates():
        if predicate in _LICENCE_LINKS or (local_name(predicate) == "hasPolicy" and not predicate.startswith(ODRL)):
            for holder, value in graph.pairs(predicate):
                if value in policies and holder not in policies:
                    repairs.move(holder, predicate, value, ODRL + "hasPolicy")
                    repairs.note(holder, "these are read as odrl:hasPolicy", shown(predicate))


def properties_of_rules(repairs: Repairs) -> None:
    """On a policy or a rule, ODRL's words mean the same in whatever namespace a stray @vocab has put them."""
    graph = repairs.graph
    names = {each: local_name(each) for each in graph.all_predicates()}
    waiting = policy_nodes(graph)
    policies, seen = set(waiting), set(waiting)
    while waiting:
        node = waiting.pop()
        for predicate in list(graph.about(node)):
            if names[predicate] in COMPONENTS:
                _component(repairs, node, predicate, on_policy=node in policies)
            elif names[predicate] in _RULE_LINKS:
                linked = [each for each in _linked_rules(repairs, node, predicate) if each not in seen]
                seen.update(linked)
                waiting += linked


def _component(repairs: Repairs, node: Node, predicate: str, *, on_policy: bool) -> None:
    graph, name = repairs.graph, local_name(predicate)
    if graph.objects(node, ODRL + name):
        return
    # A policy has metadata of all kinds, and what it names would narrow its prohibitions too.
    is_stray = predicate.removesuffix(name) in graph.vocabularies or "odrl" in predicate.lower()
    if on_policy and not is_stray:
        repairs.note(node, "these are not ODRL's properties, and restrict nothing", predicate, "unread-statement")
    elif not predicate.startswith((ODRL, RDF)):
        for value in graph.objects(node, predicate):
            repairs.move(node, predicate, value, ODRL + name)
        repairs.note(node, "these are read as ODRL's properties", shown(predicate))


def _linked_rules(repairs: Repairs, node: Node, predicate: str) -> list[Node]:
    linked = [value for value in repairs.graph.objects(node, predicate) if not isinstance(value, Literal)]
    for value in linked:
        if not predicate.startswith((ODRL, RDF)) and "action" in map(local_name, repairs.graph.about(value)):
            repairs.move(node, predicate, value, ODRL + local_name(predicate))
            repairs.note(node, "these are read as ODRL's properties", shown(predicate))
    return linked
