"""Converts amounts exactly. A unit goes by its usual symbol, which the readers have found for it."""

import re
from decimal import Decimal
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any, NamedTuple

from oval_rdf.model.terms import OVAL
from oval_rdf.model.times import SECOND
from oval_rdf.model.values import Value

# Stands for an amount whose unit cannot be converted into the one that is asked for.
INCOMPARABLE = Value("iri", OVAL + "incomparable")
DIGITS = 18  # after the point, as in the queries' decimals

_SYMBOL = re.compile(r"[^\W\d]{1,30}[²³]?(?:/[^\W\d]{1,30}[²³]?)?")
_CURRENCY = re.compile("[A-Z]{3}")
_NOT_PINTS = {"dpi", "px"}  # to Pint these are a dry pint and a length


class Scale(NamedTuple):
    """An amount times `factor`, plus `offset`, is so many of the `root` unit."""

    root: str
    factor: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(non_int_type=Fraction)


def is_currency(unit: str) -> bool:
    return bool(_CURRENCY.fullmatch(unit))


@lru_cache(maxsize=1024)
def scale_of(unit: str) -> Scale:
    """A currency, or a unit that is not known, is its own root."""
    if is_currency(unit) or unit in _NOT_PINTS or not _SYMBOL.fullmatch(unit):
        return Scale(unit)
    from pint import PintError

    try:
        zero, one = (_registry().Quantity(Fraction(amount), unit).to_root_units() for amount in (0, 1))
        root = repr(sorted(one.unit_items()))
        return Scale(root, Fraction(one.magnitude - zero.magnitude), Fraction(zero.magnitude))
    except (PintError, ValueError, TypeError, AttributeError):
        return Scale(unit.casefold())


def in_unit(value: Value, unit: str) -> Fraction | None:
    """A finite number or a duration, as so many of a unit; None if it cannot be. Without both units it stands."""
    if value.kind == "duration":
        amount, given = Fraction(value.data, SECOND), "s"
    else:
        amount, given = Fraction(value.data), value.unit
    if not given or not unit or given == unit:
        return amount
    source, target = scale_of(given), scale_of(unit)
    if source.root != target.root:
        return None
    return (amount * source.factor + source.offset - target.offset) / target.factor


def converted(value: Value, unit: str) -> Value:
    """For comparing with an operand in that unit."""
    has_unit = value.kind == "duration" or (value.unit not in ("", unit) and value.data.is_finite())
    if not has_unit:
        return Value(value.kind, value.data)
    amount = in_unit(value, unit)
    return INCOMPARABLE if amount is None else Value("number", decimal_of(amount))


def decimal_of(amount: Fraction | int) -> Decimal:
    """What has too many digits ends in an odd one, so that it never equals a shorter number that it is only near."""
    scaled, rest = divmod(amount.numerator * 10**DIGITS, amount.denominator)
    text = f"{Decimal(f'{scaled | 1 if rest else scaled}e-{DIGITS}'):f}"
    return Decimal(text.rstrip("0").rstrip("."))
