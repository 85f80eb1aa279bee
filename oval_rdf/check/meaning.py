"""What a policy means, rule by rule, and what a log must supply for it."""

from collections.abc import Iterator
from typing import Any

from oval_rdf.match.program import Program
from oval_rdf.model.terms import ODRL, iris
from oval_rdf.model.wording import rule_words, short
from oval_rdf.report.idle_rules import unknown_containers

_MEASURABLE = iris(ODRL, "elapsedTime meteredTime delayPeriod timeInterval")
_KINDS = {"iri": "IRI", "numeral": "text"}


def rule_meanings(program: Program) -> Iterator[dict[str, Any]]:
    for number, rule in enumerate(program.rules):
        parent = program.rules.parent_of(number)
        yield {"rule": rule.id, "kind": rule.role, "of": parent.id if parent else None, "meaning": rule_words(rule)}


def needed_features(program: Program) -> Iterator[dict[str, Any]]:
    for left, constraints in sorted(program.vocabulary.constraints.items()):
        if left in program.rules.features:
            scopes = {each.scope or "event" for each in constraints} or {"event"}
            kinds = {_KINDS.get(operand.sort, operand.sort) for each in constraints for operand in each.operands}
            yield {"feature": left, "of": sorted(scopes), "kinds": sorted(kinds or {"any value"})}


def notes(program: Program) -> Iterator[str]:
    for left in sorted(_MEASURABLE & {each.left for each in program.policies.constraints if not each.measure}):
        yield f"odrl:{short(left)} is not measured here: it is read from the event like any feature, so supply it"
    for iri in sorted(set(unknown_containers(program.rules, program.knowledge))):
        yield f"{iri} is not known as a container, so it covers nothing under it; --pod says that it is one"
