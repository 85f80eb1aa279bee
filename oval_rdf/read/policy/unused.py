"""Files, policies, rules and constraints that were given, but are no part of what is in force."""

from collections.abc import Iterator, Sequence, Set

from pyoxigraph import NamedNode

from oval_rdf.model.caveats import Caveat
from oval_rdf.model.knowledge import HIERARCHY_PREDICATES
from oval_rdf.model.terms import ODRL, OVAL, OWL, RDF, iris, local_name
from oval_rdf.read.policy.policies import place_of
from oval_rdf.read.policy.view import RULE_PROPERTIES, STRUCTURE, identifier, items, policy_nodes
from oval_rdf.read.syntax.graph import Graph, Term

_RULE_TYPES = {NamedNode(ODRL + name) for name in ("Permission", "Prohibition", "Duty")}
_VOCABULARIES = ("http://www.w3.org/", "https://www.w3.org/", "http://purl.org/dc/", "http://xmlns.com/")
_LIMITS = ("assignee", "target", "constraint", "duty")
_ADDING = HIERARCHY_PREDICATES | iris(ODRL, "hasPolicy assigneeOf") | iris(RDF, "value first")


def report_unused(
    whole: Graph, documents: Sequence[Graph], read: Set[Term], known_features: Set[str], *, has_policies: bool
) -> None:
    names = {graph.name for graph in documents}
    for graph in documents:
        if not (has_policies and (graph is whole or _adds_something(graph, read, known_features))):
            raise graph.error(
                "holds no ODRL policy: nothing in it has an odrl:permission, odrl:prohibition or "
                "odrl:obligation, or is an odrl:Set, odrl:Offer or odrl:Agreement"
            )
    for policy in policy_nodes(whole):
        has_rules = any(ODRL + name in whole.about(policy) for name in RULE_PROPERTIES)
        if policy not in read and has_rules and whole.file_of(policy) not in names:
            cause = "is given as knowledge, and nothing inherits from it, so it is not in force; give it with --policy"
            whole.caveats.append(Caveat("policy-as-knowledge", f"{place_of(whole, policy, 'policy')} {cause}"))
    whole.caveats += _not_given(whole, read)
    for node, what in _orphans(whole, read).items():
        if whole.file_of(node) in names:
            cause = "belongs to no policy, so it has no effect"
            whole.caveats.append(Caveat("unused-rule", f"{place_of(whole, node, what)} {cause}"))


def _not_given(whole: Graph, read: Set[Term]) -> Iterator[Caveat]:
    """Policies that the documents point to. Nothing is fetched."""
    named = {identifier(whole, node) for node in policy_nodes(whole)}
    for link in (ODRL + "hasPolicy", OWL + "imports"):
        for holder, other in whole.pairs(link):
            is_absent = isinstance(other, NamedNode) and not whole.about(other) and other.value not in named
            if is_absent and other not in read and not other.value.startswith(_VOCABULARIES):
                cause = f"points to {other.value} with {local_name(link)}, but no document given describes that"
                yield Caveat("unused-rule", f"{whole.file_of(holder)}: {cause}")


def _adds_something(graph: Graph, read: Set[Term], known_features: Set[str]) -> bool:
    if policy_nodes(graph) or not read.isdisjoint(graph.subjects()):
        return True
    is_log = graph.pairs(OVAL + "action")
    types_members = any(kind in read for _, kind in graph.pairs(RDF + "type"))
    return not is_log and (types_members or not (_ADDING | known_features).isdisjoint(graph.all_predicates()))


def _orphans(whole: Graph, read: Set[Term]) -> dict[Term, str]:
    """Of a rule that nothing leads to, only the rule is named, and not its parts."""
    found: dict[Term, str] = {node: "constraint" for node, _ in whole.pairs(ODRL + "leftOperand") if node not in read}
    found |= {node: "rule" for node, _ in whole.pairs(ODRL + "action") if node not in read}
    limited = (node for name in _LIMITS for node, _ in whole.pairs(ODRL + name) if node not in read)
    found |= {node: "rule" for node in limited if all(each.startswith(ODRL) for each in whole.about(node))}
    typed = ((node, kind) for node, kind in whole.pairs(RDF + "type") if kind in _RULE_TYPES and node not in read)
    found |= {node: local_name(kind.value).lower() for node, kind in typed}
    if not found:
        return found
    holders = {(holder, ODRL + name) for name in STRUCTURE for holder, _ in whole.pairs(ODRL + name)}
    within = {each for holder, link in holders if holder in found for each in items(whole, holder, link)}
    named = {identifier(whole, node) for node in read} - {None}
    return {node: what for node, what in found.items() if node not in within and identifier(whole, node) not in named}
