"""The rules in force, by number, with how they hang together."""

from collections.abc import Iterator, Set

from oval_rdf.model.counts import range_starts
from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.options import Semantics
from oval_rdf.model.policy import PolicySet, Rule


class Rules:
    def __init__(self, policies: PolicySet, knowledge: Knowledge, semantics: Semantics, violated: Set[str]) -> None:
        """`violated` are the duties that the knowledge reports as violated, where that counts."""
        self._rules = rules = policies.rules
        self.policies = policies
        self.knowledge = knowledge
        self.semantics = semantics
        self.number = {rule.key: number for number, rule in enumerate(rules)}
        self.duties = [tuple(self.number[duty.key] for duty in rule.duties) for rule in rules]
        self.parent = {duty: number for number, duties in enumerate(self.duties) for duty in duties}
        self.top = [self.number[top.key] for top in policies.top_rules for _ in top.family()]
        self.blocked = {number for number, rule in enumerate(rules) if rule.role == "duty" and rule.id in violated}
        self.owing = {n for n in self.top if self.duties[n] or rules[n].role == "obligation"}  # can make something owed
        self.overriders = self._overriders()
        # For each rule that mentions the count: the first count of each range within which the count makes no odds.
        self.count_ranges = {number: range_starts(rule) for number, rule in enumerate(rules) if rule.counted}
        self.left_operands = {constraint.left for constraint in policies.constraints}
        self.known_refinements = {
            (each.scope, each.left)
            for each in policies.constraints
            if each.scope in ("party", "asset") and knowledge.about(each.left)
        }

    def __getitem__(self, number: int) -> Rule:
        return self._rules[number]

    def __iter__(self) -> Iterator[Rule]:
        return iter(self._rules)

    def __len__(self) -> int:
        return len(self._rules)

    def _overriders(self) -> dict[int, list[frozenset[int]]]:
        """For a prohibition that permissions can override: those of each policy that holds it."""
        overriders = self.policies.overriders
        groups = {id(group): group for each in overriders.values() for group in each}
        numbered = {mark: frozenset(self.number[rule.key] for rule in group) for mark, group in groups.items()}
        return {self.number[key]: [numbered[id(group)] for group in each] for key, each in overriders.items()}

    def parent_of(self, number: int) -> Rule | None:
        return self._rules[self.parent[number]] if number in self.parent else None

    def atoms(self, duty: int) -> range:
        """The atomic rules that a duty is made of, each of which is owed. A lone one has the number 0."""
        count = self._rules[duty].atom_count
        return range(1, count + 1) if count > 1 else range(1)

    def quota(self, number: int) -> int:
        """How many of a counted rule's first candidates need their exact count."""
        return self.count_ranges[number][-1] - 1

    def awaited(self, permission: int) -> list[int]:
        """The duties that must be done before each use of a permission."""
        if self.semantics.duties != "before":
            return []
        return [duty for duty in self.duties[permission] if not self._rules[duty].may_be_late]
