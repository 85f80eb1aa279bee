"""Following a stream, and deciding requests over it."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack, cast

from oval_rdf.api import setting_aside
from oval_rdf.api.answers import Decision, Result
from oval_rdf.api.comparing import Comparison, preview
from oval_rdf.api.compiled import Compiled
from oval_rdf.api.inputs import Events, Input, Inputs, each_input, graphs
from oval_rdf.api.options import Duration, Moment, Options, PathLike, checked, duration, moment
from oval_rdf.api.tracker import Keeping, Tracker
from oval_rdf.model.errors import InputError, StateError
from oval_rdf.model.event import Event
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.result import Amendment
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.run.amending import starting
from oval_rdf.state.rejects import RejectFile
from oval_rdf.write.graphs import to_rdflib

if TYPE_CHECKING:
    import rdflib


class Monitor:
    """Compiles a policy once, and keeps its evaluation state across batches. Threads may share one.

    `state` resumes from an earlier `state_graph()`. If it is a path, that file is resumed if it exists and saved
    after every change, and processes may share it. `lateness` is how long before the newest event others may
    still arrive; it defaults to the state's, or to none. With `rejects`, what is unreadable or late goes to that
    file, and the rest is taken. With `amend`, a state that was saved under another policy goes on under this one.
    """

    def __init__(
        self,
        policy: Inputs,
        *,
        state: Input | None = None,
        lateness: Duration = None,
        rejects: PathLike | None = None,
        amend: bool = False,
        **options: Unpack[Options],
    ) -> None:
        self._policy, self._options = each_input(policy), _lasting(options)
        keeping = Keeping(
            duration(lateness, "--lateness"),
            None if rejects is None else Path(rejects),
            starting(None) if amend else None,
        )
        compiled = Compiled(self._policy, checked(self._options), will_be_amended=True)
        self._tracker = Tracker(compiled, _state(state), keeping)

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

    def amend(
        self, policy: Inputs | None = None, *, since: Moment | None = None, **options: Unpack[Options]
    ) -> Amendment:
        """Goes on under another policy, or other options, from just after the newest event or from `since`.

        What is not given stays as it was, though its files are read again.
        """
        documents = self._policy if policy is None else each_input(policy)
        chosen, stated = self._options | _lasting(options), moment(since, "since")
        compiled = Compiled(documents, checked(chosen), earlier=self._tracker.compiled, will_be_amended=True)
        compiled.refuse_if_strict(compiled.caveats)
        with self._tracker.writing():
            amendment = self._tracker.amend(compiled, starting(stated))
            self._policy, self._options = documents, chosen
        return amendment

    def preview(self, policy: Inputs | None = None, **options: Unpack[Options]) -> Comparison:
        """Compares what `amend` would put in force, as the first, with what is in force. It changes nothing."""
        documents = self._policy if policy is None else each_input(policy)
        amended = Compiled(documents, checked(self._options | _lasting(options)))
        return Comparison(preview(amended, self._tracker.compiled))

    def rejects(self, *, ahead: bool = False) -> list[dict[str, Any]]:
        """What is set aside, each as it stands in the file; or else the events that are dated `ahead`."""
        with self._tracker.reading() as stream:
            return setting_aside.dated_ahead(stream) if ahead else setting_aside.waiting(stream, self._reject_file())

    def retry(self, id: str, text: str | None = None) -> Result:
        """Hands in again what is set aside under this id, perhaps corrected. It is taken even if it is late."""
        with self._tracker.writing() as stream:
            entry = setting_aside.entry_of(stream, id, self._reject_file())
            setting_aside.retry(stream, entry, text, self._tracker.compiled.options.reading, self._reject_file())
        return self.result()

    def dismiss(self, id: str, reason: str) -> Result:
        """Gives up what is set aside under this id, or "all". The file keeps the reason."""
        with self._tracker.writing() as stream:
            setting_aside.dismiss(stream, [id], reason, self._reject_file())
        return self.result()

    def _reject_file(self) -> RejectFile:
        if not self._tracker.rejects:
            raise InputError("give the monitor its file of rejects, as rejects=")
        return self._tracker.rejects

    def state_graph(self) -> "rdflib.Graph":
        return to_rdflib(self._tracker.state_graph())


def _lasting(options: Options) -> Options:
    """An iterator could not be read again for an amendment."""
    return cast(Options, {name: list(each) if isinstance(each, Iterator) else each for name, each in options.items()})


def _state(given: Input | None) -> Graph | Path | None:
    if given is None or isinstance(given, str | os.PathLike):
        return None if given is None else Path(given)
    try:
        return graphs(given, "state", ReadOptions())[0]
    except InputError as error:
        raise StateError(f"the state is damaged: {error}") from None
