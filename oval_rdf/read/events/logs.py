"""A log of any syntax: in chunks where each event's triples lie together, and else as a whole."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from pyoxigraph import BlankNode

from oval_rdf.model.batch import Batch
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Record
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import digest
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.adapters import adapt
from oval_rdf.read.events.assembling import Assembler, IncompleteEventError, graph_groups, has_foreign_events
from oval_rdf.read.events.json_events import is_plain, plain_batch, read_json_lines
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
# A piece of a log that any process can read by itself. It is cheap to make and to pickle; the work is done in the call.
# That raises IncompleteEventError if what it lacks may lie in another chunk.
Chunk = Callable[[Vocabulary], Batch]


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
        """Each has about `size` events."""
        small: list[Source] = []
        filled = 0
        for self._current, part in enumerate(self.parts):  # noqa: B020
            if isinstance(part, Source) and part.size * 8 <= size * BYTES_PER_EVENT:
                small.append(part)
                filled += part.size
            else:
                yield from self._chunks_of(part, vocabulary, size)
            if filled * 4 > size * BYTES_PER_EVENT:
                yield Log(small, self.options).whole
                small, filled = [], 0
        if small:
            yield Log(small, self.options).whole

    def _chunks_of(self, part: LogPart, vocabulary: Vocabulary, size: int) -> Iterator[Chunk]:
        syntax = part.syntax() if isinstance(part, Source) else None
        if not isinstance(part, Source) or not (syntax in ("table", "jsonl") or self._is_lines(part)):
            yield from ready_chunks(Log([part], self.options).whole(vocabulary), size)
        elif syntax == "table":
            yield from table_chunks(part, vocabulary, self.options, size)
        elif syntax == "jsonl":
            for data, line in part.runs_of_lines(size):
                yield partial(read_json_lines, data, part.name, line, part.label, self.options)
        elif syntax in ("ntriples", "nquads") and part.is_plain_file():
            yield from (partial(_read_span, part, start, end) for start, end in spans(part, size))
        else:
            yield from (partial(_read_lines, data, part.name, line) for data, line in pieces(part, size))

    def _is_lines(self, source: Source) -> bool:
        return source.syntax() in LINE_SYNTAXES and not self.options.mappings

    def whole(self, vocabulary: Vocabulary) -> Batch:
        """All events at once. An event's triples may lie anywhere, and one that is given twice counts once."""
        groups: Groups = {}
        origin: dict[str, str] = {}
        batches, warnings, subjects_by_name = list[Batch](), list[str](), []
        for part in self.parts:
            if isinstance(part, Source) and part.syntax() == "jsonld":
                part = self._json(part, vocabulary)
            if isinstance(part, Batch):
                batches.append(part)
            elif isinstance(part, Source) and part.syntax() in ("table", "jsonl"):
                batches += [read(vocabulary) for read in self._chunks_of(part, vocabulary, 10_000)]
            else:
                found = self._groups(part, vocabulary, warnings)
                for subject, statements in found.items():
                    groups.setdefault(subject, []).extend(statements)
                    origin.setdefault(subject, part.name)
                subjects_by_name.append((part.name, list(found)))
        assembler = Assembler(groups, origin.__getitem__, vocabulary)
        batches.append(assembler.batch())
        for name, subjects in subjects_by_name:
            if subjects and all(each in assembler.others and each not in assembler.used for each in subjects):
                raise IncompleteEventError(
                    f"{name}: none of its triples is an event: nothing has oval:time and oval:action, or is a PROV-O "
                    "or ActivityStreams activity. For another vocabulary, give --mapping FILE.rq"
                )
        if not self.options.mappings and not has_foreign_events(assembler.others):
            warnings += assembler.stray_warnings()
        records = _each_once([record for batch in batches for record in batch.records], origin)
        named = {record.id for record in records if not record.minted}
        everyone = named.union(each for each in batches[-1].subjects if not each.startswith("_:"))
        return Batch(records, list(everyone), warnings + [each for batch in batches for each in batch.warnings])

    def _json(self, source: Source, vocabulary: Vocabulary) -> Graph | Batch:
        data = source.read()
        document = parse_json(data, source.name) if data.strip() else []
        if self.options.mappings or not is_plain(document):
            return read_json(document, source.name, self.options, log_base(source))
        return plain_batch(document, source.name, vocabulary, self.options, None)

    def _groups(self, part: Source | Graph, vocabulary: Vocabulary, warnings: list[str]) -> Groups:
        if isinstance(part, Source) and self._is_lines(part):
            groups: Groups = {}
            for data, line in pieces(part, 10_000):
                Triples(data, part.name, line, vocabulary).add_to(groups)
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
    yield partial(_as_it_is, Batch(records[:size], batch.subjects, batch.warnings))
    yield from (partial(_as_it_is, Batch(records[start : start + size])) for start in range(size, len(records), size))


def _as_it_is(batch: Batch, _: Vocabulary) -> Batch:
    return batch


def _read_lines(data: bytes, name: str, first_line: int, vocabulary: Vocabulary) -> Batch:
    batch = Triples(data, name, first_line, vocabulary).batch()
    batch.subjects = [each + name if each[0] == "_" else each for each in batch.subjects]
    return batch


def _read_span(source: Source, start: int, end: int, vocabulary: Vocabulary) -> Batch:
    data = source.lines_between(start, end)
    try:
        return _read_lines(data, source.name, 1, vocabulary)
    except InputError:
        # Only an error needs the number of a line, and that takes reading all before.
        return _read_lines(data, source.name, source.line_at(start), vocabulary)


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
    for record in records:
        first = record if record.minted else named.setdefault(record.id, record)
        if first is not record and first.content != record.content:
            where = record.place or first.place or origin.get(record.id, "the events")
            raise InputError(f"{where}: the event {record.id} is given twice, with different content")
    return [*named.values(), *(record for record in records if record.minted)]
