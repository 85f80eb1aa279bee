"""Warnings on what an amendment cannot carry over, or carries over to other terms."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from oval_rdf.ledger.amending.counts import lost_in_change
from oval_rdf.ledger.amending.succession import Succession
from oval_rdf.model.canonical import rule_text
from oval_rdf.model.course import Version
from oval_rdf.model.policy import Rule, deadline_of
from oval_rdf.model.rules import Rules
from oval_rdf.model.values import Value
from oval_rdf.model.wording import rule_mention, rule_name, short


def losses_in(succession: Succession, versions: Sequence[Version] = ()) -> list[str]:
    """`versions` are those so far."""
    found = [*_of_changed_rules(succession), *_of_new_rules(succession, versions), *_of_keys(succession)]
    return list(dict.fromkeys(found))


def _of_changed_rules(succession: Succession) -> Iterator[str]:
    old, new = succession.old, succession.new
    for after, before in succession.predecessor.items():
        if before in old.edited and after not in new.edited:
            yield f"{rule_name(new[after])} no longer runs as its edited query; --queries would keep that"
        if before in succession.unchanged:
            continue
        name = rule_name(new[after])
        if lost := lost_in_change(old[before], new[after]):
            yield f"{name} {lost}"
        carried = {former for formers in succession.counted_with(after).values() for former in formers}
        if new[after].measured and len(carried) < old[before].atom_count:
            yield f"{name} forgets the counts of the actions, parties or targets that it no longer has"
        if new[after].is_duty and _terms(old[before]) != _terms(new[after]):
            yield f"{name} has new terms, but stays done where it was done on the old; a new IRI would ask it again"


def _terms(duty: Rule) -> str:
    """What it asks, but for its deadline and its consequences."""
    constraints = tuple(each for each in duty.constraints if not deadline_of(each))
    return rule_text(replace(duty, constraints=constraints, duties=(), usage=duty.usage._replace(within=None)))


def _of_new_rules(succession: Succession, versions: Sequence[Version]) -> Iterator[str]:
    def keeps_count(rule: Rule) -> bool:
        return rule.measured or rule.usage.each_use

    old, new = succession.old, succession.new
    removed = (number for number in old.in_force if number not in succession.successors and keeps_count(old[number]))
    ended = {(old[number].role, old.agreement_of(number)) for number in removed}
    gone = {rule for each in versions for rule in each.removed}
    for number in (each for each in new.in_force if each not in succession.predecessor and keeps_count(new[each])):
        rule, afresh = new[number], "so its counts, totals and credits start afresh"
        if rule.id in gone and not new.is_of_contract(number):
            yield f"{rule_name(rule)} was removed before, {afresh}"
        elif (rule.role, new.agreement_of(number)) in ended:
            yield f"{rule_mention(rule)} is a new rule, {afresh}; a changed rule keeps them only by its IRI"


def _of_keys(succession: Succession) -> Iterator[str]:
    def operands(rules: Rules, left: str) -> set[Value]:
        return {operand for each in rules.policies.constraints if each.left == left for operand in each.operands}

    old, new = succession.old, succession.new
    keys = {key for number in succession.predecessor for key in new[number].usage.keys} & new.features
    for key in sorted(each for each in keys if operands(old, each) != operands(new, each)):
        cause = "so a value that a log gives as a short name or a numeral may be another key now, and start afresh"
        yield f"the conditions on {short(key)} have changed, {cause}"
