"""The work that may take long. It runs in worker processes, which can be killed when their time is up."""

import json
from dataclasses import replace
from math import inf

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.offline import audit
from oval_rdf.api.tracker import Tracker
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError
from oval_rdf.read.events.logs import Log
from oval_rdf.read.syntax.sources import Source
from oval_rdf.report.formats import rendered, warnings_as_json
from oval_rdf.report.html import as_html
from oval_rdf.run.chunks import ChunkResult, Window
from oval_rdf.service.bodies import DecideBody, Defaults, EvaluateBody, MonitorBody, PolicyBody, ValidateBody, documents


def evaluate(defaults: Defaults, body: EvaluateBody, format: str, with_queries: bool) -> str:
    compiled = body.compiled(defaults)
    verdict = compiled.passed_on(audit(compiled, documents(body.events, "events")))
    return as_html(verdict, with_queries=True) if format == "html" and with_queries else rendered(verdict, format)


def decide(defaults: Defaults, body: DecideBody, format: str) -> str:
    tracker = Tracker(body.compiled(defaults))
    request = tracker.request(documents(body.request, "request"))
    moment = tracker.time_of(request)
    request.caveats += tracker.take(documents(body.events or None, "events"), keep_from=moment)
    return rendered(tracker.decide(request, moment, strict_history=body.strict_history), format)


def validate(defaults: Defaults, body: ValidateBody, format: str) -> str:
    from oval_rdf.api.validate import validated

    if isinstance(body.policy, str) and not body.policy.strip():
        raise InputError("the policy is empty")
    if not (given := documents(body.policy, "policy") + documents(body.events, "events")):
        raise InputError("give a policy, events, or both")
    settings = body.settings(defaults)
    return validated(given, replace(settings, strict=settings.strict or body.strict)).rendered(format)


def compile_policy(defaults: Defaults, body: PolicyBody) -> str:
    compiled = body.compiled(defaults)
    compiled.refuse_if_strict(compiled.caveats)
    return json.dumps({"files": compiled.folder_files(), **warnings_as_json(compiled.caveats)}, indent=2)


def try_compiling(defaults: Defaults, definition: str) -> None:
    compiled = MonitorBody.model_validate_json(definition).compiled(defaults)
    compiled.refuse_if_strict(compiled.caveats)


_compiled: dict[str, Compiled] = {}  # by definition, the latest last
_COMPILED_KEPT = 8


def match_batch(defaults: Defaults, definition: str, source: Source) -> ChunkResult:
    compiled = _compiled.pop(definition, None) or compiled_monitor(definition, defaults)
    _compiled[definition] = compiled
    if len(_compiled) > _COMPILED_KEPT:
        del _compiled[next(iter(_compiled))]
    return matched(compiled, source)


def compiled_monitor(definition: str, defaults: Defaults) -> Compiled:
    """One that an earlier release accepted goes on as it was, even if its policy would be refused now."""
    body = MonitorBody.model_validate_json(definition)
    try:
        return body.compiled(defaults)
    except InputError as error:
        compiled = Compiled(documents(body.policy, "policy"), body.settings(defaults), as_first_released=True)
        cause = f"the policy is read as the release that started the monitor read it; now it would be refused: {error}"
        compiled.caveats = (Caveat("earlier-release", cause), *compiled.caveats)
        return compiled


def matched(compiled: Compiled, source: Source) -> ChunkResult:
    """With every event undecided, since only the monitor knows its window."""
    with compiled.merged(Log([source], compiled.options.reading), Window(0, up_to=inf), None) as merger:
        return merger.result()
