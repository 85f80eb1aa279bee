"""The left operands that come from an event's time. Outside UTC, the IRI of each names its zone too."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import cache, lru_cache
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from oval_rdf.model.terms import DERIVED, OVAL
from oval_rdf.model.times import DAY, SECOND, format_instant, from_datetime
from oval_rdf.model.values import Value

QUARTER_HOUR = 900 * SECOND  # every zone's offset is a multiple of it, so only the time of day changes within one
TIME_OF_DAY = "timeOfDay"
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_NUMBERS: dict[str, Callable[[datetime], int]] = {
    "hourOfDay": lambda local: local.hour,
    "dayOfWeek": lambda local: local.isoweekday(),
    "daysSinceMonday": lambda local: local.weekday(),
    "dayOfMonth": lambda local: local.day,
    "weekOfYear": lambda local: local.isocalendar().week,
    "monthOfYear": lambda local: local.month,
    "year": lambda local: local.year,
}
_TEXTS: dict[str, Callable[[datetime], str]] = {
    "day": lambda local: local.date().isoformat(),
    "week": lambda local: "{:04}-W{:02}".format(*local.isocalendar()),
    "month": lambda local: local.date().isoformat()[:7],
}
# These never take a value twice. Each gives the first day of the next period.
_PERIODS: dict[str, Callable[[date], date]] = {
    "day": lambda day: day + timedelta(1),
    "week": lambda day: day + timedelta(7 - day.weekday()),
    "month": lambda day: (day.replace(day=1) + timedelta(31)).replace(day=1),
    "year": lambda day: date(day.year + 1, 1, 1),
}
NAMES = frozenset({TIME_OF_DAY, *_NUMBERS, *_TEXTS})
_OFFSET = re.compile(r"([+-])(\d\d):(\d\d)", re.ASCII)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_EARLIEST, _LATEST = (from_datetime(datetime(*day)) for day in ((1, 1, 3), (9999, 12, 29)))


class Clock(NamedTuple):
    name: str
    zone: str  # an IANA name, or an offset such as +01:00

    @property
    def iri(self) -> str:
        return OVAL + self.name if self.zone == "UTC" else f"{DERIVED}{self.zone}#{self.name}"

    @property
    def is_numeric(self) -> bool:
        return self.name in _NUMBERS

    def at(self, instant: int) -> Value:
        local = _local(instant // QUARTER_HOUR, self.zone)
        if self.name == TIME_OF_DAY:
            since_midnight = (local.hour * 3600 + local.minute * 60) * SECOND + instant % QUARTER_HOUR
            return Value("text", format_instant(since_midnight % DAY)[11:-1])
        if self.name in _NUMBERS:
            return Value("number", Decimal(_NUMBERS[self.name](local)))
        return Value("text", _TEXTS[self.name](local))


@lru_cache(maxsize=4096)
def clock_of(iri: str) -> Clock | None:
    start, _, name = iri.rpartition("#")
    if name not in NAMES or not iri.startswith((OVAL, DERIVED)):
        return None
    return Clock(name, start.removeprefix(DERIVED) if start.startswith(DERIVED) else "UTC")


def is_derived(iri: str) -> bool:
    """Whether it is worked out from an event, which therefore cannot state it."""
    return iri.startswith(DERIVED) or (iri.startswith(OVAL) and clock_of(iri) is not None)


@cache
def zone_named(name: str) -> tzinfo:
    """Raises ValueError."""
    if name == "UTC":
        return UTC
    try:
        if found := _OFFSET.fullmatch(name):
            return timezone(int(found[1] + "1") * timedelta(hours=int(found[2]), minutes=int(found[3])))
        # Abbreviations such as EST say nothing sure about summer time.
        return ZoneInfo(name if "/" in name else "")
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone such as Europe/Oslo or UTC") from None


@lru_cache(maxsize=4096)
def _local(quarter: int, zone: str) -> datetime:
    instant = min(max(quarter * QUARTER_HOUR, _EARLIEST), _LATEST)
    return (_EPOCH + timedelta(seconds=instant // SECOND)).astimezone(zone_named(zone))


def local_time(instant: int, zone: str) -> datetime:
    """To the second."""
    quarter, rest = divmod(instant, QUARTER_HOUR)
    return _local(quarter, zone) + timedelta(seconds=rest // SECOND)


def instant_on(day: date, zone: str, clock: time = time()) -> int:
    return from_datetime(datetime.combine(day, clock, zone_named(zone)))


def periods_among(aspects: Iterable[str]) -> tuple[Clock, ...]:
    """The days, weeks, months and years."""
    return tuple(clock for clock in map(clock_of, aspects) if clock and clock.name in _PERIODS)


def period_end(periods: tuple[Clock, ...], instant: int) -> float:
    """When the first of them takes its next value."""
    return _period_end(periods, instant // QUARTER_HOUR) if periods else inf


@lru_cache(maxsize=4096)
def _period_end(periods: tuple[Clock, ...], quarter: int) -> float:
    try:
        return min(instant_on(_PERIODS[name](_local(quarter, zone).date()), zone) for name, zone in periods)
    except (OverflowError, ValueError):
        return inf
