"""Forward authentication, and OPA's data API."""

import asyncio
import json
from http import HTTPStatus
from typing import Any, NamedTuple

from fastapi import APIRouter, Request, Response

from oval_rdf.model.errors import InputError, OvalError
from oval_rdf.read.events import requests
from oval_rdf.service.gateways.enforcing import Mode, request_of
from oval_rdf.service.gateways.identity import Identifying, Identity, UnknownClientError
from oval_rdf.service.gateways.web_requests import WebRequest, address_caveats, as_event, forwarded, from_apisix
from oval_rdf.service.monitors.hosted import Hosted
from oval_rdf.service.routes.common import Service, raw_body

_METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND", "PROPPATCH", "MKCOL", "COPY", "MOVE"]
_STATUSES: dict[int | str, Any] = {each: {"description": HTTPStatus(each).phrase} for each in (200, 401, 403, 429)}
_NAMED = {"parameters": [{"name": "name", "in": "path", "required": True, "schema": {"type": "string"}}]}


class _Answer(NamedTuple):
    """For the gateway's client, who is told nothing of rules or of other parties."""

    status: int
    headers: dict[str, str]
    reason: str


def _refusal(status: int, reason: str, **headers: str) -> _Answer:
    return _Answer(status, {name.replace("_", "-"): value for name, value in headers.items()}, reason)


async def _identity(identifying: Identifying, request: WebRequest) -> Identity:
    verifier = identifying.verifier
    if verifier and verifier.is_due(for_unknown_key=False):
        await asyncio.to_thread(verifier.refresh)
    try:
        return identifying.identity(request.headers)
    except UnknownClientError:
        if not (verifier and verifier.is_due(for_unknown_key=True)):
            raise
        await asyncio.to_thread(verifier.refresh)
        return identifying.identity(request.headers)


async def _answered(service: Service, monitor: Hosted, request: WebRequest, consumer: str | None = None) -> _Answer:
    settings, identifying = monitor.definition.body.gateway, service.identifying
    try:
        identity = await _identity(identifying, request)
        identity = identity._replace(party=identity.party or consumer)
        action, url = request.action(settings.actions), request.url(settings.origin)
    except UnknownClientError:
        return _refusal(401, "the token is not valid", WWW_Authenticate='Bearer error="invalid_token"')

    def read() -> requests.Request:
        asked = request_of(monitor, [as_event(action, url, identity, monitor.tracker.vocabulary)])
        asked.caveats += address_caveats(monitor.tracker.compiled.program, url)
        return asked

    mode: Mode = "ask" if not settings.record else "record" if request.is_use else "check"
    ruling = await service.ruled(monitor, read, mode)
    if ruling.permitted:
        return _Answer(200, {}, "permitted")
    if ruling.wait:
        return _refusal(429, "the usage policy allows no more for now", Retry_After=str(ruling.wait))
    if identifying.is_set and not identity.party:
        return _refusal(401, "the usage policy does not allow this without a login", WWW_Authenticate="Bearer")
    return _refusal(403, "the usage policy does not allow this")


def _headers_of(request: Request) -> dict[str, list[str]]:
    headers: dict[str, list[str]] = {}
    for name, value in request.scope["headers"]:
        headers.setdefault(name.decode("latin-1"), []).append(value.decode(errors="surrogateescape"))
    if request.scope.get("has_own_token"):
        headers.pop("authorization", None)
    return headers


def gateway_routes(service: Service) -> APIRouter:
    router = APIRouter(prefix="/monitors", tags=["gateways"])

    async def forward(request: Request) -> Response:
        headers = _headers_of(request)
        try:
            monitor = await service.hosted(request.path_params["name"])
            if "path" in request.path_params:
                # Envoy appends the path, and sends the request's own method.
                path = "/" + request.scope["raw_path"].decode(errors="surrogateescape").split("/", 4)[4]
                asked = WebRequest(request.scope["asked"], "http", headers.get("host", [""])[0], path, headers)
            else:
                asked = forwarded(headers)
            answer = await _answered(service, monitor, asked)
        except InputError as error:
            answer = _refusal(403, str(error))
        except OvalError:
            answer = _refusal(403, "the usage policy cannot be checked just now")
        return Response(f"{answer.reason}\n".encode(errors="replace"), answer.status, answer.headers, "text/plain")

    summary = "Forward authentication: the status is the answer."
    router.add_api_route(
        "/{name}/auth", forward, methods=["GET"], summary=summary, responses=_STATUSES, openapi_extra=_NAMED
    )
    for path in ("/{name}/auth", "/{name}/auth/{path:path}"):
        router.add_api_route(path, forward, methods=_METHODS, include_in_schema=False)

    @router.post("/{name}/v1/data/{path:path}", openapi_extra=raw_body("APISIX's input.", "application/json"))
    async def opa(name: str, path: str, request: Request) -> dict[str, Any]:
        """OPA's data API. The path is not read."""
        monitor = await service.hosted(name)
        try:
            asked = from_apisix(body := json.loads(await request.body()))
            consumer = (body["input"].get("consumer") or {}).get("username")
            answer = await _answered(service, monitor, asked, consumer if isinstance(consumer, str) else None)
        except (InputError, ValueError, AttributeError, RecursionError) as error:
            answer = _refusal(403, str(error) if isinstance(error, InputError) else "the body is not APISIX's input")
        except OvalError:
            answer = _refusal(403, "the usage policy cannot be checked just now")
        if answer.status == 200:
            return {"result": {"allow": True}}
        result = {"allow": False, "reason": answer.reason, "status_code": answer.status}
        return {"result": result | ({"headers": answer.headers} if answer.headers else {})}

    return router
