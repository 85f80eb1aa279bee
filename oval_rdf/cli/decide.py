"""`oval-rdf decide`."""

from itertools import product
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from oval_rdf.api.options import duration
from oval_rdf.api.tracker import Tracker
from oval_rdf.cli.output import FormatOption, OutputOption, emit_answer, progress_bar, refuse_overwriting, warn
from oval_rdf.cli.shared import ALL, Lateness, Many, PolicyArgument, Shared, given, pairs, with_options
from oval_rdf.model.errors import InputError, OvalError, StateError
from oval_rdf.model.event import Event
from oval_rdf.model.values import Value
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.requests import Request
from oval_rdf.read.events.values import reader_of


@with_options(*ALL)
def decide(
    shared: Shared,
    policy: PolicyArgument,
    request: Annotated[
        str | None, Argument(metavar="[REQUEST]", help="An oval: event, odrl:Request or sotw:EvaluationRequest.")
    ] = None,
    action: Annotated[Many, Option(metavar="IRI", help="In place of REQUEST: what is asked for.")] = None,
    party: Annotated[Many, Option(metavar="IRI", help="Who asks.")] = None,
    asset: Annotated[Many, Option(metavar="IRI", help="On what.")] = None,
    feature: Annotated[Many, Option(metavar="NAME=VALUE", help="A left operand's value.")] = None,
    events: Annotated[Many, Option(metavar="FILE", help="The history, as a log.")] = None,
    state: Annotated[Path | None, Option(metavar="FILE", help="The history, as a saved state.")] = None,
    record: Annotated[bool, Option("--record", help="Add a permitted request to --state, in the same step.")] = False,
    strict_history: Annotated[bool, Option("--strict-history", help="The whole history must be valid too.")] = False,
    lateness: Lateness = None,
    format: FormatOption = None,
    output: OutputOption = None,
) -> int:
    """Answer an access request."""
    if (request is None) == (not action) or (request and (party or asset or feature)):
        raise InputError("give either a REQUEST file, or --action with any of --party, --asset and --feature")
    if events and state:
        raise InputError("give the history either as --events or as --state")
    if record and not state:
        raise InputError("--record needs a --state to record in")
    if state and not record and not state.exists():
        raise StateError(f"{state}: there is no such state; 'evaluate --state' or 'decide --record' starts one")
    refuse_overwriting(output, policy, request, state, *events or ())
    compiled = shared.compiled(policy, request, *events or ())
    tracker = Tracker(compiled, state, duration(lateness, "--lateness"))
    if request is None:
        features = _features(feature or [], compiled.program.vocabulary)
        parties, assets = (list[str | None](dict.fromkeys(names or ())) or [None] for names in (party, asset))
        deeds = product(dict.fromkeys(action or ()), parties, assets)
        parts = (Event(action=verb, party=who, asset=what, features=features) for verb, who, what in deeds)
        first, *others = map(tracker.request, parts)
        asked = Request([event for each in (first, *others) for event in each.events]) if others else first
    else:
        asked = tracker.request(given(request))
    moment = None
    if events:
        moment = tracker.time_of(asked)
        with progress_bar() as progress:
            tracker.feed([given(each) for each in events], progress=progress, keep_from=moment)
    explained = tracker.decide(asked, moment, record=record, strict_history=strict_history)
    try:
        emit_answer(explained, format, output)
    except OvalError:
        warn(["the request was permitted and is recorded"] if record and explained.permitted else [])
        raise
    return 0 if explained.permitted else 1


def _features(arguments: list[str], vocabulary: Vocabulary) -> dict[str, list[Value]]:
    features: dict[str, list[Value]] = {}
    for name, text in pairs(arguments, "--feature NAME=VALUE"):
        try:
            iri = vocabulary.resolve("feature", name)
            values, remarks = reader_of(iri, vocabulary).cell(text)
        except ValueError as error:
            raise InputError(f"--feature {name}: {error}") from None
        features.setdefault(iri, []).extend(values)
        warn(f"--feature {name} {remark}" for remark in remarks)
        if iri not in vocabulary.constraints and not vocabulary.keep_all:
            warn([f"--feature {name}: no rule reads {iri}"])
    return features
