"""Which of a rule's premises an event meets, and in words why not. It explains verdicts and decides none."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from oval_rdf.match.embedded import EventStore
from oval_rdf.match.program import Program
from oval_rdf.model.counts import count_holds
from oval_rdf.model.event import Record
from oval_rdf.model.gauges import Measured, Reading
from oval_rdf.model.policy import Component, Condition, Constraint, Logical, Scope, is_measured, leaves
from oval_rdf.model.terms import DATE_TIME
from oval_rdf.model.usage import Key
from oval_rdf.model.usage_words import amount_number, reading_words
from oval_rdf.model.values import Value, number
from oval_rdf.model.wording import (
    condition_words,
    demand_words,
    listing,
    operand_words,
    short,
    subject_words,
)
from oval_rdf.rewrite.rules import premises_queries


@dataclass
class Premises:
    program: Program
    rule: int
    record: Record
    truths: dict[Constraint, bool]
    count: int | None = None  # known only for a request
    metered: tuple[Key, Reading] | None = None  # known where the event is a candidate of a metered rule

    def note(self, readings: Iterable[tuple[tuple[int, int, Key], Reading]]) -> None:
        """Takes its own from the readings of its event."""
        self.metered = next(((key, reading) for (rule, _, key), reading in readings if rule == self.rule), None)

    def _measured(self, constraint: Constraint) -> Measured:
        return Measured(constraint, self.program.rules.gauges[self.rule])

    @property
    def _knows_measures(self) -> bool:
        return bool(self.metered) if self.rule in self.program.rules.gauges else self.count is not None

    def holds(self, condition: Condition) -> bool:
        if isinstance(condition, Constraint):
            if condition.measure and self.metered:
                return bool(self._measured(condition).truth(self.metered[1]))
            if condition.measure:
                return self._knows_measures and count_holds(condition, self.count or 0)
            return condition.always_holds or self.truths[condition]
        held = sum(map(self.holds, condition.operands))
        if condition.operator == "xone" and self._is_unsure(condition):
            return False
        return {"or": held > 0, "xone": held == 1}.get(condition.operator, held == len(condition.operands))

    def _is_unsure(self, xone: Logical) -> bool:
        """Whether --fail-closed holds it against a permission that another of these might hold too."""
        if not self.program.semantics.fail_closed or self.program.rules[self.rule].role != "permission":
            return False
        failing = (leaf for each in xone.operands if not self.holds(each) for leaf in leaves(each))
        return any(not leaf.measure and not leaf.source and not self.values(leaf) for leaf in failing)

    def choice(self, scope: Scope, choices: Sequence[Component]) -> Component | None:
        """Of the actions, parties or assets that the event fits, the one whose refinements it meets best."""
        fitting = (each for each in choices if self.program.index.fits(scope, each, getattr(self.record, scope)))
        return min(fitting, key=lambda each: sum(not self.holds(c) for c in each.refinements), default=None)

    def values(self, constraint: Constraint) -> list[Value]:
        if constraint.left == DATE_TIME:
            return [Value("time", self.record.time)]
        if constraint.measure and self.metered:
            return [self._measured_value(self._measured(constraint), self.metered[1])]
        if constraint.measure:
            return [number(str((self.count or 0) + constraint.measure.status))] if self._knows_measures else []
        for scope in dict.fromkeys((constraint.scope, None)):
            given = (each for each in self.record.features if each.scope == scope and each.name == constraint.left)
            if found := {each.value for each in given}:
                return sorted(found)
        if constraint.scope not in ("party", "asset"):
            return []
        about = self.program.knowledge.about(constraint.left)
        return sorted(about.get(getattr(self.record, constraint.scope), ()))

    def _measured_value(self, test: Measured, reading: Reading) -> Value:
        if stated := test.stated_in(reading):
            return stated[0]
        if test.constraint.measure and test.constraint.measure.kind == "elapsed":
            return Value("duration", reading.time - test.start(reading))
        used = test.used(reading.candidates, reading.totals)
        is_duration = test.summed is not None and test.is_whole
        return Value("duration", int(used)) if is_duration else Value("number", amount_number(test, used))

    def failures(self) -> list[str]:
        """What would have to change for the event to match."""
        rule = self.program.rules[self.rule]
        found, conditions = [], list(rule.constraints)
        for scope, choices in rule.components:
            if choice := self.choice(scope, choices):
                conditions += choice.refinements
            elif choices:
                found.append(self._misfit(scope, choices))
        unknown = [each for each in conditions if not self._knows_measures and is_measured(each)]
        found += [failure for each in conditions if each not in unknown for failure in self._failures(each)]
        if unknown and not found:
            is_edited = self.rule in self.program.edits.queries
            counts = " and ".join(map(condition_words, unknown))
            found.append(f"it holds only while {counts}, and this use {'may be' if is_edited else 'is'} outside that")
        return found

    def _misfit(self, scope: Scope, choices: Sequence[Component]) -> str:
        term: str | None = getattr(self.record, scope)
        wanted = [name for choice in choices for name in choice.terms[:1] or choice.kinds]
        name = str if term and short(term) in map(short, wanted) else short
        return f"the {scope} is {name(term) if term else 'missing'}, must be {listing([name(each) for each in wanted])}"

    def _failures(self, condition: Condition) -> Iterator[str]:
        if self.holds(condition):
            return
        if isinstance(condition, Constraint) and condition.measure and self.metered:
            yield reading_words(
                self.program.rules[self.rule], self.metered[0], self._measured(condition), self.metered[1]
            )
        elif isinstance(condition, Constraint) and condition.source:
            yield f"{subject_words(condition)} must be {demand_words(condition)}"
        elif isinstance(condition, Constraint):
            values = self.values(condition)
            given = listing([operand_words(condition, value) for value in values], "and") or "missing"
            demand = demand_words(condition)
            if given == demand and values[0].kind == "iri":
                given, demand = values[0].lexical, condition.operands[0].lexical
            yield f"{subject_words(condition)} is {given}, must be {demand}"
        elif condition.operator in ("and", "andSequence"):
            yield from (failure for operand in condition.operands for failure in self._failures(operand))
        elif (held := [operand for operand in condition.operands if self.holds(operand)]) and len(held) == 1:
            yield "exactly one condition may hold, and a missing value leaves open whether a second does"
        elif held:
            yield f"exactly one condition may hold, but {listing([condition_words(each, 1) for each in held], 'and')}"
        else:
            options = [" and ".join(self._failures(operand)) for operand in condition.operands[:3]]
            more = f"; or else one of {len(condition.operands) - 3} more" if len(condition.operands) > 3 else ""
            yield f"no alternative holds ({'; or else '.join(options)}{more})"


class Examiner:
    """Asks for the premises of rules on a few events."""

    def __init__(self, program: Program, records: list[Record]) -> None:
        self._program = program
        self._store = EventStore({record.id: record for record in records})
        self._setting = program.setting.for_events(records, 0)

    def premises(self, rule: int, records: list[Record]) -> list[Premises]:
        found = {f"<{record.id}>": Premises(self._program, rule, record, {}) for record in records}
        for query, tested in premises_queries(self._program.rules[rule], self._setting, [each.id for each in records]):
            for event, (row,) in self._store.solutions_by_event(query).items():
                found[event].truths.update((leaf, row[column] == "true") for column, leaf in tested.items())
        return list(found.values())
