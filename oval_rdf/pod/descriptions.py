"""What a container's own description says, beyond describing the container and its members."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Set

from pyoxigraph import BlankNode, NamedNode

from oval_rdf.model.terms import DCT, LDP, OVAL, RDF, RDFS, digest
from oval_rdf.model.times import parse_instant
from oval_rdf.read.events.adapters import FOREIGN_MARKS, TIES
from oval_rdf.read.syntax.graph import Graph, Statement, Term
from oval_rdf.read.syntax.sources import Source

_OF_SERVERS = (
    LDP,
    DCT + "modified",
    "http://www.w3.org/ns/posix/stat#",
    "http://www.w3.org/ns/iana/media-types/",
    "http://www.w3.org/ns/ma-ont#format",
    "http://www.w3.org/ns/pim/space#",
    "http://www.w3.org/ns/solid/terms#",
    "http://fedora.info/definitions/",
    "urn:npm:solid:community-server:",
)
_DESCRIBING = (
    *_OF_SERVERS,
    DCT,
    RDF,
    RDFS,
    "http://purl.org/dc/elements/1.1/",
    "http://xmlns.com/foaf/0.1/",
    "http://www.w3.org/2006/vcard/ns#",
)
_OF_EVENTS = FOREIGN_MARKS | TIES


def beyond_listing(statements: Iterable[Statement], listed: Set[Term]) -> list[Statement]:
    """`listed` are the container, its pages and its members.

    A title or an owner is left out too: readers refuse a document that holds no event.
    """
    graph = Graph("", statements)
    files = {node for node in graph.subjects() if node in listed or _has_ldp_type(graph, node)}
    attached = _reached(graph, files, lambda node: True)

    def tells_more(node: Term) -> bool:
        if node in files:
            return any(name.startswith(OVAL) or name in _OF_EVENTS for name in graph.about(node))
        return node not in attached or not all(mark.startswith(_DESCRIBING) for mark in _marks(graph, node))

    telling = {node for node in graph.subjects() if tells_more(node)}
    if not any(_may_be_event(graph, node) for node in telling):
        return []
    rest = Graph("", ((s, p, o) for s, p, o in graph if not (s in files and _mark(p, o).startswith(_OF_SERVERS))))
    # An event whose asset is a member does not need that member's title.
    kept = _reached(rest, telling, lambda node: node not in files)
    return [statement for statement in rest if statement[0] in kept]


def _mark(predicate: str, value: Term) -> str:
    """The term that shows which vocabulary a statement is in."""
    return value.value if predicate == RDF + "type" else predicate


def _marks(graph: Graph, node: Term) -> Iterator[str]:
    return (_mark(predicate, value) for predicate, values in graph.about(node).items() for value in values)


def _may_be_event(graph: Graph, node: Term) -> bool:
    """In a vocabulary that is not known, it has a time."""
    values = (value for name, values in graph.about(node).items() if not name.startswith(DCT) for value in values)
    is_marked = any(mark.startswith(OVAL) or mark in _OF_EVENTS for mark in _marks(graph, node))
    return is_marked or any(parse_instant(each.value) is not None for each in values)


def _has_ldp_type(graph: Graph, node: Term) -> bool:
    return any(kind.value.startswith(LDP) for kind in graph.objects(node, RDF + "type"))


def _reached(graph: Graph, starts: Set[Term], may_enter: Callable[[Term], bool]) -> set[Term]:
    found, waiting = set(starts), list(starts)
    while waiting:
        for values in graph.about(waiting.pop()).values():
            fresh = [each for each in values if each not in found and may_enter(each)]
            found.update(fresh)
            waiting += fresh
    return found


def description(container: str, statements: list[Statement], said_below: list[Statement]) -> Source | None:
    """The same statements give the same bytes, whatever the server calls their blank nodes.

    The Community Solid Server repeats a container's description in its parent's, where an event without an IRI would
    count again. So what is `said_below` is left out.
    """
    repeated = Counter(map(_shape, _clusters(said_below)))
    copies, lines = Counter[str](), list[str]()
    for cluster in _clusters(statements):
        shape = _shape(cluster)
        copies[shape] += 1
        if copies[shape] > repeated[shape]:
            lines += _lines(cluster, f"b{digest(shape)}c{copies[shape] - repeated[shape]}")
    if not lines:
        return None
    return Source(container, data="".join(sorted(lines)).encode(), media_type="application/n-triples", base=container)


def _clusters(statements: list[Statement]) -> Iterator[list[Statement]]:
    """Statements that share blank nodes stay together, and each other one is by itself."""
    mentions: dict[Term, list[Statement]] = {}
    for statement in statements:
        for node in _blank_nodes(statement):
            mentions.setdefault(node, []).append(statement)
    taken: set[Statement] = set()
    for start in statements:
        cluster, waiting = [], [start]
        while waiting:
            if (statement := waiting.pop()) not in taken:
                taken.add(statement)
                cluster.append(statement)
                waiting += (each for node in _blank_nodes(statement) for each in mentions.pop(node, ()))
        if cluster:
            yield sorted(cluster, key=_unlabelled)


def _blank_nodes(statement: Statement) -> list[BlankNode]:
    return [term for term in (statement[0], statement[2]) if isinstance(term, BlankNode)]


def _line(statement: Statement, label: Callable[[BlankNode], str]) -> str:
    terms = (statement[0], NamedNode(statement[1]), statement[2])
    return " ".join(f"_:{label(term)}" if isinstance(term, BlankNode) else str(term) for term in terms) + " .\n"


def _unlabelled(statement: Statement) -> str:
    return _line(statement, lambda _: "")


def _shape(cluster: list[Statement]) -> str:
    return "".join(map(_unlabelled, cluster))


def _lines(cluster: list[Statement], prefix: str) -> list[str]:
    numbers: dict[BlankNode, int] = {}
    return [_line(each, lambda node: f"{prefix}n{numbers.setdefault(node, len(numbers))}") for each in cluster]
