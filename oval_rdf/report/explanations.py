"""Puts violations and debts into words."""

from collections.abc import Callable, Sequence
from heapq import nsmallest

from oval_rdf.ledger import debts, judgement
from oval_rdf.match.matcher import match_each
from oval_rdf.match.premises import Examiner, Premises
from oval_rdf.match.program import Program
from oval_rdf.model import wording
from oval_rdf.model.event import Record
from oval_rdf.model.policy import Rule
from oval_rdf.model.result import Debt, Violation
from oval_rdf.model.rules import Rules
from oval_rdf.model.times import format_instant
from oval_rdf.model.wording import listing, rule_mention, rule_name

# A permission for the same action on another asset is nearer than one for another action.
_DISTANCE = {"action": 3, "party": 2, "asset": 2}
_EXAMINED = 8


def worded_violations(program: Program, violations: Sequence[judgement.Violation]) -> list[Violation]:
    waiting = [(each, each.record) for each in violations if each.worded is None and each.record]
    unpermitted = {record.id: record for violation, record in waiting if violation.kind == "unpermitted"}
    reasons = why_unpermitted(program, list(unpermitted.values())) if unpermitted else {}
    for violation, record in waiting:
        cause = reasons[record.id][1] if violation.kind == "unpermitted" else why_violated(program, violation)
        violation.worded = Violation(
            kind=violation.kind,
            event=record.id,
            rule=program.rules[violation.rule].id if violation.rule != judgement.NO_RULE else None,
            message=f"{wording.event_words(record)} {cause}",
            time=format_instant(record.time),
            source=record.place or None,
        )
    return [violation.worded for violation in violations if violation.worded]


def why_violated(program: Program, violation: judgement.Violation) -> str:
    rule = program.rules[violation.rule]
    if violation.kind == "prohibited":
        if violation.rule in program.edits.queries:
            return f"is prohibited by the edited query of {rule_name(rule)}."
        caveat = ", or could be if its missing values were known" if program.semantics.fail_closed else ""
        return f"is prohibited by {rule_mention(rule)}{caveat}."
    duties = listing([rule_mention(program.rules[duty]) for duty in violation.unmet], "and")
    if program.semantics.duties == "unless-violated":
        return f"uses {rule_name(rule)}, but the knowledge reports {duties} as violated."
    return f"uses {rule_name(rule)}, but {duties} must be done first."


def why_unpermitted(
    program: Program, records: list[Record], count_of: Callable[[int], int] | None = None
) -> dict[str, tuple[Rule | None, str]]:
    """By event: the nearest permission, and a sentence on what failed."""
    permissions = [number for number, rule in enumerate(program.rules) if rule.role == "permission"]
    near: dict[tuple[str | None, ...], list[int]] = {}
    examined: dict[int, list[Record]] = {}
    for record in records:
        deed = (record.action, record.party, record.asset)
        if deed not in near:
            near[deed] = _nearest(program, permissions, record)
        for number in near[deed]:
            examined.setdefault(number, []).append(record)
    examiner = Examiner(program, records)
    best: dict[str, tuple[int, int, list[str]]] = {}
    for number, its_records in examined.items():
        for premises in examiner.premises(number, its_records):
            premises.count = count_of(number) if count_of else None
            failures = _failures(premises)
            ranked = (len(failures), number, failures)
            best[premises.record.id] = min(best.get(premises.record.id, ranked), ranked)
    served = _duties_served(program, records)
    reasons: dict[str, tuple[Rule | None, str]] = {}
    for record in records:
        rule, cause = None, "is not permitted: there is no permission at all."
        if record.id in best:
            _, number, failures = best[record.id]
            rule = program.rules[number]
            cause = f"is not permitted. The nearest is {rule_mention(rule)}: {'; '.join(failures)}."
        if duty := served.get(record.id):
            cause += f" It serves {rule_mention(duty)}; --permit-duties allows such events."
        reasons[record.id] = (rule, cause)
    return reasons


def _failures(premises: Premises) -> list[str]:
    if premises.rule in premises.program.edits.queries:
        return [*premises.failures(), "its edited query does not match this event"]
    return premises.failures() or ["this use is outside its count"]


def _nearest(program: Program, permissions: list[int], record: Record) -> list[int]:
    distances = (sum(_DISTANCE[scope] for scope in program.index.misfits(number, record)) for number in permissions)
    ranked = nsmallest(_EXAMINED, zip(distances, permissions, strict=True))
    return [number for each, number in ranked if each == ranked[0][0]]


def _duties_served(program: Program, records: list[Record]) -> dict[str, Rule]:
    served = {}
    for record, matches in match_each(program, records):
        if duties := [match.rule for match in matches if program.rules[match.rule].is_duty]:
            served[record.id] = program.rules[min(duties)]
    return served


def _parts(rule: Rule, atoms: tuple[int, ...]) -> str:
    """Which combinations of a duty's several actions, parties and assets are meant."""
    parts = []
    for atom in filter(None, atoms):
        names, index = [], atom - 1
        for _, choices in reversed(rule.components):
            if len(choices) > 1:
                index, pick = divmod(index, len(choices))
                names.append(wording.component_words([choices[pick]], "any"))
        parts.append(" ".join(reversed(names)))
    more = "; and maybe more" if len(parts) >= debts.NAMED_ATOMS else ""
    return f" Still missing: {'; '.join(parts)}{more}." if parts else ""


def _cause(rules: Rules, debt: debts.Debt) -> str:
    rule = rules[debt.rule]
    parent = rules.parent_of(debt.rule)
    since = "" if debt.after is None else format_instant(debt.after)
    if debt.overdue:
        return ", though its deadline has passed"
    if parent is None:
        return ""
    if rule.role == "remedy":
        return f" after {since}, when {rule_mention(parent)} was last broken"
    if rule.role == "consequence":
        return f" after {since}, since {rule_mention(parent)} was not done in time"
    return f" for the use of {rule_mention(parent)}"


def worded_debt(rules: Rules, debt: debts.Debt) -> Debt:
    rule = rules[debt.rule]
    due = None if debt.overdue or not rule.deadline else rule.deadline
    limit = "" if not due else f" Due {'before' if due.too_late == due.operand.data else 'by'} {due.operand.lexical}."
    message = f"{rule_mention(rule)} is still owed{_cause(rules, debt)}.{limit}{_parts(rule, debt.atoms)}"
    return Debt(kind=rule.role, rule=rule.id, message=message, due=due.operand.lexical if due else None)


def worded_expiry(rules: Rules, debt: debts.Debt) -> Violation:
    rule = rules[debt.rule]
    assert rule.deadline
    passed = f"its deadline, {rule.deadline.operand.lexical}, has passed"
    message = f"{rule_mention(rule)} was owed{_cause(rules, debt)}, and {passed}.{_parts(rule, debt.atoms)}"
    time = format_instant(rule.deadline.instant)
    return Violation(kind="expired", event=None, rule=rule.id, message=message, time=time)
