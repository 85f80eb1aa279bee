"""The rules in force, by number, with how they hang together."""

from collections.abc import Collection, Mapping, Set
from functools import cached_property
from itertools import chain, product

from oval_rdf.model.binding import Binding
from oval_rdf.model.canonical import rule_text
from oval_rdf.model.clock import clock_of, is_derived
from oval_rdf.model.counts import range_starts
from oval_rdf.model.gauges import Gauge
from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.options import Semantics
from oval_rdf.model.policy import SCOPES, PolicySet, Rule
from oval_rdf.model.terms import MINTED, POLICY
from oval_rdf.model.usage import Key


class Rules(list[Rule]):
    def __init__(self, policies: PolicySet, knowledge: Knowledge, semantics: Semantics, violated: Set[str]) -> None:
        """`violated` are the duties that the knowledge reports as violated, where that counts."""
        super().__init__(rules := policies.rules)
        self.policies = policies
        self.knowledge = knowledge
        self.semantics = semantics
        self.number = {rule.key: number for number, rule in enumerate(rules)}
        self.duties = [tuple(self.number[duty.key] for duty in rule.duties) for rule in rules]
        self.parent = {duty: number for number, duties in enumerate(self.duties) for duty in duties}
        self.top = [self.number[top.key] for top in policies.top_rules for _ in top.family()]
        retired = sum(1 for policy in policies.retired for top in policy.rules for _ in top.family())
        self.in_force = range(len(rules) - retired)
        # Retired permissions and prohibitions match nothing. They are there for their duties.
        self.dormant = {number for number in range(len(self.in_force), len(rules)) if not rules[number].is_duty}
        self.blocked = {number for number, rule in enumerate(rules) if rule.role == "duty" and rule.id in violated}
        self.violated = violated
        self.edited: Set[int] = frozenset()
        self.features_of_edits: dict[int, set[str]] = {}  # those that the rule itself does not read
        self.binding = Binding(policies, self.number)
        self.gauges = {
            n: Gauge(rule, fails_closed=semantics.fail_closed) for n, rule in enumerate(rules) if rule.metered
        }
        # Those that can make something owed: going by claims, which are kept for each key and use, or by tallies.
        owing = {number for number in self.top if self.makes_owed(rules[number])}
        self.claiming = {number for number in owing if rules[number].makes_claims}
        self.owing = owing - self.claiming
        # Those whose events are judged one by one, in counting order.
        self.tracked = self.gauges.keys() | {number for number, top in enumerate(self.top) if top in self.claiming}
        self.open_duties = self._open_duties()
        self.overriders = self._overriders()
        # For each rule that mentions the count: the first count of each range within which the count makes no odds.
        self.count_ranges = {number: range_starts(rule) for number, rule in enumerate(rules) if rule.counted}
        self.features = {each for constraint in policies.constraints for each in constraint.features}
        self.features |= {
            each for rule in rules for each in rule.usage.keys if each not in SCOPES and not is_derived(each)
        }
        aspects = {each.left for each in policies.constraints} | {each for rule in rules for each in rule.usage.keys}
        self.clocks = sorted(filter(None, map(clock_of, aspects)))
        self.conversions = {each.converted: each for each in policies.constraints if each.converted}
        refinements = (each for each in policies.constraints if each.scope in ("party", "asset"))
        self.known_refinements = {(str(each.scope), each.left) for each in refinements if knowledge.about(each.left)}

    def read_in_edits(self, properties: Mapping[int, Set[str]]) -> None:
        """By rule: the properties of events that its edited query reads."""
        self.clocks = sorted({*self.clocks, *filter(None, map(clock_of, chain(*properties.values())))})
        for number, own in properties.items():
            read = {POLICY, *self[number].usage.keys, *(name for leaf in self[number].leaves for name in leaf.features)}
            self.features_of_edits[number] = {each for each in own - read if not is_derived(each)}

    def makes_owed(self, top: Rule) -> bool:
        if top.role == "permission" and self.semantics.duties != "before" and self.number[top.key] in self.in_force:
            return False
        return top.role == "obligation" or bool(top.duties)

    def _open_duties(self) -> dict[int, frozenset[str]]:
        """The duties that anyone can perform, each with the parties that its rule is for."""
        found = {}
        for number, rule in enumerate(self):
            top = self[self.top[number]]
            is_open = rule is not top and not rule.parties and "party" not in rule.usage.keys
            if is_open and top.parties and all(each.terms for each in top.parties) and self.makes_owed(top):
                members = [self.knowledge.members("party", each) for each in top.parties]
                found[number] = members[0].union(*members[1:]) if len(members) > 1 else members[0]
        return found

    @cached_property
    def sharing(self) -> dict[int, list[int]]:
        """For a duty for each use: all that are the same duty under some permission, and so have one balance."""
        alike: dict[tuple[str | None, ...], list[int]] = {}
        for number, rule in enumerate(self):
            if rule.usage.each_use:
                name = "" if rule.id.startswith(MINTED) else rule.id
                alike.setdefault((name, rule_text(rule), self.agreement_of(number)), []).append(number)
        return {number: numbers for numbers in alike.values() for number in numbers}

    def members_owing(self, obligation: int, atom: int) -> list[Key]:
        """The keys for which an atomic obligation is owed: the members of its party and asset that have none."""
        rule, parts = self[obligation], []
        for scope, choice in rule.picks(atom).items():
            if scope in rule.debt_keys:
                parts.append(self.knowledge.individuals(scope, choice))
        return list(product(*parts))

    def _overriders(self) -> dict[int, list[Collection[int]]]:
        """For a prohibition that permissions can override: those of each policy that holds it."""
        found: dict[int, list[Collection[int]]] = {}
        for policy in self.policies.policies:
            roles = {self.number[rule.key]: rule.role for rule in policy.rules}
            winners = {number: None for number in roles if roles[number] == "permission" and policy.permission_wins}
            for prohibition in (number for number in roles if roles[number] == "prohibition"):
                found.setdefault(prohibition, []).append(winners)
        return {prohibition: groups for prohibition, groups in found.items() if all(groups)}

    def overriding(self, prohibition: Rule) -> list[list[Rule]]:
        return [[self[each] for each in group] for group in self.overriders.get(self.number[prohibition.key], ())]

    def excusing(self) -> list[Rule]:
        """Those of which an event must match one, if the behaviour is closed."""
        return [rule for rule in self if rule.role == "permission" or (rule.is_duty and self.semantics.permit_duties)]

    def parent_of(self, number: int) -> Rule | None:
        return self[self.parent[number]] if number in self.parent else None

    def agreement_of(self, number: int) -> str | None:
        return self.binding.agreement.get(self.top[number])

    def is_of_contract(self, number: int) -> bool:
        return self.agreement_of(number) in self.binding.contracts

    @cached_property
    def copies(self) -> dict[str, list[int]]:
        """By content key: the rule, in each agreement that has it."""
        found: dict[str, list[int]] = {}
        for number in self.in_force:
            found.setdefault(self[number].content_key, []).append(number)
        return found

    def atoms(self, duty: int) -> range:
        """The atomic rules that a duty is made of, each of which is owed. A lone one has the number 0."""
        count = self[duty].atom_count
        return range(1, count + 1) if count > 1 else range(1)

    def quota(self, number: int) -> int:
        """How many of a counted rule's first candidates need their exact count."""
        return self.count_ranges[number][-1] - 1

    def awaited(self, permission: int) -> list[int]:
        """The duties that must be done before each use of a permission."""
        if self.semantics.duties != "before":
            return []
        return [duty for duty in self.duties[permission] if not self[duty].may_be_late]
