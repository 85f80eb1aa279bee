"""Turns the lines that a source has given so far into events, leaving what may be half-written."""

import re
from dataclasses import dataclass

from oval_rdf.model.errors import InputError
from oval_rdf.read import limits
from oval_rdf.read.events.event_lines import edges_between_events, line_of
from oval_rdf.read.events.excerpts import Excerpt, rdf_lines
from oval_rdf.read.events.rows import RowReader
from oval_rdf.read.events.tables import find_layout, sole_date_order
from oval_rdf.read.syntax.rows import lines_in, whole_rows
from oval_rdf.read.syntax.sources import Source
from oval_rdf.run.follow.statements import next_statements
from oval_rdf.run.follow.steps import Cursor, Step
from oval_rdf.run.sieve import Sieve

STEP_BYTES = 2**20
QUIET_SECONDS = 1
_PATIENT_SECONDS = 10  # for a quotation mark to be closed
_PATIENT_ROWS = 20  # likewise
_PATIENT_LINES = 8  # a title may stand above a table's header


@dataclass(frozen=True)
class LineReader:
    """In a cursor, `offset` and `line` say where the first byte that is not finally taken lies."""

    name: str
    sieve: Sieve
    idle: float  # the seconds for which nothing has come

    def step(self, data: bytes, cursor: Cursor, *, is_final: bool) -> Step | None:
        """`data` starts at the cursor. `is_final`: nothing will follow."""
        step = self._step(data, cursor, is_final=is_final)
        if not step or not step.rejects or self.sieve.sets_aside:
            return step
        # What came before the bad line is still taken.
        first = min(step.rejects, key=lambda each: each.excerpt.line)
        lines, count = data.split(b"\n"), max(first.excerpt.line - cursor.get("line", 1), 0)
        if first.excerpt.syntax == "rdf":
            edges = edges_between_events([line_of(self._text(each)) for each in lines])
            count = max(edge for edge in edges if edge <= count)
        before = b"".join(line + b"\n" for line in lines[: min(count, len(lines) - 1)])
        if 0 < len(before) < len(data) and (earlier := self.step(before, cursor, is_final=True)):
            return earlier
        raise first.error

    def _step(self, data: bytes, cursor: Cursor, *, is_final: bool) -> Step | None:
        if data.startswith(b"\0"):
            # A writer that goes on at its old offset, after the file was truncated, leaves a hole.
            return Step(_moved(cursor, data[: len(data) - len(data.lstrip(b"\0"))]))
        whole = data if is_final else data[: data.rfind(b"\n") + 1]
        if len(data) > 2 * limits.LINE_BYTES + STEP_BYTES:
            raise InputError(f"{self.name}: has an event longer than the limit of {limits.LINE_BYTES >> 20} MiB")
        if not cursor.get("offset") and whole.startswith((b"\xff\xfe", b"\xfe\xff")):
            raise InputError(f"{self.name}: is UTF-16, which cannot be followed line by line; convert it to UTF-8")
        if not whole.strip() and not (whole and cursor.get("open_bytes")):
            return Step(_moved(cursor, whole)) if whole else None
        if not (syntax := cursor.get("syntax") or self._syntax(whole)):
            return None
        label = Source(self.name).label + (f".{cursor['generation']}" if cursor.get("generation") else "")
        cursor, start = cursor | {"syntax": syntax}, Excerpt(self.name, label, syntax, "", cursor.get("line", 1))  # type: ignore[arg-type]
        if syntax == "jsonl":
            return Step(_moved(cursor, whole), *self.sieve.sifted([start._replace(text=self._text(whole))]))
        if syntax == "rdf":
            return self._rdf(whole, cursor, start, is_final=is_final)
        if "header" in cursor:
            return self._rows(whole, cursor, start._replace(context="".join(cursor["header"])), is_final=is_final)
        return self._header(whole, cursor, is_final=is_final)

    def refuse_bad_header(self, data: bytes, cursor: Cursor) -> None:
        """A table's header is waited for over some lines, but not once the end has come."""
        whole = data[: data.rfind(b"\n") + 1]
        if "header" not in cursor and (cursor.get("syntax") or self._syntax(whole)) == "table":
            self._header(whole, cursor, is_final=True)

    def _syntax(self, data: bytes) -> str | None:
        if all(line.lstrip().startswith(b"#") or not line.strip() for line in data.splitlines()):
            return None
        syntax = Source(self.name, data=data).syntax()
        is_turtle = re.search(rb"(?im)^\s*@?(?:prefix|base)\s+\S*:?\s*<", data)
        if is_turtle or syntax in ("rdfxml", "workbook") or self.name.endswith(".gz"):
            advice = "give CSV, JSON Lines, N-Triples or N-Quads"
            raise InputError(f"{self.name}: cannot be followed line by line; {advice}")
        return {"table": "table", "jsonl": "jsonl", "jsonld": "jsonl"}.get(syntax, "rdf")

    def _text(self, data: bytes) -> str:
        return data.decode(self.sieve.reader.options.encoding or "utf-8", "surrogateescape").removeprefix("\ufeff")

    def _header(self, data: bytes, cursor: Cursor, *, is_final: bool) -> Step | None:
        raw, reader = data.splitlines(keepends=True), self.sieve.reader
        lines = [self._text(line) for line in raw]
        try:
            end = find_layout(lines, self.name, reader.vocabulary, reader.options).header_end
        except InputError:
            # A writer does not know that its file has been truncated, so it writes no new header.
            if (former := cursor.get("former_header")) and self._count_rows(lines, former):
                return Step(_moved(cursor, b"") | {"header": former})
            if is_final or len(lines) >= _PATIENT_LINES:
                raise
            return None
        return Step(_moved(cursor, b"".join(raw[:end])) | {"header": lines[:end]})

    def _count_rows(self, lines: list[str], header: list[str]) -> int:
        """Those that look like one."""
        reader = self.sieve.reader
        rows = RowReader(reader.layout(Excerpt(self.name, "", "table", "", context="".join(header))), reader.vocabulary)
        return sum(map(rows.looks_like_row, lines))

    def _rows(self, data: bytes, cursor: Cursor, start: Excerpt, *, is_final: bool) -> Step | None:
        raw, layout = data.splitlines(keepends=True), self.sieve.reader.layout(start)
        lines = [self._text(line) for line in raw]
        text = "".join(lines)
        count = len(lines) if is_final else len(lines_in(text[: whole_rows(text, layout.separator)]))
        if not count and not self._is_never_closed(lines, cursor):
            return None
        taken = lines[: count or 1]
        order = cursor.get("date_order") or sole_date_order(taken, layout)
        sifted = self.sieve.sifted([start._replace(text="".join(taken), date_order=order)])
        return Step(_moved(cursor, b"".join(raw[: len(taken)])) | {"date_order": order}, *sifted)

    def _is_never_closed(self, lines: list[str], cursor: Cursor) -> bool:
        """The first line opens a quotation. It may be a cell of several lines that is being written."""
        rows = self._count_rows(lines[1:], cursor["header"])
        return self.idle >= (QUIET_SECONDS if rows else _PATIENT_SECONDS) or rows >= _PATIENT_ROWS

    def _rdf(self, data: bytes, cursor: Cursor, start: Excerpt, *, is_final: bool) -> Step | None:
        raw = data.removesuffix(b"\n").split(b"\n")
        taken = data.count(b"\n", 0, cursor.get("open_bytes", 0))
        lines = rdf_lines(self._text(data))
        found = next_statements(
            lines, taken, cursor, start, self.sieve, is_final=is_final, is_quiet=self.idle >= QUIET_SECONDS
        )
        if not found:
            return None
        count, step = found
        if step.open is None:
            step.cursor = _moved(step.cursor, data[: sum(len(each) + 1 for each in raw[:count])])
        else:
            step.cursor |= {"open_bytes": len(data), "open": step.open}
        return step


def _moved(cursor: Cursor, taken: bytes) -> Cursor:
    offset, line = cursor.get("offset", 0) + len(taken), cursor.get("line", 1) + taken.count(b"\n")
    closed = {name: value for name, value in cursor.items() if not name.startswith("open")}
    return closed | {"offset": offset, "line": line}
