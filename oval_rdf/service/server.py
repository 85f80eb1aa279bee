"""Puts the service together, and runs it."""

import socket
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import uvicorn
from fastapi import APIRouter, Depends, FastAPI, Request, Response
from filelock import FileLock, Timeout
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

import oval_rdf
from oval_rdf.model.errors import InputError, StateError
from oval_rdf.report.html import templates
from oval_rdf.resources import resource_text
from oval_rdf.service import jobs
from oval_rdf.service.bodies import DecideBody, EvaluateBody, PolicyBody, ValidateBody
from oval_rdf.service.guard import Guard, Metrics
from oval_rdf.service.http import (
    GRAPHS,
    REPORTS,
    JsonRoute,
    answer,
    answer_errors_as_problems,
    documented,
    negotiated,
    refuse_unknown_parameters,
)
from oval_rdf.service.monitor_routes import monitor_routes
from oval_rdf.service.monitors import Monitors
from oval_rdf.service.workers import Workers
from oval_rdf.web import is_loopback

_STATIC = Path(__file__).parent / "static"
_EXAMPLES = {
    "Library: Alice reads too far": {"policy": "library/policy.ttl", "events": "library/events.ttl"},
    "Library: a table, in which Bob edits": {"policy": "library/policy.ttl", "events": "library/events.csv"},
    "Dataspace: a remedy is owed": {
        "policy": "dataspace/agreement.jsonld",
        "events": "dataspace/transfers.ttl",
        "knowledge": "dataspace/knowledge.ttl",
    },
}


@dataclass(frozen=True)
class Settings:
    data: Path
    token: str | None
    max_body: int
    timeout: float


def create_app(settings: Settings) -> FastAPI:
    # Long work has processes of its own, at a lower priority, so that decisions never queue behind it.
    long_work, decisions = Workers(2, settings.timeout, niceness=10), Workers(2, settings.timeout)
    metrics = Metrics()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        long_work.close()
        decisions.close()

    # FastAPI's own pages of documentation would load scripts from elsewhere.
    app = FastAPI(title="oval-rdf", version=oval_rdf.__version__, docs_url=None, redoc_url=None, lifespan=lifespan)
    app.add_middleware(Guard, token=settings.token, max_body=settings.max_body, metrics=metrics)
    answer_errors_as_problems(app)
    app.include_router(monitor_routes(Monitors(settings.data), long_work, metrics))
    app.include_router(_stateless_routes(long_work, decisions))
    app.include_router(_page_routes())

    @app.get("/health")
    @app.head("/health", include_in_schema=False)
    async def health() -> dict[str, str]:
        return {"status": "ok"}

    @app.get("/metrics")
    async def prometheus_metrics() -> Response:
        return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)

    if settings.token:
        schema = app.openapi()
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"token": []}]
    return app


def _stateless_routes(long_work: Workers, decisions: Workers) -> APIRouter:
    router = APIRouter(tags=["stateless"], route_class=JsonRoute, dependencies=[Depends(refuse_unknown_parameters)])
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
        return Response(
            f"{templates().get_template('report.css').render()}\n{(_STATIC / 'page.css').read_text()}",
            media_type="text/css",
        )

    @router.get("/examples")
    async def examples() -> dict[str, dict[str, str]]:
        return {
            title: {part: resource_text(f"examples/{name}") for part, name in files.items()}
            for title, files in _EXAMPLES.items()
        }

    return router


def run(settings: Settings, host: str, port: int) -> None:
    authority = f"[{host}]" if ":" in host else host
    if not settings.token and not is_loopback(f"//{authority}"):
        raise InputError(f"--host {host} is not loopback, so it needs a token: set OVAL_RDF_SERVICE_TOKEN")
    settings.data.mkdir(parents=True, exist_ok=True)
    lock = FileLock(settings.data / ".lock")
    try:
        lock.acquire(timeout=2)
    except Timeout:
        raise StateError(f"{settings.data}: another service is using it") from None
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"cannot listen on {authority}:{port}: {error.strerror}") from None
    # Connections inherit this. Without it each answer waits 40 ms between its head and its body.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with listener, lock:
        config = uvicorn.Config(
            create_app(settings), log_level="warning", timeout_graceful_shutdown=5, server_header=False
        )
        print(f"oval-rdf is serving on http://{authority}:{listener.getsockname()[1]}/", file=sys.stderr, flush=True)
        uvicorn.Server(config).run([listener])
