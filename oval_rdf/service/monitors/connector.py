"""What a connector's callbacks do to a monitor's stream. They come in any order, and a late one never comes again."""

import json
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Any

from oval_rdf.api.setting_aside import set_aside
from oval_rdf.model.batch import Batch
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError
from oval_rdf.model.terms import POLICY, digest
from oval_rdf.model.times import SECOND, format_instant, now
from oval_rdf.read.events.excerpts import Excerpt
from oval_rdf.read.events.json_events import PlainEvents
from oval_rdf.read.policy.dialects.edc_model import consumer_of
from oval_rdf.read.syntax.callbacks import RETIRED
from oval_rdf.run.amending import Start
from oval_rdf.run.handing_in import hand_in
from oval_rdf.run.sieve import Reject
from oval_rdf.run.stream import Stream
from oval_rdf.service.monitors.definitions import Change
from oval_rdf.service.monitors.hosted import Hosted

PLACE = "the callback"
_LATENESS = 300 * SECOND  # unless the monitor states its own
Turn = tuple[int, str]  # when an agreement was retired or reactivated, and which


def take_transfer(monitor: Hosted, transfer: dict[str, Any]) -> bool:
    """Whether it is new."""
    with monitor.tracker.writing() as stream:
        reader = PlainEvents(PLACE, stream.vocabulary, monitor.tracker.compiled.options.reading)
        record = reader.record(transfer, PLACE, now())
        if not record or not stream.without_repeats([record]):
            return False
        keep_from = min(record.time, now()) - (0 if monitor.definition.body.lateness else _LATENESS)
        batch = Batch([record], caveats=reader.caveats(), file=PLACE)
        hand_in(stream, batch, under_any_version=True, keep_from=keep_from)
        return True


def set_callback_aside(monitor: Hosted, text: str, error: InputError) -> None:
    """Nobody reads what a connector is answered, so the report must tell."""
    with monitor.tracker.writing() as stream:
        set_aside(stream, [Reject(Excerpt(PLACE, "callback", "jsonl", text + "\n"), error)], monitor.rejects)


def latest_turn(monitor: Hosted, agreement: str, told: Turn | None = None) -> Turn | None:
    """`told` is added to those that the state remembers."""
    cursor = f"service agreement {digest(agreement)}"
    with monitor.tracker.writing() if told else monitor.tracker.reading() as stream:
        turns: list[Turn] = [(time, kind) for time, kind in json.loads(stream.cursors.get(cursor, "[]"))]
        if told and told not in turns:
            if told[1] == RETIRED and turns and told < max(turns):
                stream.note([_heard_late(agreement, told[0])])
            turns.append(told)
            stream.cursors[cursor] = json.dumps(turns)
        return max(turns, default=None)


def _heard_late(agreement: str, retired: int) -> Caveat:
    cause = f"the agreement {agreement} was retired at {format_instant(retired)}, but that was told too late"
    return Caveat("out-of-order", f"{cause}; transfers just after it may have passed")


class History:
    """What the changes of a monitor say about one agreement, and about when the next change may start."""

    def __init__(self, changes: Iterable[Change], agreement: str) -> None:
        self.agreement = agreement
        self.text: str | None = None  # its latest, even if it has ended
        # A version holds all changes before it, so starting it sooner moves those too. Only new agreements bear that.
        self._fixed: list[int] = []
        seen: set[str] = set()
        for change in changes:
            self.text = change.agreements.get(agreement) or self.text
            only_adds = not change.monitor and seen.isdisjoint(change.agreements)
            if not only_adds and change.since is not None and change.since <= now():
                self._fixed.append(change.since)
            seen.update(change.agreements)

    def consumer(self) -> str | None:
        with suppress(ValueError, LookupError, TypeError):  # one that was put by hand may have any form
            return consumer_of(json.loads(self.text or ""))
        return None

    def from_signing(self, signed: int) -> Start:
        """As early as can be, for transfers that have overtaken it. But it excuses no event from before its time."""

        def start(stream: Stream) -> int | None:
            earlier = (each for era in stream.eras for each in era.records if each.time < signed)
            unbound = [each.time + 1 for each in earlier if all(x.name != POLICY for x in each.features)]
            return self._not_before(stream, unbound)

        return start

    def from_turn(self, turn: Turn) -> Start:
        return partial(self._start_of, turn)

    def _start_of(self, turn: Turn, stream: Stream) -> int | None:
        time, kind = turn
        start = self._not_before(stream, [min(time, now())])
        if kind == RETIRED and start is not None and start > time:
            stream.note([_heard_late(self.agreement, time)])
        return start

    def _not_before(self, stream: Stream, times: list[int]) -> int | None:
        window = [] if stream.start is None else [stream.start]
        return max([*times, *window, *self._fixed], default=None)
