"""ODRL constraints to conditions. Whatever cannot be read is an error, since dropping it would widen the rule."""

from dataclasses import replace
from difflib import get_close_matches
from typing import TypeVar, cast

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.canonical import condition_text
from oval_rdf.model.policy import OPERATORS, Condition, Constraint, Logical, Operator, Scope
from oval_rdf.model.terms import COUNT, DATE_TIME, MINTED, ODRL, RDF, XSD, digest, local_name
from oval_rdf.model.values import Value, from_literal
from oval_rdf.read import limits
from oval_rdf.read.graph import Term
from oval_rdf.read.view import LOGICAL_OPERATORS, View, iri_of

_PARTS = ("leftOperand", "operator", "rightOperand", "rightOperandReference")
_KNOWN = frozenset(ODRL + name for name in (*_PARTS, *LOGICAL_OPERATORS, "unit", "dataType", "status"))
_BEFORE_USE = (ODRL + "event", "lt", (Value("iri", ODRL + "policyUsage"),))
_Condition = TypeVar("_Condition", Constraint, Logical)


class ConstraintReader:
    """Reads the constraints and refinements of one rule."""

    def __init__(self, view: View, place: str, *, on_duty: bool) -> None:
        self._view = view
        self._place = place
        self._on_duty = on_duty
        self._budget = limits.CONSTRAINTS_PER_RULE

    def read(self, nodes: list[Term], scope: Scope | None = None) -> tuple[Condition, ...]:
        return _in_order({self._condition(node, scope, ()): None for node in nodes})

    def _condition(self, node: Term, scope: Scope | None, above: tuple[Term, ...]) -> Condition:
        view = self._view
        name = None if isinstance(node, Literal) else view.identifier(node)
        place = f"{self._place}: " + (f"the constraint {name}" if name else "a constraint")
        self._budget -= 1
        if self._budget < 0:
            raise view.error(self._place, f"has more than the limit of {limits.CONSTRAINTS_PER_RULE} constraints")
        if node in above:
            raise view.error(place, "is cyclic: it contains itself")
        if len(above) >= limits.CONSTRAINT_DEPTH:
            raise view.error(place, f"is nested deeper than the limit of {limits.CONSTRAINT_DEPTH} levels")
        if isinstance(node, Literal):
            raise view.error(place, f"is just the text {node.value!r}")
        view.refuse_unknown_restrictions(node, _KNOWN, place)
        predicates = view.predicates(node)
        logical = [operator for operator in LOGICAL_OPERATORS if ODRL + operator in predicates]
        if not logical:
            return _named(self._constraint(node, scope, place), name)
        if len(logical) > 1 or any(ODRL + part in predicates for part in _PARTS):
            raise view.error(place, f"has odrl:{logical[0]} beside another operator; give each its own constraint")
        operands = [self._condition(each, scope, (*above, node)) for each in view.items(node, ODRL + logical[0], place)]
        if not operands:
            raise view.error(place, f"has odrl:{logical[0]} without operands")
        return _named(Logical("", logical[0], _in_order(operands)), name)  # type: ignore[arg-type]

    def _constraint(self, node: Term, scope: Scope | None, place: str) -> Constraint:
        left = self._single(node, "leftOperand", place)
        if isinstance(left, Literal) and left.datatype.value not in (XSD + "string", XSD + "anyURI"):
            raise self._view.error(place, f"has the value {left.value} as odrl:leftOperand, which must name a feature")
        place += f" on {local_name(iri_of(left))}"
        operator = self._operator(iri_of(self._single(node, "operator", place)), place)
        operands = self._operands(node, iri_of(left), place)
        units = [iri_of(unit) for unit in self._view.objects(node, ODRL + "unit") if not isinstance(unit, BlankNode)]
        always_holds = self._on_duty and (iri_of(left), operator, operands) == _BEFORE_USE
        return Constraint("", iri_of(left), operator, operands, scope, min(units, default=None), always_holds)

    def _single(self, node: Term, part: str, place: str) -> NamedNode | Literal:
        values = self._view.objects(node, ODRL + part)
        if len(values) != 1:
            raise self._view.error(place, f"has {'more than one' if values else 'no'} odrl:{part}")
        if isinstance(values[0], BlankNode):
            raise self._view.error(place, f"has a blank node as odrl:{part}")
        return values[0]

    def _operator(self, iri: str, place: str) -> Operator:
        if iri.startswith(ODRL) and iri.removeprefix(ODRL) in OPERATORS:
            return cast(Operator, iri.removeprefix(ODRL))
        meant = get_close_matches(local_name(iri), OPERATORS, 1, 0.8)
        advice = f"did you mean odrl:{meant[0]}?" if meant else f"ODRL has {', '.join(OPERATORS)}"
        raise self._view.error(place, f"has the unknown operator {iri}; {advice}")

    def _operands(self, node: Term, left: str, place: str) -> tuple[Value, ...]:
        view = self._view
        terms = view.items(node, ODRL + "rightOperand", place)
        for reference in view.items(node, ODRL + "rightOperandReference", place):
            target = reference if isinstance(reference, BlankNode) else NamedNode(iri_of(reference))
            if not (values := view.items(target, RDF + "value", place)):
                raise view.error(
                    place, f"has the odrl:rightOperandReference {target.value}, for which no knowledge gives rdf:value"
                )
            terms += values
        if not terms:
            raise view.error(place, "has no odrl:rightOperand")
        declared = [iri_of(each) for each in view.objects(node, ODRL + "dataType") if not isinstance(each, BlankNode)]
        try:
            operands = {_fitted(left, self._operand(term, min(declared, default=None))) for term in terms}
        except ValueError as error:
            raise view.error(place, f"has a right operand that cannot be used: {error}") from None
        return tuple(sorted(operands, key=lambda operand: (operand.kind, operand.data)))

    def _operand(self, term: Term, declared_type: str | None) -> Value:
        if isinstance(term, BlankNode):
            values = self._view.objects(term, RDF + "value")
            if len(values) != 1 or isinstance(values[0], BlankNode):
                raise ValueError("it is a blank node, which no event's value can equal")
            term = values[0]
        if isinstance(term, NamedNode):
            return Value("iri", term.value)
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


def _named(condition: _Condition, name: str | None) -> _Condition:
    return replace(condition, id=name or f"{MINTED}constraint:{digest(condition_text(condition))}")


def _in_order(conditions: "list[Condition] | dict[Condition, None]") -> tuple[Condition, ...]:
    return tuple(sorted(conditions, key=_reading_order))


def _reading_order(condition: Condition) -> tuple[object, ...]:
    """A fixed order that also reads well: lower bounds before upper ones, earlier ranges before later ones."""
    if isinstance(condition, Logical):
        return (*_reading_order(condition.operands[0])[:3], condition.id)
    return (condition.left, condition.operands[0].kind, condition.operands[0].data, condition.id)
