"""Gathers the terms by which short names in a log are resolved."""

import re
from collections.abc import Mapping
from functools import cache

from oval_rdf.model.clock import is_derived
from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.options import ReadOptions, Spelling
from oval_rdf.model.policy import OPERATORS, SCOPES, PolicySet, by_left_operand
from oval_rdf.model.terms import DURATION, ODRL, POLICY, PREFIXES, RDF
from oval_rdf.model.vocabulary import Slot, Vocabulary, fold
from oval_rdf.read.policy.knowledge import built_in
from oval_rdf.resources import resource_table

_AGREEMENT_KEYS = resource_table("vocab/columns.toml")["agreement"].split()


@cache
def standard_vocabulary() -> Vocabulary:
    """ODRL's own terms, for reading a log without a policy."""
    types = {term.value: kind.value for term, predicate, kind in built_in("odrl-terms") if predicate == RDF + "type"}
    kinds: dict[Slot, str] = {"action": ODRL + "Action", "feature": ODRL + "LeftOperand"}
    standard = {slot: frozenset(term for term in types if types[term] == kind) for slot, kind in kinds.items()}
    return Vocabulary(standard=standard, aliases={s.value: o.value for s, _, o in built_in("action-map")})


def policy_vocabulary(
    policies: PolicySet,
    knowledge: Knowledge,
    prefixes: Mapping[str, str],
    aliases: Mapping[str, str],
    options: ReadOptions,
    *,
    keep_all: bool,
) -> Vocabulary:
    terms: dict[Slot, set[str]] = {}
    for scope in SCOPES:
        members = {knowledge.members(scope, each) for rule in policies.rules for each in rule.choices(scope)}
        terms[scope] = set[str]().union(*members)
    constraints = by_left_operand(each for each in policies.constraints if not is_derived(each.left))
    if metered := [each for each in policies.constraints if DURATION in each.features and each.measure]:
        constraints.setdefault(DURATION, []).extend(metered)
    related: dict[str, set[str]] = {}
    for left, on_it in constraints.items():
        for scope in {each.scope for each in on_it if each.scope in ("party", "asset")}:
            terms[scope].update(knowledge.described(left))
        for iri in {operand.data for each in on_it for operand in each.operands if operand.kind == "iri"}:
            related.setdefault(left, set()).update(*(knowledge.related(each, iri) for each in OPERATORS))
    for aspect in {aspect for rule in policies.rules for aspect in rule.usage.keys}:
        if aspect not in SCOPES and not is_derived(aspect):
            constraints.setdefault(aspect, [])
    named = (*policies.policies, *policies.retired)
    related[POLICY] = {name for policy in named for name in policy.names}
    for definition in filter(None, (each.source for each in policies.constraints)):
        for _, aspect in definition.inputs:
            if aspect in SCOPES:
                terms[aspect].update(token[1:-1] for token in definition.tokens if re.fullmatch("<.+>", token))
            else:
                constraints.setdefault(aspect, [])
    terms["feature"] = set(constraints)
    # An access mode that the policy itself names stays as it is.
    modes = {mode: action for mode, action in standard_vocabulary().aliases.items() if mode not in terms["action"]}
    keys = _AGREEMENT_KEYS if any(each.agreement for each in named) else []
    of_connectors = {PREFIXES["edc"] + key: POLICY for key in keys if PREFIXES["edc"] + key not in constraints}
    prohibitions = [rule for rule in policies.rules if rule.role == "prohibition"]
    prohibited = {
        knowledge.members(s, each) for rule in prohibitions for s, choices in rule.components for each in choices
    }
    return Vocabulary(
        terms={slot: frozenset(iris) for slot, iris in terms.items()},
        constraints={left: tuple(each) for left, each in constraints.items()},
        related={left: frozenset(iris) for left, iris in related.items()},
        standard=standard_vocabulary().standard,
        prefixes=prefixes,
        aliases=modes | of_connectors | dict(aliases),
        prohibited=frozenset[str]().union(*prohibited),
        origins=knowledge.origins,
        keep_all=keep_all,
        agreement_keys=frozenset(map(fold, keys)),
        spelling=Spelling(options.date_order, options.decimal_mark),
    )
