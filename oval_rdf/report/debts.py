"""Puts what is owed, and what has expired, into words."""

from oval_rdf.ledger import debts, judgement
from oval_rdf.model.policy import Rule
from oval_rdf.model.result import Debt, Violation
from oval_rdf.model.rules import Rules
from oval_rdf.model.times import LAST_MICROSECOND, format_instant
from oval_rdf.model.usage import Key
from oval_rdf.model.usage_words import key_words, named_key, party_in
from oval_rdf.model.wording import component_words, event_words, rule_mention


def _debtor(rules: Rules, number: int, key: Key) -> str | None:
    """The party of its key, or else the one that it or its rule is for."""
    rule = rules[number]
    if "party" in rule.debt_keys:
        return party_in(rule.debt_keys, key)
    parties = rule.parties or rules[rules.top[number]].parties
    return parties[0].terms[0] if len(parties) == 1 and parties[0].terms else None


def _for_key(rule: Rule, key: Key) -> str:
    return f" for {key_words(rule.debt_keys, key)}" if key else ""


def _parts(rule: Rule, atoms: tuple[int, ...]) -> str:
    """Which combinations of a duty's several actions, parties and assets are meant."""
    parts = []
    for atom in filter(None, atoms):
        picks = (pick for scope, pick in rule.picks(atom).items() if len(rule.choices(scope)) > 1)
        parts.append(" ".join(component_words([each], "any") for each in picks))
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
    if debt.claim and debt.claim.cause:
        missed = f", since {rule_mention(parent)} was not done in time" if rule.role == "consequence" else ""
        return f", after {event_words(debt.claim.cause)}{missed}"
    if rule.role == "remedy":
        return f" after {since}, when {rule_mention(parent)} was last broken"
    if rule.role == "consequence":
        return f" after {since}, since {rule_mention(parent)} was not done in time"
    return f" for the use of {rule_mention(parent)}"


def _due(rule: Rule, debt: debts.Debt) -> tuple[str, str] | None:
    """Before or by, and when. A date stands as the policy gives it."""
    claim, fixed = debt.claim, rule.deadline
    if debt.overdue:
        return None
    if claim and claim.deadline is not None and not (fixed and fixed.too_late == claim.too_late):
        return "before" if claim.too_late == claim.deadline else "by", format_instant(
            min(claim.deadline, LAST_MICROSECOND)
        )
    return ("before" if fixed.too_late == fixed.operand.data else "by", fixed.operand.lexical) if fixed else None


def worded_debt(rules: Rules, debt: debts.Debt, *, owed: str = "is still owed") -> Debt:
    rule = rules[debt.rule]
    due = _due(rule, debt)
    limit = f" Due {' '.join(due)}." if due else ""
    what = f"{rule_mention(rule)} {owed}{_for_key(rule, debt.key)}{_cause(rules, debt)}"
    return Debt(
        kind=rule.role,
        rule=rule.id,
        message=f"{what}.{limit}{_parts(rule, debt.atoms)}",
        due=due[1] if due else None,
        key=named_key(rule.debt_keys, debt.key),
        party=_debtor(rules, debt.rule, debt.key),
        policy=rules.agreement_of(debt.rule),
    )


def worded_expiry(rules: Rules, debt: debts.Debt) -> Violation:
    rule = rules[debt.rule]
    assert rule.deadline
    passed = f"its deadline, {rule.deadline.operand.lexical}, has passed"
    message = f"{rule_mention(rule)} was owed{_cause(rules, debt)}, and {passed}.{_parts(rule, debt.atoms)}"
    return _expired(rules, debt.rule, (), message, rule.deadline.instant)


def worded_lapse(rules: Rules, violation: judgement.Violation) -> Violation:
    """Of a claim that no one event stands for."""
    rule = rules[violation.rule]
    is_fixed = rule.deadline and not rule.usage.within
    deadline = rule.deadline.operand.lexical if rule.deadline and is_fixed else format_instant(violation.time)
    message = f"{rule_mention(rule)} was owed{_for_key(rule, violation.key)}, and its deadline, {deadline}, has passed."
    return _expired(rules, violation.rule, violation.key, message, violation.time)


def _expired(rules: Rules, number: int, key: Key, message: str, instant: int) -> Violation:
    party, policy, time = _debtor(rules, number, key), rules.agreement_of(number), format_instant(instant)
    return Violation(
        kind="expired", event=None, rule=rules[number].id, message=message, time=time, party=party, policy=policy
    )
