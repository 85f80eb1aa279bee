"""`ann` in a log is another IRI once a policy names her. What is kept under her key goes with her."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from operator import attrgetter

from oval_rdf.ledger.amending.counts import added_up
from oval_rdf.ledger.state import State
from oval_rdf.ledger.usage.state import Meter, Standing, usage_state
from oval_rdf.ledger.usage.timers import Bucket
from oval_rdf.model.policy import SCOPES, Rule, Scope
from oval_rdf.model.rules import Rules
from oval_rdf.model.usage import Key

Renaming = Callable[[Scope, str], str]


def with_keys_renamed(rules: Rules, state: State, renaming: Renaming) -> State:
    """Keys that become one are added up."""

    @cache
    def renamed(aspects: tuple[str, ...], key: Key) -> Key:
        parts = zip(aspects, key, strict=True)
        return tuple(renaming(aspect, part) if aspect in SCOPES else part for aspect, part in parts)

    meters: dict[Bucket, list[Meter]] = defaultdict(list)
    for (number, atom, key), meter in state.usage.meters.items():
        meters[number, atom, renamed(rules[number].usage.keys, key)].append(meter)
    standings: dict[Bucket, list[Standing]] = defaultdict(list)
    for (number, atom, key), standing in state.usage.standings.items():
        rule = rules[number]
        standings[number, atom, renamed(rule.debt_keys, key)].append(_with_claims_renamed(standing, rule, renamed))
    usage = usage_state(
        {bucket: added_up(each) for bucket, each in meters.items()},
        {bucket: _joined(each) for bucket, each in standings.items()},
    )
    return replace(state, usage=usage)


def _with_claims_renamed(standing: Standing, duty: Rule, renamed: Callable[[tuple[str, ...], Key], Key]) -> Standing:
    def of_consequences(keys: tuple[Key, ...]) -> tuple[Key, ...]:
        return tuple(renamed(each.debt_keys, key) for each, key in zip(duty.duties, keys, strict=False))

    claims = deque(each._replace(keys=of_consequences(each.keys)) for each in standing.claims)
    return replace(standing, claims=claims, charged=frozenset(map(of_consequences, standing.charged)))


def _joined(standings: Sequence[Standing]) -> Standing:
    if len(standings) == 1:
        return standings[0]
    return Standing(
        claims=deque(sorted((claim for each in standings for claim in each.claims), key=attrgetter("too_late"))),
        balance=sum(each.balance for each in standings),
        last=max(each.last for each in standings),
        has_lapsed=any(each.has_lapsed for each in standings),
        charged=frozenset[tuple[Key, ...]]().union(*(each.charged for each in standings)),
        forget_at=max(each.forget_at for each in standings),
    )
