"""Evaluating a whole log."""

from contextlib import closing
from typing import Unpack

from oval_rdf.api.answers import Result
from oval_rdf.api.compiled import Compiled
from oval_rdf.api.inputs import Endpoint, Events, Inputs, is_rdflib_graph, log_of
from oval_rdf.api.options import Options, checked
from oval_rdf.ledger.judgement import Judgement
from oval_rdf.ledger.state import state_of
from oval_rdf.model.batch import Batch
from oval_rdf.model.caveats import Caveat, empty_file
from oval_rdf.model.errors import InputError, OvalError
from oval_rdf.read.events.logs import Log
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.run.audit import Progress, judge_in_store
from oval_rdf.run.shares import whole_judgement


def evaluate(policy: Inputs, events: Events | Endpoint, **options: Unpack[Options]) -> Result:
    """Checks a log against a policy.

    Each is a path, an `rdflib.Graph`, a `Document`, or a list of those; events may also be `Event`s,
    or an `Endpoint`.
    A `str` is always a path. Raises `OvalError` if the question cannot be answered.
    """
    compiled = Compiled(policy, checked(options), events)
    return Result(compiled.passed_on(audit(compiled, events)))


def audit(compiled: Compiled, events: object, progress: Progress | None = None) -> ExplainedVerdict:
    program = compiled.program
    if not isinstance(judged := _in_store(compiled, events), tuple):
        reading = compiled.options.reading
        log = log_of(events, program.vocabulary, reading) if judged is None else Log([judged], reading)
        with compiled.merged(log, None, progress) as merger:
            judged = whole_judgement(merger, compiled.options.workers.jobs), merger.total.caveats
    judgement, caveats = judged
    for caveat in caveats:
        # A stream may get the rest later.
        if caveat.code == "incomplete-log":
            raise InputError(caveat.message)
    state = state_of(program.rules, judgement)
    return ExplainedVerdict(program, state, compiled.options.at, (*compiled.caveats, *sorted(caveats)))


def _in_store(compiled: Compiled, events: object) -> tuple[Judgement, list[Caveat]] | Batch | None:
    """Leaves the work to a store that holds the log, if there is one and it can do it. An endpoint may give events."""
    is_native = is_rdflib_graph(events) and type(events.store).__name__ == "OxigraphStore"  # type: ignore[attr-defined]
    if not (is_native or isinstance(events, Endpoint)):
        return None
    from oval_rdf.match.in_store.stores import OxigraphStore, SparqlEndpoint

    must_read = bool(compiled.program.edits.queries or compiled.options.reading.mappings)
    if isinstance(events, Endpoint):
        if must_read:
            raise InputError("edited queries and mappings run only on a log that is read, not on an endpoint's")
        with closing(SparqlEndpoint(events.url, events.graph, events.timeout)) as endpoint:
            judged = judge_in_store(compiled.program, endpoint, may_fetch=True)
            is_empty = isinstance(judged, tuple) and not judged[0].events
            return (Judgement(compiled.program.listed), [empty_file(endpoint.name)]) if is_empty else judged
    # Only reading finds every near miss.
    must_read = must_read or compiled.options.strict
    try:
        return None if must_read else judge_in_store(compiled.program, OxigraphStore(events), may_fetch=False)  # type: ignore[arg-type]
    except OvalError:
        # Its events are not in normal form. Reading them puts that right, or says what is wrong.
        return None
