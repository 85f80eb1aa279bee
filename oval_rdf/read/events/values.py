"""The one reader of values. Words in a cell, in JSON, in RDF, in an `Event` or after `--feature` all come here.

Words have no datatype, so they are read as the kind of the operands that they will be compared with.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from pyoxigraph import Literal, NamedNode

from oval_rdf.model.caveats import Caveat, Code
from oval_rdf.model.errors import AmbiguousError
from oval_rdf.model.options import Spelling
from oval_rdf.model.terms import LOCAL, POLICY, local_name, spells_iri
from oval_rdf.model.times import SECOND, format_instant
from oval_rdf.model.units import in_unit
from oval_rdf.model.values import CLOCK, EMPTY_SET, SHORT_NUMBER, TYPED, Value, from_literal, from_text, number
from oval_rdf.model.vocabulary import Vocabulary, by_short_name, fold, only_one, short_names
from oval_rdf.read.events.names import NOTHING, event_iri, refuse_too_long, valid_iri
from oval_rdf.read.syntax.spellings import in_zone, spelled_number, spelled_time
from oval_rdf.read.syntax.units import amount_and_unit, unit_named

FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")
_NO_AMOUNT = frozenset({"-", "na", "none", "nil"})
_BOOLEANS = dict.fromkeys(("true", "t", "yes", "y", "on", "1"), True)
_BOOLEANS |= dict.fromkeys(("false", "f", "no", "n", "off", "0"), False)
_CANONICAL_NUMBER = re.compile(r"0|-?[1-9]\d{0,17}|-?(?:0|[1-9]\d{0,17})\.\d{0,17}[1-9]", re.ASCII)
_MAYBE_ONE_NUMBER = re.compile(r"[+-]?(?:\d[\d.]*,\d+|\d{1,3}(?:,\d{3})+(?:\.\d+)?)", re.ASCII)
_SPREADSHEET_ERROR = re.compile(r"#(?:VALUE!|REF!|DIV/0!|NUM!|NULL!|NAME\?|#{2,})|Err:\d{3}")
_NEARLY_A_NUMBER = re.compile(r"[A-Za-z.~<>=' ]{1,8}\d[\d.,]*[A-Za-z ]{0,8}")
_EXAMPLES = {"boolean": "true", "duration": "PT90M", "number": "1234.5", "time": "2026-03-01T12:00:00Z"}
_SET_OPERATORS = ("isAllOf", "isAnyOf", "isNoneOf", "hasPart", "isPartOf")
_LONGEST_SPELLING = 1000  # longer words spell no number, time or name


class Reading(NamedTuple):
    values: tuple[Value, ...]
    caveats: tuple[Caveat, ...] = ()  # without their file


def reader_of(feature: str, vocabulary: Vocabulary, spelling: Spelling | None = None) -> "ValueReader":
    """`spelling` is a table's own, where the table shows it."""
    key = (feature if feature in vocabulary.constraints or feature == POLICY else "", spelling or vocabulary.spelling)
    if key not in vocabulary.readers:
        vocabulary.readers[key] = (_PolicyReader if feature == POLICY else ValueReader)(key[0], vocabulary, key[1])
    reader: ValueReader = vocabulary.readers[key]
    return reader


class ValueReader:
    """Reads the values of one feature. Its methods raise ValueError."""

    def __init__(self, feature: str, vocabulary: Vocabulary, spelling: Spelling) -> None:
        constraints = vocabulary.constraints.get(feature, ())
        operands = {operand for each in constraints for operand in each.operands}
        self._feature = feature
        self._vocabulary = vocabulary
        self._spelling = spelling
        self._kinds = {"number" if operand.as_number is not None else operand.sort for operand in operands}
        self._only_amounts = bool(operands) and all(operand.kind not in ("text", "iri") for operand in operands)
        has_plain_points = not spelling.doubts_point and spelling.decimal_mark != ","
        self._only_plain_numbers = self._only_amounts and self._kinds == {"number"} and has_plain_points
        self._has_units = any(each.unit_name for each in constraints)
        self._has_set_operator = any(each.operator in _SET_OPERATORS for each in constraints)
        self._takes_sets = self._only_amounts or self._has_set_operator
        self._texts = {operand.data for operand in operands if operand.kind == "text"}
        self._lookalikes = {fold(text): text for text in sorted(self._texts)}
        self._listed = {fold(member): text for text in sorted(self._texts) for member in re.split("[|;,]", text)}
        self._listed.pop("", None)
        self._versions: dict[object, set[str]] = {}  # texts that a rule asks for exactly, by the number that they spell
        for operand in (operand for each in constraints if not each.orders for operand in each.operands):
            if operand.sort == "numeral":
                self._versions.setdefault(operand.as_number, set()).add(operand.data)
        self._iris = vocabulary.related.get(feature, frozenset())
        self._iris_by_name = by_short_name(self._iris)
        # What words may be, if the operands call for it. The first that fits has them.
        cases = (
            ("boolean" in self._kinds, self._as_boolean),
            ("time" in self._kinds, self._as_time),
            ("number" in self._kinds, self._as_number),
            ("duration" in self._kinds, self._as_duration),
            (any(map(CLOCK.fullmatch, self._texts)), self._as_time_of_day),
            (bool(self._iris), self._as_iri),
        )
        self._cases: list[Callable[[str], Reading | None]] = [case for applies, case in cases if applies]

    def term(self, term: NamedNode | Literal) -> Reading:
        if isinstance(term, Literal):
            return self.literal(term.value, term.datatype.value)
        refuse_too_long(term.value)
        return self.iri(term.value)

    def iri(self, iri: str) -> Reading:
        meant = self._vocabulary.aliases.get(iri)
        return Reading((Value("iri", meant if meant in self._iris and iri not in self._iris else iri),))

    def _remarked(self, value: Value, code: Code, remark: str) -> Reading:
        return Reading((value,), (Caveat(code, f"an event's {self._feature} {remark}"),))

    def literal(self, lexical: str, datatype: str | None) -> Reading:
        return self._with_unit(from_literal(lexical, datatype)) if datatype in TYPED else self.text(lexical)

    def value(self, given: Value) -> Reading:
        if given.kind == "iri":
            return self.iri(given.data)
        return self.text(given.data) if given.kind == "text" else self._with_unit(given, given.unit)

    def text(self, words: str) -> Reading:
        """Reads words from a syntax that has other types too, so that they are declared as text.

        Such words stand as they are if they can be compared so already, and also if they cannot be read at all.
        """
        refuse_too_long(words)
        is_numeral = "number" in self._kinds and SHORT_NUMBER.fullmatch(words)
        if (not self._kinds or is_numeral or words in self._texts) and not self._spelling.unit:
            return Reading((from_text(words),))
        try:
            return self.cell(words)
        except AmbiguousError:
            raise
        except ValueError:
            return Reading((Value("text", words),))

    def cell(self, words: str) -> Reading:
        if self._only_plain_numbers and SHORT_NUMBER.fullmatch(words):
            return self._with_unit(number(words))
        refuse_too_long(words)
        words = self._bare(words)
        if words not in self._texts:
            if words.lower() in NOTHING or (self._only_amounts and words.lower() in _NO_AMOUNT):
                return Reading(())
            if self._kinds and words in ("[]", "()", "{}"):
                return Reading((EMPTY_SET,))
            if self._kinds and _SPREADSHEET_ERROR.fullmatch(words):
                raise ValueError(f"{words!r} is a spreadsheet's error, not a value; correct the cell or empty it")
            if (members := self._members(words)) is not None:
                readings = [self.cell(member) for member in dict.fromkeys(members)]
                values = tuple(value for each in readings for value in each.values)
                return Reading(values, tuple(caveat for each in readings for caveat in each.caveats))
        if not self._kinds:
            return self._with_unit(_by_its_look(words))
        for case in self._cases if len(words) <= _LONGEST_SPELLING else ():
            if reading := case(words):
                return reading
        return self._as_it_stands(words)

    def _bare(self, words: str) -> str:
        """Without spaces around, and without the mark by which a spreadsheet keeps text from being a formula."""
        words = words.strip()
        is_marked = words[:1] == "'" and words[1:].startswith(FORMULA_MARKS) and words not in self._texts
        return words[1:] if is_marked else words

    def _members(self, words: str) -> list[str] | None:
        """None unless the words list several values."""
        if words in self._iris:
            return None
        if (self._takes_sets or self._kinds == {"iri"}) and words[0] + words[-1] in ("[]", "{}"):
            return [member.strip().strip("\"'[]{}") for member in words[1:-1].split(",")]
        members = re.split("[|;,]" if self._are_commas_between(words) else "[|;]", words)
        if len(members) == 1:
            return None
        names_several = self._kinds == {"iri"} and not self._as_iri(words) and any(map(self._as_iri, members))
        return members if self._takes_sets or names_several else None

    def _are_commas_between(self, words: str) -> bool:
        """Rather than within a number or a date."""
        if "number" not in self._kinds or "time" in self._kinds:
            return "time" not in self._kinds
        if not self._has_set_operator or "," not in words or re.search("[|;]", words):
            return False
        if not _MAYBE_ONE_NUMBER.fullmatch(words):
            return True
        if self._spelling.decimal_mark != "," and (not self._spelling.decimal_mark or re.search(r",\d{3}\b", words)):
            advice = "write several as 1|2, or settle it with --decimal-mark"
            raise AmbiguousError(f"{words[:200]!r} could be one number or several; {advice}")
        return self._spelling.decimal_mark != "," or words.count(",") > 1

    def _as_boolean(self, words: str) -> Reading | None:
        if words.lower() not in _BOOLEANS or ("number" in self._kinds and words.isdigit()):
            return None
        return Reading((Value("boolean", _BOOLEANS[words.lower()]),))

    def _as_time(self, words: str) -> Reading | None:
        instant = spelled_time(words, self._spelling.date_order)
        return None if instant is None else Reading((Value("time", in_zone(instant, words, self._spelling.zone)),))

    def _as_time_of_day(self, words: str) -> Reading | None:
        """As hh:mm:ss in UTC, which is in order as text."""
        instant = spelled_time(f"1970/01/02 {words}", None) if re.match(r"\d\d?:\d\d", words) else None
        if instant is not None and self._spelling.zone:
            if "/" in self._spelling.zone:
                raise AmbiguousError(f"a time of day in {self._spelling.zone} has no sure offset; write it")
            instant = in_zone(instant, words, self._spelling.zone)
        return None if instant is None else Reading((Value("text", format_instant(instant)[11:-1]),))

    def _as_iri(self, words: str) -> Reading | None:
        """The IRI, of those that the policy relates this feature to, that the words are short for."""
        if (words := words.strip()) in self._texts:
            return None
        iri: str | None = self._vocabulary.expand(words)
        iri = self.iri(str(iri)).values[0].data
        if iri not in self._iris:
            iri = only_one(words, self._iris_by_name.get(fold(words), ()), local_name(self._feature))
        return Reading((Value("iri", iri),)) if iri else None

    def _as_number(self, words: str) -> Reading | None:
        try:
            amount = self._amount(words)
        except ValueError as error:
            if self._only_amounts or isinstance(error, AmbiguousError):
                raise
            return None  # beside text operands, such as versions, 1.2.3 is simply text
        if amount is None:
            return self._as_amount_with_unit(words) if self._only_amounts or self._has_units else None
        # As a number, 1.1 would equal the version "1.10".
        is_other_version = self._versions.get(amount.data, {words}) != {words}
        if is_other_version and (padded := [each for each in self._versions[amount.data] if each.lstrip("0") == words]):
            remark = f"holds {words}, which does not equal the policy's {padded[0]!r}; has a spreadsheet dropped zeros?"
            return self._remarked(Value("text", words), "near-miss", remark)
        return Reading((Value("text", words),)) if is_other_version else self._with_unit(amount)

    def _amount(self, words: str) -> Value | None:
        doubts_point = self._spelling.doubts_point and words not in self._texts
        digits = spelled_number(words, self._spelling.decimal_mark, doubts_point=doubts_point)
        return None if digits is None else number(digits)

    def _as_amount_with_unit(self, words: str) -> Reading | None:
        found = amount_and_unit(words)
        if not found or not (amount := self._amount(found[0])):
            return None
        return self._with_unit(amount, unit_named(found[1]))

    def _as_duration(self, words: str) -> Reading | None:
        is_number = self._spelling.unit and words[0].isdigit() and not amount_and_unit(words)
        reading = self._as_amount_with_unit(f"{words} {self._spelling.unit}" if is_number else words)
        return reading if reading and reading.values[0].kind == "duration" else None

    def _with_unit(self, value: Value, unit: str = "") -> Reading:
        """A number's unit is its own, or else its header's. Against a duration, an amount of time is one."""
        if value.kind != "number" or not (unit := unit or self._spelling.unit):
            return Reading((value,))
        value = value._replace(unit=unit)
        if self._kinds == {"duration"} and value.data.is_finite() and (seconds := in_unit(value, "s")) is not None:
            return Reading((Value("duration", int(seconds * SECOND)),))
        if self._has_units or not self._kinds:
            return Reading((value,))
        remark = f"gives the unit {unit!r}, but no rule does, so only the number is compared"
        return self._remarked(value, "doubtful-reading", remark)

    def _as_it_stands(self, words: str) -> Reading:
        value = from_text(words)
        if value.kind != "text" or words in self._texts:
            return Reading((value,))
        looks_like_amount = words[:1].isdigit() or _NEARLY_A_NUMBER.fullmatch(words)
        if self._only_amounts and (self._kinds == {"boolean"} or looks_like_amount):
            kind = min(self._kinds)
            raise ValueError(f"{words[:200]!r} is not a {kind} such as {_EXAMPLES[kind]}")
        if len(words) <= _LONGEST_SPELLING and (meant := self._lookalikes.get(fold(words))):
            remark = f"holds {words!r}, which does not equal the policy's {meant!r}: text is compared exactly"
            return self._remarked(value, "near-miss", remark)
        members = map(fold, re.split("[|;,]", words[:_LONGEST_SPELLING]))
        if meant := next(filter(None, map(self._listed.get, members)), None):
            remark = f"holds {words[:200]!r}, which does not equal the policy's {meant!r}: neither is read as a list"
            return self._remarked(value, "near-miss", remark)
        return Reading((value,))


class _PolicyReader(ValueReader):
    """The policy that an event is under has one name, whatever that looks like."""

    def iri(self, iri: str) -> Reading:
        return self.cell(local_name(iri)) if iri.startswith(LOCAL) else Reading((Value("iri", iri),))

    def literal(self, lexical: str, datatype: str | None) -> Reading:
        return self.cell(lexical)

    def value(self, given: Value) -> Reading:
        return self.iri(given.data) if given.kind == "iri" else self.cell(given.lexical)

    def cell(self, words: str) -> Reading:
        if (words := words.strip()).lower() in NOTHING:
            return Reading(())
        iri = event_iri(self._vocabulary.expand(words))
        if iri not in self._iris:
            # Unlike other names, ids that differ only in their dashes or letter case are not taken for one.
            alike = [each for each in self._iris_by_name.get(fold(words), ()) if words in short_names(each)]
            iri = only_one(words, alike, "policy") or iri
        return Reading((Value("iri", iri),))


def _by_its_look(words: str) -> Value:
    """No rule reads the column. Only what loses nothing is converted: 007 and 1.10 stay text."""
    if _CANONICAL_NUMBER.fullmatch(words):
        return number(words)
    if words in ("true", "false"):
        return Value("boolean", words == "true")
    if words.startswith(("http://", "https://", "urn:")) and spells_iri(words):
        with suppress(ValueError):
            return Value("iri", valid_iri(words))
    return from_text(words)
