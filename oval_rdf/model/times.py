"""Instants and durations, both as whole nanoseconds. Instants count from 1970 in UTC."""

import re
import time
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache

SECOND = 10**9
DAY = 86_400 * SECOND
# The mean Gregorian month. It gives durations a total order in which P12M equals P1Y.
MONTH = 2_629_746 * SECOND

SURELY_A_SLIP = 366 * DAY  # an event that is dated so far after the present
CLOCKS_DIFFER = 300 * SECOND

UNITS = {"ms": SECOND // 1000, "s": SECOND, "m": 60 * SECOND, "h": 3600 * SECOND, "d": DAY}

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_EPOCH_DAY = _EPOCH.toordinal()
_EARLIEST = (date.min.toordinal() - _EPOCH_DAY) * DAY
_LATEST = (date.max.toordinal() + 1 - _EPOCH_DAY) * DAY
FIRST_INSTANT, LAST_MICROSECOND = _EARLIEST, _LATEST - 1000
_ZONE = r"(?: ?(?:[Zz]|UTC)| ?([+-])(\d\d)(?::?(\d\d))?)?"
_INSTANT = re.compile(rf"(\d{{4}}-\d\d-\d\d)[Tt ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?{_ZONE}", re.ASCII)
# What the standard library reads exactly, and three times as fast.
_USUAL_INSTANT = re.compile(r"[12]\d{3}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{1,6})?(?:Z|[+-]\d\d:[0-5]\d)", re.ASCII)
_MINUTES = [f"T{minute // 60:02}:{minute % 60:02}:" for minute in range(24 * 60)]
_MINUTE_STARTS = {text: minute * 60 * SECOND for minute, text in enumerate(_MINUTES)}
_UTC_SECONDS = {f"{second:02}{zone}": second * SECOND for second in range(60) for zone in ("Z", "+00:00", "")}
_DATE = re.compile(r"(\d{4}-\d\d-\d\d)(?:Z|([+-])(\d\d):(\d\d))?", re.ASCII)
_AMOUNT = r"(\d{1,12}(?:\.\d{0,30})?|\.\d{1,30})"
_DURATION = re.compile(
    rf"(-)?P(?=.)(?:{_AMOUNT}Y)?(?:{_AMOUNT}M)?(?:{_AMOUNT}W)?(?:{_AMOUNT}D)?"
    rf"(?:T(?=.)(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?)?",
    re.ASCII,
)
_DURATION_UNITS = (12 * MONTH, MONTH, 7 * DAY, DAY, 3600 * SECOND, 60 * SECOND, SECOND)


@lru_cache(maxsize=4096)
def _midnight(day: str) -> int | None:
    try:
        return (date.fromisoformat(day).toordinal() - _EPOCH_DAY) * DAY if _DATE.fullmatch(day) else None
    except ValueError:
        return None


def _in_utc(local: int, sign: str | None, hours: str, minutes: str | None) -> int | None:
    if sign:
        if int(hours) > 23 or int(minutes or 0) > 59:
            return None
        local -= int(sign + "1") * (int(hours) * 60 + int(minutes or 0)) * 60 * SECOND
    return local if _EARLIEST <= local < _LATEST else None


def parse_instant(text: str) -> int | None:
    """An ISO 8601 date and time. No zone means UTC."""
    minute, second = _MINUTE_STARTS.get(text[10:17]), _UTC_SECONDS.get(text[17:])
    if minute is not None and second is not None and (midnight := _midnight(text[:10])) is not None:
        return midnight + minute + second
    if _USUAL_INSTANT.fullmatch(text):
        with suppress(ValueError):
            return from_timedelta(datetime.fromisoformat(text) - _EPOCH)
    if not (found := _INSTANT.fullmatch(text)):
        return None
    day, hours, minutes, seconds, fraction, sign, zone_hours, zone_minutes = found.groups()
    midnight = _midnight(day)
    if midnight is None or minutes > "59" or (seconds and seconds > "59"):
        return None
    clock = (int(hours) * 3600 + int(minutes) * 60 + int(seconds or 0)) * SECOND
    if fraction:
        clock += int(fraction[:9].ljust(9, "0"))
    return _in_utc(midnight + clock, sign, zone_hours, zone_minutes) if clock <= DAY else None


def parse_instants(texts: list[str]) -> list[int | None]:
    """As `parse_instant` for each. Times that follow each other in a log share their minute, which is read once."""
    instants, minute, start = [], "\n", None
    for text in texts:
        if not text.startswith(minute):
            is_usual = text[10:17] in _MINUTE_STARTS
            minute, start = (text[:17], parse_instant(text[:17] + "00")) if is_usual else ("\n", None)
        second = _UTC_SECONDS.get(text[17:])
        instants.append(parse_instant(text) if start is None or second is None else start + second)
    return instants


def parse_day(text: str) -> int | None:
    """The first instant of an ISO 8601 date."""
    found = _DATE.fullmatch(text)
    midnight = _midnight(found[1]) if found else None
    return None if found is None or midnight is None else _in_utc(midnight, found[2], found[3], found[4])


def parse_time(text: str) -> int | None:
    """An instant, or the start of a day."""
    instant = parse_instant(text)
    return parse_day(text) if instant is None else instant


def parse_duration(text: str) -> int | None:
    if not (found := _DURATION.fullmatch(text)):
        return None
    sign, *amounts = found.groups()
    length = sum(int(Decimal(amount) * unit) for amount, unit in zip(amounts, _DURATION_UNITS, strict=True) if amount)
    return -length if sign else length


def from_datetime(moment: datetime) -> int:
    aware = moment if moment.utcoffset() is not None else moment.replace(tzinfo=UTC)
    return from_timedelta(aware - _EPOCH)


def from_timedelta(span: timedelta) -> int:
    return span // _MICROSECOND * 1000


@lru_cache(maxsize=4096)
def _date_text(day_number: int) -> str:
    ordinal = day_number + _EPOCH_DAY
    return "10000-01-01" if ordinal > date.max.toordinal() else date.fromordinal(max(ordinal, 1)).isoformat()


def _fraction(nanoseconds: int) -> str:
    return f".{nanoseconds:09}".rstrip("0") if nanoseconds else ""


def format_instant(instant: int) -> str:
    day_number, clock = divmod(instant, DAY)
    seconds, rest = divmod(clock, SECOND)
    return f"{_date_text(day_number)}{_MINUTES[seconds // 60]}{seconds % 60:02}{_fraction(rest)}Z"


def now() -> int:
    """To the microsecond, which other systems keep."""
    return time.time_ns() // 1000 * 1000


def format_day(start: int) -> str:
    """The date that begins at this instant, with its zone unless that is UTC."""
    day_number = (start + DAY * 7 // 12) // DAY
    minutes = (day_number * DAY - start) // (60 * SECOND)
    zone = f"{'+' if minutes > 0 else '-'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}" if minutes else ""
    return _date_text(day_number) + zone


def format_duration(length: int) -> str:
    days, clock = divmod(abs(length), DAY)
    seconds, rest = divmod(clock, SECOND)
    time = "".join(f"{amount}{unit}" for amount, unit in ((seconds // 3600, "H"), (seconds // 60 % 60, "M")) if amount)
    if seconds % 60 or rest or not length:
        time += f"{seconds % 60}{_fraction(rest)}S"
    return f"{'-' if length < 0 else ''}P{f'{days}D' if days else ''}{'T' if time else ''}{time}"
