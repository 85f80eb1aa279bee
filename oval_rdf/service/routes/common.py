"""What the routes of monitors share."""

import asyncio
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any
from urllib.parse import unquote

from fastapi import APIRouter, Header, HTTPException, Query, Request

from oval_rdf.api.options import checked
from oval_rdf.model.errors import InputError
from oval_rdf.model.result import Amendment
from oval_rdf.model.terms import digest
from oval_rdf.read.events import requests
from oval_rdf.read.syntax.json_text import parse_json
from oval_rdf.read.syntax.sources import Source
from oval_rdf.run.amending import Start
from oval_rdf.service.bodies import with_documents_as_text
from oval_rdf.service.gateways.enforcing import Mode, Ruling, ruled
from oval_rdf.service.gateways.identity import Identifying
from oval_rdf.service.guard import Metrics
from oval_rdf.service.http import CHECKS, documented
from oval_rdf.service.monitors.definitions import Change
from oval_rdf.service.monitors.hosted import Hosted
from oval_rdf.service.monitors.store import Monitors
from oval_rdf.service.workers import Workers

Key = Annotated[str | None, Header(alias="Idempotency-Key", description="A post that is retried under it counts once.")]
From = Annotated[str | None, Query(alias="from", description="A time such as 2026-03-01T12:00:00Z.")]
SMALL_BODY = 8192  # reading it takes less time than handing it to a worker
LARGEST_REQUEST = 2**18


@dataclass(frozen=True)
class Service:
    monitors: Monitors
    workers: Workers
    metrics: Metrics
    identifying: Identifying

    def count(self, *, permitted: bool) -> None:
        self.metrics.decisions.labels("permit" if permitted else "deny").inc()

    async def ruled(self, monitor: Hosted, read: Callable[[], requests.Request], mode: Mode) -> Ruling:
        ruling = await monitor.do(partial(ruled, monitor, read, mode), writes=mode != "ask", brief=True)
        self.count(permitted=ruling.permitted)
        return ruling

    async def hosted(self, segment: str) -> Hosted:
        """By its name, as that stands in a path."""
        name = unquote(segment)
        return self.monitors.loaded.get(name) or await asyncio.to_thread(self.monitors.get, name)

    async def amended(self, monitor: Hosted, change: Change, since: Start) -> Amendment:
        """Its caller holds `monitor.amending`. Decisions go on while it compiles."""
        definition = monitor.definition.after(change)
        compiled = await asyncio.to_thread(definition.compiled, self.monitors.defaults, monitor.tracker.compiled)
        compiled.refuse_if_strict(compiled.caveats)
        return await monitor.do(partial(monitor.amend, change, compiled, since), alone=True)


def monitor_router(tag: str) -> APIRouter:
    return APIRouter(prefix="/monitors", tags=[tag], dependencies=CHECKS, responses=documented(()))


def raw_body(description: str, *media_types: str) -> dict[str, Any]:
    """For OpenAPI."""
    content = {}
    for media_type in media_types:
        content[media_type] = {"schema": {"type": "object" if media_type.endswith(("/json", "+json")) else "string"}}
    return {"requestBody": {"required": True, "description": description, "content": content}}


def charset_of(request: Request) -> str | None:
    charset = re.search(r'charset="?([\w-]+)', request.headers.get("content-type", ""), re.IGNORECASE)
    return checked({"encoding": charset[1]}).reading.encoding if charset else None


async def text_of(request: Request, what: str) -> str:
    encoding = charset_of(request) or "utf-8"
    try:
        return (await request.body()).decode(encoding).removeprefix("\ufeff")
    except UnicodeError:
        raise HTTPException(422, f"the {what} is not {encoding.upper()}") from None


async def json_of(request: Request) -> dict[str, Any]:
    if len(data := await request.body()) > LARGEST_REQUEST:
        raise HTTPException(413, f"the body may have at most {LARGEST_REQUEST} bytes")
    if not isinstance(body := parse_json(data, "the body"), dict):
        raise InputError("the body must be a JSON object")
    return body


async def source_of(request: Request, name: str, key: str | None = None) -> Source:
    """The body is the document, or JSON that holds it under this name."""
    data, media_type, encoding = await request.body(), request.headers.get("content-type", ""), charset_of(request)
    if data.startswith(b"\x1f\x8b"):
        raise HTTPException(415, "a compressed body is not read, since its size could not be limited")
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
