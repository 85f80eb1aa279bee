"""The agreement in an EDC callback, which is the connector's Java model as JSON, to the JSON-LD that its API gives.

A key that is not known is passed on, so that the account reports it.
"""

from collections.abc import Callable
from typing import Any

from oval_rdf.model.terms import ODRL, PREFIXES, RDF
from oval_rdf.read.syntax.callbacks import FINALIZED, callback_in
from oval_rdf.read.syntax.json_text import as_list

Json = dict[str, Any]
_CONTEXT = {"@vocab": PREFIXES["edc"], "edc": PREFIXES["edc"], "odrl": ODRL}
_OPERATORS = {"GEQ": "gteq", "LEQ": "lteq", "IN": "isPartOf", "HAS_PART": "hasPart", "IS_A": "isA"}
_OPERATORS |= {"IS_ALL_OF": "isAllOf", "IS_ANY_OF": "isAnyOf", "IS_NONE_OF": "isNoneOf"}
_OPERATORS |= {name.upper(): name for name in ("eq", "neq", "gt", "lt")}
_LOGIC = {"andconstraint": "and", "orconstraint": "or", "xone": "xone", "xoneconstraint": "xone"}
_AROUND = ("providerId", "consumerId", "contractSigningDate", "assetId")


def agreements_in(document: Any) -> list[Json] | None:
    """None unless it is made of callbacks, or of their payloads. The offers in them are not in force.

    Raises ValueError.
    """
    callbacks = [callback_in(each) for each in as_list(document)]
    if callbacks and all(callbacks):
        return [agreement_of(each.payload) for each in callbacks if each and each.kind == FINALIZED]
    is_payload = isinstance(document, dict) and "contractNegotiationId" in document and "contractAgreement" in document
    return [agreement_of(document)] if is_payload else None


def agreement_of(payload: Json) -> Json:
    """Raises ValueError."""
    agreement = _object(payload.get("contractAgreement"), "contractAgreement")
    if not isinstance(name := agreement.get("id"), str) or not name.strip():
        raise ValueError("the contractAgreement has no id")
    policy = _policy(_object(agreement.get("policy"), "agreement's policy"))
    # The other side of a negotiation knows the agreement by this id.
    if (shared := agreement.get("agreementId")) and shared != name:
        policy["@id"] = shared
    around = {key: agreement[key] for key in _AROUND if agreement.get(key) is not None}
    return {"@context": _CONTEXT, "@type": "ContractAgreement", "@id": name, **around, "policy": policy}


def _object(given: Any, what: str) -> Json:
    if not isinstance(given, dict):
        raise ValueError(f"the {what} must be a JSON object")
    return given


def _renamed(given: Json, known: dict[str, tuple[str, Callable[[Any], Any]] | None]) -> Json:
    """`known` has each key's name in ODRL, and what makes a value of one of its own; or None if it says nothing."""
    found: Json = {}
    for key, value in given.items():
        if value not in (None, [], {}) and key != "edctype":
            if key not in known:
                found[key] = value
            elif meaning := known[key]:
                found[f"odrl:{meaning[0]}"] = list(map(meaning[1], as_list(value)))
    return found


def _named(name: Any) -> Json:
    if not isinstance(name, str):
        raise ValueError(f"{name!r} stands where a name must")
    return {"@id": name}


_COMPONENTS = {name: (name, _named) for name in ("target", "assigner", "assignee")}


def _policy(given: Json) -> Json:
    rules = {f"{role}s": (role, _rule) for role in ("permission", "prohibition", "obligation")}
    known = {**rules, **_COMPONENTS, "inheritsFrom": ("inheritFrom", _named), "profiles": ("profile", _named)}
    extensions = _object(given.get("extensibleProperties") or {}, "extensibleProperties")
    policy = _renamed(given, known | dict.fromkeys(("@type", "extensibleProperties", "uid")))
    return (
        {key: value for key, value in extensions.items() if not key.startswith("@")}
        | policy
        | {"@type": "odrl:Agreement"}
    )


def _rule(given: Any) -> Json:
    duties = {"duties": "duty", "remedies": "remedy", "consequences": "consequence", "consequence": "consequence"}
    known = {key: (role, _rule) for key, role in duties.items()} | _COMPONENTS
    parts = {"action": ("action", _action), "constraints": ("constraint", _constraint)}
    return _renamed(_object(given, "rule"), {**known, **parts, **dict.fromkeys(("parentPermission", "uid"))})


def _action(given: Any) -> Json:
    action = dict(_object(given, "action"))
    name = _named(action.pop("type", None))
    more = _renamed(action, {"constraint": ("refinement", _constraint), "includedIn": ("includedIn", _named)})
    return {RDF + "value": name, **more} if "odrl:refinement" in more else name | more


def _constraint(given: Any) -> Json:
    constraint = _object(given, "constraint")
    if "constraints" in constraint:
        kind = str(constraint.get("edctype")).rpartition(":")[2].lower()
        if kind not in _LOGIC or not constraint["constraints"]:
            raise ValueError(f"a constraint of the edctype {constraint.get('edctype')!r} is not known, or is empty")
        return _renamed(constraint, {"constraints": (_LOGIC[kind], _constraint)})
    sides = {"leftExpression": ("leftOperand", lambda each: _named(_value(each))), "operator": ("operator", _operator)}
    found = _renamed(constraint, {**sides, "rightExpression": None})
    return found | {"odrl:rightOperand": _value(constraint.get("rightExpression"))}


def _operator(name: Any) -> Json:
    return _named(f"odrl:{_OPERATORS[name]}" if isinstance(name, str) and name in _OPERATORS else name)


def _value(expression: Any) -> Any:
    return _plain(_object(expression, "expression").get("value"))


def _plain(value: Any) -> Any:
    """Some releases leave the objects of their JSON library in a list."""
    if isinstance(value, list):
        return list(map(_plain, value))
    if not isinstance(value, dict):
        return value
    return value["string"] if "valueType" in value and "string" in value else {x: _plain(y) for x, y in value.items()}
