"""One of the policies that are compared, and what the real evaluator says of an event under it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from oval_rdf.model.policy import SCOPES, Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import POLICY
from oval_rdf.model.values import Value
from oval_rdf.model.vocabulary import Vocabulary


class Example(NamedTuple):
    event: dict[str, Any]  # as plain JSON
    earlier: int  # how often the same has been done before, at the same instant
    words: str

    def under_no_policy(self) -> "Example":
        features = {name: value for name, value in self.event.get("features", {}).items() if name != POLICY}
        return self._replace(event=self.event | {"features": features})


class Replay(NamedTuple):
    is_granted: bool  # as a request, with no duty done
    is_permitted: bool  # once its duties are done
    is_prohibited: bool
    matched: list[Rule]
    reasons: list[str]


@dataclass(frozen=True, eq=False)
class Side:
    name: str  # "the first"
    rules: Rules
    vocabulary: Vocabulary
    read: Callable[[str, Any], Sequence[Value]]  # the values that plain JSON gives to a feature
    replay: Callable[[Example], Replay]
    _atoms: dict[Rule, list[Rule]] = field(default_factory=dict, init=False)

    @cached_property
    def in_force(self) -> list[Rule]:
        return [self.rules[number] for number in self.rules.in_force]

    def with_role(self, *roles: str) -> list[Rule]:
        return [rule for rule in self.in_force if rule.role in roles]

    def top(self, rule: Rule) -> int:
        return self.rules.top[self.rules.number[rule.key]]

    @cached_property
    def deciding(self) -> list[Rule]:
        """The rules that have a say in whether an event is permitted."""
        return (
            self.in_force
            if self.rules.semantics.permit_duties
            else self.with_role("permission", "prohibition", "remedy")
        )

    def atoms(self, rule: Rule) -> list[Rule]:
        """Its atomic rules, which have its key. They are the same objects each time."""
        if rule not in self._atoms:
            self._atoms[rule] = [_atom(rule, n + 1) for n in range(rule.atom_count)] if rule.atom_count > 1 else [rule]
        return self._atoms[rule]


def _atom(rule: Rule, number: int) -> Rule:
    picks = rule.picks(number)
    actions, parties, assets = ((picks[scope],) if scope in picks else () for scope in SCOPES)
    return replace(rule, actions=actions, parties=parties, assets=assets)
