"""Logs in other vocabularies become events through CONSTRUCT queries: ours in `queries/adapters`, or the user's."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from pyoxigraph import BlankNode, NamedNode, Quad, Store, Triple

from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import SCOPES
from oval_rdf.model.terms import ODRL, OVAL, RDF, SOTW, digest, iris
from oval_rdf.read.events.mappings import account_for_records, mapping_at, matched_nodes
from oval_rdf.read.syntax.graph import Graph, Node, Statement, Term
from oval_rdf.resources import resource_text

PROV = "http://www.w3.org/ns/prov#"
AS = "https://www.w3.org/ns/activitystreams#"
_OLD_AS = AS.replace("https", "http")
_OF_ACTIVITIES = "actor object Activity Read View Listen Create Update Add Delete Remove Move Announce"
# The properties and types that show a log to need each adapter. The first adapter that claims a node has it.
_MARKS = {
    "activitystreams": iris(AS, _OF_ACTIVITIES) | iris(_OLD_AS, _OF_ACTIVITIES),
    "prov": iris(PROV, "Activity startedAtTime endedAtTime used wasAssociatedWith")
    | iris(PROV, "qualifiedStart qualifiedEnd qualifiedUsage qualifiedAssociation"),
    "sotw": iris(SOTW, "context event"),
}
FOREIGN_MARKS = frozenset[str]().union(*_MARKS.values())
# How other vocabularies give what an event has as oval:party and oval:asset.
STAND_INS = dict.fromkeys((ODRL + "assignee", PROV + "wasAssociatedWith", AS + "actor"), "party")
STAND_INS |= dict.fromkeys((ODRL + "target", PROV + "used", AS + "object"), "asset")
# Through these, what is said of an activity may stand under another subject, and so in another file.
TIES = iris(PROV, "wasGeneratedBy wasInvalidatedBy activity hadActivity generated invalidated")
TIES |= iris(PROV, "qualifiedUsage qualifiedAssociation qualifiedStart qualifiedEnd")
TIES |= iris(PROV, "qualifiedGeneration qualifiedInvalidation qualifiedDelegation")
_MOST_PARTS = 10_000


def adapt(graph: Graph, options: ReadOptions) -> set[Term]:
    """Adds to the graph the oval: statements of the events that it describes. Returns the nodes that they came from."""
    store, adapted = Store(), dict[Node, None]()
    quads = (Quad(subject, NamedNode(predicate), value) for subject, predicate, value in graph)
    store.extend(quads if options.mappings else (Quad(s, _respelled(p), _respelled(o)) for s, p, o, _ in quads))
    mappings = {str(path): mapping_at(path) for path in options.mappings}
    made = [Graph(name, _constructed(store, query, name)) for name, query in mappings.items() or _adapters_for(graph)]
    consumed = _account_for_mappings(graph, store, list(mappings.values()), made) if mappings else set[Term]()
    for each in made:
        for statement in [(s, p, o) for s, p, o in each if mappings or p == RDF + "type" or p not in graph.about(s)]:
            graph.add(*statement)
        adapted |= dict.fromkeys(node for node in each.subjects() if OVAL + "of" not in each.about(node))
    for event in adapted:
        consumed |= {event, *(each for tie in TIES for each in graph.objects(event, tie))}
        _report_principals(graph, event)
        _split(graph, event)
    return consumed


def _account_for_mappings(graph: Graph, store: Store, queries: list[str], made: list[Graph]) -> set[Term]:
    found = [matched_nodes(store, query, graph) for query in queries]
    matched = set[Term]().union(*(nodes for nodes, _ in found))
    for query, (_, likely), events in zip(queries, found, made, strict=True):
        records = {event for event, _ in events.pairs(OVAL + "action") if graph.about(event)}
        matched |= records
        matched.update(account_for_records(graph, query, matched, set[Term](records) or likely))
    return matched


def _report_principals(graph: Graph, event: Node) -> None:
    parties = graph.objects(event, OVAL + "party")
    for party in parties:
        for principal in (each for each in graph.objects(party, PROV + "actedOnBehalfOf") if each not in parties):
            cause = (
                f"{party.value} acts on behalf of {principal.value}, but in no named activity, so it alone is judged"
            )
            graph.caveats.append(Caveat("unread-statement", f"{graph.file_of(party)}: {cause}"))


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
    return NamedNode(AS + term.value.removeprefix(_OLD_AS)) if is_old else term


def _split(graph: Graph, event: Node) -> None:
    """An event has one time, action, party and asset, so an activity with several is an event for each combination."""
    times: dict[Term, list[Term]] = {}
    for timed in graph.objects(event, OVAL + "timed"):
        times.setdefault(graph.objects(timed, OVAL + "of")[0], []).extend(graph.objects(timed, OVAL + "at"))
        graph.remove(event, OVAL + "timed", timed)
        for name in ("of", "at"):
            graph.remove(timed, OVAL + name, graph.objects(timed, OVAL + name)[0])  # type: ignore[arg-type]
    several = {OVAL + scope: values for scope in SCOPES if len(values := graph.objects(event, OVAL + scope)) > 1}
    if not several and not times:
        return
    statements = [(predicate, value) for predicate, values in graph.about(event).items() for value in values]
    for predicate, value in statements:
        graph.remove(event, predicate, value)
    shared = [(name, value) for name, value in statements if name not in several and name not in FOREIGN_MARKS]
    for number, (picks, marks) in enumerate(_combinations(several, dict(shared), times)):
        if number >= _MOST_PARTS:
            raise graph.error(f"the activity {event} stands for more than {_MOST_PARTS} events", event)
        ending = ("-" if "#" in event.value else "#") + digest(" ".join(map(str, marks)), 4) if marks else ""
        part = NamedNode(event.value + ending) if isinstance(event, NamedNode) else BlankNode()
        for predicate, value in (*(each for each in shared if each[0] not in picks), *picks.items()):
            graph.add(part, predicate, value)
        if event in graph.origins:
            graph.origins[part] = graph.origins[event]


def _combinations(
    several: dict[str, list[Term]], shared: dict[str, Term], times: dict[Term, list[Term]]
) -> Iterator[tuple[dict[str, Term], list[Term]]]:
    """What each event has of its own, and what tells it from the others."""
    for terms in product(*several.values()):
        picks = dict(zip(several, terms, strict=True))
        asset = (shared | picks).get(OVAL + "asset")
        own_times = list(dict.fromkeys(times.get(asset, ()))) if asset else []
        if not own_times:
            yield picks, list(terms)
        for time in own_times:
            yield picks | {OVAL + "time": time}, [*terms, time] if len(own_times) > 1 else list(terms)
