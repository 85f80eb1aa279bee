"""Published policies to clean ODRL: what the author plainly meant, with a warning of each repair."""

from oval_rdf.model.options import ReadOptions
from oval_rdf.read.policy.dialects import connectors, operands, spelling, strays
from oval_rdf.read.policy.dialects.repairs import Repairs
from oval_rdf.read.syntax.graph import Graph

# In this order: each step relies on the terms that those before it have put right.
_STEPS = (
    spelling.properties,
    strays.links_to_policies,
    strays.properties_of_rules,
    spelling.listed_actions,
    spelling.operand_for_operator,
    spelling.terms,
    spelling.action_nodes,
    spelling.types,
    spelling.policy_usage,
    connectors.repair,
    operands.single_members,
    operands.literals,
    operands.prefixed_names,
)


def repair_policies(graph: Graph, options: ReadOptions) -> None:
    """Changes the graph. It works on RDF alone, so the compact and expanded forms of a policy come out alike."""
    repairs = Repairs(graph, options.agreed_at)
    for step in _STEPS:
        step(repairs)
    repairs.warn()
