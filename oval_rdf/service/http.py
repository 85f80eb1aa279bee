"""Strict reading of requests, content negotiation, and errors as problem details (RFC 9457)."""

import asyncio
import json
from collections.abc import Callable, Coroutine, Mapping
from functools import lru_cache
from http import HTTPStatus
from typing import Any

from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException as AnyHTTPException
from starlette.routing import compile_path
from starlette.types import Message

from oval_rdf.model.errors import LateEventError, OvalError, StateError
from oval_rdf.read.syntax.json_text import dumps, parse_json
from oval_rdf.service.bodies import with_documents_as_text
from oval_rdf.web import MEDIA_TYPES

REPORTS = tuple(MEDIA_TYPES)
COMPARISONS = ("json", "text", "html")
GRAPHS = ("turtle", "json-ld", "nt")


def negotiated(request: Request, offered: tuple[str, ...] = REPORTS) -> str:
    """The format that the Accept header prefers. Of equals, the one named most exactly wins, then the first offered."""
    return _preferred(request.headers.get("accept") or "*/*", offered)


@lru_cache(maxsize=64)
def _preferred(accept: str, offered: tuple[str, ...]) -> str:
    weights: dict[str, float] = {}
    for entry in accept.lower().split(","):
        media_range, *parameters = (part.strip() for part in entry.split(";"))
        weight = next((each[2:] for each in parameters if each.startswith("q=")), "1")
        weights[media_range] = float(weight) if weight.replace(".", "", 1).isdecimal() else 0

    def preference(format: str) -> tuple[float, int]:
        ranges = ("*/*", f"{MEDIA_TYPES[format].partition('/')[0]}/*", MEDIA_TYPES[format])
        return next(((weights[each], n) for n, each in reversed(list(enumerate(ranges))) if each in weights), (0, 0))

    if not preference(best := max(offered, key=preference))[0]:
        raise HTTPException(406, f"this can be given as {', '.join(MEDIA_TYPES[format] for format in offered)}")
    return best


def answer(content: str | bytes, format: str) -> Response:
    encoded = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    return Response(encoded, media_type=MEDIA_TYPES[format], headers={"Vary": "Accept"})


async def refuse_unknown_parameters(request: Request) -> None:
    """A misspelt `record` would leave a quota uncounted."""
    if request.scope["query_string"]:
        known = [field.alias for field in request.scope["route"].dependant.query_params]
        if unknown := request.query_params.keys() - known:
            takes = f"only {', '.join(known)}" if known else "none"
            raise HTTPException(422, f"there is no query parameter {min(unknown)!r}; this route takes {takes}")


CHECKS = [Depends(refuse_unknown_parameters)]


class JsonRoute(APIRoute):
    """Reads the body as JSON whatever its Content-Type says, and as exactly as a file is read."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_as_json(request: Request) -> Response:
            data = await request.body()
            text = await asyncio.to_thread(lambda: dumps(with_documents_as_text(parse_json(data, "the body"))))
            MutableHeaders(scope=request.scope)["content-type"] = "application/json"

            async def receive() -> Message:
                return {"type": "http.request", "body": text.encode()}

            return await handle(Request(request.scope, receive))

        return handle_as_json


class DirectRoute(APIRoute):
    """Fills in the endpoint's parameters itself, which FastAPI would take longer over than a decision takes.

    They are the request, and flags or text from the path, the query and the headers.
    """

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        in_query = {each.alias: each for each in self.dependant.query_params}
        in_headers = {each.alias: each.name for each in self.dependant.header_params}

        async def handle(request: Request) -> Response:
            arguments = {name: request.headers.get(header) for header, name in in_headers.items()}
            await refuse_unknown_parameters(request)
            for alias, text in request.query_params.items() if request.scope["query_string"] else ():
                arguments[in_query[alias].name], faults = in_query[alias].validate(text, loc=("query", alias))
                if faults:
                    raise RequestValidationError(faults)
            response: Response = await self.endpoint(request=request, **request.path_params, **arguments)
            return response

        return handle


def documented(formats: tuple[str, ...]) -> dict[int | str, dict[str, object]]:
    """For OpenAPI."""
    problem_details: dict[str, Any] = {"description": "Problem details.", "content": {"application/problem+json": {}}}
    success: dict[str, Any] = {"content": {MEDIA_TYPES[format]: {} for format in formats}}
    return {200: success, "4XX": problem_details} if formats else {"4XX": problem_details}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    details = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    return Response(json.dumps(details), status, headers, "application/problem+json")


def _allowed(app: FastAPI, path: str) -> str:
    """The router names only the methods of the first route that has the path."""
    templates = app.openapi()["paths"].items()
    found = {
        method.upper() for template, about in templates if compile_path(template)[0].match(path) for method in about
    }
    methods = found or {"GET"}
    return ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))


def answer_errors_as_problems(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        if isinstance(error, AnyHTTPException) and error.status_code == 405:
            return problem(
                405, f"this route does not take {request.method}", {"Allow": _allowed(app, request.scope["path"])}
            )
        if isinstance(error, AnyHTTPException):
            return problem(error.status_code, error.detail, error.headers)
        if isinstance(error, RequestValidationError):
            faults = (f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors()[:5])
            return problem(422, "; ".join(faults))
        if isinstance(error, OvalError):
            status = 409 if isinstance(error, LateEventError) else 500 if isinstance(error, StateError) else 422
            return problem(status, str(error))
        return problem(500, "a bug in oval-rdf; the service's log has the details")

    for kind in (AnyHTTPException, RequestValidationError, OvalError, Exception):
        app.add_exception_handler(kind, handle)
