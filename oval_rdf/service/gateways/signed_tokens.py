"""Verifies the JSON Web Tokens of a gateway's clients."""

import json
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from joserfc import jwk, jws, jwt
from joserfc.errors import JoseError

from oval_rdf.model.errors import InputError, OvalError
from oval_rdf.read.events.envelopes import by_dotted_names
from oval_rdf.web import new_client, origin_of, send, status_of

# A shared secret would let whoever can check a token make one.
_ALGORITHMS = [f"{kind}{size}" for kind in ("RS", "PS", "ES") for size in (256, 384, 512)] + ["EdDSA", "Ed25519"]
_LEEWAY_SECONDS = 30
_KEYS_LAST_SECONDS = 3600
_SECONDS_BETWEEN_READINGS = 30
_MALFORMED = (JoseError, ValueError, TypeError, KeyError, AttributeError, RecursionError)


class InvalidTokenError(OvalError):
    """The client's token is not valid."""


class UnknownKeyError(InvalidTokenError):
    """None of the issuer's keys, as they were last read, has signed it."""


class _Signatures(jws.JWSRegistry):
    max_header_length = 2**14  # some issuers put their certificates there


class Verifier:
    def __init__(self, issuer: str, audience: str, keys: str, party_claim: str) -> None:
        """`keys` is the path or the URL of a JWK set, a JWK or a PEM file."""
        self._issuer, self._audience, self._address, self._party_claim = issuer, audience, keys, party_claim
        self._signatures = _Signatures(algorithms=_ALGORITHMS, strict_check_header=False)
        self._lock = threading.Lock()
        self._keys = _read_keys(keys)
        self._read_at = time.monotonic()

    @property
    def has_old_keys(self) -> bool:
        return time.monotonic() - self._read_at > _KEYS_LAST_SECONDS

    @property
    def may_refresh(self) -> bool:
        """Any client can send a token with an unknown key, and must not flood the issuer that way."""
        return time.monotonic() - self._read_at > _SECONDS_BETWEEN_READINGS

    def refresh(self) -> None:
        """It blocks. If the keys cannot be read, those from before stay."""
        with self._lock:
            if self.may_refresh:
                self._read_at = time.monotonic()
                with suppress(OvalError):
                    self._keys = _read_keys(self._address)

    def verified(self, token: str) -> tuple[str, dict[str, Any]]:
        """The party and the claims. Raises InvalidTokenError."""
        claims = self._signed_claims(token)
        # Early releases of the library read the clock only here, so it is made anew for each token.
        wanted = jwt.JWTClaimsRegistry(
            leeway=_LEEWAY_SECONDS,
            iss={"essential": True, "value": self._issuer},
            aud={"essential": True, "value": self._audience},
            exp={"essential": True},
        )
        try:
            wanted.validate(claims)
        except _MALFORMED as error:
            raise InvalidTokenError(f"the token is not valid: {error}") from None
        party = dict(by_dotted_names(claims)).get(self._party_claim)
        if not isinstance(party, str) or not party.strip():
            raise InvalidTokenError(f"the token has no text as its {self._party_claim}")
        if isinstance(claims.get("scope"), str):
            claims["scope"] = claims["scope"].split()  # RFC 8693, 4.2
        return party, claims

    def _signed_claims(self, token: str) -> dict[str, Any]:
        for key in self._keys:
            with suppress(*_MALFORMED):
                return dict(jwt.decode(token, key, _ALGORITHMS, self._signatures).claims)
        raise UnknownKeyError("the token is not signed by a known key")


def _read_keys(address: str) -> list[Any]:
    content = _content_at(address)
    keys = _json_keys(content) if content.lstrip().startswith(b"{") else _pem_keys(content)
    if not keys:
        raise InputError(f"{address}: holds no public key, as a JWK set, a JWK or in PEM")
    return keys


def _content_at(address: str) -> bytes:
    if not address.lower().startswith(("http://", "https://")):
        try:
            return Path(address).read_bytes()
        except OSError as error:
            raise InputError(f"{address}: cannot be read: {error.strerror}") from None
    with closing(new_client(origin_of(address), 10)) as client:
        response = send(client, "GET", address)
    if response.status_code != 200:
        raise InputError(f"{address}: cannot be read: {status_of(response)}")
    return response.content


def _json_keys(content: bytes) -> list[Any]:
    """A set may also hold keys for encryption, or of kinds that are not known here."""
    try:
        document = json.loads(content)
        listed = list(document.get("keys", [document]))
    except _MALFORMED:
        return []
    keys = []
    for each in listed:
        with suppress(*_MALFORMED):
            if each["kty"] != "oct" and each.get("use", "sig") == "sig":
                keys.append(jwk.import_key(each))
    return keys


def _pem_keys(content: bytes) -> list[Any]:
    keys: list[Any] = []
    for kind in (jwk.RSAKey, jwk.ECKey, jwk.OKPKey):
        with suppress(*_MALFORMED):
            keys.append(kind.import_key(content))
    return keys
