"""Which rules an unknown event matches, and whether a side permits it."""

from collections.abc import Callable, Container, Iterable
from dataclasses import replace
from functools import lru_cache

from oval_rdf.comparer import operators
from oval_rdf.comparer.event import Part, Space, UnknownEvent
from oval_rdf.comparer.meters import Meters, Truth
from oval_rdf.comparer.moments import reads_time
from oval_rdf.comparer.sides import Side
from oval_rdf.comparer.solver import FALSE, TRUE, Formula, Solver, all_of, any_of, at_most_one, either, implies, negated
from oval_rdf.model.canonical import condition_text
from oval_rdf.model.policy import Condition, Constraint, Rule, Scope, deadline_of, is_measured

# Whether a condition surely holds, and whether it could. They differ only for a missing value under --fail-closed.
Bounds = tuple[Formula, Formula]


class Encoding:
    def __init__(self, space: Space, part: Part) -> None:
        self.space = space
        self.part = part
        self.solver = Solver(space.budget)
        self.event = UnknownEvent(space, part, self.solver)
        self.meters = Meters(self.solver, self.event, space.features)
        self.opaque: dict[tuple[str, bool], Truth] = {}  # what a profile's SPARQL says, of which nothing is known
        self._keys = {side: {rule.key for rule in rules} for side, rules in part.rules.items()}
        self._known: dict[tuple[object, ...], Formula] = {}
        self._truths: dict[tuple[Side, Constraint, bool], Truth] = {}

    def rules(self, side: Side, *roles: str) -> list[Rule]:
        return [rule for rule in self.part.rules[side] if rule.role in roles]

    def has(self, side: Side, rule: Rule) -> bool:
        return rule.key in self._keys[side]

    def _once(self, key: tuple[object, ...], formula: Callable[[], Formula]) -> Formula:
        if key not in self._known:
            self._known[key] = self.solver.named(formula())
        return self._known[key]

    def permits(self, side: Side) -> Formula:
        """Once the duties are done."""
        return self._once(("permits", side), lambda: self._permits(side))

    def _permits(self, side: Side) -> Formula:
        number, permissions = side.rules.number, self.rules(side, "permission")
        blocked = (
            rule for rule in permissions if not side.rules.blocked.isdisjoint(side.rules.duties[number[rule.key]])
        )
        objections = [self.prohibits(side), *(self.matches(side, rule) for rule in blocked)]
        return all_of([self.is_excused(side, self.matches), negated(any_of(objections))])

    def prohibits(self, side: Side) -> Formula:
        broken = (self.breaks(side, rule) for rule in self.rules(side, "prohibition"))
        return self._once(("prohibits", side), lambda: any_of(broken))

    def might_permit(self, side: Side) -> Formula:
        """After some history."""
        plain = (self.breaks(side, rule) for rule in self.rules(side, "prohibition") if _is_final(side, rule))
        return self._once(
            ("might", side), lambda: all_of([self.is_excused(side, self.is_candidate), negated(any_of(plain))])
        )

    def is_excused(self, side: Side, matches: Callable[[Side, Rule], Formula]) -> Formula:
        binding, semantics = side.rules.binding, side.rules.semantics
        if semantics.behaviour == "open":
            return self._names(side, binding.policies)
        excuses = [
            all_of([matches(side, rule), self._names(side, binding.names[side.top(rule)])])
            for rule in self.rules(side, "permission")
        ]
        for duty in (rule for rule in self.part.rules[side] if rule.is_duty and semantics.permit_duties):
            excuses.append((self.is_candidate if duty.takes_instalments else matches)(side, _even_if_late(duty)))
        return all_of([any_of(excuses), self._names(side, binding.policies)])

    def _names(self, side: Side, policies: Container[str]) -> Formula:
        """Whether the event names one of these, or none."""
        if side not in self.space.naming:
            return TRUE
        return self.event.policy.where(lambda name: name is None or name in policies)

    def breaks(self, side: Side, prohibition: Rule) -> Formula:
        groups = side.rules.overriding(prohibition)
        is_overridden = (
            all_of(any_of(self.matches(side, each) for each in group) for group in groups) if groups else FALSE
        )
        remedies = [self.matches(side, atom) for each in prohibition.duties for atom in side.atoms(each)]
        is_its_own_remedy = all_of(remedies) if remedies else FALSE
        return all_of([self.matches(side, prohibition), negated(is_overridden), negated(is_its_own_remedy)])

    def matches(self, side: Side, rule: Rule) -> Formula:
        if not rule.measured:
            return self.is_candidate(side, rule)
        # Each atomic rule has meters of its own.
        return self._once(
            ("matches", side, rule), lambda: any_of(self._reaches(side, each) for each in side.atoms(rule))
        )

    def _reaches(self, side: Side, atom: Rule) -> Formula:
        if (is_candidate := self.is_candidate(side, atom)) == FALSE:
            return FALSE
        return all_of([is_candidate, *(self._holds(side, atom, each) for each in atom.conditions if is_measured(each))])

    def is_candidate(self, side: Side, rule: Rule) -> Formula:
        """Whether it matches, leaving aside what is measured."""
        if not self.has(side, rule):
            return FALSE
        return self._once(("candidate", side, rule), lambda: self._is_candidate(side, rule))

    def _is_candidate(self, side: Side, rule: Rule) -> Formula:
        def meets(conditions: Iterable[Condition]) -> Formula:
            return all_of(self._holds(side, rule, each) for each in conditions if not is_measured(each))

        top, binding = side.top(rule), side.rules.binding
        parts = [meets(rule.constraints), self._names(side, binding.names[top]) if top in binding.agreement else TRUE]
        for scope, choices in rule.components:
            fitting = (self.event.among(scope, self.space.terms[scope].fitting(side, rule, each)) for each in choices)
            each_choice = (all_of([fits, meets(each.refinements)]) for fits, each in zip(fitting, choices, strict=True))
            parts.append(any_of(each_choice) if choices else TRUE)
        return all_of(parts)

    def fits(self, side: Side, rule: Rule, scope: Scope) -> Formula:
        return self.event.among(scope, self.space.terms[scope].within_reach(side, rule))

    def _holds(self, side: Side, rule: Rule, condition: Condition) -> Formula:
        surely, possibly = self._bounds(side, rule, condition)
        return possibly if rule.role == "prohibition" else surely

    def _bounds(self, side: Side, rule: Rule, condition: Condition) -> Bounds:
        if isinstance(condition, Constraint):
            holds, lacks_value = self._truth(side, rule, condition)
            is_wary = side.rules.semantics.fail_closed and not rule.is_duty
            surely, possibly = holds, any_of([holds, lacks_value]) if is_wary else holds
        else:
            sure, possible = zip(*(self._bounds(side, rule, each) for each in condition.operands), strict=True)
            if condition.operator == "xone":
                surely, possibly = (
                    all_of([any_of(sure), at_most_one(possible)]),
                    all_of([any_of(possible), at_most_one(sure)]),
                )
            else:
                join = any_of if condition.operator == "or" else all_of
                surely, possibly = join(sure), join(possible)
        return self.solver.named(surely), self.solver.named(possibly)

    def _truth(self, side: Side, rule: Rule, constraint: Constraint) -> Truth:
        if constraint.always_holds:
            return Truth(TRUE)
        if constraint.measure:
            return self.meters.truth(side, rule, constraint)
        if (key := (side, constraint, rule.role == "prohibition")) not in self._truths:
            self._truths[key] = self._plain_truth(*key)
        return self._truths[key]

    def _plain_truth(self, side: Side, constraint: Constraint, prohibits: bool) -> Truth:
        if constraint.is_opaque:
            return self._opaque(constraint, prohibits)
        if reads_time(constraint):
            return Truth(self.event.moment.holds(constraint))
        some = self.event.some(side, constraint.scope, constraint.left)
        holds = operators.holds(constraint, side.rules.knowledge, some, prohibits=prohibits)
        has_value = self.event.has_value(side, constraint)
        if constraint.is_function:
            return Truth(implies(has_value, holds))
        if not constraint.scope:
            return Truth(holds, negated(has_value))
        terms = self.space.terms[constraint.scope]
        meeting, described = (
            self.event.among(constraint.scope, cells(side, constraint)) for cells in (terms.meeting, terms.described)
        )
        return Truth(either(has_value, holds, meeting), negated(any_of([has_value, described])))

    def _opaque(self, constraint: Constraint, prohibits: bool) -> Truth:
        if (key := (condition_text(constraint), prohibits)) not in self.opaque:
            self.opaque[key] = Truth(self.solver.variable("Bool"), self.solver.variable("Bool"))
        return self.opaque[key]


def _is_final(side: Side, prohibition: Rule) -> bool:
    """Whether it forbids what it does after any history."""
    overriding = (rule for group in side.rules.overriding(prohibition) for rule in group)
    return not any(rule.measured for rule in (*prohibition.family(), *overriding))


@lru_cache(maxsize=2**14)
def _even_if_late(duty: Rule) -> Rule:
    if not duty.may_be_late:
        return duty
    return replace(duty, constraints=tuple(each for each in duty.constraints if not deadline_of(each)))
