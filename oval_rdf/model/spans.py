"""Durations as they are added to times: XSD counts months by the calendar, so P1M has no one length."""

import re
from calendar import monthrange
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from oval_rdf.model.times import DAY, MONTH, format_duration, parse_duration

_CALENDAR_PART = re.compile(r"P(?:([\d.]+)Y)?(?:([\d.]+)M)?")
_EPOCH_DAY = date(1970, 1, 1).toordinal()
_MONTHS = range(date.min.year * 12, date.max.year * 12 + 12)


class Span(NamedTuple):
    months: int
    length: int  # nanoseconds

    def after(self, instant: int) -> int:
        return (_months_later(instant, self.months) if self.months else instant) + self.length

    def before(self, instant: int) -> int:
        return (_months_later(instant, -self.months) if self.months else instant) - self.length

    def outlasts(self, instant: int) -> int:
        """The first time at which the instant no longer lies within this span before it."""
        end = self.after(instant)
        while self.before(end) < instant:
            end += DAY - end % DAY
        return end

    @property
    def lexical(self) -> str:
        rest = format_duration(self.length)
        return f"P{self.months}M{rest[1:] if self.length else ''}" if self.months else rest


def parse_span(text: str) -> Span | None:
    """None unless it is a duration that is not negative. A part of a month is a part of the mean one."""
    length, calendar = parse_duration(text), _CALENDAR_PART.match(text)
    if length is None or calendar is None:
        return None
    months = int(12 * Decimal(calendar[1] or 0) + Decimal(calendar[2] or 0))
    return Span(months, length - months * MONTH)


def _months_later(instant: int, months: int) -> int:
    """In UTC. A day that the month lacks becomes its last."""
    day_number, clock = divmod(instant, DAY)
    day = date.fromordinal(min(max(day_number + _EPOCH_DAY, 1), date.max.toordinal()))
    if (total := day.year * 12 + day.month - 1 + months) not in _MONTHS:
        return instant + months * MONTH
    year, month = total // 12, total % 12 + 1
    moved = date(year, month, min(day.day, monthrange(year, month)[1]))
    return (moved.toordinal() - _EPOCH_DAY) * DAY + clock
