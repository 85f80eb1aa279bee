"""Warnings where a rule would quietly fail to match, as on values that events lack or that cannot be ordered."""

from collections.abc import Iterable, Iterator, Set

from oval_rdf.control.judging import Supplied
from oval_rdf.control.program import Program
from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.policy import ORDERINGS, Constraint, PolicySet, Rule, leaves
from oval_rdf.model.terms import COUNT, DATE_TIME
from oval_rdf.model.values import Value
from oval_rdf.model.wording import condition_words, short

_KINDS = {
    "number": "a number",
    "numeral": "text",
    "text": "text",
    "iri": "an IRI",
    "time": "a time",
    "duration": "a duration",
    "boolean": "a boolean",
}


def value_warnings(
    program: Program, supplied: Set[Supplied], *, whose: str = "no event supplied", rules: Iterable[Rule] | None = None
) -> list[str]:
    kinds: dict[tuple[str, str], set[str]] = {}
    for scope, name, kind in supplied:
        kinds.setdefault((scope, name), set()).add(kind)
    found: dict[tuple[str, str], str] = {}
    conditions = (each for rule in (program.rules if rules is None else rules) for each in rule.conditions)
    for constraint in (leaf for condition in conditions for leaf in leaves(condition)):
        if (name := constraint.left) != COUNT and not constraint.always_holds:
            given = kinds.get(("", name), set()) | kinds.get((constraint.scope or "", name), set())
            if name == DATE_TIME:
                given = {"time"}
            if not given:
                found.setdefault((name, "missing"), _missing(program, name, whose))
            for kind, warning in _ordering_warnings(constraint, given):
                found.setdefault((name, kind), warning)
    return [found[key] for key in sorted(found)]


def container_warnings(policies: PolicySet, knowledge: Knowledge) -> list[str]:
    """For prohibitions that look as if they covered a folder, and do not."""
    assets = (asset for rule in policies.top_rules if rule.role == "prohibition" for asset in rule.assets)
    return [
        f"a prohibition's target {asset.terms[0]} ends in a slash, but is not known to be a container; "
        "for it to cover what lies under it, give its origin with --pod"
        for asset in assets
        if knowledge.reasons
        and asset.terms
        and asset.terms[0].endswith("/")
        and not knowledge.containers("asset", asset)
    ]


def _missing(program: Program, name: str, whose: str) -> str:
    effect = "" if program.semantics.fail_closed else "; --fail-closed makes prohibitions match instead"
    return f"{whose} {short(name)} ({name}), so conditions on it are false{effect}"


def _ordering_warnings(constraint: Constraint, given: Set[str]) -> Iterator[tuple[str, str]]:
    if constraint.operator not in ORDERINGS:
        return
    asked = f"'{condition_words(constraint)}'"
    for kind in sorted(given):
        if not any(_is_ordered(kind, operand) for operand in constraint.operands):
            operand_kind = _KINDS[constraint.operands[0].kind.replace("day", "time")]
            yield (
                kind,
                f"{asked} is false where the value is {_KINDS[kind]}, which cannot be ordered against {operand_kind}",
            )
        elif kind == "numeral" and any(
            each.kind == "text" and each.as_number is not None for each in constraint.operands
        ):
            yield kind, f'{asked} compares text with text, so "10" comes before "9"; declare the right operand a number'


def _is_ordered(kind: str, operand: Value) -> bool:
    if operand.kind == "number":
        return kind in ("number", "numeral")
    if operand.kind == "text":
        return kind in ("text", "numeral") or (kind == "number" and operand.as_number is not None)
    return kind == operand.kind.replace("day", "time") and kind in ("time", "duration")
