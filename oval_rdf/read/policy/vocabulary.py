"""Gathers the terms by which short names in a log are resolved."""

from collections.abc import Mapping
from functools import cache

from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.options import ReadOptions, Spelling
from oval_rdf.model.policy import SCOPES, Constraint, PolicySet
from oval_rdf.model.terms import ODRL, RDF
from oval_rdf.model.vocabulary import Slot, Vocabulary
from oval_rdf.read.policy.knowledge import action_map, odrl_statements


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
    policies: PolicySet, knowledge: Knowledge, prefixes: Mapping[str, str], options: ReadOptions, *, keep_all: bool
) -> Vocabulary:
    terms: dict[Slot, set[str]] = {scope: set() for scope in SCOPES}
    for scope in SCOPES:
        members = {knowledge.members(scope, each) for rule in policies.rules for each in rule.choices(scope)}
        terms[scope].update(*members)
    constraints: dict[str, list[Constraint]] = {}
    related: dict[str, set[str]] = {}
    for constraint in policies.constraints:
        constraints.setdefault(constraint.left, []).append(constraint)
    for left, on_it in constraints.items():
        for scope in {each.scope for each in on_it if each.scope in ("party", "asset")}:
            terms[scope].update(term for term in knowledge.about(left) if not term.startswith("_:"))
        for iri in {operand.data for each in on_it for operand in each.operands if operand.kind == "iri"}:
            related.setdefault(left, set()).update(knowledge.kinds(iri), knowledge.parts(iri), knowledge.wholes(iri))
    terms["feature"] = set(constraints)
    return Vocabulary(
        terms={slot: frozenset(iris) for slot, iris in terms.items()},
        constraints={left: tuple(each) for left, each in constraints.items()},
        related={left: frozenset(iris) for left, iris in related.items()},
        standard=standard_vocabulary().standard,
        prefixes=prefixes,
        actions_for={m: action for m, action in standard_vocabulary().actions_for.items() if m not in terms["action"]},
        keep_all=keep_all,
        spelling=Spelling(options.date_order, options.decimal_mark),
    )
