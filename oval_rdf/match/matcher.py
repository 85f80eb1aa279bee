"""Matches events with rules. A rule's query runs on one representative of each class of events that it has not met."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping

from oval_rdf.match.classes import Classes
from oval_rdf.match.completing import completed, completed_record
from oval_rdf.match.edited import edited_matches
from oval_rdf.match.embedded import EventStore
from oval_rdf.match.memory import UNREAD, Answer, Memory
from oval_rdf.match.program import Program
from oval_rdf.match.solutions import matches_in
from oval_rdf.model.batch import Columns, columns_of
from oval_rdf.model.event import Record, feature
from oval_rdf.model.matches import Match, MatchedEvent, Matches, bits_of, lowest_position
from oval_rdf.model.terms import DATE_TIME, POLICY
from oval_rdf.model.values import Value


def match(program: Program, events: Iterable[Record], *, edits: bool = True) -> Matches:
    """Without `edits`, rules whose queries are edited are left out."""
    rules = program.rules
    columns = completed(rules, events)
    matches = Matches(columns.times, columns, found := _Matcher(program).of_batch(columns))
    if edits and program.edits.queries and columns:
        positions, matches.given = edited_matches(program, list(columns))
        found |= {each: bits_of(at, len(columns)) for each, at in positions.items()}
    for named, its_events in columns.by_aspect.get(POLICY, ()):
        name = named.value.lexical
        matches.under[name] = matches.under.get(name, 0) | bits_of(its_events, len(columns))
    bound = matches.union(matches.under.values())
    for each in [each for each in found if bound and rules.top[each.rule] in rules.binding.agreement]:
        own = matches.union(matches.under.get(name, 0) for name in rules.binding.names[rules.top[each.rule]])
        found[each] &= own | ~bound
        if not found[each]:
            del found[each]
    return matches


def match_each(program: Program, records: list[Record], *, edits: bool = True) -> list[MatchedEvent]:
    """In counting order."""
    if len(records) == 1 and program.tuning.representatives and not program.edits.queries:
        record, rules = completed_record(program.rules, records[0]), program.rules
        found = _Matcher(program).of_event(record)
        if record.policy:
            found = tuple([each for each in found if rules.binding.sees(rules.top[each.rule], record.policy)])
        return [MatchedEvent(record, found)]
    return match(program, records, edits=edits).one_by_one()


def rules_in_reach(program: Program, record: Record) -> list[int]:
    """The rules that its action, party and asset may fit."""
    memory, index = program.memory(), program.index
    terms = tuple([memory.cell_number(scope, term) if term else UNREAD for scope, term in record.terms])
    if terms not in memory.candidates:
        memory.candidates[terms] = index.candidates(
            {scope: index.names_of(scope, term) for scope, term in record.terms}
        )
        memory.grow(len(memory.candidates[terms]) // 10)
    return memory.candidates[terms]


class _Matcher:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._memory: Memory = program.memory()
        self._loaded: tuple[list[Record], EventStore] | None = None

    def of_event(self, record: Record) -> Answer:
        memory = self._memory
        terms = tuple([memory.cell_number(scope, term) if term else UNREAD for scope, term in record.terms])
        features = [memory.cell_number(each.name, each) for each in record.features if each.name != DATE_TIME]
        if DATE_TIME in memory.cells.aspects:
            features.append(memory.cell_number(DATE_TIME, feature(None, DATE_TIME, Value("time", record.time))))
        cells = frozenset((UNREAD, *terms, *features))
        if (known := memory.events.get(cells)) is not None:
            return known
        index, present = self._program.index, {each.name for each in record.features}
        matches: list[Match] = []
        for number in (
            each for each in rules_in_reach(self._program, record) if present.issuperset(index.needed[each])
        ):
            rule = memory.of_rule(number)
            its_class = rule.class_of(cells)
            if its_class not in rule.answers:
                self._learn(number, {its_class: record})
            matches += rule.answers[its_class]
        memory.events[cells] = answer = tuple(matches)
        memory.grow(len(cells) + len(matches) // 10)
        return answer

    def of_batch(self, events: Columns) -> dict[Match, int]:
        program, found = self._program, defaultdict[Match, int](int)
        size = program.tuning.chunk_events
        if len(events) > 4 * size:
            # Each set of events takes a bit for every event of its batch, so batches must stay small.
            for start in range(0, len(events), size):
                part = columns_of([events[at] for at in range(start, min(start + size, len(events)))])
                for each, bits in _Matcher(program).of_batch(part).items():
                    found[each] |= bits << start
        elif not program.tuning.representatives:
            for number in set(range(len(program.rules))) - program.edits.queries.keys() - program.rules.dormant:
                for position, answer in enumerate(self._ask(number, list(events))):
                    for each in answer:
                        found[each] |= 1 << position
        elif events:
            classes = Classes(events, self._memory, program.index)
            for number in program.index.candidates(classes.names):
                if number not in program.edits.queries:
                    self._add_matches(number, classes, events, found)
        return found

    def _add_matches(self, number: int, of_batch: Classes, events: Columns, found: dict[Match, int]) -> None:
        answers, classes = self._memory.of_rule(number).answers, of_batch.of_rule(number)
        if new := {each: events[lowest_position(bits)] for each, bits in classes.items() if each not in answers}:
            self._learn(number, new)
        for each, bits in classes.items():
            for match in answers[each]:
                found[match] |= bits

    def _learn(self, number: int, representatives: Mapping[Hashable, Record]) -> None:
        rule = self._memory.of_rule(number)
        rule.answers.update(zip(representatives, self._ask(number, list(representatives.values())), strict=True))
        self._memory.grow(len(representatives) * (3 + len(rule.aspects)))

    def _ask(self, number: int, records: list[Record]) -> list[Answer]:
        if not self._loaded or self._loaded[0] != records:
            self._loaded = (records, EventStore({f"event:{at}": record for at, record in enumerate(records)}))
        query = self._program.query(number, records)
        answers: list[Answer] = [()] * len(records)
        for event, solutions in self._loaded[1].solutions_by_event(query.text).items():
            position = int(event.removeprefix("<event:").removesuffix(">"))
            answers[position] = matches_in(self._program, number, query, solutions, records[position])
        return answers
