"""Which rules of one version of a policy go on as which of the next."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

from oval_rdf.model.canonical import rule_text
from oval_rdf.model.policy import Rule
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import MINTED
from oval_rdf.model.usage import Key


class Succession:
    """Rules go by their numbers. One that is retired already has no successor, unless its contract comes back."""

    def __init__(self, old: Rules, new: Rules) -> None:
        self.old, self.new = old, new
        # Where a rule and all its duties are as they were, so that the debts go on too.
        self.unchanged = self._unchanged()
        # By a new rule: the one whose counts it takes over.
        self.predecessor = {after: before for before, after in self.unchanged.items()}
        self._pair_the_rest()
        self._owing: dict[int, set[Key] | None] = {}
        self.successors: dict[int, list[int]] = {}
        for after, before in self.predecessor.items():
            self.successors.setdefault(before, []).append(after)

    def _unchanged(self) -> dict[int, int]:
        def identity(rules: Rules, number: int) -> Hashable:
            return rules[number].content_key, rules.agreement_of(number), rules.makes_owed(rules[rules.top[number]])

        following = {identity(self.new, number): number for number in self.new.in_force}
        old, lasting = self.old, set(map(self.old.agreement_of, self.old.in_force))
        retired = range(len(old.in_force), len(old))
        suspended = (each for each in retired if old.is_of_contract(each) and old.agreement_of(each) not in lasting)
        # A debt that is carried on as it is could no longer be paid by a member who has left.
        narrowed = {old.top[number] for number in old.in_force if old[number].is_duty and self._loses_members(number)}
        whole = (number for number in (*old.in_force, *suspended) if old.top[number] not in narrowed)
        pairs = ((number, following.pop(identity(old, number), None)) for number in whole)
        return {before: after for before, after in pairs if after is not None}

    def _loses_members(self, number: int) -> bool:
        before, after = self.old.knowledge, self.new.knowledge
        choices = ((scope, each) for scope, some in self.old[number].components for each in some)
        return any(not before.members(*each) <= after.members(*each) for each in choices)

    def _pair_the_rest(self) -> None:
        """Agreements keep their own counts, unless one ends and another takes its place. A contract never does."""
        old, new = self.old, self.new
        if not (waiting := [number for number in new.in_force if number not in self.predecessor]):
            return
        lasting = set(map(old.agreement_of, old.in_force)) & set(map(new.agreement_of, new.in_force))

        def home(rules: Rules, number: int) -> str | None:
            agreement = rules.agreement_of(number)
            return agreement if agreement in lasting or rules.is_of_contract(number) else ""

        homes, known = {home(new, number) for number in waiting}, dict[Hashable, int]()
        # Of several that fit, one that would otherwise be lost comes first.
        for number in sorted(
            (each for each in old.in_force if home(old, each) in homes), key=self.unchanged.__contains__
        ):
            for mark in _marks(old[number]):
                known.setdefault((home(old, number), mark), number)
        for number in waiting:
            marks = ((home(new, number), mark) for mark in _marks(new[number]))
            if (before := next((known[each] for each in marks if each in known), None)) is not None:
                self.predecessor[number] = before

    def atoms(self, after: int) -> dict[int, int]:
        """For each atomic rule of a new rule: its predecessor's that has the same action, party and asset."""
        before = self.predecessor[after]
        earlier = {_terms(self.old[before], atom): atom for atom in self.old.atoms(before)}
        pairs = ((atom, earlier.get(_terms(self.new[after], atom))) for atom in self.new.atoms(after))
        return {atom: former for atom, former in pairs if former is not None}

    def counted_with(self, after: int) -> dict[int, list[int]]:
        """As `atoms`. But one with new terms goes on from all those whose terms are gone, since it may cover them."""
        same, before = self.atoms(after), self.predecessor[after]
        gone = sorted(set(self.old.atoms(before)) - set(same.values()))
        return {atom: [same[atom]] if atom in same else gone for atom in self.new.atoms(after)}

    def has_left(self, obligation: int, key: Key) -> bool:
        """Whether a member no longer owes an obligation, though it is for the same parties and assets as before."""
        if obligation not in self._owing:
            old, new, after = self.old[obligation], self.new, self.successors[obligation][0]
            is_alike = old.debt_keys == new[after].debt_keys and len(self.atoms(after)) == old.atom_count
            owing = {each for atom in new.atoms(after) for each in new.members_owing(after, atom)}
            self._owing[obligation] = owing if is_alike and old.debt_keys else None
        return (keys := self._owing[obligation]) is not None and key not in keys

    def names(self) -> tuple[list[str], list[str], list[str]]:
        """The IRIs of the rules that are kept, added and removed."""
        kept = {self.new[number].id for number in self.predecessor}
        added = {self.new[number].id for number in self.new.in_force if number not in self.predecessor}
        removed = {self.old[number].id for number in self.old.in_force if number not in self.successors}
        return sorted(kept), sorted(added), sorted(removed)


def _marks(rule: Rule) -> Iterator[Hashable]:
    if not rule.id.startswith(MINTED):
        yield rule.role, rule.id
    yield rule_text(replace(rule, duties=()))


def _terms(rule: Rule, atom: int) -> Hashable:
    return tuple((scope, choice.terms[:1]) for scope, choice in rule.picks(atom).items())
