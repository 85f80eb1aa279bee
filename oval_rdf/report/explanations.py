"""Puts the violations of events into words."""

from collections.abc import Callable, Sequence
from heapq import nsmallest

from oval_rdf.ledger import judgement
from oval_rdf.match.matcher import match_each
from oval_rdf.match.premises import Examiner, Premises
from oval_rdf.match.program import Program
from oval_rdf.model import wording
from oval_rdf.model.columns import key_of
from oval_rdf.model.event import Record
from oval_rdf.model.policy import Rule
from oval_rdf.model.result import Violation
from oval_rdf.model.rules import Rules
from oval_rdf.model.times import format_instant
from oval_rdf.model.usage_words import key_words, reading_words
from oval_rdf.model.wording import listing, rule_mention, rule_name, short
from oval_rdf.report.debts import worded_lapse

_EXAMINED = 8


def worded_violations(program: Program, violations: Sequence[judgement.Violation]) -> list[Violation]:
    rules, waiting = program.rules, [each for each in violations if each.worded is None]
    reasons = why_unpermitted(program, [each for each in waiting if each.kind == "unpermitted"])
    for violation in waiting:
        record = violation.record
        if record is None:
            violation.worded = worded_lapse(rules, violation)
            continue
        cause = reasons[record.id][1] if violation.kind == "unpermitted" else why_violated(program, violation)
        has_rule = violation.rule != judgement.NO_RULE
        violation.worded = Violation(
            kind=violation.kind,
            event=record.id,
            rule=rules[violation.rule].id if has_rule else None,
            message=f"{wording.event_words(record)} {cause}",
            time=format_instant(violation.time),
            source=record.place or None,
            party=record.party,
            policy=rules.binding.shown(record.policy) or (rules.agreement_of(violation.rule) if has_rule else None),
        )
    return [violation.worded for violation in violations if violation.worded]


def why_violated(program: Program, violation: judgement.Violation) -> str:
    rule = program.rules[violation.rule]
    if violation.kind == "expired":
        return f"made {rule_mention(rule)} owed, and it was not done by {format_instant(violation.time)}."
    if violation.kind == "prohibited":
        if violation.rule in program.edits.queries:
            return f"is prohibited by the edited query of {rule_name(rule)}."
        caveat = ", or could be if its missing values were known" if program.semantics.fail_closed else ""
        return f"is prohibited by {rule_mention(rule)}{caveat}{_measures(program.rules, violation)}."
    duties = listing([_duty_for(program.rules[duty], violation.record) for duty in violation.unmet], "and")
    if program.semantics.duties == "unless-violated":
        return f"uses {rule_name(rule)}, but the knowledge reports {duties} as violated."
    return f"uses {rule_name(rule)}, but {duties} must be done first."


def _duty_for(duty: Rule, use: Record | None) -> str:
    if not (use and duty.debt_keys):
        return rule_mention(duty)
    return f"{rule_mention(duty)} for {key_words(duty.debt_keys, key_of(duty.debt_keys, use, None))}"


def _measures(rules: Rules, violation: judgement.Violation) -> str:
    for (number, atom, key), reading in violation.readings:
        if number == violation.rule and (tests := rules.gauges[number].sure_tests(atom)):
            return ": " + "; ".join(reading_words(rules[number], key, each, reading) for each in tests)
    return ""


def why_unpermitted(
    program: Program, violations: Sequence[judgement.Violation], count_of: Callable[[int], int] | None = None
) -> dict[str, tuple[Rule | None, str]]:
    """By event: the nearest permission, and a sentence on what failed."""
    if not (records := list({each.event: each.record for each in violations if each.record}.values())):
        return {}
    readings = {each.event: each.readings for each in violations}
    permissions = [number for number in program.rules.in_force if program.rules[number].role == "permission"]
    near: dict[tuple[str | None, ...], list[int]] = {}
    examined: dict[int, list[Record]] = {}
    for record in records:
        deed = (record.action, record.party, record.asset, record.policy)
        if deed not in near:
            near[deed] = _nearest(program, permissions, record)
        for number in near[deed]:
            examined.setdefault(number, []).append(record)
    examiner = Examiner(program, records)
    best: dict[str, tuple[int, int, list[str]]] = {}
    for number, its_records in examined.items():
        for premises in examiner.premises(number, its_records):
            premises.count = count_of(number) if count_of else None
            premises.note(readings[premises.record.id])
            failures = _failures(premises)
            ranked = (len(failures), number, failures)
            best[premises.record.id] = min(best.get(premises.record.id, ranked), ranked)
    served = _duties_served(program, records)
    reasons: dict[str, tuple[Rule | None, str]] = {}
    for record in records:
        rule, cause = None, _without_nearest(program.rules, record, has_permissions=bool(permissions))
        if record.id in best:
            _, number, failures = best[record.id]
            rule = program.rules[number]
            cause = f"is not permitted{_under(record)}. The nearest is {rule_mention(rule)}: {'; '.join(failures)}."
        if duty := served.get(record.id):
            cause += f" It serves {rule_mention(duty)}; --permit-duties allows such events."
        reasons[record.id] = (rule, cause)
    return reasons


def _under(record: Record) -> str:
    return f" under {short(record.policy)}" if record.policy else ""


def _without_nearest(rules: Rules, record: Record, *, has_permissions: bool) -> str:
    if record.policy and record.policy not in rules.binding.policies:
        return f"is not permitted: it names the policy {short(record.policy)}, which is not in force."
    lack = (
        f"no permission is for the action {short(record.action)}"
        if has_permissions
        else "there is no permission at all"
    )
    return f"is not permitted{_under(record)}: {lack}."


def _failures(premises: Premises) -> list[str]:
    if premises.rule in premises.program.edits.queries:
        is_sure = not premises.program.rules[premises.rule].measured
        return [*premises.failures(), f"its edited query {'does' if is_sure else 'may'} not match this event"]
    return premises.failures() or ["this use is outside its count"]


def _nearest(program: Program, permissions: list[int], record: Record) -> list[int]:
    """Of those for its action that could permit it."""
    own = (each for each in permissions if not record.policy or record.policy in program.rules.binding.names[each])
    misfits = ((program.index.misfits(number, record), number) for number in own)
    ranked = nsmallest(_EXAMINED, ((len(scopes), number) for scopes, number in misfits if "action" not in scopes))
    return [number for each, number in ranked if each == ranked[0][0]]


def _duties_served(program: Program, records: list[Record]) -> dict[str, Rule]:
    served = {}
    for record, matches, _ in match_each(program, records) if not program.semantics.permit_duties else ():
        if duties := [match.rule for match in matches if program.rules[match.rule].is_duty]:
            served[record.id] = program.rules[min(duties)]
    return served
