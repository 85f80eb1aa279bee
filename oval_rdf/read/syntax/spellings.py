"""Times and numbers as people and spreadsheets write them. What could be read in two ways is an error."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

from oval_rdf.model.errors import AmbiguousError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.times import SECOND, format_instant, from_timedelta, parse_instant, parse_time

_MONTHS = "january february march april may june july august september october november december"
_ZONE = r"(?:UTC|GMT)?(Z|[+-]\d\d(?::?\d\d)?)?"
_CLOCK = rf"(?:(?:,? +(?:at )?|T|:)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([AaPp][Mm])? ?{_ZONE})?"
_WEEKDAY = r"(?:[A-Za-z]{3,9},? )?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_CLOCK}", re.ASCII)
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}|\d\d){_CLOCK}", re.ASCII)
_DAY_MONTH = re.compile(
    rf"{_WEEKDAY}(\d\d?)(?:st|nd|rd|th|\.)?[ /-]([A-Za-z]{{3,9}})\.?,?[ /-](\d{{4}}|(?<=-)\d\d){_CLOCK}", re.ASCII
)
_MONTH_DAY = re.compile(rf"{_WEEKDAY}([A-Za-z]{{3,9}})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{{4}}){_CLOCK}", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d(?:\.\d+)?)(Z|[+-]\d{4})?", re.ASCII)
_ZONED = re.compile(r":\d\d.*(?:Z|UTC|GMT|[+-]\d\d:?\d\d|[+-]\d\d)\Z", re.ASCII)
_OFFSET = re.compile(r"(?:UTC|GMT|Z)? ?(?:([+-])(\d\d?):?(\d\d)?)?", re.ASCII | re.IGNORECASE)
_UNIX = re.compile(r"([1-4]\d{9})(?:\.(\d{1,9})|((?:\d{3}){1,3}))?", re.ASCII)
_NUMBER = re.compile(r"([+\-\u2212]?)([\d.,' \u00a0\u202f\u2019]*\d[.,]?)([eE][+-]?\d{1,4})?", re.ASCII)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:(\D)\d{3})(?:\1\d{3})*", re.ASCII)


def _ambiguous(text: str, doubt: str) -> AmbiguousError:
    return AmbiguousError(f"in {text!r} {doubt}")


def order_shown_by(text: str) -> str | None:
    """dmy or mdy if this date can be read in only that way, "either" if in both, and None if it is no such date."""
    found = _YEAR_LAST.fullmatch(text)
    if not found or found[2] == "." or len(found[4]) == 2:
        return None
    return "dmy" if int(found[1]) > 12 else "mdy" if int(found[3]) > 12 else "either"


def spelled_time(text: str, date_order: str | None) -> int | None:
    """None if the text is no date. Raises ValueError if it is one that cannot be read."""
    if (instant := parse_time(text)) is not None:
        return instant
    text = " ".join(text.translate(_FULL_WIDTH).split())
    if found := _COMPACT.fullmatch(text):
        return parse_instant("{}-{}-{}T{}:{}:{}{}".format(*found.groups("")))
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day, *clock = found.groups("")
    elif found := _YEAR_LAST.fullmatch(text):
        day, mark, month, year, *clock = found.groups("")
        if len(year) == 2 and not date_order:
            raise _ambiguous(text, "the year could be first or last; --date-order dmy or mdy says it is last")
        order = date_order or ("dmy" if mark == "." or int(day) == int(month) else order_shown_by(text))
        if order == "either":
            raise _ambiguous(text, "the day and the month could be swapped; settle it with --date-order dmy or mdy")
        day, month = (month, day) if order == "mdy" else (day, month)
    elif found := _DAY_MONTH.fullmatch(text) or _MONTH_DAY.fullmatch(text):
        day, name, year, *clock = found.groups("")
        day, name = (day, name) if day.isdigit() else (name, day)
        months = [number for number, month in enumerate(_MONTHS.split(), 1) if month.startswith(name.lower())]
        if not months:
            return None
        month = str(months[0])
    else:
        return None
    hours, minutes, seconds, half, zone = clock
    hour = int(hours or 0) % 12 + 12 * (half.lower() == "pm") if half and int(hours) <= 12 else int(hours or 0)
    date = f"{'20' * (len(year) == 2)}{year}-{month:0>2}-{day:0>2}"
    instant = parse_instant(f"{date}T{hour:02}:{minutes or '00'}:{seconds or '00'}{zone}")
    if instant is None:
        raise ValueError(f"{text!r} is not a date that exists" + (f" in the order {date_order}" if date_order else ""))
    return instant


def event_time(text: str, options: ReadOptions) -> int:
    """Raises ValueError."""
    if (instant := spelled_time(text, options.date_order)) is not None:
        return instant
    if re.fullmatch(r"20\d{6}", text) and (instant := parse_time(f"{text[:4]}-{text[4:6]}-{text[6:]}")) is not None:
        return instant
    if found := _UNIX.fullmatch(text):
        return int(found[1]) * SECOND + int((found[2] or found[3] or "").ljust(9, "0"))
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        advice = "format the column as a date and save again"
        raise ValueError(f"the time {text} looks like a spreadsheet's day number; {advice}")
    raise ValueError(f"{text!r} is not a time such as 2026-03-01T12:00:00Z")


def time_in_zone(text: str, zone: str, options: ReadOptions) -> int:
    """The zone is what a header or another cell names. A time that has its own keeps that. Raises ValueError."""
    return in_zone(event_time(text, options), text, zone)


def in_zone(local: int, text: str, zone: str) -> int:
    """`local` is what the text means in UTC."""
    if not zone or _ZONED.search(text) or _UNIX.fullmatch(text):
        return local
    if found := _OFFSET.fullmatch(zone):
        sign, hours, minutes = found.groups("0")
        return local - (-1 if sign == "-" else 1) * (int(hours) * 60 + int(minutes)) * 60 * SECOND
    try:
        # Abbreviations such as EST say nothing sure about summer time.
        region = ZoneInfo(zone if "/" in zone else "")
    except (KeyError, ValueError, OSError):
        examples = "neither an offset such as +02:00 nor a name such as Europe/Oslo"
        raise AmbiguousError(f"the zone {zone!r} is {examples}") from None
    moment = datetime.fromisoformat(format_instant(local)[:19]).replace(tzinfo=region)
    if moment.utcoffset() != (offset := moment.replace(fold=1).utcoffset()) or offset is None:
        raise AmbiguousError(f"{text!r} falls where the clocks change in {zone}; write its offset")
    return local - from_timedelta(offset)


def looks_like_time(text: str) -> bool:
    try:
        return spelled_time(text, None) is not None or bool(_UNIX.fullmatch(text))
    except ValueError:
        return True


def spelled_number(text: str, mark: str | None, *, doubts_point: bool) -> str | None:
    """The number with a decimal point and no grouping; None if the text is no number. Raises ValueError.

    `doubts_point`: the file comes from where 1.234 may be over a thousand.
    """
    if not (found := _NUMBER.fullmatch(text.translate(_FULL_WIDTH))):
        return None
    sign, digits, exponent = found.groups("")
    if mark is None:
        last = max(".,", key=digits.rfind)
        grouped = _GROUPED.fullmatch(digits)
        if grouped and digits.count(last) == 1 and (last == "," or doubts_point) and not exponent:
            raise _ambiguous(text, "the mark could be decimal or for thousands; settle it with --decimal-mark , or .")
        mark = last if digits.count(last) == 1 else "?"
    whole, point, fraction = digits.partition(mark)
    if not (whole.isdigit() or _GROUPED.fullmatch(whole) or not whole) or not (fraction.isdigit() or not fraction):
        raise ValueError(f"{text!r} is not a number" + (f" with the decimal mark {mark!r}" if point else ""))
    minus = "" if sign in ("", "+") else "-"
    return f"{minus}{re.sub('[^0-9]', '', whole) or 0}{'.' if fraction else ''}{fraction}{exponent}"
