"""A policy as the first release read it. What was stored then names its rules by the keys that they had."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from oval_rdf.model.policy import PolicySet, Rule


class Former(NamedTuple):
    policy_fingerprint: str
    fingerprint: str  # of a state
    keys: Mapping[str, str]  # each rule's content key now, by its key then. A rule that is no longer in force has none


def keys_now(then: PolicySet, now: PolicySet) -> dict[str, str]:
    """A rule is the same if it stands at the same place of its document."""
    current = _by_place(now)
    keys = {
        old: new
        for place, olds in _by_place(then).items()
        for old, new in zip(olds, current.get(place, ()), strict=False)
    }
    unchanged = {rule.key for rule in then.rules} & {rule.content_key for rule in now.rules}
    return {old: new for old, new in keys.items() if new not in unchanged} | {key: key for key in unchanged}


def _by_place(policies: PolicySet) -> dict[tuple[object, ...], list[str]]:
    found: dict[tuple[object, ...], list[str]] = {}
    for top in policies.top_rules:
        for place, rule in _placed(top, ()):
            if rule.content_key not in found.setdefault(place, []):
                found[place].append(rule.content_key)
    return found


def _placed(rule: Rule, above: tuple[object, ...]) -> Iterator[tuple[tuple[object, ...], Rule]]:
    place = (*above, rule.role, rule.origin)
    yield place, rule
    for duty in rule.duties:
        yield from _placed(duty, place)
