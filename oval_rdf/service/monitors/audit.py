"""Audits a monitor's folder: its logs, each event under the documents that were in force at its time."""

import json
from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate
from math import inf
from operator import itemgetter
from pathlib import Path

from oval_rdf.api.tracker import Keeping, Tracker
from oval_rdf.model.batch import Batch
from oval_rdf.model.errors import StateError
from oval_rdf.model.event import Record
from oval_rdf.read.events.triples import Triples
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.run.amending import Start, Stated
from oval_rdf.run.feeding import feed_batch
from oval_rdf.service.bodies import Defaults
from oval_rdf.service.monitors.definitions import REJECTS, DefinitionFiles
from oval_rdf.service.monitors.logs import entries_in, logs_in, time_of
from oval_rdf.state.rejects import RejectFile

_AT_ONCE = 20_000
_Entry = tuple[int, bytes]


def audited(folder: Path, defaults: Defaults, at: int | None) -> ExplainedVerdict:
    try:
        files, entries = DefinitionFiles(folder), sorted(_entries(folder), key=itemgetter(0))
        starts = [-inf if each.since is None else each.since for each in files.changes()]
        history = files.history()
        tracker = Tracker(next(history)[1].compiled_as_stored(defaults), keeping=Keeping(0))
        # A later version may have begun before an earlier one was to.
        for (change, definition), bound in zip(history, list(accumulate(starts[::-1], min))[::-1], strict=True):
            count = bisect_left(entries, bound, key=itemgetter(0))
            _feed(tracker, entries[:count])
            del entries[:count]
            since: Start = (lambda _: None) if change.since is None else Stated(change.since, is_checked=False)
            tracker.amend(definition.compiled(defaults, tracker.compiled), since)
        _feed(tracker, entries)
        with tracker.writing() as stream:
            stream.course = stream.course._replace(set_aside=frozenset(RejectFile(folder / REJECTS).entries()))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise StateError(f"{folder}: is not the folder of a monitor, or is damaged: {error}") from None
    return tracker.compiled.passed_on(tracker.verdict(at))


def _entries(folder: Path) -> Iterator[_Entry]:
    rejects = folder / REJECTS
    settled = (
        [json.loads(line) for line in rejects.read_bytes().splitlines() if b'"dismissed"' in line]
        if rejects.exists()
        else []
    )
    dismissed = tuple(f"<{each['id']}{ending}> ".encode() for each in settled for ending in ("", ":named"))
    logs = logs_in(folder)
    for path in sorted([*logs["decisions"].parts(), *logs["events"].parts()]):
        with path.open("rb") as log:
            yield from ((time_of(entry), entry) for entry in entries_in(log) if not entry.startswith(dismissed))


def _feed(tracker: Tracker, entries: list[_Entry]) -> None:
    with tracker.writing() as stream:
        for start in range(0, len(entries), _AT_ONCE):
            records: list[Record] = []
            for some in _each_name_once(entry for _, entry in entries[start : start + _AT_ONCE]):
                records += Triples(some, "the monitor's logs", 1, stream.vocabulary).batch().records
            feed_batch(stream, Batch(records))


def _each_name_once(entries: Iterator[bytes]) -> Iterator[bytes]:
    """A name may be used again once the window has closed over it."""
    some: dict[bytes, bytes] = {}
    for entry in entries:
        if (name := entry.partition(b" ")[0]) in some:
            yield b"".join(some.values())
            some = {}
        some[name] = entry
    yield b"".join(some.values())
