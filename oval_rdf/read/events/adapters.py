"""Logs in other vocabularies become events through CONSTRUCT queries: ours in `queries/adapters`, or the user's."""

from itertools import product
from pathlib import Path
from typing import Any

from pyoxigraph import BlankNode, NamedNode, Quad, QueryTriples, Store, Triple

from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import SCOPES
from oval_rdf.model.terms import ODRL, OVAL, RDF, SOTW, digest
from oval_rdf.read.syntax.graph import Graph, Node
from oval_rdf.read.syntax.sources import Source
from oval_rdf.read.syntax.sparql import check_construct
from oval_rdf.resources import resource_text

_PROV = "http://www.w3.org/ns/prov#"
_AS = "https://www.w3.org/ns/activitystreams#"
_OLD_AS = _AS.replace("https", "http")
_QUALIFIED = ("qualifiedStart", "qualifiedEnd", "qualifiedUsage", "qualifiedAssociation")
_ACTIVITIES = ("Activity", "Read", "View", "Listen", "Create", "Update", "Add", "Delete", "Remove", "Move", "Announce")
# The properties and types that show a log to need each adapter. The first adapter that claims a node has it.
_MARKS = {
    "activitystreams": {space + name for space in (_AS, _OLD_AS) for name in ("actor", "object", *_ACTIVITIES)},
    "prov": {
        _PROV + name for name in ("Activity", "startedAtTime", "endedAtTime", "used", "wasAssociatedWith", *_QUALIFIED)
    },
    "sotw": {SOTW + "context", SOTW + "event"},
}
FOREIGN_MARKS = frozenset[str]().union(*_MARKS.values())
# How other vocabularies give what an event has as oval:party and oval:asset.
STAND_INS = dict.fromkeys((ODRL + "assignee", _PROV + "wasAssociatedWith", _AS + "actor"), "party") | dict.fromkeys(
    (ODRL + "target", _PROV + "used", _AS + "object"), "asset"
)
_MOST_PARTS = 10_000


def adapt(graph: Graph, options: ReadOptions) -> None:
    """Adds to the graph the oval: statements of the events that it describes."""
    if options.mappings:
        queries = [(str(path), _mapping(path)) for path in options.mappings]
    else:
        present = {value.value if predicate == RDF + "type" else predicate for _, predicate, value in graph}
        queries = [
            (name, resource_text(f"queries/adapters/{name}.rq")) for name, marks in _MARKS.items() if marks & present
        ]
    store = Store()
    quads = (Quad(subject, NamedNode(predicate), value) for subject, predicate, value in graph)
    store.extend(quads if options.mappings else (Quad(s, _respelled(p), _respelled(o)) for s, p, o, _ in quads))
    adapted: dict[Node, None] = {}
    for name, query in queries:
        made = Graph(name)
        try:
            triples = store.query(query)
            assert isinstance(triples, QueryTriples)
            for subject, predicate, value in triples:
                if not isinstance(subject, Triple) and not isinstance(value, Triple):
                    made.add(subject, predicate.value, value)
        except (RuntimeError, OSError) as error:
            raise InputError(f"{name}: cannot be run: {error}") from None
        for subject in made.subjects():
            for predicate in made.predicates(subject):
                if options.mappings or not graph.objects(subject, predicate) or predicate == RDF + "type":
                    for value in made.objects(subject, predicate):
                        graph.add(subject, predicate, value)
            adapted[subject] = None
    for event in adapted:
        _split(graph, event)


def _respelled(term: Any) -> Any:
    is_old = isinstance(term, NamedNode) and term.value.startswith(_OLD_AS)
    return NamedNode(_AS + term.value.removeprefix(_OLD_AS)) if is_old else term


def _mapping(path: Path) -> str:
    query = Source(str(path), path).read().decode(errors="replace")
    check_construct(query, str(path))
    return query


def _split(graph: Graph, event: Node) -> None:
    """An event has one action, party and asset, so an activity with several is an event for each combination."""
    several = {OVAL + scope: values for scope in SCOPES if len(values := graph.objects(event, OVAL + scope)) > 1}
    if not several:
        return
    statements = [
        (predicate, value) for predicate in graph.predicates(event) for value in graph.objects(event, predicate)
    ]
    for predicate, value in statements:
        graph.remove(event, predicate, value)
    shared = [
        (predicate, value)
        for predicate, value in statements
        if predicate not in several and predicate not in FOREIGN_MARKS
    ]
    for number, picks in enumerate(product(*several.values())):
        if number >= _MOST_PARTS:
            raise InputError(f"{graph.name}: the activity {event} stands for more than {_MOST_PARTS} events")
        mark = digest(" ".join(map(str, picks)), 4)
        part = (
            NamedNode(f"{event.value}{'-' if '#' in event.value else '#'}{mark}")
            if isinstance(event, NamedNode)
            else BlankNode()
        )
        for predicate, value in (*shared, *zip(several, picks, strict=True)):
            graph.add(part, predicate, value)
