"""Warnings where a rule would quietly fail to match, as on values that events lack or that are of another kind."""

from collections.abc import Iterable, Iterator, Set

from oval_rdf.ledger.judgement import supplied_by
from oval_rdf.match.program import Program
from oval_rdf.model.event import Record, Supplied
from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.policy import Constraint, Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import COUNT, DATE_TIME
from oval_rdf.model.values import Value
from oval_rdf.model.wording import condition_words, short

_KINDS = {"numeral": "text", "text": "text", "iri": "an IRI", "day": "a time"}  # any other is "a" and its name


def value_warnings(program: Program, supplied: Set[Supplied], asked: Iterable[Rule] | None = None) -> list[str]:
    """For a log or, with the rules that it `asked`, for a request."""
    advice = "" if program.semantics.fail_closed else "; --fail-closed makes prohibitions match instead"
    whose = "no event supplied" if asked is None else "the request does not supply"
    kinds: dict[tuple[str, str], set[str]] = {("", DATE_TIME): {"time"}}
    for scope, name, kind in supplied:
        if name != DATE_TIME:
            kinds.setdefault((scope, name), set()).add(kind)
    found: dict[tuple[str, str], str] = {}
    for constraint in (leaf for rule in (program.rules if asked is None else asked) for leaf in rule.leaves):
        if (name := constraint.left) != COUNT:
            given = kinds.get(("", name), set()) | kinds.get((constraint.scope or "", name), set())
            if not given:
                found[name, "missing"] = f"{whose} {short(name)} ({name}), so conditions on it are false{advice}"
            for kind, warning in _kind_warnings(constraint, given):
                found.setdefault((name, kind), warning)
    return [found[key] for key in sorted(found)]


def request_warnings(program: Program, records: list[Record]) -> Iterator[str]:
    """Of missing values, only those count that a rule for this action, party and asset reads."""
    rules, index = program.rules, program.index
    relevant = {number for record in records for number in index.candidates({s: [term] for s, term in record.terms})}
    yield from value_warnings(program, supplied_by(rules, records), [rules[number] for number in sorted(relevant)])
    for record in records:
        if not record.party or not record.asset:
            yield from _evaded_prohibitions(program, record)


def _evaded_prohibitions(program: Program, record: Record) -> Iterator[str]:
    """Those that a request misses only because it names no party or no asset."""
    for number, rule in enumerate(program.rules):
        misfits = program.index.misfits(number, record) if rule.role == "prohibition" else []
        if misfits and not any(getattr(record, scope) for scope in misfits):
            effect = "so a prohibition that names one cannot match; --fail-closed makes it match"
            yield f"the request names no {' and no '.join(misfits)}, {effect}"


def container_warnings(rules: Rules) -> list[str]:
    """For prohibitions that look as if they covered a folder, and do not."""
    prohibitions = [rule for rule in rules if rule.role == "prohibition" and rules.knowledge.reasons]
    return [
        f"a prohibition's target {iri} ends in a slash, but is not known to be a container; "
        "for it to cover what lies under it, give its origin with --pod"
        for iri in unknown_containers(prohibitions, rules.knowledge)
    ]


def unknown_containers(rules: Iterable[Rule], knowledge: Knowledge) -> list[str]:
    assets = (asset for rule in rules for asset in rule.assets if asset.terms and asset.terms[0].endswith("/"))
    return [asset.terms[0] for asset in assets if not knowledge.containers("asset", asset)]


def _kind_warnings(constraint: Constraint, given: Set[str]) -> Iterator[tuple[str, str]]:
    operands, fits = constraint.operands, _is_ordered if constraint.orders else _may_equal
    for kind in sorted(given):
        if not any(fits(kind, each) for each in operands):
            value, operand = (_KINDS.get(each, f"a {each}") for each in (kind, operands[0].kind))
            effect = f"is false where the value is {value}, which cannot be ordered against {operand}"
            effect = effect if constraint.orders else f"meets a value that is {value}, which never equals {operand}"
            yield kind, f"'{condition_words(constraint)}' {effect}"
        elif constraint.orders and kind == "numeral" and any(each.kind == "text" for each in operands):
            effect = 'compares text with text, so "10" comes before "9"; declare the right operand a number'
            yield kind, f"'{condition_words(constraint)}' {effect}"


def _may_equal(kind: str, operand: Value) -> bool:
    """An IRI equals the text that spells it."""
    return kind == operand.kind or _is_ordered(kind, operand) or {kind, operand.kind} <= {"iri", "text", "numeral"}


def _is_ordered(kind: str, operand: Value) -> bool:
    if operand.kind == "number":
        return kind in ("number", "numeral")
    if operand.kind == "text":
        return kind in ("text", "numeral") or (kind == "number" and operand.as_number is not None)
    return kind == operand.kind.replace("day", "time") and kind in ("time", "duration")
