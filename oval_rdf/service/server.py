"""Puts the service together, and runs it."""

import socket
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import NamedTuple

import uvicorn
from fastapi import APIRouter, FastAPI, Request, Response
from filelock import FileLock, Timeout
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

import oval_rdf
from oval_rdf.model.errors import InputError, StateError
from oval_rdf.report.html import templates
from oval_rdf.resources import resource_table, resource_text
from oval_rdf.service import http, jobs
from oval_rdf.service.bodies import CompareBody, DecideBody, Defaults, EvaluateBody, PolicyBody, ValidateBody
from oval_rdf.service.gateways.identity import Identifying
from oval_rdf.service.guard import Guard, Metrics, Tokens
from oval_rdf.service.http import COMPARISONS, GRAPHS, REPORTS, answer, documented, negotiated
from oval_rdf.service.monitors.store import Monitors
from oval_rdf.service.routes.authzen import authzen_routes
from oval_rdf.service.routes.common import Service
from oval_rdf.service.routes.components import component_routes
from oval_rdf.service.routes.definitions import definition_routes, version_routes
from oval_rdf.service.routes.edc import edc_routes
from oval_rdf.service.routes.gateways import gateway_routes
from oval_rdf.service.routes.logs import log_routes, reject_routes
from oval_rdf.service.routes.streams import decision_routes, stream_routes
from oval_rdf.service.workers import Workers
from oval_rdf.web import is_loopback

_STATIC = Path(__file__).parent / "static"


class Settings(NamedTuple):
    data: Path
    tokens: Tokens
    max_body: int
    timeout: float
    defaults: Defaults
    identifying: Identifying


def create_app(settings: Settings) -> FastAPI:
    data, tokens, max_body, timeout, defaults, identifying = settings
    # Long work has processes of its own, at a lower priority, so that decisions never queue behind it.
    long_work, decisions = Workers(2, timeout, defaults, niceness=10), Workers(2, timeout, defaults)
    metrics = Metrics()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        long_work.close()
        decisions.close()

    # FastAPI's own pages of documentation would load scripts from elsewhere.
    app = FastAPI(title="oval-rdf", version=oval_rdf.__version__, docs_url=None, redoc_url=None, lifespan=lifespan)
    app.add_middleware(Guard, tokens=tokens, max_body=max_body, metrics=metrics)
    http.answer_errors_as_problems(app)
    service = Service(Monitors(data, defaults), long_work, metrics, identifying)

    @app.get("/health")
    async def health() -> dict[str, str]:
        return {"status": "ok"}

    # Routes are tried in order.
    asking = (decision_routes, gateway_routes, component_routes, authzen_routes, stream_routes, edc_routes)
    for routes in (*asking, definition_routes, version_routes, log_routes, reject_routes):
        app.include_router(routes(service))
    app.include_router(_stateless_routes(long_work, decisions))
    app.include_router(_page_routes())

    @app.get("/metrics")
    async def prometheus_metrics() -> Response:
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)

    if tokens.operator:
        schema = app.openapi()
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"token": []}]
    return app


def _stateless_routes(long_work: Workers, decisions: Workers) -> APIRouter:
    router = APIRouter(tags=["stateless"], route_class=http.JsonRoute, dependencies=http.CHECKS)
    validations = ("json", *GRAPHS, "text")

    @router.post("/evaluate", responses=documented(REPORTS))
    async def evaluate(body: EvaluateBody, request: Request, sparql: bool = False) -> Response:
        """Check a log. The status is 200 whatever the verdict. With `sparql`, HTML shows each rule's query."""
        format = negotiated(request)
        return answer(await long_work.run(jobs.evaluate, body, format, sparql), format)

    @router.post("/decide", responses=documented(REPORTS))
    async def decide(body: DecideBody, request: Request) -> Response:
        format = negotiated(request)
        is_long = int(request.headers.get("content-length", 2**30)) > 2**18
        return answer(await (long_work if is_long else decisions).run(jobs.decide, body, format), format)

    @router.post("/validate", responses=documented(validations))
    async def validate(body: ValidateBody, request: Request) -> Response:
        """As RDF, the answer is the SHACL report."""
        format = negotiated(request, validations)
        return answer(await long_work.run(jobs.validate, body, format), format)

    @router.post("/compare", responses=documented(COMPARISONS))
    async def compare(body: CompareBody, request: Request) -> Response:
        """How the first policy stands to the second. The status is 200 whatever the relation."""
        format = negotiated(request, COMPARISONS)
        return answer(await long_work.run(jobs.compare, body, format, long_work.seconds / 2), format)

    @router.post("/compile", responses=documented(("json",)))
    async def compile_policy(body: PolicyBody, request: Request) -> Response:
        """The files of a compiled folder, by their paths."""
        format = negotiated(request, ("json",))
        return answer(await long_work.run(jobs.compile_policy, body), format)

    return router


def _page_routes() -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    async def page() -> Response:
        return answer((_STATIC / "page.html").read_bytes(), "html")

    @router.get("/page.js")
    async def script() -> Response:
        return Response((_STATIC / "page.js").read_bytes(), media_type="text/javascript")

    @router.get("/page.css")
    async def style() -> Response:
        shared = templates().get_template("report.css").render()
        return Response(f"{shared}\n{(_STATIC / 'page.css').read_text()}", media_type="text/css")

    @router.get("/examples")
    async def examples() -> dict[str, dict[str, str]]:
        listed = resource_table("examples/page.toml").items()
        return {title: {part: resource_text(f"examples/{files[part]}") for part in files} for title, files in listed}

    return router


def run(host: str, port: int, settings: Settings) -> None:
    authority, data, token = f"[{host}]" if ":" in host else host, settings.data, settings.tokens.operator
    if settings.tokens.gateway and token in (None, settings.tokens.gateway):
        raise InputError("OVAL_RDF_GATEWAY_TOKEN limits nothing unless OVAL_RDF_SERVICE_TOKEN is set to another")
    if not token and not is_loopback(f"//{authority}"):
        raise InputError(f"--host {host} is not loopback, so it needs a token: set OVAL_RDF_SERVICE_TOKEN")
    data.mkdir(parents=True, exist_ok=True)
    lock = FileLock(data / ".lock")
    try:
        lock.acquire(timeout=2)
    except Timeout:
        raise StateError(f"{data}: another service is using it") from None
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"cannot listen on {authority}:{port}: {error.strerror}") from None
    # Connections inherit this. Without it each answer waits 40 ms between its head and its body.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with listener, lock:
        app = create_app(settings)
        config = uvicorn.Config(
            app, log_level="warning", access_log=False, timeout_graceful_shutdown=5, server_header=False
        )
        print(f"oval-rdf is serving on http://{authority}:{listener.getsockname()[1]}/", file=sys.stderr, flush=True)
        uvicorn.Server(config).run([listener])
