"""What every request passes first: who may ask, how large a body may be, and what is measured."""

import re
import secrets
import time
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from fastapi import Response
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from starlette.datastructures import Headers, QueryParams
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from oval_rdf.service.http import problem
from oval_rdf.web import is_loopback

# These hold no data, and the page must load before anyone can give it the token.
_OPEN_PATHS = ("/", "/health", "/page.js", "/page.css", "/examples")
_FORWARDED = re.compile(r"/monitors/[^/]+/auth(?:/|\Z)")
_OPA = re.compile(r"/monitors/[^/]+/v1/data(?:/|\Z)")
_DECIDING = re.compile(r"/monitors/[^/]+/decide")
_ASKING = re.compile(
    r"/monitors/[^/]+/(?:enforce|access/v1/evaluations?|\.well-known/authzen-configuration)"
    r"|/\.well-known/authzen-configuration/monitors/[^/]+"
)
_METHODS = ("GET", "HEAD", "POST", "PUT", "DELETE")
_POLICY = "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; connect-src 'self'; img-src data:"
_HEADERS = [
    (b"content-security-policy", f"{_POLICY}; frame-ancestors 'none'; base-uri 'none'; form-action 'none'".encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.requests = Counter("oval_requests", "HTTP requests.", ("method", "route", "status"), registry=registry)
        self.seconds = Histogram("oval_request_seconds", "Time to answer.", ("route",), registry=registry)
        self.decisions = Counter("oval_decisions", "Decisions of named monitors.", ("decision",), registry=registry)


class Tokens(NamedTuple):
    operator: str | None = None
    gateway: str | None = None  # it may only ask


class Guard:
    def __init__(self, app: ASGIApp, tokens: Tokens, max_body: int, metrics: Metrics) -> None:
        self._app = app
        self._tokens = tokens
        self._max_body = max_body
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status, method = time.perf_counter(), 500, scope["method"]
        scope = _as_routed(scope)

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                echoed = (each for each in scope["headers"] if each[0] == b"x-request-id")
                message["headers"] = [*message["headers"], *_HEADERS, *echoed]
            await send(message)

        try:
            body = self._refusal(scope) or await self._body(receive)
            if isinstance(body, Response):
                await body(scope, receive, send_with_headers)
            else:
                await self._app(scope, _replaying(body, receive), send_with_headers)
        finally:
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.requests.labels(method if method in _METHODS else "other", route, status).inc()
            self._metrics.seconds.labels(route).observe(time.perf_counter() - started)

    def _refusal(self, scope: Scope) -> Response | None:
        headers = Headers(scope=scope)
        # A gateway passes on its client's Host and Origin.
        refusal = None if _FORWARDED.match(scope["path"]) else self._foreign(headers, scope["path"])
        if refusal or not self._tokens.operator or scope["path"] in _OPEN_PATHS:
            return refusal
        return self._unauthorised(headers, scope)

    def _foreign(self, headers: Headers, path: str) -> Response | None:
        host, origin = headers.get("host", ""), headers.get("origin")
        try:
            # A foreign page can point its own name at loopback, but the name then shows here.
            if not self._tokens.operator and not is_loopback(f"//{host}"):
                return problem(403, "without a token, the service answers only under a loopback name")
            is_foreign = origin is not None and urlsplit(origin).netloc != host
        except ValueError:
            return problem(400, "the Host or Origin header is malformed")
        if is_foreign or (headers.get("sec-fetch-site") in ("cross-site", "same-site") and path != "/"):
            return problem(403, "a page of another origin may not use this service")
        return None

    def _unauthorised(self, headers: Headers, scope: Scope) -> Response | None:
        """Where Authorization is the client's, a gateway has a header of its own. APISIX can send neither."""
        scheme, _, bearer = headers.get("authorization", "").partition(" ")
        bearer = bearer if scheme.lower() == "bearer" else ""
        given = [bearer, headers.get("x-oval-token", "")]
        scope["has_own_token"] = any(_is_among(each, [bearer]) for each in self._tokens)
        if _is_among(self._tokens.operator, given):
            return None
        if _OPA.match(scope["path"]):
            given += QueryParams(scope["query_string"]).getlist("token")
        if not _is_among(self._tokens.gateway, given):
            return problem(401, "give the service's token as Authorization: Bearer", {"WWW-Authenticate": "Bearer"})
        return _beyond_a_gateway(scope)

    async def _body(self, receive: Receive) -> bytes | Response:
        body, size = bytearray(), 0
        # A client that is still sending would see a reset rather than the refusal, so a little more is let through.
        while size <= 8 * self._max_body:
            message = await receive()
            if message["type"] != "http.request":
                return problem(400, "the body broke off")
            size += len(message.get("body", b""))
            if size <= self._max_body:
                body += message.get("body", b"")
            if not message.get("more_body"):
                break
        if size > self._max_body:
            return problem(413, f"the body is larger than the limit of {self._max_body} bytes", {"Connection": "close"})
        return bytes(body)


def _beyond_a_gateway(scope: Scope) -> Response | None:
    path = scope["path"]
    if _FORWARDED.match(path) or _OPA.match(path) or _ASKING.fullmatch(path):
        return None
    if not _DECIDING.fullmatch(path):
        return problem(403, "a gateway's token may only ask for decisions")
    # With `record`, the request's own time would move the monitor's window. `strict_history` tells of the log.
    if scope["query_string"]:
        return problem(403, "with a gateway's token this route takes no parameters; /enforce records a use")
    return None


def _is_among(token: str | None, given: list[str]) -> bool:
    return bool(token) and any(secrets.compare_digest(each.encode(), str(token).encode()) for each in given)


def _as_routed(scope: Scope) -> Scope:
    """HEAD is answered as GET, and the server leaves out the body. A name may hold a slash, so that stays escaped."""
    routed = {**scope, "method": "GET" if scope["method"] == "HEAD" else scope["method"], "asked": scope["method"]}
    if b"%" in (raw := scope.get("raw_path") or b""):
        segments = (unquote(each.decode("latin-1")) for each in raw.split(b"/"))
        routed["path"] = "/".join(each.replace("%", "%25").replace("/", "%2F") for each in segments)
    return routed


def _replaying(body: bytes, receive: Receive) -> Receive:
    messages: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return messages.pop() if messages else await receive()

    return replay
