"""Gets tokens from a Solid-OIDC issuer, for a client's id and secret."""

import base64
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import quote

import httpx

from oval_rdf.model.errors import InputError, RemoteError
from oval_rdf.pod.dpop import NONCE_TRIES, Prover
from oval_rdf.web import new_client, origin_of, send_unless_down, status_of

_TIMEOUT_SECONDS = 30
_USUAL_LIFETIME_SECONDS = 300
# Only these are quoted from a refusal, since other words might repeat the secret.
_NOT_THE_SECRET = ("use_dpop_nonce", "invalid_dpop_proof", "invalid_scope", "unsupported_grant_type")


class Grant(NamedTuple):
    token: str
    is_bound: bool  # to our key, so that each use needs a proof
    seconds: float


class Issuer:
    def __init__(self, address: str, client: str, secret: str, prover: Prover) -> None:
        self._address = address
        self._login = base64.b64encode(f"{quote(client, safe='')}:{quote(secret, safe='')}".encode()).decode()
        self._prover = prover

    def grant(self) -> Grant:
        with new_client(self._address, _TIMEOUT_SECONDS) as client:
            client.event_hooks["response"].append(self._prover.take_nonce)
            response = self._ask(client, self._token_endpoint(client))
        if response.status_code != 200:
            raise self._refusal(response)
        try:
            given = response.json()
            token, is_bearer = given["access_token"], str(given.get("token_type")).lower() == "bearer"
            if token.isascii() and token.isprintable() and token.strip():
                return Grant(token, not is_bearer, float(given.get("expires_in") or _USUAL_LIFETIME_SECONDS))
        except (ValueError, KeyError, TypeError, AttributeError):
            pass
        raise RemoteError(f"{self._address}: its token endpoint gave no token that can be used")

    def _token_endpoint(self, client: httpx.Client) -> str:
        origin = origin_of(self._address)
        response = send_unless_down(client, "GET", f"{self._address.rstrip('/')}/.well-known/openid-configuration")
        try:
            endpoint: str = response.json()["token_endpoint"]
            is_elsewhere = origin_of(endpoint) != origin
        except (ValueError, KeyError, TypeError, InputError):
            advice = "set OVAL_RDF_ISSUER to the pod's issuer"
            raise RemoteError(f"{self._address}: is not an OpenID issuer; {advice}") from None
        if is_elsewhere:
            raise RemoteError(f"{self._address}: its token endpoint lies at another origin, so the secret is not sent")
        return endpoint

    def _ask(self, client: httpx.Client, endpoint: str) -> httpx.Response:
        form = {"grant_type": "client_credentials", "scope": "webid"}
        for _ in range(NONCE_TRIES):
            nonce = self._prover.nonce
            response = send_unless_down(client, "POST", endpoint, data=form, auth=self._signed)
            wants_nonce = response.status_code in (400, 401) and _error_in(response) in ("use_dpop_nonce", None)
            if not wants_nonce or self._prover.nonce == nonce:
                break
        return response

    def _signed(self, request: httpx.Request) -> httpx.Request:
        request.headers.update({"Authorization": f"Basic {self._login}", "DPoP": self._prover.proof(request)})
        return request

    def _refusal(self, response: httpx.Response) -> RemoteError:
        status, error = response.status_code, _error_in(response)
        if error in _NOT_THE_SECRET:
            return RemoteError(f"{self._address}: gave no token: {error} (HTTP {status})")
        if status in (400, 401, 403):
            return RemoteError(f"{self._address}: refused OVAL_RDF_CLIENT_ID and its secret (HTTP {status})")
        return RemoteError(f"{self._address}: gave no token: {status_of(response)}")


def _error_in(response: httpx.Response) -> str | None:
    with suppress(ValueError, KeyError, TypeError):
        return str(response.json()["error"])
    return None
