"""Questions to a store, asked so that an answer that is cut short cannot pass for a whole one."""

from collections.abc import Iterator
from dataclasses import replace

from pyoxigraph import Literal

from oval_rdf.match.in_store.stores import LogStore, Solution
from oval_rdf.match.program import Program
from oval_rdf.model.errors import RemoteError
from oval_rdf.model.matches import Tally
from oval_rdf.model.times import parse_instant
from oval_rdf.model.values import Value
from oval_rdf.read.syntax.graph import Term
from oval_rdf.rewrite.conditions import ConditionWriter
from oval_rdf.rewrite.templates import fill
from oval_rdf.rewrite.terms import text
from oval_rdf.rewrite.whole.matching import EVERY_EVENT

_PAGE = 1000
Place = tuple[int, str]  # of an event in counting order


class Asker:
    def __init__(self, program: Program, store: LogStore) -> None:
        self.store = store
        self.writer = ConditionWriter(replace(program.setting, guarded=True))
        self.writer.terms.need("xsd")

    def incomplete(self, cause: str) -> RemoteError:
        return RemoteError(f"{self.store.name}: {cause}, so there is no verdict")

    def _run(self, template: str, *, anywhere: bool = False, **slots: str) -> list[Solution]:
        query = fill(f"store/{template}", prefixes=self.writer.terms.prologue(), **slots)
        return self.store.select(query, anywhere=anywhere)

    def _number(self, rows: list[Solution], name: str) -> int:
        if len(rows) != 1 or name not in rows[0] or not rows[0][name].value.isdigit():
            raise self.incomplete("it answered a count with something other than one number")
        return int(rows[0][name].value)

    def count(self, columns: str, pattern: str, *, anywhere: bool = False) -> int:
        return self._number(self._run("count", columns=columns, pattern=pattern, anywhere=anywhere), "row_count")

    def count_events(self) -> int:
        return self.count("?event", EVERY_EVENT)

    def refuse_change(self, events_before: int) -> None:
        if self.count_events() != events_before:
            raise self.incomplete("its events changed while they were being evaluated")

    def some(self, columns: str, pattern: str, limit: int = 1, *, anywhere: bool = False) -> list[Solution]:
        """Examples. Where their absence matters, `count` says whether there are any."""
        return self._run("select", columns=columns, pattern=pattern, modifiers=f"LIMIT {limit}", anywhere=anywhere)

    def all(self, columns: str, pattern: str) -> list[Solution]:
        total = self.count(columns, pattern)
        rows: list[Solution] = []
        while len(rows) < total:
            modifiers = f"ORDER BY {columns} OFFSET {len(rows)} LIMIT {_PAGE}"
            if not (page := self._run("select", columns=columns, pattern=pattern, modifiers=modifiers)):
                break
            rows += page
        if len({tuple(row.items()) for row in rows}) != total:
            raise self.incomplete(f"it counts {total} rows for a query, but gives {len(rows)}, or gives some twice")
        return rows

    def found(self, pattern: str) -> list[Term]:
        return [row["found"] for row in self.all("?found", pattern)]

    def tally(self, pattern: str) -> Tally | None:
        rows = self._run("tally", pattern=pattern)
        if not (events := self._number(rows, "event_count")):
            return None
        return Tally(events, self.instant(rows[0].get("first_time")), self.instant(rows[0].get("last_time")))

    def instant(self, term: Term | None) -> int:
        instant = parse_instant(term.value) if isinstance(term, Literal) else None
        if instant is None:
            raise self.incomplete(f"it gave {term} as an event's time")
        return instant

    def after(self, place: Place) -> str:
        time = self.writer.terms.value(Value("time", place[0]))
        return f"(?time > {time} || (?time = {time} && STR(?event) > {text(place[1])}))"

    def first_events(self, pattern: str, amount: int) -> Iterator[Place]:
        """In counting order. Each page starts after the last row received, whatever limit the store puts on rows."""
        last: Place | None = None
        while amount:
            page = self._page(pattern, last, f"LIMIT {min(amount, _PAGE)}")
            for place in page:
                if last and place <= last:
                    raise self.incomplete("it does not sort events by time and IRI as SPARQL asks")
                yield (last := place)
            amount -= len(page)

    def nth_event(self, pattern: str, number: int) -> Place:
        """Counting from 1, in strides: Virtuoso refuses to sort far ahead."""
        last: Place | None = None
        for skipped in range(0, number, 5 * _PAGE):
            last = self._page(pattern, last, f"OFFSET {min(number - skipped, 5 * _PAGE) - 1} LIMIT 1")[0]
        assert last
        return last

    def _page(self, pattern: str, last: Place | None, window: str) -> list[Place]:
        rest = f"{pattern}\nFILTER {self.after(last)}" if last else pattern
        order = f"ORDER BY ?time STR(?event) {window}"
        rows = self._run("select", columns="?event ?time", pattern=rest, modifiers=order)
        if not rows or any("event" not in row for row in rows):
            raise self.incomplete("it lists fewer events than it counts")
        return [(self.instant(row.get("time")), row["event"].value) for row in rows]
