"""Giving a monitor events and requests, and asking for its verdict."""

import asyncio
import json
import re
from dataclasses import asdict
from functools import partial

from fastapi import APIRouter, HTTPException, Request, Response

from oval_rdf.api.options import moment
from oval_rdf.model.batch import Batch
from oval_rdf.model.errors import InputError
from oval_rdf.model.result import Reason
from oval_rdf.read.syntax.sources import Source
from oval_rdf.report.formats import as_json
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.service import jobs
from oval_rdf.service.http import GRAPHS, REPORTS, DirectRoute, answer, documented, negotiated
from oval_rdf.service.monitors.hosted import Hosted
from oval_rdf.service.routes.common import (
    LARGEST_REQUEST,
    SMALL_BODY,
    Key,
    Service,
    monitor_router,
    raw_body,
    source_of,
)
from oval_rdf.write.graphs import serialized

_REPLAYED = Reason(kind="permitted", rule=None, message="the request was permitted and recorded under this key before.")
_RDF = ("text/turtle", "application/ld+json")
_EVENTS_BODY = raw_body("A batch of events.", *_RDF, "text/csv", "application/json", "application/x-ndjson")
_REQUEST_BODY = raw_body("The access request.", *_RDF, "application/json")


async def reported(monitor: Hosted, verdict: ExplainedVerdict, format: str) -> Response:
    return answer(await asyncio.to_thread(jobs.served, monitor.tracker.compiled.passed_on(verdict), format), format)


async def _batch(service: Service, monitor: Hosted, source: Source) -> Batch | None:
    """None if it cannot be read whole, but the monitor sets aside."""
    arguments = (
        source,
        await asyncio.to_thread(lambda: monitor.tracker.vocabulary),
        monitor.tracker.compiled.options.reading,
    )
    try:
        if len(source.data) <= SMALL_BODY:
            return await asyncio.to_thread(jobs.read_batch, service.monitors.defaults, *arguments)
        return await service.workers.run(jobs.read_batch, *arguments)
    except InputError:
        if not monitor.tracker.rejects:
            raise
        return None


def decision_routes(service: Service) -> APIRouter:
    router = APIRouter(prefix="/monitors", tags=["monitors"], route_class=DirectRoute)

    @router.post("/{name}/decide", responses=documented(REPORTS), openapi_extra=_REQUEST_BODY)
    async def decide(
        name: str,
        request: Request,
        record: bool = False,
        strict_history: bool = False,
        at: str | None = None,
        key: Key = None,
    ) -> Response:
        """Answer a request. With `record`, a permit joins the history in the same step, and a denial is logged."""
        format, monitor, source = negotiated(request), await service.hosted(name), await source_of(request, "request")
        if len(source.data) > LARGEST_REQUEST:
            raise HTTPException(413, f"an access request may have at most {LARGEST_REQUEST} bytes")
        if misplaced := re.search(rb'[{,]\s*"(record|strict_history)"\s*:\s*true', source.data):
            raise HTTPException(422, f"give {misplaced[1].decode()} as a query parameter, not within the request")
        clock, tracker = moment(at, "at"), monitor.tracker
        if len(source.data) > SMALL_BODY:
            await asyncio.to_thread(tracker.request, source)  # so that one that is bad holds up no other
        work = partial(monitor.record, key=key) if record else tracker.decide
        explained = await monitor.do(
            lambda: work(tracker.request(source), clock, strict_history=strict_history),
            writes=record,
            brief=len(source.data) <= SMALL_BODY,
        )
        if explained is None:
            return answer(json.dumps({"decision": "permit", "reasons": [asdict(_REPLAYED)], "warnings": []}), "json")
        service.count(permitted=explained.permitted)
        if format == "json":
            return answer(json.dumps(as_json(explained)), format)
        return answer(await asyncio.to_thread(jobs.served, explained, format), format)

    return router


def stream_routes(service: Service) -> APIRouter:
    router = monitor_router("monitors")

    @router.post("/{name}/events", responses=documented(REPORTS), openapi_extra=_EVENTS_BODY)
    async def post_events(name: str, request: Request, key: Key = None) -> Response:
        """Take a batch, and give the result so far. 409: an event is older than the window."""
        format, monitor, source = (
            negotiated(request),
            await service.hosted(name),
            await source_of(request, "events", key),
        )
        compiled, batch = monitor.tracker.compiled, await _batch(service, monitor, source)

        def feed() -> ExplainedVerdict:
            # An amendment may have come while it was read.
            return monitor.feed(source, batch if compiled is monitor.tracker.compiled else None, key)

        return await reported(monitor, await monitor.do(feed, writes=True), format)

    @router.get("/{name}/report", responses=documented(REPORTS))
    async def get_report(name: str, request: Request, at: str | None = None) -> Response:
        format, monitor = negotiated(request), await service.hosted(name)
        return await reported(monitor, await monitor.do(partial(monitor.verdict, moment(at, "at"))), format)

    @router.get("/{name}/state", responses=documented(GRAPHS))
    async def get_state(name: str, request: Request) -> Response:
        format, monitor = negotiated(request, GRAPHS), await service.hosted(name)
        graph = await monitor.do(monitor.tracker.state_graph)
        return answer(await asyncio.to_thread(serialized, graph, format), format)

    return router
