"""Warnings, each with a code that stays the same from release to release. docs/warnings.md explains them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, get_args

from oval_rdf.model.errors import InputError

# With one of these, "compliant" or "permit" may be wrong.
HidingCode = Literal[
    "doubtful-reading",
    "earlier-release",
    "empty-collection",
    "empty-file",
    "incomplete-log",
    "lost-events",
    "missing-term",
    "missing-value",
    "near-miss",
    "other-kind",
    "out-of-order",
    "passed-over",
    "policy-as-knowledge",
    "set-aside",
    "several-values",
    "stale-query",
    "stranger",
    "undecided",
    "unknown-container",
    "unknown-profile",
    "unknown-term",
    "unread-statement",
    "unused-rule",
]
HarmlessCode = Literal[
    "after-clock",
    "conflict-strategy",
    "future-event",
    "grants-nothing",
    "no-effect",
    "not-a-use",
    "other-unit",
    "repaired",
    "shape",
    "trap",
    "unsupplied-value",
]
Code = Literal[HidingCode, HarmlessCode]

_HIDING = frozenset(get_args(HidingCode))


@dataclass(frozen=True, order=True)
class Caveat:
    """A warning with its code. `count` is the number of records that it is about, where those are counted."""

    code: Code
    cause: str
    count: int = 0

    @property
    def message(self) -> str:
        return f"{self.cause} ({self.count:,} in all)" if self.count else self.cause

    @property
    def could_hide_violation(self) -> bool:
        return self.code in _HIDING


class StrictError(InputError):
    """Under `strict`, warnings that could hide a violation stand in the way of a pass. They are in `caveats`."""

    def __init__(self, caveats: list[Caveat]) -> None:
        super().__init__(caveats)
        self.caveats = caveats

    def __str__(self) -> str:
        first, more = self.caveats[0], len(self.caveats) - 1
        others = f"; and {more:,} more" if more else ""
        return f"--strict gives no pass where a warning could hide a violation: {first.message} [{first.code}]{others}"


def refuse_hiding(caveats: Iterable[Caveat]) -> None:
    if hiding := [each for each in gathered(caveats) if each.could_hide_violation]:
        raise StrictError(hiding)


def gathered(caveats: Iterable[Caveat]) -> list[Caveat]:
    """Each once, with its counts added up. Those that could hide a violation come first."""
    found: dict[tuple[Code, str], Caveat] = {}
    for caveat in caveats:
        earlier = found.get(key := (caveat.code, caveat.cause))
        found[key] = replace(caveat, count=earlier.count + caveat.count) if earlier else caveat
    return sorted(found.values(), key=lambda each: not each.could_hide_violation)


def in_file(name: str, caveats: Iterable[Caveat]) -> list[Caveat]:
    return [replace(each, cause=f"{name}: {each.cause}") for each in caveats]


def empty_file(name: str) -> Caveat:
    return Caveat("empty-file", f"{name}: is empty, so nothing in it was checked")
