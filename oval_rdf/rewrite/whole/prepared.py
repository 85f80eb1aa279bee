"""What `convert --policy` writes on each event for these queries, since standard SPARQL cannot derive it."""

import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from urllib.parse import quote

from oval_rdf.model.clock import is_derived
from oval_rdf.model.columns import Selected, key_of
from oval_rdf.model.event import Feature, Record, feature
from oval_rdf.model.gauges import OTHER_UNIT, SCALE, Amount, own_amount
from oval_rdf.model.policy import SCOPES
from oval_rdf.model.rules import Rules
from oval_rdf.model.spans import Span
from oval_rdf.model.terms import DERIVED, OVAL, digest, local_name
from oval_rdf.model.times import FIRST_INSTANT, LAST_MICROSECOND, SECOND
from oval_rdf.model.units import INCOMPARABLE, decimal_of, scale_of
from oval_rdf.model.values import Value

MARK = DERIVED + "preparedAs"


def _name(what: str, aspect: str, detail: object) -> str:
    return f"{DERIVED}{what}-{re.sub('[^A-Za-z0-9]', '', local_name(aspect))[:40]}-{digest(f'{aspect} {detail}', 4)}"


def key_property(aspect: str) -> str:
    """It has at most one value, without spaces."""
    return OVAL + aspect if aspect in SCOPES else aspect if is_derived(aspect) else _name("key", aspect, "")


def amount_property(column: Selected) -> str:
    return _name("amount", column.aspect, (column.scope, column.unit, column.is_duration))


def later_property(*spans: Span) -> str:
    return DERIVED + "time" + "".join(f"-plus-{each.lexical}" for each in spans)


def earlier_property(span: Span) -> str:
    return f"{DERIVED}time-minus-{span.lexical}"


def exported_amount(column: Selected, amount: Amount) -> Value:
    """In seconds, bits or the like, of which other units are exact multiples."""
    factor = (
        Fraction(1, SECOND)
        if column.is_duration
        else (scale_of(column.unit).factor if column.unit else 1) / Fraction(SCALE)
    )
    return Value("number", decimal_of(amount * factor))


class Preparation:
    def __init__(self, rules: Rules) -> None:
        self._values: dict[str, Callable[[Record], Value | None]] = dict(_derivations(rules))
        self.is_always_needed = bool(self._values or rules.clocks)
        names = sorted({*self._values, *rules.conversions, *(clock.iri for clock in rules.clocks)})
        self.mark = digest(" ".join(names)) if names else ""  # shows that an event has all of them

    def features(self, record: Record) -> list[Feature]:
        values = {name: value_of(record) for name, value_of in self._values.items()}
        values[MARK] = Value("text", self.mark) if self.mark else None
        return [feature(None, name, value) for name, value in values.items() if value]


def _derivations(rules: Rules) -> Iterator[tuple[str, Callable[[Record], Value | None]]]:
    for number in sorted(rules.tracked):
        rule, parent = rules[number], rules.parent_of(number)
        for aspect in (each for each in rule.usage.keys if each not in SCOPES and not is_derived(each)):
            yield key_property(aspect), partial(_key, aspect)
        for column in rules.gauges[number].amounts if number in rules.gauges else ():
            yield amount_property(column), partial(_amount, column)
        if rule.usage.window:
            yield earlier_property(rule.usage.window), partial(_earlier, rule.usage.window)
        chains: list[tuple[Span, ...]] = [
            (span,)
            for leaf in rule.leaves
            if leaf.measure and leaf.measure.since is None
            for span in leaf.measure.spans
        ]
        if within := rule.usage.within:
            chains.append((parent.usage.within.span, within.span) if parent and parent.usage.within else (within.span,))
        yield from ((later_property(*chain), partial(_later, chain)) for chain in chains)


def _key(aspect: str, record: Record) -> Value | None:
    (part,) = key_of((aspect,), record, None)
    return Value("text", quote(part, safe="/:#", errors="replace")) if part else None


def _amount(column: Selected, record: Record) -> Value | None:
    amount = own_amount(column, *column.values_in(record))
    return exported_amount(column, amount) if amount >= 0 else INCOMPARABLE if amount == OTHER_UNIT else None


def _earlier(span: Span, record: Record) -> Value:
    return Value("time", max(span.before(record.time), FIRST_INSTANT))


def _later(spans: tuple[Span, ...], record: Record) -> Value:
    instant = record.time
    for span in spans:
        instant = span.after(instant)
    return Value("time", min(instant, LAST_MICROSECOND))
