"""The spellings of one URL."""

from urllib.parse import quote, unquote_to_bytes

import httpx

from oval_rdf.read.syntax.jsonld import repaired_iri


def canonical(address: str | httpx.URL) -> str:
    """As the Community Solid Server spells it: single slashes, and each segment as by JavaScript's encodeURIComponent.

    Raises httpx.InvalidURL.
    """
    url = httpx.URL(address)
    path, mark, query = url.raw_path.partition(b"?")
    segments = [quote(unquote_to_bytes(segment), safe="!'()*") for segment in path.split(b"/")]
    spelled = "/".join(["", *filter(None, segments[:-1]), segments[-1]])
    return str(url.copy_with(raw_path=spelled.encode() + mark + query, fragment=None))


def without_query(address: str | httpx.URL) -> str:
    return str(httpx.URL(address).copy_with(query=None, fragment=None))


def document_iri(address: str) -> str:
    """The name of what was read from there, and the base of its relative IRIs."""
    return repaired_iri(str(httpx.URL(address).copy_with(fragment=None))).value


def ends_in_slash(address: str) -> bool:
    return address.endswith("/") and "?" not in address and "#" not in address
