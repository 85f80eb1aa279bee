"""The agreement in an EDC callback, which is the connector's Java model as JSON, to the JSON-LD that its API gives.

A key that is not known is passed on, so that the account reports it. The functions raise ValueError.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from oval_rdf.model.terms import ODRL, PREFIXES, RDF
from oval_rdf.read.syntax.callbacks import Callback
from oval_rdf.read.syntax.json_text import as_list, dumps

Json = dict[str, Any]
_CONTEXT = {"@vocab": PREFIXES["edc"], "edc": PREFIXES["edc"], "odrl": ODRL}
_AROUND = ("providerId", "consumerId", "contractSigningDate", "assetId")
_LOGIC = {"andconstraint": "and", "orconstraint": "or", "xone": "xone", "xoneconstraint": "xone"}
_OPERATORS = {
    "EQ": "eq",
    "NEQ": "neq",
    "GT": "gt",
    "GEQ": "gteq",
    "LT": "lt",
    "LEQ": "lteq",
    "IN": "isPartOf",
    "HAS_PART": "hasPart",
    "IS_A": "isA",
    "IS_ALL_OF": "isAllOf",
    "IS_ANY_OF": "isAnyOf",
    "IS_NONE_OF": "isNoneOf",
}


class _Property(NamedTuple):
    name: str  # in ODRL
    read: Callable[[Any], Any]  # for each of its values


def agreement_in(finalized: Callback) -> Json:
    """The offers beside it are not in force, and are left out."""
    agreement = _object(finalized.stated("contractAgreement"), "contractAgreement")
    if not isinstance(name := agreement.get("id"), str) or not (name := name.strip()):
        raise ValueError("the contractAgreement has no id")
    try:
        policy = _policy(_object(agreement.get("policy"), "policy"))
        # The other side of a negotiation knows the agreement by this id.
        if agreement.get("agreementId") not in (None, "", name):
            policy |= _named(agreement["agreementId"])
    except ValueError as error:
        raise ValueError(f"the agreement ({name}): {error}") from None
    around = {key: agreement[key] for key in _AROUND if agreement.get(key) is not None}
    return {"@context": _CONTEXT, "@type": "ContractAgreement", "@id": name, **around, "policy": policy}


def consumer_of(agreement: Json) -> str:
    """Of that JSON-LD. Raises LookupError or TypeError for another form."""
    policy = agreement["policy"]
    consumer = as_list(policy["odrl:assignee"] if "odrl:assignee" in policy else agreement["consumerId"])[0]
    return str(consumer["@id"] if isinstance(consumer, dict) else consumer)


def _object(given: Any, what: str) -> Json:
    if not isinstance(given, dict):
        raise ValueError(f"the {what} must be a JSON object")
    return given


def _renamed(given: Json, known: Mapping[str, _Property], *left_out: str) -> Json:
    found: Json = {}
    for key, value in given.items():
        if value in (None, [], {}) or key == "edctype" or key in left_out:
            continue
        if key in known:
            found.setdefault(f"odrl:{known[key].name}", []).extend(map(known[key].read, as_list(value)))
        else:
            found[key] = value
    return found


def _named(name: Any) -> Json:
    if not isinstance(name, str) or not name.strip():
        raise ValueError(f"{dumps(name)[:80]} stands where a name must")
    return {"@id": name}


_COMPONENTS = {name: _Property(name, _named) for name in ("target", "assigner", "assignee")}


def _policy(given: Json) -> Json:
    known = {
        "permissions": _Property("permission", _rule),
        "prohibitions": _Property("prohibition", _rule),
        "obligations": _Property("obligation", _rule),
        "inheritsFrom": _Property("inheritFrom", _named),
        "profiles": _Property("profile", _named),
    }
    extensions = _object(given.get("extensibleProperties") or {}, "extensibleProperties")
    extensions = {key: value for key, value in extensions.items() if not key.startswith("@")}
    policy = _renamed(given, known | _COMPONENTS, "@type", "extensibleProperties", "uid")
    return extensions | policy | {"@type": "odrl:Agreement"}


def _rule(given: Any) -> Json:
    known = {
        "action": _Property("action", _action),
        "constraints": _Property("constraint", _constraint),
        "duties": _Property("duty", _rule),
        "remedies": _Property("remedy", _rule),
        "consequences": _Property("consequence", _rule),
        "consequence": _Property("consequence", _rule),
    }
    # An action that is null stays so, and draws a warning.
    return {"odrl:action": None} | _renamed(_object(given, "rule"), known | _COMPONENTS, "parentPermission", "uid")


def _action(given: Any) -> Json:
    action = _object(given, "action")
    name = _named(action.get("type"))
    known = {"constraint": _Property("refinement", _constraint), "includedIn": _Property("includedIn", _named)}
    more = _renamed(action, known, "type")
    refinements = more.pop("odrl:refinement", None)
    return {RDF + "value": name | more, "odrl:refinement": refinements} if refinements else name | more


def _constraint(given: Any) -> Json:
    constraint = _object(given, "constraint")
    if "constraints" in constraint:
        return _logical(constraint)
    known = {"leftExpression": _Property("leftOperand", _left_operand), "operator": _Property("operator", _operator)}
    right = _value(constraint.get("rightExpression"), "rightExpression")
    return _renamed(constraint, known, "rightExpression") | {"odrl:rightOperand": right}


def _logical(constraint: Json) -> Json:
    kind = constraint.get("edctype")
    if (operator := _LOGIC.get(str(kind).rpartition(":")[2].lower())) is None:
        raise ValueError(f"a logical constraint has the edctype {dumps(kind)[:80]}, which is none of and, or and xone")
    if not constraint["constraints"]:
        raise ValueError(f"a logical constraint ({operator}) has no constraints")
    return _renamed(constraint, {"constraints": _Property(operator, _constraint)})


def _left_operand(expression: Any) -> Json:
    return _named(_value(expression, "leftExpression"))


def _operator(name: Any) -> Json:
    return _named(f"odrl:{_OPERATORS[name]}" if isinstance(name, str) and name in _OPERATORS else name)


def _value(expression: Any, what: str) -> Any:
    return _plain(_object(expression, what).get("value"))


def _plain(value: Any) -> Any:
    """Some releases leave the objects of their JSON library in a list."""
    if isinstance(value, list):
        return list(map(_plain, value))
    if not isinstance(value, dict):
        return value
    if "valueType" in value and "string" in value:
        return value["string"]
    return {key: _plain(each) for key, each in value.items()}
