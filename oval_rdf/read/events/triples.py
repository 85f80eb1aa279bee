"""Lines of N-Triples or N-Quads to events. What many lines say is read once."""

from itertools import chain

from pyoxigraph import BlankNode

from oval_rdf.model.batch import Batch, Column, Columns
from oval_rdf.model.event import Record
from oval_rdf.model.policy import SCOPES
from oval_rdf.model.terms import OVAL, XSD
from oval_rdf.model.times import parse_instants
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.adapters import FOREIGN_MARKS, STAND_INS
from oval_rdf.read.events.assembling import Assembler, IncompleteEventError, has_foreign_events
from oval_rdf.read.events.leftovers import OF_THE_WHOLE, account_for_others
from oval_rdf.read.events.statements import PROPERTIES, Groups, Part, Says, part_of
from oval_rdf.read.syntax.lines import Lines, predicate_and_object, read_lines

_TIME_START = f'<{OVAL}time> "'.encode()
_TIME_END = f'"^^<{XSD}dateTime> .\n'.encode()
_SUSPECT = FOREIGN_MARKS | STAND_INS.keys()


class Triples:
    def __init__(self, data: bytes, name: str, first_line: int, vocabulary: Vocabulary) -> None:
        self._name = name
        self._vocabulary = vocabulary
        self._assembler = Assembler({}, lambda _: name, vocabulary)
        read_lines(data, name, first_line, self._read)

    def _read(self, lines: Lines) -> None:
        self._lines, self.subjects = lines, lines.subjects
        stamps = [each for each in lines.said if each.startswith(_TIME_START) and each.endswith(_TIME_END)]
        instants = parse_instants([each[len(_TIME_START) : -len(_TIME_END)].decode() for each in stamps])
        self._times = {each: time for each, time in zip(stamps, instants, strict=True) if time is not None}
        self._parts: dict[bytes, Part] = {}
        for each in [each for each in lines.said if each not in self._times]:
            self._parts[each] = part = part_of(*predicate_and_object(each), self._vocabulary)
            if part.says == Says.TIME:
                self._times[each] = part.holds

    def _parts_of(self, subject: int) -> list[Part]:
        return [self._parts.get(each) or Part(Says.TIME, self._times[each]) for each in self._lines.said_of(subject)]

    def add_to(self, groups: Groups) -> Groups:
        for number, subject in enumerate(self.subjects):
            groups.setdefault(subject, []).extend(self._parts_of(number))
        return groups

    def batch(self) -> Batch:
        """Raises IncompleteEventError if the lines cannot be understood without the rest of the log."""
        if (columns := self._columns()) is not None:
            return Batch(columns, self.subjects, file=self._name)
        assembler = Assembler(groups := self.add_to({}), lambda _: self._name, self._vocabulary)
        batch = assembler.batch()
        if not batch.records or has_foreign_events(assembler.others) or not assembler.used <= groups.keys():
            raise IncompleteEventError(f"{self._name}: its events are scattered")
        caveats = account_for_others(assembler, self._vocabulary)
        if any(each.code in OF_THE_WHOLE for each in caveats):
            raise IncompleteEventError(f"{self._name}: some of its records may be part of others")
        return Batch(batch.records, list(assembler.used.union(batch.subjects)), batch.caveats + caveats, self._name)

    def _columns(self) -> Columns | None:
        """None unless every subject is an event with nothing nested, doubled, missing or doubtful."""
        said, subjects = self._lines.said, self.subjects
        by_aspect: dict[str, Column] = {scope: [] for scope in SCOPES}
        for each, part in self._parts.items():
            if part.caveats or part.mark in _SUSPECT or isinstance(part.holds, BlankNode):
                return None
            if Says.ACTION <= part.says <= Says.ASSET:
                by_aspect[PROPERTIES[part.says]].append((part.holds, said[each]))
            elif part.says == Says.FEATURE:
                by_aspect.setdefault(part.name, []).extend((feature, said[each]) for feature in part.holds)
            elif part.says not in (Says.TIME, Says.DECLARED, Says.UNREAD):
                return None
        timed = [(subject, time) for each, time in self._times.items() for subject in said[each]]
        actions, parties, assets = ([*chain.from_iterable(at for _, at in by_aspect[scope])] for scope in SCOPES)
        time_of = dict(timed)
        is_complete = len(timed) == len(time_of) == len(actions) == len(subjects)
        if not is_complete or any(len(set(each)) < len(each) for each in (subjects, actions, parties, assets)):
            return None
        times = list(map(time_of.__getitem__, range(len(subjects))))
        # A blank node is named by all that it says.
        return Columns(times, by_aspect, self._record, None if "_" in {each[0] for each in subjects} else self._names)

    def _record(self, subject: int) -> Record:
        return self._assembler.record(self.subjects[subject], self._parts_of(subject))

    def _names(self, subjects: list[int]) -> tuple[list[str], list[str]]:
        return [self.subjects[each] for each in subjects], [""] * len(subjects)
