"""Starting, amending and deleting a monitor."""

import asyncio
import json
import re
from dataclasses import asdict
from functools import partial
from typing import Any
from urllib.parse import quote, unquote

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError

from oval_rdf.api.options import moment
from oval_rdf.model.errors import StateError
from oval_rdf.model.result import Amendment
from oval_rdf.model.terms import digest
from oval_rdf.model.times import format_instant
from oval_rdf.read.syntax.callbacks import without_secrets
from oval_rdf.read.syntax.json_text import dumps, parse_json
from oval_rdf.report.formats import warnings_as_json
from oval_rdf.run.amending import starting
from oval_rdf.service import jobs
from oval_rdf.service.bodies import MonitorBody, with_documents_as_text
from oval_rdf.service.http import COMPARISONS, answer, negotiated
from oval_rdf.service.monitors.definitions import Change, Definition
from oval_rdf.service.monitors.hosted import Hosted
from oval_rdf.service.routes.common import SMALL_BODY, From, Service, monitor_router, raw_body, text_of

_RDF = ("text/turtle", "application/ld+json", "application/json")
_POLICY_BODY = raw_body("The policy; or, as JSON, an object with policy, knowledge, options and the like.", *_RDF)
_EXISTS: dict[int | str, Any] = {200: {"description": "It exists already: it is the same, or has been amended."}}


def _kept(document: str) -> str:
    """A connector's callbacks may be put as a policy, but their offers and access tokens are not to be stored."""
    return without_secrets(document) if '"contractNegotiationId"' in document else document


def _body_in(text: str) -> MonitorBody:
    """The text is the policy, or JSON that holds it. A connector's document has a key "policy" too, but is JSON-LD."""
    try:
        body = parse_json(text.encode(), "the body") if re.match(r'\s*\{\s*["}]', text) else None
        is_plain = body is not None and not any(key.startswith("@") for key in body)
        if is_plain and ("policy" in body or body.keys() <= MonitorBody.model_fields.keys()):  # type: ignore[operator, union-attr]
            body = with_documents_as_text(body)
            if isinstance(body.get("policy"), str):
                body["policy"] = _kept(body["policy"])
            return MonitorBody.model_validate_json(dumps(body))
        return MonitorBody(policy=text)
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None


def _with_pods(body: MonitorBody, pods: tuple[str, ...]) -> MonitorBody:
    """A monitor keeps them, so that it means the same however the service is started later."""
    origins = filter(None, [*body.options.pods, *pods, body.gateway.origin])
    options = body.options.model_copy(update={"pods": list(dict.fromkeys(origins))})
    return body.model_copy(update={"options": options})


def _amended_body(monitor: Hosted, body: MonitorBody, text: str, pods: tuple[str, ...]) -> MonitorBody:
    """A bare policy leaves the knowledge and the options as they are."""
    return (
        _with_pods(monitor.definition.body.model_copy(update={"policy": text}), pods) if body.policy == text else body
    )


async def _previewed(service: Service, request: Request, monitor: Hosted, change: Change) -> Response:
    format, current, workers = negotiated(request, COMPARISONS), monitor.definition, service.workers
    return answer(await workers.run(jobs.preview, current.after(change), current, format, workers.seconds / 2), format)


def _etag(definition: Definition) -> str:
    return f'"{digest(ascii((definition.body.model_dump_json(), sorted(definition.agreements.items()))))}"'


def _check_conditions(request: Request, monitor: Hosted | None) -> None:
    """If-Match and If-None-Match, by RFC 9110."""
    for header, must_match in (("If-Match", True), ("If-None-Match", False)):
        if given := ",".join(request.headers.getlist(header)):
            tags = {tag.strip() if must_match else tag.strip().removeprefix("W/") for tag in given.split(",")}
            if (monitor is not None and not tags.isdisjoint({"*", _etag(monitor.definition)})) != must_match:
                raise HTTPException(412, f"the monitor does not meet the condition in {header}")


def _told(name: str, monitor: Hosted, amendment: Amendment | None, status: int = 200) -> Response:
    content: dict[str, Any] = (
        {"name": name} | (asdict(amendment) if amendment else {}) | warnings_as_json(monitor.tracker.compiled.caveats)
    )
    content["warnings"] += amendment.warnings if amendment else []
    headers = {"Location": f"/monitors/{quote(name, safe=':')}", "ETag": _etag(monitor.definition)}
    return Response(json.dumps(content), status, headers, "application/json")


def definition_routes(service: Service) -> APIRouter:
    router, monitors = monitor_router("monitors"), service.monitors

    @router.get("")
    async def list_monitors() -> list[str]:
        return await asyncio.to_thread(monitors.names)

    @router.put("/{name}", status_code=201, responses=_EXISTS, openapi_extra=_POLICY_BODY)
    async def put_monitor(
        name: str, request: Request, amend: bool = False, preview: bool = False, since: From = None
    ) -> Response:
        """Start a monitor. Putting the same again changes nothing; with `amend`, it goes on under another.

        With `preview` nothing changes, and the answer compares the amended monitor with the present one.
        """
        stated, exists = moment(since, "from"), monitors.exists(unquote(name))
        if since and not amend:
            raise HTTPException(422, "from applies only with amend=true")
        text = _kept(await text_of(request, "policy"))
        body = _with_pods(await asyncio.to_thread(_body_in, text), monitors.defaults.pods)
        if preview:
            monitor = await service.hosted(name)
            return await _previewed(
                service, request, monitor, Change(_amended_body(monitor, body, text, monitors.defaults.pods))
            )
        if not exists:
            _check_conditions(request, None)
        await service.workers.run(jobs.try_compiling, Definition(body))
        if not exists and await asyncio.to_thread(monitors.create, unquote(name), body):
            return _told(unquote(name), await service.hosted(name), None, 201)
        try:
            monitor = await service.hosted(name)
        except StateError:
            if not amend:
                raise
            monitor = await asyncio.to_thread(monitors.revive, unquote(name), Change(body, since=stated))
            return _told(unquote(name), monitor, monitor.tracker.amendment)
        async with monitor.amending:
            _check_conditions(request, monitor)
            if amend:
                whole = _amended_body(monitor, body, text, monitors.defaults.pods)
                return _told(unquote(name), monitor, await service.amended(monitor, Change(whole), starting(stated)))
            if monitor.definition.body != body:
                cause = "has another policy or other options; give ?amend=true to go on under these"
                raise HTTPException(409, f"the monitor {unquote(name)} {cause}")
            return _told(unquote(name), monitor, None)

    @router.get("/{name}")
    async def get_monitor(name: str) -> Response:
        """The latest policy and options."""
        definition = (await service.hosted(name)).definition
        response = answer(definition.body.model_dump_json(), "json")
        response.headers["ETag"] = _etag(definition)
        return response

    @router.delete("/{name}", status_code=204)
    async def delete_monitor(name: str, request: Request) -> None:
        delete = partial(monitors.delete, unquote(name))
        if monitor := monitors.loaded.get(unquote(name)):
            async with monitor.amending:
                _check_conditions(request, monitor)
                await monitor.do(delete, alone=True)
        else:
            _check_conditions(request, None)
            await asyncio.to_thread(delete)

    return router


def version_routes(service: Service) -> APIRouter:
    router = monitor_router("versions")

    @router.get("/{name}/versions")
    async def list_versions(name: str) -> list[dict[str, Any]]:
        """Each change since the start, with the agreements that it adds and ends."""
        changes = await asyncio.to_thread(list, (await service.hosted(name)).files.changes())
        return [_listed(each) for each in (Change(), *changes)]

    @router.get("/{name}/versions/{number}")
    async def get_version(name: str, number: int) -> dict[str, Any]:
        """Its documents and options."""
        history = (await service.hosted(name)).files.history()
        found = await asyncio.to_thread(lambda: [each for each in history if each[0].version == number])
        if not found:
            raise HTTPException(404, f"the monitor has no version {number}")
        change, definition = found[-1]
        return _listed(change) | definition.body.model_dump() | {"agreements": definition.agreements}

    @router.get("/{name}/agreements")
    async def list_agreements(name: str) -> list[str]:
        return sorted((await service.hosted(name)).definition.agreements)

    @router.put("/{name}/agreements/{id}", openapi_extra=raw_body("The agreement.", *_RDF))
    async def put_agreement(
        name: str, id: str, request: Request, preview: bool = False, since: From = None
    ) -> Response:
        """Put one more document in force, or replace it, as an amendment."""
        monitor, stated = await service.hosted(name), moment(since, "from")
        change = Change(agreements={unquote(id): _kept(await text_of(request, "agreement"))})
        if preview:
            return await _previewed(service, request, monitor, change)
        if len(await request.body()) > SMALL_BODY:
            await service.workers.run(jobs.try_compiling, Definition(monitor.definition.body).after(change))
        async with monitor.amending:
            _check_conditions(request, monitor)
            return _told(unquote(name), monitor, await service.amended(monitor, change, starting(stated)))

    @router.delete("/{name}/agreements/{id}")
    async def end_agreement(
        name: str, id: str, request: Request, preview: bool = False, since: From = None
    ) -> Response:
        """End it. What is owed under it stays owed."""
        monitor, stated = await service.hosted(name), moment(since, "from")
        async with monitor.amending:
            _check_conditions(request, monitor)
            if unquote(id) not in monitor.definition.agreements:
                raise HTTPException(404, f"no agreement was put under the id {unquote(id)}")
            change = Change(agreements={unquote(id): None})
            if preview:
                return await _previewed(service, request, monitor, change)
            return _told(unquote(name), monitor, await service.amended(monitor, change, starting(stated)))

    return router


def _listed(change: Change) -> dict[str, Any]:
    since = None if change.since is None else format_instant(change.since)
    added, ended = (
        [name for name, text in change.agreements.items() if bool(text) == is_put] for is_put in (True, False)
    )
    return {"version": change.version, "since": since, "agreements_put": added, "agreements_ended": ended}
