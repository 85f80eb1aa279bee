"""A cell has no datatype, so it is read as the kind of the operands that it will be compared with."""

import re

from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import ORDERINGS
from oval_rdf.model.terms import local_name, spells_iri
from oval_rdf.model.values import CLOCK, SHORT_NUMBER, Value, from_text, number
from oval_rdf.model.vocabulary import Vocabulary, fold, only_one, short_names
from oval_rdf.read.events import valid_iri
from oval_rdf.read.spellings import spelled_clock, spelled_number, spelled_time

NOTHING = frozenset({"", "null", "\\n", "n/a", "#n/a", "nan"})
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")
_NO_AMOUNT = frozenset({"-", "na", "none", "nil"})
_BOOLEANS = dict.fromkeys(("true", "t", "yes", "y", "on", "1"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "off", "0"), False
)
_CANONICAL_NUMBER = re.compile(r"0|-?[1-9]\d{0,17}|-?(?:0|[1-9]\d{0,17})\.\d{0,17}[1-9]", re.ASCII)
_WITH_UNIT = re.compile(
    r"(?:([$€£¥]|[A-Z]{3} ) ?)?([+\-\u2212]?[\d.,' \u00a0\u202f]*\d) ?([^\W\d_][\w/²³ ]*|[%$€£¥°].{0,2})?"
)
_SPREADSHEET_ERROR = re.compile(r"#(?:VALUE!|REF!|DIV/0!|NUM!|NULL!|NAME\?|#{2,})|Err:\d{3}")
_EXAMPLES = {"boolean": "true", "duration": "PT90M", "number": "1234.5", "time": "2026-03-01T12:00:00Z"}
_NEARLY_A_NUMBER = re.compile(r"[A-Za-z.~<>=' ]{1,8}\d[\d.,]*[A-Za-z ]{0,8}")
_SET_OPERATORS = ("isAllOf", "isAnyOf", "isNoneOf", "hasPart", "isPartOf")


class CellReader:
    """Reads the cells of one feature. Its methods raise ValueError."""

    def __init__(
        self, feature: str, vocabulary: Vocabulary, options: ReadOptions, *, doubts_point: bool = False
    ) -> None:
        constraints = vocabulary.constraints.get(feature, ())
        operands = {operand for each in constraints for operand in each.operands}
        self.remarks: set[str] = set()  # what to warn of, each to follow the column's name
        self._vocabulary = vocabulary
        self._options = options
        self._doubts_point = doubts_point
        self._kinds = {"number" if operand.as_number is not None else operand.sort for operand in operands}
        self._only_amounts = bool(operands) and all(operand.kind not in ("text", "iri") for operand in operands)
        has_plain_points = not doubts_point and options.decimal_mark != ","
        self._only_numbers = self._only_amounts and self._kinds == {"number"} and has_plain_points
        self._texts = {operand.data for operand in operands if operand.kind == "text"}
        self._lookalikes = {fold(text): text for text in sorted(self._texts)}
        self._has_clocks = any(map(CLOCK.fullmatch, self._texts))
        self._numerals = {
            operand
            for each in constraints
            if each.operator not in ORDERINGS
            for operand in each.operands
            if operand.sort == "numeral"
        }
        self._takes_sets = self._only_amounts or any(each.operator in _SET_OPERATORS for each in constraints)
        self._related = vocabulary.related.get(feature, frozenset())
        self._by_name: dict[str, list[str]] = {}
        for iri in self._related:
            for name in short_names(iri):
                self._by_name.setdefault(fold(name), []).append(iri)
        self._what = local_name(feature)

    def values(self, cell: str) -> list[Value]:
        if self._only_numbers and SHORT_NUMBER.fullmatch(cell):
            return [number(cell)]
        text = cell.strip()
        if text[:1] == "'" and text[1:].startswith(FORMULA_MARKS) and text not in self._texts:
            text = text[1:]  # the mark by which a spreadsheet keeps text from being a formula
        if text not in self._texts and (text.lower() in NOTHING or (self._only_amounts and text.lower() in _NO_AMOUNT)):
            return []
        if self._kinds and text not in self._texts and _SPREADSHEET_ERROR.fullmatch(text):
            raise ValueError(f"{text!r} is a spreadsheet's error, not a value; correct the cell or empty it")
        if self._takes_sets and text not in self._texts and text not in self._related:
            if text[0] + text[-1] in ("[]", "{}"):
                members = [member.strip().strip("\"'[]{}") for member in text[1:-1].split(",")]
                return [value for member in members for value in self.values(member)]
            # A comma may be part of a number or a date.
            members = re.split("[|;]" if self._kinds & {"number", "time"} else "[|;,]", text)
            if len(members) > 1:
                return [value for member in members for value in self.values(member)]
        elif self._kinds == {"iri"} and len(members := re.split("[|;,]", text)) > 1:
            is_listing = not self.named(text) and any(self.named(member.strip()) for member in members)
            if is_listing:
                return [value for member in members for value in self.values(member)]
        return [self._value(text)]

    def named(self, text: str) -> Value | None:
        """The IRI, of those that the policy relates this feature to, that the text is short for."""
        if text in self._texts:
            return None
        expanded = self._vocabulary.expand(text)
        iri = expanded if expanded in self._related else only_one(text, self._by_name.get(fold(text), ()), self._what)
        return Value("iri", iri) if iri else None

    def _value(self, text: str) -> Value:
        kinds = self._kinds
        if not kinds:
            return _by_its_look(text)
        if "boolean" in kinds and text.lower() in _BOOLEANS and not ("number" in kinds and text.isdigit()):
            return Value("boolean", _BOOLEANS[text.lower()])
        if "time" in kinds and (instant := spelled_time(text, self._options.date_order)) is not None:
            return Value("time", instant)
        if "number" in kinds and (amount := self._amount(text)):
            # As a number, 1.1 would equal the version "1.10".
            is_lookalike = any(each.as_number == amount.data and each.data != text for each in self._numerals)
            return Value("text", text) if is_lookalike else amount
        if self._has_clocks and (clock := spelled_clock(text)):
            return Value("text", clock)
        value = self.named(text) or from_text(text)
        is_garbled = kinds == {"boolean"} or text[0].isdigit() or _NEARLY_A_NUMBER.fullmatch(text)
        if value.kind == "text" and self._only_amounts and is_garbled:
            raise ValueError(f"{text!r} is not a {min(kinds)} such as {_EXAMPLES[min(kinds)]}")
        if value.kind == "text" and text not in self._texts and (meant := self._lookalikes.get(fold(text))):
            self.remarks.add(f"holds {text!r}, which does not equal the policy's {meant!r}: text is compared exactly")
        return value

    def _amount(self, text: str) -> Value | None:
        with_unit = _WITH_UNIT.fullmatch(text) if self._only_amounts else None
        try:
            digits = spelled_number(
                text, self._options.decimal_mark, doubts_point=self._doubts_point and text not in self._texts
            )
            if digits is None and with_unit and not (with_unit[1] and with_unit[3]):
                digits = spelled_number(with_unit[2], self._options.decimal_mark, doubts_point=self._doubts_point)
                unit = (with_unit[1] or with_unit[3] or "").strip()
                self.remarks.add(f"gives the unit {unit!r}; units are not converted, so only the number is compared")
            return None if digits is None else number(digits)
        except ValueError as error:
            # Beside text operands, such as versions, 1.2.3 is simply text.
            if self._only_amounts or "--decimal-mark" in str(error):
                raise
            return None


def _by_its_look(text: str) -> Value:
    """No rule reads the column. Only what loses nothing is converted: 007 and 1.10 stay text."""
    if _CANONICAL_NUMBER.fullmatch(text):
        return number(text)
    if text in ("true", "false"):
        return Value("boolean", text == "true")
    if text.startswith(("http://", "https://", "urn:")) and spells_iri(text):
        try:
            return Value("iri", valid_iri(text))
        except ValueError:
            pass
    return from_text(text)
