"""Meters and standings to and from a state graph."""

import json
from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from math import inf, isfinite

from oval_rdf.ledger.usage.state import Claim, Meter, Standing, UsageState, usage_state
from oval_rdf.ledger.usage.timers import Bucket
from oval_rdf.model.event import Record
from oval_rdf.model.gauges import SCALE, Amount, Gauge
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import digest
from oval_rdf.model.times import LAST_MICROSECOND, SECOND, format_instant, parse_instant
from oval_rdf.read.syntax.graph import Graph, Term
from oval_rdf.state.format import Nodes, record_properties, rule_node, time_term
from oval_rdf.write.graphs import describe, oval, text


def describe_usage(graph: Graph, node: str, rules: Rules, usage: UsageState) -> None:
    for bucket, meter in sorted(usage.meters.items(), key=lambda each: each[0]):
        gauge = rules.gauges[bucket[0]]
        about = oval(
            first=time_term(meter.first), eventCount=meter.candidates, totals=text(_written(gauge, meter.totals))
        )
        recent = (f"{format_instant(time)} {_written(gauge, amounts)}".strip() for time, amounts in meter.recent or ())
        about |= oval(recent=text("\n".join(recent)), forgetAt=_limit(meter.forget_at))
        describe(graph, node, None, oval(meter=_described(graph, f"{node}:meter", rules, bucket, about)))
    for bucket, standing in sorted(usage.standings.items(), key=lambda each: each[0]):
        about = oval(balance=standing.balance or None, last=_limit(standing.last), lapsed=standing.has_lapsed or None)
        about |= oval(charged=[_json(each) for each in sorted(standing.charged)], forgetAt=_limit(standing.forget_at))
        name = _described(graph, f"{node}:standing", rules, bucket, about)
        claims = [describe(graph, f"{name}:{n}", None, _claim(each)) for n, each in enumerate(standing.claims, 1)]
        describe(graph, name, None, oval(claim=claims))
        describe(graph, node, None, oval(standing=name))


def _described(graph: Graph, stem: str, rules: Rules, bucket: Bucket, about: dict[str, object]) -> str:
    number, atom, key = bucket
    name = f"{stem}:{digest(f'{rules[number].key} {atom} {json.dumps(key)}', 12)}"
    return describe(graph, name, None, oval(of=rule_node(rules, number), atom=atom or None, key=_json(key)) | about)


def _claim(claim: Claim) -> dict[str, object]:
    about = oval(tooLate=_limit(claim.too_late), due=_limit(claim.deadline), since=_limit(claim.since))
    about |= oval(consequenceKeys=_json(claim.keys), overdue=claim.overdue)
    return about | (record_properties(claim.cause) if claim.cause else {})


def _json(keys: Sequence[object]) -> Term | None:
    return text(json.dumps(keys, ensure_ascii=False)) if keys else None


def _limit(instant: float | None) -> Term | None:
    """A time that no event can reach is left out."""
    return (
        time_term(int(instant)) if instant is not None and isfinite(instant) and instant <= LAST_MICROSECOND else None
    )


def _written(gauge: Gauge, amounts: Sequence[Amount]) -> str:
    """As exact fractions, in the constraints' units or in seconds. One that adds nothing is 0."""
    pairs = zip(amounts, gauge.amounts, strict=True)
    return " ".join(str(Fraction(max(amount, 0), SECOND if each.is_duration else SCALE)) for amount, each in pairs)


def _amounts(gauge: Gauge, words: list[str]) -> list[Amount]:
    pairs = zip(words, gauge.amounts, strict=True)
    exact = (Fraction(word) * (SECOND if each.is_duration else SCALE) for word, each in pairs)
    return [each.numerator if each.denominator == 1 else each for each in exact]


def read_usage(nodes: Nodes, closed: Term, rules: Rules) -> UsageState:
    """Raises ValueError or KeyError."""

    def bucket(node: Term) -> Bucket:
        number = rules.number[nodes.one(node, "of").rpartition(":")[2]]
        return number, int(nodes.optional(node, "atom") or 0), tuple(json.loads(nodes.optional(node, "key") or "[]"))

    meters = {(b := bucket(each)): _meter(nodes, each, rules.gauges[b[0]]) for each in nodes.linked(closed, "meter")}
    return usage_state(meters, {bucket(each): _standing(nodes, each) for each in nodes.linked(closed, "standing")})


def _meter(nodes: Nodes, node: Term, gauge: Gauge) -> Meter:
    totals = _amounts(gauge, (nodes.optional(node, "totals") or "").split())
    meter = Meter(nodes.one(node, "first"), int(nodes.one(node, "eventCount")), totals)
    meter.forget_at = nodes.optional(node, "forgetAt", inf)
    if gauge.rule.usage.window:
        lines = (line.split() for line in (nodes.optional(node, "recent") or "").splitlines())
        meter.recent = deque((parse_instant(time) or 0, _amounts(gauge, amounts)) for time, *amounts in lines)
    return meter


def _standing(nodes: Nodes, node: Term) -> Standing:
    claims = sorted(nodes.linked(node, "claim"), key=lambda each: int(each.value.rpartition(":")[2]))
    return Standing(
        claims=deque(_read_claim(nodes, each) for each in claims),
        balance=int(nodes.optional(node, "balance", 0)),
        last=nodes.optional(node, "last", -inf),
        has_lapsed=nodes.optional(node, "lapsed", False),
        charged=frozenset(map(_keys, nodes.every(node, "charged"))),
        forget_at=nodes.optional(node, "forgetAt", inf),
    )


def _read_claim(nodes: Nodes, node: Term) -> Claim:
    cause: Record | None = nodes.record(node) if nodes.optional(node, "event") else None
    too_late, deadline, since = (
        nodes.optional(node, "tooLate", inf),
        nodes.optional(node, "due"),
        nodes.optional(node, "since"),
    )
    keys = _keys(nodes.optional(node, "consequenceKeys", "[]"))
    return Claim(too_late, deadline, since, cause, keys, nodes.one(node, "overdue"))


def _keys(written: str) -> tuple[tuple[str, ...], ...]:
    return tuple(map(tuple, json.loads(written)))
