"""Policies that are well-formed, but probably do not say what their author meant."""

from collections.abc import Iterator, Sequence
from functools import reduce
from math import inf

from oval_rdf.check.usage_traps import usage_traps
from oval_rdf.match.program import Program
from oval_rdf.model.canonical import condition_text
from oval_rdf.model.comparison import Finding
from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.policy import ORDERINGS, SCOPES, Condition, Constraint, Rule
from oval_rdf.model.terms import COUNT, DATE_TIME
from oval_rdf.model.times import format_instant
from oval_rdf.model.wording import condition_words, rule_mention, short

_Spans = list[tuple[float, float]]  # from, and up to but not including
_ALWAYS: _Spans = [(-inf, inf)]


def traps(program: Program, now: int, findings: Sequence[Finding]) -> Iterator[str]:
    """`findings` are the comparer's, if it is installed. Of two messages on one fault, the more telling is given."""
    yield from _unpermitted_duties(program)
    yield from usage_traps(program.rules)
    timeless = {rule.id for rule in program.rules if not _rule_spans(rule)}
    defeated = {each.rule for each in findings if each.kind == "defeated"}
    yield from (each.message for each in findings if each.kind != "conflict" and each.rule not in timeless)
    for number, rule in enumerate(program.rules):
        if rule.role == "permission" and rule.id not in defeated:
            yield from _covered(program, number)
        yield from _dates(rule, now)
    for constraint in program.policies.constraints:
        yield from _equalities(constraint, program.knowledge)
        if constraint.orders and all(each.kind in ("iri", "boolean") for each in constraint.operands):
            yield f"'{condition_words(constraint)}' never holds: an IRI or a boolean has no order"
        elif constraint.orders and any(each.sort == "numeral" for each in constraint.operands):
            yield f'\'{condition_words(constraint)}\' has its number as text, so against text it puts "10" before "9"'


def _equalities(constraint: Constraint, knowledge: Knowledge) -> Iterator[str]:
    if constraint.test or constraint.operator not in ("eq", "neq", "isAnyOf", "isNoneOf"):
        return
    words, operands = f"'{condition_words(constraint)}'", constraint.operands
    if constraint.operator == "eq" and constraint.left == COUNT and operands[-1].data > 1:
        yield f"{words} holds for that one use, and not for those before it; for a limit, use odrl:lteq"
    if constraint.operator == "eq" and len({short(each.lexical).rpartition(":")[2] for each in operands}) > 1:
        yield f"{words} has several operands under odrl:eq, and any one will do; say odrl:isAnyOf or odrl:isAllOf"
    for operand in (each for each in operands if each.kind == "iri"):
        if narrower := knowledge.related("isA", operand.data).difference(each.data for each in operands):
            kind = f"{short(min(narrower))} does not equal {short(operand.data)}, though it is a kind of it"
            yield f"{words} is exact: {kind}; odrl:isA covers both"


def _unpermitted_duties(program: Program) -> Iterator[str]:
    if program.semantics.permit_duties or program.semantics.behaviour == "open":
        return
    permissions = (number for number, rule in enumerate(program.rules) if rule.role == "permission")
    permitted = {program.index.fitting[number].get("action") for number in permissions}
    if None in permitted:
        return
    actions = frozenset().union(*filter(None, permitted))
    for rule in program.rules:
        for action in rule.actions if rule.is_duty else ():
            if action.terms and actions.isdisjoint(program.knowledge.members("action", action)):
                yield (
                    f"{rule_mention(rule)} asks for the action {short(action.terms[0])}, which nothing permits, "
                    "so doing it is a violation; permit it, or use --permit-duties"
                )


def _covered(program: Program, number: int) -> Iterator[str]:
    permission, fitting = program.rules[number], program.index.fitting[number]
    if not permission.actions and not permission.assets and not permission.parties and not permission.constraints:
        yield f"{rule_mention(permission)} names no action, party, asset or constraint, so it permits everything"
    stated = set(map(condition_text, permission.own_conditions))
    for other in program.index.candidates({scope: fitting.get(scope, ()) for scope in SCOPES}):
        rule = program.rules[other]
        if rule.role != "prohibition" or rule.duties or rule.measured or other in program.rules.overriders:
            continue
        limits = program.index.fitting[other].items()
        is_wider = all(scope in fitting and fitting[scope] <= wide for scope, wide in limits)
        if (
            is_wider
            and not any(each.kinds for each in rule.assets)
            and stated.issuperset(map(condition_text, rule.conditions))
        ):
            yield f"{rule_mention(permission)} can never be used: {rule_mention(rule)} covers all of it"


def _dates(rule: Rule, now: int) -> Iterator[str]:
    if not (spans := _rule_spans(rule)):
        yield f"{rule_mention(rule)} has an empty date range: no time meets its constraints"
    elif (end := max(end for _, end in spans)) <= now:
        yield f"{rule_mention(rule)} has a date range that is past, since {format_instant(int(end) // 1000 * 1000)}"


def _rule_spans(rule: Rule) -> _Spans:
    return reduce(_overlap, map(_spans, rule.constraints), _ALWAYS)


def _spans(condition: Condition) -> _Spans:
    """The times at which a condition might hold."""
    if not isinstance(condition, Constraint):
        each = [_spans(operand) for operand in condition.operands]
        is_any = condition.operator in ("or", "xone")
        return [span for spans in each for span in spans] if is_any else reduce(_overlap, each)
    if condition.left != DATE_TIME or condition.test or condition.operator not in (*ORDERINGS, "eq", "isAnyOf"):
        return _ALWAYS
    spans: _Spans = []
    for operand in condition.operands:
        if operand.kind == "iri":
            return _ALWAYS
        start, end = operand.data, operand.end if operand.kind == "day" else operand.data + 1
        sides = {"lt": (-inf, start), "lteq": (-inf, end), "gt": (end, inf), "gteq": (start, inf)}
        spans.append(sides.get(condition.operator, (start, end)))
    return spans


def _overlap(some: _Spans, others: _Spans) -> _Spans:
    both = {(max(a, c), min(b, d)) for a, b in some for c, d in others}
    return [(start, end) for start, end in both if start < end]
