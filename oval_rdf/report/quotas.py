"""How much of each quota is used, for an answer to list."""

from heapq import nsmallest

from oval_rdf.ledger.state import State
from oval_rdf.ledger.usage.quotas import QuotaUse, quota_uses
from oval_rdf.model.result import Quota
from oval_rdf.model.rules import Rules
from oval_rdf.model.usage_words import amount_number, named_key, quota_words
from oval_rdf.model.wording import component_words, rule_name, short


def worded_quotas(rules: Rules, state: State, clock: int | None, most: int | None) -> list[Quota]:
    """The fullest come first."""
    if state.events is None:
        return []
    uses = list(quota_uses(rules, state, max(state.events.last, clock or state.events.last)))
    return [_worded(rules, each) for each in nsmallest(len(uses) if most is None else most, uses, key=_rank)]


def _rank(use: QuotaUse) -> tuple[object, ...]:
    allowed = use.limit.allowed
    share = use.used / allowed if allowed > 0 else 1
    return not use.is_exceeded, -share, use.rule, use.atom, use.key, use.limit.constraint.left


def _worded(rules: Rules, use: QuotaUse) -> Quota:
    rule, limit = rules[use.rule], use.limit
    picks = [component_words([each], "any") for scope, each in rule.picks(use.atom).items() if rule.choices(scope)[1:]]
    part = f" ({', '.join(picks)})" if picks else ""
    if agreement := rules.binding.agreement.get(use.rule):
        part += f" of {short(agreement)}"
    return Quota(
        rule=rule.id,
        message=f"{quota_words(rule, use.key, limit, use.used)}, under {rule_name(rule)}{part}.",
        of=limit.constraint.left,
        used=amount_number(limit, use.used),
        allowed=amount_number(limit, limit.allowed),
        unit="s" if limit.summed is not None and limit.is_whole else limit.constraint.unit_name or None,
        exceeded=use.is_exceeded,
        key=named_key(rule.usage.keys, use.key),
        policy=agreement,
    )
