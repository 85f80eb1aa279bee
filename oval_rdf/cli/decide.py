"""`oval-rdf decide`."""

from itertools import product
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from oval_rdf.api.tracker import Tracker
from oval_rdf.cli.output import FormatOption, OutputOption, emit_answer, progress_bar, say, say_amendment
from oval_rdf.cli.shared import (
    ALL,
    Amend,
    AmendFrom,
    Lateness,
    Many,
    PolicyArgument,
    Shared,
    given,
    keeping,
    pairs,
    with_options,
)
from oval_rdf.model.caveats import Caveat, in_file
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
    agreement: Annotated[
        str | None, Option(metavar="ID", help="The agreement, or other policy, that it is under.")
    ] = None,
    events: Annotated[Many, Option(metavar="FILE", help="The history, as a log.")] = None,
    state: Annotated[Path | None, Option(metavar="FILE", help="The history, as a saved state.")] = None,
    record: Annotated[bool, Option("--record", help="Add a permitted request to --state, in the same step.")] = False,
    strict_history: Annotated[bool, Option("--strict-history", help="The whole history must be valid too.")] = False,
    lateness: Lateness = None,
    amend: Amend = False,
    amend_from: AmendFrom = None,
    format: FormatOption = None,
    output: OutputOption = None,
) -> int:
    """Answer an access request."""
    if (request is None) == (not action) or (request and (party or asset or feature or agreement)):
        raise InputError(
            "give either a REQUEST file, or --action with any of --party, --asset, --feature and --agreement"
        )
    if events and state:
        raise InputError("give the history either as --events or as --state")
    if record and not state:
        raise InputError("--record needs a --state to record in")
    if state and not record and not state.exists():
        raise StateError(f"{state}: there is no such state; 'evaluate --state' or 'decide --record' starts one")
    compiled = shared.compiled(policy, request, *events or ())
    tracker = Tracker(compiled, state, keeping(state, lateness, amend=amend, since=amend_from))
    say_amendment(tracker.amendment)
    if request is None:
        features, caveats = _features(feature or [], tracker.vocabulary)
        parties, assets = (list[str | None](dict.fromkeys(names or ())) or [None] for names in (party, asset))
        deeds = product(dict.fromkeys(action or ()), parties, assets)
        parts = (
            Event(action=verb, party=who, asset=what, features=features, policy=agreement) for verb, who, what in deeds
        )
        first, *others = map(tracker.request, parts)
        asked = Request([event for each in (first, *others) for event in each.events]) if others else first
        asked.caveats += caveats
    else:
        asked = tracker.request(given(request))
    moment = None
    if events:
        moment = tracker.time_of(asked)
        with progress_bar() as progress:
            asked.caveats += tracker.take([given(each) for each in events], progress, keep_from=moment)
    explained = tracker.decide(asked, moment, record=record, strict_history=strict_history)
    try:
        emit_answer(explained, format, output)
    except OvalError:
        if record and explained.permitted:
            say("warning: the request was permitted and is recorded")
        raise
    return 0 if explained.permitted else 1


def _features(arguments: list[str], vocabulary: Vocabulary) -> tuple[dict[str, list[Value]], list[Caveat]]:
    features: dict[str, list[Value]] = {}
    caveats: list[Caveat] = []
    for name, text in pairs(arguments, "--feature NAME=VALUE"):
        try:
            iri = vocabulary.resolve("feature", name)
            reading = reader_of(iri, vocabulary).cell(text)
        except ValueError as error:
            raise InputError(f"--feature {name}: {error}") from None
        # No values at all would say that the set is empty.
        if reading.values:
            features.setdefault(iri, []).extend(reading.values)
        caveats += in_file("the request", reading.caveats)
        if not vocabulary.reads(iri):
            caveats.append(Caveat("no-effect", f"--feature {name}: no rule reads {iri}"))
    return features, caveats
