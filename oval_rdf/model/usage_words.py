"""Keys, amounts and what a meter reads, in plain words."""

from decimal import Decimal
from fractions import Fraction
from math import isfinite

from oval_rdf.model.clock import clock_of, local_time
from oval_rdf.model.columns import key_values
from oval_rdf.model.gauges import MISSING, OTHER_UNIT, SCALE, Amount, Measured, Reading
from oval_rdf.model.policy import Rule
from oval_rdf.model.result import KeyValues
from oval_rdf.model.spans import Span
from oval_rdf.model.terms import spells_iri
from oval_rdf.model.times import SECOND
from oval_rdf.model.units import decimal_of
from oval_rdf.model.usage import Key
from oval_rdf.model.wording import demand_words, listing, short, span_words, subject_words, value_words

_MONTHS = "January February March April May June July August September October November December"


def named_key(aspects: tuple[str, ...], key: Key) -> KeyValues | None:
    found: KeyValues = {}
    for aspect, part in zip(aspects, key, strict=True):
        values = key_values(part)
        found[clock.name if (clock := clock_of(aspect)) else aspect] = (
            values if values[1:] else min(values, default=None)
        )
    return found or None


def key_words(aspects: tuple[str, ...], key: Key, *, but: str = "") -> str:
    """`party ann and month 2026-03`."""
    parts = []
    for aspect, part in zip(aspects, key, strict=True):
        values = [short(each) if spells_iri(each) else each[:200] for each in key_values(part)]
        if aspect != but:
            parts.append(f"{short(aspect)} {' + '.join(values)}" if values else f"no {short(aspect)}")
    return listing(parts, "and")


def party_in(aspects: tuple[str, ...], key: Key) -> str | None:
    return key[aspects.index("party")] or None if "party" in aspects else None


def amount_number(limit: Measured, amount: Amount | float) -> Decimal:
    """A duration is in seconds."""
    if isinstance(amount, float) and not isfinite(amount):
        return Decimal(amount)
    return decimal_of(Fraction(amount) / (1 if limit.summed is None else SECOND if limit.is_whole else SCALE))


def amount_words(limit: Measured, amount: Amount | float, *, with_unit: bool = True) -> str:
    if limit.summed is not None and limit.is_whole:
        return span_words(Span(0, int(amount)))
    number = amount_number(limit, amount)
    text = f"{number:,f}" if number.is_finite() and number == round(number, 0) else f"{float(number):,.12g}"
    return f"{text} {limit.constraint.unit_name}".strip() if with_unit else text


def quota_words(rule: Rule, key: Key, limit: Measured, used: Amount) -> str:
    """`ann has had 4 of 5 GB in the last 7 days`."""
    keys, window = rule.usage.keys, rule.usage.window
    share = f"{amount_words(limit, used, with_unit=False)} of {amount_words(limit, limit.allowed)}"
    if limit.summed is None:
        share += " use" if limit.allowed == 1 else " uses"
    elif not limit.is_whole and not limit.constraint.unit_name:
        share += f" {short(limit.constraint.left)}"
    party = party_in(keys, key)
    others = key_words(keys, key, but="party" if party else "")
    words = f"{short(party)} has had {share}" if party else f"{share} taken"
    return (
        words + (f" for {others}" if others else "") + (f" in the last {span_words(window, one='')}" if window else "")
    )


def reading_words(rule: Rule, key: Key, test: Measured, reading: Reading) -> str:
    """What a measured constraint finds of one candidate."""
    constraint = test.constraint
    subject, demand = subject_words(constraint), demand_words(constraint)
    verb = "which is" if rule.role == "prohibition" else "must be"
    if stated := test.stated_in(reading):
        return f"its {short(constraint.left)} is {listing(list(map(value_words, stated)), 'and')}, {verb} {demand}"
    if constraint.measure and constraint.measure.kind == "elapsed":
        return f"{subject} is {span_words(Span(0, reading.time - test.start(reading)))}, {verb} {demand}"
    own = 1 if test.summed is None else reading.amounts[test.summed]
    if own in (MISSING, OTHER_UNIT):
        fault = "is missing or negative" if own == MISSING else f"cannot be given in {constraint.unit_name}"
        return f"its {short(constraint.features[0])} {fault}, so it has no total"
    used = test.used(reading.candidates, reading.totals)
    if not test.is_limit:
        return f"{subject} is {amount_words(test, used)}, {verb} {demand}"
    return (
        quota_words(rule, key, test, used - own)
        + f", and this is {'one more' if test.summed is None else amount_words(test, own)}"
    )


def moment_words(instant: int, zone: str) -> str:
    """`14 March 2026, 09:00 UTC`. A part of a second is rounded up."""
    local = local_time(-(-instant // SECOND) * SECOND, zone)
    clock = f"{local:%H:%M:%S}".removesuffix(":00")
    return f"{local.day} {_MONTHS.split()[local.month - 1]} {local.year}, {clock} {zone}"
