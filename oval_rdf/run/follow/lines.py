"""Turns the lines that a source has given so far into events, leaving what may be half-written."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from oval_rdf.model.batch import Batch
from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import OVAL
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read import limits
from oval_rdf.read.events.adapters import FOREIGN_MARKS
from oval_rdf.read.events.assembling import Assembler, IncompleteEventError
from oval_rdf.read.events.json_events import read_json_lines
from oval_rdf.read.events.leftovers import account_for_others
from oval_rdf.read.events.logs import Log
from oval_rdf.read.events.rows import RowReader
from oval_rdf.read.events.tables import date_orders, find_layout
from oval_rdf.read.events.triples import Triples
from oval_rdf.read.syntax.lines import gaps_between_events
from oval_rdf.read.syntax.rows import lines_in, whole_rows
from oval_rdf.read.syntax.sources import Source, refuse_long_lines
from oval_rdf.run.follow.steps import Cursor, Step

STEP_BYTES = 2**20
_PATIENT_LINES = 8  # a title may stand above a table's header
_FOREIGN = re.compile("|".join(f"<{re.escape(mark)}>" for mark in sorted(FOREIGN_MARKS)).encode())
_TIME, _ACTION = (f"<{OVAL}{name}>".encode() for name in ("time", "action"))
_COMPONENTS = [f"<{OVAL}{name}>".encode() for name in ("party", "asset")]


@dataclass(frozen=True)
class LineReader:
    """In a cursor, `offset` and `line` say where the first byte that is not finally taken lies."""

    name: str
    vocabulary: Vocabulary
    options: ReadOptions

    def step(self, data: bytes, cursor: Cursor, *, is_final: bool, is_quiet: bool) -> Step | None:
        """`data` starts at the cursor. `is_final`: nothing will follow. `is_quiet`: nothing has for a while."""
        whole = data if is_final else data[: data.rfind(b"\n") + 1]
        refuse_long_lines(data, self.name, cursor.get("line", 1))
        if len(data) > 2 * limits.LINE_BYTES + STEP_BYTES:
            raise InputError(f"{self.name}: has an event longer than the limit of {limits.LINE_BYTES >> 20} MiB")
        if not cursor.get("offset") and whole.startswith((b"\xff\xfe", b"\xfe\xff")):
            raise InputError(f"{self.name}: is UTF-16, which cannot be followed line by line; convert it to UTF-8")
        if not whole.strip() and not (whole and cursor.get("open_bytes")):
            return Step(_moved(cursor, whole)) if whole else None
        if not (syntax := cursor.get("syntax") or self._syntax(whole)):
            return None
        cursor = cursor | {"syntax": syntax}
        label = Source(self.name).label + (f".{cursor['generation']}" if cursor.get("generation") else "")
        if syntax == "table":
            return self._table(whole, cursor, label, is_final=is_final)
        if syntax == "jsonl":
            line, content = cursor.get("line", 1), self._in_utf8(whole)
            batch = read_json_lines(content, self.name, line, label, self.options, self.vocabulary)
            return Step(_moved(cursor, whole), Log([batch], self.options).whole(self.vocabulary))
        return self._rdf(whole, cursor, is_final=is_final, is_quiet=is_quiet)

    def refuse_bad_header(self, data: bytes, cursor: Cursor) -> None:
        """A table's header is waited for over some lines, but not once the end has come."""
        whole = data[: data.rfind(b"\n") + 1]
        if "header" not in cursor and (cursor.get("syntax") or self._syntax(whole)) == "table":
            find_layout(lines_in(self._text(whole)), self.name, self.vocabulary, self.options)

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
        return data.decode(self.options.encoding or "utf-8", "surrogateescape")

    def _in_utf8(self, data: bytes) -> bytes:
        return self._text(data).removeprefix("\ufeff").encode(errors="surrogateescape")

    def _table(self, data: bytes, cursor: Cursor, label: str, *, is_final: bool) -> Step | None:
        raw = data.splitlines(keepends=True)
        lines = [self._text(line) for line in raw]
        if "header" not in cursor:
            try:
                end = find_layout(lines, self.name, self.vocabulary, self.options).header_end
            except InputError:
                if is_final or len(lines) >= _PATIENT_LINES:
                    raise
                return None
            return Step(_moved(cursor, b"".join(raw[:end])) | {"header": lines[:end]})
        layout = find_layout(cursor["header"], self.name, self.vocabulary, self.options)
        text = "".join(lines)
        if not (text := text if is_final else text[: whole_rows(text, layout.separator)]):
            return None
        count, shown = len(lines_in(text)), date_orders(lines_in(text), layout) - {"either"}
        order = self.options.date_order or cursor.get("date_order") or (shown.pop() if len(shown) == 1 else None)
        layout = replace(layout, options=replace(self.options, date_order=order))  # type: ignore[arg-type]
        batch = RowReader(layout, self.vocabulary).read(text, cursor["line"], label)
        return Step(_moved(cursor, b"".join(raw[:count])) | {"date_order": order}, batch)

    def _rdf(self, data: bytes, cursor: Cursor, *, is_final: bool, is_quiet: bool) -> Step | None:
        """The last event may be unfinished. It waits until the next one begins, a blank line ends it, or all is quiet.

        If more of it comes after all, it is taken back and read again.
        """
        lines = data.splitlines(keepends=True)
        edges = [0, *gaps_between_events(lines), len(lines)]
        groups = [b"".join(lines[start:end]) for start, end in pairwise(edges)]
        events = [number for number, group in enumerate(groups) if self._is_event(group, any)]
        is_closed = is_final or (not lines[-1].strip() and events and self._is_event(groups[events[-1]], all))
        if taken := cursor.get("open_bytes", 0):
            if len(data) <= taken and not is_final:
                return None
            placed = zip(accumulate(map(len, groups), initial=0), groups, strict=False)
            if not any(start < taken < start + len(group.rstrip()) for start, group in placed):
                return Step(_moved(cursor, data[:taken]))
        if is_closed or len(events) > 1:
            end = len(groups) if is_closed else events[-2] + 1
            finished = b"".join(groups[:end])
            read = self._read_rdf if events or not cursor.get("offset") else self._strays
            return Step(_moved(cursor, finished), read(finished, cursor), cursor.get("open", []))
        if not (is_quiet and events and self._is_event(groups[events[0]], all)):
            return None
        held = cursor | {"open_bytes": len(data)}
        return Step(held, self._read_rdf(data, cursor), cursor.get("open", []), is_open=True)

    def _is_event(self, group: bytes, quantifier: Callable[[Iterable[bool]], bool]) -> bool:
        is_mapped = bool(self.options.mappings) and group.lstrip().startswith(b"<")
        is_begun = quantifier is any and any(mark in group for mark in _COMPONENTS)
        is_native = is_begun or quantifier(mark in group for mark in (_TIME, _ACTION))
        return is_mapped or is_native or bool(_FOREIGN.search(group))

    def _strays(self, data: bytes, cursor: Cursor) -> Batch:
        """Lines after the last event. They may be more of an earlier one."""
        groups = Triples(self._in_utf8(data), self.name, cursor.get("line", 1), self.vocabulary).add_to({})
        assembler = Assembler(groups, lambda _: self.name, self.vocabulary)
        batch = assembler.batch()
        batch.caveats += account_for_others(assembler, self.vocabulary)
        return batch

    def _read_rdf(self, data: bytes, cursor: Cursor) -> Batch:
        if not data.strip():
            return Batch([])
        line = cursor.get("line", 1)
        source = Source(self.name, data=self._in_utf8(data), media_type="application/n-quads", first_line=line)
        try:
            return Log([source], self.options).whole(self.vocabulary)
        except IncompleteEventError as error:
            raise InputError(f"{error}; in a stream, the lines of an event must stand together") from None


def _moved(cursor: Cursor, taken: bytes) -> Cursor:
    offset, line = cursor.get("offset", 0) + len(taken), cursor.get("line", 1) + taken.count(b"\n")
    closed = {name: value for name, value in cursor.items() if not name.startswith("open")}
    return closed | {"offset": offset, "line": line}
