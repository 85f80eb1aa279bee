"""ODRL policies as the core sees them: inheritance and policy-level properties are already applied."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Literal, NamedTuple, get_args

from oval_rdf.model.terms import COUNT, DATE_TIME
from oval_rdf.model.times import DAY
from oval_rdf.model.values import Value

Role = Literal["permission", "prohibition", "obligation", "duty", "remedy", "consequence"]
Scope = Literal["action", "party", "asset"]
Ordering = Literal["lt", "lteq", "gt", "gteq"]
Operator = Literal["eq", "neq", Ordering, "isAnyOf", "isNoneOf", "isAllOf", "hasPart", "isPartOf", "isA"]

SCOPES: tuple[Scope, ...] = get_args(Scope)
OPERATORS: tuple[Operator, ...] = get_args(Operator)
ORDERINGS: tuple[Operator, ...] = get_args(Ordering)


class Definition(NamedTuple):
    """An operator or a left operand that a profile defines. An operator without tokens negates one of ODRL's."""

    iri: str
    tokens: tuple[str, ...] = ()  # of its SPARQL expression
    inputs: tuple[tuple[str, str], ...] = ()  # a left operand's variables, each with the aspect of the event that it is


@dataclass(frozen=True)
class Constraint:
    name: str | None  # its IRI, if it has one
    left: str
    operator: Operator
    operands: tuple[Value, ...]
    scope: Scope | None = None  # set in a refinement
    unit: str | None = None
    always_holds: bool = False  # a duty's "before use", which the ledger sees to

    test: Definition | None = None  # a profile's operator, in place of `operator`
    source: Definition | None = None  # how the left operand is computed

    @property
    def quantifier(self) -> Literal["some", "no", "every"]:
        """How many of an event's values must pass the test."""
        if self.operator in ("neq", "isNoneOf") or (self.test and not self.test.tokens):
            return "no"
        return "every" if self.operator == "isPartOf" else "some"

    @property
    def is_opaque(self) -> bool:
        """Whether a profile's own SPARQL has a say in it."""
        return bool(self.source or (self.test and self.test.tokens))

    @property
    def aspects(self) -> tuple[str, ...]:
        """What it reads of an event: features, the time, or the action, party or asset."""
        return tuple(aspect for _, aspect in self.source.inputs) if self.source else (self.left,)

    @property
    def orders(self) -> bool:
        return self.operator in ORDERINGS

    @property
    def needs_every_operand(self) -> bool:
        return self.operator in ("isAllOf", "hasPart")


@dataclass(frozen=True)
class Logical:
    name: str | None
    operator: Literal["and", "or", "xone", "andSequence"]
    operands: tuple["Condition", ...]


Condition = Constraint | Logical


def leaves(condition: Condition) -> Iterator[Constraint]:
    if isinstance(condition, Constraint):
        yield condition
    else:
        for operand in condition.operands:
            yield from leaves(operand)


def by_left_operand(constraints: Iterable[Constraint]) -> dict[str, list[Constraint]]:
    found: dict[str, list[Constraint]] = {}
    for constraint in constraints:
        found.setdefault(constraint.left, []).append(constraint)
    return found


def mentions_count(condition: Condition) -> bool:
    return any(leaf.left == COUNT for leaf in leaves(condition))


@dataclass(frozen=True)
class Component:
    """One action, party or asset of a rule. With no terms, whatever meets the refinements fits."""

    terms: tuple[str, ...]  # what it is called first, then its other names
    refinements: tuple[Condition, ...] = ()
    kinds: tuple[str, ...] = ()  # in place of terms: any asset fits, unless it is known to be only of other types


def has_xone(condition: Condition) -> bool:
    return isinstance(condition, Logical) and (condition.operator == "xone" or any(map(has_xone, condition.operands)))


class Deadline(NamedTuple):
    instant: int  # consequences count from here
    too_late: int  # the first instant that misses it
    operand: Value


@dataclass(frozen=True, eq=False)
class Rule:
    """`id` names the rule to users. `key` is unique, also where policies or permissions share a rule."""

    id: str
    key: str
    role: Role
    actions: tuple[Component, ...]
    parties: tuple[Component, ...]
    assets: tuple[Component, ...]
    constraints: tuple[Condition, ...]
    duties: tuple["Rule", ...]  # of a permission; else a prohibition's remedies, or consequences
    origin: Hashable = None  # where its document has it

    @property
    def components(self) -> tuple[tuple[Scope, tuple[Component, ...]], ...]:
        return (("action", self.actions), ("party", self.parties), ("asset", self.assets))

    def choices(self, scope: Scope) -> tuple[Component, ...]:
        return self.actions if scope == "action" else self.parties if scope == "party" else self.assets

    @property
    def own_conditions(self) -> tuple[Condition, ...]:
        """Those that hold for every event that matches: not the refinements of one choice among several."""
        lone = (choices[0] for _, choices in self.components if len(choices) == 1)
        return (*self.constraints, *(each for choice in lone for each in choice.refinements))

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        """The constraints and all refinements."""
        refinements = (each for _, choices in self.components for choice in choices for each in choice.refinements)
        return (*self.constraints, *refinements)

    @cached_property
    def leaves(self) -> tuple[Constraint, ...]:
        """The constraints within its conditions that test something."""
        return tuple(leaf for condition in self.conditions for leaf in leaves(condition) if not leaf.always_holds)

    @cached_property
    def counted(self) -> bool:
        return any(leaf.left == COUNT for leaf in self.leaves)

    @property
    def is_duty(self) -> bool:
        """Whether the rule asks for something to be done."""
        return self.role not in ("permission", "prohibition")

    @cached_property
    def atom_count(self) -> int:
        """The number of atomic rules: one for each combination of action, party and asset."""
        return prod(len(choices) or 1 for _, choices in self.components)

    @cached_property
    def deadline(self) -> Deadline | None:
        return min(filter(None, map(deadline_of, self.constraints)), key=lambda each: each.too_late, default=None)

    @cached_property
    def may_be_late(self) -> bool:
        """Whether it can still be done after its deadline, at the price of its consequences."""
        return self.is_duty and bool(self.duties) and self.deadline is not None

    def family(self) -> Iterator["Rule"]:
        """The rule, then its duties, remedies and consequences."""
        yield self
        for duty in self.duties:
            yield from duty.family()


def deadline_of(condition: Condition) -> Deadline | None:
    if not (isinstance(condition, Constraint) and condition.left == DATE_TIME and condition.operator in ("lt", "lteq")):
        return None
    deadlines = []
    for operand in condition.operands:
        if operand.kind == "day":
            end = operand.data + (DAY if condition.operator == "lteq" else 0)
            deadlines.append(Deadline(end, end, operand))
        elif operand.kind == "time":
            deadlines.append(Deadline(operand.data, operand.data + (condition.operator == "lteq"), operand))
    return max(deadlines, default=None)


@dataclass(frozen=True)
class Policy:
    id: str
    rules: tuple[Rule, ...]  # permissions, prohibitions and obligations
    permission_wins: bool = False  # odrl:conflict odrl:perm


@dataclass(frozen=True)
class PolicySet:
    """All the policies given, which are evaluated together."""

    policies: tuple[Policy, ...]

    @cached_property
    def top_rules(self) -> tuple[Rule, ...]:
        return tuple({rule.key: rule for policy in self.policies for rule in policy.rules}.values())

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        return tuple(rule for top in self.top_rules for rule in top.family())

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        return tuple(leaf for rule in self.rules for leaf in rule.leaves)
