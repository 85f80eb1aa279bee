"""ODRL constraints to conditions. Whatever cannot be read is an error, since dropping it would widen the rule."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from functools import lru_cache
from itertools import groupby

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.canonical import condition_id
from oval_rdf.model.policy import OPERATORS, SCOPES, Condition, Constraint, Logical, Operator, Scope, leaves
from oval_rdf.model.terms import COUNT, DATE_TIME, ODRL, OVAL, RDF, XSD, local_name
from oval_rdf.model.values import Value, from_literal
from oval_rdf.read import limits
from oval_rdf.read.policy.view import LOGICAL_OPERATORS, View, iri_of
from oval_rdf.read.syntax.graph import Term

_PARTS = ("leftOperand", "operator", "rightOperand", "rightOperandReference")
_OPERATORS = {ODRL + name: name for name in OPERATORS}
_USUAL = {ODRL + name for name in _PARTS[:3]}
_KNOWN = frozenset(ODRL + name for name in (*_PARTS, *LOGICAL_OPERATORS, "unit", "dataType", "status"))
_EVENTS_OWN = {OVAL + name for name in ("time", *SCOPES, *(f"{scope}Features" for scope in SCOPES))}
_BEFORE_USE = (ODRL + "event", "lt", (Value("iri", ODRL + "policyUsage"),))


class Sharing:
    """Constraints that are used again and again could make a small document mean an enormous policy."""

    def __init__(self, rules: int) -> None:
        self.seen: set[Term] = set()
        self.reuses_left = limits.SHARED_CONSTRAINTS + limits.SHARED_CONSTRAINTS_PER_RULE * rules


class ConstraintReader:
    """Reads the constraints and refinements of one rule."""

    def __init__(self, view: View, place: str, sharing: Sharing, *, on_duty: bool) -> None:
        self._sharing = sharing
        self._view = view
        self._place = place
        self._on_duty = on_duty
        self.has_counts = False
        self._budget = limits.CONSTRAINTS_PER_RULE

    def read(self, nodes: list[Term], scope: Scope | None = None) -> tuple[Condition, ...]:
        conditions = [self._condition(node, scope, ()) for node in nodes]
        return _in_order(list(dict.fromkeys(conditions))) if len(conditions) > 1 else tuple(conditions)

    def _condition(self, node: Term, scope: Scope | None, above: tuple[Term, ...]) -> Condition:
        view = self._view
        name = None if isinstance(node, Literal) else view.identifier(node)
        place = f"{self._place}: " + (f"the constraint {name}" if name else "a constraint")
        self._budget -= 1
        if self._budget < 0:
            raise view.error(self._place, f"has more than the limit of {limits.CONSTRAINTS_PER_RULE} constraints")
        self._sharing.reuses_left -= node in self._sharing.seen
        self._sharing.seen.add(node)
        if self._sharing.reuses_left < 0:
            raise view.error(self._place, "takes the policies past the limit on how often rules may share constraints")
        if node in above:
            raise view.error(place, "is cyclic: it contains itself")
        if len(above) >= limits.CONSTRAINT_DEPTH:
            raise view.error(place, f"is nested deeper than the limit of {limits.CONSTRAINT_DEPTH} levels")
        if isinstance(node, Literal):
            raise view.error(place, f"is just the text {node.value!r}")
        if (predicates := view.about(node).keys()) == _USUAL:
            return self._constraint(node, name, scope, place)
        view.refuse_unknown_restrictions(node, _KNOWN, place)
        logical = [operator for operator in LOGICAL_OPERATORS if ODRL + operator in predicates]
        if not logical:
            return self._constraint(node, name, scope, place)
        if len(logical) > 1 or any(ODRL + part in predicates for part in _PARTS):
            raise view.error(place, f"has odrl:{logical[0]} beside another operator; give each its own constraint")
        operands = [self._condition(each, scope, (*above, node)) for each in view.items(node, ODRL + logical[0], place)]
        if not operands:
            raise view.error(place, f"has odrl:{logical[0]} without operands")
        return Logical(name, logical[0], _in_order(operands))  # type: ignore[arg-type]

    def _constraint(self, node: Term, name: str | None, scope: Scope | None, place: str) -> Constraint:
        view, about = self._view, self._view.about(node)
        given = self._single(about, "leftOperand", place)
        if isinstance(given, Literal) and given.datatype.value not in (XSD + "string", XSD + "anyURI"):
            raise view.error(place, f"has the value {given.value} as odrl:leftOperand, which must name a feature")
        left = iri_of(given)
        self.has_counts |= left == COUNT
        place += f" on {local_name(left)}"
        if left in _EVENTS_OWN:
            raise view.error(place, "reads no feature; use odrl:dateTime, or the rule's action, assignee or target")
        operator = self._operator(iri_of(self._single(about, "operator", place)), place)
        operands = self._operands(node, left, place)
        unit = min(view.iris(node, ODRL + "unit"), default=None)
        always_holds = self._on_duty and (left, operator, operands) == _BEFORE_USE
        return Constraint(name, left, operator, operands, scope, unit, always_holds)

    def _single(self, about: Mapping[str, Collection[Term]], part: str, place: str) -> NamedNode | Literal:
        values = list(about.get(ODRL + part, ()))
        if len(values) != 1:
            raise self._view.error(place, f"has {'more than one' if values else 'no'} odrl:{part}")
        if isinstance(values[0], BlankNode):
            raise self._view.error(place, f"has a blank node as odrl:{part}")
        return values[0]

    def _operator(self, iri: str, place: str) -> Operator:
        if iri in _OPERATORS:
            return _OPERATORS[iri]
        meant = get_close_matches(local_name(iri), OPERATORS, 1, 0.8)
        advice = f"did you mean odrl:{meant[0]}?" if meant else f"ODRL has {', '.join(OPERATORS)}"
        raise self._view.error(place, f"has the unknown operator {iri}; {advice}")

    def _operands(self, node: Term, left: str, place: str) -> tuple[Value, ...]:
        view = self._view
        terms = view.items(node, ODRL + "rightOperand", place)
        for reference in view.items(node, ODRL + "rightOperandReference", place):
            target = reference if isinstance(reference, BlankNode) else NamedNode(iri_of(reference))
            if not (values := view.items(target, RDF + "value", place)):
                reason = "for which no knowledge gives rdf:value"
                raise view.error(place, f"has the odrl:rightOperandReference {target.value}, {reason}")
            terms += values
        if not terms:
            raise view.error(place, "has no odrl:rightOperand")
        declared = min(view.iris(node, ODRL + "dataType"), default=None)
        try:
            operands = {_fitted(left, self._operand(term, declared)) for term in terms}
        except ValueError as error:
            raise view.error(place, f"has a right operand that cannot be used: {error}") from None
        return tuple(sorted(operands))

    def _operand(self, term: Term, declared_type: str | None) -> Value:
        if isinstance(term, BlankNode):
            values = self._view.objects(term, RDF + "value")
            if len(values) != 1 or isinstance(values[0], BlankNode):
                raise ValueError("it is a blank node, which no event's value can equal")
            term = values[0]
        if isinstance(term, NamedNode):
            return Value("iri", term.value)
        return _literal(term, declared_type)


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
