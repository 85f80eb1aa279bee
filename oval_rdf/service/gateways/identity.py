"""Who is behind a request that a gateway asks about. Only what the operator has named can say so."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.envelopes import read_features, scopes_reading
from oval_rdf.service.gateways.signed_tokens import UnknownKeyError, Verifier
from oval_rdf.service.gateways.web_requests import Headers, only


class Identity(NamedTuple):
    party: str | None
    claims: dict[str, Any]
    from_headers: dict[str, str | None]  # by the feature's name

    def as_event(self, vocabulary: Vocabulary) -> dict[str, Any]:
        """As plain JSON, with the features that a rule reads. Raises ValueError."""
        # What the gateway is to say, no claim can say in its place.
        stated = read_features(self.claims, vocabulary) | read_features(self.from_headers, vocabulary)
        of_the_party, of_the_use = {}, {}
        for left, value in stated.items():
            scopes = scopes_reading(left, vocabulary)
            if "party" in scopes:
                of_the_party[left] = value
            # A refinement of the asset would fall back on it, and take a user's `status` for a file's.
            if "asset" not in scopes and scopes != {"party"}:
                of_the_use[left] = value
        return {"party": self.party, "partyFeatures": of_the_party, "features": of_the_use}


@dataclass(frozen=True)
class Identifying:
    """What the service's command line says."""

    party_header: str | None = None
    feature_headers: Mapping[str, str] = field(default_factory=dict)  # by the feature's name
    verifier: Verifier | None = None

    @property
    def is_set(self) -> bool:
        return bool(self.party_header or self.verifier)

    async def identity(self, headers: Headers) -> Identity:
        """Raises InvalidTokenError, or InputError for a header that stands twice."""
        features = {name: only(headers, header) for name, header in self.feature_headers.items()}
        if self.verifier and (token := _bearer_token(headers)):
            party, claims = await _verified(self.verifier, token)
            return Identity(party, claims, features)
        return Identity(only(headers, self.party_header) if self.party_header else None, {}, features)


def _bearer_token(headers: Headers) -> str | None:
    scheme, _, token = (only(headers, "authorization") or "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


async def _verified(verifier: Verifier, token: str) -> tuple[str, dict[str, Any]]:
    if verifier.has_old_keys:
        await asyncio.to_thread(verifier.refresh)
    try:
        return verifier.verified(token)
    except UnknownKeyError:
        if not verifier.may_refresh:
            raise
        await asyncio.to_thread(verifier.refresh)
        return verifier.verified(token)
