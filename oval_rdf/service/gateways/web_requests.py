"""An HTTP request that a gateway asks about, as an access request. What could be read in two ways is refused."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from urllib.parse import quote

from oval_rdf.match.program import Program
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError
from oval_rdf.model.terms import COUNT, DATE_TIME, ODRL, POLICY
from oval_rdf.model.urls import normal_url
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.service.gateways.identity import Headers, Identity, only

_ACTIONS = dict.fromkeys(("GET", "HEAD", "OPTIONS"), "read") | dict.fromkeys(("POST", "PUT", "PATCH"), "modify")
_ACTIONS |= {"DELETE": "delete"}
_OVERRIDES = ("x-http-method-override", "x-http-method", "x-method-override")
_AUTHORITY = re.compile(r"(?:[\w.-]+|\[[0-9a-fA-F:.]+\])(?::\d{1,5})?", re.ASCII)
# Servers differ on whether these end a segment, or end the path.
_AMBIGUOUS = re.compile(r"%2F|%5C|%00|\\|#|/(?:\.|%2E){0,2};|;[^/]*/|%(?![0-9A-F]{2})", re.IGNORECASE)
_IN_PATHS = "/%:@!$&'()*+,;="


class WebRequest(NamedTuple):
    method: str
    scheme: str
    authority: str
    target: str  # its path, and perhaps a query
    headers: Headers

    @property
    def is_use(self) -> bool:
        """These others only ask about a resource, so they spend no quota."""
        return self.method not in ("HEAD", "OPTIONS")

    def url(self, origin: str | None) -> str:
        """In normal form, and without the query."""
        path = self.target.partition("?")[0]
        if not path.startswith("/") or _AMBIGUOUS.search(path):
            raise InputError(f"the path {path[:200]!r} could name different resources on different servers")
        if not origin and not (self.scheme.lower() in ("http", "https") and _AUTHORITY.fullmatch(self.authority)):
            raise InputError(f"{self.scheme[:20]}://{self.authority[:200]} is not an origin")
        start = origin.removesuffix("/") if origin else f"{self.scheme}://{self.authority}"
        return normal_url(start + quote(path, _IN_PATHS, errors="surrogateescape"))

    def action(self, own: Mapping[str, str]) -> str:
        if any(only(self.headers, name) not in (None, self.method) for name in _OVERRIDES):
            raise InputError("a header asks the server to take the request for one of another method")
        if self.method not in own and self.method not in _ACTIONS:
            raise InputError(f"the method {self.method[:20]} has no action; name one in the monitor's gateway.actions")
        return own.get(self.method) or ODRL + _ACTIONS[self.method]


def forwarded(headers: Headers) -> WebRequest:
    """As nginx, Caddy and Traefik tell of it. They pass on the client's own headers too, so all must agree."""
    whole = re.fullmatch(r"(https?)://([^/]*)(/.*)", only(headers, "x-original-url") or "", re.DOTALL)
    scheme, authority, path = whole.groups() if whole else (None, None, None)

    def agreed(*names: str, also: str | None = None) -> str | None:
        if len(values := {also, *(only(headers, name) for name in names)} - {None}) > 1:
            raise InputError(f"the header {names[0]} and another like it differ")
        return values.pop() if values else None

    method, target = (
        agreed("x-forwarded-method", "x-original-method"),
        agreed("x-forwarded-uri", "x-original-uri", also=path),
    )
    if not method or not target:
        raise InputError("the gateway must send X-Forwarded-Method and X-Forwarded-Uri")
    host = agreed("x-forwarded-host", also=authority) or only(headers, "host") or ""
    return WebRequest(method, agreed("x-forwarded-proto", also=scheme) or "http", host, target, headers)


def from_apisix(body: Any) -> WebRequest:
    """Its path is decoded already, so an escape of a plain letter would be decoded twice."""
    try:
        request = body["input"]["request"]
        headers: dict[str, list[str]] = {}
        for name, values in (request.get("headers") or {}).items():
            headers.setdefault(name.lower(), []).extend(map(str, values if isinstance(values, list) else [values]))
        scheme, host, port, path = (
            request.get("scheme") or "http",
            request["host"],
            request.get("port"),
            request["path"],
        )
        # The port is the one that APISIX listens on, which the client need not see.
        named = only(headers, "host") or ""
        authority = named if named.lower().partition(":")[0] == host.lower() else f"{host}:{port}" if port else host
        if normal_url(f"http://h{path}").count("%") < path.count("%"):
            raise InputError(f"the path {path[:200]!r} could name different resources on different servers")
        return WebRequest(request["method"].upper(), scheme + "", authority, quote(path, _IN_PATHS), headers)
    except (KeyError, TypeError, AttributeError, UnicodeError):
        raise InputError("the body must be {input: {request: {method, host, path, …}}}, as APISIX sends it") from None


def as_event(action: str, url: str, identity: Identity, vocabulary: Vocabulary) -> dict[str, Any]:
    """As plain JSON. A claim counts only if a rule reads it."""
    named = ((vocabulary.find("feature", name), value) for name, value in identity.features.items() if name.strip())
    read = {left: value for left, value in named if left in vocabulary.constraints or left == POLICY}
    features = {left: value for left, value in read.items() if left not in (COUNT, DATE_TIME)}
    return {"action": action, "party": identity.party, "asset": url, "features": features}


def address_caveats(program: Program, url: str) -> Iterator[Caveat]:
    """A client chooses its Host header, and a server may well give the same files under any."""
    origins, containers = program.watch.addresses
    if origins and not url.startswith(origins):
        cause = f"the request is for {url}, but the policy's prohibitions and pods lie at {origins[0]}"
        yield Caveat("near-miss", cause)
    for container in (each for each in containers if url.startswith(each) and url != each):
        yield Caveat(
            "unknown-container", f"the request is under {container}, which is not known to be a container; give --pod"
        )
