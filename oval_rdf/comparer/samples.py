"""A few values for a feature, such that its constraints cannot tell any other value from one of them."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import count, pairwise
from typing import Any, NamedTuple

from oval_rdf.comparer.rounding import numbers_around, time_within, times_around
from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.policy import Constraint
from oval_rdf.model.terms import XSD
from oval_rdf.model.times import DAY, SECOND, format_instant, parse_instant
from oval_rdf.model.units import decimal_of, in_unit, is_currency, scale_of
from oval_rdf.model.values import CLOCK, EMPTY_SET, Value, fits_decimal

STRANGERS = "https://example.org/"


class Sample(NamedTuple):
    value: Value
    is_odd: bool = False  # then an example does without it if it can

    @property
    def json(self) -> Any:
        value = self.value
        if value.kind != "number":
            return value.data if value.kind == "boolean" else [] if value == EMPTY_SET else value.lexical
        is_exact = Decimal(repr(float(value.data))) == value.data
        amount = int(value.data) if value.data == int(value.data) else float(value.data) if is_exact else value.lexical
        if value.unit:
            return {"value": amount, "unit": value.unit}
        return {"@value": amount, "@type": XSD + "decimal"} if isinstance(amount, str) else amount


def samples_for(uses: Collection[tuple[Constraint, Knowledge]]) -> list[Sample]:
    """They are of the kinds that the constraints compare with, and have a unit if one of those has."""
    constraints = [constraint for constraint, _ in uses]
    operands = dict.fromkeys(operand for each in constraints for operand in each.operands)
    instants = [cut for each in operands if each.sort == "time" for cut in edges(each)]
    times = [Value("time", each) for each in times_around(instants)] if instants else []
    booleans = [Value("boolean", each) for each in (True, False) if any(x.kind == "boolean" for x in operands)]
    plain = [*_names(uses), *_texts_between(constraints), *times, *booleans]
    return list(dict.fromkeys([*_amounts(constraints), *map(Sample, plain)]))


def edges(operand: Value) -> tuple[int, ...]:
    return (operand.data, operand.end) if operand.kind == "day" else (operand.data,)


def representatives(names: Iterable[str], groups: Iterable[Iterable[str]]) -> dict[str, str]:
    """For each name, the first that lies in the same groups."""
    signatures: dict[str, list[int]] = {name: [] for name in names}
    for number, group in enumerate(groups):
        for name in group:
            signatures[name].append(number)
    firsts: dict[tuple[int, ...], str] = {}
    return {name: firsts.setdefault(tuple(signature), name) for name, signature in signatures.items()}


def unused(name: str, taken: Collection[str]) -> str:
    return next(each for each in (f"{name}-{n}" if n > 1 else name for n in count(1)) if each not in taken)


def _names(uses: Collection[tuple[Constraint, Knowledge]]) -> list[Value]:
    named: dict[str, Value] = {}
    groups: dict[frozenset[str], None] = {}
    for constraint, knowledge in uses:
        own = {each.data: each for each in constraint.operands if each.sort in ("iri", "text", "numeral")}
        named = own | named
        groups |= dict.fromkeys(knowledge.related(constraint.operator, name) for name in own)
    if not named:
        return []
    others = sorted(frozenset[str]().union(*groups).difference(named))
    chosen = dict.fromkeys(representatives([*named, *others], groups).values())
    values = [named.get(name) or Value("iri", name) for name in chosen]
    if any(each.kind == "iri" for each in values):
        return [*values, Value("iri", unused(f"{STRANGERS}something-else", chosen))]
    is_open = any(each.sort == "text" and not CLOCK.fullmatch(each.data) for each in values)
    return [*values, Value("text", unused("other", chosen))] if is_open else values


def _texts_between(constraints: Sequence[Constraint]) -> Iterator[Value]:
    texts = sorted({each.data for constraint in constraints for each in constraint.operands if each.sort == "text"})
    clocks = [parse_instant(f"1970-01-01T{each}") for each in texts if CLOCK.fullmatch(each)]
    for start, end in pairwise([-1, *sorted(each for each in clocks if each is not None), DAY] if clocks else ()):
        if start + 1 < end:
            yield Value("text", format_instant(time_within(start + 1, end))[11:-1])
    if any(each.orders for each in constraints) and len(clocks) < len(texts):
        for first, following in pairwise(["", *texts, texts[-1] + "z"]):
            yield from [Value("text", first + ending) for ending in ("a", "0", "!") if first + ending < following][:1]


def _amounts(constraints: Sequence[Constraint]) -> Iterator[Sample]:
    """In each unit that a constraint names, since one without a unit takes the number as it stands."""
    amounts = {
        each if each.kind == "duration" else Value("number", each.as_number, constraint.unit_name)
        for constraint in constraints
        for each in constraint.operands
        if each.kind == "duration" or each.as_number is not None
    }
    units = sorted({each.unit for each in amounts if each.kind == "number"})
    finite = [each for each in amounts if each.kind == "duration" or each.data.is_finite()]
    for unit in (each for each in units if each or units == [""]):
        cuts = [in_unit(each, unit) for each in finite if unit or each.kind == "number"]
        for amount in numbers_around([each for each in cuts if each is not None] or [Fraction(0)]):
            if fits_decimal(number := decimal_of(amount)) and number == amount:
                yield Sample(Value("number", number, unit), is_odd=amount <= 0 or amount.denominator > 1)
    if any(each.kind == "duration" for each in finite):
        seconds = (in_unit(each, "s") for each in finite if each.kind == "duration" or each.unit)
        for length in times_around(int(each * SECOND) for each in seconds if each is not None):
            yield Sample(Value("duration", length), is_odd=length <= 0)
    if any(units):
        roots = {scale_of(each).root for each in units}
        foreign = ("USD", "EUR", "JPY", "XXX") if any(map(is_currency, units)) else ("kg", "s", "m", "XXX")
        for unit in [each for each in foreign if scale_of(each).root not in roots][:1]:
            # A constraint without a unit takes the number as it stands.
            bare = [Fraction(each.data) for each in finite if each.kind == "number" and not each.unit]
            for number in map(decimal_of, numbers_around(bare) if bare else [Fraction(1)]):
                yield from [Sample(Value("number", number, unit), is_odd=True)] if fits_decimal(number) else ()
