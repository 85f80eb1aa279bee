"""Cuts whole files, graphs and objects into excerpts."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Event
from oval_rdf.model.terms import digest
from oval_rdf.read.events.event_lines import line_of
from oval_rdf.read.events.excerpts import Excerpt, ExcerptReader, rdf_parts, text_of
from oval_rdf.read.events.json_events import is_plain
from oval_rdf.read.events.tables import find_layout, sole_date_order
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.read.syntax.json_text import as_list, dumps, parse_json
from oval_rdf.read.syntax.lines import log_base
from oval_rdf.read.syntax.rdf import read_graph
from oval_rdf.read.syntax.rows import lines_in
from oval_rdf.read.syntax.sources import Source

_HEADER_LINES = 200


def excerpts_by_document(given: Sequence[Source | Graph | Event], reader: ExcerptReader) -> list[list[Excerpt]]:
    """The smallest that there are. A file that cannot be cut, or has nothing to do with events, is one."""
    found = [_of_one(each, reader) for each in given]
    # What is said of an event may lie in any of the RDF documents.
    lines = [[line_of(each.text) for each in some if each.syntax == "rdf"] for some in found]
    telling = (some for some in lines if any(each.is_mark or each.is_backwards for each in some))
    nodes = {node for some in telling for each in some for node in (each.owner, each.leads_to)} - {""}
    together, holders = list[Excerpt](), dict[tuple[str, str], int]()
    for number, document in enumerate(given):
        if any(each.owner in nodes for each in lines[number]):
            together += found[number]
            holders[found[number][0][:2]], found[number] = number, []
        elif lines[number] and isinstance(document, Source):
            found[number] = [_whole(document)]
    for part in rdf_parts(together):
        found[holders[part[:2]]].append(part)
    return found


def _of_one(given: Source | Graph | Event, reader: ExcerptReader) -> list[Excerpt]:
    if isinstance(given, Event):
        stated = {name: value for name, value in asdict(given).items() if value not in (None, {})}
        text = json.dumps(
            {"agreement" if name == "policy" else name: value for name, value in stated.items()}, default=str
        )
        return [Excerpt("the events", "events", "jsonl", text + "\n", event=given)]
    if isinstance(given, Graph):
        return _statements(given, Excerpt(given.name, "", "rdf", ""))
    try:
        return list(_of_source(given, reader))
    except InputError as error:
        return [_whole(given)._replace(fault=str(error))]


def _whole(source: Source) -> Excerpt:
    """Raises InputError only if the file cannot be opened at all, which is no fault of its content."""
    try:
        data = source.read()
    except InputError:
        if source.path and not source.path.is_file():
            raise
        data = source.path.read_bytes() if source.path else source.data
    return Excerpt(source.name, source.label, "document", text_of(data), media_type=source.media_type, base=source.base)


def _of_source(source: Source, reader: ExcerptReader) -> Iterator[Excerpt]:
    syntax = source.syntax()
    if syntax == "workbook":
        from oval_rdf.read.syntax.workbooks import sheets_of

        yield from (each for sheet in sheets_of(source, reader.options.decimal_mark) for each in _of_one(sheet, reader))
        return
    whole = _whole(source)
    if source.is_blank() or (reader.options.mappings and syntax not in ("table", "jsonl")):
        yield whole
    elif syntax == "table":
        yield from reader.parts(_table(whole, reader))
    elif syntax == "jsonl":
        yield from reader.parts(Excerpt(source.name, source.label, "jsonl", whole.text, 1))
    elif syntax == "jsonld" and is_plain(document := parse_json(source.read(), source.name)):
        yield from (Excerpt(source.name, source.label, "jsonl", dumps(each) + "\n") for each in as_list(document))
    else:
        yield from _rdf_lines(source, whole.text, reader) or [whole]


def _table(whole: Excerpt, reader: ExcerptReader) -> Excerpt:
    lines = lines_in(whole.text)
    layout = find_layout(lines[:_HEADER_LINES], whole.name, reader.vocabulary, reader.options)
    header, rows = lines[: layout.header_end], lines[layout.header_end :]
    order = sole_date_order(rows, layout)
    return Excerpt(whole.name, whole.label, "table", "".join(rows), len(header) + 1, "".join(header), order)


def _rdf_lines(source: Source, text: str, reader: ExcerptReader) -> list[Excerpt]:
    start = Excerpt(source.name, source.label, "rdf", "")
    if source.syntax() not in ("ntriples", "nquads"):
        return _statements(read_graph(source, reader.options, log_base(source)), start)
    lines = (start._replace(text=each + "\n", line=at) for at, each in enumerate(text.split("\n"), 1))
    return [_with_own_labels(each, digest(source.name, 4)) for each in lines]


def _with_own_labels(line: Excerpt, mark: str) -> Excerpt:
    """Blank node labels mean something only within their file."""
    terms = line.text.split(" ", 3)
    relabelled = (
        f"_:x{mark}{term[2:]}" if at in (0, 2) and term.startswith("_:") else term for at, term in enumerate(terms)
    )
    return line._replace(text=" ".join(relabelled))


def _statements(graph: Graph, start: Excerpt) -> list[Excerpt]:
    return [start._replace(text=f"{subject} <{predicate}> {value} .\n") for subject, predicate, value in graph]
