"""Tables, as people and spreadsheets save them."""

import csv
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain, islice

from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read import limits
from oval_rdf.read.blocks import Batch, Block
from oval_rdf.read.sources import Source
from oval_rdf.read.spellings import order_shown_by
from oval_rdf.read.tables.layout import HEADER_LINES, Layout, find_layout, rows_of


@dataclass(frozen=True)
class Rows:
    layout: Layout
    text: str
    first_line: int
    label: str

    def read(self, vocabulary: Vocabulary) -> Batch:
        return self.layout.read(self.text, self.first_line, self.label, vocabulary)


def table_blocks(source: Source, vocabulary: Vocabulary, options: ReadOptions, size: int) -> Iterator[Block]:
    with _lines(source) as lines:
        start = list(islice(lines, 4 * HEADER_LINES))
        if not "".join(start).strip():
            start += (line for line in lines if line.strip())
            if not "".join(start).strip():
                return
        layout = find_layout(start, source.name, vocabulary, options)
        if not options.date_order and _orders(iter(start[layout.header_end :]), layout):
            layout = _with_date_order(source, layout)
        rest, line = chain(start[layout.header_end :], lines), layout.header_end + 1
        while taken := whole_rows(rest, size, layout.separator):
            yield Rows(layout, "".join(taken), line, source.label)
            line += len(taken)


@contextmanager
def _lines(source: Source) -> Iterator[Iterator[str]]:
    def checked(text: io.TextIOWrapper) -> Iterator[str]:
        while line := text.readline(limits.LINE_BYTES):
            if len(line) == limits.LINE_BYTES:
                raise InputError(f"{source.name}: has a line longer than the limit of {limits.LINE_BYTES >> 20} MiB")
            yield line

    with source.open() as stream:
        yield checked(io.TextIOWrapper(stream, "utf-8", "surrogateescape", newline=""))


def whole_rows(lines: Iterator[str], size: int, separator: str) -> list[str]:
    """`size` lines, and more if the last row has a quoted line break."""
    taken = list(islice(lines, size))
    if any('"' in line for line in taken):
        wanted = len(taken)

        def feed() -> Iterator[str]:
            yield from taken[:wanted]
            for line in lines:
                taken.append(line)
                yield line

        rows = rows_of(feed(), separator, strict=False)
        with suppress(csv.Error):  # reading these lines will fail too, and name the place
            next((row for row in rows if rows.line_num >= wanted), None)
    return taken


def _orders(lines: Iterator[str], layout: Layout) -> set[str]:
    read = [position for position, column in enumerate(layout.columns) if column.role in ("time", "feature")]
    found = set()
    with suppress(csv.Error):
        for row in rows_of(lines, layout.separator, strict=False):
            found |= {order for at in read if at < len(row) and (order := order_shown_by(row[at].strip()))}
    return found


def _with_date_order(source: Source, layout: Layout) -> Layout:
    """A 25/03/2026 anywhere in the file settles its 01/02/2026."""
    with _lines(source) as lines:
        orders = _orders(islice(lines, layout.header_end, None), layout) - {"either"}
    if len(orders) > 1:
        raise InputError(
            f"{source.name}: some dates have the day first, and some the month; --date-order finds the odd ones"
        )
    return (
        replace(layout, options=replace(layout.options, date_order="dmy" if "dmy" in orders else "mdy"))
        if orders
        else layout
    )
