"""Adds to events what standard SPARQL cannot derive: clock values, converted amounts, an agreement's terms."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import groupby

from oval_rdf.model.batch import Column, Columns, columns_of
from oval_rdf.model.clock import QUARTER_HOUR, TIME_OF_DAY, Clock, is_derived
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Feature, Record, feature
from oval_rdf.model.policy import Constraint, Scope
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import POLICY
from oval_rdf.model.units import converted
from oval_rdf.model.values import Value
from oval_rdf.model.wording import event_words

_FILLED: tuple[Scope, ...] = ("party", "asset")


def completed(rules: Rules, given: Iterable[Record]) -> Columns:
    events = columns_of(given)
    if events.is_complete or not (rules.clocks or rules.conversions or POLICY in events.by_aspect):
        return events
    derived = {clock.iri: _clock_column(clock, events.times) for clock in rules.clocks}
    for name, constraint in rules.conversions.items():
        derived[name] = _converted_column(name, constraint, events.by_aspect.get(constraint.left, []))
    completer = _Completer(rules, events, derived)
    stated = {aspect: column for aspect, column in events.by_aspect.items() if not is_derived(aspect)}
    whole = Columns(events.times, stated | derived | completer.filled_columns(), completer.record, events.namer)
    whole.is_complete = True
    return whole


def completed_record(rules: Rules, record: Record) -> Record:
    is_plain = not (rules.clocks or rules.conversions or any(each.name == POLICY for each in record.features))
    return record if is_plain else completed(rules, [record])[0]


def _clock_column(clock: Clock, times: list[int]) -> Column:
    step = 1 if clock.name == TIME_OF_DAY else QUARTER_HOUR
    positions: dict[Value, list[int]] = defaultdict(list)
    for start, alike in groupby(range(len(times)), lambda at: times[at] // step):
        positions[clock.at(start * step)] += alike
    return [(feature(None, clock.iri, value), found) for value, found in positions.items()]


def _converted_column(name: str, constraint: Constraint, column: Column) -> Column:
    """The values that the constraint reads. An event that has no unit among them gets none."""
    if not any(_has_unit(each.value) for each, _ in column):
        return []
    scope = constraint.scope
    scoped = {at for each, found in column if scope and each.scope == scope for at in found}
    read = [(each.value, found) for each, found in column if each.scope == scope]
    read += [
        (each.value, [at for at in found if at not in scoped]) for each, found in column if scope and not each.scope
    ]
    with_unit = {at for value, found in read if _has_unit(value) for at in found}
    kept = ((value, found if _has_unit(value) else list(with_unit.intersection(found))) for value, found in read)
    return [(feature(None, name, converted(value, constraint.unit_name)), found) for value, found in kept if found]


def _has_unit(value: Value) -> bool:
    return bool(value.unit) or value.kind == "duration"


class _Completer:
    def __init__(self, rules: Rules, events: Columns, derived: dict[str, Column]) -> None:
        self._events = events
        self._derived = derived
        self._names: dict[int, str] = {}  # by position
        self._only: dict[str, dict[Scope, str | None]] = {}  # by name
        for each, positions in events.by_aspect.get(POLICY, ()):
            name = each.value.lexical
            self._only[name] = {scope: rules.binding.only(scope, name) for scope in _FILLED}
            for at in positions:
                if (other := self._names.setdefault(at, name)) != name:
                    raise InputError(f"{event_words(events[at])} is under two policies, {other} and {name}")

    def filled_columns(self) -> dict[str, Column]:
        found: dict[str, Column] = {}
        for scope in _FILLED if self._names else ():
            column = self._events.by_aspect.get(scope, [])
            lacking: dict[str, list[int]] = defaultdict(list)
            for at in self._names.keys() - {at for _, positions in column for at in positions}:
                if term := self._only[self._names[at]][scope]:
                    lacking[term].append(at)
            found[scope] = [*column, *lacking.items()]
        return found

    @cached_property
    def _features(self) -> dict[int, list[Feature]]:
        found: dict[int, list[Feature]] = defaultdict(list)
        for column in self._derived.values():
            for each, positions in column:
                for at in positions:
                    found[at].append(each)
        return found

    def record(self, position: int) -> Record:
        time, iri, action, party, asset, features, place, _ = self._events[position]
        if name := self._names.get(position, ""):
            party, asset = party or self._only[name]["party"], asset or self._only[name]["asset"]
        if self._derived:
            stated = [each for each in features if each.name not in self._derived]
            features = (*stated, *self._features.get(position, ()))
        return Record(time, iri, action, party, asset, features, place, name)
