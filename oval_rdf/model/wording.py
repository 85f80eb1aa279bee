"""Rules, conditions and events in plain words."""

import re
from collections.abc import Sequence
from functools import lru_cache
from urllib.parse import unquote

from oval_rdf.model.clock import WEEKDAYS, clock_of
from oval_rdf.model.event import TRANSFER, Record
from oval_rdf.model.policy import Component, Condition, Constraint, Rule
from oval_rdf.model.spans import Span
from oval_rdf.model.terms import COUNT, DATE_TIME, LOCAL, MINTED, local_name
from oval_rdf.model.times import DAY, SECOND, format_instant
from oval_rdf.model.usage import PLAIN_COUNT
from oval_rdf.model.values import EMPTY_SET, Value

_OPERATORS = {"eq": "", "neq": "other than ", "isAnyOf": "one of ", "isNoneOf": "none of ", "isAllOf": "all of "}
_OPERATORS |= {"lt": "less than ", "lteq": "at most ", "gt": "more than ", "gteq": "at least "}
_OPERATORS |= {"hasPart": "something that includes ", "isPartOf": "within ", "isA": "a kind of "}
_TIME_OPERATORS = {"lt": "before ", "lteq": "no later than ", "gt": "after ", "gteq": "no earlier than "}
_CLOCK_WORDS = {"timeOfDay": "time of day", "hourOfDay": "hour", "dayOfWeek": "day of the week"}
_CLOCK_WORDS |= {"daysSinceMonday": "day of the week", "dayOfMonth": "day of the month"}
_CLOCK_WORDS |= {"weekOfYear": "week of the year", "monthOfYear": "month of the year"}
_SPAN_UNITS = (("day", DAY), ("hour", 3600 * SECOND), ("minute", 60 * SECOND))
_VERBS = {"permission": "may", "prohibition": "must not"}
_UNTELLING = {"me", "i", "id", "it", "this", ""}
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_LISTED = 6


def printable(text: str) -> str:
    """Text that stays on its line and cannot steer a terminal."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


@lru_cache(maxsize=1024)
def short(iri: str) -> str:
    """As little of an IRI as still tells a person which thing is meant."""
    if iri.startswith(LOCAL):
        return unquote(iri[len(LOCAL) :]) or iri
    stem = iri.removesuffix("/")
    cut = max(stem.rfind("/"), stem.rfind("#"))
    if cut < 0 or stem[cut - 1] == "/" or stem[cut + 1 :].lower() in _UNTELLING:
        return iri
    if stem[cut + 1].isdigit():
        cut = stem.rfind("/", 0, cut)
    return iri[cut + 1 :]


def listing(items: Sequence[str], last: str = "or", total: int | None = None) -> str:
    total = len(items) if total is None else total
    if total > _LISTED:
        return f"{', '.join(items[: _LISTED - 2])} {last} {total - _LISTED + 2} more"
    return f" {last} ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def plural(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def value_words(value: Value) -> str:
    if value.kind == "text":
        return f'"{value.data[:200]}{"…" if len(value.data) > 200 else ""}"'
    if value == EMPTY_SET:
        return "empty"
    return short(value.data) if value.kind == "iri" else f"{value.lexical} {value.unit}".rstrip()


def subject_words(constraint: Constraint) -> str:
    if clock := clock_of(constraint.left):
        return f"the {_CLOCK_WORDS.get(clock.name, clock.name)} in {clock.zone}"
    name = {DATE_TIME: "the time", COUNT: "the count"}.get(constraint.left)
    whose = f"the {constraint.scope}'s " if constraint.scope in ("party", "asset") else ""
    measure = constraint.measure or PLAIN_COUNT
    if measure.kind == "elapsed":
        return f"the time since {'the first use' if measure.since is None else format_instant(measure.since)}"
    if measure.kind != "count":
        name = "the total duration" if measure.kind == "metered" else f"the total of {whose}{short(constraint.left)}"
    if measure.status:
        is_duration = constraint.operands[0].kind == "duration"
        name = (
            f"{name}, with {span_words(Span(0, int(measure.status))) if is_duration else measure.status} used before,"
        )
    return name or whose + short(constraint.left)


def span_words(span: Span, *, one: str = "1 ") -> str:
    """`7 days`, or `1 hour 30 minutes`."""
    parts, rest = [plural(span.months, "month")] if span.months else [], abs(span.length)
    for name, length in _SPAN_UNITS:
        amount, rest = divmod(rest, length)
        parts += [plural(amount, name)] if amount else []
    if rest or not parts:
        parts.append(f"{rest / SECOND:g} second{'' if rest == SECOND else 's'}")
    words = "-" * (span.length < 0) + " ".join(parts)
    return one + words[2:] if len(parts) == 1 and words.startswith("1 ") else words


def operand_words(constraint: Constraint, value: Value) -> str:
    """A value as it reads beside this constraint."""
    if not (clock := clock_of(constraint.left)):
        return (
            span_words(Span(0, value.data)) if constraint.measure and value.kind == "duration" else value_words(value)
        )
    first = {"dayOfWeek": 1, "daysSinceMonday": 0}.get(clock.name)
    is_weekday = first is not None and value.kind == "number" and value.data - first in range(7)
    return WEEKDAYS[int(value.data - first)] if is_weekday else value.lexical


def demand_words(constraint: Constraint) -> str:
    """What the value must be: `at most 400`."""
    operator = _OPERATORS[constraint.operator]
    if constraint.operands[0].kind in ("time", "day") or clock_of(constraint.left):
        operator = _TIME_OPERATORS.get(constraint.operator, operator)
    if constraint.test:
        operator = f"{local_name(constraint.test.iri)} " if constraint.test.tokens else f"not {operator}"
    conjunction = "and" if constraint.operator in ("isAllOf", "hasPart", "neq") else "or"
    shown = [operand_words(constraint, each) for each in constraint.operands[:_LISTED]]
    if constraint.measure and constraint.measure.spans:
        shown = list(map(span_words, constraint.measure.spans[:_LISTED]))
    unit = constraint.unit_name or (constraint.unit and short(constraint.unit))
    return operator + listing(shown, conjunction, len(constraint.operands)) + (f" {unit}" if unit else "")


def condition_words(condition: Condition, depth: int = 0) -> str:
    if isinstance(condition, Constraint):
        if condition.always_holds:
            return "it is done before use"
        if condition.is_function:
            return f"any {short(condition.left)} is {value_words(condition.operands[0])}"
        return f"{subject_words(condition)} is {demand_words(condition)}"
    if len(condition.operands) == 1:
        return condition_words(condition.operands[0], depth)
    if depth > 3:
        return f"({plural(len(condition.operands), 'further condition')})"
    shown = condition.operands if condition.operator != "or" else condition.operands[:_LISTED]
    parts = [condition_words(operand, depth + 1) for operand in shown]
    if len(parts) < len(condition.operands):
        parts[2:] = [f"one of {len(condition.operands) - 2} more"]
    if condition.operator == "xone":
        return f"exactly one of ({'; '.join(parts)})"
    joined = (" or " if condition.operator == "or" else " and ").join(parts)
    return f"({joined})" if depth else joined


def component_words(choices: Sequence[Component], otherwise: str, last: str = "or") -> str:
    def one(choice: Component) -> str:
        name = short(choice.terms[0]) if choice.terms else otherwise
        if choice.kinds:
            name = f"any {listing([short(kind) for kind in choice.kinds])}"
        refinements = " and ".join(condition_words(each, len(choice.refinements) > 1) for each in choice.refinements)
        return f"{name} (where {refinements})" if refinements else name

    return listing([one(choice) for choice in choices[:_LISTED]], last, len(choices)) or otherwise


def rule_words(rule: Rule) -> str:
    """`Alice may read Book if pages is at most 400`. A duty's or remedy's own duties are not included."""
    last = "and" if rule.is_duty else "or"
    doer = "that party" if "party" in rule.usage.keys else "someone"
    who = component_words(rule.parties, doer if rule.is_duty else "anyone", last)
    what = component_words(rule.actions, "do something" if rule.is_duty else "do anything", last)
    if rule.assets:
        what += f"{'' if rule.actions else ' with'} {component_words(rule.assets, 'anything', last)}"
    conditions = " and ".join(condition_words(each, len(rule.constraints) > 1) for each in rule.constraints)
    joint = ", where" if rule.is_duty else " if"
    words = f"{who} {_VERBS.get(rule.role, 'must')} {what}{_timing_words(rule)}"
    words += f"{joint} {conditions}" if conditions else ""
    words += f" in any {span_words(rule.usage.window, one='')}" if rule.usage.window else ""
    return words + (f", for each {listing(list(map(_key_name, rule.usage.keys)), 'and')}" if rule.usage.keys else "")


def _timing_words(rule: Rule) -> str:
    usage = rule.usage
    words = " before each use" if usage.each_use else " after each use" if usage.after_use else ""
    if not usage.within:
        return words
    return f" {'within' if usage.within.inclusive else 'in less than'} {span_words(usage.within.span)}{words}"


def _key_name(aspect: str) -> str:
    clock = clock_of(aspect)
    return f"{_CLOCK_WORDS.get(clock.name, clock.name)} in {clock.zone}" if clock else short(aspect)


def rule_name(rule: Rule) -> str:
    """`permission p1`, or just `the permission` where it has no name of its own."""
    return f"the {rule.role}" if rule.id.startswith(MINTED) else f"{rule.role} {short(rule.id)}"


@lru_cache(maxsize=1024)
def rule_mention(rule: Rule) -> str:
    return f"{rule_name(rule)} [{rule_words(rule)}]"


def deed_words(record: Record) -> str:
    """`Alice, read, Book`."""
    return ", ".join(short(term) for term in (record.party, record.action, record.asset) if term)


def event_words(record: Record) -> str:
    name = record.place or ("an event" if record.id.startswith(MINTED) else f"event {short(record.id)}")
    if record.id.startswith(TRANSFER):
        name = f"transfer {unquote(record.id.removeprefix(TRANSFER))}"
    return f"{name} ({deed_words(record)} at {format_instant(record.time)})"
