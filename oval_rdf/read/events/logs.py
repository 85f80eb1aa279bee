"""A log of any syntax: in chunks where each event's triples lie together, and else as a whole."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from oval_rdf.model.batch import Batch
from oval_rdf.model.caveats import empty_file, gathered
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import TRANSFER, Record, counting_order
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.assembling import IncompleteEventError
from oval_rdf.read.events.json_events import is_plain, plain_batch, read_json_lines
from oval_rdf.read.events.leftovers import OF_THE_WHOLE
from oval_rdf.read.events.rdf_logs import rdf_batch
from oval_rdf.read.events.tables import table_chunks, workbook_batches
from oval_rdf.read.events.triples import Triples
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.read.syntax.json_text import parse_json
from oval_rdf.read.syntax.jsonld import read_json
from oval_rdf.read.syntax.lines import BYTES_PER_EVENT, LINE_SYNTAXES, log_base, pieces, spans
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
        if self.options.mappings and len(self.parts) > 1:
            raise IncompleteEventError("a mapping may join what any two files say")
        small: list[Source] = []
        filled = 0
        for self._current, part in enumerate(self.parts):  # noqa: B020
            if isinstance(part, Source) and part.size * 8 <= size * BYTES_PER_EVENT:
                small.append(part)
                filled += part.size
            else:
                yield from self._chunks_of(part, vocabulary, size)
            if filled * 4 > size * BYTES_PER_EVENT:
                yield self._some(small)
                small, filled = [], 0
        if small:
            yield self._some(small)

    def _some(self, parts: Sequence[LogPart]) -> Chunk:
        log = Log(parts, self.options)
        return log.whole if len(parts) == len(self.parts) else log._without_the_rest

    def _without_the_rest(self, vocabulary: Vocabulary) -> Batch:
        batch = self.whole(vocabulary)
        if any(each.code in OF_THE_WHOLE for each in batch.caveats):
            raise IncompleteEventError(f"{batch.file}: what it lacks may lie in other files")
        return batch

    def _chunks_of(self, part: LogPart, vocabulary: Vocabulary, size: int) -> Iterator[Chunk]:
        syntax = part.syntax() if isinstance(part, Source) else None
        if not isinstance(part, Source) or not (syntax in ("table", "jsonl") or self._is_lines(part)):
            yield from ready_chunks(self._some([part])(vocabulary), size)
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
        batches, documents = list[Batch](), list[Source | Graph]()
        for part in self.parts:
            for each in self._read(part, vocabulary) if isinstance(part, Source) else [part]:
                (batches if isinstance(each, Batch) else documents).append(each)  # type: ignore[arg-type]
        if documents:
            batches.append(rdf_batch(documents, vocabulary, self.options))
        files: dict[str, str] = {}
        if len({batch.file for batch in batches}) > 1 or any(batch.files for batch in batches):
            files = {record.id: batch.files.get(record.id, batch.file) for batch in batches for record in batch.records}
        whole = Batch([], caveats=gathered(each for batch in batches for each in batch.caveats), files=files)
        whole.file = next((batch.file for batch in batches), whole.file)
        whole.records = _each_once([record for batch in batches for record in batch.records], whole)
        named = {record.id for record in whole.records if not record.minted}
        whole.subjects = list(named.union(batches[-1].subjects if documents else ()))
        return whole

    def _read(self, source: Source, vocabulary: Vocabulary) -> Sequence[LogPart]:
        """RDF is left to be read together."""
        syntax = source.syntax()
        if syntax != "workbook" and source.is_blank():
            return [Batch([], caveats=[empty_file(source.name)])]
        match syntax:
            case "jsonld":
                return [self._json(source, vocabulary)]
            case "workbook":
                return list(workbook_batches(source, vocabulary, self.options))
            case "table" | "jsonl":
                return [read(vocabulary) for read in self._chunks_of(source, vocabulary, 10_000)]
        return [source]

    def _json(self, source: Source, vocabulary: Vocabulary) -> Graph | Batch:
        document = parse_json(source.read(), source.name)
        if self.options.mappings or not is_plain(document):
            return read_json(document, source.name, self.options, log_base(source))
        return plain_batch(document, source.name, vocabulary, self.options, None)


def ready_chunks(batch: Batch, size: int) -> Iterator[Chunk]:
    records = list(batch.records)
    for start in range(0, max(len(records), 1), size):
        some = records[start : start + size]
        files = {each.id: batch.files[each.id] for each in some if each.id in batch.files}
        piece = replace(batch, records=some, files=files)
        yield partial(_as_it_is, replace(piece, subjects=[], caveats=[]) if start else piece)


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


def _each_once(records: list[Record], log: Batch) -> list[Record]:
    named: dict[str, Record] = {}
    for record in records:
        first = record if record.minted else named.setdefault(record.id, record)
        if first is not record and record.id.startswith(TRANSFER):
            named[record.id] = min(first, record, key=counting_order)
        elif first is not record and first.content != record.content:
            where = record.place or first.place or log.files.get(record.id, log.file)
            raise InputError(f"{where}: the event {record.id} is given twice, with different content")
    return [*named.values(), *(record for record in records if record.minted)]
