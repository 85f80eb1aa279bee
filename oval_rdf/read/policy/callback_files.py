"""The agreements in a file of a connector's callbacks."""

import re
from collections.abc import Iterator
from typing import Any

from oval_rdf.model.errors import InputError
from oval_rdf.model.times import format_instant
from oval_rdf.read.policy.dialects.edc_model import Json, agreement_in
from oval_rdf.read.syntax.callbacks import FINALIZED, REACTIVATED, RETIRED, Callback, callback_in, envelope_in
from oval_rdf.read.syntax.json_text import as_list, parse_json
from oval_rdf.read.syntax.sources import Source

_SIGN_OF_CALLBACKS = re.compile(rb'"(?:payload|specversion|contractNegotiationId)"')


def kinds_of_callbacks(source: Source) -> set[str]:
    return {callback.kind for _, each in _objects(source) if (callback := callback_in(_enveloped(each)))}


def callbacks_of(source: Source) -> list[tuple[str, Callback]]:
    """Each with its place. There are none unless the file is made of them."""
    documents = [(place, _enveloped(each)) for place, each in _objects(source)]
    if not any(callback_in(each) for _, each in documents):
        return []
    found = []
    for place, document in documents:
        if (callback := envelope_in(document)) is None:
            raise InputError(f"{place}: is no callback, as the rest of the file is; give it in a file of its own")
        found.append((place, callback))
    return found


def _objects(source: Source) -> Iterator[tuple[str, Any]]:
    """Only of JSON that may hold callbacks."""
    if source.syntax() not in ("jsonld", "jsonl") or not _SIGN_OF_CALLBACKS.search(source.read()):
        return
    if source.syntax() == "jsonl":
        for at, line in enumerate(source.read().splitlines(), 1):
            for each in as_list(parse_json(line, source.name, at)) if line.strip() else ():
                yield f"{source.name} line {at}", each
    elif isinstance(document := parse_json(source.read(), source.name), list):
        yield from ((f"{source.name}: callback number {number}", each) for number, each in enumerate(document, 1))
    else:
        yield source.name, document


def _enveloped(document: Any) -> Any:
    """The body of a binary CloudEvent is a bare payload."""
    is_payload = isinstance(document, dict) and {"contractNegotiationId", "contractAgreement"} <= document.keys()
    return {"type": FINALIZED, "payload": document} if is_payload else document


def agreements_in(callbacks: list[tuple[str, Callback]]) -> list[Json]:
    """Each once. One that is retired permits nothing from then on, until it is reactivated."""
    agreements: dict[str, Json] = {}
    turns: dict[str, set[tuple[int, str]]] = {}
    # Callbacks may be out of order.
    for place, callback in sorted(callbacks, key=lambda each: each[1].kind != FINALIZED):
        try:
            if callback.kind == FINALIZED:
                agreement = agreement_in(callback)
                if agreements.setdefault(agreement["@id"], agreement) != agreement:
                    raise ValueError(f"the agreement {agreement['@id']} is given twice, with different content")
            elif callback.kind in (RETIRED, REACTIVATED):
                if (name := callback.id_under("contractAgreementId")) not in agreements:
                    raise ValueError(f"the {FINALIZED} of the agreement {name} must be in the same file")
                turns.setdefault(name, set()).add((callback.instant(), callback.kind))
        except ValueError as error:
            raise InputError(f"{place}: {error}") from None
    for name, its_turns in turns.items():
        for permission in agreements[name]["policy"].get("odrl:permission", ()):
            permission.setdefault("odrl:constraint", []).extend(_unless_retired(sorted(its_turns)))
    return list(agreements.values())


def _unless_retired(turns: list[tuple[int, str]]) -> Iterator[Json]:
    for retired in (time for time, kind in turns if kind == RETIRED):
        back = next((time for time, kind in turns if kind == REACTIVATED and time > retired), None)
        before = _on_time("lt", retired)
        yield before if back is None else {"odrl:or": [before, _on_time("gteq", back)]}


def _on_time(operator: str, instant: int) -> Json:
    return {
        "odrl:leftOperand": {"@id": "odrl:dateTime"},
        "odrl:operator": {"@id": f"odrl:{operator}"},
        "odrl:rightOperand": format_instant(instant),
    }
