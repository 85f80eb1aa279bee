"""What a constraint says of given values. The queries say the same, and a property test holds the two together."""

import operator
from collections.abc import Callable, Sequence

from oval_rdf.comparer.solver import Formula, all_of, any_of, negated
from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.policy import Constraint
from oval_rdf.model.units import INCOMPARABLE, converted
from oval_rdf.model.values import Value

Test = Callable[[Value], bool]
Some = Callable[[Test], Formula]  # whether a feature has a value that passes a test

_ORDER = {"lt": operator.lt, "lteq": operator.le, "gt": operator.gt, "gteq": operator.ge, "eq": operator.eq}


def anything(_: Value) -> bool:
    return True


def holds(constraint: Constraint, knowledge: Knowledge, some: Some, *, prohibits: bool = False) -> Formula:
    unit = constraint.unit_name

    def some_in_unit(test: Test) -> Formula:
        return some(lambda value: test(converted(value, unit))) if unit else some(test)

    def quantified(test: Test) -> Formula:
        if constraint.quantifier == "some":
            return some_in_unit(test)
        spoils = test if constraint.quantifier == "no" else lambda value: not test(value)
        return all_of([some(anything), negated(some_in_unit(spoils))])

    met = all_of(map(quantified, _tests(constraint, knowledge)))
    if not unit or not (prohibits or constraint.quantifier == "no"):
        return met
    has_other_unit = some_in_unit(INCOMPARABLE.__eq__)
    return any_of([met, has_other_unit]) if prohibits else all_of([met, negated(has_other_unit)])


def predicate(constraint: Constraint, knowledge: Knowledge) -> Callable[[Sequence[Value]], bool]:
    """For values that are known, and have no unit."""
    tests, quantifier = _tests(constraint, knowledge), constraint.quantifier

    def passes(test: Test, values: Sequence[Value]) -> bool:
        if quantifier == "every":
            return all(map(test, values))
        return any(map(test, values)) == (quantifier == "some")

    return lambda values: bool(values) and all(passes(test, values) for test in tests)


def _tests(constraint: Constraint, knowledge: Knowledge) -> list[Test]:
    operands = constraint.operands
    if constraint.orders:
        return [lambda value: any(_compares(value, constraint.operator, each) for each in operands)]
    groups = [(each,) for each in operands] if constraint.needs_every_operand else [operands]
    return [_is_one_of(group, constraint, knowledge) for group in groups]


def _is_one_of(operands: Sequence[Value], constraint: Constraint, knowledge: Knowledge) -> Test:
    names = (each.data for each in operands if each.kind in ("iri", "text"))
    spellings = {name for each in names for name in knowledge.related(constraint.operator, each)}
    numbers = {each.as_number for each in operands} - {None}
    typed_numbers = {each.data for each in operands if each.kind == "number"}
    others = [each for each in operands if each.kind not in ("iri", "text", "number")]

    def test(value: Value) -> bool:
        if value.kind in ("iri", "text") and (value.data in spellings or value.as_number in typed_numbers):
            return True
        return value.data in numbers if value.kind == "number" else any(_compares(value, "eq", x) for x in others)

    return test


def _compares(value: Value, name: str, operand: Value) -> bool:
    compare, kinds = _ORDER[name], (value.kind, operand.kind)
    if "number" in kinds:
        amount, bound = value.as_number, operand.as_number
        return amount is not None and bound is not None and compare(amount, bound)
    if kinds == ("time", "day"):
        return bool(compare((value.data >= operand.end) - (value.data < operand.data), 0))
    is_comparable = value.kind == operand.kind and (name == "eq" or value.kind not in ("iri", "boolean"))
    return is_comparable and compare(value.data, operand.data)
