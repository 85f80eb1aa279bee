"""A monitor's logs, and what it has set aside."""

import asyncio
from collections.abc import Iterator
from functools import partial
from itertools import islice
from math import inf
from typing import Any
from urllib.parse import unquote

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import StreamingResponse

from oval_rdf.api import setting_aside
from oval_rdf.api.options import moment
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.service.http import REPORTS, documented, negotiated
from oval_rdf.service.routes.common import From, Service, monitor_router, text_of
from oval_rdf.service.routes.streams import reported
from oval_rdf.web import MEDIA_TYPES

_LOGS = ("nt", "turtle")


def log_routes(service: Service) -> APIRouter:
    router = monitor_router("logs")

    async def streamed(name: str, log: str, since: str | None, until: str | None, media_type: str) -> Response:
        monitor, start, end = await service.hosted(name), moment(since, "from"), moment(until, "to")
        span = (-inf if start is None else start, inf if end is None else end)
        entries = await monitor.do(partial(monitor.entries, log, *span))
        return StreamingResponse(_in_pieces(entries), headers={"Vary": "Accept"}, media_type=media_type)

    @router.get("/{name}/decisions", responses=documented(_LOGS))
    async def get_decisions(name: str, request: Request, since: From = None, to: str | None = None) -> Response:
        """The requests that were permitted and recorded, as a log that `evaluate` reads. `to` is the first time not."""
        return await streamed(name, "decisions", since, to, MEDIA_TYPES[negotiated(request, _LOGS)])

    @router.get("/{name}/events", responses=documented(_LOGS))
    async def get_events(name: str, request: Request, since: From = None, to: str | None = None) -> Response:
        """The posted events that were taken, with what the policy reads of them."""
        return await streamed(name, "events", since, to, MEDIA_TYPES[negotiated(request, _LOGS)])

    @router.get("/{name}/denials")
    async def get_denials(name: str, since: From = None, to: str | None = None) -> Response:
        """The requests that were to be recorded, but were refused, as JSON Lines."""
        return await streamed(name, "denials", since, to, "application/x-ndjson")

    @router.post("/{name}/rotate")
    async def rotate(name: str) -> dict[str, list[str]]:
        """Close the files of the logs, and give their names. They may then be moved away."""
        monitor = await service.hosted(name)
        return {"closed": await monitor.do(monitor.rotate, alone=True)}

    return router


def _in_pieces(entries: Iterator[bytes]) -> Iterator[bytes]:
    return iter(lambda: b"".join(islice(entries, 1000)), b"")


def reject_routes(service: Service) -> APIRouter:
    router = monitor_router("rejects")

    @router.get("/{name}/rejects")
    async def list_rejects(name: str, ahead: bool = False) -> list[dict[str, Any]]:
        """What is set aside, each with its id, cause and text; or else the events that are dated `ahead`."""
        monitor = await service.hosted(name)

        def waiting() -> list[dict[str, Any]]:
            with monitor.tracker.reading() as stream:
                return setting_aside.dated_ahead(stream) if ahead else setting_aside.waiting(stream, monitor.rejects)

        # Text that is not UTF-8 could not be sent as it stands.
        entries = await monitor.do(waiting)
        return await asyncio.to_thread(lambda: [{name: _sendable(x) for name, x in each.items()} for each in entries])

    @router.post("/{name}/rejects/{id}", responses=documented(REPORTS))
    async def retry(name: str, id: str, request: Request) -> Response:
        """Hand it in again: with the body as its corrected text or, without one, as it is."""
        format, monitor, text = negotiated(request), await service.hosted(name), await text_of(request, "text")

        def hand_in() -> ExplainedVerdict:
            with monitor.tracker.writing() as stream:
                if id not in stream.course.set_aside:
                    raise HTTPException(404, "nothing is set aside under this id")
                entry = setting_aside.entry_of(stream, id, file := monitor.rejects)
                setting_aside.retry(stream, entry, text or None, monitor.tracker.compiled.options.reading, file)
            return monitor.verdict()

        return await reported(monitor, await monitor.do(hand_in, writes=True), format)

    @router.delete("/{name}/rejects/{id}", responses=documented(REPORTS))
    async def dismiss(name: str, id: str, request: Request, reason: str) -> Response:
        """Give it up, or `all`, with a reason that stays on the record."""
        format, monitor = negotiated(request), await service.hosted(name)

        def give_up() -> ExplainedVerdict:
            with monitor.tracker.writing() as stream:
                setting_aside.dismiss(stream, [unquote(id)], reason, monitor.rejects)
            return monitor.verdict()

        return await reported(monitor, await monitor.do(give_up, writes=True), format)

    return router


def _sendable(value: object) -> object:
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value
