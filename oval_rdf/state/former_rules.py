"""Amends a state of format 1. It lacks its policy, so only the names and tallies of the former rules are known."""

from dataclasses import replace
from typing import NamedTuple

from oval_rdf.ledger.judgement import Judgement
from oval_rdf.ledger.state import State, state_of
from oval_rdf.ledger.tallies import Subject
from oval_rdf.ledger.verdict import Verdict
from oval_rdf.model.matches import Tally
from oval_rdf.model.result import Debt
from oval_rdf.model.rules import Rules
from oval_rdf.model.wording import short
from oval_rdf.state.migration import usage_from_tallies


class FormerRule(NamedTuple):
    iri: str
    numbers: list[int]  # of the rules that it goes on as
    matches: Tally | None  # in the window too
    is_owed: bool


def as_it_was_told(rules: Rules, judged: State, former: list[FormerRule], told: Judgement) -> State:
    """The window has been `judged` by the new rules, for its counts. What the state `told` of it overrules that."""
    kept = {number: each for each in former for number in each.numbers}
    tallies = {subject: tally for subject, tally in judged.tallies.items() if subject.rule in kept}
    for number, rule in kept.items():
        for topic in ("match", "trigger"):
            tallies.pop(Subject(topic, number), None)
        owed = [duty for duty in rules.duties[number] if duty in kept and kept[duty].is_owed]
        if rule.matches:
            is_cause = owed or rules[number].is_duty or not rules.duties[number]
            tallies[Subject("match" if is_cause else "inherited", number)] = rule.matches
            if rules[number].measured and rules[number].atom_count == 1:
                counted = Subject("candidate", number)
                tallies[counted] = max(tallies.get(counted, rule.matches), rule.matches)
        cause = kept.get(rules.top[number])
        if owed and cause and cause.matches and rules[number].role != "permission":
            tallies[Subject("trigger", number)] = judged.tallies.get(Subject("trigger", number), cause.matches)
    whole = replace(told, events=judged.events, tallies=tallies, supplied=set(judged.supplied))
    whole.usage = usage_from_tallies(rules, whole)
    state = state_of(rules, whole)
    # What has expired was in the count that was told, and is found again if its rule stays.
    expired = sum(debt.rule in kept for debt in Verdict(rules, state).expired_debts)
    return replace(state, violation_count=max(state.violation_count - expired, len(state.violations)))


def stranded(former: list[FormerRule]) -> tuple[Debt, ...]:
    cause = "was still owed when its rule was removed, and the state does not say what would perform it"
    owed = sorted({each.iri for each in former if each.is_owed and not each.numbers})
    advice = "'oval-rdf rejects --dismiss' settles it"
    return tuple(Debt(kind="duty", rule=iri, message=f"{short(iri)} {cause}; {advice}.") for iri in owed)
