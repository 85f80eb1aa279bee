"""What connectors and enforcement points send, as the plain JSON of an event."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

from oval_rdf.model.caveats import Caveat
from oval_rdf.model.event import TRANSFER
from oval_rdf.model.policy import Scope
from oval_rdf.model.terms import COUNT, DATE_TIME, ODRL, POLICY
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.names import NOTHING, event_iri
from oval_rdf.read.policy.dialects.edc_model import agreement_in
from oval_rdf.read.syntax.callbacks import FINALIZED, RETIRED, Callback
from oval_rdf.read.syntax.json_text import as_list, scalar
from oval_rdf.read.syntax.jsonld import last_word

Json = dict[str, Any]
ENTITIES: dict[str, tuple[Scope, str]] = {
    "subject": ("party", "id"),
    "action": ("action", "name"),
    "resource": ("asset", "id"),
}


def transfer_in(started: Callback) -> Json:
    """Its party is that of the agreement. Raises ValueError."""
    return {
        "id": TRANSFER + quote(started.id_under("transferProcessId"), safe=""),
        "time": started.time,
        "action": ODRL + "use",
        "asset": started.stated("assetId"),
        "features": {POLICY: _agreement_id(started.id_under("contractId"), "contractId")},
    }


def _agreement_id(given: Any, key: str) -> str:
    """Without one, an event would be judged by all policies."""
    if given is None or (name := scalar(given, key)).strip().lower() in NOTHING:
        raise ValueError(f"the {key} names no agreement")
    return name


def passing_over(callback: Callback, vocabulary: Vocabulary) -> Caveat:
    """For one in a log that tells of no use. What it says of an agreement must be in the policy. Raises ValueError."""
    advice = "give the callbacks as the policy too"
    if callback.kind == FINALIZED:
        name = agreement_in(callback)["@id"]
        if event_iri(name) not in vocabulary.related.get(POLICY, ()):
            return Caveat("passed-over", f"the agreement {name} is only in the log, and so not in force; {advice}")
    elif callback.kind == RETIRED:
        name = callback.id_under("contractAgreementId")
        limits = (each for each in vocabulary.constraints.get(DATE_TIME, ()) if each.operator == "lt")
        if callback.instant() not in {operand.data for each in limits for operand in each.operands}:
            return Caveat("passed-over", f"the agreement {name} is retired only in the log, and so goes on; {advice}")
    return Caveat("not-a-use", "callbacks that tell of no started transfer are no uses")


def transfer_request_in(document: Any) -> Json | None:
    """The Dataspace Protocol's message names only its agreement. Raises ValueError."""
    stated = {last_word(key): value for key, value in document.items()} if isinstance(document, dict) else {}
    kinds = as_list(stated.get("@type") or stated.get("type"))
    if not any(isinstance(each, str) and last_word(each) == "TransferRequestMessage" for each in kinds):
        return None
    agreement = stated.get("agreementId")
    if isinstance(agreement, dict):  # JSON-LD may write it as a node or a value
        agreement = agreement.get("@id") or agreement.get("@value")
    name = _agreement_id(agreement, "agreementId of the TransferRequestMessage")
    return {"action": ODRL + "use", "features": {POLICY: name}}


def is_evaluation(document: Json) -> bool:
    """Whether it is a request of AuthZEN."""
    return all(isinstance(document.get(key), dict) for key in ("subject", "resource"))


def evaluation_in(request: Json, vocabulary: Vocabulary) -> Json:
    """A resource's `role` cannot pass for that of the subject, nor can the context's. Raises ValueError."""
    context = dict(_object(request, "context"))
    event: Json = {"time": context.pop("time", None), "features": {}}
    for left, value in read_features(context, vocabulary).items():
        # A refinement of the party or the asset would fall back on it.
        if scopes_reading(left, vocabulary) <= {None, "action"}:
            event["features"][left] = value
    for key, (scope, _) in ENTITIES.items():
        event[scope], properties = _entity(request, key, vocabulary)
        event[f"{scope}Features"] = own = {}
        for left, value in properties.items():
            scopes = scopes_reading(left, vocabulary)
            if scope in scopes:
                own[left] = value
            if None in scopes and scopes <= {None, scope} and value is not None:
                _add_values(event["features"], left, value)
    return event


def _entity(request: Json, key: str, vocabulary: Vocabulary) -> tuple[str, Json]:
    """Its name, and the features that rules read."""
    entity, naming = _object(request, key), ENTITIES[key][1]
    kind = {} if key == "action" else {"type": entity.get("type")}
    for member, value in ({naming: entity.get(naming)} | kind).items():
        if not isinstance(value, str) or not value.strip():
            raise ValueError(f"the {key} needs a string as its {member}")
    return entity[naming], read_features(_object(entity, "properties"), vocabulary) | read_features(kind, vocabulary)


def _object(holder: Json, key: str) -> Json:
    if not isinstance(found := {} if holder.get(key) is None else holder[key], dict):
        raise ValueError(f"the {key} must be an object")
    return found


def _add_values(features: Json, left: str, value: Any) -> None:
    known = as_list(features[left]) if features.get(left) is not None else []
    features[left] = known + [each for each in as_list(value) if each not in known]


def read_features(properties: Json, vocabulary: Vocabulary) -> Json:
    """Those that the policy reads, by their IRIs. The count and the time are never stated. Raises ValueError."""
    found: Json = {}
    for name, value in by_dotted_names(properties):
        left = vocabulary.find("feature", name) if name.strip() else None
        if left is None or left in (COUNT, DATE_TIME) or not (left in vocabulary.constraints or left == POLICY):
            continue
        if found.setdefault(left, value) != value:
            raise ValueError(f"{name!r} and another name both stand for {left}, with different values")
    return found


def by_dotted_names(properties: Json, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """With those nested in them, as `address.country`. By its bare name, one could pass for any other."""
    for name, value in properties.items():
        yield prefix + name, value
        if isinstance(value, dict):
            yield from by_dotted_names(value, f"{prefix}{name}.")


def scopes_reading(left: str, vocabulary: Vocabulary) -> set[Scope | None]:
    """Whose refinements read a feature. None stands for a rule's own constraints."""
    return {each.scope for each in vocabulary.constraints.get(left, ())} or {None}
