"""The route for a component inside a server, such as the pod's, which knows the outcome of a request too."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Literal
from urllib.parse import unquote

from fastapi import APIRouter, HTTPException, Request
from pydantic import Field, ValidationError

from oval_rdf.model.caveats import Caveat
from oval_rdf.read.events import requests
from oval_rdf.service.bodies import Strict
from oval_rdf.service.gateways.enforcing import Json, Mode, Ruling, observe, request_of, ruled
from oval_rdf.service.gateways.web_requests import address_caveats
from oval_rdf.service.http import documented
from oval_rdf.service.monitors.hosted import Hosted
from oval_rdf.service.routes.common import Service, json_of, raw_body

_ENFORCED = raw_body("The events, as plain JSON; the mode; and the events that are pending.", "application/json")
_RESERVED = Ruling(None, "what is left of a quota is kept for requests that are under way")


class _Question(Strict):
    events: list[Json]
    mode: Literal["record", "check", "confirm", "observe"] = "record"
    pending: list[Json] = Field(default_factory=list)


def _decoded(url: str) -> str:
    while (shorter := unquote(url)) != url:
        url = shorter
    return url


def _spelling_caveats(monitor: Hosted, url: str) -> Iterator[Caveat]:
    """A pod that is kept in files has the same one for `a%3Ab` and `a%253Ab`."""

    def covers(target: str, asset: str) -> bool:
        return asset.startswith(target) if target.endswith("/") else asset == target

    vocabulary = monitor.tracker.vocabulary
    for target in vocabulary.prohibited if "%25" in url else ():
        if covers(_decoded(target), _decoded(url)) and not covers(target, vocabulary.meant("asset", url)):
            yield Caveat("near-miss", f"the request is for {url}, and a prohibition spells that {target}")


def _request(monitor: Hosted, events: list[Json]) -> requests.Request:
    request = request_of(monitor, events)
    for url in sorted({each.asset for each in request.events if each.asset and each.asset.startswith("http")}):
        request.caveats += [*address_caveats(monitor.tracker.compiled.program, url), *_spelling_caveats(monitor, url)]
    return request


def _ruled(monitor: Hosted, events: list[Json], mode: Mode) -> Ruling:
    return ruled(monitor, partial(_request, monitor, events), mode)


def _decide(monitor: Hosted, question: _Question, mode: Mode) -> Ruling:
    events, pending = question.events, question.pending
    is_crowded = pending and not _ruled(monitor, pending + events, "ask").permitted
    return _RESERVED if is_crowded and _ruled(monitor, events, "ask").permitted else _ruled(monitor, events, mode)


def _confirm(monitor: Hosted, events: list[Json]) -> None:
    """They have been done, so they count even if an amendment or the clock has turned against them since."""
    if _ruled(monitor, events, "ask").permitted:
        _ruled(monitor, events, "record")
    else:
        observe(monitor, events)


def component_routes(service: Service) -> APIRouter:
    router = APIRouter(prefix="/monitors", tags=["gateways"])

    @router.post("/{name}/enforce", responses=documented(("json",)), openapi_extra=_ENFORCED)
    async def enforce(name: str, request: Request) -> dict[str, Any]:
        """One decision on several events, at the service's time.

        With the mode `record` a permit is a use. With `check` it is not, until `confirm` says that the events are done;
        till then, send them as `pending` with each other question. `observe` takes events that nobody asked about.
        """
        monitor = await service.hosted(name)
        try:
            question = _Question.model_validate(await json_of(request))
        except ValidationError:
            cause = "events, and perhaps pending, as lists of objects; and a mode: record, check, confirm or observe"
            raise HTTPException(422, f"the body has {cause}") from None
        records = monitor.definition.body.gateway.record
        if question.mode == "observe":
            await monitor.do(partial(observe, monitor, question.events), writes=True)
            return {"observed": len(question.events)}
        if question.mode == "confirm":
            if records:
                await monitor.do(partial(_confirm, monitor, question.events), writes=True)
            return {"confirmed": len(question.events)}
        mode: Mode = question.mode if records else "ask"
        ruling = await monitor.do(partial(_decide, monitor, question, mode), writes=records)
        service.count(permitted=ruling.permitted)
        wait = 1 if ruling is _RESERVED else ruling.wait
        answer = {"decision": "permit" if ruling.permitted else "deny", **ruling.details()}
        return answer | ({"retry_after": wait} if wait else {})

    return router
