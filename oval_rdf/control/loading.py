"""Loads of each event only what a rule for its action, party and asset reads, and what is then alike only once."""

from collections.abc import Iterator
from typing import NamedTuple

from oval_rdf.control.lots import Lot
from oval_rdf.control.program import Program
from oval_rdf.engines.embedded import EventStore, Outline, whole_outline
from oval_rdf.model.policy import SCOPES, Scope
from oval_rdf.model.terms import DATE_TIME


class Loaded(NamedTuple):
    store: EventStore
    positions: dict[str, list[int]]  # for an event's IRI in the store, in angle brackets: the events that it stands for


class _Reads(NamedTuple):
    time: bool
    party: bool
    asset: bool
    features: frozenset[str]


def load(program: Program, lot: Lot) -> Loaded:
    alike: dict[Outline, list[int]] = {}
    if program.tuning.prune_features:
        for position, outline in _pruned(program, lot):
            alike.setdefault(outline, []).append(position)
        events = list(alike.items())
    else:
        events = [(whole_outline(record), [at]) for at, record in zip(lot.positions, lot.records, strict=True)]
    names = [f"<event:{number}>" for number in range(len(events))]
    store = EventStore(zip(names, (outline for outline, _ in events), strict=True))
    return Loaded(store, dict(zip(names, (positions for _, positions in events), strict=True)))


def _pruned(program: Program, lot: Lot) -> Iterator[tuple[int, Outline]]:
    by_action, by_party, by_asset = (_rules_by_term(program, lot, scope) for scope in SCOPES)
    known: dict[int, _Reads] = {}
    actions, parties, assets = (program.proxies[scope] for scope in SCOPES)
    for position, (time, _, action, party, asset, features, _) in zip(lot.positions, lot.records, strict=True):
        if rules := by_action[action] & by_party[party] & by_asset[asset]:
            if (reads := known.get(rules)) is None:
                reads = known[rules] = _read_by(program, lot, rules)
            has_time, has_party, has_asset, names = reads
            turtle = ";".join([each.turtle for each in features if each.name in names]) if names else ""
            outline = (
                time if has_time else None,
                actions.get(action, action),
                parties.get(party, party) if has_party and party else None,
                assets.get(asset, asset) if has_asset and asset else None,
                turtle,
            )
            yield position, outline


def _rules_by_term(program: Program, lot: Lot, scope: Scope) -> dict[str | None, int]:
    """For each action, party or asset of the lot, a bit for each of the lot's rules that it may fit."""
    present = getattr(lot.present, scope)
    found, unlimited = dict.fromkeys(present, 0), 0
    for bit, number in enumerate(lot.rules):
        terms = program.fitting[number].get(scope)
        if terms is None or (scope == "asset" and program.has_containers):
            unlimited |= 1 << bit
        else:
            for term in present & terms:
                found[term] |= 1 << bit
    return {term: rules | unlimited for term, rules in found.items()}


def _read_by(program: Program, lot: Lot, rules: int) -> _Reads:
    features: set[str] = set()
    # When failing closed, to leave out a party or an asset would make the event fit more prohibitions.
    scopes = {"party", "asset"} if program.semantics.fail_closed else set()
    while rules:
        bit = rules.bit_length() - 1
        rules ^= 1 << bit
        features |= program.reads[lot.rules[bit]]
        scopes.update(scope for scope, choices in program.rules[lot.rules[bit]].components if choices)
    return _Reads(DATE_TIME in features, "party" in scopes, "asset" in scopes, frozenset(features - {DATE_TIME}))
