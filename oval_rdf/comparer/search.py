"""Looks for an event that answers a question, or shows that there is none.

Rules on different assets, or for different parties, have no event in common. So each such part is searched by itself.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import permutations

from oval_rdf.comparer.encoding import Encoding
from oval_rdf.comparer.event import Part, Space
from oval_rdf.comparer.examples import examples
from oval_rdf.comparer.meters import Meter
from oval_rdf.comparer.sides import Example, Replay, Side
from oval_rdf.comparer.solver import TRUE, Formula, Solution, all_of, implies, negated
from oval_rdf.model.policy import SCOPES, Rule, Scope
from oval_rdf.model.wording import condition_words, listing, rule_mention

Replays = Mapping[Side, Replay]


@dataclass(eq=False)
class Question:
    formula: Callable[[Encoding], Formula]
    confirms: Callable[[Replays], bool]  # whether the real evaluator agrees
    about: Sequence[tuple[Side, Rule]] = ()  # if there are any, the event matches one of them
    keeping_to: Sequence[Side] = ()  # the history holds only what these might permit
    wants_example: bool = True  # else it is enough to know that there may be one

    example: Example | None = field(default=None, init=False)
    replays: Replays = field(default_factory=dict, init=False)
    doubt: str = field(default="", init=False)  # without an example: why there may be one all the same

    @property
    def is_ruled_out(self) -> bool:
        return not self.example and not self.doubt


class Search:
    def __init__(self, space: Space, rules: Mapping[Side, Sequence[Rule]]) -> None:
        self._space = space
        self._parts = min((_parts(space, rules, scope) for scope in reversed(SCOPES)), key=_work)
        self._parts_with: dict[tuple[Side, str], list[int]] = {}
        for number, part in enumerate(self._parts):
            for side, own in part.rules.items():
                for rule in own:
                    self._parts_with.setdefault((side, rule.key), []).append(number)
        self._encoding = lru_cache(maxsize=16)(lambda number: Encoding(space, self._parts[number]))
        self._covers = lru_cache(maxsize=None)(self._counts_all_of)

    def answer(self, questions: Sequence[Question]) -> None:
        """Raises OutOfTimeError."""
        asked: list[list[Question]] = [[] for _ in self._parts]
        for question in questions:
            numbers = {each for side, rule in question.about for each in self._parts_with.get((side, rule.key), ())}
            for number in numbers if question.about else range(len(self._parts)):
                asked[number].append(question)
        for number, own in enumerate(asked):
            for question in own:
                if not question.example and (question.wants_example or not question.doubt):
                    self._answer(question, self._encoding(number))

    def _answer(self, question: Question, encoding: Encoding) -> None:
        formula = encoding.solver.named(question.formula(encoding))
        for example in examples(encoding, formula) if question.wants_example else ():
            replays = {side: side.replay(self._as_seen_by(side, example)) for side in self._space.sides}
            if question.confirms(replays):
                question.example, question.replays = example, replays
                return
        question.doubt = question.doubt or self._doubt(question, encoding, formula)

    def _as_seen_by(self, side: Side, example: Example) -> Example:
        return example if side in self._space.naming else example.under_no_policy()

    def _doubt(self, question: Question, encoding: Encoding, formula: Formula) -> str:
        """It relates meters only as far as solutions call for it, since there may be very many pairs."""
        known: dict[tuple[Meter, Meter], Formula] = {}
        while solution := encoding.solver.solve(formula, *known.values()):
            running = [each for each in encoding.meters.values if solution.holds(encoding.is_candidate(*each[:2]))]
            pairs = [each for each in permutations(running, 2) if each[0].kept == each[1].kept and each not in known]
            if not pairs:
                return _reason(encoding, running, solution)
            known |= {pair: self._relation(encoding, *pair, question.keeping_to) for pair in pairs}
        return ""

    def _relation(self, encoding: Encoding, more: Meter, fewer: Meter, keeping_to: Sequence[Side]) -> Formula:
        both = all_of(encoding.is_candidate(each.side, each.atom) for each in (more, fewer))
        is_at_least = f"(>= {encoding.meters.values[more]} {encoding.meters.values[fewer]})"
        covers = self._covers(more.side, more.atom, fewer.side, fewer.atom, tuple(keeping_to))
        return implies(both, is_at_least) if covers else TRUE

    def _counts_all_of(self, side: Side, atom: Rule, other: Side, its_atom: Rule, keeping_to: tuple[Side, ...]) -> bool:
        """Whether one atomic rule counts each earlier event that another does."""
        for encoding in map(self._encoding, self._parts_with[other, its_atom.key]):
            same_key = (encoding.fits(side, atom, scope) for scope in SCOPES if scope in atom.usage.keys)
            missed = [encoding.is_candidate(other, its_atom), negated(encoding.is_candidate(side, atom))]
            if encoding.solver.solve(*missed, *same_key, *map(encoding.might_permit, keeping_to)):
                return False
        return True


def _reason(encoding: Encoding, running: Sequence[Meter], solution: Solution) -> str:
    rules = (rule for own in encoding.part.rules.values() for rule in own)
    if opaque := [leaf for rule in rules for leaf in rule.leaves if leaf.is_opaque]:
        return f"'{condition_words(opaque[0])}' is defined by a profile's SPARQL, which cannot be analysed"
    if mentions := list(dict.fromkeys(f"{rule_mention(each.atom)} of {each.side.name}" for each in running)):
        return f"it depends on earlier uses, which these do not measure alike: {listing(mentions, 'and')}"
    return f"the evaluator does not confirm the example {encoding.event.example(solution, 0).words}"


def _parts(space: Space, rules: Mapping[Side, Sequence[Rule]], scope: Scope) -> list[Part]:
    terms = space.terms[scope]
    reaching: list[list[tuple[Side, Rule]]] = [[] for _ in terms.options]
    for side, own in rules.items():
        for rule in own:
            for cell in terms.within_reach(side, rule):
                reaching[cell].append((side, rule))
    cells: dict[tuple[tuple[Side, Rule], ...], list[int]] = {}
    for cell, own_rules in enumerate(reaching):
        cells.setdefault(tuple(own_rules), []).append(cell)
    return [Part({side: list(_of(side, key)) for side in rules}, scope, each) for key, each in cells.items()]


def _of(side: Side, rules: Sequence[tuple[Side, Rule]]) -> Iterator[Rule]:
    return (rule for owner, rule in rules if owner is side)


def _work(parts: Sequence[Part]) -> int:
    return sum(sum(map(len, part.rules.values())) ** 2 for part in parts)
