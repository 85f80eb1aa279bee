"""Requests to one origin. Neither a redirect nor a link to the next page leads away from it."""

from contextlib import suppress

import httpx

from oval_rdf.model.errors import InputError, RemoteError
from oval_rdf.pod.addresses import document_iri
from oval_rdf.pod.replies import Reply
from oval_rdf.web import new_client, origin_of, send_unless_down, status_of

_TIMEOUT_SECONDS = 60
_REDIRECTS = 5
_PAGES = 100_000


class GoneError(RemoteError):
    """There is nothing at an address."""


class Connection:
    def __init__(self, origin: str, credentials: httpx.Auth | None) -> None:
        self._origin = origin
        self._credentials = credentials
        self._client = new_client(origin, _TIMEOUT_SECONDS)

    def close(self) -> None:
        self._client.close()

    def put(self, url: str, content: bytes, media_type: str) -> None:
        self._request("PUT", url, {"Content-Type": media_type}, content)

    def get(self, url: str, accept: str, validator: str | None = None) -> Reply:
        """The resource, or its first page."""
        reply = self._request("GET", url, {"Accept": accept} | ({"If-None-Match": validator} if validator else {}))
        if reply.is_unchanged and reply.is_page:
            return self.get(url, accept)  # it has grown pages, and only the first is unchanged
        return reply

    def pages(self, first: Reply, accept: str) -> list[Reply]:
        """All of them, from the first on."""
        pages, seen = [first], {document_iri(first.url)}
        while url := self._next_page(pages[-1]):
            try:
                page = self.get(url, accept)
            except GoneError as error:
                raise RemoteError(f"{first.resource}: lacks a page: {error}") from None
            if document_iri(page.url) in seen:
                raise RemoteError(f"{first.resource}: its pages go round in a loop, back to {page.url}")
            if len(pages) >= _PAGES:
                raise RemoteError(f"{first.resource}: has more than {_PAGES:,} pages")
            seen.add(document_iri(page.url))
            pages.append(page)
        return pages

    def _next_page(self, page: Reply) -> str | None:
        try:
            targets = {str(httpx.URL(page.url).join(target)) for target in page.links("next")}
        except (httpx.InvalidURL, ValueError):
            raise RemoteError(f"{page.url}: the link to its next page is not a valid URL") from None
        if len(targets) > 1:
            raise RemoteError(f"{page.url}: has more than one next page")
        for target in targets:
            if not self._is_here(target):
                raise RemoteError(f"{page.url}: has its next page at {target}, whose origin you did not name")
        return next(iter(targets), None)

    def _is_here(self, url: str) -> bool:
        with suppress(InputError):
            return origin_of(url) == self._origin
        return False

    def _request(self, method: str, url: str, headers: dict[str, str], content: bytes | None = None) -> Reply:
        if origin_of(url) != self._origin:
            raise InputError(f"{url}: does not lie at {self._origin}")
        resource, is_see_other = url, False
        for _ in range(_REDIRECTS + 1):
            response = send_unless_down(
                self._client, method, url, headers=headers, content=content, auth=self._credentials
            )
            if not response.next_request or response.next_request.method != method:
                self._refuse_failure(url, response)
                return Reply(response, url, resource)
            target = str(response.next_request.url)
            if not self._is_here(target):
                raise RemoteError(f"{url}: redirects to {target}, which you did not name; give that address instead")
            is_see_other = is_see_other or response.status_code == 303
            url, resource = target, resource if is_see_other else target
        raise RemoteError(f"{url}: is reached by more than {_REDIRECTS} redirects")

    def _refuse_failure(self, url: str, response: httpx.Response) -> None:
        status, request = response.status_code, response.request
        if status in (200, 201, 204, 205) or (status == 304 and "If-None-Match" in request.headers):
            return
        failure = f"{url}: cannot be {'read' if request.method == 'GET' else 'written'}: {status_of(response)}"
        if status in (404, 410):
            raise GoneError(failure)
        if status not in (401, 403):
            raise RemoteError(failure)
        if self._credentials:
            raise RemoteError(f"{failure}; the credentials do not allow it")
        variables = f"OVAL_RDF_POD={self._origin}, OVAL_RDF_CLIENT_ID and OVAL_RDF_CLIENT_SECRET"
        raise RemoteError(f"{failure}; for a private pod set {variables}")
