"""One agreement more or less among 1,000 in the service, against compiling them all."""

import asyncio
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.measuring import Inputs, Row, against, percentiles, seconds
from benchmarks.service import client, serving
from oval_rdf import Document, Monitor
from oval_rdf.model.terms import ODRL
from oval_rdf.read.policy.dialects.edc_model import agreement_in
from oval_rdf.read.syntax.callbacks import FINALIZED, Callback
from oval_rdf.service.monitors.definitions import Change, DefinitionFiles

_AGREEMENTS = 1000
_ROUNDS = 7
_SIGNED = 1772355600
_LIMITS = {ODRL + "count": "5", "https://w3id.org/edc/v0.0.1/ns/inForceDate": "contractAgreement+30d"}


def _callback(kind: str, minute: int, payload: dict[str, Any]) -> str:
    return json.dumps({"at": (_SIGNED + 60 * minute) * 1000, "type": kind, "payload": payload})


def _finalized(number: int) -> str:
    constraints = [
        {"leftExpression": {"value": left}, "operator": "LEQ", "rightExpression": {"value": right}}
        for left, right in _LIMITS.items()
    ]
    agreement = {
        "id": f"agreement-{number}",
        "consumerId": f"consumer-{number}",
        "assetId": f"asset-{number}",
        "contractSigningDate": _SIGNED + 60 * number,
        "policy": {"permissions": [{"action": {"type": ODRL + "use"}, "constraints": constraints}]},
    }
    return _callback("ContractNegotiationFinalized", number, {"contractAgreement": agreement})


def _started(number: int) -> str:
    payload = {"transferProcessId": f"transfer-{number}", "contractId": f"agreement-{number}"}
    return _callback("TransferProcessStarted", number, payload)


def _retired(number: int, minute: int) -> str:
    return _callback("ContractAgreementRetired", minute, {"contractAgreementId": f"agreement-{number}"})


def _posted(port: int, callbacks: list[str], effects: list[str]) -> list[float]:
    answers = asyncio.run(client(port, "POST /monitors/m/edc", callbacks))
    if [json.loads(content)["effect"] for _, content in answers] != effects:
        raise RuntimeError("a callback had another effect than it should")
    return [time for time, _ in answers]


def _store(data: str, agreements: dict[str, str]) -> None:
    """As if each had been posted, which would take minutes. The service makes the last change when it starts."""
    with serving(data) as port:
        asyncio.run(client(port, "PUT /monitors/m", ["{}"]))
    files = DefinitionFiles(Path(data, "monitors", "m"))
    for name, text in agreements.items():
        if files.pending():
            files.confirm()
        files.propose(Change(agreements={name: text}))


def rows(_: Inputs) -> Iterator[Row]:
    payloads = (json.loads(_finalized(number))["payload"] for number in range(_AGREEMENTS))
    agreements = (agreement_in(Callback(FINALIZED, None, each)) for each in payloads)
    texts = {each["@id"]: json.dumps(each) for each in agreements}
    documents = [Document(text, f"{name}.json") for name, text in texts.items()]
    compilations, rounds = [], []
    with tempfile.TemporaryDirectory() as data:
        _store(data, texts)
        with serving(data) as port:
            transfers = _posted(port, list(map(_started, range(_AGREEMENTS))), ["use"] * _AGREEMENTS)
            for old, new in enumerate(range(_AGREEMENTS, _AGREEMENTS + _ROUNDS)):
                callbacks = [_finalized(new), _started(new), _retired(old, new)]
                rounds.append(_posted(port, callbacks, ["in force", "use", "ended"]))
                compilations.append(seconds(lambda: Monitor(documents)))
    compiling = median(compilations)
    adding, first_transfer, ending = map(median, zip(*rounds, strict=True))
    among = f"Service, {_AGREEMENTS:,} agreements"
    yield against(f"{among}: adding one", adding, "compiling all", compiling)
    yield against(f"{among}: ending one", ending, "compiling all", compiling)
    yield against(f"{among}: the first transfer after that", first_transfer, "compiling all", compiling)
    yield f"{among}: a transfer", percentiles(transfers), ""
