"""A log of any syntax as blocks: piece by piece where each event's triples lie together, else as a whole."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from pyoxigraph import BlankNode

from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Record
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import digest
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read import events
from oval_rdf.read.adapters import adapt
from oval_rdf.read.blocks import Batch, Block, Ready, ScatteredError
from oval_rdf.read.documents import read_graph
from oval_rdf.read.events import Assembler, Groups, IncompleteEventError, graph_groups, has_foreign_events
from oval_rdf.read.graph import Graph
from oval_rdf.read.json_events import is_plain, jsonl_blocks, plain_batch
from oval_rdf.read.json_text import parse_json
from oval_rdf.read.jsonld import read_json
from oval_rdf.read.lines import BYTES_PER_EVENT, LINE_SYNTAXES, line_groups, log_base, pieces
from oval_rdf.read.sources import Source
from oval_rdf.read.tables import table_blocks

LogPart = Source | Graph | list[Record]


@dataclass
class Log:
    parts: Sequence[LogPart]
    options: ReadOptions
    _current: int = 0

    def share_read(self) -> float:
        """How far `blocks` has come, counting each part alike."""
        part = self.parts[self._current]
        within = part.share_read if isinstance(part, Source) else None
        return (self._current + (1 if within is None else within)) / len(self.parts)

    def blocks(self, vocabulary: Vocabulary, size: int) -> Iterator[Block]:
        """Blocks of about `size` events. Reading one raises ScatteredError if `whole` is needed."""
        small: list[Source] = []
        filled = 0
        for number, part in enumerate(self.parts):
            self._current = number
            if not isinstance(part, Source):
                yield from ready_blocks(Log([part], self.options).whole(vocabulary), size)
            elif (weight := part.size) * 8 > size * BYTES_PER_EVENT:
                yield from _source_blocks(part, vocabulary, self.options, size)
            else:
                small.append(part)
                filled += weight
                if filled * 4 > size * BYTES_PER_EVENT:
                    yield _Files(small, self.options)
                    small, filled = [], 0
        if small:
            yield _Files(small, self.options)

    def whole(self, vocabulary: Vocabulary) -> Batch:
        """All events at once. An event's triples may lie anywhere, and one that is given twice counts once."""
        groups: Groups = {}
        origin: dict[str, str] = {}
        records: list[Record] = []
        warnings: list[str] = []
        subjects_by_name = []
        for part in self.parts:
            if isinstance(part, Source) and part.syntax() == "jsonld":
                part = self._json(part, vocabulary, warnings)
            if isinstance(part, list):
                records += part
            elif isinstance(part, Source) and part.syntax() in ("table", "jsonl"):
                for block in _source_blocks(part, vocabulary, self.options, 10_000):
                    batch = block.read(vocabulary)
                    records += batch.records
                    warnings += batch.warnings
            else:
                found = self._groups(part, vocabulary, warnings)
                for subject, statements in found.items():
                    groups.setdefault(subject, []).extend(statements)
                    origin.setdefault(subject, part.name)
                subjects_by_name.append((part.name, list(found)))
        assembler = Assembler(groups, origin, vocabulary)
        batch = assembler.batch()
        for name, subjects in subjects_by_name:
            if subjects and all(each in assembler.others and each not in assembler.used for each in subjects):
                raise InputError(
                    f"{name}: none of its triples is an event: nothing has oval:time and oval:action, or is a PROV-O "
                    "or ActivityStreams activity. For another vocabulary, give --mapping FILE.rq"
                )
        if not self.options.mappings and not has_foreign_events(assembler.others):
            warnings += assembler.stray_warnings()
        records = _each_once(records + batch.records, origin)
        named = {record.id for record in records if not record.minted}
        everyone = named.union(each for each in batch.subjects if not each.startswith("_:"))
        return Batch(records, list(everyone), warnings + batch.warnings)

    def _json(self, source: Source, vocabulary: Vocabulary, warnings: list[str]) -> Graph | list[Record]:
        data = source.read()
        document = parse_json(data, source.name) if data.strip() else []
        if self.options.mappings or not is_plain(document):
            return read_json(document, source.name, self.options, log_base(source))
        batch = plain_batch(document, source.name, vocabulary, self.options)
        warnings += batch.warnings
        return batch.records

    def _groups(self, part: Source | Graph, vocabulary: Vocabulary, warnings: list[str]) -> Groups:
        if isinstance(part, Source) and part.syntax() in LINE_SYNTAXES and not self.options.mappings:
            groups: Groups = {}
            for data, line in pieces(part, 10_000):
                for subject, statements in line_groups(data, part.name, line, vocabulary).items():
                    groups.setdefault(subject, []).extend(statements)
            if not has_foreign_events(groups):
                return _with_own_labels(groups, part) if len(self.parts) > 1 else groups
        graph = part if isinstance(part, Graph) else read_graph(part, self.options, log_base(part))
        warnings += graph.warnings
        if self.options.mappings or has_foreign_events(groups := graph_groups(graph, vocabulary)):
            adapt(graph, self.options)
            return graph_groups(graph, vocabulary)
        return groups


def ready_blocks(batch: Batch, size: int) -> Iterator[Block]:
    yield Ready(Batch(batch.records[:size], batch.subjects, batch.warnings))
    for start in range(size, len(batch.records), size):
        yield Ready(Batch(batch.records[start : start + size]))


def _source_blocks(source: Source, vocabulary: Vocabulary, options: ReadOptions, size: int) -> Iterator[Block]:
    syntax = source.syntax()
    if syntax == "table":
        yield from table_blocks(source, vocabulary, options, size)
    elif syntax == "jsonl":
        yield from jsonl_blocks(source, options, size)
    elif syntax in LINE_SYNTAXES and not options.mappings:
        yield from (_Lines(data, source.name, line) for data, line in pieces(source, size))
    else:
        yield from ready_blocks(_Files([source], options).read(vocabulary), size)


@dataclass(frozen=True)
class _Lines:
    data: bytes
    name: str
    first_line: int

    def read(self, vocabulary: Vocabulary) -> Batch:
        groups = line_groups(self.data, self.name, self.first_line, vocabulary)
        assembler = Assembler(groups, self.name, vocabulary)
        try:
            batch = assembler.batch()
        except IncompleteEventError:
            raise ScatteredError from None
        if (
            (groups and not batch.records)
            or has_foreign_events(assembler.others)
            or not assembler.used <= groups.keys()
        ):
            raise ScatteredError
        batch.warnings += assembler.stray_warnings()
        subjects = assembler.used.union(batch.subjects) if assembler.used else batch.subjects
        batch.subjects = [each + self.name if each[0] == "_" else each for each in subjects]
        return batch


@dataclass(frozen=True)
class _Files:
    """Files that are read whole: small ones, and those whose syntax cannot be cut."""

    sources: list[Source]
    options: ReadOptions

    def read(self, vocabulary: Vocabulary) -> Batch:
        try:
            return Log(self.sources, self.options).whole(vocabulary)
        except InputError:
            # What seems missing may lie in another file. If not, reading the whole log raises this again.
            raise ScatteredError from None


def _with_own_labels(groups: Groups, source: Source) -> Groups:
    """Blank node labels mean something only within their file."""
    mark = digest(source.name)

    def own(node: str) -> str:
        return node + mark if node[0] == "_" else node

    def relabelled(part: events.Part) -> events.Part:
        code, payload = part
        if code == events.FOREIGN:
            return code, relabelled(payload)
        if code == events.UNREAD and isinstance(payload[1], BlankNode):
            return code, (payload[0], BlankNode(payload[1].value + mark))
        return (code, (payload[0], own(payload[1]))) if code in (events.SCOPED, events.NESTED) else part

    return {own(subject): list(map(relabelled, parts)) for subject, parts in groups.items()}


def _each_once(records: list[Record], origin: dict[str, str]) -> list[Record]:
    named: dict[str, Record] = {}
    nameless = []
    for record in records:
        if record.minted:
            nameless.append(record)
        elif (first := named.setdefault(record.id, record)) is not record and first.content != record.content:
            where = record.place or first.place or origin.get(record.id, "the events")
            raise InputError(f"{where}: the event {record.id} is given twice, with different content")
    return list(chain(named.values(), nameless))
