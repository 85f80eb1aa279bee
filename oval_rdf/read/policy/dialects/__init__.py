"""Published policies to clean ODRL: what the author plainly meant, with a warning of each repair.

The steps work on RDF alone, so the compact and expanded forms of a policy come out alike.
"""

from collections.abc import Callable, Iterable

from oval_rdf.model.options import ReadOptions
from oval_rdf.read.policy.dialects import aliases, connectors, operands, restrictions, shapes, spelling, strays
from oval_rdf.read.policy.dialects.repairs import Repairs
from oval_rdf.read.syntax.graph import Graph

Step = Callable[[Repairs], None]

# These show where the policies are. They look at one statement at a time, so each file can go through them by itself.
FINDING: tuple[Step, ...] = (aliases.replace_aliases, spelling.properties, shapes.listed_rules)

# In this order: each step relies on the terms that those before it have put right.
_TERMS: tuple[Step, ...] = (
    strays.links_to_policies,
    strays.properties_of_rules,
    spelling.listed_actions,
    spelling.operand_for_operator,
    spelling.terms,
    spelling.action_nodes,
    spelling.types,
    spelling.policy_usage,
)
_OPERANDS: tuple[Step, ...] = (operands.single_members, operands.literals, operands.prefixed_names)

FOR_POLICIES: tuple[Step, ...] = (
    shapes.rules_without_policy,
    shapes.duties_after_use,
    *_TERMS,
    spelling.keys,
    spelling.spaces_around,
    aliases.replace_aliases,
    shapes.actions_within_actions,
    shapes.prohibitions_within_permissions,
    shapes.constraints_without_left_operand,
    connectors.repair,
    restrictions.properties_as_constraints,
    restrictions.periods,
    operands.dumped_lists,
    operands.spelled_numbers,
    *_OPERANDS,
)
FOR_REQUESTS: tuple[Step, ...] = (*FINDING, *_TERMS, aliases.replace_aliases, connectors.repair, *_OPERANDS)
# A state or a folder of format 1 may depend on what these alone made of each file.
AS_FIRST_RELEASED: tuple[Step, ...] = (spelling.properties, *_TERMS, connectors.repair, *_OPERANDS)


def repair(graph: Graph, steps: Iterable[Step], options: ReadOptions) -> None:
    """Changes the graph."""
    repairs = Repairs(graph, options)
    for step in steps:
        step(repairs)
    graph.caveats += repairs.caveats()
