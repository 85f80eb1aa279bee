"""Feeds a batch to a stream: whole or, raising, not at all."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from heapq import merge
from math import inf

from oval_rdf.ledger.history import older_than
from oval_rdf.ledger.state import extended
from oval_rdf.model.batch import Batch
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import OvalError
from oval_rdf.model.matches import MatchedEvent, matched_order
from oval_rdf.model.options import ReadOptions
from oval_rdf.read.events.logs import Log
from oval_rdf.run.audit import Progress, Workers, merged_chunks
from oval_rdf.run.chunks import Window, digest_of
from oval_rdf.run.eras import Era
from oval_rdf.run.merger import Merger
from oval_rdf.run.stream import OF_ONE_BATCH, Stream

HERE = Workers(1, None)
_NO_OPTIONS = ReadOptions()


def feed_log(
    stream: Stream, log: Log, workers: Workers, progress: Progress | None = None, keep_from: float = inf
) -> list[Caveat]:
    """Returns the batch's warnings that the state does not keep.

    `keep_from` holds the window open from that instant on, for a request that is older than its history.
    """
    era, window = stream.era_at(inf), stream.next_window(keep_from)
    try:
        with merged_chunks(era.program, log, workers, _for_chunks(stream, window), progress) as merger:
            batch = merger.total
            is_in_era = len(stream.eras) == 1 or not batch.oldest or stream.era_at(batch.oldest.time) is era
            if is_in_era and not batch.has_transfers:
                if _is_new(stream, batch.digest if batch.oldest else None, batch.caveats):
                    _take(stream, era, merger, window)
                    stream.last_batch = _named(batch.digest)
                    stream.note(batch.caveats)
                return _passing(batch.caveats)
    except OvalError:
        # What the latest version cannot read may belong to an earlier one.
        if len(stream.eras) == 1:
            raise
    return feed_batch(stream, log.whole(stream.vocabulary), workers, keep_from)


def feed_batch(stream: Stream, batch: Batch, workers: Workers = HERE, keep_from: float = inf) -> list[Caveat]:
    """As `feed_log`, for events that are read already and may lie in several eras."""
    digest = digest_of(batch.records) if batch.records else None
    if not _is_new(stream, digest, batch.caveats):
        return _passing(batch.caveats)
    before = stream.frozen() if len(stream.eras) > 1 else None
    try:
        for era, records in stream.by_era(stream.without_repeats(batch.records)):
            log, window = (
                Log([Batch(records, file=batch.file, files=batch.files)], _NO_OPTIONS),
                stream.next_window(keep_from),
            )
            with merged_chunks(era.program, log, workers, _for_chunks(stream, window)) as merger:
                _take(stream, era, merger, window)
                stream.note(merger.total.caveats)
            stream.note_transfers(records)
    except OvalError:
        if before:
            stream.go_back_to(before)
        raise
    stream.last_batch = _named(digest or 0)
    stream.note(batch.caveats)
    return _passing(batch.caveats)


def _for_chunks(stream: Stream, window: Window) -> Window:
    """Where the events are logged, each must reach the stream itself, and not only a tally of it."""
    return window if stream.accepted is None else replace(window, up_to=inf)


def _named(digest: int) -> str:
    return f"{digest:032x}"


def _is_new(stream: Stream, digest: int | None, caveats: list[Caveat]) -> bool:
    if digest is not None and _named(digest) != stream.last_batch:
        return True
    # It may have been fed before, so what its warnings count is not counted again.
    known = {each.cause for each in stream.caveats}
    stream.note(each for each in caveats if each.cause not in known)
    return False


def _passing(caveats: list[Caveat]) -> list[Caveat]:
    return [each for each in caveats if each.code in OF_ONE_BATCH]


def _take(stream: Stream, era: Era, merger: Merger, window: Window) -> None:
    batch = merger.total
    assert batch.oldest and batch.events
    stream.refuse_if_late(batch.oldest)
    stream.refuse_relating_edits(era)
    start = stream.start_after(window, batch.events.last, batch.newest_past, batch.ahead)
    fresh = stream.unseen(merger.overflow.events())
    if start is None or not (batch.judgement.events or merger.events > era.program.tuning.chunk_events):
        if events := sorted(fresh, key=matched_order):
            stream.take(events, start)
        return
    history, staying = era.history, list[MatchedEvent]()
    bound = start if stream.era_at(start) is era else -inf
    closing = older_than(history.window, bound)
    batch.judgement.supplied |= history.current.supplied
    older = merge(closing, _split_off(fresh, bound, staying), key=matched_order)
    judgement = merger.judgement(older, history.closed.tallies, history.closed.usage)
    era.reopen(extended(history.rules, history.closed, judgement), history.window[len(closing) :] + staying)
    stream.reopen(stream.eras, start)
    stream.close_eras()


def _split_off(events: Iterable[MatchedEvent], start: float, staying: list[MatchedEvent]) -> Iterator[MatchedEvent]:
    """The events before `start`. The others go to `staying`."""
    for event in events:
        if event.record.time < start:
            yield event
        else:
            staying.append(event)
