"""Gathers the terms by which short names in a log are resolved."""

from collections.abc import Mapping
from functools import cache

from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.policy import SCOPES, Constraint, PolicySet
from oval_rdf.model.terms import ODRL, RDF
from oval_rdf.model.vocabulary import Slot, Vocabulary
from oval_rdf.read.knowledge import action_map, odrl_statements


@cache
def standard_vocabulary() -> Vocabulary:
    """ODRL's own terms, for reading a log without a policy."""

    def instances(kind: str) -> frozenset[str]:
        return frozenset(s.value for s, p, o in odrl_statements() if p == RDF + "type" and o.value == ODRL + kind)

    return Vocabulary(
        standard={"action": instances("Action"), "feature": instances("LeftOperand")},
        actions_for={mode.value: action.value for mode, _, action in action_map()},
    )


def policy_vocabulary(
    policies: PolicySet, knowledge: Knowledge, prefixes: Mapping[str, str], *, keep_all: bool
) -> Vocabulary:
    terms: dict[Slot, set[str]] = {scope: set() for scope in SCOPES}
    for scope, component in {
        (s, each) for rule in policies.rules for s, choices in rule.components for each in choices
    }:
        terms[scope] |= knowledge.members(scope, component)
    constraints: dict[str, dict[Constraint, None]] = {}
    related: dict[str, set[str]] = {}
    for constraint in policies.constraints:
        constraints.setdefault(constraint.left, {})[constraint] = None
        if constraint.scope in ("party", "asset"):
            terms[constraint.scope] |= {term for term in knowledge.about(constraint.left) if not term.startswith("_:")}
        for iri in (operand.data for operand in constraint.operands if operand.kind == "iri"):
            related.setdefault(constraint.left, set()).update(
                knowledge.kinds(iri), knowledge.parts(iri), knowledge.wholes(iri)
            )
    terms["feature"] = set(constraints)
    return Vocabulary(
        terms={slot: frozenset(iris) for slot, iris in terms.items()},
        constraints={left: tuple(each) for left, each in constraints.items()},
        related={left: frozenset(iris) for left, iris in related.items()},
        standard=standard_vocabulary().standard,
        prefixes=prefixes,
        actions_for={m: action for m, action in standard_vocabulary().actions_for.items() if m not in terms["action"]},
        keep_all=keep_all,
    )
