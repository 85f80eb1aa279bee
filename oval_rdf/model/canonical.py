"""A text for each part of a policy that depends on its meaning alone, not on syntax, order or blank node labels.

The IRIs of anonymous rules and the fingerprints of saved states are hashes of these texts, so they must never change.
"""

from collections.abc import Iterable

from oval_rdf.model.policy import Component, Condition, Constraint, Rule


def _unordered(texts: Iterable[str]) -> str:
    return f"({' '.join(sorted(texts))})"


def condition_text(condition: Condition) -> str:
    if isinstance(condition, Constraint):
        operands = _unordered(operand.ntriples for operand in condition.operands)
        return f"[{condition.scope or ''} <{condition.left}> {condition.operator} {operands} {condition.unit or ''}]"
    return condition.operator + _unordered(map(condition_text, condition.operands))


def component_text(component: Component) -> str:
    return _unordered(f"<{term}>" for term in component.terms) + _unordered(map(condition_text, component.refinements))


def rule_text(rule: Rule) -> str:
    components = "".join(_unordered(map(component_text, choices)) for _, choices in rule.components)
    duties = _unordered(map(rule_text, rule.duties))
    return f"{rule.role}{components}{_unordered(map(condition_text, rule.constraints))}{duties}"
