"""Quotas: the limits that rules set on counts and totals, and how much of each is used."""

from collections.abc import Iterator
from typing import NamedTuple

from oval_rdf.ledger.state import State
from oval_rdf.model.gauges import Amount, Gauge, Measured
from oval_rdf.model.rules import Rules
from oval_rdf.model.usage import Key


class QuotaUse(NamedTuple):
    rule: int
    atom: int
    key: Key
    limit: Measured
    used: Amount

    @property
    def is_exceeded(self) -> bool:
        is_strict = self.limit.summed is not None and self.limit.constraint.operator in ("lt", "gteq")
        return self.used >= self.limit.allowed if is_strict else self.used > self.limit.allowed


def quota_uses(rules: Rules, state: State, clock: int) -> Iterator[QuotaUse]:
    known: dict[tuple[int, int], list[Measured]] = {}

    def uses(number: int, atom: int, key: Key, candidates: int, totals: list[Amount]) -> Iterator[QuotaUse]:
        if (number, atom) not in known:
            gauge = rules.gauges.get(number) or Gauge(rules[number], fails_closed=False)
            known[number, atom] = [each for each in gauge.sure_tests(atom) if each.is_limit]
        return (QuotaUse(number, atom, key, each, each.used(candidates, totals)) for each in known[number, atom])

    for subject, tally in state.tallies.items() if rules.count_ranges else ():
        if subject.topic == "candidate" and subject.rule in rules.count_ranges and subject.rule not in rules.dormant:
            yield from uses(subject.rule, subject.atom, (), tally.events, [])
    for (number, atom, key), meter in state.usage.meters.items():
        candidates, totals = meter.at(rules[number].usage.window, clock)
        if candidates and number not in rules.dormant:
            yield from uses(number, atom, key, candidates, totals)
