"""Who is behind a request that a gateway asks about. Only what the operator has named can say so."""

import json
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from joserfc import jwk, jwt
from joserfc.errors import JoseError

from oval_rdf.model.errors import InputError, OvalError
from oval_rdf.web import new_client, origin_of, send

Headers = Mapping[str, Sequence[str]]  # by their names in lower case
# A shared secret would let whoever can check a token make one.
_ALGORITHMS = [f"{kind}{size}" for kind in ("RS", "PS", "ES") for size in (256, 384, 512)] + ["EdDSA", "Ed25519"]
_LEEWAY_SECONDS = 30
_KEYS_FRESH_SECONDS = (30, 3600)  # before an unknown key, or any token, has them read again


class UnknownClientError(OvalError):
    """The client's token is not valid."""


class Identity(NamedTuple):
    party: str | None = None
    features: Mapping[str, Any] = {}


class Verifier:
    """Verifies JSON Web Tokens."""

    def __init__(self, issuer: str, audience: str, keys: str, party_claim: str) -> None:
        """`keys` is the path or the URL of a JWK set, a JWK or a PEM file."""
        self._address, self._party_claim = keys, party_claim
        wanted: dict[str, Any] = {"iss": {"value": issuer}, "aud": {"value": audience}, "exp": {}, party_claim: {}}
        essential = {name: each | {"essential": True} for name, each in wanted.items()}
        self._claims = jwt.JWTClaimsRegistry(leeway=_LEEWAY_SECONDS, **essential)
        self._lock = threading.Lock()
        self._keys, self._read_at = self._read_keys(), time.monotonic()

    def _read_keys(self) -> list[Any]:
        try:
            if self._address.lower().startswith(("http://", "https://")):
                with closing(new_client(origin_of(self._address), 10)) as client:
                    content = send(client, "GET", self._address).content
            else:
                content = Path(self._address).read_bytes()
            return _keys_in(content)
        except OSError as error:
            raise InputError(f"{self._address}: cannot be read: {error.strerror}") from None
        except (JoseError, ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{self._address}: holds no public key, as a JWK set, a JWK or in PEM") from None

    def is_due(self, *, for_unknown_key: bool) -> bool:
        return time.monotonic() - self._read_at > _KEYS_FRESH_SECONDS[not for_unknown_key]

    def refresh(self) -> None:
        """It blocks. If the keys cannot be read, those from before stay."""
        with self._lock:
            if self.is_due(for_unknown_key=True):
                self._read_at = time.monotonic()
                try:
                    self._keys = self._read_keys()
                except OvalError:
                    return

    def identity(self, token: str) -> Identity:
        for key in self._keys:
            try:
                claims = jwt.decode(token, key, _ALGORITHMS).claims
            except (JoseError, ValueError, TypeError, KeyError):
                continue
            try:
                self._claims.validate(claims)
            except (JoseError, ValueError, TypeError) as error:
                raise UnknownClientError(f"the token is not valid: {error}") from None
            if not isinstance(party := claims[self._party_claim], str):
                raise UnknownClientError(f"the token's {self._party_claim} is not a string")
            return Identity(party, dict(_leaves(claims)))
        raise UnknownClientError("the token is not signed by a known key")


def _keys_in(content: bytes) -> list[Any]:
    if not content.lstrip().startswith(b"{"):
        for kind in (jwk.RSAKey, jwk.ECKey, jwk.OKPKey):
            try:
                return [kind.import_key(content)]
            except (JoseError, ValueError, TypeError):
                continue
        raise ValueError
    given = json.loads(content)
    signing = [each for each in given.get("keys", [given]) if each["kty"] != "oct" and each.get("use", "sig") == "sig"]
    if not signing:
        raise ValueError
    return list(map(jwk.import_key, signing))


def _leaves(claims: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Nested ones go by their own names. They come first, so that an outer one of the same name wins."""
    for value in claims.values():
        yield from _leaves(value) if isinstance(value, dict) else ()
    yield from ((name, value) for name, value in claims.items() if not isinstance(value, dict))


@dataclass(frozen=True)
class Identifying:
    """What the service's command line says."""

    party_header: str | None = None
    feature_headers: Mapping[str, str] = field(default_factory=dict)  # by the feature's name
    verifier: Verifier | None = None

    @property
    def is_set(self) -> bool:
        return bool(self.party_header or self.verifier)

    def identity(self, headers: Headers) -> Identity:
        """Raises UnknownClientError, or InputError for a header that stands twice."""
        features = {name: value for name, header in self.feature_headers.items() if (value := only(headers, header))}
        scheme, _, token = (only(headers, "authorization") or "").partition(" ") if self.verifier else ("", "", "")
        if self.verifier and scheme.lower() == "bearer":
            party, claims = self.verifier.identity(token.strip())
            return Identity(party, {**features, **claims})
        return Identity(only(headers, self.party_header) if self.party_header else None, features)


def only(headers: Headers, name: str) -> str | None:
    """Of two, one may be the client's own."""
    values = {each.strip() for each in headers.get(name.lower(), ())} - {""}
    if len(values) > 1:
        raise InputError(f"the header {name} is given more than once")
    return values.pop() if values else None
