"""What the headers of a response say: links, encoding and validator."""

import codecs
import re
from typing import NamedTuple

import httpx

from oval_rdf.model.terms import LDP, iris
from oval_rdf.pod.addresses import document_iri, ends_in_slash, without_query
from oval_rdf.read.syntax.sources import Source, sniff
from oval_rdf.web import date_in

CONTAINER_TYPES = iris(LDP, "Container BasicContainer DirectContainer IndirectContainer")
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_LINK = re.compile(rf'<([^<>]*)>((?:{_QUOTED}|[^,"])*)')
_PARAMETER = re.compile(rf";\s*([^\s=;]+)\s*=\s*({_QUOTED}|[^;]*)")
_SETTLED_SECONDS = 2


class Reply(NamedTuple):
    response: httpx.Response
    url: str  # where it came from, after redirects
    resource: str  # what it stands for, which differs where a 303 led to a first page

    def links(self, relation: str) -> list[str]:
        """Their targets as they are written (RFC 8288). httpx keeps only one link of each relation."""
        targets = []
        for header in self.response.headers.get_list("Link"):
            for target, rest in _LINK.findall(header):
                parameters = _parameters(rest)
                is_of_this = parameters.get("anchor", "") in ("", self.url, self.resource)
                if is_of_this and relation in parameters.get("rel", "").lower().split():
                    targets.append(target.strip())
        return targets

    @property
    def is_unchanged(self) -> bool:
        return self.response.status_code == 304

    @property
    def is_typed_as_container(self) -> bool:
        return not CONTAINER_TYPES.isdisjoint(self.links("type"))

    @property
    def is_container(self) -> bool:
        return self.is_typed_as_container or ends_in_slash(self.resource) or ends_in_slash(self.url)

    @property
    def is_page(self) -> bool:
        has_others = any(self.links(relation) for relation in ("next", "prev", "first", "last"))
        return has_others or self.url != self.resource or LDP + "Page" in self.links("type")

    @property
    def container(self) -> str:
        """Its name, if it is one. A query only chooses a page or a view."""
        return document_iri(without_query(self.resource))

    @property
    def validator(self) -> str | None:
        """The ETag, if the same one later would prove that nothing has changed. A page's says nothing of others."""
        now, modified = date_in(self.response, "Date"), date_in(self.response, "Last-Modified")
        # Some servers' ETags change only once a second, so one from the current second proves nothing.
        is_fresh = now is not None and modified is not None and now - modified < _SETTLED_SECONDS
        etag: str = self.response.headers.get("ETag", "")
        return etag if etag and etag.isascii() and not (is_fresh or self.is_page) else None

    def source(self, encoding: str | None = None) -> Source:
        """`encoding` is for what declares none. A Source lets a byte-order mark win over both."""
        url, data = document_iri(self.url), self.response.content
        media_type = self.response.headers.get("Content-Type")
        # Some servers add a charset to every type, even to one that is not text.
        encoding = None if sniff(data[:4]) == "workbook" else _charset(media_type or "") or encoding
        return Source(url, data=data, media_type=media_type, base=url, encoding=encoding)


def _parameters(text: str) -> dict[str, str]:
    """The first of each name counts."""
    return {name.lower(): value.strip().strip('"') for name, value in reversed(_PARAMETER.findall(text))}


def _charset(media_type: str) -> str | None:
    """A name such as "binary", which is no encoding, says nothing."""
    name = _parameters(media_type).get("charset", "")
    try:
        "a".encode(name)  # codecs such as base64 are known, but are not for text
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        return None
