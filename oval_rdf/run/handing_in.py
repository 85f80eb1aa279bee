"""What was set aside is handed in again. By then it is usually late, and is taken all the same."""

from math import inf

from oval_rdf.ledger.late import order_matters, with_late_event
from oval_rdf.match.matcher import match_each
from oval_rdf.match.near_misses import near_misses
from oval_rdf.model.batch import Batch, columns_of
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import LateEventError, OvalError
from oval_rdf.model.event import Record, counting_order
from oval_rdf.model.times import format_instant
from oval_rdf.model.wording import event_words
from oval_rdf.read.events.names import only_read
from oval_rdf.run.feeding import feed_batch
from oval_rdf.run.stream import Stream

_OUT_OF_ORDER = Caveat(
    "out-of-order",
    "an event was handed in after later ones had been judged, under a rule for which their order matters. It is "
    "counted last and excuses nothing; an audit of the whole log may differ",
)
_UNDER_LATER_VERSION = Caveat(
    "out-of-order",
    "an event came so late that the version of its time was no longer held, and a later one has judged it; an audit "
    "of the whole log may differ",
)


def hand_in(stream: Stream, batch: Batch, *, under_any_version: bool = False, keep_from: float = inf) -> None:
    """Whole or, raising, not at all. `under_any_version`: where its own is no longer held, the oldest judges it."""
    records = stream.without_repeats(batch.records)
    late = [each for each in records if stream.is_late(each.time)]
    in_time = [each for each in records if not stream.is_late(each.time)]
    era = stream.eras[0]
    too_old = [each for each in late if era.since is not None and each.time < era.since]
    if too_old and not under_any_version:
        oldest = min(too_old, key=counting_order)
        raise LateEventError(
            f"{event_words(oldest)} is older than version {era.version}, which starts at "
            f"{format_instant(era.since or 0)}, and the state no longer holds the one before; "
            "evaluate it under that version's policy, and dismiss it"
        )
    before = stream.frozen()
    try:
        if late:
            _take_late(stream, late, batch)
        stream.note([_UNDER_LATER_VERSION] if too_old else [])
        stream.last_batch = ""
        feed_batch(stream, Batch(in_time, caveats=batch.caveats, file=batch.file), keep_from=keep_from)
        stream.last_batch = before.last_batch
    except OvalError:
        stream.go_back_to(before)
        raise


def _take_late(stream: Stream, late: list[Record], batch: Batch) -> None:
    era = stream.eras[0]
    stream.refuse_relating_edits(era)
    closed, rules = era.history.closed, era.program.rules
    records = [only_read(each, era.program.vocabulary) for each in late]
    for event in stream.unseen(match_each(era.program, records)):
        closed = with_late_event(rules, closed, event)
        stream.note([_OUT_OF_ORDER] if order_matters(rules, event) else [])
    era.reopen(closed, era.history.window)
    stream.reopen(stream.eras, stream.start)
    stream.note_transfers(late)
    stream.note(near_misses(era.program, columns_of(records), batch.file_of))
