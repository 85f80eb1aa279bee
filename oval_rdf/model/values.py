"""Values in normal form: what a feature holds and what a constraint compares it with."""

import re
from ctypes import c_float
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from oval_rdf.model import times
from oval_rdf.model.terms import RDF, XSD, iris

Kind = Literal["number", "text", "iri", "time", "day", "duration", "boolean"]

_DECIMAL = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)", re.ASCII)
_NUMBER = re.compile(rf"{_DECIMAL.pattern}(?:[eE][+-]?\d{{1,9}})?|[+-]?(?:INF|inf|Infinity)", re.ASCII)
SHORT_NUMBER = re.compile(r"-?\d{1,18}(?:\.\d{1,18})?", re.ASCII)  # needs no check on its precision
CLOCK = re.compile(r"(\d\d:\d\d:\d\d)(\.\d+)?(?:Z|[+-]00:00)?", re.ASCII)
NUMERIC_TYPES = iris(XSD, "decimal double float integer long int short byte unsignedLong unsignedInt unsignedShort")
NUMERIC_TYPES |= iris(XSD, "unsignedByte nonNegativeInteger positiveInteger nonPositiveInteger negativeInteger")
_TIME_TYPES = iris(XSD, "dateTime dateTimeStamp date datetime")
_DURATION_TYPES = iris(XSD, "duration dayTimeDuration yearMonthDuration")
TYPED = NUMERIC_TYPES | _TIME_TYPES | _DURATION_TYPES | iris(XSD, "time boolean")  # any other datatype is text
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_ESCAPES = {code: f"\\u{code:04X}" for code in (*range(0x20), 0x7F, 0x85, 0x2028, 0x2029)}
_ESCAPES |= str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t"})
_DATATYPES = {"text": "string", "iri": "anyURI", "time": "dateTime", "day": "date", "duration": "dayTimeDuration"}
_TIME_TEXTS = {"time": times.format_instant, "day": times.format_day, "duration": times.format_duration}


class Value(NamedTuple):
    """`data` is a Decimal, a str, a bool, or nanoseconds for a time, a duration or the start of a day."""

    kind: Kind
    data: Any
    unit: str = ""  # of a number that an event gives
    length: int = times.DAY  # of a day, which differs where the clocks change

    @property
    def end(self) -> int:
        """Of a day."""
        return int(self.data) + self.length

    @property
    def lexical(self) -> str:
        if self.kind in _TIME_TEXTS:
            return _TIME_TEXTS[self.kind](self.data)
        if self.kind == "number":
            return _plain(self.data) if fits_decimal(self.data) else repr(float(self.data)).replace("inf", "INF")
        return str(self.data).lower() if self.kind == "boolean" else str(self.data)

    @property
    def datatype(self) -> str:
        if self.kind != "number":
            return XSD + _DATATYPES.get(self.kind, self.kind)
        if not fits_decimal(self.data):
            return XSD + "double"
        return XSD + ("integer" if self.data == int(self.data) and abs(self.data) < 2**63 else "decimal")

    @property
    def ntriples(self) -> str:
        if self.kind == "iri":
            return f"<{self.data}>"
        if self.kind == "number" and SHORT_NUMBER.fullmatch(text := str(self.data)):
            text = text.rstrip("0").rstrip(".") if "." in text else text
            return f'"{text if self.data else 0}"^^<{XSD}{"decimal" if "." in text else "integer"}>'
        return quoted(self.data) if self.kind == "text" else f'"{self.lexical}"^^<{self.datatype}>'

    @property
    def sort(self) -> str:
        """The kind, as far as it decides what an event's value can be ordered against."""
        if self.kind == "text" and self.as_number is not None:
            return "numeral"
        return "time" if self.kind == "day" else "empty" if self == EMPTY_SET else self.kind

    @property
    def as_number(self) -> Decimal | None:
        """The number that this value is or, being text, spells."""
        if self.kind == "text" and _DECIMAL.fullmatch(self.data) and fits_decimal(Decimal(self.data)):
            return Decimal(self.data)
        return self.data if self.kind == "number" else None


# The one value of a feature that is stated to have none, unlike one that is missing.
EMPTY_SET = Value("iri", RDF + "nil")


def quoted(text: str) -> str:
    """A string literal of N-Triples and Turtle."""
    return f'"{text.translate(_ESCAPES)}"'


def fits_decimal(amount: Decimal) -> bool:
    """Whether Oxigraph's fixed-point decimals, and so the queries, hold this number exactly."""
    return amount.is_finite() and amount.copy_abs() < 10**20 and len(_plain(amount).partition(".")[2]) <= 18


def _plain(amount: Decimal) -> str:
    text = format(amount, "f") if amount else "0"
    return text.rstrip("0").rstrip(".") if "." in text else text


def number(text: str) -> Value:
    """Raises ValueError unless the text spells a number that can be compared exactly."""
    if SHORT_NUMBER.fullmatch(text):
        return Value("number", Decimal(text))
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{text!r} is not a number")
    amount = Decimal(text)
    if not fits_decimal(amount) and "e" in text.lower():
        return _rounded(text, "double")
    if not fits_decimal(amount) and Decimal(repr(float(amount))) != amount:
        raise ValueError(f"{text} has more digits than can be compared exactly (20 before the point, 18 after)")
    return Value("number", amount)


def _rounded(text: str, precision: str) -> Value:
    """Any numeral is a valid double or float. It stands for the shortest one that rounds to the same."""
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{text!r} is not a number")
    amount = float(text)
    if precision == "float":
        single = c_float(amount).value
        shortest = (float(f"{single:.{digits}g}") for digits in range(1, 10))
        amount = next(each for each in shortest if c_float(each).value == single)
    return Value("number", Decimal(repr(amount)))


def from_text(text: str) -> Value:
    """Text, unless it spells an ISO time, date or duration."""
    if text[4:5] == "-":
        if (instant := times.parse_instant(text)) is not None:
            return Value("time", instant)
        if (start := times.parse_day(text)) is not None:
            return Value("day", start)
    if text.startswith(("P", "-P")) and (length := times.parse_duration(text)) is not None:
        return Value("duration", length)
    return Value("text", text)


def from_literal(lexical: str, datatype: str | None) -> Value:
    """Raises ValueError if the literal is not what its datatype says. Unknown datatypes are text."""
    if datatype not in TYPED:
        return from_text(lexical)
    text = lexical.strip()
    if datatype in (XSD + "double", XSD + "float"):
        return _rounded(text, datatype.removeprefix(XSD))
    if datatype in NUMERIC_TYPES:
        return number(text)
    if datatype == XSD + "boolean":
        if text.lower() not in _BOOLEANS:
            raise ValueError(f"{lexical!r} is neither true nor false")
        return Value("boolean", _BOOLEANS[text.lower()])
    if datatype == XSD + "time":
        if clock := CLOCK.fullmatch(re.sub(r"\A(\d\d:\d\d)(?!:)", r"\1:00", text)):
            written = clock[1] + (clock[2] or "").rstrip("0").rstrip(".")
            return Value("text", "00:00:00" if written == "24:00:00" else written)
        raise ValueError(f"{lexical!r} is not a time of day in UTC such as 17:00:00; other zones cannot be compared")
    value = from_text(text)
    if datatype in _TIME_TYPES and value.kind not in ("time", "day"):
        raise ValueError(f"{lexical!r} is not a date or time such as 2026-03-01 or 2026-03-01T12:00:00Z")
    if datatype in _DURATION_TYPES and value.kind != "duration":
        raise ValueError(f"{lexical!r} is not a duration such as P30D or PT90M")
    return value


def from_python(thing: object) -> Value:
    """A Python value other than text. Raises ValueError for what is no value."""
    match thing:
        case Value():
            return thing
        case bool():
            return Value("boolean", thing)
        case int() | float() | Decimal():
            return number(str(thing))
        case datetime():
            return Value("time", times.from_datetime(thing))
        case date():
            return from_text(thing.isoformat())
        case timedelta():
            return Value("duration", times.from_timedelta(thing))
    raise ValueError(f"a {type(thing).__name__} is not text, a number, a boolean, a time or a duration")
