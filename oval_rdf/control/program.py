"""A policy, compiled: its rules by number, their queries, and an index from terms to the rules that they can match."""

from collections import Counter
from collections.abc import Iterator, Mapping, Set
from dataclasses import replace
from typing import NamedTuple

from oval_rdf.control.proxies import proxies
from oval_rdf.model.options import Tuning
from oval_rdf.model.policy import SCOPES, Condition, Constraint, PolicySet, Rule, Scope, leaves
from oval_rdf.model.terms import COUNT, DATE_TIME
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.rewrite.conditions import Setting
from oval_rdf.rewrite.rules import RuleQuery, rule_query


class Edits(NamedTuple):
    queries: Mapping[str, tuple[str, str]] = {}  # by rule key: the file's name and its text
    knowledge: bytes = b""  # as N-Triples, for those queries to join with


class Present(NamedTuple):
    """What a batch mentions. `assets` includes the containers above them."""

    action: Set[str | None]
    party: Set[str | None]
    asset: Set[str | None]
    features: Set[str]


class Program:
    def __init__(
        self,
        policies: PolicySet,
        setting: Setting,
        vocabulary: Vocabulary,
        *,
        edits: Edits,
        blocked_duties: Set[str],
        listed: int | None,
        tuning: Tuning,
    ) -> None:
        self.policies = policies
        self.setting = setting
        self.semantics = setting.semantics
        self.vocabulary = vocabulary
        self.edits = edits
        self.listed = listed  # how many violations are kept for listing; None for all
        self.tuning = tuning
        self.rules = policies.rules
        self.number = {rule.key: number for number, rule in enumerate(self.rules)}
        self.duties = [tuple(self.number[duty.key] for duty in rule.duties) for rule in self.rules]
        self.parent = {duty: number for number, duties in enumerate(self.duties) for duty in duties}
        self.top = [
            number for number, rule in enumerate(self.rules) if number not in self.parent for _ in rule.family()
        ]
        self.blocked = {n for n, rule in enumerate(self.rules) if rule.role == "duty" and rule.id in blocked_duties}
        self.overriders = self._overriders()
        self.proxies = proxies(policies, setting.knowledge) if tuning.prune_features else {s: {} for s in SCOPES}
        self._settings = {plain: replace(setting, plain=plain, proxies=self.proxies) for plain in (False, True)}
        self.queries = [self._query(number) for number in range(len(self.rules))]
        self._general: dict[int, str] = {}
        self.fitting = [self._fitting(rule) for rule in self.rules]
        self.has_containers = any(
            setting.knowledge.containers("asset", asset) for rule in self.rules for asset in rule.assets
        )
        self.known_refinements = {
            (each.scope, each.left)
            for each in policies.constraints
            if each.scope in ("party", "asset") and setting.knowledge.about(each.left)
        }
        self._needs = [self._needed_features(rule) for rule in self.rules]
        self.reads = [frozenset(leaf.left for each in rule.conditions for leaf in leaves(each)) for rule in self.rules]
        self._build_index()
        self.telling_scope = min(SCOPES, key=self._share_fitted)

    def _generated(self, number: int, setting: Setting, mentioned: Set[str] | None = None) -> RuleQuery:
        parent = self.rules[self.parent[number]] if number in self.parent else None
        return rule_query(self.rules[number], setting, parent, mentioned, self.tuning.narrow_above)

    def whole_query(self, number: int) -> str:
        """The query as users see it, with nothing left out."""
        query = self.queries[number]
        return (query if query.edited else self._generated(number, self.setting)).text

    def running_query(self, number: int, *, plain: bool, mentioned: Set[str] | None) -> str:
        """A `plain` query neither looks for features of an action, party or asset, nor reads text as a number."""
        if mentioned is not None:
            return self._generated(number, self._settings[plain], mentioned).text
        if not plain and number not in self._general:
            self._general[number] = self._generated(number, self._settings[False]).text
        return self.queries[number].text if plain else self._general[number]

    def _query(self, number: int) -> RuleQuery:
        query, edit = self._generated(number, self._settings[True]), self.edits.queries.get(self.rules[number].key)
        return replace(query, text=edit[1], edited=True) if edit else query

    def _overriders(self) -> dict[int, list[frozenset[int]]]:
        """For a prohibition that permissions can override: those of each policy that holds it."""
        groups = {id(group): group for each in self.policies.overriders.values() for group in each}
        numbered = {mark: frozenset(self.number[rule.key] for rule in group) for mark, group in groups.items()}
        return {
            self.number[key]: [numbered[id(group)] for group in each] for key, each in self.policies.overriders.items()
        }

    def _fitting(self, rule: Rule) -> dict[Scope, frozenset[str | None]]:
        """For each of action, party and asset that the rule limits: the terms that fit."""
        fitting: dict[Scope, frozenset[str | None]] = {}
        for scope, choices in rule.components:
            if choices and all(choice.terms for choice in choices):
                members: list[frozenset[str | None]] = [self.setting.knowledge.members(scope, c) for c in choices]
                if self._is_lenient(rule) and scope != "action":
                    members.append(frozenset([None]))
                fitting[scope] = members[0].union(*members[1:]) if len(members) > 1 else members[0]
        return fitting

    def _is_lenient(self, rule: Rule) -> bool:
        return rule.role == "prohibition" and self.semantics.fail_closed

    def _needed_features(self, rule: Rule) -> frozenset[str]:
        """Features without which no event can even be a candidate."""

        def needed(condition: Condition) -> Iterator[str]:
            if isinstance(condition, Constraint) and condition.left not in (COUNT, DATE_TIME):
                from_knowledge = (condition.scope, condition.left) in self.known_refinements
                if not condition.always_holds and not from_knowledge:
                    yield condition.left

        refinements = (each for _, choices in rule.components if len(choices) == 1 for each in choices[0].refinements)
        conditions = () if self._is_lenient(rule) else (*rule.constraints, *refinements)
        return frozenset(name for condition in conditions for name in needed(condition))

    def _build_index(self) -> None:
        """Each rule is filed once, under whichever of its action, party and asset the fewest other rules share."""
        crowd = Counter(limit for fitting in self.fitting for limit in fitting.items())
        shelves: dict[tuple[Scope, frozenset[str | None]], list[int]] = {}
        self._always: list[int] = []
        for number, fitting in enumerate(self.fitting):
            if fitting and not self.queries[number].edited:
                shelves.setdefault(min(fitting.items(), key=crowd.__getitem__), []).append(number)
            else:
                self._always.append(number)
        self._index: dict[Scope, dict[str | None, list[list[int]]]] = {scope: {} for scope in SCOPES}
        for (scope, terms), shelf in shelves.items():
            for term in terms:
                self._index[scope].setdefault(term, []).append(shelf)

    def _share_fitted(self, scope: Scope) -> float:
        """How many rules a typical action, party or asset leaves to be tried."""
        terms = len(frozenset().union(*{fitting.get(scope, frozenset()) for fitting in self.fitting}))
        return sum(len(fitting[scope]) / terms if scope in fitting else 1 for fitting in self.fitting)

    def candidates(self, present: Present) -> list[int]:
        """The rules that some event of the batch might match."""
        if not self.tuning.skip_rules:
            return list(range(len(self.rules)))
        terms = {"action": present.action, "party": present.party, "asset": present.asset}
        found = set(self._always)
        for scope, index in self._index.items():
            for term in terms[scope]:
                found.update(*index.get(term, ()))
        return [
            number
            for number in sorted(found)
            if self.queries[number].edited
            or (
                self._needs[number] <= present.features
                and not any(terms[scope].isdisjoint(fitting) for scope, fitting in self.fitting[number].items())
            )
        ]

    def quota(self, number: int) -> int:
        """How many of a counted rule's first candidates need their exact count."""
        return self.queries[number].starts[-1] - 1

    def waits_for(self, permission: int) -> tuple[int, ...]:
        """The duties that must be done before each use of a permission."""
        if self.semantics.duties != "before":
            return ()
        return tuple(duty for duty in self.duties[permission] if not self.rules[duty].may_be_late)
