"""The duties that one side asks for and the other does not."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

from oval_rdf.comparer.encoding import Encoding
from oval_rdf.comparer.event import Part, Space
from oval_rdf.comparer.search import Question, Replays, Search
from oval_rdf.comparer.sides import Side
from oval_rdf.comparer.solver import Formula, all_of, any_of, negated
from oval_rdf.model.canonical import rule_text
from oval_rdf.model.policy import Rule, Scope
from oval_rdf.model.usage import Usage

_NO_BALANCE = -1


class Demand(NamedTuple):
    """An atomic duty, and the question for which event the other side does not ask it."""

    side: Side
    duty: Rule
    question: Question | None  # none for an obligation, which is owed whatever happens
    is_way_out: bool = False  # a remedy that makes up for what the other side does not allow at all
    is_split: bool = False  # the other side asks it too, but does not count these uses together


class Duties:
    def __init__(self, space: Space, side: Side, other: Side) -> None:
        self._space = space
        self._side = side
        self._other = other
        self._performs = lru_cache(maxsize=None)(self._is_performed_by)

    def demands(self) -> Iterator[Demand]:
        side, other = self._side, self._other
        theirs = _by_meaning(other, other.with_role("obligation"))
        for meaning, duty in _by_meaning(side, side.with_role("obligation")).items():
            if meaning not in theirs and not any(self._performs(each, duty) for each in theirs.values()):
                yield Demand(side, duty, None)
        asking: dict[Hashable, tuple[Rule, list[Rule]]] = {}
        for rule in side.with_role("permission", "prohibition"):
            for meaning, duty in _by_meaning(side, rule.duties).items():
                asking.setdefault((meaning, _balance_of(side, duty)), (duty, []))[1].append(rule)
        for duty, rules in asking.values():
            for is_way_out in (False, True) if duty.role == "remedy" else (False,):
                yield Demand(side, duty, self._question(duty, rules, is_way_out=is_way_out), is_way_out)

    def _question(
        self, duty: Rule, rules: list[Rule], *, is_way_out: bool = False, balance: int | None = None
    ) -> Question:
        """With a `balance` of the other side, only a duty that takes from it will do."""
        formula = partial(self._is_only_here, duty, set(rules), is_way_out, balance)
        confirms = partial(self._confirms, duty, rules, balance)
        return Question(formula, confirms, [(self._side, each) for each in rules], [] if is_way_out else [self._other])

    def split_up(self, demand: Demand, search: Search) -> Demand | None:
        """For a duty for each use, that the other side asks too. If it does so from several balances, one performance
        there pays for several uses.
        """
        side, other, duty = self._side, self._other, demand.duty
        balances = {_balance_of(other, each) for each in other.with_role("duty") if each.usage.each_use}
        if not (duty.usage.each_use and len(balances) > 1 and demand.question):
            return None
        rules = [rule for _, rule in demand.question.about]
        search.answer([any_use := self._question(duty, rules, balance=_NO_BALANCE)])
        matched = any_use.replays[other].matched if any_use.example else []
        own = {_balance_of(other, each) for rule in matched for each in rule.duties if each.usage.each_use}
        search.answer(questions := [self._question(duty, rules, balance=each) for each in sorted(own)])
        if any(each.is_ruled_out for each in (any_use, *questions)):
            return None
        return Demand(side, duty, [*questions, any_use][0], is_split=True)

    def _is_only_here(
        self, duty: Rule, rules: set[Rule], is_way_out: bool, balance: int | None, encoding: Encoding
    ) -> Formula:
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
        meaning = _meaning(side, duty)
        word_for_word = [rule for rule in theirs if meaning in _by_meaning(other, self._duties(rule, balance))]
        formula = all_of([here, negated(any_of(calls(other, rule) for rule in word_for_word))])
        # To find out whether one duty does for another costs far more.
        if not encoding.solver.solve(formula):
            return formula
        return all_of([here, negated(any_of(calls(other, rule) for rule in theirs if self._asks(rule, duty, balance)))])

    def _confirms(self, duty: Rule, rules: Sequence[Rule], balance: int | None, replays: Replays) -> bool:
        mine, theirs = replays[self._side], replays[self._other]
        is_asked = any(rule in mine.matched for rule in rules)
        is_permitted = duty.role == "remedy" or (mine.is_permitted and theirs.is_permitted)
        return is_asked and is_permitted and not any(self._asks(rule, duty, balance) for rule in theirs.matched)

    def _duties(self, rule: Rule, balance: int | None) -> list[Rule]:
        return [each for each in rule.duties if balance in (None, _balance_of(self._other, each))]

    def _asks(self, rule: Rule, duty: Rule, balance: int | None = None) -> bool:
        """Whether a rule of the other side asks for a duty, or for more."""
        return any(
            self._performs(atom, duty) for each in self._duties(rule, balance) for atom in self._other.atoms(each)
        )

    def _is_performed_by(self, theirs: Rule, duty: Rule) -> bool:
        """Whether all that performs the other side's atomic duty performs this one too."""
        if _meaning(self._other, theirs) == _meaning(self._side, duty):
            return True
        if theirs.role != duty.role or not _is_as_strict(theirs.usage, duty.usage):
            return False
        if theirs.duties or duty.duties:
            consequences = (atom for each in duty.duties for atom in self._side.atoms(each))
            is_alike = theirs.duties and duty.duties and theirs.deadline == duty.deadline
            if not is_alike or not all(self._asks(theirs, each) for each in consequences):
                return False
        owing, owing_there = _owing(self._side, duty), _owing(self._other, theirs)
        if not all(members <= owing_there.get(scope, set()) for scope, members in owing.items()):
            return False
        encoding = Encoding(self._space, Part({self._other: [theirs], self._side: [duty]}))
        performs, under_none = encoding.matches(self._other, theirs), encoding.event.policy.among([0])
        own_keys = (encoding.fits(self._side, duty, scope) for scope in owing)
        return not encoding.solver.solve(performs, negated(encoding.matches(self._side, duty)), under_none, *own_keys)


def _owing(side: Side, duty: Rule) -> dict[Scope, frozenset[str]]:
    """An obligation for each member is owed by all of them, and by each on their own."""
    keyed = (each for each in duty.picks(0).items() if duty.role == "obligation" and each[0] in duty.debt_keys)
    return {scope: frozenset(side.rules.knowledge.individuals(scope, choice)) for scope, choice in keyed}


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


def _meaning(side: Side, duty: Rule) -> Hashable:
    return _text(duty), side.rules.knowledge.bearing_on(duty), tuple(_owing(side, duty).items())


def _by_meaning(side: Side, duties: Sequence[Rule]) -> dict[Hashable, Rule]:
    return {_meaning(side, atom): atom for duty in duties for atom in side.atoms(duty)}


def _balance_of(side: Side, duty: Rule) -> int:
    """A number that the duties for each use have in common, if one performance pays for one use under any of them."""
    return side.rules.sharing.get(side.rules.number[duty.key], [0])[0]
