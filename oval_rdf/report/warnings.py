"""Warnings where a rule would quietly fail to match, as on values that events lack or that cannot be ordered."""

from collections.abc import Iterable, Iterator, Set

from oval_rdf.ledger.judgement import supplied_by
from oval_rdf.match.program import Program
from oval_rdf.model.event import Record, Supplied
from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.policy import Constraint, PolicySet, Rule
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
    program: Program, supplied: Set[Supplied], whose: str = "no event supplied", rules: Iterable[Rule] | None = None
) -> list[str]:
    kinds: dict[tuple[str, str], set[str]] = {}
    for scope, name, kind in supplied:
        kinds.setdefault((scope, name), set()).add(kind)
    found: dict[tuple[str, str], str] = {}
    for constraint in (leaf for rule in (program.rules if rules is None else rules) for leaf in rule.leaves):
        if (name := constraint.left) != COUNT:
            given = kinds.get(("", name), set()) | kinds.get((constraint.scope or "", name), set())
            if name == DATE_TIME:
                given = {"time"}
            if not given:
                found.setdefault((name, "missing"), _missing(program, name, whose))
            for kind, warning in _ordering_warnings(constraint, given):
                found.setdefault((name, kind), warning)
    return [found[key] for key in sorted(found)]


def request_warnings(program: Program, records: list[Record]) -> Iterator[str]:
    """Of missing values, only those count that a rule for this action, party and asset reads."""
    rules, index = program.rules, program.index
    relevant = {number for record in records for number in index.candidates({s: [term] for s, term in record.terms})}
    supplied = supplied_by(rules, records)
    yield from value_warnings(
        program, supplied, "the request does not supply", map(rules.__getitem__, sorted(relevant))
    )
    for record in records:
        if not record.party or not record.asset:
            yield from _evaded_prohibitions(program, record)


def _evaded_prohibitions(program: Program, record: Record) -> Iterator[str]:
    """Those that a request misses only because it names no party or no asset."""
    for rule, fitting in zip(program.rules, program.index.fitting, strict=True):
        if rule.role == "prohibition":
            misfits = [scope for scope, terms in fitting.items() if getattr(record, scope) not in terms]
            if misfits and not any(getattr(record, scope) for scope in misfits):
                yield (
                    f"the request names no {' and no '.join(misfits)}, so a prohibition that names one cannot "
                    "match; --fail-closed makes it match"
                )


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
    if not constraint.orders:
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
