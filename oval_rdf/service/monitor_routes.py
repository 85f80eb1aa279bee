"""The routes of named monitors."""

import asyncio
import json
import re
from dataclasses import asdict
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Header, HTTPException, Path, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError

from oval_rdf.api.options import checked, moment
from oval_rdf.model.result import Reason
from oval_rdf.model.terms import digest
from oval_rdf.read.syntax.json_text import dumps, parse_json
from oval_rdf.read.syntax.sources import Source
from oval_rdf.report.formats import rendered, warnings_as_json
from oval_rdf.service import jobs
from oval_rdf.service.bodies import MonitorBody, with_documents_as_text
from oval_rdf.service.guard import Metrics
from oval_rdf.service.http import CHECKS, GRAPHS, REPORTS, answer, documented, negotiated
from oval_rdf.service.monitors import Hosted, Monitors
from oval_rdf.service.workers import Workers
from oval_rdf.write.graphs import serialized

Name = Annotated[str, Path(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]
Key = Annotated[str | None, Header(alias="Idempotency-Key", description="A post that is retried under it counts once.")]

_SMALL_BODY = 8192  # reading it takes less time than handing it to a worker
_LARGEST_REQUEST = 2**18
_REPLAYED = Reason(kind="permitted", rule=None, message="the request was permitted and recorded under this key before.")


def _raw_body(description: str, *media_types: str) -> dict[str, Any]:
    content = {}
    for media_type in ("text/turtle", "application/ld+json", *media_types):
        content[media_type] = {"schema": {"type": "object" if media_type.endswith(("/json", "+json")) else "string"}}
    return {"requestBody": {"required": True, "description": description, "content": content}}


_POLICY = "The policy; or, as application/json, an object with policy, knowledge, options and lateness."
_POLICY_BODY = _raw_body(_POLICY, "application/json")
_EVENTS_BODY = _raw_body("A batch of events.", "text/csv", "application/json", "application/x-ndjson")
_REQUEST_BODY = _raw_body("The access request.", "application/json")
_EXISTS: dict[int | str, Any] = {200: {"description": "It exists already, with this policy and these options."}}


async def _source(request: Request, name: str, key: str | None = None) -> Source:
    """The body is the document, or JSON that holds it under this name."""
    data, media_type = await request.body(), request.headers.get("content-type", "")
    if data.startswith(b"\x1f\x8b"):
        raise HTTPException(415, "a compressed body is not read, since its size could not be limited")
    charset = re.search(r'charset="?([\w-]+)', media_type, re.IGNORECASE)
    encoding = checked({"encoding": charset[1]}).reading.encoding if charset else None
    if re.match(rf'\s*\{{\s*"{name}"'.encode(), data):
        data, media_type, encoding = await asyncio.to_thread(_unwrapped, data, name), "", None
    # Rows are known by their batch, so that equal rows of different posts are different events.
    label = digest(data.decode("latin-1") + (key or ""), 4)
    return Source(name, data=data, media_type=media_type, short_name=label, encoding=encoding)


def _unwrapped(data: bytes, name: str) -> bytes:
    wrapper = with_documents_as_text(parse_json(data, "the body"))
    if len(wrapper) > 1 or not isinstance(text := wrapper[name], str):
        raise HTTPException(422, f"the body must be JSON with nothing but one {name!r} in it")
    return text.encode(errors="surrogatepass")


def _definition(data: bytes) -> str:
    """The body is the policy, or JSON that holds it. A connector's document has a key "policy" too, but is JSON-LD."""
    try:
        text = data.decode("utf-8-sig")
        body = parse_json(text.encode(), "the body") if re.match(r'\s*\{\s*"', text) else {}
        if "policy" in body and not any(key.startswith("@") for key in body):
            return MonitorBody.model_validate_json(dumps(with_documents_as_text(body))).model_dump_json()
        return MonitorBody(policy=text).model_dump_json()
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None
    except UnicodeDecodeError:
        raise HTTPException(422, "the policy is not UTF-8") from None


def monitor_routes(monitors: Monitors, workers: Workers, metrics: Metrics) -> APIRouter:
    router = APIRouter(prefix="/monitors", tags=["monitors"], dependencies=CHECKS, responses=documented(()))

    async def hosted(name: str) -> Hosted:
        return monitors.loaded[name] if name in monitors.loaded else await asyncio.to_thread(monitors.get, name)

    @router.get("")
    async def list_monitors() -> list[str]:
        return await asyncio.to_thread(monitors.names)

    @router.put("/{name}", status_code=201, responses=_EXISTS, openapi_extra=_POLICY_BODY)
    async def put_monitor(name: Name, request: Request) -> Response:
        """Start a monitor. Putting the same again changes nothing."""
        definition = await asyncio.to_thread(_definition, await request.body())
        await workers.run(jobs.try_compiling, definition)
        is_new = await asyncio.to_thread(monitors.put, name, definition)
        caveats = (await hosted(name)).tracker.compiled.caveats
        content = json.dumps({"name": name, **warnings_as_json(caveats)})
        return Response(content, 201 if is_new else 200, {"Location": f"/monitors/{name}"}, "application/json")

    @router.get("/{name}")
    async def get_monitor(name: Name) -> Response:
        """The policy and options that it was started with."""
        return answer((await hosted(name)).definition, "json")

    @router.delete("/{name}", status_code=204)
    async def delete_monitor(name: Name) -> None:
        monitor = monitors.loaded.get(name)
        await (monitor.do(partial(monitors.delete, name)) if monitor else asyncio.to_thread(monitors.delete, name))

    @router.post("/{name}/events", responses=documented(REPORTS), openapi_extra=_EVENTS_BODY)
    async def post_events(name: Name, request: Request, key: Key = None) -> Response:
        """Take a batch, whole or not at all, and give the result so far. 409: an event is older than the window."""
        format, monitor, source = negotiated(request), await hosted(name), await _source(request, "events", key)
        if len(source.data) <= _SMALL_BODY:
            batch = await asyncio.to_thread(jobs.matched, monitor.tracker.compiled, source)
        else:
            batch = await workers.run(jobs.match_batch, monitor.definition, source)
        verdict = await monitor.do(partial(monitor.feed, batch, key), writes=True)
        monitor.tracker.compiled.passed_on(verdict)
        return answer(await asyncio.to_thread(rendered, verdict, format), format)

    @router.post("/{name}/decide", responses=documented(REPORTS), openapi_extra=_REQUEST_BODY)
    async def decide(
        name: Name,
        request: Request,
        record: bool = False,
        strict_history: bool = False,
        at: str | None = None,
        key: Key = None,
    ) -> Response:
        """Answer a request. With `record`, a permitted one joins the history in the same step."""
        format, monitor, source = negotiated(request), await hosted(name), await _source(request, "request")
        if len(source.data) > _LARGEST_REQUEST:
            raise HTTPException(413, f"an access request may have at most {_LARGEST_REQUEST} bytes")
        if misplaced := re.search(rb'[{,]\s*"(record|strict_history)"\s*:\s*true', source.data):
            raise HTTPException(422, f"give {misplaced[1].decode()} as a query parameter, not within the request")
        clock, tracker = moment(at, "at"), monitor.tracker
        is_small = len(source.data) <= _SMALL_BODY
        asked = tracker.request(source) if is_small else await asyncio.to_thread(tracker.request, source)
        work = partial(monitor.record, key=key) if record else tracker.decide
        explained = await monitor.do(partial(work, asked, clock, strict_history=strict_history), writes=record)
        if explained is None:
            return answer(json.dumps({"decision": "permit", "reasons": [asdict(_REPLAYED)], "warnings": []}), "json")
        metrics.decisions.labels("permit" if explained.permitted else "deny").inc()
        if format in ("json", "text"):
            return answer(rendered(explained, format), format)
        return answer(await asyncio.to_thread(rendered, explained, format), format)

    @router.get("/{name}/report", responses=documented(REPORTS))
    async def get_report(name: Name, request: Request, at: str | None = None) -> Response:
        format, monitor = negotiated(request), await hosted(name)
        verdict = await monitor.do(partial(monitor.tracker.verdict, moment(at, "at")))
        monitor.tracker.compiled.passed_on(verdict)
        return answer(await asyncio.to_thread(rendered, verdict, format), format)

    @router.get("/{name}/state", responses=documented(GRAPHS))
    async def get_state(name: Name, request: Request) -> Response:
        format, monitor = negotiated(request, GRAPHS), await hosted(name)
        graph = await monitor.do(monitor.tracker.state_graph)
        return answer(await asyncio.to_thread(serialized, graph, format), format)

    @router.get("/{name}/decisions", responses=documented(("nt", "turtle")))
    async def get_decisions(name: Name, request: Request) -> Response:
        """The requests that were permitted and recorded, as a log that `evaluate` reads."""
        format, monitor = negotiated(request, ("nt", "turtle")), await hosted(name)
        return answer(await monitor.do(monitor.decision_log), format)

    return router
