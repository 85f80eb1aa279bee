"""Credentials from the environment: Solid-OIDC client credentials with DPoP, or a bearer token.

They belong to one origin, which the environment names, so that no other address given can draw them.
"""

import os
import threading
import time
from collections.abc import Generator
from contextlib import nullcontext

import httpx
from joserfc.jwk import ECKey

from oval_rdf.model.errors import InputError, RemoteError
from oval_rdf.pod.addresses import canonical
from oval_rdf.pod.dpop import NONCE_TRIES, Prover
from oval_rdf.pod.issuer import Issuer
from oval_rdf.web import origin_of

_RENEW_EARLY_SECONDS = 30

# Gives each request to send, and is given its answer.
Flow = Generator[httpx.Request, httpx.Response, None]


def credentials_for(origin: str) -> httpx.Auth | None:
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
    if client and secret:
        return ClientCredentials(issuer or origin, client, secret)
    if not (token.isascii() and token.isprintable()):
        raise InputError("OVAL_RDF_TOKEN holds characters that HTTP does not allow")
    return FixedToken(token)


class FixedToken(httpx.Auth):
    def __init__(self, token: str) -> None:
        self._token = token

    def auth_flow(self, request: httpx.Request) -> Flow:
        request.headers["Authorization"] = f"Bearer {self._token}"
        yield request


class ClientCredentials(httpx.Auth):
    """Its token is renewed when it expires or is refused. Threads may share it."""

    def __init__(self, issuer: str, client: str, secret: str) -> None:
        key = ECKey.generate_key("P-256")
        self._issuer = Issuer(issuer, client, secret, Prover(key))
        self._prover = Prover(key)
        self._turn = threading.Lock()
        self._takes_turns = False
        self._lock = threading.Lock()  # on the token
        self._token = ""
        self._is_bound = True
        self._good_until = 0.0
        self._failure: RemoteError | None = None

    def auth_flow(self, request: httpx.Request) -> Flow:
        is_renewed = False
        for tries in range(NONCE_TRIES):
            token, is_bound = self._current_token()
            with self._turn if self._takes_turns else nullcontext():
                nonce = self._prover.nonce
                self._sign(request, token, is_bound=is_bound)
                response = yield request
                self._prover.take_nonce(response)
            if response.status_code != 401:
                return
            challenge = response.headers.get("WWW-Authenticate", "")
            # A new nonce with no reason given is worth one try before the token is blamed.
            is_hinted = not tries and self._prover.nonce != nonce and "invalid_token" not in challenge
            if is_bound and ("use_dpop_nonce" in challenge or is_hinted):
                # Where a nonce is good only once, requests that run at once would go on spoiling each other's.
                if tries >= 2:
                    self._takes_turns = True
                continue
            if is_renewed:
                return
            self._discard(token)
            is_renewed = True

    def _sign(self, request: httpx.Request, token: str, *, is_bound: bool) -> None:
        if is_bound:
            # Servers compare the proof's URL as text: some with the request's, some with their own spelling of that.
            request.url = httpx.URL(canonical(request.url))
            request.headers.update({"Authorization": f"DPoP {token}", "DPoP": self._prover.proof(request, token)})
        else:
            request.headers["Authorization"] = f"Bearer {token}"
            request.headers.pop("DPoP", None)

    def _current_token(self) -> tuple[str, bool]:
        earlier_failure = self._failure
        with self._lock:
            if time.monotonic() >= self._good_until:
                if self._failure and self._failure is not earlier_failure:
                    raise self._failure  # of the thread that this one waited for: the issuer has just said no
                self._renew()
            return self._token, self._is_bound

    def _renew(self) -> None:
        try:
            self._token, self._is_bound, seconds = self._issuer.grant()
        except RemoteError as error:
            self._failure = error
            raise
        self._good_until = time.monotonic() + max(seconds - _RENEW_EARLY_SECONDS, seconds / 2)

    def _discard(self, token: str) -> None:
        with self._lock:
            if token == self._token:  # else another thread has renewed it already
                self._good_until = 0
