"""A text for each part of a policy that depends on its meaning alone, not on syntax, order or blank node labels.

The IRIs of anonymous rules and the fingerprints of saved states are hashes of these texts, so they must never change.
"""

import json
from collections.abc import Iterable
from functools import lru_cache

from oval_rdf.model.policy import Component, Condition, Constraint, PolicySet, Rule
from oval_rdf.model.terms import MINTED, digest
from oval_rdf.model.usage import NO_USAGE, PLAIN_COUNT


def _unordered(texts: Iterable[str]) -> str:
    return f"({' '.join(sorted(texts))})"


def condition_text(condition: Condition) -> str:
    if isinstance(condition, Constraint):
        operands = _unordered([operand.ntriples for operand in condition.operands])
        defined = "".join(repr(tuple(each)) for each in (condition.test, condition.source) if each)
        defined += json.dumps(condition.measure, default=str) if condition.measure not in (None, PLAIN_COUNT) else ""
        defined += " if stated" * condition.is_function
        start = f"{condition.scope or ''} <{condition.left}> {condition.operator}{defined}"
        return f"[{start} {operands} {condition.unit or ''}]"
    return condition.operator + _unordered(map(condition_text, condition.operands))


def condition_id(condition: Condition) -> str:
    return condition.name or f"{MINTED}constraint:{digest(condition_text(condition))}"


def component_text(component: Component) -> str:
    terms = [f"<{term}>" for term in component.terms] + [f"a <{kind}>" for kind in component.kinds]
    return _unordered(terms) + _unordered(map(condition_text, component.refinements))


@lru_cache(maxsize=64)  # a duty's is asked for as part of its parent's, and then by itself
def rule_text(rule: Rule) -> str:
    components = "".join([_unordered(map(component_text, choices)) for _, choices in rule.components])
    duties = _unordered(map(rule_text, rule.duties))
    usage = "" if rule.usage == NO_USAGE else json.dumps(rule.usage)
    return f"{rule.role}{components}{_unordered(map(condition_text, rule.constraints))}{duties}{usage}"


def unordered_digest(lines: Iterable[str]) -> str:
    return digest("\n".join(sorted(set(lines))))


def policy_fingerprint(policies: PolicySet) -> str:
    keyed = ((each, sorted(rule.content_key for rule in each.rules)) for each in policies.policies)
    return unordered_digest(f"{each.id} {each.permission_wins} {' '.join(keys)}" for each, keys in keyed)
