"""The envelopes in which a connector tells of what has happened: EDC's callbacks, plain or as CloudEvents."""

from typing import Any, NamedTuple

from oval_rdf.read.syntax.json_text import Number

STARTED, FINALIZED, RETIRED = "TransferProcessStarted", "ContractNegotiationFinalized", "ContractAgreementRetired"
_SUBJECTS = ("TransferProcess", "Contract", "Asset", "PolicyDefinition", "Secret")


class Callback(NamedTuple):
    kind: str  # such as TransferProcessStarted
    time: str  # as it is written, or empty
    payload: dict[str, Any]


def callback_in(document: Any) -> Callback | None:
    if not isinstance(document, dict) or not isinstance(kind := document.get("type"), str):
        return None
    is_cloud_event = "specversion" in document
    payload, time = (document.get(key) for key in (("data", "time") if is_cloud_event else ("payload", "at")))
    # In a CloudEvent it is the name of a Java class, whose package has moved between releases.
    kind = kind.rpartition(".")[2]
    if not isinstance(payload, dict) or not kind.startswith(_SUBJECTS):
        return None
    return Callback(kind, time.text if isinstance(time, Number) else str(time or ""), payload)
