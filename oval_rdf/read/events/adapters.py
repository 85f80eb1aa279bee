"""Logs in other vocabularies become events through CONSTRUCT queries: ours in `queries/adapters`, or the user's."""

from itertools import product
from pathlib import Path
from typing import Any

from pyoxigraph import BlankNode, NamedNode, Quad, Store, Triple

from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import SCOPES
from oval_rdf.model.terms import ODRL, OVAL, RDF, SOTW, digest, iris
from oval_rdf.read.syntax.graph import Graph, Node, Statement
from oval_rdf.read.syntax.sources import Source
from oval_rdf.read.syntax.sparql import check_construct
from oval_rdf.resources import resource_text

_PROV = "http://www.w3.org/ns/prov#"
_AS = "https://www.w3.org/ns/activitystreams#"
_OLD_AS = _AS.replace("https", "http")
_OF_ACTIVITIES = "actor object Activity Read View Listen Create Update Add Delete Remove Move Announce"
# The properties and types that show a log to need each adapter. The first adapter that claims a node has it.
_MARKS = {
    "activitystreams": iris(_AS, _OF_ACTIVITIES) | iris(_OLD_AS, _OF_ACTIVITIES),
    "prov": iris(_PROV, "Activity startedAtTime endedAtTime used wasAssociatedWith")
    | iris(_PROV, "qualifiedStart qualifiedEnd qualifiedUsage qualifiedAssociation"),
    "sotw": iris(SOTW, "context event"),
}
FOREIGN_MARKS = frozenset[str]().union(*_MARKS.values())
# How other vocabularies give what an event has as oval:party and oval:asset.
STAND_INS = dict.fromkeys((ODRL + "assignee", _PROV + "wasAssociatedWith", _AS + "actor"), "party")
STAND_INS |= dict.fromkeys((ODRL + "target", _PROV + "used", _AS + "object"), "asset")
_MOST_PARTS = 10_000


def adapt(graph: Graph, options: ReadOptions) -> None:
    """Adds to the graph the oval: statements of the events that it describes."""
    store, adapted = Store(), dict[Node, None]()
    quads = (Quad(subject, NamedNode(predicate), value) for subject, predicate, value in graph)
    store.extend(quads if options.mappings else (Quad(s, _respelled(p), _respelled(o)) for s, p, o, _ in quads))
    for name, query in [_mapping(path) for path in options.mappings] or _adapters_for(graph):
        made = list(Graph(name, _constructed(store, query, name)))
        fresh = [(s, p, o) for s, p, o in made if options.mappings or p == RDF + "type" or p not in graph.about(s)]
        for statement in fresh:
            graph.add(*statement)
        adapted |= dict.fromkeys(subject for subject, _, _ in made)
    for event in adapted:
        _split(graph, event)


def _adapters_for(graph: Graph) -> list[tuple[str, str]]:
    present = {value.value if predicate == RDF + "type" else predicate for _, predicate, value in graph}
    return [(name, resource_text(f"queries/adapters/{name}.rq")) for name in _MARKS if _MARKS[name] & present]


def _constructed(store: Store, query: str, name: str) -> list[Statement]:
    try:
        triples: Any = store.query(query)
        return [(s, p.value, o) for s, p, o in triples if not isinstance(s, Triple) and not isinstance(o, Triple)]
    except (RuntimeError, OSError) as error:
        raise InputError(f"{name}: cannot be run: {error}") from None


def _respelled(term: Any) -> Any:
    is_old = isinstance(term, NamedNode) and term.value.startswith(_OLD_AS)
    return NamedNode(_AS + term.value.removeprefix(_OLD_AS)) if is_old else term


def _mapping(path: Path) -> tuple[str, str]:
    query = Source(str(path), path).read().decode(errors="replace")
    check_construct(query, str(path))
    return str(path), query


def _split(graph: Graph, event: Node) -> None:
    """An event has one action, party and asset, so an activity with several is an event for each combination."""
    several = {OVAL + scope: values for scope in SCOPES if len(values := graph.objects(event, OVAL + scope)) > 1}
    if not several:
        return
    statements = [(predicate, value) for predicate, values in graph.about(event).items() for value in values]
    for predicate, value in statements:
        graph.remove(event, predicate, value)
    shared = [(name, value) for name, value in statements if name not in several and name not in FOREIGN_MARKS]
    for number, picks in enumerate(product(*several.values())):
        if number >= _MOST_PARTS:
            raise graph.error(f"the activity {event} stands for more than {_MOST_PARTS} events")
        ending = ("-" if "#" in event.value else "#") + digest(" ".join(map(str, picks)), 4)
        part = NamedNode(event.value + ending) if isinstance(event, NamedNode) else BlankNode()
        for predicate, value in (*shared, *zip(several, picks, strict=True)):
            graph.add(part, predicate, value)
