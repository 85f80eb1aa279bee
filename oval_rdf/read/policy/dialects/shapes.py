"""Rules, actions and constraints that are built otherwise than ODRL 2.2 builds them."""

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.terms import ODRL, OVAL, RDF
from oval_rdf.read.policy.dialects.repairs import Repairs
from oval_rdf.read.policy.view import items, policy_nodes, shown
from oval_rdf.read.policy.vocabulary import standard_vocabulary
from oval_rdf.read.syntax.graph import Node, Term

_LINKS = {ODRL + "Permission": ODRL + "permission", ODRL + "Prohibition": ODRL + "prohibition"}


def listed_rules(repairs: Repairs) -> None:
    """`cc:permits cc:Reproduction` is a permission with that action."""
    graph = repairs.graph
    for predicate, link in repairs.profile.action_lists.items():
        for policy, action in graph.pairs(predicate):
            graph.remove(policy, predicate, action)
            graph.add(repairs.attach(policy, link), ODRL + "action", action)


def duties_after_use(repairs: Repairs) -> None:
    """IDS has a property of its own for them."""
    graph, usage = repairs.graph, NamedNode(ODRL + "policyUsage")
    for permission, duty in graph.pairs(OVAL + "dutyAfterUse"):
        repairs.move(permission, OVAL + "dutyAfterUse", duty, ODRL + "duty")
        if not isinstance(duty, Literal) and graph.about(duty):
            repairs.constrain(duty, ODRL + "constraint", ODRL + "event", ODRL + "gt", [usage])


def rules_without_policy(repairs: Repairs) -> None:
    """The Dataspace Connector's usage patterns are each a rule by itself."""
    graph = repairs.graph
    if policy_nodes(graph):
        return
    linked, policy = {value for _, _, value in graph}, BlankNode()
    for rule, kind in graph.pairs(RDF + "type"):
        if kind.value in _LINKS and rule not in linked and ODRL + "action" in graph.about(rule):
            graph.add(policy, _LINKS[kind.value], rule)
            repairs.note(rule, "with no policy around it, this is read as a policy's", shown(kind.value))


def actions_within_actions(repairs: Repairs) -> None:
    """EDC names a refined action with odrl:action, and IDS with odrl:includedIn, where ODRL has rdf:value."""
    graph = repairs.graph
    for _, action in graph.pairs(ODRL + "action"):
        for predicate in (ODRL + "action", ODRL + "includedIn") if isinstance(action, BlankNode) else ():
            names = graph.objects(action, predicate)
            if len(names) == 1 and graph.about(action).keys().isdisjoint((RDF + "value", ODRL + "uid")):
                repairs.move(action, predicate, names[0], RDF + "value")  # type: ignore[arg-type]
                repairs.note(action, "inside an action this is read as its name", shown(predicate))


def prohibitions_within_permissions(repairs: Repairs) -> None:
    graph = repairs.graph
    inner = {node for node, _ in graph.pairs(ODRL + "prohibition") if ODRL + "permission" not in graph.about(node)}
    holders: dict[Term, list[Node]] = {}
    for policy in dict.fromkeys(policy for policy, _ in graph.pairs(ODRL + "permission")) if inner else ():
        for permission in inner.intersection(items(graph, policy, ODRL + "permission")):
            holders.setdefault(permission, []).append(policy)
    for holder, prohibition in graph.pairs(ODRL + "prohibition") if holders else ():
        if holder in holders:
            graph.remove(holder, ODRL + "prohibition", prohibition)
            for policy in holders[holder]:
                graph.add(policy, ODRL + "prohibition", prohibition)
            repairs.note(holder, "inside a permission this is read as the policy's", "odrl:prohibition")


def constraints_without_left_operand(repairs: Repairs) -> None:
    graph = repairs.graph
    for constraint, _ in graph.pairs(ODRL + "operator"):
        about = graph.about(constraint)
        if ODRL + "leftOperand" in about:
            continue
        named = about.keys() & standard_vocabulary().standard["feature"]
        units = [unit.value for unit in about.get(ODRL + "unit", ()) if not isinstance(unit, Literal)]
        if len(named) == 1 and ODRL + "rightOperand" not in about:
            left = named.pop()
            for value in graph.objects(constraint, left):
                repairs.move(constraint, left, value, ODRL + "rightOperand")
            repairs.note(constraint, "as in ODRL 2.1, a constraint's property is read as its left operand", shown(left))
        elif not named and any("iso4217" in unit for unit in units):
            left = ODRL + "payAmount"
            repairs.note(constraint, "a sum of money without a left operand is read as", shown(left))
        else:
            continue
        graph.add(constraint, ODRL + "leftOperand", NamedNode(left))
