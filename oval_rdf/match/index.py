"""From actions, parties and assets to the rules that they may fit. Other rules need not be asked."""

from collections import Counter
from collections.abc import Collection, Mapping

from oval_rdf.match.cells import folders_above
from oval_rdf.model.event import Record
from oval_rdf.model.policy import SCOPES, Component, Constraint, Rule, Scope
from oval_rdf.model.rules import Rules

Fitting = dict[Scope, frozenset[str | None]]


class Index:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        # For each rule and each of action, party and asset that it limits: the terms that fit. None is a missing one.
        self.fitting = [self._fitting(rule) for rule in rules]
        for number in rules.dormant:
            self.fitting[number] = {"action": frozenset()}
        self.needed = [self._needed_features(rule) for rule in rules]
        self._has_containers = any(rules.knowledge.containers("asset", each) for rule in rules for each in rule.assets)
        self._unlimited = [number for number, fitting in enumerate(self.fitting) if not fitting]
        # Each rule is filed once, under whichever of its action, party and asset the fewest other rules share.
        sharing = Counter(limit for fitting in self.fitting for limit in fitting.items())
        by_limit: dict[tuple[Scope, frozenset[str | None]], list[int]] = {}
        for number, fitting in enumerate(self.fitting):
            if fitting:
                by_limit.setdefault(min(fitting.items(), key=sharing.__getitem__), []).append(number)
        self._by_term: dict[Scope, dict[str | None, list[list[int]]]] = {scope: {} for scope in SCOPES}
        for (scope, terms), numbers in by_limit.items():
            for term in terms:
                self._by_term[scope].setdefault(term, []).append(numbers)

    def _fitting(self, rule: Rule) -> Fitting:
        fitting: Fitting = {}
        for scope, choices in rule.components:
            if choices and all(choice.terms for choice in choices):
                members: list[frozenset[str | None]] = [self._rules.knowledge.members(scope, c) for c in choices]
                if self._fails_closed(rule) and scope != "action":
                    members.append(frozenset([None]))
                fitting[scope] = members[0].union(*members[1:]) if len(members) > 1 else members[0]
        return fitting

    def _fails_closed(self, rule: Rule) -> bool:
        return rule.role == "prohibition" and self._rules.semantics.fail_closed

    def _needed_features(self, rule: Rule) -> list[str]:
        """Those without which no event is even a candidate of the rule."""
        if self._fails_closed(rule):
            return []
        tests = (each for each in rule.own_conditions if isinstance(each, Constraint) and not each.always_holds)
        unknown = (each for each in tests if (each.scope, each.left) not in self._rules.known_refinements)
        return sorted({name for each in unknown if not each.measure for name in each.features})

    def names_of(self, scope: str, term: str | None) -> list[str | None]:
        """A rule may know an asset by a container above it."""
        return [term, *folders_above(term)] if term and scope == "asset" and self._has_containers else [term]

    def candidates(self, names: Mapping[Scope, Collection[str | None]]) -> list[int]:
        """The rules that an event with some of these names might fit."""
        found = set(self._unlimited)
        for scope, by_term in self._by_term.items():
            for name in names[scope]:
                found.update(*by_term.get(name, ()))
        present = {scope: set(each) for scope, each in names.items()}

        limits = ((number, self.fitting[number].items()) for number in sorted(found))
        return [number for number, each in limits if not any(terms.isdisjoint(present[scope]) for scope, terms in each)]

    def misfits(self, number: int, record: Record) -> list[Scope]:
        return [scope for scope, terms in self.fitting[number].items() if getattr(record, scope) not in terms]

    def fits(self, scope: Scope, choice: Component, term: str | None) -> bool:
        """Whether a term is among those that the query lists for an action, party or asset. It decides no match."""
        knowledge = self._rules.knowledge
        if not choice.terms or term is None:
            return not choice.terms and term not in knowledge.of_other_kinds(choice)
        climbs_out = ".." in term.lower().replace("%2e", ".").split("/")
        is_under = term.startswith(knowledge.containers(scope, choice)) and not climbs_out
        return is_under or term in knowledge.members(scope, choice)
