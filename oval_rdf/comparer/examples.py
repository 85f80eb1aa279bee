"""Of the events that satisfy a formula, a small and natural one."""

from collections.abc import Iterable, Iterator

from oval_rdf.comparer.encoding import Encoding
from oval_rdf.comparer.features import Slot, value_tests
from oval_rdf.comparer.sides import Example
from oval_rdf.comparer.solver import Formula, Solution, all_of, any_of, negated
from oval_rdf.model.columns import stated_of
from oval_rdf.model.policy import SCOPES

_MOST_TRIED = 8
_MOST_SHOWN = 6  # features that an example could do without


def examples(encoding: Encoding, formula: Formula) -> Iterator[Example]:
    """The best first. Another is needed only where a profile's SPARQL has a say."""
    solver, demands = encoding.solver, [formula, encoding.meters.is_simple]
    for _ in range(_MOST_TRIED):
        if not (solution := solver.solve(*demands)):
            return
        wishes = _Wishes(encoding, list(demands), solution)
        wishes.grant(_for_the_deed(encoding))
        wishes.lessen(encoding.meters.uses)
        wishes.grant(_for_the_features(encoding, wishes))
        yield encoding.event.example(wishes.solution, wishes.solution.number(encoding.meters.uses) - 1)
        demands.append(negated(encoding.event.is_as_in(wishes.solution)))


class _Wishes:
    """Each is granted if it goes with those granted before."""

    def __init__(self, encoding: Encoding, demands: list[Formula], solution: Solution) -> None:
        self._solver = encoding.solver
        self._granted = demands
        self.solution = solution

    def name(self, formulas: Iterable[Formula]) -> list[Formula]:
        """So that the solution says whether each holds."""
        names = list(map(self._solver.named, formulas))
        self._try()
        return names

    def _try(self, *wishes: Formula) -> bool:
        if solution := self._solver.solve(all_of(self._granted), *wishes):
            self.solution = solution
        return solution is not None

    def grant(self, wishes: Iterable[Formula]) -> None:
        for wish in self.name(wishes):
            if self.solution.holds(wish) or self._try(wish):
                self._granted.append(wish)

    def lessen(self, variable: str) -> None:
        low = 1
        while low < (high := self.solution.number(variable)):
            middle = (low + high) // 2
            low = low if self._try(f"(<= {variable} {middle})") else middle + 1
        self._granted.append(f"(= {variable} {low})")


def _for_the_deed(encoding: Encoding) -> Iterator[Formula]:
    """One that `decide` answers so without a history comes first, unless that takes a negative amount."""
    event, rules = encoding.event, [(side, rule) for side, own in encoding.part.rules.items() for rule in own]
    yield negated(any_of(slot.is_negative() for slot in event.slots.values() if encoding.meters.values))
    yield f"(= {encoding.meters.uses} 1)"
    yield negated(
        any_of(encoding.matches(side, rule) for side, rule in rules if rule.role == "permission" and rule.duties)
    )
    yield event.policy.among([0])
    for scope in SCOPES[1:]:
        is_named = any(choice.terms for _, rule in rules for choice in rule.choices(scope))
        yield event.has_term(scope) if is_named else negated(event.has_term(scope))
    yield event.moment.is_round
    # An event seldom states its own elapsed time.
    stated = ((side, leaf) for side, rule in rules for leaf in rule.leaves if stated_of(leaf))
    yield from (negated(event.has_value(side, leaf)) for side, leaf in stated)


def _for_the_features(encoding: Encoding, wishes: _Wishes) -> list[Formula]:
    """A value that fails a rule says more than a missing one. Features of unrelated rules are left out."""
    event, rules = encoding.event, [(side, rule) for side, own in encoding.part.rules.items() for rule in own]
    fitting = wishes.name(all_of(encoding.fits(side, rule, scope) for scope in SCOPES) for side, rule in rules)
    telling: dict[Slot, None] = {}
    for (side, rule), fits in zip(rules, fitting, strict=True):
        for test in (test for leaf in rule.leaves for test in value_tests(leaf)) if wishes.solution.holds(fits) else ():
            telling[event.slots_of(side, None, test.left)[0]] = None
    shown = list(telling) if len(telling) <= _MOST_SHOWN else []
    absent = [negated(slot.is_present()) for slot in event.slots.values() if slot not in shown]
    plain = [negated(oddity) for slot in event.slots.values() for oddity in slot.oddities()]
    return [*absent, *(slot.is_usual() for slot in shown), *plain]
