"""ODRL constraints to conditions. Whatever cannot be read is an error, since dropping it would widen the rule."""

from dataclasses import replace
from difflib import get_close_matches
from functools import lru_cache
from itertools import groupby

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.canonical import condition_id
from oval_rdf.model.clock import NAMES, is_derived
from oval_rdf.model.policy import OPERATORS, SCOPES, Condition, Constraint, Definition, Logical, Operator, Scope, leaves
from oval_rdf.model.profile import Profile
from oval_rdf.model.terms import COUNT, DATE_TIME, DURATION, ODRL, OVAL, POLICY, RDF, XSD, local_name
from oval_rdf.model.usage import PLAIN_COUNT
from oval_rdf.model.values import Value, from_literal
from oval_rdf.read import limits
from oval_rdf.read.policy.account import Account, Part
from oval_rdf.read.policy.measures import in_zone, local_day, on_the_clock, with_measure, with_unit
from oval_rdf.read.policy.view import LOGICAL_OPERATORS, identifier, iri_of, items
from oval_rdf.read.syntax.graph import Term
from oval_rdf.read.syntax.units import unit_named

_PARTS = ("leftOperand", "operator", "rightOperand", "rightOperandReference")
_OPERATORS = {ODRL + name: name for name in OPERATORS}
_USUAL = {ODRL + name for name in _PARTS[:3]}
_KNOWN = frozenset(ODRL + name for name in (*_PARTS, *LOGICAL_OPERATORS))
_EVENTS_OWN = {OVAL + name for name in ("time", *SCOPES, *(f"{scope}Features" for scope in SCOPES))}
_BEFORE_USE = (ODRL + "event", "lt", (Value("iri", ODRL + "policyUsage"),))


class Sharing:
    """Constraints that are used again and again could make a small document mean an enormous policy."""

    def __init__(self, rules: int) -> None:
        self.seen: set[Term] = set()
        self.reuses_left = limits.SHARED_CONSTRAINTS + limits.SHARED_CONSTRAINTS_PER_RULE * rules


class ConstraintReader:
    """Reads the constraints and refinements of one rule."""

    def __init__(
        self,
        rule: Part,
        account: Account,
        profile: Profile,
        sharing: Sharing,
        *,
        on_duty: bool,
        zone: str | None = None,
    ) -> None:
        """Without a `zone`, each constraint is a plain comparison, as those of a request are."""
        self._rule = rule
        self._graph = rule.graph
        self._account = account
        self._profile = profile
        self._sharing = sharing
        self._on_duty = on_duty
        self._zone = zone
        self._budget = limits.CONSTRAINTS_PER_RULE

    def read(self, nodes: list[Term], scope: Scope | None = None) -> tuple[Condition, ...]:
        conditions = [self._condition(node, scope, ()) for node in nodes]
        return _in_order(list(dict.fromkeys(conditions))) if len(conditions) > 1 else tuple(conditions)

    def _condition(self, node: Term, scope: Scope | None, above: tuple[Term, ...]) -> Condition:
        name = None if isinstance(node, Literal) else identifier(self._graph, node)
        place = f"{self._rule.place}: " + (f"the constraint {name}" if name else "a constraint")
        part = self._account.open(node, "constraint", place)
        self._keep_within_limits(part, above)
        if isinstance(node, Literal):
            raise part.error(f"is just the text {node.value!r}")
        if part.about.keys() == _USUAL:
            return self._constraint(part, name, scope)
        self._account.refuse_what_restricts(part, but=_KNOWN)
        logical = [operator for operator in LOGICAL_OPERATORS if ODRL + operator in part.about]
        if not logical:
            return self._constraint(part, name, scope)
        if len(logical) > 1 or any(ODRL + each in part.about for each in _PARTS):
            raise part.error(f"has odrl:{logical[0]} beside another operator; give each its own constraint")
        operands = [self._condition(each, scope, (*above, node)) for each in part.items(ODRL + logical[0])]
        if not operands:
            raise part.error(f"has odrl:{logical[0]} without operands")
        return Logical(name, logical[0], _in_order(operands))  # type: ignore[arg-type]

    def _keep_within_limits(self, part: Part, above: tuple[Term, ...]) -> None:
        self._budget -= 1
        if self._budget < 0:
            raise self._rule.error(f"has more than the limit of {limits.CONSTRAINTS_PER_RULE} constraints")
        self._sharing.reuses_left -= part.node in self._sharing.seen
        self._sharing.seen.add(part.node)
        if self._sharing.reuses_left < 0:
            raise self._rule.error("takes the policies past the limit on how often rules may share constraints")
        if part.node in above:
            raise part.error("is cyclic: it contains itself")
        if len(above) >= limits.CONSTRAINT_DEPTH:
            raise part.error(f"is nested deeper than the limit of {limits.CONSTRAINT_DEPTH} levels")

    def _constraint(self, part: Part, name: str | None, scope: Scope | None) -> Constraint:
        given = _single(part, "leftOperand")
        if isinstance(given, Literal) and given.datatype.value not in (XSD + "string", XSD + "anyURI"):
            raise part.error(f"has the value {given.value} as odrl:leftOperand, which must name a feature")
        left = iri_of(given)
        part.place += f" on {local_name(left)}"
        if (
            self._zone
            and left.startswith(OVAL)
            and left not in (*_EVENTS_OWN, POLICY, DURATION)
            and not is_derived(left)
        ):
            raise part.error(
                f"has the unknown left operand oval:{local_name(left)}; the clock has {', '.join(sorted(NAMES))}"
            )
        if left in _EVENTS_OWN:
            raise part.error("reads no feature; use odrl:dateTime, or the rule's action, assignee or target")
        operator, test = self._operator(part, left)
        terms = self._operand_terms(part)
        try:
            left, operands = self._operands(part, left, terms, is_defined=bool(test and test.tokens))
        except ValueError as error:
            raise part.error(f"has a right operand that cannot be used: {error}") from None
        units = part.iris(ODRL + "unit") if ODRL + "unit" in part.about else ()
        if self._zone and len(set(map(unit_named, units))) > 1:
            raise part.error("has more than one odrl:unit")
        unit = min(units, default=None)
        always_holds = self._on_duty and (left, operator, operands) == _BEFORE_USE
        source = None if left in (COUNT, DATE_TIME) else self._profile.left_operands.get(left)
        scope = None if source or is_derived(left) else scope
        constraint = Constraint(name, left, operator, operands, scope, unit, always_holds, test, source)
        if self._zone is None:
            return replace(constraint, measure=PLAIN_COUNT) if left == COUNT else constraint
        return with_measure(part, with_unit(part, constraint), terms, on_duty=self._on_duty)

    def _operator(self, part: Part, left: str) -> tuple[Operator, Definition | None]:
        iri = iri_of(_single(part, "operator"))
        if iri in _OPERATORS:
            return _OPERATORS[iri], None
        if iri in self._profile.operators:
            if left == COUNT:
                raise part.error(f"has the operator {iri}, but a count takes only ODRL's own")
            return self._profile.operators[iri]
        meant = get_close_matches(local_name(iri), OPERATORS, 1, 0.8)
        advice = f"did you mean odrl:{meant[0]}?" if meant else f"ODRL has {', '.join(OPERATORS)}"
        raise part.error(f"has the unknown operator {iri}; {advice}")

    def _operand_terms(self, part: Part) -> list[Term]:
        terms = part.items(ODRL + "rightOperand")
        for reference in part.items(ODRL + "rightOperandReference"):
            target = reference if isinstance(reference, BlankNode) else NamedNode(iri_of(reference))
            if not (values := items(self._graph, target, RDF + "value", part.place)):
                reason = "for which no knowledge gives rdf:value"
                raise part.error(f"has the odrl:rightOperandReference {target.value}, {reason}")
            terms += values
        if not terms:
            raise part.error("has no odrl:rightOperand")
        return [self._unwrapped(part, term) if isinstance(term, BlankNode) else term for term in terms]

    def _unwrapped(self, constraint: Part, node: BlankNode) -> Term:
        operand = self._account.open(node, "constraint", f"{constraint.place}: its operand")
        if len(values := operand.objects(RDF + "value")) != 1 or isinstance(values[0], BlankNode):
            cause = "it is a blank node, which no event's value can equal"
            raise constraint.error(f"has a right operand that cannot be used: {cause}")
        for unit in operand.objects(ODRL + "unit") if self._zone else ():
            self._graph.add(constraint.node, ODRL + "unit", unit)  # type: ignore[arg-type]
        return values[0]

    def _operands(self, part: Part, left: str, terms: list[Term], *, is_defined: bool) -> tuple[str, tuple[Value, ...]]:
        """With the left operand, which they may show to be one of the clock's. Raises ValueError."""
        zone = self._zone
        declared = min(part.iris(ODRL + "dataType"), default=None) if ODRL + "dataType" in part.about else None
        if zone and is_defined:
            left = in_zone(left, zone)
        elif zone and (found := on_the_clock(left, terms, zone)):
            return found
        operands = [_fitted("" if is_defined else left, self._operand(part, term, declared)) for term in terms]
        if zone and left == DATE_TIME:
            operands = [local_day(operand, term, zone) for operand, term in zip(operands, terms, strict=True)]
        return left, tuple(sorted(set(operands)))

    def _operand(self, constraint: Part, term: Term, declared_type: str | None) -> Value:
        if not isinstance(term, Literal):
            return Value("iri", term.value)
        value = _literal(term, declared_type)
        if value.data == "00:00:00" and term.value.strip().startswith("24"):
            constraint.warn("doubtful-reading", "has the time 24:00:00, which XSD makes the start of the day")
        return value


def _single(part: Part, name: str) -> NamedNode | Literal:
    values = part.objects(ODRL + name)
    if len(values) != 1:
        raise part.error(f"has {'more than one' if values else 'no'} odrl:{name}")
    if isinstance(values[0], BlankNode):
        raise part.error(f"has a blank node as odrl:{name}")
    return values[0]


@lru_cache(maxsize=4096)
def _literal(term: Literal, declared_type: str | None) -> Value:
    datatype = term.datatype.value
    return from_literal(term.value, declared_type if datatype == XSD + "string" and declared_type else datatype)


def _fitted(left: str, operand: Value) -> Value:
    """Counts and times have one kind each; an operand of another would quietly switch the constraint off."""
    if left == COUNT:
        if operand.as_number is None or not operand.as_number.is_finite():
            raise ValueError(f"{operand.lexical!r} is not a number")
        return Value("number", operand.as_number)
    if left == DATE_TIME and operand.kind not in ("time", "day", "iri"):
        return from_literal(operand.lexical, XSD + "dateTime")
    return operand


def _in_order(conditions: list[Condition]) -> tuple[Condition, ...]:
    """A fixed order that also reads well: lower bounds before upper ones, earlier ranges before later ones."""
    ordered: list[Condition] = []
    for _, alike in groupby(sorted(conditions, key=_first_test), _first_test):
        tied = list(alike)
        ordered += sorted(tied, key=condition_id) if len(tied) > 1 else tied
    return tuple(ordered)


def _first_test(condition: Condition) -> tuple[str, Value]:
    first = next(leaves(condition))
    return first.left, first.operands[0]
