"""Following a stream, and deciding requests over it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from oval_rdf.api.answers import Decision, Result
from oval_rdf.api.compiled import Compiled
from oval_rdf.api.inputs import Events, Input, Inputs, graphs
from oval_rdf.api.options import Duration, Moment, Options, checked, duration, moment
from oval_rdf.api.tracker import Tracker
from oval_rdf.model.errors import InputError, StateError
from oval_rdf.model.event import Event
from oval_rdf.model.options import ReadOptions
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.write.graphs import to_rdflib

if TYPE_CHECKING:
    import rdflib


class Monitor:
    """Compiles a policy once, and keeps its evaluation state across batches. Threads may share one.

    `state` resumes from an earlier `state_graph()`. If it is a path, that file is resumed if it exists and saved
    after every change, and processes may share it. `lateness` is how long before the newest event others may
    still arrive; it defaults to the state's, or to none.
    """

    def __init__(
        self, policy: Inputs, *, state: Input | None = None, lateness: Duration = None, **options: Unpack[Options]
    ) -> None:
        self._tracker = Tracker(Compiled(policy, checked(options)), _state(state), duration(lateness, "--lateness"))

    def feed(self, events: Events, *, at: Moment | None = None) -> Result:
        """Takes a batch and gives the result so far.

        A batch that raises `OvalError` leaves the state as it was. `StrictError` alone comes after it is taken.
        """
        return Result(self._tracker.compiled.passed_on(self._tracker.feed(events, moment(at, "at"))))

    def result(self, *, at: Moment | None = None) -> Result:
        """The result so far; with `at`, as it stands at that time."""
        return Result(self._tracker.compiled.passed_on(self._tracker.verdict(moment(at, "at"))))

    def decide(
        self, request: Event | Input, *, at: Moment | None = None, record: bool = False, strict_history: bool = False
    ) -> Decision:
        """With `record`, a permitted request joins the history in the same step."""
        asked = self._tracker.request(request)
        return Decision(self._tracker.decide(asked, moment(at, "at"), record=record, strict_history=strict_history))

    def state_graph(self) -> "rdflib.Graph":
        return to_rdflib(self._tracker.state_graph())


def _state(given: Input | None) -> Graph | Path | None:
    if given is None or isinstance(given, str | os.PathLike):
        return None if given is None else Path(given)
    try:
        return graphs(given, "state", ReadOptions())[0]
    except InputError as error:
        raise StateError(f"the state is damaged: {error}") from None
