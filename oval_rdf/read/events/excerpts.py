"""Excerpts: pieces of a log that can be read by themselves, so that a bad one need not stop the others."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

from oval_rdf.model.batch import Batch
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Event
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.assembling import Assembler
from oval_rdf.read.events.event_lines import by_event, line_of
from oval_rdf.read.events.json_events import read_json_lines
from oval_rdf.read.events.leftovers import account_for_others
from oval_rdf.read.events.logs import Log, LogPart
from oval_rdf.read.events.objects import event_batch
from oval_rdf.read.events.rows import Layout, RowReader
from oval_rdf.read.events.tables import find_layout
from oval_rdf.read.events.triples import Triples
from oval_rdf.read.syntax.rows import lines_in, row_texts
from oval_rdf.read.syntax.sources import Source, line_count, refuse_long_lines


class Excerpt(NamedTuple):
    """Bytes that are not UTF-8 stand in its text as surrogates."""

    name: str  # of its file
    label: str  # by which its rows are known
    syntax: Literal["table", "jsonl", "rdf", "document"]  # RDF is N-Triples or N-Quads, and a document is of any syntax
    text: str
    line: int = 0  # of its start, where the file has such lines
    context: str = ""  # a table's header, or the lines on nodes that the text leads to
    date_order: str | None = None  # that its table has shown
    media_type: str | None = None  # of a document
    base: str | None = None  # likewise
    fault: str = ""  # what is known to be wrong with it
    event: Event | None = None  # the object that the text stands for

    @property
    def place(self) -> str:
        return f"{self.name} line {self.line}" if self.line else self.name


def text_of(data: bytes) -> str:
    return data.decode(errors="surrogateescape")


def _bytes_of(text: str) -> bytes:
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return text.encode(errors="surrogatepass")


def rdf_lines(text: str) -> list[str]:
    return [line + "\n" for line in text.removesuffix("\n").split("\n")] if text else []


def rdf_parts(lines: Sequence[Excerpt], *, is_mapped: bool = False) -> list[Excerpt]:
    """One for each event among excerpts of a line each, and for each other subject."""
    telling = [each for each in lines if each.text.strip() and not each.text.lstrip().startswith("#")]
    parts = []
    for own, context, _ in by_event([line_of(each.text, is_mapped=is_mapped) for each in telling]):
        text, around = ("".join(telling[number].text for number in each) for each in (own, context))
        fault = max(telling[number].fault for number in own)
        parts.append(telling[own[0]]._replace(text=text, context=around, fault=fault))
    return parts


class ExcerptReader:
    def __init__(self, vocabulary: Vocabulary, options: ReadOptions) -> None:
        self.vocabulary = vocabulary
        self.options = options
        self._layouts: dict[tuple[str, str, str | None], Layout] = {}

    def layout(self, table: Excerpt) -> Layout:
        if (key := (table.name, table.context, table.date_order)) not in self._layouts:
            options = replace(self.options, date_order=self.options.date_order or table.date_order)  # type: ignore[arg-type]
            self._layouts[key] = find_layout(lines_in(table.context), table.name, self.vocabulary, options)
        return self._layouts[key]

    def parts(self, excerpt: Excerpt) -> list[Excerpt]:
        """The smallest that can be read by themselves."""
        if excerpt.syntax == "document" or excerpt.event:
            return [excerpt]
        if excerpt.syntax == "rdf":
            own = _each_line(excerpt, rdf_lines(excerpt.text))
            around = [excerpt._replace(text=each) for each in rdf_lines(excerpt.context)]
            parts = rdf_parts([*own, *around], is_mapped=bool(self.options.mappings))
            return [each for each in parts if each.text not in excerpt.context]
        is_table = excerpt.syntax == "table"
        texts = row_texts(excerpt.text, self.layout(excerpt).separator) if is_table else lines_in(excerpt.text)
        return [each for each in _each_line(excerpt, texts) if each.text.strip()]

    def read(self, excerpts: Sequence[Excerpt]) -> Batch:
        """Raises InputError."""
        read = [self._read(each) for each in _joined(excerpts)]
        whole = Log(read, self.options).whole(self.vocabulary)
        whole.subjects += [each for part in read if isinstance(part, Batch) for each in part.subjects]
        return whole

    def _read(self, excerpt: Excerpt) -> LogPart:
        name, line, data = excerpt.name, excerpt.line or 1, _bytes_of(excerpt.text)
        if excerpt.fault:
            raise InputError(excerpt.fault)
        if excerpt.event:
            return event_batch([excerpt.event], self.vocabulary)
        if excerpt.syntax == "document":
            return Source(name, data=data, media_type=excerpt.media_type, base=excerpt.base)
        refuse_long_lines(data, name, line)
        if excerpt.syntax == "table":
            return RowReader(self.layout(excerpt), self.vocabulary).read(excerpt.text, line, excerpt.label)
        if excerpt.syntax == "jsonl":
            return read_json_lines(data, name, line, excerpt.label, self.options, self.vocabulary)
        return self._rdf(excerpt, data + b"\n" + _bytes_of(excerpt.context))

    def _rdf(self, excerpt: Excerpt, data: bytes) -> Batch:
        name, line, is_mapped = excerpt.name, excerpt.line or 1, bool(self.options.mappings)
        if any(line_of(each, is_mapped=is_mapped).is_mark for each in rdf_lines(excerpt.text)):
            source = Source(name, data=data, media_type="application/n-quads", first_line=line)
            return Log([source], self.options).whole(self.vocabulary)
        # These lines may be more of an earlier event.
        assembler = Assembler(Triples(data, name, line, self.vocabulary).add_to({}), lambda _: name, self.vocabulary)
        batch = assembler.batch()
        batch.caveats += account_for_others(assembler, self.vocabulary)
        return batch


def _each_line(excerpt: Excerpt, texts: Iterable[str]) -> list[Excerpt]:
    found, line = [], excerpt.line
    for text in texts:
        found.append(excerpt._replace(text=text, line=line))
        line += line_count(text) if excerpt.line else 0
    return found


def _joined(excerpts: Sequence[Excerpt]) -> Iterator[Excerpt]:
    """Those that go on from each other are read in one go."""
    run: list[Excerpt] = []
    for excerpt in excerpts:
        if run and not _goes_on(run[-1], excerpt):
            yield _as_one(run)
            run = []
        run.append(excerpt)
    if run:
        yield _as_one(run)


def _goes_on(earlier: Excerpt, later: Excerpt) -> bool:
    if earlier[:3] != later[:3] or later.syntax == "document" or any(x.fault or x.event for x in (earlier, later)):
        return False
    return later.syntax == "rdf" or later.line == earlier.line + line_count(earlier.text)


def _as_one(run: list[Excerpt]) -> Excerpt:
    whole: dict[str, Any] = {"text": "".join(each.text for each in run)}
    if run[0].syntax == "rdf":
        whole["context"] = "".join(dict.fromkeys(line for each in run for line in rdf_lines(each.context)))
    return run[0]._replace(**whole)
