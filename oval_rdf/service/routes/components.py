"""The route for a component inside a server, such as the pod's, which knows the outcome of a request too."""

from functools import partial
from typing import Any

from fastapi import APIRouter, HTTPException, Request

from oval_rdf.service.gateways.enforcing import Mode, observe, request_of
from oval_rdf.service.http import documented
from oval_rdf.service.routes.common import Service, json_of, raw_body

_ENFORCED = raw_body("The events, as plain JSON, and the mode.", "application/json")


def component_routes(service: Service) -> APIRouter:
    router = APIRouter(prefix="/monitors", tags=["gateways"])

    @router.post("/{name}/enforce", responses=documented(("json",)), openapi_extra=_ENFORCED)
    async def enforce(name: str, request: Request) -> dict[str, Any]:
        """One decision on several events, at the service's time. `mode` is record, check or observe."""
        monitor, body = await service.hosted(name), await json_of(request)
        events, mode = body.get("events"), body.get("mode", "record")
        if mode not in ("record", "check", "observe") or body.keys() - {"events", "mode"}:
            raise HTTPException(422, "the body has events, and perhaps a mode: record, check or observe")
        if not isinstance(events, list) or not all(isinstance(each, dict) for each in events):
            raise HTTPException(422, "events must be a list of objects")
        if mode == "observe":
            await monitor.do(partial(observe, monitor, events), writes=True)
            return {"observed": len(events)}
        wanted: Mode = "record" if mode == "record" else "check"
        read = partial(request_of, monitor, events)
        ruling = await service.ruled(monitor, read, wanted if monitor.definition.body.gateway.record else "ask")
        return {"decision": "permit" if ruling.permitted else "deny", **ruling.details()}

    return router
