"""The envelopes in which a connector tells of what has happened: EDC's callbacks, plain or as CloudEvents."""

import re
from typing import Any, NamedTuple

from oval_rdf.model.options import ReadOptions
from oval_rdf.read.syntax.json_text import scalar
from oval_rdf.read.syntax.spellings import time_in_zone

STARTED = "TransferProcessStarted"
FINALIZED = "ContractNegotiationFinalized"
RETIRED = "ContractAgreementRetired"
REACTIVATED = "ContractAgreementReactivated"

_SUBJECTS = ("TransferProcess", "Contract", "Asset", "PolicyDefinition", "Secret", "DataPlane", "EndpointDataReference")
_SECRETS = "dataAddress|contentDataAddress|dataDestination|callbackAddresses|contractOffers|lastContractOffer"
_SECRET_KEY = re.compile(rf'[":/](?:{_SECRETS})"\s*:\s*')
_JSON_TOKEN = re.compile(r'"(?:[^"\\\n]|\\.)*"?|[^"\s,:\[\]{}]+|\S')


class Callback(NamedTuple):
    """Its methods raise ValueError."""

    kind: str  # such as TransferProcessStarted
    time: Any  # as it is written, or None
    payload: Any

    def stated(self, key: str) -> Any:
        if not isinstance(self.payload, dict):
            raise ValueError(f"the payload of a {self.kind} must be a JSON object")
        return self.payload.get(key)

    def id_under(self, key: str) -> str:
        if (given := self.stated(key)) is None or not (name := scalar(given, key).strip()):
            raise ValueError(f"a {self.kind} needs its {key}")
        return name

    def instant(self) -> int:
        if self.time is None:
            raise ValueError(f"a {self.kind} needs its time")
        return time_in_zone(scalar(self.time, "time"), "", ReadOptions())


def envelope_in(document: Any) -> Callback | None:
    """Whatever its type is, as an extension of the connector may have its own."""
    if not isinstance(document, dict) or not isinstance(kind := document.get("type"), str):
        return None
    if "specversion" in document:
        return Callback(_class_name(kind), document.get("time"), document.get("data"))
    return Callback(_class_name(kind), document.get("at"), document["payload"]) if "payload" in document else None


def callback_in(document: Any) -> Callback | None:
    """Only of the connector's own types: other logs have a type and a payload too."""
    if (envelope := envelope_in(document)) is None or "action" in document:
        return None
    return envelope if envelope.kind.startswith(_SUBJECTS) or document["type"].startswith("org.eclipse.") else None


def _class_name(kind: str) -> str:
    """It may come with its Java package, or as a subscription spells it: transfer.process.started."""
    words = kind.strip().split(".")
    return "".join(map(str.capitalize, words)) if kind.islower() else words[-1]


def without_secrets(text: str) -> str:
    """JSON, even if it is broken, with null in place of offers and of addresses, which hold access tokens."""
    kept, position = [], 0
    while key := _SECRET_KEY.search(text, position):
        kept += [text[position : key.end()], "null"]
        position = _end_of_value(text, key.end())
    return "".join(kept) + text[position:]


def _end_of_value(text: str, start: int) -> int:
    depth = 0
    for token in _JSON_TOKEN.finditer(text, start):
        depth += (token[0] in ("[", "{")) - (token[0] in ("]", "}"))
        if depth <= 0:
            return token.end()
    return len(text.rstrip("\r\n"))
