"""Finds a table's separator and header, and turns rows into events."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Feature, Record, feature, row_id
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import SCOPES, Scope
from oval_rdf.model.terms import LOCAL
from oval_rdf.model.times import parse_instant
from oval_rdf.model.vocabulary import Vocabulary, fold
from oval_rdf.read import limits
from oval_rdf.read.blocks import Batch
from oval_rdf.read.cells import NOTHING, CellReader
from oval_rdf.read.events import named
from oval_rdf.read.spellings import looks_like_time, time_in_zone
from oval_rdf.read.tables.columns import (
    Column,
    column_of,
    positions,
    unknown_action_warning,
    unread_warnings,
    zone_in_header,
    zone_position,
)

HEADER_LINES = 50
_SEPARATORS = ",;\t|"
_UNDECODED = re.compile("[\udc80-\udcff]")

csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))


def rows_of(lines: Iterator[str] | io.StringIO, separator: str, *, strict: bool = True) -> "csv._reader":  # type: ignore[name-defined]
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


@dataclass(frozen=True)
class Layout:
    name: str
    separator: str
    headers: tuple[str, ...]
    columns: tuple[Column, ...]
    header_end: int  # the number of the header's last line
    options: ReadOptions

    def read(self, text: str, first_line: int, label: str, vocabulary: Vocabulary) -> Batch:
        """`text` holds whole rows. Bytes that were not UTF-8 are in it as surrogates."""
        return _RowReader(self, vocabulary).read(text, first_line, label)


def find_layout(lines: list[str], name: str, vocabulary: Vocabulary, options: ReadOptions) -> Layout:
    """The header is the first row that names a time and an action; a title may stand above it."""
    declared = re.fullmatch(r'"?sep=([^\s"]|\t)"?\s*', lines[0], re.IGNORECASE) if lines else None
    best: tuple[int, int, set[str]] = (0, 1, set())
    for start in range(min(len(lines), HEADER_LINES)):
        for separator in declared[1] if declared else _SEPARATORS:
            try:
                rows = rows_of(iter(lines[start : start + 5]), separator, strict=False)
                headers = tuple(cell.strip().lstrip("#\ufeff").strip() for cell in next(rows, ()))
                roles = {column_of(header, Vocabulary(keep_all=False), options).role for header in headers[:10_000]}
                if {"time", "action"} <= roles:
                    if len(lines) == 1 and re.search(r"\d{4}-\d\d-\d\d[T ]\d\d:", lines[0]):
                        raise ValueError("the header runs on into the rows; the line breaks have been lost")
                    columns = tuple(column_of(header, vocabulary, options) for header in headers)
                    layout = Layout(name, separator, headers, columns, start + rows.line_num, options)
                    _RowReader(layout, vocabulary).refuse_events_among(lines[:start])
                    return layout
            except csv.Error:
                continue
            except ValueError as error:
                raise InputError(f"{name} line {start + 1}: {error}") from None
            best = max(best, (len(roles - {"ignored"}), -start, roles), key=lambda each: each[:2])
    lacking = " or the ".join(role for role in ("time", "action") if role not in best[2])
    raise InputError(
        f"{name} line {max(1 - best[1], 1)}: is not RDF, and as a table it has no header that names the {lacking}; "
        "--column NAME=time and --column NAME=action say which columns those are"
    )


class _RowReader:
    def __init__(self, layout: Layout, vocabulary: Vocabulary) -> None:
        self._layout = layout
        self._vocabulary = vocabulary
        headers, columns = layout.headers, layout.columns
        self._where = {role: positions(role, headers, columns) for role in ("time", "action", "party", "asset")}
        if not self._where["time"]:
            raise ValueError(
                "the policy reads the only column that could be the time; settle it with --column NAME=time"
            )
        self._cells = {
            position: CellReader(column.feature, vocabulary, layout.options, doubts_point=layout.separator == ";")
            for position, column in enumerate(columns)
            if column.role == "feature"
        }
        self._warnings = list(unread_warnings(layout.name, headers, columns, vocabulary))
        known = {fold(header) for header in headers}
        self._warnings += [
            f"{layout.name}: has no column {name!r}, which --column names"
            for name in layout.options.columns
            if fold(name) not in known
        ]

    def read(self, text: str, first_line: int, label: str) -> Batch:
        layout, width = self._layout, len(self._layout.headers)
        by_header = sorted(range(width), key=lambda position: fold(layout.headers[position]))
        time_at, clock_at = (*self._where["time"], None)[:2]
        usual_zone = max(zone_in_header(layout.headers[at]) for at in self._where["time"])
        zone_at = zone_position(layout.headers, layout.options)
        (action_at, action_of), (party_at, party_of), (asset_at, asset_of) = map(self._term_reader, SCOPES)
        known = [
            (
                at,
                self._vocabulary.memory((layout.name, layout.headers, layout.separator, layout.options.date_order, at)),
            )
            for at in self._cells
        ]
        rows, records, line = rows_of(io.StringIO(text, newline=""), layout.separator), [], first_line
        try:
            for row in rows:
                if len(row) != width:
                    row = self._fitted(row, line)
                stamp = row[time_at] if clock_at is None else f"{row[time_at]} {row[clock_at]}"
                zone = (
                    usual_zone if zone_at is None or row[zone_at].strip().lower() in NOTHING else row[zone_at].strip()
                )
                time = None if zone else parse_instant(stamp)
                if time is not None or not self._is_filler(row):
                    time = self._time(stamp, zone) if time is None else time
                    if (action := action_of(row[action_at])) is None:
                        raise ValueError("the row has no action")
                    features: tuple[Feature, ...] = ()
                    for at, seen in known:
                        found = seen.get(row[at])
                        features += self._features(at, row[at], seen) if found is None else found
                    name = row_id("\x1f".join([row[at] for at in by_header]), label, line)
                    party, asset = party_of(row[party_at]), asset_of(row[asset_at])
                    records.append(Record(time, name, action, party, asset, features, f"{layout.name} line {line}"))
                line = first_line + rows.line_num
        except ValueError as error:
            raise InputError(f"{layout.name} line {line}: {error}") from None
        except csv.Error as error:
            raise InputError(
                f"{layout.name} line {line}: a quotation mark is misplaced or not closed: {error}"
            ) from None
        for position, cells in self._cells.items():
            column = f"{layout.name}: the column {layout.headers[position]!r}"
            self._warnings += (f"{column} {remark}" for remark in sorted(cells.remarks))
        return Batch(records, warnings=list(dict.fromkeys(self._warnings)))

    def refuse_events_among(self, title: list[str]) -> None:
        """What stands above the header is passed over only if it is no event."""
        for line, text in enumerate(title, 1):
            row: list[str] = next(rows_of(iter([text]), self._layout.separator, strict=False), [])
            row += [""] * len(self._layout.headers)
            action, stamp = (row[self._where[role][0]].strip() for role in ("action", "time"))
            if action and looks_like_time(stamp) and (":" in stamp or self._vocabulary.find("action", action)):
                raise InputError(
                    f"{self._layout.name} line {line}: looks like an event, but stands above the header; "
                    "move the header to the top"
                )

    def _fitted(self, row: list[str], line: int) -> list[str]:
        width = len(self._layout.headers)
        if any(cell.strip() for cell in row[width:]) and not self._is_filler(row):
            raise ValueError(f"the row has {len(row)} cells, but the header has {width}; is a separator not quoted?")
        is_cut = any(column.role != "ignored" for column in self._layout.columns[len(row) :])
        if is_cut and not self._is_filler(row):
            self._warnings.append(
                f"{self._layout.name}: some rows have fewer cells than the header; the rest count as empty"
            )
        return (row + [""] * width)[:width]

    def _is_filler(self, row: list[str]) -> bool:
        """An empty row, a comment, or the header again."""
        cells = [cell.strip().lstrip("\ufeff") for cell in row]
        is_comment = bool(cells) and cells[0].startswith("#") and not any(cells[1:])
        return is_comment or not "".join(cells).strip("\x1a") or tuple(cells) == self._layout.headers

    def _time(self, stamp: str, zone: str) -> int:
        if stamp.strip().lower() in NOTHING:
            raise ValueError("the row has no time")
        return time_in_zone(_decoded(stamp).strip(), zone, self._layout.options)

    def _term_reader(self, scope: Scope) -> tuple[int, Callable[[str], str | None]]:
        def term(cell: str) -> str | None:
            if cell.strip().lower() in NOTHING:
                return None
            iri = named(scope, _decoded(cell), self._vocabulary)
            if scope == "action" and iri.startswith(LOCAL) and iri not in self._vocabulary.terms.get(scope, (iri,)):
                self._warnings.append(unknown_action_warning(self._layout.name, iri))
            if meant := self._vocabulary.in_other_case(scope, iri):
                self._warnings.append(f"{self._layout.name}: {iri} is not the policy's {meant}: an IRI's case counts")
            return iri

        return (self._where[scope][0], cache(term)) if self._where[scope] else (0, lambda _: None)

    def _features(self, position: int, cell: str, seen: dict[str, tuple[Feature, ...]]) -> tuple[Feature, ...]:
        column, cells = self._layout.columns[position], self._cells[position]
        try:
            found = tuple(feature(column.scope, column.feature, value) for value in cells.values(_decoded(cell)))
        except ValueError as error:
            raise ValueError(f"in the column {self._layout.headers[position]!r}: {error}") from None
        if not cells.remarks:  # else the next file would miss the warning
            seen[cell] = found
        return found


def _decoded(cell: str) -> str:
    """A guess at a code page could turn one name into another, so there is none where the cell matters."""
    if _UNDECODED.search(cell):
        shown = cell.encode(errors="surrogateescape").decode(errors="replace")
        raise ValueError(f"{shown!r} is not UTF-8; name the file's encoding, for example --encoding cp1252")
    return cell
