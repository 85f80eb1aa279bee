"""A debt stays owed on the terms under which it was run up. A rule that goes or changes retires, if it has any."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain

from oval_rdf.ledger.amending.succession import Succession
from oval_rdf.ledger.state import State
from oval_rdf.ledger.usage.state import Claim
from oval_rdf.ledger.usage.timers import Bucket
from oval_rdf.model.policy import Component, Policy, Rule, Scope

_CONTRACTS_KEPT = 1000  # rules, in case their contract is reactivated


def claims_left(succession: Succession, bucket: Bucket, claims: Iterable[Claim], since: int) -> list[Claim]:
    """An obligation that is changed before its deadline is owed on the new terms instead, but not by a leaver."""
    number, _, key = bucket
    is_obligation = succession.old[number].role == "obligation" and number in succession.successors
    is_replaced = is_obligation and not succession.has_left(number, key)
    return [each for each in claims if not is_replaced or each.overdue or each.too_late <= since]


def retiring(succession: Succession, state: State, since: int) -> list[int]:
    """The permissions, prohibitions and obligations whose debts, or whose contract's past, no new rule takes over."""
    old, standings = succession.old, state.usage.standings
    changed = (bucket for bucket in state.usage.owing if bucket[0] not in succession.unchanged)
    tops = {old.top[each[0]] for each in changed if claims_left(succession, each, standings[each].claims, since)}
    for top, debts in state.debts.items():
        if debts and top not in succession.unchanged and not _is_replaced(succession, top, since):
            tops.add(top)
    return sorted(tops.union(_suspended(succession, state)))


def _suspended(succession: Succession, state: State) -> list[int]:
    """The rules of ended contracts, that have counts or duties to go on from. The latest come first."""
    old, lasting = succession.old, set(map(succession.new.agreement_of, succession.new.in_force))
    ended = {top for top in old.top if old.agreement_of(top) not in lasting and old.is_of_contract(top)}
    tops = {top for top in ended if old[top].role != "obligation" and (old[top].measured or old[top].duties)}
    used = chain((each.rule for each in state.tallies), (bucket[0] for bucket in state.usage.meters)) if tops else ()
    return sorted(tops.intersection(old.top[number] for number in used))[:_CONTRACTS_KEPT]


def _is_replaced(succession: Succession, top: int, since: int) -> bool:
    """A later deadline does not undo one that has been missed."""

    def is_missed(rule: Rule) -> bool:
        return rule.deadline is not None and rule.deadline.too_late <= since

    rule, successors = succession.old[top], [succession.new[each] for each in succession.successors.get(top, ())]
    if rule.role != "obligation" or not successors:
        return False
    return not is_missed(rule) or any(is_missed(each) and each.may_be_late == rule.may_be_late for each in successors)


def retired_policies(succession: Succession, tops: list[int], version: int) -> tuple[Policy, ...]:
    """Their rules have the same order as `tops`, and keys of their own."""
    old, new = succession.old, succession.new
    holders = {rule.key: policy for policy in (*old.policies.policies, *old.policies.retired) for rule in policy.rules}

    def with_members(scope: Scope, choice: Component) -> Component:
        """Whoever could pay the debt still can, whatever the knowledge says of them now."""
        lost = old.knowledge.members(scope, choice) - new.knowledge.members(scope, choice)
        return replace(choice, terms=(*choice.terms, *sorted(lost)))

    def retired(rule: Rule, suffix: str) -> Rule:
        if rule.is_duty:
            actions, parties, assets = (tuple(with_members(s, each) for each in some) for s, some in rule.components)
            rule = replace(rule, actions=actions, parties=parties, assets=assets)
        return replace(rule, key=rule.key + suffix, duties=tuple(retired(each, suffix) for each in rule.duties))

    suffixes = (f"-before{version}" if top in old.in_force else "" for top in tops)
    return tuple(
        replace(holders[old[top].key], rules=(retired(old[top], suffix),))
        for top, suffix in zip(tops, suffixes, strict=True)
    )
