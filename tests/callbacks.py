"""Callbacks as EDC's source says that it writes them."""

from datetime import UTC, datetime

from tests.samples import ODRL

SIGNED = 1772355600  # 2026-03-01T09:00:00Z
DAY = 86400
IN_FORCE_DATE = "https://w3id.org/edc/v0.0.1/ns/inForceDate"
# Neither may be kept or shown.
TOKEN, OFFER = "hush-token", "hush-offer"


def atomic(left, operator, right):
    left, right = ({"edctype": "dataspaceconnector:literalexpression", "value": each} for each in (left, right))
    return {"edctype": "AtomicConstraint", "leftExpression": left, "operator": operator, "rightExpression": right}


def at_most(uses):
    return atomic(ODRL + "count", "LEQ", str(uses))


def rule(*constraints, action="use", **more):
    named = {"type": ODRL + action, "includedIn": None, "constraint": None}
    return {"edctype": "dataspaceconnector:permission", "action": named, "constraints": list(constraints), **more}


def policy(permissions, kind, /, **more):
    empty = {"prohibitions": [], "obligations": [], "profiles": [], "extensibleProperties": {}, "inheritsFrom": None}
    return {"permissions": permissions, **empty, "@type": {"@policytype": kind}, **more}


def envelope(kind, second, payload):
    return {"id": f"{kind}-{second}", "at": (SIGNED + second) * 1000, "type": kind, "payload": payload}


def finalized(name, *permissions, consumer="acme", second=0, **more):
    parties = {"assigner": "provider", "assignee": consumer, "target": "maps"}
    agreement = {
        "id": name,
        "agreementId": f"shared-{name}",
        "providerId": "provider",
        "consumerId": consumer,
        "contractSigningDate": SIGNED + second,
        "assetId": "maps",
        "policy": policy(list(permissions or [rule()]), "contract", **parties | more),
    }
    payload = {
        "contractNegotiationId": f"negotiation-{name}",
        "counterPartyId": consumer,
        "contractOffers": [{"id": OFFER, "assetId": OFFER, "policy": policy([rule()], "offer", target=OFFER)}],
        "contractAgreement": agreement,
    }
    return envelope("ContractNegotiationFinalized", second, payload)


def started(name, agreement, second, kind="Started", **more):
    address = {"properties": {"endpoint": "https://provider.example/data", "authorization": TOKEN}}
    payload = {"transferProcessId": name, "assetId": "maps", "type": "PROVIDER", "contractId": agreement}
    return envelope(f"TransferProcess{kind}", second, payload | {"dataAddress": address} | more)


def retired(agreement, second, kind="Retired"):
    return envelope(f"ContractAgreement{kind}", second, {"contractAgreementId": agreement})


def cloud_event(callback):
    return {
        "specversion": "1.0",
        "id": callback["id"],
        "source": "provider",
        "type": f"org.eclipse.edc.connector.controlplane.spi.event.{callback['type']}",
        "time": datetime.fromtimestamp(callback["at"] / 1000, UTC).isoformat(),
        "data": callback["payload"],
    }
