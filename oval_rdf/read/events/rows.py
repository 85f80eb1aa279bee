"""A table's rows to events, column by column: each distinct cell is read once."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, repeat
from operator import itemgetter
from typing import Any

from oval_rdf.model.batch import Batch, Column, Columns
from oval_rdf.model.caveats import Caveat, in_file
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Feature, Record, feature, row_id
from oval_rdf.model.options import ReadOptions, Spelling
from oval_rdf.model.policy import SCOPES, Scope
from oval_rdf.model.times import parse_instants
from oval_rdf.model.vocabulary import Vocabulary, fold
from oval_rdf.read.events import roles
from oval_rdf.read.events.names import NOTHING, named_or_none
from oval_rdf.read.events.values import reader_of
from oval_rdf.read.syntax.rows import lenient_rows, numbered_rows
from oval_rdf.read.syntax.sources import line_count
from oval_rdf.read.syntax.spellings import looks_like_time, time_in_zone
from oval_rdf.read.syntax.units import unit_named

_ROWS_AT_ONCE = 500  # their cells stay in the processor's cache, and are not kept
_UNDECODED = re.compile("[\udc80-\udcff]")


@dataclass(frozen=True)
class Layout:
    name: str
    separator: str
    headers: tuple[str, ...]
    columns: tuple[roles.Role, ...]
    header_end: int  # the number of the header's last line
    options: ReadOptions


class RowReader:
    def __init__(self, layout: Layout, vocabulary: Vocabulary) -> None:
        self._layout = layout
        self._vocabulary = vocabulary
        headers, columns, options = layout.headers, layout.columns, layout.options
        self._where = {role: roles.positions(role, headers, columns) for role in ("time", *SCOPES)}
        if not self._where["time"]:
            cause = "the policy reads the only column that could be the time"
            raise ValueError(f"{cause}; settle it with --column NAME=time")
        self._spelling = Spelling(options.date_order, options.decimal_mark, doubts_point=layout.separator == ";")
        self._zone = max(columns[at].zone for at in self._where["time"])
        self._zone_at = roles.zone_position(headers, options)
        self._faults: dict[int, str] = {}  # by line
        self._caveats: list[Caveat] = []
        self._unit_at = roles.unit_positions(headers, columns, vocabulary)
        timed = (at for at, each in enumerate(columns) if vocabulary.has_times(each.feature))
        self._qualified = {*self._unit_at, *(() if self._zone_at is None else timed)}
        for name in options.columns:
            if fold(name) not in map(fold, headers):
                self._caveats.append(Caveat("no-effect", f"has no column {name!r}, which --column names"))

    def read(self, text: str, first_line: int, label: str) -> Batch:
        """`text` holds whole rows."""
        layout = self._layout
        rows, readers = numbered_rows(text, layout.separator, layout.name, first_line), list(self._readers())
        if '"' in text and len(rows) < line_count(text):
            self._look_for_swallowed_rows(rows.values())
        cells: dict[int, dict[str, list[int]]] = {at: defaultdict(list) for at, _, _ in readers}  # with their events
        lines, times, waiting = list[int](), list[int](), iter(rows.items())
        while some := dict(islice(waiting, _ROWS_AT_ONCE)):
            of_events, its_times, its_cells = self._cells(some)
            indexes = list(range(len(times), len(times) + len(its_times)))
            for at, with_cell in cells.items():
                for index, cell in zip(indexes, its_cells[at :: len(layout.headers) + 1], strict=True):
                    with_cell[cell].append(index)
            lines += of_events
            times += its_times
        by_aspect: dict[str, Column] = defaultdict(list)
        meanings: dict[int, dict[str, Sequence[Any]]] = {}  # by column and cell
        for at, aspect, read in readers:
            meanings[at] = {}
            for cell, found in cells[at].items():
                try:
                    meanings[at][cell] = read(_decoded(cell))
                except ValueError as error:
                    column = "" if aspect in SCOPES else f"in the column {layout.headers[at]!r}: "
                    self._faults.setdefault(lines[found[0]], f"{column}{error}")
                else:
                    by_aspect[aspect] += [(value, found) for value in meanings[at][cell]]
        if self._faults:
            raise InputError(f"{layout.name} line {min(self._faults)}: {self._faults[min(self._faults)]}")
        width = len(layout.headers)
        by_header = itemgetter(*sorted(range(width), key=lambda at: fold(layout.headers[at])))
        term_at = [self._where[scope][0] if self._where[scope] else None for scope in SCOPES]
        feature_at = [at for at in meanings if at not in term_at]

        def names(indexes: list[int]) -> tuple[list[str], list[str]]:
            numbers, filling = [lines[index] for index in indexes], [""] * width
            contents = ("\x1f".join(by_header(self._split(rows[line]) + filling)) for line in numbers)
            return list(map(row_id, contents, repeat(label), numbers)), [
                f"{layout.name} line {line}" for line in numbers
            ]

        def record(index: int) -> Record:
            row = self._split(rows[lines[index]]) + [""] * width
            action, party, asset = [None if at is None else next(iter(meanings[at][row[at]]), None) for at in term_at]
            qualified = self._with_qualifiers(row)
            features = tuple(chain.from_iterable([meanings[at][qualified[at]] for at in feature_at]))
            (name,), (place,) = names([index])
            return Record(times[index], name, str(action), party, asset, features, place)

        caveats = in_file(layout.name, dict.fromkeys(self._caveats))
        return Batch(Columns(times, dict(by_aspect), record, names), caveats=caveats, file=layout.name)

    def _look_for_swallowed_rows(self, rows: Iterable[str | list[str]]) -> None:
        """Two stray quotation marks make the rows between them one cell, and leave the table well-formed."""
        for row in map(self._split, rows):
            if line := next(
                filter(self.looks_like_row, (line for cell in row for line in cell.splitlines()[1:])), None
            ):
                cause = f"a quoted cell holds what looks like a row, {line[:80]!r}; is a quotation mark astray?"
                self._caveats.append(Caveat("passed-over", cause))

    def looks_like_row(self, line: str) -> bool:
        cells, at = line.split(self._layout.separator), self._where["time"][0]
        return len(cells) > max(at, 1) and looks_like_time(cells[at].strip().strip('"'))

    def _with_qualifiers(self, row: list[str]) -> list[str]:
        """A feature's time is in its row's zone, and its amount in the row's unit, so those are put into its cell."""
        if not self._qualified:
            return row

        def beside(at: int | None) -> str:
            return "" if at is None or row[at].strip().lower() in NOTHING else row[at].strip()

        zone, qualified = beside(self._zone_at), list(row)
        for at in self._qualified:
            qualified[at] = f"{row[at]}\0{zone}\0{beside(self._unit_at.get(at))}"
        return qualified

    def _split(self, row: str | list[str]) -> list[str]:
        return row.split(self._layout.separator) if isinstance(row, str) else row

    def _readers(self) -> Iterator[tuple[int, str, Callable[[str], Sequence[Any]]]]:
        """Each column that is read, the aspect that it gives, and what reads one of its cells."""
        for scope in SCOPES:
            yield from ((at, scope, partial(self._terms, scope)) for at in self._where[scope])
        for at, column in enumerate(self._layout.columns):
            if column.name == "feature":
                yield at, column.feature, partial(self._features, at)

    def _cells(self, rows: dict[int, Any]) -> tuple[Iterable[int], list[Any], list[str]]:
        """The lines and times of the rows that are events, and all their cells, with a line break after each row's."""
        separator, width, (first, *clock) = self._layout.separator, len(self._layout.headers), self._where["time"]
        is_plain = not clock and not self._zone and self._zone_at is None and not self._qualified
        if is_plain and isinstance(rows[min(rows)], str):
            cells = (separator + "\n" + separator).join([*rows.values(), ""])[:-1].split(separator)
            is_regular = cells[width :: width + 1] == ["\n"] * len(rows)
            if is_regular and None not in (instants := parse_instants(cells[first :: width + 1])):
                return rows, instants, cells
        split, times, cells = list(map(self._split, rows.values())), {}, []
        stamps = [row[first] if is_plain and len(row) == width else "" for row in split]
        for line, row, time in zip(rows, split, parse_instants(stamps), strict=True):
            try:
                if time is not None or not self._is_filler(row):
                    times[line] = self._time(row := self._fitted(row)) if time is None else time
                    cells += (*self._with_qualifiers(row), "\n")
            except ValueError as error:
                self._faults[line] = str(error)
        return times, list(times.values()), cells

    def refuse_events_among(self, title: list[str]) -> None:
        """What stands above the header is passed over only if it is no event."""
        for line, text in enumerate(title, 1):
            row = next(lenient_rows([text], self._layout.separator), []) + [""] * len(self._layout.headers)
            action, stamp = (row[self._where[role][0]].strip() for role in ("action", "time"))
            if action and looks_like_time(stamp) and (":" in stamp or self._vocabulary.find("action", action)):
                cause = "looks like an event, but stands above the header; move the header to the top"
                raise InputError(f"{self._layout.name} line {line}: {cause}")

    def _fitted(self, row: list[str]) -> list[str]:
        width = len(self._layout.headers)
        if any(cell.strip() for cell in row[width:]):
            raise ValueError(f"the row has {len(row)} cells, but the header has {width}; is a separator not quoted?")
        if any(column.name != "ignored" for column in self._layout.columns[len(row) :]):
            cause = "some rows have fewer cells than the header; the rest count as empty"
            self._caveats.append(Caveat("doubtful-reading", cause))
        return (row + [""] * width)[:width]

    def _is_filler(self, row: list[str]) -> bool:
        """An empty row, a comment, or the header again."""
        cells, headers = [cell.strip().lstrip("\ufeff") for cell in row], self._layout.headers
        is_comment = cells[0].startswith("#") and not any(cells[1:])
        is_header = not any(cells[len(headers) :]) and tuple(cells + [""] * len(headers))[: len(headers)] == headers
        return is_comment or is_header or not "".join(cells).strip("\x1a")

    def _time(self, row: list[str]) -> int:
        stamp = " ".join([row[at] for at in self._where["time"]]).strip()
        if stamp.lower() in NOTHING:
            raise ValueError("the row has no time")
        zone = "" if self._zone_at is None else row[self._zone_at].strip()
        return time_in_zone(_decoded(stamp), self._zone if zone.lower() in NOTHING else zone, self._layout.options)

    def _terms(self, scope: Scope, cell: str) -> list[str]:
        iri = named_or_none(scope, cell, self._vocabulary)
        if iri is None and scope == "action":
            raise ValueError("the row has no action")
        return [iri] if iri else []

    def _features(self, at: int, cell: str) -> list[Feature]:
        column, spelling = self._layout.columns[at], self._spelling
        cell, zone, unit = cell.rsplit("\0", 2) if at in self._qualified else (cell, "", "")
        if column.zone or zone or column.unit or unit:
            spelling = spelling._replace(zone=column.zone or zone, unit=unit_named(unit) if unit else column.unit)
        values, caveats = reader_of(column.feature, self._vocabulary, spelling).cell(cell)
        self._caveats += caveats
        return [feature(column.scope, column.feature, value) for value in values]


def _decoded(cell: str) -> str:
    """A guess at a code page could turn one name into another, so there is none where the cell matters."""
    if not cell.isascii() and _UNDECODED.search(cell):
        shown = cell.encode(errors="surrogateescape").decode(errors="replace")
        raise ValueError(f"{shown[:200]!r} is not UTF-8; name the file's encoding, for example --encoding cp1252")
    return cell
