"""The members that an edit still lists as they were before the knowledge changed."""

from collections.abc import Iterator, Set
from difflib import SequenceMatcher
from functools import cached_property
from typing import NamedTuple

from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.policy import Rule
from oval_rdf.model.urls import normal_under
from oval_rdf.rewrite.folder.listed import Listed, Place
from oval_rdf.rewrite.folder.merging import lines_of, merged

Members = frozenset[str]


class Stale(NamedTuple):
    left: Members  # and are still listed
    joined: Members  # and are not listed


def stale_members(base: str, edit: str, new: str, rule: Rule, knowledge: Knowledge) -> Stale:
    """`base` is the query that was edited, and `new` the one that is generated now."""
    versions = _Versions(base, edit, new, _named_by(rule, knowledge))
    found = [versions.stale_in(*change) for change in changed_lists(versions.then, versions.now)]
    return Stale(_all([each.left for each in found]), _all([each.joined for each in found]))


def changed_lists(then: Listed, now: Listed) -> Iterator[tuple[Place, Members, Members]]:
    """Each as it was and as it is. One that is not written is empty."""
    for place in then.lists | now.lists:
        old, new = then.lists.get(place, []), now.lists.get(place, [])
        if len(old) == len(new):
            yield from ((place, one, other) for one, other in zip(old, new, strict=True) if one != other)
            continue
        for kind, start, end, first, last in SequenceMatcher(None, old, new).get_opcodes():
            if kind != "equal":
                yield place, _all(old[start:end]), _all(new[first:last])


def _all(lists: list[Members]) -> Members:
    return Members().union(*lists)


def _named_by(rule: Rule, knowledge: Knowledge) -> set[str]:
    """The terms that head a list, whatever the knowledge says."""
    named = {term for _, choices in rule.components for choice in choices for term in choice.terms}
    named |= {normal_under(knowledge.origins, term) for term in named}
    hierarchical = (leaf for leaf in rule.leaves if leaf.operator in ("isA", "isPartOf", "hasPart"))
    return named | {operand.lexical for leaf in hierarchical for operand in leaf.operands}


class _Versions:
    def __init__(self, base: str, edit: str, new: str, heads: Set[str]) -> None:
        self._texts = base, edit, new
        self.then, self._mine, self.now = map(Listed, self._texts)
        self._heads = heads

    def stale_in(self, place: Place, old: Members, new: Members) -> Stale:
        mine, none = self._mine.lists.get(place, []), Members()
        is_untouched = mine == self.then.lists.get(place, [])
        heads = old & new & self._heads
        if (place.form == "members" and not heads) or (new in mine and not is_untouched):
            return Stale(none, none)  # the rule is written otherwise, or the user has brought the list up to date
        if not old:
            return Stale(none, new if self._would_gain_lists else none)
        if heads & (self._mine.outside_lists - self.then.outside_lists):
            # It joins with the knowledge, so any list but the generated one is the user's own choice.
            copies = [old] if old in mine and old != heads else []
        elif is_untouched:
            copies = [old]
        else:
            copies = [each for each in mine if each & old and each not in self.now.lists.get(place, [])]
        # A list without its head is a choice among the members, which no newcomer belongs to.
        is_whole = any(each & heads or place.form != "members" for each in copies)
        return Stale((old - new) & _all(copies), new - old - _all(copies) if is_whole else none)

    @cached_property
    def _would_gain_lists(self) -> bool:
        """Whether the lines are still there that now come with a list, where the knowledge gave none before."""
        return not merged(*map(lines_of, self._texts)).clashes
