"""Lists a container and those under it."""

from collections.abc import Iterator, Set
from dataclasses import dataclass, field, replace

import httpx
from pyoxigraph import NamedNode

from oval_rdf.model.errors import InputError, RemoteError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import LDP, RDF
from oval_rdf.pod.addresses import canonical, ends_in_slash
from oval_rdf.pod.connection import Connection
from oval_rdf.pod.descriptions import beyond_listing, description
from oval_rdf.pod.replies import CONTAINER_TYPES, Reply
from oval_rdf.read.syntax.graph import Graph, Statement, Term
from oval_rdf.read.syntax.rdf import read_graph
from oval_rdf.read.syntax.sources import Source

_DEPTH = 64
_LISTINGS = "text/turtle, application/ld+json;q=0.5"


@dataclass(frozen=True)
class Container:
    url: str
    validator: str | None
    members: dict[str, bool]  # whether each is known to be a container
    statements: list[Statement]  # beyond the listing
    children: dict[str, "Container"] = field(default_factory=dict)  # by their names in `members`

    def resources(self) -> Iterator[str]:
        for member in self.members:
            yield from self.children[member].resources() if member in self.children else [member]

    def descriptions(self) -> Iterator[Source]:
        if self.statements:
            below = self.children.values()
            own = beyond_listing(self.statements, {NamedNode(member) for child in below for member in child.members})
            if source := description(self.url, own, [each for child in below for each in child.statements]):
                yield source
        for child in self.children.values():
            yield from child.descriptions()


def list_container(
    connection: Connection, url: str, earlier: Container | None, above: tuple[str, ...] = (), *, is_typed: bool = False
) -> Container:
    """What is in `earlier` is asked for only if it has changed. `is_typed`: the server has called it a container."""
    if len(above) > _DEPTH:
        raise RemoteError(f"{url}: lies more than {_DEPTH} containers deep")
    reply = connection.get(url, _LISTINGS, earlier.validator if earlier else None)
    if reply.container in above:
        raise RemoteError(f"{url}: leads back to {reply.container}, in which it lies")
    container = earlier if earlier and reply.is_unchanged else _read(connection, reply, is_typed=is_typed)
    children, before = {}, earlier.children if earlier else {}
    for member in (member for member, is_container in container.members.items() if is_container):
        path = (*above, container.url)
        children[member] = list_container(connection, member, before.get(member), path, is_typed=member[-1] != "/")
    return replace(container, children=children)


def _read(connection: Connection, first: Reply, *, is_typed: bool) -> Container:
    url, is_typed = first.container, is_typed or first.is_typed_as_container
    try:
        graph = read_graph(first.source(), ReadOptions())
    except InputError as error:
        if is_typed:
            raise
        raise InputError(f"{url}: is not an LDP container, or its listing is damaged: {error}") from None
    if not (is_typed or _shows_container(graph, first)):
        raise InputError(f"{url}: {'ends in a slash, but ' if ends_in_slash(url) else ''}is not an LDP container")
    pages = connection.pages(first, _LISTINGS)
    for page in pages[1:]:
        for statement in read_graph(page.source(), ReadOptions()):
            graph.add(*statement)
    # On a page, <> is that page.
    names = {_key(name) for name in (url, *(page.url for page in pages))}
    selves = {node for node in graph.subjects() if _is_named(node, names)}
    members = _members(graph, url, selves)
    statements = beyond_listing(graph, {*selves, *map(NamedNode, members)})
    # What it repeats of a sub-container's description can change while its own ETag stays.
    validator = None if statements and any(members.values()) else first.validator
    return Container(url, validator, members, statements)


def _shows_container(graph: Graph, reply: Reply) -> bool:
    containers = [subject for subject, _ in graph.pairs(LDP + "contains")]
    containers += [subject for subject, kind in graph.pairs(RDF + "type") if kind.value.endswith("Container")]
    if ends_in_slash(reply.container):
        return bool(containers)
    # Any document may speak of containers.
    return any(_is_named(each, {_key(reply.container)}) for each in containers)


def _members(graph: Graph, container: str, selves: Set[Term]) -> dict[str, bool]:
    members, inside = {}, _key(container) + "/"
    for subject, member in graph.pairs(LDP + "contains"):
        key = _key(member.value) if isinstance(member, NamedNode) else ""
        if subject in selves and key + "/" == inside and "#" in member.value:
            continue  # a part of the description
        if subject not in selves or not key.startswith(inside):
            raise RemoteError(f"{container}: lists {member.value}, which does not lie in it")
        kinds = {kind.value for kind in graph.objects(member, RDF + "type")}
        members[member.value] = ends_in_slash(member.value) or not kinds.isdisjoint(CONTAINER_TYPES)
    return dict(sorted(members.items()))


def _is_named(node: Term, keys: set[str]) -> bool:
    return isinstance(node, NamedNode) and "#" not in node.value and _key(node.value) in keys


def _key(iri: str) -> str:
    """The same for all spellings of a URL, with or without a slash at its end. Empty for what is no URL."""
    try:
        return canonical(iri).removesuffix("/")
    except httpx.InvalidURL:
        return ""
