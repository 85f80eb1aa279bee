"""Decisions for enforcement points. They are at the service's time, and any doubt about a request denies it."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any, Literal, NamedTuple

from oval_rdf.model.batch import Batch
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError, LateEventError
from oval_rdf.model.event import Record
from oval_rdf.model.policy import SCOPES
from oval_rdf.model.result import Reason
from oval_rdf.model.terms import LOCAL, MINTED, digest, spells_iri
from oval_rdf.model.times import SECOND, now
from oval_rdf.model.vocabulary import Vocabulary, short_names
from oval_rdf.read.events.json_events import plain_batch
from oval_rdf.read.events.requests import NO_TIME, Request, asking_for
from oval_rdf.report.decisions import ExplainedDecision
from oval_rdf.run.feeding import feed_batch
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
        retry_at = self.explained and self.explained.decision.retry_at
        return max(-((now() - retry_at) // SECOND), 1) if retry_at else None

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
    vocabulary, options = monitor.tracker.vocabulary, monitor.tracker.compiled.options.reading
    request = asking_for(plain_batch(list(events), "the request", vocabulary, options, NO_TIME), "the request")
    request.events = [each._replace(time=NO_TIME) for each in request.events]
    request.caveats += [each for event in events for scope in SCOPES[1:] for each in _inexact(event, scope, vocabulary)]
    return request


def _inexact(event: Json, scope: Any, vocabulary: Vocabulary) -> list[Caveat]:
    """In a table, `a-nn` may pass for `ann`. Here it may be another's account."""
    name = event.get(scope)
    if not isinstance(name, str) or spells_iri(name) or not (meant := vocabulary.find(scope, name.strip())):
        return []
    is_exact = meant.startswith(LOCAL + name) or name.casefold() in map(str.casefold, short_names(meant))
    return [] if is_exact else [Caveat("near-miss", f"the request has the {scope} {name!r}, which is nearly {meant}")]


def ruled(monitor: Hosted, read: Callable[[], Request], mode: Mode) -> Ruling:
    """The work of a task, which writes unless it only asks."""
    tracker = monitor.tracker
    try:
        with tracker.reading() as stream:
            # An event that is dated a little ahead, or a clock that is put back, must not make the present late.
            moment = max(now(), stream.start or 0)
            explained = tracker.decide(read(), moment, record=mode == "record", is_wary=True)
            if mode == "record" or (mode == "check" and not explained.permitted):
                monitor.note(stream, explained)
            return Ruling(explained)
    except (InputError, LateEventError) as error:
        return Ruling(None, str(error))


def observe(monitor: Hosted, events: Sequence[Json]) -> None:
    """Takes what has been done already, whether it was permitted or not. It is the work of a task that writes."""
    request = request_of(monitor, events)
    with monitor.tracker.writing() as stream:
        moment, counted = max(now(), stream.start or 0), stream.state.events

        def named(number: int, record: Record) -> Record:
            return record._replace(time=moment, id=f"{MINTED}request:{number:012}-{digest(record.content, 4)}")

        records = [named(*each) for each in enumerate(request.events, counted.events + 1 if counted else 1)]
        feed_batch(stream, Batch(records, caveats=request.caveats, file="the pod"))
