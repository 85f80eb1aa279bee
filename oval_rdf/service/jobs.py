"""The work that may take long. It runs in worker processes, which can be killed when their time is up."""

import json
from dataclasses import replace
from pathlib import Path

from oval_rdf.api import comparing
from oval_rdf.api.offline import audit
from oval_rdf.api.tracker import Tracker
from oval_rdf.model.batch import Batch
from oval_rdf.model.comparison import Compared
from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.logs import Log
from oval_rdf.read.syntax.sources import Source
from oval_rdf.report.comparison import rendered_comparison
from oval_rdf.report.formats import Answer, rendered, warnings_as_json, warnings_as_text
from oval_rdf.report.html import as_html
from oval_rdf.service.bodies import CompareBody, DecideBody, Defaults, EvaluateBody, PolicyBody, ValidateBody, documents
from oval_rdf.service.monitors.definitions import Definition


def served(answer: Answer, format: str) -> str:
    return rendered(answer, format) + (warnings_as_text(answer.caveats) if format == "text" else "")


def evaluate(defaults: Defaults, body: EvaluateBody, format: str, with_queries: bool) -> str:
    compiled = body.compiled(defaults)
    verdict = compiled.passed_on(audit(compiled, documents(body.events, "events")))
    return as_html(verdict, with_queries=True) if format == "html" and with_queries else served(verdict, format)


def decide(defaults: Defaults, body: DecideBody, format: str) -> str:
    tracker = Tracker(body.compiled(defaults))
    request = tracker.request(documents(body.request, "request"))
    moment = tracker.time_of(request)
    request.caveats += tracker.take(documents(body.events or None, "events"), keep_from=moment)
    return served(tracker.decide(request, moment, strict_history=body.strict_history), format)


def validate(defaults: Defaults, body: ValidateBody, format: str) -> str:
    from oval_rdf.api.validate import validated

    if isinstance(body.policy, str) and not body.policy.strip():
        raise InputError("the policy is empty")
    if not (given := documents(body.policy, "policy") + documents(body.events, "events")):
        raise InputError("give a policy, events, or both")
    settings = body.settings(defaults)
    return validated(given, replace(settings, strict=settings.strict or body.strict)).rendered(format)


def compare(defaults: Defaults, body: CompareBody, format: str, seconds: float) -> str:
    policies = comparing.both_compiled(
        documents(body.first, "first"), documents(body.second, "second"), body.settings(defaults)
    )
    return _compared(comparing.comparison(policies, seconds), format)


def preview(defaults: Defaults, amended: Definition, current: Definition, format: str, seconds: float) -> str:
    return _compared(
        comparing.preview(amended.compiled(defaults), current.compiled_as_stored(defaults), seconds), format
    )


def _compared(compared: Compared, format: str) -> str:
    untold = [each for each in compared.caveats if each.code != "undecided" and format == "text"]
    return rendered_comparison(compared, format) + warnings_as_text(untold)


def compile_policy(defaults: Defaults, body: PolicyBody) -> str:
    compiled = body.compiled(defaults)
    compiled.refuse_if_strict(compiled.caveats)
    return json.dumps({"files": compiled.folder_files(), **warnings_as_json(compiled.caveats)}, indent=2)


def try_compiling(defaults: Defaults, definition: Definition) -> None:
    """What takes too long is found out here, where it can be stopped."""
    definition.keeping(Path())
    compiled = definition.compiled(defaults)
    compiled.refuse_if_strict(compiled.caveats)


def read_batch(_: Defaults, source: Source, vocabulary: Vocabulary, options: ReadOptions) -> Batch:
    return Log([source], options).whole(vocabulary)
