"""Events for a policy with keys, totals or duties for each use. Each depends on those before it."""

from collections.abc import Callable, Iterator
from random import Random
from typing import Any

from oval_rdf.generate.drawing import Drawer
from oval_rdf.ledger.fold import judge_events
from oval_rdf.ledger.judgement import Judgement
from oval_rdf.ledger.state import State, extended
from oval_rdf.match.matcher import match_each
from oval_rdf.match.program import Program
from oval_rdf.model.clock import is_derived
from oval_rdf.model.columns import key_of, key_values
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Record, feature
from oval_rdf.model.policy import SCOPES
from oval_rdf.model.terms import spells_iri
from oval_rdf.model.times import format_instant
from oval_rdf.model.usage import Key
from oval_rdf.model.values import Value
from oval_rdf.rewrite.atoms import atomic_rules

_DRAWS = 400


class KeyedMaker:
    """What a use makes owed is done at once, and what a use needs is done just before another is tried."""

    def __init__(self, program: Program, state: State, drawer: Drawer, random: Random) -> None:
        self._program, self._rules = program, program.rules
        self._state = state
        self._drawer = drawer
        self._random = random
        self._waiting: Record | None = None  # a use that lacked a duty, which has been done since

    def events(self, numbers: range, violating: int, draw: Callable[[int, bool, int], Record]) -> Iterator[Record]:
        """`draw` is told an event's number, whether it is to violate, and how often that has been tried."""
        for number in numbers:
            left, owing = numbers.stop - number, self._state.usage.owing
            violates = not owing and self._random.random() * left < violating * (1 + bool(self._rules.claiming))
            violating -= violates
            for attempt in range(_DRAWS):
                record = self._suited(draw(number, violates, attempt), violates=violates, is_last=left - violating <= 1)
                judgement = self._judged(record)
                if not violates and (unmet := next((each.unmet for each in judgement.violations if each.unmet), None)):
                    self._waiting, record = record, self._performance(unmet[0], record)
                    judgement = self._judged(record)
                if self._accepts(judgement, left - 1 - violating, violates=violates):
                    yield record
                    break
            else:
                kind, when = "violating" if violates else "permitted", format_instant(record.time)
                advice = "try fewer events, --start, --step, --permit-duties or --unchecked"
                raise InputError(f"found no {kind} event for {when}, which is event {number + 1}; {advice}")

    def _suited(self, drawn: Record, *, violates: bool, is_last: bool) -> Record:
        if owing := self._state.usage.owing:
            number, atom, key = min(owing)
            return self._performance(number, drawn, atom, key)
        duties = [number for number in sorted(self._rules.tracked) if self._rules[number].is_duty]
        waiting, self._waiting = self._waiting, None
        if is_last and duties and not violates and self._random.random() < 0.5:
            return self._performance(self._random.choice(duties), drawn)
        return waiting._replace(time=drawn.time, id=drawn.id) if waiting and not violates else drawn

    def _performance(self, number: int, like: Record, atom: int | None = None, key: Key | None = None) -> Record:
        rule = self._rules[number]
        atoms = list(atomic_rules(rule))
        part = self._random.choice(atoms) if atom is None else atoms[max(atom - 1, 0)]
        permissions = [each for each in self._rules if each.role == "permission"]
        record = self._drawer.draw(like.time, like.id, [part, *self._random.sample(permissions, bool(permissions))])
        for aspect, value in zip(rule.debt_keys, key or key_of(rule.debt_keys, like, None), strict=True):
            if aspect in SCOPES:
                term: dict[str, Any] = {aspect: value or getattr(record, aspect)}
                record = record._replace(**term)
            elif not is_derived(aspect):
                values = (Value("iri" if spells_iri(each) else "text", each) for each in key_values(value))
                others = (each for each in record.features if each.name != aspect)
                record = record._replace(features=(*others, *(feature(None, aspect, each) for each in values)))
        return record

    def _judged(self, record: Record) -> Judgement:
        return judge_events(self._rules, match_each(self._program, [record]), self._state, None)

    def _accepts(self, judgement: Judgement, room: int, *, violates: bool) -> bool:
        after = extended(self._rules, self._state, judgement)
        is_as_wanted = bool(judgement.violations) == violates and all(x.kind != "expired" for x in judgement.violations)
        if is_accepted := is_as_wanted and not after.owing and len(after.usage.owing) <= max(room, 0):
            self._state = after
        return is_accepted
