"""From the documents given to policies and knowledge: repair each, merge them, repair the whole, and read it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from oval_rdf.model.caveats import Caveat
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import PolicySet
from oval_rdf.model.terms import ODRL, OVAL
from oval_rdf.read.policy import dialects, gathering
from oval_rdf.read.policy.account import Account
from oval_rdf.read.policy.dialects import shapes, spelling
from oval_rdf.read.policy.knowledge import dialect_knowledge
from oval_rdf.read.policy.policies import PolicyReader
from oval_rdf.read.policy.profiles import first_release_profile
from oval_rdf.read.policy.synonyms import unify_left_operands
from oval_rdf.read.policy.unused import report_unused
from oval_rdf.read.policy.view import RULE_PROPERTIES, policy_nodes
from oval_rdf.read.syntax.graph import Graph, Node


class Gathered(NamedTuple):
    graph: Graph  # all the policies, repaired
    in_force: list[Node]
    others: list[Graph]  # the knowledge that holds no policy, then what dialects bring along
    synonyms: dict[str, str]  # of left operands


class Reading(NamedTuple):
    policies: PolicySet
    wholes: list[Graph]  # the policies' documents, merged and repaired
    others: list[Graph]
    synonyms: dict[str, str]
    caveats: list[Caveat]

    @property
    def graphs(self) -> list[Graph]:
        """All that is known."""
        return [*self.wholes, *self.others]


def is_policy(document: Graph, options: ReadOptions) -> bool:
    """For commands that take policies and logs alike."""
    if document.pairs(OVAL + "action"):
        return False
    dialects.repair(trial := document.copy(), (*dialects.FINDING, spelling.types, shapes.rules_without_policy), options)
    return bool(policy_nodes(trial))


def gathered(documents: Sequence[Graph], knowledge: Sequence[Graph], options: ReadOptions) -> Gathered:
    """It changes the graphs."""
    brought = dialect_knowledge([*documents, *knowledge], options.profile)
    with_policies = [graph for graph in knowledge if _has_rules(graph, options)]
    others = [graph for graph in knowledge if graph not in with_policies]
    for graph in (*documents, *with_policies):
        dialects.repair(graph, dialects.FINDING, options)

    def are_versions(node: Node, first: Graph, second: Graph) -> bool:
        # A policy in the knowledge is not in force, so it must not add its rules to one that is.
        has_rules = not {ODRL + name for name in RULE_PROPERTIES}.isdisjoint(second.about(node))
        return (has_rules and second in with_policies) or gathering.are_versions(node, first, second)

    whole, policies = gathering.merged([*documents, *with_policies], are_versions)
    gathering.add_from_knowledge(whole, others)
    dialects.repair(whole, dialects.FOR_POLICIES, options)
    synonyms = unify_left_operands(whole, [*others, brought])
    return Gathered(whole, _in_force(whole, policies, len(documents)), [*others, brought], synonyms)


def _has_rules(graph: Graph, options: ReadOptions) -> bool:
    links, profile = {ODRL + name for name in RULE_PROPERTIES}, options.profile
    meant = (profile.aliases.get(each) or profile.action_lists.get(each) for each in graph.all_predicates())
    return bool(policy_nodes(graph)) or not links.isdisjoint(meant)


def _in_force(whole: Graph, policies: list[list[Node]], documents: int) -> list[Node]:
    given = {node for each in policies[:documents] for node in each}
    only_known = {node for each in policies[documents:] for node in each} - given
    return [node for node in policy_nodes(whole) if node not in only_known]


def read_all(documents: Sequence[Graph], knowledge: Sequence[Graph], options: ReadOptions) -> Reading:
    whole, in_force, others, synonyms = gathered(documents, knowledge, options)
    account = Account(whole, options.profile, knowledge)
    policies = PolicyReader(whole, account, options).read(in_force)
    known_features = {each.left for each in policies.constraints if each.scope in ("party", "asset")}
    account.settle(known_features)
    report_unused(whole, documents, account.read, known_features, has_policies=bool(in_force))
    return Reading(policies, [whole], others, synonyms, [each for g in (whole, *others) for each in g.caveats])


def read_as_first_released(documents: Sequence[Graph], knowledge: Sequence[Graph], options: ReadOptions) -> Reading:
    """Without the corrections made since, to recognise what was stored then."""
    options = replace(options, profile=first_release_profile())
    with_policies = list(filter(policy_nodes, knowledge))
    others = [graph for graph in knowledge if graph not in with_policies]
    for graph in (*documents, *with_policies):
        dialects.repair(graph, dialects.AS_FIRST_RELEASED, options)
    whole, policies = gathering.merged([*documents, *with_policies], lambda *_: True)
    gathering.add_from_knowledge(whole, others)
    reader = PolicyReader(whole, Account(whole, options.profile), options, is_plain=True)
    return Reading(reader.read(_in_force(whole, policies, len(documents))), [whole], others, {}, whole.caveats)
