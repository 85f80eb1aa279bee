"""The address that takes an Eclipse Dataspace Connector's callbacks. Only agreements and uses are kept of them."""

import asyncio
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from urllib.parse import unquote

from fastapi import APIRouter, Request

from oval_rdf.model.errors import InputError
from oval_rdf.model.times import now
from oval_rdf.read.events.envelopes import transfer_in
from oval_rdf.read.events.names import event_iri
from oval_rdf.read.policy.dialects.edc_model import agreement_in
from oval_rdf.read.syntax.callbacks import FINALIZED, REACTIVATED, RETIRED, STARTED, Callback, envelope_in
from oval_rdf.read.syntax.json_text import dumps, parse_json
from oval_rdf.report.formats import warnings_as_json
from oval_rdf.run.amending import Start
from oval_rdf.service import jobs
from oval_rdf.service.monitors import connector
from oval_rdf.service.monitors.definitions import Change, Definition
from oval_rdf.service.monitors.hosted import Hosted
from oval_rdf.service.routes.common import SMALL_BODY, Service, monitor_router, raw_body

Json = dict[str, Any]
_SIGN_OF_A_CALLBACK = re.compile(r'"payload"|"specversion"|TransferProcess|ContractNegotiation|ContractAgreement')
_BODY = raw_body("A callback, or a CloudEvent in binary or structured mode.", "application/json")


def edc_routes(service: Service) -> APIRouter:
    router = monitor_router("connectors")

    @router.post("/{name}/edc", openapi_extra=_BODY)
    async def take_callback(name: str, request: Request) -> Json:
        """A finalised negotiation puts its agreement in force, and a started transfer is one use under it."""
        monitor, callback = await service.hosted(name), None
        try:
            if (callback := envelope_in(envelope := await _envelope(request))) is None:
                raise InputError("the body is neither a callback, with type and payload, nor a CloudEvent")
            return await _effect(service, monitor, callback)
        except InputError as error:
            text = dumps(envelope) if callback else (await request.body()).decode(errors="backslashreplace")
            if not (callback or _SIGN_OF_A_CALLBACK.search(text) or "ce-type" in request.headers):
                raise
            await monitor.do(partial(connector.set_callback_aside, monitor, text, error), writes=True)
            if not monitor.definition.body.rejects:
                raise
            return {"effect": "set aside", "cause": str(error)}

    return router


async def _envelope(request: Request) -> Any:
    data = await request.body()
    parse = partial(parse_json, data, "the body")
    body = parse() if len(data) <= SMALL_BODY else await asyncio.to_thread(parse)
    if (kind := request.headers.get("ce-type")) is None:
        return body
    time = request.headers.get("ce-time")
    return {"specversion": "1.0", "type": unquote(kind), "time": time and unquote(time), "data": body}


async def _effect(service: Service, monitor: Hosted, callback: Callback) -> Json:
    if callback.kind == STARTED:
        return await _used(monitor, callback)
    if callback.kind == FINALIZED:
        return await _agreed(service, monitor, callback)
    if callback.kind in (RETIRED, REACTIVATED):
        return await _turned(service, monitor, callback)
    return {"effect": "none"}


async def _used(monitor: Hosted, callback: Callback) -> Json:
    with _reading():
        transfer, agreement = transfer_in(callback), callback.id_under("contractId")
    turn = await monitor.do(partial(connector.latest_turn, monitor, agreement))
    if turn or agreement not in monitor.definition.agreements:
        # While an agreement is ended it gives no party to an event, but the report is to name that.
        transfer["party"] = (await _history(monitor, agreement)).consumer()
    is_new = await monitor.do(partial(connector.take_transfer, monitor, transfer), writes=True)
    return {"effect": "use" if is_new else "none", "event": transfer["id"]}


async def _agreed(service: Service, monitor: Hosted, callback: Callback) -> Json:
    with _reading():
        agreement, time = agreement_in(callback), _time_of(callback)
    name, text = agreement["@id"], dumps(agreement)
    if len(text) > SMALL_BODY:
        await service.workers.run(jobs.try_compiling, Definition(monitor.definition.body, {name: text}))
    async with monitor.amending:
        history, answer = await _history(monitor, name), {"effect": "none", "agreement": name}
        if history.text is None:
            answer = await _amended(service, monitor, name, text, history.from_signing(time))
        elif history.text != text:
            raise InputError(f"{connector.PLACE}: the agreement {name} was given before, with different content")
        # Its retirement may have overtaken it.
        turn = await monitor.do(partial(connector.latest_turn, monitor, name))
        if turn and turn[1] == RETIRED and name in monitor.definition.agreements:
            answer = await _amended(service, monitor, name, None, history.from_turn(turn))
        return answer


async def _turned(service: Service, monitor: Hosted, callback: Callback) -> Json:
    with _reading():
        name, told = callback.id_under("contractAgreementId"), (_time_of(callback), callback.kind)
    async with monitor.amending:
        history = await _history(monitor, name)
        if history.text is None and _is_in_force(monitor, name):
            raise InputError(f"{connector.PLACE}: the agreement {name} was not put under this id; end it by hand")
        turn = await monitor.do(partial(connector.latest_turn, monitor, name, told), writes=True)
        text = None if callback.kind == RETIRED else history.text
        if turn != told or text == monitor.definition.agreements.get(name):
            return {"effect": "none", "agreement": name}
        return await _amended(service, monitor, name, text, history.from_turn(told))


async def _amended(service: Service, monitor: Hosted, name: str, text: str | None, since: Start) -> Json:
    known = set(monitor.tracker.compiled.caveats)
    amendment = await service.amended(monitor, Change(agreements={name: text}), since)
    warnings = warnings_as_json([each for each in monitor.tracker.compiled.caveats if each not in known])
    warnings["warnings"] += amendment.warnings
    return {"effect": "in force" if text else "ended", "agreement": name, "version": amendment.version, **warnings}


def _is_in_force(monitor: Hosted, agreement: str) -> bool:
    return any(event_iri(agreement) in each.names for each in monitor.tracker.compiled.program.policies.policies)


async def _history(monitor: Hosted, agreement: str) -> connector.History:
    return await asyncio.to_thread(lambda: connector.History(monitor.files.changes(), agreement))


def _time_of(callback: Callback) -> int:
    return now() if callback.time is None else callback.instant()


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{connector.PLACE}: {error}") from None
