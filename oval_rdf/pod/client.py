"""Reads and writes resources at one origin. What cannot be read is an error: a partial log may look compliant."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

from oval_rdf.model.errors import InputError, RemoteError, UnavailableError
from oval_rdf.pod.addresses import ends_in_slash
from oval_rdf.pod.connection import Connection, GoneError
from oval_rdf.pod.containers import Container, list_container
from oval_rdf.pod.credentials import credentials_for
from oval_rdf.pod.replies import Reply
from oval_rdf.read.syntax.sources import Source
from oval_rdf.web import MEDIA_TYPES, origin_of

_AT_ONCE = 4
# A resource is asked for as it was stored: converting JSON-LD would make the server fetch its contexts.
_AS_STORED = "text/turtle, application/ld+json, application/n-triples, text/csv, */*"

_Answer = TypeVar("_Answer")


class Listing(NamedTuple):
    resources: list[str]  # in sub-containers too, but not those themselves
    descriptions: list[Source]  # of the containers that say more than what they hold, each named by its container


class Fetched(NamedTuple):
    sources: list[Source]  # several where it has pages, or turns out to be a container
    validator: str | None
    is_gone: bool


class Pod:
    """A server that is down raises UnavailableError, after which any call may be made again."""

    def __init__(self, address: str) -> None:
        origin = origin_of(address)
        self._credentials = credentials_for(origin)
        self._connection = Connection(origin, self._credentials)
        self._listed: dict[str, Container] = {}
        self._addresses: dict[str, str] = {}  # of containers that are not found under the name given

    def close(self) -> None:
        self._connection.close()

    def read(self, url: str, encoding: str | None = None, *, is_log: bool = True) -> list[Source]:
        """A resource or, for a container, all the resources under it. Of a log, also the descriptions with events."""
        if not ends_in_slash(url):
            reply = self._find(url)
            if not reply.is_container:
                return self._pages(reply, encoding)
            url = reply.resource
        resources, descriptions = self.listing(url)
        # One resource may be the next page of another.
        sources = self.read_all(resources, encoding) + (descriptions if is_log else [])
        return list({source.name: source for source in sources}.values())

    def listing(self, container: str) -> Listing:
        """All of it, each time. A container that has been listed before is asked for only if it has changed."""
        earlier = self._listed.get(container)
        url = self._addresses.get(container, container)
        try:
            listed = list_container(self._connection, url, earlier)
        except GoneError:
            # It may lack its slash, or a sub-container may have been deleted since its parent was listed.
            url = self._addresses[container] = self._find(container).resource
            listed = list_container(self._connection, url, None)
        self._listed[container] = listed
        return _flattened(listed)

    def fetch_all(self, known: Mapping[str, str | None], encoding: str | None = None) -> dict[str, Fetched]:
        """`known` has each URL's validator from last time, or None. Those that are unchanged are left out."""
        answers = _each(lambda url: self._fetch(url, known[url], encoding), known)
        return {url: fetched for url, fetched in zip(known, answers, strict=True) if fetched is not None}

    def read_all(self, urls: list[str], encoding: str | None = None) -> list[Source]:
        answers = _each(lambda url: self._sources(self._connection.get(url, _AS_STORED), encoding), urls)
        return [source for sources in answers for source in sources]

    def write(self, url: str, content: bytes, format: str) -> None:
        if url.endswith("/"):
            raise InputError(f"{url}: is a container; name the resource to write, such as {url}report.ttl")
        self._connection.put(url, content, "text/csv" if format == "csv" else MEDIA_TYPES.get(format, "text/plain"))

    def _find(self, url: str) -> Reply:
        """The Community Solid Server does not find a container that is named without its slash."""
        try:
            return self._connection.get(url, _AS_STORED)
        except GoneError:
            if not url.endswith("/") and ends_in_slash(url + "/"):
                try:
                    if (reply := self._connection.get(url + "/", _AS_STORED)).is_typed_as_container:
                        return reply
                except UnavailableError:
                    raise
                except RemoteError:
                    pass  # the error to report is that on the address as it was named
            raise

    def _fetch(self, url: str, validator: str | None, encoding: str | None) -> Fetched | None:
        try:
            reply = self._connection.get(url, _AS_STORED, validator)
        except GoneError:
            return Fetched([], None, is_gone=True)
        # The Community Solid Server gives no 304 for a media type with a hyphen, such as that of N-Triples.
        is_unchanged = reply.is_unchanged or (validator is not None and reply.validator == validator)
        if is_unchanged and not reply.is_container:
            return None
        # A container's ETag does not change with what its members hold.
        return Fetched(self._sources(reply, encoding), None if reply.is_container else reply.validator, is_gone=False)

    def _sources(self, reply: Reply, encoding: str | None, above: tuple[str, ...] = ()) -> list[Source]:
        if not reply.is_container:
            return self._pages(reply, encoding)
        container = list_container(self._connection, reply.resource, None, above)
        resources, descriptions = _flattened(container)
        replies = (self._connection.get(url, _AS_STORED) for url in resources)
        path = (*above, container.url)
        return [source for each in replies for source in self._sources(each, encoding, path)] + descriptions

    def _pages(self, first: Reply, encoding: str | None) -> list[Source]:
        return [page.source(encoding) for page in self._connection.pages(first, _AS_STORED)]


def _flattened(container: Container) -> Listing:
    return Listing(list(dict.fromkeys(container.resources())), list(container.descriptions()))


def _each(work: Callable[[str], _Answer], urls: Iterable[str]) -> list[_Answer]:
    """A few at once. After a failure, those that have not begun are let be."""
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        try:
            return list(pool.map(work, urls))
        finally:
            pool.shutdown(cancel_futures=True)
