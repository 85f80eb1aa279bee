"""An access request is decided by a trial of its events on a stream's history."""

from dataclasses import replace

from oval_rdf.ledger.trial import Decision
from oval_rdf.match.matcher import match_each
from oval_rdf.model.errors import InputError
from oval_rdf.model.event import Record
from oval_rdf.model.terms import MINTED, digest
from oval_rdf.read.events.names import only_read
from oval_rdf.read.events.requests import NO_TIME, Request
from oval_rdf.run.retry import retry_time
from oval_rdf.run.stream import Stream


def stated_time_of(request: Request) -> int | None:
    stated = {record.time for record in request.events} - {NO_TIME}
    if len(stated) > 1:
        raise InputError("the request gives more than one time; settle it with --at")
    return min(stated, default=None)


def decide(stream: Stream, request: Request, time: int, *, strict_history: bool, recording: bool) -> Decision:
    """It changes nothing. With `recording`, the request's events are such that the stream could take them."""
    decision = _decision(stream, request, time, strict_history=strict_history, recording=recording)
    if decision.permitted or not decision.jointly.judgement.readings:
        return decision

    def is_permitted_at(later: int) -> bool:
        return _decision(stream, request, later, strict_history=strict_history, recording=recording).permitted

    return replace(decision, retry_at=retry_time(decision.jointly.rules, decision, is_permitted_at))


def _decision(stream: Stream, request: Request, time: int, *, strict_history: bool, recording: bool) -> Decision:
    era = stream.era_at(time)
    program, history = era.program, era.history.current
    stream.refuse_relating_edits(era)
    counted = stream.state.events
    numbered = enumerate(request.events, counted.events + 1 if counted else 1)
    timed = ((number, only_read(record._replace(time=time), program.vocabulary)) for number, record in numbered)
    records = [_as_event(stream, record, number, recording=recording) for number, record in timed]
    events = match_each(program, records)
    for event in events if stream.is_late(time) else ():
        # The state knows when each duty was done, but not the order of the uses that a count has closed over.
        rules = {match.rule for match in event.matches}
        is_of_former_version = era.since is not None and time < era.since
        if (
            recording
            or is_of_former_version
            or rules & program.rules.tracked
            or rules & program.rules.count_ranges.keys()
        ):
            stream.refuse_if_late(event.record._replace(place="the request"))
    by_name = {event.record.id: event for event in events}
    singly = [stream.trial([by_name[record.id]], asks=not strict_history) for record in records]
    jointly = singly[0] if len(events) == 1 else stream.trial(events, asks=not strict_history)
    is_unsettled = bool(stream.course.set_aside or stream.course.stranded)
    return Decision(history, time, singly, jointly, strict_history, is_unsettled)


def _as_event(stream: Stream, record: Record, number: int, *, recording: bool) -> Record:
    # A recorded request is a new event each time, however it names itself.
    if record.id and not (recording or record.minted or stream.known(record.id)):
        return record
    # The number keeps simultaneous requests in order, and the hash tells those of different monitors apart.
    return record._replace(id=f"{MINTED}request:{number:012}-{digest(record.content, 4)}")
