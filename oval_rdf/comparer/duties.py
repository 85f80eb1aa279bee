"""The duties that one side asks for and the other does not."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

from oval_rdf.comparer.encoding import Encoding
from oval_rdf.comparer.event import Part, Space
from oval_rdf.comparer.search import Question, Replays
from oval_rdf.comparer.sides import Side
from oval_rdf.comparer.solver import Formula, all_of, any_of, negated
from oval_rdf.model.canonical import rule_text
from oval_rdf.model.policy import Rule
from oval_rdf.model.usage import Usage


class Demand(NamedTuple):
    """An atomic duty, and the question for which event the other side does not ask it."""

    side: Side
    duty: Rule
    question: Question | None  # none for an obligation, which is owed whatever happens
    is_way_out: bool = False  # a remedy that makes up for what the other side does not allow at all


class Duties:
    def __init__(self, space: Space, side: Side, other: Side) -> None:
        self._space = space
        self._side = side
        self._other = other
        self._performs = lru_cache(maxsize=None)(self._is_performed_by)

    def demands(self) -> Iterator[Demand]:
        side, other = self._side, self._other
        theirs = _by_text(other, other.with_role("obligation"))
        for text, duty in _by_text(side, side.with_role("obligation")).items():
            if text not in theirs and not any(self._performs(each, duty) for each in theirs.values()):
                yield Demand(side, duty, None)
        asking: dict[str, tuple[Rule, list[Rule]]] = {}
        for rule in side.with_role("permission", "prohibition"):
            for text, duty in _by_text(side, rule.duties).items():
                asking.setdefault(text, (duty, []))[1].append(rule)
        for duty, rules in asking.values():
            for is_way_out in (False, True) if duty.role == "remedy" else (False,):
                formula = partial(self._is_only_here, duty, set(rules), is_way_out)
                confirms = partial(self._confirms, duty, rules)
                question = Question(formula, confirms, [(side, each) for each in rules], [] if is_way_out else [other])
                yield Demand(side, duty, question, is_way_out)

    def _is_only_here(self, duty: Rule, rules: set[Rule], is_way_out: bool, encoding: Encoding) -> Formula:
        side, other, role = self._side, self._other, "prohibition" if duty.role == "remedy" else "permission"
        calls = encoding.breaks if duty.role == "remedy" else encoding.matches
        if is_way_out:
            setting = all_of([encoding.is_excused(side, encoding.matches), negated(encoding.permits(other))])
        else:
            setting = (
                encoding.prohibits(other) if duty.role == "remedy" else all_of(map(encoding.permits, (side, other)))
            )
        here = all_of([setting, any_of(calls(side, rule) for rule in encoding.rules(side, role) if rule in rules)])
        theirs = encoding.rules(other, role)
        word_for_word = [rule for rule in theirs if _text(duty) in _by_text(other, rule.duties)]
        formula = all_of([here, negated(any_of(calls(other, rule) for rule in word_for_word))])
        # To find out whether one duty does for another costs far more.
        if not encoding.solver.solve(formula):
            return formula
        return all_of([here, negated(any_of(calls(other, rule) for rule in theirs if self._asks(rule, duty)))])

    def _confirms(self, duty: Rule, rules: Sequence[Rule], replays: Replays) -> bool:
        mine, theirs = replays[self._side], replays[self._other]
        is_asked = any(rule in mine.matched for rule in rules)
        is_permitted = duty.role == "remedy" or (mine.is_permitted and theirs.is_permitted)
        return is_asked and is_permitted and not any(self._asks(rule, duty) for rule in theirs.matched)

    def _asks(self, rule: Rule, duty: Rule) -> bool:
        """Whether a rule of the other side asks for a duty, or for more."""
        return any(self._performs(atom, duty) for each in rule.duties for atom in self._other.atoms(each))

    def _is_performed_by(self, theirs: Rule, duty: Rule) -> bool:
        """Whether all that performs the other side's atomic duty performs this one too."""
        if _text(theirs) == _text(duty):
            return True
        if theirs.role != duty.role or not _is_as_strict(theirs.usage, duty.usage):
            return False
        if theirs.duties or duty.duties:
            consequences = (atom for each in duty.duties for atom in self._side.atoms(each))
            is_alike = theirs.duties and duty.duties and theirs.deadline == duty.deadline
            if not is_alike or not all(self._asks(theirs, each) for each in consequences):
                return False
        encoding = Encoding(self._space, Part({self._other: [theirs], self._side: [duty]}))
        performs, under_none = encoding.matches(self._other, theirs), encoding.event.policy.among([0])
        return not encoding.solver.solve(performs, negated(encoding.matches(self._side, duty)), under_none)


def _is_as_strict(usage: Usage, other: Usage) -> bool:
    if not set(other.keys) <= set(usage.keys) or other.each_use > usage.each_use:
        return False
    if (usage.window, usage.after_use) != (other.window, other.after_use):
        return False
    if not usage.within or not other.within:
        return not other.within
    (span, inclusive), (its_span, its_inclusive) = usage.within, other.within
    if span == its_span:
        return inclusive <= its_inclusive
    return span.months <= its_span.months and span.length <= its_span.length


@lru_cache(maxsize=2**14)
def _text(duty: Rule) -> str:
    return rule_text(replace(duty, usage=duty.usage._replace(keys=tuple(sorted(duty.usage.keys)))))


def _by_text(side: Side, duties: Sequence[Rule]) -> dict[str, Rule]:
    return {_text(atom): atom for duty in duties for atom in side.atoms(duty)}
