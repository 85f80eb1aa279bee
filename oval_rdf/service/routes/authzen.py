"""The OpenID AuthZEN Authorization API 1.0: evaluation, evaluations and discovery."""

from collections.abc import Iterator
from functools import partial
from typing import Any
from urllib.parse import quote, unquote

from fastapi import APIRouter, HTTPException, Request

from oval_rdf.model.errors import InputError, StateError
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events import requests
from oval_rdf.read.events.envelopes import ENTITIES, evaluation_in
from oval_rdf.service.gateways.enforcing import Json, Mode, Ruling, request_of, ruled
from oval_rdf.service.monitors.hosted import Hosted
from oval_rdf.service.routes.common import Service, json_of, raw_body

_BODY = raw_body("An evaluation request of AuthZEN 1.0.", "application/json")
_STOPS_AT = {"execute_all": None, "deny_on_first_deny": False, "permit_on_first_permit": True}
_MOST_EVALUATIONS = 1000
_NO_FEATURES = Vocabulary(keep_all=False)


async def _body(request: Request) -> Json:
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(400, "the Content-Type must be application/json")
    try:
        return await json_of(request)
    except InputError as error:
        raise HTTPException(400, str(error)) from None


def _refuse_absent(evaluation: Json) -> None:
    if absent := [key for key in ENTITIES if evaluation.get(key) is None]:
        raise HTTPException(400, f"the request has no {absent[0]}")


def _request(monitor: Hosted, evaluation: Json) -> requests.Request:
    return request_of(monitor, [evaluation_in(evaluation, monitor.tracker.vocabulary) | {"time": None}])


def _with_defaults(body: Json) -> list[Json]:
    """The evaluations of a batch. A member of one replaces the default whole."""
    items = body["evaluations"]
    if not isinstance(items, list) or len(items) > _MOST_EVALUATIONS or not all(isinstance(x, dict) for x in items):
        raise HTTPException(400, f"evaluations must be a list of up to {_MOST_EVALUATIONS} objects")
    evaluations = [body | {key: value for key, value in each.items() if value is not None} for each in items]
    for each in evaluations:
        _refuse_absent(each)
    return evaluations


def _stops_at(body: Json) -> bool | None:
    """The decision that ends a batch."""
    options = body.get("options") or {}
    semantic = options.get("evaluations_semantic", "execute_all") if isinstance(options, dict) else None
    if not isinstance(semantic, str) or semantic not in _STOPS_AT:
        raise HTTPException(400, f"options.evaluations_semantic must be one of {', '.join(_STOPS_AT)}")
    return _STOPS_AT[semantic]


def _answer(ruling: Ruling) -> Json:
    error = {"error": {"status": 400, "message": ruling.error}} if ruling.error else {}
    return {"decision": ruling.permitted, "context": ruling.details() | error}


def _rulings(monitor: Hosted, evaluations: list[Json], mode: Mode, stop: bool | None) -> Iterator[Ruling]:
    for evaluation in evaluations:
        yield (ruling := ruled(monitor, partial(_request, monitor, evaluation), mode))
        if ruling.permitted is stop:
            return


def authzen_routes(service: Service) -> APIRouter:
    router = APIRouter(tags=["gateways"])

    async def answers(name: str, evaluations: list[Json], stop: bool | None = None) -> list[Json]:
        try:
            monitor = await service.hosted(name)
            mode: Mode = "record" if monitor.definition.body.gateway.record else "ask"
            rulings = await monitor.do(lambda: list(_rulings(monitor, evaluations, mode, stop)), writes=mode != "ask")
        except StateError as error:
            failure = {"decision": False, "context": {"error": {"status": 500, "message": str(error)}}}
            return [failure] * len(evaluations)
        for ruling in rulings:
            service.count(permitted=ruling.permitted)
        return list(map(_answer, rulings))

    async def single(name: str, body: Json) -> Json:
        _refuse_absent(body)
        try:
            evaluation_in(body, _NO_FEATURES)
        except ValueError as error:
            raise HTTPException(400, str(error)) from None
        return (await answers(name, [body]))[0]

    @router.post("/monitors/{name}/access/v1/evaluation", openapi_extra=_BODY)
    async def evaluation(name: str, request: Request) -> Json:
        """One decision. Its context has the reasons and the obligations."""
        return await single(name, await _body(request))

    @router.post("/monitors/{name}/access/v1/evaluations", openapi_extra=_BODY)
    async def evaluations(name: str, request: Request) -> Json:
        """Several decisions, one after another."""
        body = await _body(request)
        if body.get("evaluations") in (None, []):
            return await single(name, body)
        return {"evaluations": await answers(name, _with_defaults(body), _stops_at(body))}

    @router.get("/.well-known/authzen-configuration/monitors/{name}")
    @router.get("/monitors/{name}/.well-known/authzen-configuration")
    async def configuration(name: str, request: Request) -> dict[str, Any]:
        """The addresses of a monitor's endpoints."""
        await service.hosted(name)
        scheme = "https" if request.headers.get("x-forwarded-proto") == "https" else request.url.scheme
        base = f"{scheme}://{request.url.netloc}/monitors/{quote(unquote(name), safe=':')}"
        endpoints = {f"access_{each}_endpoint": f"{base}/access/v1/{each}" for each in ("evaluation", "evaluations")}
        return {"policy_decision_point": base, **endpoints}

    return router
