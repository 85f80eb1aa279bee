"""`oval-rdf evaluate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from oval_rdf.api.inputs import Endpoint
from oval_rdf.api.offline import audit
from oval_rdf.api.tracker import Tracker
from oval_rdf.cli.output import FormatOption, OutputOption, emit_answer, progress_bar, warn
from oval_rdf.cli.shared import (
    ALL,
    Amend,
    AmendFrom,
    Lateness,
    Many,
    PolicyArgument,
    Rejects,
    Shared,
    given,
    keeping,
    with_options,
)
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError
from oval_rdf.run.processes import collect_seldom


@with_options(*ALL)
def evaluate(
    shared: Shared,
    policy: PolicyArgument,
    events: Annotated[
        Many, Argument(metavar="EVENTS...", help="Logs: files, directories, URLs, or - for standard input.")
    ] = None,
    format: FormatOption = None,
    output: OutputOption = None,
    state: Annotated[Path | None, Option(metavar="FILE", help="Continue from this state, and update it.")] = None,
    lateness: Lateness = None,
    amend: Amend = False,
    amend_from: AmendFrom = None,
    rejects: Rejects = None,
    endpoint: Annotated[str | None, Option(metavar="URL", help="A SPARQL endpoint in place of EVENTS.")] = None,
    graph: Annotated[str | None, Option(metavar="IRI", help="The endpoint's graph that holds the log.")] = None,
    timeout: Annotated[float, Option(metavar="SECONDS", min=0.001, help="For each query to the endpoint.")] = 300,
) -> int:
    """Check a log against a policy."""
    events = events or []
    if endpoint and (events or state):
        raise InputError("--endpoint stands in for EVENTS, and is evaluated whole, without --state")
    if graph and not endpoint:
        raise InputError("--graph applies only with --endpoint")
    if not events and not endpoint and not (state and state.exists()):
        raise InputError("give the EVENTS to check, or a --state that exists to report on")
    if lateness and not state:
        raise InputError("--lateness applies only with --state; a whole log may be in any order")
    kept = keeping(state, lateness, amend=amend, since=amend_from, rejects=rejects)
    collect_seldom()
    compiled = shared.compiled(policy, *events)
    logs = [given(each) for each in events]
    with progress_bar() as progress:
        if state:
            tracker = Tracker(compiled, state, kept)
            before = tracker.verdict()
            verdict = tracker.feed(logs, progress=progress) if logs else before
            verdict.course = verdict.course._replace(amendment=tracker.amendment)
            is_same = (verdict.state.events, verdict.course.set_aside) == (before.state.events, before.course.set_aside)
            if logs and before.state.events and is_same:
                warn([Caveat("no-effect", f"{state}: the batch holds no event that the state does not have already")])
        else:
            verdict = audit(compiled, Endpoint(endpoint, graph, timeout) if endpoint else logs, progress)
    emit_answer(compiled.passed_on(verdict), format, output)
    return 0 if verdict.status == "compliant" else 1
