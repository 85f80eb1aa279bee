"""The work that may take long. It runs in worker processes, which can be killed when their time is up."""

import json
from functools import lru_cache
from math import inf

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.offline import audit
from oval_rdf.api.tracker import Tracker
from oval_rdf.model.errors import InputError
from oval_rdf.read.events.logs import Log
from oval_rdf.read.syntax.sources import Source
from oval_rdf.report.formats import rendered
from oval_rdf.report.html import as_html
from oval_rdf.run.chunks import ChunkResult, Window
from oval_rdf.service.bodies import DecideBody, EvaluateBody, MonitorBody, PolicyBody, ValidateBody, documents


def evaluate(body: EvaluateBody, format: str, with_queries: bool) -> str:
    verdict = audit(body.compiled(), documents(body.events, "events"))
    return as_html(verdict, with_queries=True) if format == "html" and with_queries else rendered(verdict, format)


def decide(body: DecideBody, format: str) -> str:
    tracker = Tracker(body.compiled())
    request = tracker.request(documents(body.request, "request"))
    moment = tracker.time_of(request)
    tracker.feed(documents(body.events, "events"), keep_from=moment)
    return rendered(tracker.decide(request, moment, strict_history=body.strict_history), format)


def validate(body: ValidateBody, format: str) -> str:
    from oval_rdf.api.validate import validated

    if isinstance(body.policy, str) and not body.policy.strip():
        raise InputError("the policy is empty")
    if not (given := documents(body.policy, "policy") + documents(body.events, "events")):
        raise InputError("give a policy, events, or both")
    return validated(given, body.settings(), strict=body.strict).rendered(format)


def compile_policy(body: PolicyBody) -> str:
    compiled = body.compiled()
    return json.dumps({"files": compiled.folder_files(), "warnings": compiled.warnings}, indent=2)


def try_compiling(definition: str) -> None:
    _compiled(definition)


@lru_cache(maxsize=8)
def _compiled(definition: str) -> Compiled:
    return MonitorBody.model_validate_json(definition).compiled()


def match_batch(definition: str, source: Source) -> ChunkResult:
    return matched(_compiled(definition), source)


def matched(compiled: Compiled, source: Source) -> ChunkResult:
    """With every event undecided, since only the monitor knows its window."""
    with compiled.merged(Log([source], compiled.options.reading), Window(0, up_to=inf), None) as merger:
        return merger.result()
