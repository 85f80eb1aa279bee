"""The rules in force, by number, with how they hang together."""

from collections.abc import Collection, Set

from oval_rdf.model.counts import range_starts
from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.options import Semantics
from oval_rdf.model.policy import SCOPES, PolicySet, Rule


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
        self.blocked = {number for number, rule in enumerate(rules) if rule.role == "duty" and rule.id in violated}
        self.violated = violated
        self.owing = {n for n in self.top if self.duties[n] or rules[n].role == "obligation"}  # can make something owed
        self.overriders = self._overriders()
        # For each rule that mentions the count: the first count of each range within which the count makes no odds.
        self.count_ranges = {number: range_starts(rule) for number, rule in enumerate(rules) if rule.counted}
        self.left_operands = {each for constraint in policies.constraints for each in constraint.aspects} - set(SCOPES)
        refinements = (each for each in policies.constraints if each.scope in ("party", "asset"))
        self.known_refinements = {(str(each.scope), each.left) for each in refinements if knowledge.about(each.left)}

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
