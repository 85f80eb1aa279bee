"""What some events add to the state. Judgements of parts of a log add up in any order."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from oval_rdf.ledger.tallies import Subject, add, joined
from oval_rdf.ledger.usage.state import UsageState
from oval_rdf.ledger.usage.timers import Bucket
from oval_rdf.model import result
from oval_rdf.model.batch import columns_of
from oval_rdf.model.event import Record, Supplied
from oval_rdf.model.gauges import Reading
from oval_rdf.model.matches import Tally
from oval_rdf.model.rules import Rules
from oval_rdf.model.usage import Key

NO_RULE = -1  # the rule of an unpermitted event


@dataclass(order=True, slots=True)
class Violation:
    """By an event, or by a claim that lapsed. Putting it into words is dear, so that waits until it is listed."""

    time: int
    event: str  # may be empty, for a claim
    kind: result.ViolationKind
    rule: int
    key: Key = ()  # of the claim
    record: Record | None = field(default=None, compare=False)
    unmet: tuple[int, ...] = field(default=(), compare=False)  # duties
    readings: Sequence[tuple[Bucket, Reading]] = field(default=(), compare=False)
    worded: result.Violation | None = field(default=None, compare=False)

    @property
    def identity(self) -> tuple[str, str, int, Key]:
        return self.event, self.kind, self.rule, self.key


@dataclass
class Judgement:
    listed: int | None  # how many violations are kept for listing; None for all
    events: Tally | None = None
    violation_count: int = 0
    violations: list[Violation] = field(default_factory=list)  # the first `listed` at least, in no order
    tallies: dict[Subject, Tally] = field(default_factory=dict)
    supplied: set[Supplied] = field(default_factory=set)
    usage: UsageState | None = None  # as the events leave it. Unlike the rest, it depends on their order
    # For a trial: each event with the standings that it makes a claim on, and `Metering.readings`.
    claimed: set[tuple[str, Bucket]] | None = None
    readings: Mapping[str, Sequence[tuple[Bucket, Reading]]] = field(default_factory=dict)

    def add(self, other: "Judgement") -> None:
        if other.events:
            self.events = joined(self.events, other.events)
        self.violation_count += other.violation_count
        self.supplied |= other.supplied
        for subject, tally in other.tallies.items():
            add(self.tallies, subject, tally)
        self.list_also(other.violations)

    def charge(self, violation: Violation) -> None:
        self.violation_count += 1
        self.list_also([violation])

    def list_also(self, violations: Iterable[Violation]) -> None:
        self.violations += violations
        if self.listed is not None and len(self.violations) > 2 * self.listed:
            self.violations = sorted(self.violations)[: self.listed]


def supplied_by(rules: Rules, events: Iterable[Record]) -> set[Supplied]:
    columns = columns_of(events).by_aspect
    read = columns.keys() & rules.features.union(*rules.features_of_edits.values())
    supplied = {(each.scope or "", left, each.value.sort) for left in read for each, _ in columns[left]}
    for scope, left in rules.known_refinements:
        about = rules.knowledge.about(left)
        for term, _ in columns.get(scope, ()):
            supplied.update((scope, left, value.sort) for value in about.get(term, ()))
    return supplied
