"""The address that takes an Eclipse Dataspace Connector's callbacks. Only agreements and uses are kept of them."""

import asyncio
from functools import partial
from typing import Any

from fastapi import APIRouter, HTTPException, Request

from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError
from oval_rdf.model.terms import POLICY
from oval_rdf.model.times import now
from oval_rdf.read.events.envelopes import transfer_in
from oval_rdf.read.events.json_events import plain_batch
from oval_rdf.read.events.names import event_iri
from oval_rdf.read.policy.dialects.edc_model import agreement_of
from oval_rdf.read.syntax.callbacks import FINALIZED, RETIRED, Callback, callback_in
from oval_rdf.read.syntax.json_text import dumps
from oval_rdf.report.formats import warnings_as_json
from oval_rdf.run.amending import amendment_time
from oval_rdf.run.handing_in import hand_in
from oval_rdf.run.stream import Stream
from oval_rdf.service.monitors.definitions import Change
from oval_rdf.service.monitors.hosted import Hosted
from oval_rdf.service.routes.common import Service, json_of, monitor_router, raw_body

_BODY = raw_body("A callback, or a CloudEvent in binary or structured mode.", "application/json")
_REACTIVATED = "ContractAgreementReactivated"


def _callback(request: Request, body: dict[str, Any]) -> Callback:
    if kind := request.headers.get("ce-type"):
        body = {"specversion": "1.0", "type": kind, "time": request.headers.get("ce-time"), "data": body}
    if callback := callback_in(body):
        return callback
    if isinstance(body.get("type"), str) and not {"payload", "data"}.isdisjoint(body):
        return Callback(body["type"], "", {})  # of an extension, and of no concern here
    raise HTTPException(422, "the body is neither a callback, with type and payload, nor a CloudEvent")


def _start(agreement: str, stream: Stream) -> int | None:
    """A transfer's callback may overtake that of its negotiation. If it is still in the window, it is judged again."""
    name, default = event_iri(agreement), amendment_time(stream, None)
    records = (each for era in stream.eras for each in era.records)
    overtaking = [x.time for x in records if any((each.name, each.value.data) == (POLICY, name) for each in x.features)]
    return min([default, *overtaking]) if default is not None else None


def _take(monitor: Hosted, transfer: dict[str, Any]) -> bool:
    """Whether it is new. The connector would not send a late one again, so it is taken all the same."""
    with monitor.tracker.writing() as stream:
        batch = plain_batch(
            transfer, "the callback", stream.vocabulary, monitor.tracker.compiled.options.reading, now()
        )
        is_new = bool(stream.without_repeats(batch.records))
        hand_in(stream, batch, under_any_version=True)
        return is_new


def edc_routes(service: Service) -> APIRouter:
    router = monitor_router("connectors")

    async def agreed(monitor: Hosted, name: str, text: str | None) -> dict[str, Any]:
        async with monitor.amending:
            if monitor.definition.agreements.get(name) == text:
                return {"effect": "none", "agreement": name}
            amendment = await service.amended(monitor, Change(agreements={name: text}), partial(_start, name))
        own: list[Caveat] = [each for each in monitor.tracker.compiled.caveats if f"({name})" in each.cause]
        effect = "in force" if text else "ended"
        return {"effect": effect, "agreement": name, "version": amendment.version, **warnings_as_json(own)}

    @router.post("/{name}/edc", openapi_extra=_BODY)
    async def take_callback(name: str, request: Request) -> dict[str, Any]:
        """A finalised negotiation puts its agreement in force, and a started transfer is one use under it."""
        monitor, callback = await service.hosted(name), _callback(request, await json_of(request))
        try:
            agreement = agreement_of(callback.payload) if callback.kind == FINALIZED else None
            transfer = transfer_in(callback)
        except ValueError as error:
            raise InputError(f"the callback: {error}") from None
        if agreement:
            return await agreed(monitor, agreement["@id"], dumps(agreement))
        if transfer:
            is_new = await monitor.do(partial(_take, monitor, transfer), writes=True)
            return {"effect": "use" if is_new else "none", "event": transfer["id"]}
        if callback.kind in (RETIRED, _REACTIVATED) and isinstance(
            about := callback.payload.get("contractAgreementId"), str
        ):
            text = None if callback.kind == RETIRED else await asyncio.to_thread(monitor.files.last_text_of, about)
            return await agreed(monitor, about, text)
        return {"effect": "none"}

    return router
