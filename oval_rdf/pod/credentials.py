"""Credentials from the environment: Solid-OIDC client credentials with DPoP, or a bearer token.

They belong to one origin, which the environment names, so that no other address given can draw them.
"""

import base64
import hashlib
import os
import secrets
import threading
import time
from typing import Any
from urllib.parse import quote

import httpx
from joserfc import jwt
from joserfc.jwk import ECKey

from oval_rdf.model.errors import InputError, RemoteError
from oval_rdf.web import new_client, origin_of

_RENEW_EARLY_SECONDS = 30


def credentials_for(origin: str) -> "Credentials | None":
    names = ("POD", "ISSUER", "CLIENT_ID", "CLIENT_SECRET", "TOKEN")
    pod, issuer, client, secret, token = (os.environ.get(f"OVAL_RDF_{name}", "").strip() for name in names)
    if not (client or secret or token):
        return None
    if not (pod or issuer):
        raise InputError("pod credentials are set, but not whom they are for: set OVAL_RDF_POD to the pod's address")
    if not token and not (client and secret):
        raise InputError("OVAL_RDF_CLIENT_ID and OVAL_RDF_CLIENT_SECRET must both be set")
    if origin != origin_of(pod or issuer):
        return None
    if not (client and secret) and not (token.isascii() and token.isprintable()):
        raise InputError("OVAL_RDF_TOKEN holds characters that HTTP does not allow")
    return Credentials(issuer or origin, client, secret, "" if client and secret else token)


class Credentials:
    def __init__(self, issuer: str, client: str, secret: str, bearer: str) -> None:
        """A `bearer` token is used as it is, in place of the rest."""
        self._bearer = bearer
        self._issuer = issuer
        self._login = (quote(client, safe=""), quote(secret, safe=""))
        self._key = ECKey.generate_key("P-256")
        self._lock = threading.Lock()
        self._token = ""
        self._good_until = 0.0
        self._nonce: str | None = None

    def headers(self, method: str, url: str) -> dict[str, str]:
        if self._bearer:
            return {"Authorization": f"Bearer {self._bearer}"}
        with self._lock:
            if time.monotonic() >= self._good_until:
                self._fetch_token()
            token = self._token
        digest = base64.urlsafe_b64encode(hashlib.sha256(token.encode()).digest()).rstrip(b"=").decode()
        return {"Authorization": f"DPoP {token}", "DPoP": self._proof(method, url, ath=digest, nonce=self._nonce)}

    def renew(self, refusal: httpx.Response) -> bool:
        """Whether the request is worth another try."""
        self._nonce = refusal.headers.get("DPoP-Nonce")
        self._good_until = 0
        return not self._bearer

    def _proof(self, method: str, url: str, **more: str | None) -> str:
        target = str(httpx.URL(url).copy_with(query=None, fragment=None))
        claims = {"htm": method, "htu": target, "iat": int(time.time()), "jti": secrets.token_urlsafe(16)}
        header = {"typ": "dpop+jwt", "alg": "ES256", "jwk": self._key.as_dict(private=False)}
        return jwt.encode(header, claims | {name: value for name, value in more.items() if value}, self._key)

    def _ask(self, client: httpx.Client, endpoint: str, nonce: str | None = None) -> httpx.Response:
        form, proof = {"grant_type": "client_credentials", "scope": "webid"}, self._proof("POST", endpoint, nonce=nonce)
        response = client.post(endpoint, data=form, auth=self._login, headers={"DPoP": proof})
        wanted = response.headers.get("DPoP-Nonce") if response.status_code == 400 and not nonce else None
        return self._ask(client, endpoint, wanted) if wanted else response

    def _fetch_token(self) -> None:
        issuer = self._issuer
        try:
            with new_client(issuer, 30) as client:
                endpoint = client.get(f"{issuer.rstrip('/')}/.well-known/openid-configuration").json()["token_endpoint"]
                if origin_of(endpoint) != origin_of(issuer):
                    raise RemoteError(f"{issuer}: its token endpoint lies at another origin, so the secret is not sent")
                response = self._ask(client, endpoint)
                if (status := response.status_code) != 200:
                    raise RemoteError(f"{issuer}: refused OVAL_RDF_CLIENT_ID and its secret (HTTP {status})")
                grant: dict[str, Any] = response.json()
                lifetime = float(grant.get("expires_in", 300))
                self._token = str(grant["access_token"])
        except httpx.HTTPError as error:
            raise RemoteError(f"{issuer}: cannot be reached for a token: {type(error).__name__}") from None
        except (ValueError, KeyError, TypeError, AttributeError):
            raise RemoteError(f"{issuer}: is not an OpenID issuer; set OVAL_RDF_ISSUER to the pod's issuer") from None
        self._good_until = time.monotonic() + max(lifetime - _RENEW_EARLY_SECONDS, lifetime / 2)
