"""A log of any syntax as chunks: piece by piece where each event's triples lie together, else as a whole."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from pyoxigraph import BlankNode

from oval_rdf.model.batch import Batch
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Record
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import digest
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.adapters import adapt
from oval_rdf.read.events.assembling import Assembler, IncompleteEventError, graph_groups, has_foreign_events
from oval_rdf.read.events.chunks import Chunk, Ready, ScatteredError
from oval_rdf.read.events.json_events import is_plain, jsonl_chunks, plain_batch
from oval_rdf.read.events.statements import Groups, Part, Says
from oval_rdf.read.events.tables import table_chunks
from oval_rdf.read.events.triples import Triples
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.read.syntax.json_text import parse_json
from oval_rdf.read.syntax.jsonld import read_json
from oval_rdf.read.syntax.lines import BYTES_PER_EVENT, LINE_SYNTAXES, log_base, pieces, spans
from oval_rdf.read.syntax.rdf import read_graph
from oval_rdf.read.syntax.sources import Source

LogPart = Source | Graph | Batch


@dataclass
class Log:
    parts: Sequence[LogPart]
    options: ReadOptions
    _current: int = 0

    def share_read(self) -> float:
        """How far `chunks` has come, counting each part alike."""
        part = self.parts[self._current]
        within = part.share_read if isinstance(part, Source) else None
        return (self._current + (1 if within is None else within)) / len(self.parts)

    def chunks(self, vocabulary: Vocabulary, size: int) -> Iterator[Chunk]:
        """Chunks of about `size` events. Reading one raises ScatteredError if `whole` is needed."""
        small: list[Source] = []
        filled = 0
        for number, part in enumerate(self.parts):
            self._current = number
            if not isinstance(part, Source):
                yield from ready_chunks(Log([part], self.options).whole(vocabulary), size)
            elif (weight := part.size) * 8 > size * BYTES_PER_EVENT:
                yield from _source_chunks(part, vocabulary, self.options, size)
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
                part = self._json(part, vocabulary)
            if isinstance(part, Batch):
                records += part.records
                warnings += part.warnings
            elif isinstance(part, Source) and part.syntax() in ("table", "jsonl"):
                for chunk in _source_chunks(part, vocabulary, self.options, 10_000):
                    batch = chunk.read(vocabulary)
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
                raise IncompleteEventError(
                    f"{name}: none of its triples is an event: nothing has oval:time and oval:action, or is a PROV-O "
                    "or ActivityStreams activity. For another vocabulary, give --mapping FILE.rq"
                )
        if not self.options.mappings and not has_foreign_events(assembler.others):
            warnings += assembler.stray_warnings()
        records = _each_once([*records, *batch.records], origin)
        named = {record.id for record in records if not record.minted}
        everyone = named.union(each for each in batch.subjects if not each.startswith("_:"))
        return Batch(records, list(everyone), warnings + batch.warnings)

    def _json(self, source: Source, vocabulary: Vocabulary) -> Graph | Batch:
        data = source.read()
        document = parse_json(data, source.name) if data.strip() else []
        if self.options.mappings or not is_plain(document):
            return read_json(document, source.name, self.options, log_base(source))
        return plain_batch(document, source.name, vocabulary, self.options)

    def _groups(self, part: Source | Graph, vocabulary: Vocabulary, warnings: list[str]) -> Groups:
        if isinstance(part, Source) and part.syntax() in LINE_SYNTAXES and not self.options.mappings:
            groups: Groups = {}
            for data, line in pieces(part, 10_000):
                for subject, statements in Triples(data, part.name, line, vocabulary).groups().items():
                    groups.setdefault(subject, []).extend(statements)
            if not has_foreign_events(groups):
                return _with_own_labels(groups, part) if len(self.parts) > 1 else groups
        graph = part if isinstance(part, Graph) else read_graph(part, self.options, log_base(part))
        warnings += graph.warnings
        if self.options.mappings or has_foreign_events(groups := graph_groups(graph, vocabulary)):
            adapt(graph, self.options)
            return graph_groups(graph, vocabulary)
        return groups


def ready_chunks(batch: Batch, size: int) -> Iterator[Chunk]:
    records = list(batch.records)
    yield Ready(Batch(records[:size], batch.subjects, batch.warnings))
    for start in range(size, len(records), size):
        yield Ready(Batch(records[start : start + size]))


def _source_chunks(source: Source, vocabulary: Vocabulary, options: ReadOptions, size: int) -> Iterator[Chunk]:
    syntax = source.syntax()
    if syntax == "table":
        yield from table_chunks(source, vocabulary, options, size)
    elif syntax == "jsonl":
        yield from jsonl_chunks(source, options, size)
    elif syntax in ("ntriples", "nquads") and not options.mappings and source.is_plain_file():
        yield from (_Span(source, start, end) for start, end in spans(source, size))
    elif syntax in LINE_SYNTAXES and not options.mappings:
        yield from (_Lines(data, source.name, line) for data, line in pieces(source, size))
    else:
        yield from ready_chunks(_Files([source], options).read(vocabulary), size)


@dataclass(frozen=True)
class _Lines:
    data: bytes
    name: str
    first_line: int

    def read(self, vocabulary: Vocabulary) -> Batch:
        triples = Triples(self.data, self.name, self.first_line, vocabulary)
        columns = triples.columns()
        batch = self._assembled(triples.groups(), vocabulary) if columns is None else Batch(columns, triples.subjects)
        batch.subjects = [each + self.name if each[0] == "_" else each for each in batch.subjects]
        return batch

    def _assembled(self, groups: Groups, vocabulary: Vocabulary) -> Batch:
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
        batch.subjects = list(assembler.used.union(batch.subjects))
        return batch


@dataclass(frozen=True)
class _Span:
    """Lines that a worker reads from the file by itself."""

    source: Source
    start: int
    end: int

    def read(self, vocabulary: Vocabulary) -> Batch:
        data = self.source.lines_between(self.start, self.end)
        try:
            return _Lines(data, self.source.name, 1).read(vocabulary)
        except InputError:
            # Only an error needs the number of a line, and that takes reading all before.
            return _Lines(data, self.source.name, self.source.line_at(self.start)).read(vocabulary)


@dataclass(frozen=True)
class _Files:
    """Files that are read whole: small ones, and those whose syntax cannot be cut."""

    sources: list[Source]
    options: ReadOptions

    def read(self, vocabulary: Vocabulary) -> Batch:
        try:
            return Log(self.sources, self.options).whole(vocabulary)
        except IncompleteEventError:
            # What seems missing may lie in another file. If not, reading the whole log raises this again.
            raise ScatteredError from None


def _with_own_labels(groups: Groups, source: Source) -> Groups:
    """Blank node labels mean something only within their file."""
    mark = digest(source.name)

    def own(node: str) -> str:
        return node + mark if node[0] == "_" else node

    def relabelled(part: Part) -> Part:
        if isinstance(part.holds, BlankNode):
            return part._replace(holds=BlankNode(part.holds.value + mark))
        return part._replace(holds=own(part.holds)) if part.says in (Says.SCOPED, Says.NESTED) else part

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
