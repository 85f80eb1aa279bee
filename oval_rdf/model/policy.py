"""ODRL policies as the core sees them: inheritance and policy-level properties are already applied."""

import re
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Literal, NamedTuple, get_args

from oval_rdf.model.clock import is_derived
from oval_rdf.model.terms import COUNT, DATE_TIME, DERIVED, DURATION, digest, local_name
from oval_rdf.model.usage import NO_USAGE, Measure, Usage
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

    unit_name: str = ""  # its unit's usual symbol, if its operands are numbers
    measure: Measure | None = None  # set where only the ledger knows its value
    is_function: bool = False  # a party function of a duty, which binds only an event that states it

    @property
    def quantifier(self) -> Literal["some", "no", "every"]:
        """How many of an event's values must pass the test."""
        if self.operator in ("neq", "isNoneOf") or (self.test and not self.test.tokens):
            return "no"
        return "every" if self.operator == "isPartOf" and not self.is_function else "some"

    @property
    def is_opaque(self) -> bool:
        """Whether a profile's own SPARQL has a say in it."""
        return bool(self.source or (self.test and self.test.tokens))

    @property
    def aspects(self) -> tuple[str, ...]:
        """What a query's test of it needs of an event: features, the time, or the action, party or asset."""
        if self.source:
            return tuple(aspect for _, aspect in self.source.inputs)
        return () if self.measure else (self.left,)

    @property
    def features(self) -> tuple[str, ...]:
        """What a log must supply for it."""
        if self.measure and self.measure.kind in ("total", "metered"):
            return (self.left if self.measure.kind == "total" else DURATION,)
        needed = () if self.is_function else self.aspects
        return tuple(each for each in needed if each not in (DATE_TIME, *SCOPES) and not is_derived(each))

    @property
    def converted(self) -> str | None:
        """The derived feature that has the event's values in this constraint's unit."""
        if not self.unit_name or self.source:
            return None
        words = re.sub("[^A-Za-z0-9]+", "-", f"{local_name(self.left)} in {self.unit_name}").strip("-0123456789")
        return f"{DERIVED}{words}-{digest(f'{self.scope} {self.left} {self.unit_name}', 4)}"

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


def conjuncts(condition: Condition) -> Iterator[Constraint]:
    """The constraints that must all hold for it to."""
    if isinstance(condition, Constraint):
        yield condition
    elif condition.operator in ("and", "andSequence") or len(condition.operands) == 1:
        for operand in condition.operands:
            yield from conjuncts(operand)


def by_left_operand(constraints: Iterable[Constraint]) -> dict[str, list[Constraint]]:
    found: dict[str, list[Constraint]] = {}
    for constraint in constraints:
        found.setdefault(constraint.left, []).append(constraint)
    return found


def is_measured(condition: Condition) -> bool:
    """Whether it holds a count, a total or an elapsed time."""
    return any(leaf.measure for leaf in leaves(condition))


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
    usage: Usage = NO_USAGE

    @property
    def content_key(self) -> str:
        """The key without what tells apart the equal rules of several agreements."""
        return self.key.partition("-")[0]

    @property
    def components(self) -> tuple[tuple[Scope, tuple[Component, ...]], ...]:
        return (("action", self.actions), ("party", self.parties), ("asset", self.assets))

    def choices(self, scope: Scope) -> tuple[Component, ...]:
        return self.actions if scope == "action" else self.parties if scope == "party" else self.assets

    def picks(self, atom: int) -> dict[Scope, Component]:
        """The action, party and asset of an atomic rule, as far as it has them. See `Match.atom`."""
        found, index = {}, max(atom - 1, 0)
        for scope, choices in reversed(self.components):
            if choices:
                index, pick = divmod(index, len(choices))
                found[scope] = choices[pick]
        return {scope: found[scope] for scope in SCOPES if scope in found}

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
    def measured(self) -> bool:
        """Whether its query gives candidates, among which the ledger finds the matches."""
        return any(leaf.measure for leaf in self.leaves)

    @cached_property
    def metered(self) -> bool:
        """Whether that takes more than numbering them all in one row."""
        is_plain = all(leaf.left == COUNT for leaf in self.leaves if leaf.measure)
        return self.measured and not (is_plain and not self.usage.keys and not self.usage.window)

    @property
    def counted(self) -> bool:
        return self.measured and not self.metered

    @cached_property
    def takes_instalments(self) -> bool:
        """Then each candidate serves the duty, though only one that reaches the sum performs it."""
        return self.is_duty and any(leaf.measure and leaf.measure.kind == "total" for leaf in self.leaves)

    @cached_property
    def debt_keys(self) -> tuple[str, ...]:
        """Those for which a duty is owed apart. No event makes an obligation owed, so it has only its own terms."""
        return tuple(each for each in self.usage.keys if self.role != "obligation" or each in ("party", "asset"))

    @cached_property
    def makes_claims(self) -> bool:
        """Whether something of its family is owed for each key, or for each use or breach."""
        duties = (each for each in self.family() if each.is_duty)
        return any(
            duty.debt_keys or duty.usage.each_use or duty.usage.after_use or duty.usage.within for duty in duties
        )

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
            end = operand.end if condition.operator == "lteq" else operand.data
            deadlines.append(Deadline(end, end, operand))
        elif operand.kind == "time":
            deadlines.append(Deadline(operand.data, operand.data + (condition.operator == "lteq"), operand))
    return max(deadlines, default=None)


@dataclass(frozen=True)
class Policy:
    id: str
    rules: tuple[Rule, ...]  # permissions, prohibitions and obligations
    permission_wins: bool = False  # odrl:conflict odrl:perm
    zone: str = "UTC"
    agreement: str = ""  # if it is one: the id of the agreement around it, or else its own
    origin: tuple[Hashable, ...] = ()  # its node in each document that has it

    @property
    def names(self) -> set[str]:
        """By which an event may name it."""
        return {self.id, self.agreement} - {""}


@dataclass(frozen=True)
class PolicySet:
    """All the policies given, which are evaluated together."""

    policies: tuple[Policy, ...]
    retired: tuple[Policy, ...] = ()  # of earlier versions, with the rules under which something is still owed

    @cached_property
    def top_rules(self) -> tuple[Rule, ...]:
        return tuple({rule.key: rule for policy in (*self.policies, *self.retired) for rule in policy.rules}.values())

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        return tuple(rule for top in self.top_rules for rule in top.family())

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        return tuple(leaf for rule in self.rules for leaf in rule.leaves)
