"""What makes one constraint more than a comparison: the clock, a unit, a total, or what is used already."""

import re
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

from pyoxigraph import Literal

from oval_rdf.model.clock import TIME_OF_DAY, WEEKDAYS, Clock, clock_of, instant_on, zone_named
from oval_rdf.model.policy import Constraint
from oval_rdf.model.spans import parse_span
from oval_rdf.model.terms import COUNT, DATE_TIME, ODRL, OVAL, XSD, local_iri, local_name
from oval_rdf.model.usage import Measure
from oval_rdf.model.values import SHORT_NUMBER, Value, from_literal, number
from oval_rdf.read.policy.account import Part
from oval_rdf.read.syntax.graph import Term, value_in
from oval_rdf.read.syntax.units import amount_and_unit, known_unit, unit_named

ELAPSED, DELAY, METERED, INTERVAL = (
    ODRL + each for each in ("elapsedTime", "delayPeriod", "meteredTime", "timeInterval")
)
_TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d)(?::(\d\d)(\.\d+)?)?(Z|[+-]\d\d:\d\d)?", re.ASCII)
_PLAIN_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_PERIODS = {
    "day": _PLAIN_DATE,
    "week": re.compile(r"\d{4}-W\d\d", re.ASCII),
    "month": re.compile(r"\d{4}-\d\d", re.ASCII),
}
_NUMBERED = {"day": "dayOfMonth", "week": "weekOfYear", "month": "monthOfYear"}
_RANGES = {"hourOfDay": (0, 24), "dayOfWeek": (1, 7), "daysSinceMonday": (0, 6)}
_OF_TOTALS = ("lt", "lteq", "gt", "gteq", "eq", "neq")


def in_zone(aspect: str, zone: str) -> str:
    """A clock operand of ours is in the policy's zone. Any other aspect stays as it is."""
    clock = clock_of(aspect)
    return (clock._replace(zone=zone) if aspect.startswith(OVAL) else clock).iri if clock else aspect


def on_the_clock(left: str, terms: list[Term], zone: str) -> tuple[str, tuple[Value, ...]] | None:
    """The left operand and the operands, if they are about the clock. Raises ValueError."""
    words = [term.value.strip() for term in terms]
    times = [_TIME_OF_DAY.fullmatch(each) for each in words]
    clock = Clock(TIME_OF_DAY, zone) if left == DATE_TIME and all(times) else clock_of(in_zone(left, zone))
    if clock is None:
        return None
    if clock.name == TIME_OF_DAY:
        return _times_of_day(clock, words, times)
    if clock.name in _PERIODS and all(map(_PERIODS[clock.name].fullmatch, words)):
        return clock.iri, tuple(sorted({Value("text", each) for each in words}))
    clock = clock._replace(name=_NUMBERED.get(clock.name, clock.name))
    return clock.iri, tuple(sorted({_clock_number(clock.name, each) for each in words}))


def _times_of_day(clock: Clock, words: list[str], times: list[re.Match[str] | None]) -> tuple[str, tuple[Value, ...]]:
    """As text, which is in order. A time that states its offset is compared at that offset."""
    operands, zones = set(), set()
    for written, found in zip(words, times, strict=True):
        if not found or (text := f"{found[1]:0>2}:{found[2]}:{found[3] or '00'}") > "24:00:00" or found[2] > "59":
            raise ValueError(f"{written!r} is not a time of day such as 17:00:00")
        operands.add(Value("text", text + (found[4] or "").rstrip("0").rstrip(".")))
        zones.add("UTC" if found[5] in ("Z", "+00:00", "-00:00") else found[5] or clock.zone)
    if len(zones) > 1:
        raise ValueError("its times of day are at different offsets; write a constraint for each")
    zone_named(zone := zones.pop())
    return Clock(TIME_OF_DAY, zone).iri, tuple(sorted(operands))


def _clock_number(name: str, word: str) -> Value:
    lowest, highest = _RANGES.get(name, (0, 9999))
    if name in ("dayOfWeek", "daysSinceMonday") and local_name(word).title() in WEEKDAYS:
        return number(str(lowest + WEEKDAYS.index(local_name(word).title())))
    if not SHORT_NUMBER.fullmatch(word):
        raise ValueError(f"{word!r} is neither a number nor a period such as 2026-03-01, 2026-W09 or 2026-03")
    if not lowest <= Decimal(word) <= highest + 1:
        raise ValueError(f"{word} is outside {name}'s range of {lowest} to {highest}")
    return number(word)


def local_day(operand: Value, term: Term, zone: str) -> Value:
    """A date that gives no zone of its own is that day in the policy's."""
    if zone == "UTC" or operand.kind != "day" or not _PLAIN_DATE.fullmatch(term.value.strip()):
        return operand
    day = date.fromisoformat(term.value.strip())
    if day in (date.min, date.max):
        return operand
    start = instant_on(day, zone)
    return Value("day", start, length=instant_on(day + timedelta(1), zone) - start)


def with_unit(part: Part, constraint: Constraint) -> Constraint:
    """Its unit is its odrl:unit, or stands in its operands."""
    unit = unit_named(constraint.unit) if constraint.unit else ""
    if constraint.test or constraint.left in (COUNT, DATE_TIME):
        return constraint
    written = [_amount_with_unit(each, orders=constraint.orders) for each in constraint.operands]
    if all(written):
        units = {each.unit for each in written if each} | ({unit} if unit else set())
        if len(units) > 1:
            raise part.error(f"has amounts in {' and '.join(sorted(units))}; give them one unit")
        operands = tuple(sorted(Value("number", each.data) for each in written if each))
        unit = units.pop()
        return replace(constraint, operands=operands, unit=constraint.unit or local_iri(unit), unit_name=unit)
    are_numbers = all(each.as_number is not None for each in constraint.operands)
    return replace(constraint, unit_name=unit) if unit and are_numbers else constraint


def _amount_with_unit(operand: Value, *, orders: bool) -> Value | None:
    found = amount_and_unit(operand.data.strip()) if operand.kind == "text" else None
    if not found or not (unit := known_unit(found[1])) or not SHORT_NUMBER.fullmatch(found[0]):
        return None
    # "5G" and "4K" are names.
    is_name = not orders and found[1].isalpha() and len(found[1]) == 1 and " " not in operand.data
    return None if is_name else number(found[0])._replace(unit=unit)


def with_measure(part: Part, constraint: Constraint, terms: list[Term], *, on_duty: bool) -> Constraint:
    """Whether a time is measured also depends on the rule, which has the last word."""
    left, operator = constraint.left, constraint.operator
    is_total = is_set(part, OVAL + "total")
    if left == COUNT:
        return replace(constraint, measure=Measure("count", _status(part, "number")))
    are_durations = all(each.kind == "duration" for each in constraint.operands) and not constraint.is_opaque
    if left == METERED and are_durations:
        return replace(constraint, measure=Measure("metered", _status(part, "duration")))
    if is_total:
        kind = "duration" if are_durations else "number"
        operands = tuple(each if are_durations else Value("number", each.as_number) for each in constraint.operands)
        if (
            constraint.is_opaque
            or clock_of(left)
            or operator not in _OF_TOTALS
            or any(x.data is None for x in operands)
        ):
            raise part.error("has oval:total, so it must compare an event's feature with a number or a duration")
        # The payment that reaches a sum may overshoot it.
        operator = "gteq" if on_duty and operator == "eq" else operator
        return replace(constraint, operator=operator, operands=operands, measure=Measure("total", _status(part, kind)))
    if left in (ELAPSED, DELAY, INTERVAL) and are_durations:
        spans = [parse_span(term.value.strip()) for term in terms]
        if None in spans:
            raise part.error("has a duration that is negative")
        return replace(constraint, measure=Measure("elapsed", spans=tuple(sorted(set(filter(None, spans))))))
    return constraint


def is_set(part: Part, predicate: str) -> bool:
    if predicate not in part.about:
        return False
    try:
        (value,) = {from_literal(term.value, XSD + "boolean") for term in part.objects(predicate)}
    except ValueError:
        raise part.error(f"must have true or false as oval:{local_name(predicate)}") from None
    return bool(value.data)


def _status(part: Part, kind: str) -> Decimal:
    if ODRL + "status" not in part.about:
        return Decimal(0)
    try:
        (value,) = {value_in(term) for term in part.objects(ODRL + "status") if isinstance(term, Literal)}
        amount = value.as_number if kind == "number" else Decimal(value.data) if value.kind == kind else None
    except ValueError:
        amount = None
    if amount is None or not amount.is_finite() or amount < 0:
        raise part.error(f"must have one {kind}, not below zero, as its odrl:status")
    return Decimal(Value("number", amount).lexical)
