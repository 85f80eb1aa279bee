"""How each gateway tells of its client's request."""

import json
import re
from typing import Any

from oval_rdf.model.errors import InputError
from oval_rdf.read.syntax.json_text import as_list
from oval_rdf.service.gateways.web_requests import Headers, WebRequest, ambiguous_path, escaped, only

_WHOLE_URL = re.compile(r"(https?)://([^/]*)(/.*)", re.DOTALL)
_ESCAPE = re.compile("%[0-9A-Fa-f]{2}")
_METHOD_HEADERS = ("x-forwarded-method", "x-original-method")
_TARGET_HEADERS = ("x-forwarded-uri", "x-original-uri")


def from_headers(headers: Headers) -> WebRequest:
    """As nginx, Caddy and Traefik tell of it."""
    whole = _WHOLE_URL.fullmatch(only(headers, "x-original-url") or "")
    scheme, authority, target = whole.groups() if whole else (None, None, None)
    method = _agreed(headers, _METHOD_HEADERS, None)
    target = _agreed(headers, _TARGET_HEADERS, target)
    if not method or not target:
        raise InputError("the gateway must send X-Forwarded-Method and X-Forwarded-Uri")
    scheme = _agreed(headers, ("x-forwarded-proto",), scheme) or "http"
    authority = _agreed(headers, ("x-forwarded-host",), authority) or only(headers, "host") or ""
    return WebRequest(method, scheme, authority, target, headers)


def from_envoy(method: str, target: str, headers: Headers) -> WebRequest:
    """It sends the request's own method, and appends its path."""
    # Another gateway, if its address were given a last slash, would have all its requests taken for GET /.
    if any(name in headers for name in (*_TARGET_HEADERS, "x-original-url")):
        raise InputError("a gateway that sends the path in a header must ask at /auth, with nothing after it")
    scheme = only(headers, "x-forwarded-proto") or "http"
    return WebRequest(method, scheme, only(headers, "host") or "", target, headers)


def _agreed(headers: Headers, names: tuple[str, ...], known: str | None) -> str | None:
    """A gateway sets one of these headers, and passes on the others from its client."""
    values = {known, *(only(headers, name) for name in names)} - {None}
    if len(values) > 1:
        raise InputError(f"the header {names[0]} and another like it differ")
    return values.pop() if values else None


def from_apisix(body: bytes) -> WebRequest:
    try:
        return _from_opa_input(json.loads(body)["input"])
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError):
        raise InputError("the body must be {input: {request: {method, host, path, …}}}, as APISIX sends it") from None


def _from_opa_input(given: dict[str, Any]) -> WebRequest:
    request = given["request"]
    headers: dict[str, list[str]] = {}
    for name, values in (request.get("headers") or {}).items():
        headers.setdefault(name.lower(), []).extend(map(str, as_list(values)))
    # The path is decoded already. An escape that is left might be decoded once more.
    if _ESCAPE.search(path := _text(request["path"])):
        raise ambiguous_path(path)
    overrides = as_list((request.get("query") or {}).get("_method", []))
    headers.setdefault("x-http-method-override", []).extend(map(str, overrides))
    consumer = (given.get("consumer") or {}).get("username")
    return WebRequest(
        method=_text(request["method"]).upper(),
        scheme=_text(request.get("scheme") or "http"),
        authority=_authority(_text(request["host"]), request.get("port"), headers),
        target=escaped(path),
        headers=headers,
        user=None if consumer is None else _text(consumer),
    )


def _authority(host: str, port: object, headers: Headers) -> str:
    """The port is the one that APISIX listens on, which the client need not see. So the Host header comes first."""
    named = only(headers, "host") or ""
    if re.sub(r":\d+\Z", "", named.lower()) == host.lower():
        return named
    return f"{host}:{port}" if port else host


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError
    return value
