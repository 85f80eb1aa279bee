"""Proofs that a request comes from the holder of a key (RFC 9449)."""

import base64
import hashlib
import secrets
import time

import httpx
from joserfc import jwt
from joserfc.jwk import ECKey

from oval_rdf.pod.addresses import without_query

# Requests that run at once may each find their nonce outdated by another's answer.
NONCE_TRIES = 8


class Prover:
    """For one server, since a nonce holds only where it was given."""

    def __init__(self, key: ECKey) -> None:
        self._key = key
        self.nonce: str | None = None

    def proof(self, request: httpx.Request, token: str | None = None) -> str:
        """Good for one try."""
        claims: dict[str, str | int] = {
            "htm": request.method,
            "htu": without_query(request.url),
            "iat": int(time.time()),
            "jti": secrets.token_urlsafe(16),
        }
        if token:
            claims["ath"] = base64.urlsafe_b64encode(hashlib.sha256(token.encode()).digest()).rstrip(b"=").decode()
        if self.nonce:
            claims["nonce"] = self.nonce
        header = {"typ": "dpop+jwt", "alg": "ES256", "jwk": self._key.as_dict(private=False)}
        return jwt.encode(header, claims, self._key)

    def take_nonce(self, response: httpx.Response) -> None:
        self.nonce = response.headers.get("DPoP-Nonce") or self.nonce
