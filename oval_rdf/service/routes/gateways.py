"""Forward authentication, and OPA's data API."""

import json
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from typing import Any, NamedTuple

from fastapi import APIRouter, Request, Response

from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError, OvalError
from oval_rdf.model.terms import POLICY
from oval_rdf.read.events import requests
from oval_rdf.service.gateways.enforcing import Mode, program_in_force, request_of
from oval_rdf.service.gateways.identity import Identity
from oval_rdf.service.gateways.protocols import from_apisix, from_envoy, from_headers
from oval_rdf.service.gateways.signed_tokens import InvalidTokenError
from oval_rdf.service.gateways.web_requests import (
    WebRequest,
    address_caveats,
    as_the_policy_names,
    is_under_unknown_container,
)
from oval_rdf.service.monitors.hosted import Hosted
from oval_rdf.service.routes.common import Service, raw_body

_WEBDAV = ["PROPFIND", "PROPPATCH", "MKCOL", "COPY", "MOVE", "LOCK", "UNLOCK", "REPORT"]
_METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", *_WEBDAV]
_STATUSES: dict[int | str, Any] = {each: {"description": HTTPStatus(each).phrase} for each in (200, 401, 403, 429)}
_NAMED = {"parameters": [{"name": "name", "in": "path", "required": True, "schema": {"type": "string"}}]}
_DENIED = "the usage policy does not allow this"


class _Answer(NamedTuple):
    """For the gateway's client, who is told nothing of rules or of other parties."""

    status: int
    reason: str
    headers: dict[str, str] | None = None


async def _answered(service: Service, name: str, told: Callable[[], WebRequest]) -> _Answer:
    """Whatever goes wrong, it denies."""
    try:
        return await _decided(service, await service.hosted(name), told())
    except InvalidTokenError as error:
        answer = _Answer(401, str(error), {"WWW-Authenticate": 'Bearer error="invalid_token"'})
    except InputError as error:
        answer = _Answer(403, str(error))
    except OvalError:
        answer = _Answer(403, "the usage policy cannot be checked just now")
    service.count(permitted=False)
    return answer


async def _decided(service: Service, monitor: Hosted, request: WebRequest) -> _Answer:
    settings = monitor.definition.body.gateway
    identity = await service.identifying.identity(request.headers)
    identity = identity._replace(party=identity.party or request.user)
    action, url = request.action(settings.actions), request.url(settings.origin)
    mode: Mode = "record" if request.is_use else "check"
    read = partial(_access_request, monitor, identity, action, url)
    ruling = await service.ruled(monitor, read, mode if settings.record else "ask")
    if ruling.permitted:
        return _Answer(200, "permitted")
    if wait := ruling.wait:
        return _Answer(429, "the usage policy allows no more for now", {"Retry-After": str(wait)})
    if service.identifying.is_set and not identity.party:
        return _Answer(401, f"{_DENIED} without a login", {"WWW-Authenticate": "Bearer"})
    if is_under_unknown_container(url, monitor.tracker.compiled.program.vocabulary):
        return _Answer(403, f"{_DENIED}; its rules on folders cover nothing in them unless the service has --pod")
    return _Answer(403, _DENIED)


def _access_request(monitor: Hosted, identity: Identity, action: str, url: str) -> requests.Request:
    vocabulary = monitor.tracker.vocabulary
    asset, stated = as_the_policy_names(url, vocabulary), identity.as_event(vocabulary)
    request = request_of(monitor, [stated | {"action": action, "asset": asset}])
    request.caveats += address_caveats(program_in_force(monitor), asset)
    # It would be taken for the agreement's assignee.
    if request.events[0].party is None and stated["features"].get(POLICY):
        request.caveats.append(Caveat("missing-term", "the request names an agreement, but no party"))
    return request


def _forwarded(request: Request) -> WebRequest:
    headers: dict[str, list[str]] = {}
    for name, value in request.scope["headers"]:
        headers.setdefault(name.decode("latin-1"), []).append(value.decode(errors="surrogateescape"))
    if request.scope.get("has_own_token"):
        del headers["authorization"]
    if "path" not in request.path_params:
        return from_headers(headers)
    after_auth = request.scope["raw_path"].split(b"/", 4)[4]
    target = b"/" + after_auth + b"?" + request.scope["query_string"]
    return from_envoy(request.scope["asked"], target.decode(errors="surrogateescape"), headers)


def gateway_routes(service: Service) -> APIRouter:
    router = APIRouter(prefix="/monitors", tags=["gateways"])

    async def forward(request: Request) -> Response:
        answer = await _answered(service, request.path_params["name"], partial(_forwarded, request))
        return Response(f"{answer.reason}\n".encode(errors="replace"), answer.status, answer.headers, "text/plain")

    summary = "Forward authentication: the status is the answer."
    router.add_api_route(
        "/{name}/auth", forward, methods=["GET"], summary=summary, responses=_STATUSES, openapi_extra=_NAMED
    )
    for path in ("/{name}/auth", "/{name}/auth/{path:path}"):
        router.add_api_route(path, forward, methods=_METHODS, include_in_schema=False)

    @router.post("/{name}/v1/data/{path:path}", openapi_extra=raw_body("APISIX's input.", "application/json"))
    async def opa(name: str, path: str, request: Request) -> Response:
        """OPA's data API. The path is not read."""
        body = await request.body()
        answer = await _answered(service, name, lambda: from_apisix(body))
        result: dict[str, Any] = {"allow": answer.status == 200}
        if answer.status != 200:
            result |= {"reason": answer.reason, "status_code": answer.status}
        if answer.headers:
            result["headers"] = answer.headers
        return Response(json.dumps({"result": result}), media_type="application/json")

    return router
