"""The normal form of a URL, by RFC 3986 section 6.2.2, with doubled slashes as one."""

import re
from urllib.parse import quote

_URL = re.compile(r"(https?)://([^/?#]*)([^?#]*)(.*)", re.IGNORECASE | re.DOTALL)
_PLAINLY_NORMAL = re.compile(
    r"https?://[a-z0-9.-]+(?::(?!80/|443/)\d+)?/(?:[\w~-][\w.~-]*/?)*+(?:#[\w.~-]*)?", re.ASCII
)
_ESCAPED = re.compile("%([0-9A-Fa-f]{2})")
_UNRESERVED = re.compile(r"[\w.~-]", re.ASCII)
_DEFAULT_PORTS = {"http": ":80", "https": ":443"}


def normal_url(iri: str) -> str:
    """Any other IRI stays as it is."""
    if _PLAINLY_NORMAL.fullmatch(iri) or not (found := _URL.fullmatch(iri)):
        return iri
    scheme, authority, path, rest = found.groups()
    scheme = scheme.lower()
    authority = _normally_escaped(authority).lower().removesuffix(_DEFAULT_PORTS[scheme]).removesuffix(":")
    return f"{scheme}://{authority}{_resolved(_normally_escaped(path))}{_normally_escaped(rest)}"


def normal_under(origins: tuple[str, ...], iri: str) -> str:
    """The normal form, if that lies at one of these origins. Elsewhere an IRI is only a name."""
    normal = normal_url(iri) if origins else iri
    return normal if normal.startswith(origins) else iri


def origin(url: str) -> str | None:
    found = _URL.fullmatch(normal_url(url))
    return found and f"{found[1]}://{found[2]}/"


def _normally_escaped(text: str) -> str:
    def normal(found: re.Match[str]) -> str:
        character = chr(int(found[1], 16))
        return character if _UNRESERVED.fullmatch(character) else found[0].upper()

    in_ascii = re.sub(r"[^\x00-\x7f]+", lambda found: quote(found[0], errors="replace"), text)
    return _ESCAPED.sub(normal, in_ascii)


def _resolved(path: str) -> str:
    segments: list[str] = []
    for segment in path.split("/"):
        if segment == "..":
            del segments[-1:]
        elif segment not in ("", "."):
            segments.append(segment)
    is_folder = segments and path.rpartition("/")[2] in ("", ".", "..")
    return "/" + "/".join(segments) + ("/" if is_folder else "")
