"""A state of format 1 has only tallies. Rules that now keep meters or claims start from what those tell."""

from collections import deque
from math import inf

from oval_rdf.ledger.debts import debts_under
from oval_rdf.ledger.judgement import Judgement
from oval_rdf.ledger.tallies import Subject
from oval_rdf.ledger.usage.claims import claim_on
from oval_rdf.ledger.usage.duties import opening
from oval_rdf.ledger.usage.state import Meter, Standing, UsageState, usage_state
from oval_rdf.ledger.usage.timers import Bucket
from oval_rdf.model.rules import Rules


def usage_from_tallies(rules: Rules, closed: Judgement) -> UsageState:
    """Tallies know no keys. So what was counted, done or owed goes to the events that lack every key."""
    standings = {bucket: each.copy() for bucket, each in opening(rules).standings.items()}
    for (topic, number, atom), tally in closed.tallies.items():
        rule = rules[number]
        if topic == "match" and rule.is_duty and rules.top[number] in rules.claiming and atom in rules.atoms(number):
            balance = 0 if rule.usage.each_use else 1
            standings[number, atom, ("",) * len(rule.debt_keys)] = Standing(
                balance=balance, last=tally.last, forget_at=inf
            )
    clock = closed.events.last if closed.events else 0
    for top in (each for each in rules.claiming if rules[each].role != "obligation"):
        for debt in debts_under(rules, closed.tallies, top):
            rule = rules[debt.rule]
            keys = tuple(("",) * len(each.debt_keys) for each in rule.duties)
            claim = claim_on(rule, None, debt.after, None, keys)
            for atom in debt.atoms if debt.since <= clock < debt.until and not rule.usage.after_use else ():
                standing = standings.setdefault((debt.rule, atom, ("",) * len(rule.debt_keys)), Standing(forget_at=inf))
                standing.claims.append(
                    claim._replace(too_late=inf, deadline=None, overdue=True) if debt.overdue else claim
                )
    return usage_state(_meters(rules, closed), standings)


def _meters(rules: Rules, closed: Judgement) -> dict[Bucket, Meter]:
    meters = {}
    for (topic, number, atom), tally in closed.tallies.items():
        gauge = rules.gauges.get(number)
        is_counted = topic == "candidate" or (
            topic == "match" and Subject("candidate", number, atom) not in closed.tallies
        )
        if gauge and is_counted and atom in rules.atoms(number):
            usage, nothing = gauge.rule.usage, [0] * len(gauge.amounts)
            meter = (
                Meter(tally.first, 0, [*nothing], deque())
                if usage.window
                else Meter(tally.first, tally.events, [*nothing])
            )
            meters[number, atom, ("",) * len(usage.keys)] = meter
    return meters
