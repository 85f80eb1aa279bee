"""Counts, amounts, times and duties that probably bind otherwise than their author meant."""

from collections.abc import Iterator

from oval_rdf.model.policy import Constraint, Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import ODRL, iris, local_name
from oval_rdf.model.times import MONTH
from oval_rdf.model.units import scale_of
from oval_rdf.model.wording import condition_words, rule_mention, short

_TIMES = iris(ODRL, "elapsedTime delayPeriod")
_AMOUNTS = iris(ODRL, "absoluteSize payAmount")
_DISPOSING = iris(ODRL, "delete anonymize uninstall")
_OF_VOLUME = ("bytes", "volume", "transferred", "traffic", "bandwidth", "quota")
_MINUTES = (15, 20, 30, 45, 60, 90, 120)  # more often meant than so many months


def usage_traps(rules: Rules) -> Iterator[str]:
    for number, rule in enumerate(rules):
        if rule.is_duty:
            yield from _of_duty(rules, number)
        else:
            yield from _shared_count(rules, rule)
        for constraint in rule.leaves:
            yield from _of_constraint(rule, constraint)
        for span in filter(None, (rule.usage.window, rule.usage.within and rule.usage.within.span)):
            yield from _months(rule_mention(rule), span.months * MONTH + span.length)


def _shared_count(rules: Rules, rule: Rule) -> Iterator[str]:
    is_summed = any(leaf.measure and leaf.measure.kind != "elapsed" for leaf in rule.leaves)
    for party in rule.parties if is_summed and "party" not in rule.usage.keys else ():
        if not party.terms or len(rules.knowledge.individuals("party", party)) > 1:
            group = short(party.terms[0]) if party.terms else "its parties"
            advice = "for each member to have their own, add oval:per oval:party"
            yield f"{rule_mention(rule)} has one count or total that all of {group} share; {advice}"


def _of_duty(rules: Rules, number: int) -> Iterator[str]:
    rule, top = rules[number], rules[rules.top[number]]
    if rule is not top and not rule.parties and not rule.usage.keys and rules.makes_owed(top):
        advice = "give it an assignee or oval:per oval:party, or use --own-duties"
        yield f"{rule_mention(rule)} could be performed by a stranger, and then counts for everyone; {advice}"
    disposes = any(action.terms and action.terms[0] in _DISPOSING for action in rule.actions)
    if disposes and rule is not top and not rule.assets and "asset" not in rule.usage.keys:
        yield f"{rule_mention(rule)} could be performed on any other asset; give it a target or oval:per oval:asset"
    if rule.takes_instalments and (rule.usage.after_use or rule.role in ("remedy", "consequence")):
        yield f"{rule_mention(rule)} has one total for all time: once that is reached, any further payment performs it"
    if rule.role in ("duty", "obligation") and any(leaf.left in _TIMES for leaf in rule.leaves):
        advice = (
            "add the constraint odrl:event odrl:gt odrl:policyUsage"
            if rule.role == "duty"
            else "give it an odrl:dateTime"
        )
        yield f"{rule_mention(rule)} is not owed after a use, so its time sets no deadline; {advice}"


def _of_constraint(rule: Rule, constraint: Constraint) -> Iterator[str]:
    words = f"'{condition_words(constraint)}'"
    limits = constraint.operator in {"permission": ("lt", "lteq"), "prohibition": ("gt", "gteq")}.get(rule.role, ())
    has_total = any(leaf.measure and leaf.left == constraint.left for leaf in rule.leaves)
    if limits and not has_total and constraint.scope in (None, "action") and _is_amount(constraint):
        yield f"{words} is checked for each event by itself; if it is meant in all, add oval:total true"
    for operand in (each for each in constraint.operands if each.kind == "duration"):
        yield from _months(words, operand.data)


def _is_amount(constraint: Constraint) -> bool:
    is_named_so = constraint.left in _AMOUNTS or any(each in local_name(constraint.left).lower() for each in _OF_VOLUME)
    is_data = bool(constraint.unit_name) and scale_of(constraint.unit_name).root == scale_of("B").root
    return constraint.operands[0].as_number is not None and (is_named_so or is_data)


def _months(what: str, length: int) -> Iterator[str]:
    if length % MONTH == 0 and (months := length // MONTH) in _MINUTES:
        yield f"{what} has P{months}M, which is {months} months; {months} minutes is PT{months}M"
