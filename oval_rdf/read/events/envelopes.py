"""What connectors and enforcement points send, as the plain JSON of an event."""

from typing import Any
from urllib.parse import quote

from oval_rdf.model.event import TRANSFER
from oval_rdf.model.policy import Scope
from oval_rdf.model.terms import COUNT, DATE_TIME, ODRL, POLICY
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.syntax.callbacks import STARTED, Callback
from oval_rdf.read.syntax.json_text import as_list, scalar
from oval_rdf.read.syntax.jsonld import last_word

Json = dict[str, Any]
ENTITIES: dict[str, tuple[Scope, str]] = {
    "subject": ("party", "id"),
    "action": ("action", "name"),
    "resource": ("asset", "id"),
}


def transfer_in(callback: Callback) -> Json | None:
    """None unless it tells of a use. Its party is that of the agreement. Raises ValueError."""
    if callback.kind != STARTED:
        return None
    payload = callback.payload
    if lacking := [key for key in ("transferProcessId", "contractId") if not payload.get(key)]:
        raise ValueError(f"a {STARTED} needs its {lacking[0]}")
    name = TRANSFER + quote(scalar(payload["transferProcessId"]), safe="")
    stated = {"id": name, "time": callback.time or None, "action": ODRL + "use", "asset": payload.get("assetId")}
    return stated | {"features": {POLICY: payload["contractId"]}}


def transfer_request_in(document: Any) -> Json | None:
    """The Dataspace Protocol's message names only its agreement. Raises ValueError."""
    stated = {last_word(key): value for key, value in document.items()} if isinstance(document, dict) else {}
    kinds = as_list(stated.get("@type") or stated.get("type"))
    if not any(isinstance(each, str) and last_word(each) == "TransferRequestMessage" for each in kinds):
        return None
    if not stated.get("agreementId"):
        raise ValueError("the TransferRequestMessage has no agreementId")
    return {"action": ODRL + "use", "features": {POLICY: stated["agreementId"]}}


def is_evaluation(document: Json) -> bool:
    """Whether it is a request of AuthZEN."""
    return all(isinstance(document.get(key), dict) for key in ("subject", "resource"))


def evaluation_in(request: Json, vocabulary: Vocabulary) -> Json:
    """Raises ValueError."""
    context = dict(_object(request, "context"))
    event: Json = {"time": context.pop("time", None), "features": _read(context, None, vocabulary)}
    for key, (scope, naming) in ENTITIES.items():
        entity = _object(request, key)
        for needed in (naming, "type") if naming == "id" else (naming,):
            if not isinstance(entity.get(needed), str) or not entity[needed].strip():
                raise ValueError(f"the {key} needs a string as its {needed}")
        properties = _object(entity, "properties") | ({"type": entity["type"]} if naming == "id" else {})
        event[scope], event[f"{scope}Features"] = entity[naming], _read(properties, scope, vocabulary)
        # A plain constraint reads it too.
        for left, value in event[f"{scope}Features"].items():
            if all(each.scope in (None, scope) for each in vocabulary.constraints.get(left, ())):
                event["features"][left] = [*as_list(event["features"].get(left, [])), *as_list(value)]
    return event


def _object(holder: Json, key: str) -> Json:
    if not isinstance(found := {} if holder.get(key) is None else holder[key], dict):
        raise ValueError(f"the {key} must be an object")
    return found


def _read(properties: Json, scope: Scope | None, vocabulary: Vocabulary) -> Json:
    """Those that the policy reads, by their IRIs. A resource's `role` cannot pass for that of the subject."""
    found = {}
    for name, value in properties.items():
        left = vocabulary.find("feature", name) if name.strip() else None
        if left and left not in (COUNT, DATE_TIME) and (left in vocabulary.constraints or left == POLICY):
            scopes = {each.scope for each in vocabulary.constraints.get(left, ())}
            if scope in scopes or scopes <= {None} or (scope is None and scopes == {"action"}):
                found[left] = value
    return found
