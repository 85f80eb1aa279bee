"""An unknown event, with as much detail as some rules can see."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from oval_rdf.comparer.features import SET_OPERATORS, Features, Slot, Use, as_json, value_tests
from oval_rdf.comparer.moments import Moment, reads_time
from oval_rdf.comparer.operators import Test, anything
from oval_rdf.comparer.samples import samples_for
from oval_rdf.comparer.sides import Example, Side
from oval_rdf.comparer.solver import Budget, Choice, Formula, Solution, Solver, all_of, either, negated
from oval_rdf.comparer.terms import Terms
from oval_rdf.model.policy import SCOPES, Constraint, Rule, Scope
from oval_rdf.model.terms import POLICY
from oval_rdf.model.times import format_instant
from oval_rdf.model.wording import listing, short, value_words


class Space:
    """All possible events, as far as the rules of some sides can tell them apart."""

    def __init__(self, sides: Sequence[Side], budget: Budget) -> None:
        self.sides = sides
        self.budget = budget
        self.terms = {scope: Terms(scope, sides) for scope in SCOPES}
        self.features = Features(sides)
        # Under one policy an event that names it is like one that names none.
        matters = any(side.rules.binding.agreement and len(side.rules.policies.policies) > 1 for side in sides)
        self.naming = [side for side in sides if matters and side.rules.binding.agreement]


class Part(NamedTuple):
    """Some of the space, and the rules that can match there."""

    rules: Mapping[Side, Sequence[Rule]]
    scope: Scope | None = None
    cells: Sequence[int] = ()  # of that scope


class UnknownEvent:
    def __init__(self, space: Space, part: Part, solver: Solver) -> None:
        self._space = space
        self._solver = solver
        self.terms = {
            scope: Choice(solver, part.cells if scope == part.scope else range(len(terms.options)))
            for scope, terms in space.terms.items()
        }
        rules = [(side, rule) for side, own in part.rules.items() for rule in own]
        names = {
            name for side, rule in rules if side in space.naming for name in side.rules.binding.names[side.top(rule)]
        }
        self.policy = Choice[str | None](solver, [None, *sorted(names)])
        leaves = list(dict.fromkeys((side, leaf) for side, rule in rules for leaf in rule.leaves))
        self._timed = dict.fromkeys(leaf for _, leaf in leaves if reads_time(leaf))
        self.moment = Moment(solver, space.budget, self._timed)
        uses: dict[str, list[Use]] = {}
        for side, leaf in leaves:
            for test in value_tests(leaf):
                uses.setdefault(space.features.name(side, test.left), []).append((side, test))
        self.slots = {(scope, name): slot for name in sorted(uses) for scope, slot in self._slots(name, uses[name])}

    def _slots(self, name: str, own: list[Use]) -> Iterator[tuple[Scope | None, Slot]]:
        """A refinement falls back on the event's own feature. That alone will do, unless scopes differ."""
        uses = [*own, *self._space.features.typical[name]]
        samples = samples_for([(test, side.rules.knowledge) for side, test in uses])
        is_set = any(test.operator in SET_OPERATORS for _, test in uses)
        scopes = dict.fromkeys(test.scope for _, test in own)
        for scope in dict.fromkeys([None, *scopes]) if len(scopes) > 1 else [None]:
            yield scope, Slot(self._solver, samples, is_set=is_set)

    def among(self, scope: Scope, cells: frozenset[int]) -> Formula:
        choice = self.terms[scope]
        return choice.among(cells) if isinstance(choice.options, range) else choice.where(cells.__contains__)

    def slots_of(self, side: Side, scope: Scope | None, left: str) -> list[Slot]:
        """In the order in which a constraint looks at them."""
        name = self._space.features.name(side, left)
        return [self.slots[each, name] for each in dict.fromkeys([scope, None]) if (each, name) in self.slots]

    def some(self, side: Side, scope: Scope | None, left: str) -> Callable[[Test], Formula]:
        *scoped, plain = self.slots_of(side, scope, left)

        def has(test: Test) -> Formula:
            found = plain.some(side, left, test)
            for slot in scoped:
                found = either(slot.some(side, left), slot.some(side, left, test), found)
            return self._solver.named(found)

        return has

    def has_value(self, side: Side, constraint: Constraint) -> Formula:
        return self.some(side, constraint.scope, constraint.left)(anything)

    def has_term(self, scope: Scope) -> Formula:
        options = self._space.terms[scope].options
        return self.terms[scope].where(lambda cell: options[cell] is not None)

    def is_as_in(self, solution: Solution) -> Formula:
        choices: list[Choice[Any]] = [*self.terms.values(), self.policy]
        same = [each.among([each.position(solution)]) for each in choices]
        for slot in self.slots.values():
            same += [slot.among([at]) for at in slot.chosen(solution)] or [negated(slot.is_present())]
        return all_of(same)

    def example(self, solution: Solution, earlier: int) -> Example:
        chosen = {scope: self._space.terms[scope].options[each.chosen(solution)] for scope, each in self.terms.items()}
        event: dict[str, Any] = {scope: term for scope, term in chosen.items() if term}
        words = ", ".join(short(term) for term in (chosen["party"], chosen["action"], chosen["asset"]) if term)
        if self._timed:
            event = {"time": format_instant(self.moment.chosen(solution)), **event}
            words += f" at {event['time']}"
        details = []
        for (scope, name), slot in self.slots.items():
            if samples := [slot.samples[at] for at in slot.chosen(solution)]:
                event.setdefault(f"{scope}_features" if scope else "features", {})[name] = as_json(samples)
                values = listing([value_words(each.value) for each in samples], "and")
                details.append(f"the {scope}'s {short(name)} {values}" if scope else f"{short(name)} {values}")
        words += f", with {', '.join(details)}" if details else ""
        if policy := self.policy.chosen(solution):
            event.setdefault("features", {})[POLICY] = policy
            words += f", under {short(policy)}"
        return Example(event, earlier, f"{words}, as use number {earlier + 1:,}" if earlier else words)
