"""What a policy means, rule by rule, and what a log must supply for it."""

from collections.abc import Iterator
from typing import Any

from oval_rdf.match.program import Program
from oval_rdf.model.terms import COUNT, DATE_TIME, ODRL
from oval_rdf.model.wording import rule_words, short

_NOT_MEASURED = {ODRL + name for name in ("elapsedTime", "meteredTime", "delayPeriod", "timeInterval")}
_KINDS = {"iri": "IRI", "numeral": "text"}


def rule_meanings(program: Program) -> list[dict[str, Any]]:
    return [
        {
            "rule": rule.id,
            "kind": rule.role,
            "of": parent.id if (parent := program.rules.parent_of(number)) else None,
            "meaning": rule_words(rule),
        }
        for number, rule in enumerate(program.rules)
    ]


def needed_features(program: Program) -> list[dict[str, Any]]:
    return [
        {
            "feature": left,
            "of": sorted({each.scope or "event" for each in constraints}),
            "kinds": sorted(
                {_KINDS.get(operand.sort, operand.sort) for each in constraints for operand in each.operands}
            ),
        }
        for left, constraints in sorted(program.vocabulary.constraints.items())
        if left not in (COUNT, DATE_TIME)
    ]


def notes(program: Program) -> Iterator[str]:
    for left in sorted(_NOT_MEASURED & program.vocabulary.constraints.keys()):
        yield f"odrl:{short(left)} is not measured: it is read from the event like any feature, so supply it"
    knowledge = program.setting.knowledge
    assets = {asset for rule in program.rules for asset in rule.assets if asset.terms and asset.terms[0].endswith("/")}
    for iri in sorted({asset.terms[0] for asset in assets if not knowledge.containers("asset", asset)}):
        yield f"{iri} is not known as a container, so it covers nothing under it; --pod says that it is one"
