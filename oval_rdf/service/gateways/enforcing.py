"""Decisions for enforcement points. They are at the service's time, and any doubt about a request denies it."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from math import ceil
from typing import Any, Literal, NamedTuple

from oval_rdf.match.program import Program
from oval_rdf.model.batch import Batch
from oval_rdf.model.errors import InputError, LateEventError
from oval_rdf.model.event import Record
from oval_rdf.model.result import Reason
from oval_rdf.model.terms import MINTED, digest
from oval_rdf.model.times import SECOND, now
from oval_rdf.read.events.json_events import plain_batch
from oval_rdf.read.events.requests import NO_TIME, Request, asking_for
from oval_rdf.report.decisions import ExplainedDecision
from oval_rdf.run.feeding import feed_batch
from oval_rdf.run.stream import Stream
from oval_rdf.service.gateways.names import name_caveats, with_names_kept
from oval_rdf.service.monitors.hosted import Hosted

Json = dict[str, Any]
# record: a permit is a use, and a denial is logged.  check: only the denial is.  ask: nothing changes.
Mode = Literal["record", "check", "ask"]


class Ruling(NamedTuple):
    explained: ExplainedDecision | None
    error: str = ""  # why there is no decision

    @property
    def permitted(self) -> bool:
        return self.explained is not None and self.explained.permitted

    @property
    def wait(self) -> int | None:
        """The seconds after which it would be permitted."""
        if not self.explained or (retry_at := self.explained.decision.retry_at) is None:
            return None
        return max(ceil((retry_at - now()) / SECOND), 1)

    def details(self) -> Json:
        """For the enforcement point. They name rules and other parties, so they are not for its client."""
        if not (explained := self.explained):
            return {"reasons": [asdict(Reason(kind="error", rule=None, message=self.error))], "obligations": []}
        details: Json = {
            "reasons": list(map(vars, explained.reasons)),
            "obligations": list(map(vars, explained.obligations)),
        }
        return details | ({"retry_at": explained.retry_at} if explained.retry_at else {})


def request_of(monitor: Hosted, events: Sequence[Json]) -> Request:
    vocabulary, compiled = monitor.tracker.vocabulary, monitor.tracker.compiled
    named = list(map(with_names_kept, events))
    batch = plain_batch(named, "the request", vocabulary, compiled.options.reading, NO_TIME)
    request = asking_for(batch, "the request")
    request.events = [each._replace(time=NO_TIME) for each in request.events]
    for event in events:
        request.caveats += name_caveats(event, compiled.program, vocabulary)
    return request


def _present(stream: Stream) -> int:
    """An event that is dated a little ahead, or a clock that is put back, must not make the present late."""
    return max(now(), stream.start or 0)


def program_in_force(monitor: Hosted) -> Program:
    """The latest version may start only later."""
    with monitor.tracker.reading() as stream:
        return stream.era_at(_present(stream)).program


def _read(read: Callable[[], Request]) -> Request:
    try:
        return read()
    except ValueError as error:
        raise InputError(str(error)) from None


def ruled(monitor: Hosted, read: Callable[[], Request], mode: Mode) -> Ruling:
    """The work of a task, which writes unless it only asks. `read` may raise ValueError."""
    tracker = monitor.tracker
    try:
        with tracker.reading() as stream:
            explained = tracker.decide(_read(read), _present(stream), record=mode == "record", is_wary=True)
            if mode == "record" or (mode == "check" and not explained.permitted):
                monitor.note(stream, explained)
            return Ruling(explained)
    except (InputError, LateEventError) as error:
        return Ruling(None, str(error))


def observe(monitor: Hosted, events: Sequence[Json]) -> None:
    """Takes what has been done already, whether it was permitted or not. It is the work of a task that writes."""
    request = request_of(monitor, events)
    with monitor.tracker.writing() as stream:
        moment, counted = _present(stream), stream.state.events

        def named(number: int, record: Record) -> Record:
            return record._replace(time=moment, id=f"{MINTED}request:{number:012}-{digest(record.content, 4)}")

        records = [named(*each) for each in enumerate(request.events, counted.events + 1 if counted else 1)]
        feed_batch(stream, Batch(records, caveats=request.caveats, file="the pod"))
