"""HTTP to an address that the user named: with a timeout, a few retries, and no redirects."""

import time
from typing import Any
from urllib.parse import urlsplit

import httpx

from oval_rdf.model.errors import InputError, RemoteError

MEDIA_TYPES = {"json": "application/json", "turtle": "text/turtle", "json-ld": "application/ld+json"}
MEDIA_TYPES |= {"nt": "application/n-triples", "html": "text/html", "text": "text/plain"}
_PAUSES = (0.3, 1.0, 3.0)
_WORTH_A_RETRY = (429, 502, 503, 504)


def origin_of(address: str) -> str:
    """Scheme, host and port, with a slash at the end. Refuses what is not a plain http(s) address."""
    try:
        url = httpx.URL(address)
    except httpx.InvalidURL as error:
        raise InputError(f"an address is not a valid URL: {error}") from None
    if url.userinfo:
        raise InputError(f"the address for {url.host} holds a user name or password; give those in the environment")
    if url.scheme not in ("http", "https") or not url.host:
        raise InputError(f"{address}: is not an http or https address")
    return f"{url.scheme}://{url.netloc.decode()}/"


def is_loopback(address: str) -> bool:
    host = urlsplit(address).hostname or ""
    is_numeric = host.startswith("127.") and host.replace(".", "").isdigit()
    return is_numeric or host in ("localhost", "::1") or host.endswith(".localhost")


def new_client(address: str, timeout: float) -> httpx.Client:
    limit = httpx.Timeout(timeout, connect=min(timeout, 10))
    return httpx.Client(timeout=limit, trust_env=not is_loopback(address), headers={"User-Agent": "oval-rdf"})


def send(client: httpx.Client, method: str, address: str, **details: Any) -> httpx.Response:
    """Only for requests that may be repeated. A timeout is not retried: the server may still be at work."""
    for pause in (*_PAUSES, None):
        try:
            response = client.request(method, address, **details)
        except httpx.ReadTimeout:
            raise RemoteError(f"{address}: gave no answer within the timeout of {client.timeout.read:g} s") from None
        except httpx.LocalProtocolError:
            # Its message would quote the header, which may be a secret.
            raise RemoteError(f"{address}: the credentials hold characters that HTTP does not allow") from None
        except httpx.HTTPError as error:
            if pause is None:
                cause = error or type(error).__name__
                raise RemoteError(f"{address}: failed {len(_PAUSES) + 1} times: {cause}") from None
        else:
            if pause is None or response.status_code not in _WORTH_A_RETRY:
                break
        time.sleep(pause)
    return response
