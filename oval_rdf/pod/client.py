"""Reads and writes resources at one origin. What cannot be read is an error: a partial log may look compliant."""

from concurrent.futures import ThreadPoolExecutor
from email.utils import parsedate_to_datetime

import httpx
from pyoxigraph import NamedNode

from oval_rdf.model.errors import InputError, RemoteError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import LDP
from oval_rdf.pod.credentials import credentials_for
from oval_rdf.read.syntax.jsonld import repaired_iri
from oval_rdf.read.syntax.rdf import read_graph
from oval_rdf.read.syntax.sources import Source
from oval_rdf.web import MEDIA_TYPES, new_client, origin_of, send

_TIMEOUT_SECONDS = 60
_REDIRECTS = 5
_DEPTH = 64
_AT_ONCE = 4
# A resource is asked for as it was stored: converting JSON-LD would make the server fetch its contexts.
_AS_STORED = "text/turtle, application/ld+json, application/n-triples, text/csv, */*"


class Pod:
    def __init__(self, address: str) -> None:
        self._origin = origin_of(address)
        self._credentials = credentials_for(self._origin)
        self._client = new_client(address, _TIMEOUT_SECONDS)
        self._listings: dict[str, tuple[str | None, list[str]]] = {}  # each container's ETag and members

    def close(self) -> None:
        self._client.close()

    def _request(self, method: str, url: str, headers: dict[str, str], content: bytes | None = None) -> httpx.Response:
        credentials, renewed = self._credentials, False

        def sign(request: httpx.Request) -> httpx.Request:
            # Each try needs a proof of its own.
            request.headers.update(credentials.headers(method, str(request.url)) if credentials else {})
            return request

        for _ in range(_REDIRECTS):
            response = send(self._client, method, url, headers=headers, content=content, auth=sign)
            if response.status_code == 401 and credentials and not renewed and credentials.renew(response):
                renewed = True
            elif response.next_request and response.next_request.method == method:
                target = str(response.next_request.url)
                if not target.startswith(self._origin):
                    advice = "give that address instead"
                    raise RemoteError(f"{url}: redirects to {target}, which you did not name; {advice}")
                url = target
            else:
                break
        if response.status_code in (200, 201, 204, 205, 304):
            return response
        variables = f"OVAL_RDF_POD={self._origin}, OVAL_RDF_CLIENT_ID and OVAL_RDF_CLIENT_SECRET"
        refused = "; the credentials do not allow it" if credentials else f"; for a private pod set {variables}"
        advice = refused if response.status_code in (401, 403) else ""
        verb = "read" if method == "GET" else "written"
        raise RemoteError(f"{url}: cannot be {verb}: HTTP {response.status_code} {response.reason_phrase}{advice}")

    def _source(self, response: httpx.Response, encoding: str | None = None) -> Source:
        url = repaired_iri(str(response.url.copy_with(fragment=None))).value
        media_type = response.headers.get("Content-Type")
        return Source(url, data=response.content, media_type=media_type, base=url, encoding=encoding)

    def read(self, url: str, encoding: str | None = None) -> list[Source]:
        """A resource or, for a container, all the resources under it."""
        if not url.endswith("/"):
            response = self._request("GET", url, {"Accept": _AS_STORED})
            if not str(response.url).endswith("/"):
                return [self._source(response, encoding)]
            url = str(response.url)
        return self.read_all(self.resources_under(url), encoding)

    def read_all(self, urls: list[str], encoding: str | None = None) -> list[Source]:
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            try:
                responses = pool.map(lambda url: self._request("GET", url, {"Accept": _AS_STORED}), urls)
                return [self._source(response, encoding) for response in responses]
            finally:
                pool.shutdown(cancel_futures=True)

    def resources_under(self, container: str, depth: int = 0) -> list[str]:
        """A container that has been listed before is asked for only if it has changed."""
        if depth > _DEPTH:
            raise RemoteError(f"{container}: lies more than {_DEPTH} containers deep")
        etag, members = self._listings.get(container, (None, []))
        condition = {"If-None-Match": etag} if etag else {}
        response = self._request("GET", container, {"Accept": "text/turtle, application/ld+json;q=0.5"} | condition)
        if response.status_code != 304 or not etag:
            etag, members = self._listings[container] = _settled_etag(response), self._members(response)
        nested = (self.resources_under(each, depth + 1) if each.endswith("/") else [each] for each in members)
        return list(dict.fromkeys(url for urls in nested for url in urls))

    def _members(self, response: httpx.Response) -> list[str]:
        source = self._source(response)
        graph, container = read_graph(source, ReadOptions()), source.name
        stated = graph.pairs(LDP + "contains")
        is_marked = "Container" in response.headers.get("Link", "")
        if not (stated or is_marked or any("Container" in value.value for _, _, value in graph)):
            raise InputError(f"{container}: ends in a slash, but is not an LDP container")
        members = sorted({member.value for _, member in stated})
        for subject, member in stated:
            is_inside = isinstance(member, NamedNode) and str(httpx.URL(member.value)).startswith(container)
            if subject.value != container or not is_inside or member.value == container:
                raise RemoteError(f"{container}: lists {member.value}, which does not lie in it")
        return members

    def write(self, url: str, content: bytes, format: str) -> None:
        if url.endswith("/"):
            raise InputError(f"{url}: is a container; name the resource to write, such as {url}report.ttl")
        media_type = "text/csv" if format == "csv" else MEDIA_TYPES.get(format, "text/plain")
        self._request("PUT", url, {"Content-Type": media_type}, content)


def _settled_etag(response: httpx.Response) -> str | None:
    """The Community Solid Server's ETags change only once a second, so one from the current second proves nothing."""
    try:
        age = parsedate_to_datetime(response.headers["Date"]) - parsedate_to_datetime(response.headers["Last-Modified"])
    except (KeyError, ValueError, TypeError):
        return response.headers.get("ETag")  # type: ignore[no-any-return]
    return response.headers.get("ETag") if age.total_seconds() >= 2 else None
