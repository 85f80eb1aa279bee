"""What events are watched for: whatever, by being missed, would let one pass that should not."""

from functools import cached_property
from typing import NamedTuple

from oval_rdf.match.cells import folders_above
from oval_rdf.model.clock import is_derived
from oval_rdf.model.likeness import Lookalikes
from oval_rdf.model.policy import SCOPES, Constraint, Rule, Scope, has_xone, leaves
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import ODRL, PREFIXES
from oval_rdf.model.urls import normal_url, origin
from oval_rdf.model.values import Value
from oval_rdf.model.vocabulary import Vocabulary

_ACL = PREFIXES["acl"]
_ALSO_WRITING = [ODRL + "append", ODRL + "delete"]


class Watched(NamedTuple):
    """Of one rule."""

    needed: list[Constraint]  # where a missing value may help an event
    named: dict[str, set[str]]  # by left operand: what it may help an event not to equal
    single: set[str]  # left operands of which one good value lets others through with it
    keys: set[str]  # which all that lack them share


class Watch:
    def __init__(self, rules: Rules, vocabulary: Vocabulary) -> None:
        self._knowledge, self._vocabulary = rules.knowledge, vocabulary
        self._fails_closed = rules.semantics.fail_closed
        self.prohibitions = [number for number in rules.in_force if rules[number].role == "prohibition"]
        self._rules = rules
        totals = (each for each in rules.policies.constraints if each.measure and each.measure.kind == "total")
        self.summed = {(each.left, each.converted or "") for each in totals}
        self.keyed = [scope for scope in SCOPES if any(scope in rule.usage.keys for rule in rules)]
        self._of_rules: dict[int, Watched] = {}
        self._terms = {scope: self._prohibited(scope) for scope in SCOPES}
        assets = (each for number in self.prohibitions for each in rules[number].assets)
        self._containers = {container for each in assets for container in self._knowledge.containers("asset", each)}
        self._folders = Lookalikes(self._containers)
        self._values: dict[str, tuple[Lookalikes, dict[str, list[str]]]] = {}
        self._permitted: dict[str, set[str]] = {}

    def _prohibited(self, scope: Scope) -> Lookalikes:
        choices = {each for number in self.prohibitions for each in self._rules[number].choices(scope)}
        members = frozenset[str]().union(*{self._knowledge.members(scope, each) for each in choices})
        own = {term for each in choices for term in each.terms}
        known = self._knowledge.statements.values()
        return Lookalikes(members, (term for term in own if not any(term in about for about in known)))

    @cached_property
    def addresses(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The origins of the pods and of what is prohibited; and the URLs of that which only look like containers."""
        assets = {each for number in self.prohibitions for each in self._rules[number].assets}
        urls = {normal_url(url) for each in assets for url in self._knowledge.members("asset", each) if origin(url)}
        origins = {*self._knowledge.origins, *filter(None, map(origin, urls))}
        unknown = (url for url in urls if url.endswith("/") and not url.startswith(tuple(self._containers)))
        return tuple(sorted(origins)), tuple(sorted(unknown))

    def terms_like(self, scope: Scope, term: str) -> list[str]:
        """The prohibited terms that an event's nearly is."""
        found, vocabulary = self._terms[scope].respelled(term), self._vocabulary
        if scope == "asset" and self._containers:
            found += [each for folder in folders_above(term) for each in self._folders.respelled(folder)]
        if scope == "asset" and term.startswith(vocabulary.origins):
            return found + self._meant_for(term)
        if scope == "action" or term not in vocabulary.terms[scope]:
            found += self._terms[scope].elsewhere(term)
        return found + (self._modes.get(term, []) if scope == "action" else [])

    def _meant_for(self, url: str) -> list[str]:
        """For an asset in a pod: a folder above it that lacks its last slash, and its name outside all pods."""
        prohibited, origins = self._terms["asset"], self._vocabulary.origins
        folders = [each for folder in folders_above(url) for each in prohibited.respelled(folder)]
        return folders + [each for each in prohibited.elsewhere(url) if not each.startswith(origins)]

    @cached_property
    def _modes(self) -> dict[str, list[str]]:
        """By ODRL's action: the prohibited access modes that an event with it may well have used."""
        actions = (each for number in self.prohibitions for each in self._rules[number].actions)
        found: dict[str, list[str]] = {}
        for mode in sorted({term for each in actions for term in each.terms if term.startswith(_ACL)}):
            wider = [each.data for each in self._knowledge.about(ODRL + "includedIn").get(mode, ())]
            for action in wider + (_ALSO_WRITING if mode == _ACL + "Write" else []):
                found.setdefault(action, []).append(mode)
        return found

    def of_rule(self, number: int) -> Watched:
        if number not in self._of_rules:
            self._of_rules[number] = self._watched(self._rules[number])
        return self._of_rules[number]

    def _watched(self, rule: Rule) -> Watched:
        keys = {aspect for each in rule.family() for aspect in each.usage.keys if not is_derived(aspect)}
        watched, prohibits = Watched([], {}, set(), keys), rule.role == "prohibition"
        for condition in rule.conditions:
            is_either_way = has_xone(condition)
            for leaf in leaves(condition):
                if not leaf.features or leaf.always_holds:
                    continue
                if (prohibits or is_either_way) and not (self._fails_closed and not rule.is_duty):
                    watched.needed.append(leaf)
                if leaf.measure:
                    continue
                if not leaf.is_opaque and (is_either_way or prohibits == (leaf.quantifier != "no")):
                    watched.named.setdefault(leaf.left, set()).update(self._names(leaf))
                if rule.role == "permission" and _takes_one(leaf):
                    watched.single.add(leaf.left)
        return watched

    def _names(self, constraint: Constraint) -> set[str]:
        names = (each.data for each in constraint.operands if each.kind in ("iri", "text") and not constraint.orders)
        return set[str]().union(*(self._knowledge.related(constraint.operator, each) for each in names))

    def values_like(self, left: str, value: Value) -> list[str]:
        """The operands that a value nearly is, or is a kind of."""
        if left not in self._values:
            names = set[str]().union(*map(self._names, self._vocabulary.constraints[left]))
            broader: dict[str, list[str]] = {}
            for name in names:
                for narrower in (self._knowledge.related("isA", name) | self._knowledge.related("isPartOf", name)) - {
                    name
                }:
                    broader.setdefault(narrower, []).append(name)
            self._values[left] = (Lookalikes(names, names), broader)
        lookalikes, broader = self._values[left]
        found = [*lookalikes.respelled(value.data), *lookalikes.elsewhere(value.data)]
        # The reader of values has compared text with text.
        iris = self._vocabulary.related.get(left, frozenset())
        return [each for each in found if value.kind == "iri" or each in iris] + broader.get(value.data, [])

    def is_provided_for(self, left: str, value: Value) -> bool:
        """Whether some permission names this value."""
        if left not in self._permitted:
            permissions = (rule for rule in self._rules if rule.role == "permission")
            on_it = [leaf for rule in permissions for leaf in rule.leaves if leaf.left == left]
            naming = [leaf for leaf in on_it if leaf.quantifier != "no" and not leaf.orders]
            operands = {operand.lexical for leaf in naming for operand in leaf.operands}
            self._permitted[left] = operands.union(*map(self._names, naming))
        return value.lexical in self._permitted[left]


def _takes_one(constraint: Constraint) -> bool:
    """A party or an asset often has several roles or types, of which a rule asks for one."""
    is_of_the_use = constraint.scope in (None, "action") and not constraint.source
    return is_of_the_use and constraint.quantifier == "some" and not constraint.needs_every_operand
