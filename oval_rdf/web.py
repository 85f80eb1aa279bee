"""HTTP to an address that the user named: with a timeout, a few retries, and no redirects."""

import time
from collections.abc import Collection
from datetime import UTC
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import urlsplit

import httpx

from oval_rdf.model.errors import InputError, RemoteError, UnavailableError

MEDIA_TYPES = {"json": "application/json", "turtle": "text/turtle", "json-ld": "application/ld+json"}
MEDIA_TYPES |= {"nt": "application/n-triples", "html": "text/html", "text": "text/plain"}
_PAUSES = (0.3, 1.0, 3.0)
_WORTH_A_RETRY = (429, 502, 503, 504)
# From a SPARQL endpoint a 500 is a query that failed, and would fail again.
_DOWN = (*_WORTH_A_RETRY, 500)
_LONGEST_PAUSE_SECONDS = 60
_LONGEST_RETRY_AFTER_SECONDS = 3600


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


def date_in(response: httpx.Response, header: str) -> float | None:
    """In seconds since 1970."""
    try:
        date = parsedate_to_datetime(response.headers[header])
        return (date if date.tzinfo else date.replace(tzinfo=UTC)).timestamp()
    except (KeyError, ValueError, OverflowError):
        return None


def _retry_after(response: httpx.Response) -> float | None:
    given = response.headers.get("Retry-After", "").strip()
    if given.isascii() and given.isdigit():
        seconds = float(given)
    elif (until := date_in(response, "Retry-After")) is not None:
        # By the server's own clock, which may differ from ours.
        seconds = until - (date_in(response, "Date") or time.time())
    else:
        return None
    return min(max(seconds, 0), _LONGEST_RETRY_AFTER_SECONDS)


def send(
    client: httpx.Client, method: str, address: str, *, retried: Collection[int] = _WORTH_A_RETRY, **details: Any
) -> httpx.Response:
    """Only for requests that may be repeated. A timeout is not retried: the server may still be at work."""
    for pause in (*_PAUSES, None):
        try:
            response = client.request(method, address, **details)
        except httpx.ReadTimeout:
            limit = client.timeout.read
            raise UnavailableError(f"{address}: gave no answer within the timeout of {limit:g} s") from None
        except httpx.LocalProtocolError:
            # Its message would quote the header, which may be a secret.
            raise RemoteError(f"{address}: the credentials hold characters that HTTP does not allow") from None
        except httpx.HTTPError as error:
            cause = str(error) or type(error).__name__
            if not isinstance(error, httpx.TransportError) or "CERTIFICATE_VERIFY_FAILED" in cause:
                raise RemoteError(f"{address}: failed: {cause}") from None  # waiting would not mend it
            if pause is None:
                raise UnavailableError(f"{address}: failed {len(_PAUSES) + 1} times: {cause}") from None
        else:
            if pause is None or response.status_code not in retried:
                break
            pause = max(pause, _retry_after(response) or 0)
            if pause > _LONGEST_PAUSE_SECONDS:
                break  # to ask sooner would disobey it
        time.sleep(pause)
    return response


def send_unless_down(client: httpx.Client, method: str, address: str, **details: Any) -> httpx.Response:
    """As `send`, but an answer that the server is down or busy raises UnavailableError too."""
    response = send(client, method, address, retried=_DOWN, **details)
    if response.status_code not in _DOWN:
        return response
    seconds = _retry_after(response)
    wish = f"; it asks for a wait of {seconds:.0f} s" if seconds else ""
    raise UnavailableError(f"{address}: is unavailable: {status_of(response)}{wish}", seconds)


def status_of(response: httpx.Response) -> str:
    return f"HTTP {response.status_code} {response.reason_phrase}".strip()
