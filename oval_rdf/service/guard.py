"""What every request passes first: who may ask, how large a body may be, and what is measured."""

import secrets
import time
from urllib.parse import unquote, urlsplit

from fastapi import Response
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from oval_rdf.service.http import problem
from oval_rdf.web import is_loopback

# These hold no data, and the page must load before anyone can give it the token.
_OPEN_PATHS = ("/", "/health", "/page.js", "/page.css", "/examples")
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


class Guard:
    def __init__(self, app: ASGIApp, token: str | None, max_body: int, metrics: Metrics) -> None:
        self._app = app
        self._token = token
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
                message["headers"] = [*message["headers"], *_HEADERS]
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
        host, origin = headers.get("host", ""), headers.get("origin")
        try:
            # A foreign page can point its own name at loopback, but the name then shows here.
            if not self._token and not is_loopback(f"//{host}"):
                return problem(403, "without a token, the service answers only under a loopback name")
            is_foreign = origin is not None and urlsplit(origin).netloc != host
        except ValueError:
            return problem(400, "the Host or Origin header is malformed")
        if is_foreign or (headers.get("sec-fetch-site") in ("cross-site", "same-site") and scope["path"] != "/"):
            return problem(403, "a page of another origin may not use this service")
        if self._token and scope["path"] not in _OPEN_PATHS:
            scheme, _, given = headers.get("authorization", "").partition(" ")
            if scheme.lower() != "bearer" or not secrets.compare_digest(given.encode("latin-1"), self._token.encode()):
                return problem(401, "give the service's token as Authorization: Bearer", {"WWW-Authenticate": "Bearer"})
        return None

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
