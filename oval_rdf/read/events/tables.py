"""Tables, as people and spreadsheets save them: finding the header, and cutting the rest into chunks."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

from oval_rdf.model.batch import Batch
from oval_rdf.model.caveats import Caveat, empty_file
from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.roles import role_of
from oval_rdf.read.events.rows import Layout, RowReader
from oval_rdf.read.syntax.rows import lenient_rows, lines_in, rows_of, whole_rows
from oval_rdf.read.syntax.sources import Source, line_count
from oval_rdf.read.syntax.spellings import order_shown_by

_HEADER_LINES = 50
_MOST_COLUMNS = 10_000
_SEPARATORS = ",;\t|"


class NoHeaderError(InputError):
    pass


def table_chunks(source: Source, vocabulary: Vocabulary, options: ReadOptions, size: int) -> Iterator["partial[Batch]"]:
    runs, start = _runs(source, size), ""
    for run in runs:
        start += run
        if start.strip() and line_count(start) >= 4 * _HEADER_LINES:
            break
    if not start.strip():
        return
    lines = lines_in(start)
    layout = find_layout(lines[: 4 * _HEADER_LINES], source.name, vocabulary, options)
    if not options.date_order and date_orders(lines[layout.header_end : 4 * _HEADER_LINES], layout):
        layout = _with_date_order(source, layout)
    pending, line, is_plain = "", layout.header_end + 1, source.is_plain_file()
    offset = len("".join(lines[: layout.header_end]).encode(errors="surrogateescape"))
    firsts = ("".join(lines[at : at + size]) for at in range(layout.header_end, len(lines), size))
    for run in chain(firsts, runs):
        pending += run
        if end := whole_rows(pending, layout.separator):
            text, pending = pending[:end], pending[end:]
            if is_plain:
                begin, offset = offset, offset + len(text.encode(errors="surrogateescape"))
                yield partial(_read_span, layout, source, begin, offset, line)
            else:
                yield partial(_read_rows, layout, source.label, text, line)
            line += line_count(text)
    if pending:
        yield partial(_read_rows, layout, source.label, pending, line)


def workbook_batches(workbook: Source, vocabulary: Vocabulary, options: ReadOptions) -> Iterator[Batch]:
    """Each sheet that has a header is a table. The others are reported, unless all are so."""
    from oval_rdf.read.syntax.workbooks import sheets_of

    sheets, lacking = list(sheets_of(workbook, options.decimal_mark)), []
    for sheet in sheets:
        try:
            yield from (read(vocabulary) for read in table_chunks(sheet, vocabulary, options, 10_000))
        except NoHeaderError as error:
            lacking.append(error)
            cause = f"{sheet.name}: is passed over, since it has no header that names the time and the action"
            yield Batch([], caveats=[Caveat("passed-over", cause)])
    if len(lacking) == len(sheets):
        if sheets:
            raise lacking[0]
        yield Batch([], caveats=[empty_file(workbook.name)])


def _read_rows(layout: Layout, label: str, text: str, line: int, vocabulary: Vocabulary) -> Batch:
    return RowReader(layout, vocabulary).read(text, line, label)


def _read_span(layout: Layout, file: Source, start: int, end: int, line: int, vocabulary: Vocabulary) -> Batch:
    """A worker reads its rows from the file sooner than they could be sent to it."""
    text = file.lines_between(start, end).decode(errors="surrogateescape")
    return _read_rows(layout, file.label, text, line, vocabulary)


def _runs(source: Source, size: int) -> Iterator[str]:
    return (run.decode("utf-8", "surrogateescape") for run, _ in source.runs_of_lines(size))


def find_layout(lines: list[str], name: str, vocabulary: Vocabulary, options: ReadOptions) -> Layout:
    """The header is the first row that names a time and an action; a title may stand above it."""
    declared = re.fullmatch(r'"?sep=([^\s"]|\t)"?\s*', lines[0], re.IGNORECASE) if lines else None
    best: tuple[int, int, set[str]] = (0, 1, set())
    for start in range(min(len(lines), _HEADER_LINES)):
        for separator in declared[1] if declared else _SEPARATORS:
            try:
                rows = rows_of(lines[start : start + 5], separator, strict=False)
                headers = tuple(cell.strip().lstrip("#\ufeff").strip() for cell in next(rows, ()))
                roles = {role_of(each, Vocabulary(keep_all=False), options).name for each in headers[:_MOST_COLUMNS]}
                if {"time", "action"} <= roles:
                    if len(lines) == 1 and re.search(r"\d{4}-\d\d-\d\d[T ]\d\d:", lines[0]):
                        raise ValueError("the header runs on into the rows; the line breaks have been lost")
                    columns = tuple(role_of(header, vocabulary, options) for header in headers)
                    layout = Layout(name, separator, headers, columns, start + rows.line_num, options)
                    RowReader(layout, vocabulary).refuse_events_among(lines[:start])
                    return layout
            except csv.Error:
                continue
            except ValueError as error:
                raise InputError(f"{name} line {start + 1}: {error}") from None
            best = max(best, (len(roles - {"ignored"}), -start, roles), key=lambda each: each[:2])
    lacking = " or the ".join(role for role in ("time", "action") if role not in best[2])
    raise NoHeaderError(
        f"{name} line {max(1 - best[1], 1)}: is not RDF, and as a table it has no header that names the {lacking}; "
        "--column NAME=time and --column NAME=action say which columns those are"
    )


def date_orders(lines: Iterable[str], layout: Layout) -> set[str]:
    read = [position for position, column in enumerate(layout.columns) if column.name in ("time", "feature")]
    cells = (row[at].strip() for row in lenient_rows(lines, layout.separator) for at in read if at < len(row))
    return set(filter(None, map(order_shown_by, cells)))


def sole_date_order(lines: Iterable[str], layout: Layout) -> str | None:
    """None unless the lines show one order, and no other."""
    shown = date_orders(lines, layout) - {"either"}
    return shown.pop() if len(shown) == 1 else None


def _with_date_order(source: Source, layout: Layout) -> Layout:
    """A 25/03/2026 anywhere in the file settles its 01/02/2026."""
    lines = chain.from_iterable(map(lines_in, _runs(source, 10_000)))
    orders = date_orders(lines, layout) - {"either"}
    if len(orders) > 1:
        cause = "some dates have the day first, and some the month"
        raise InputError(f"{source.name}: {cause}; --date-order finds the odd ones")
    return replace(layout, options=replace(layout.options, date_order=orders.pop())) if orders else layout  # type: ignore[arg-type]
