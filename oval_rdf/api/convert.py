"""A log or a policy in its normal RDF form."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import count

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.inputs import each_input, graphs, opened
from oval_rdf.api.options import Checked
from oval_rdf.model.event import Record
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import ODRL, OVAL, XSD
from oval_rdf.model.values import from_literal
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.logs import Log
from oval_rdf.read.policy.dialects import repair_policies
from oval_rdf.read.policy.documents import read_document
from oval_rdf.read.policy.policies import read_policies
from oval_rdf.read.policy.view import policy_nodes
from oval_rdf.read.policy.vocabulary import standard_vocabulary
from oval_rdf.read.syntax.graph import Graph, Node, Term
from oval_rdf.read.syntax.sources import Source
from oval_rdf.write.graphs import describe, instant, serialized, term_of

_LARGEST_POLICY = 32 * 2**20
_EVENTS_PER_PIECE = 5000


def converted(given: object, policies: list[object], settings: Checked, syntax: str) -> tuple[Iterable[str], list[str]]:
    """The text, in pieces, and warnings."""
    options = settings.reading
    parts = opened(given, "file", options)
    if len(parts) == 1 and isinstance(source := parts[0], Source) and (policy := _as_policy(source, options)):
        read_policies([policy], graphs([*policies, *each_input(settings.knowledge)], "knowledge", options))
        return [serialized(_normal_policy(policy), syntax)], policy.warnings
    vocabulary = standard_vocabulary()
    if policies:
        vocabulary = replace(Compiled(policies, settings).program.vocabulary, keep_all=True)
    batch = Log(parts, options).whole(vocabulary)
    records = sorted(batch.records, key=lambda record: (record.time, record.id))
    size = len(records) + 1 if syntax == "json-ld" else _EVENTS_PER_PIECE
    starts = range(0, max(len(records), 1), size)
    pieces = (serialized(event_graph(records[n : n + size], vocabulary, n), syntax) for n in starts)
    return pieces, list(dict.fromkeys(batch.warnings))


def _as_policy(source: Source, options: ReadOptions) -> Graph | None:
    if source.syntax() in ("table", "jsonl") or source.size > _LARGEST_POLICY:
        return None
    graph = read_document(source, options)
    if graph.pairs(OVAL + "action"):
        return None
    repair_policies(graph, options)
    return graph if policy_nodes(graph) else None


def _normal_policy(graph: Graph) -> Graph:
    normal, numbers = Graph(graph.name), count(1)
    normal.prefixes = graph.prefixes
    labels: dict[BlankNode, BlankNode] = {}

    def relabelled(node: Node) -> Node:
        if isinstance(node, BlankNode) and node not in labels:
            labels[node] = BlankNode(f"b{next(numbers)}")
        return labels[node] if isinstance(node, BlankNode) else node

    for subject, predicate, value in graph:
        normal.add(
            relabelled(subject),
            predicate,
            _operand(predicate, value) if isinstance(value, Literal) else relabelled(value),
        )
    return normal


def _operand(predicate: str, literal: Literal) -> Term:
    if predicate != ODRL + "rightOperand" or literal.datatype.value == XSD + "string":
        return literal
    try:
        value = from_literal(literal.value, literal.datatype.value)
    except ValueError:
        return literal  # it is on a constraint that no rule has
    return term_of(value) if value.kind in ("time", "day") else literal


def event_graph(records: Iterable[Record], vocabulary: Vocabulary, first_number: int = 0) -> Graph:
    graph = Graph("the log")
    graph.prefixes = dict(vocabulary.prefixes)
    for number, record in enumerate(records, first_number):
        # With this ending the IRI counts as a name, so that the event is known again if it is delivered twice.
        name = f"{record.id}:named" if record.anonymous else record.id
        about = {OVAL + scope: getattr(record, scope) for scope in ("action", "party", "asset")}
        event = NamedNode(describe(graph, name, OVAL + "Event", {OVAL + "time": instant(record.time)} | about))
        for each in sorted(record.features, key=lambda feature: feature.turtle):
            holder = BlankNode(f"{each.scope}{number}") if each.scope else event
            if each.scope:
                graph.add(event, f"{OVAL}{each.scope}Features", holder)
            graph.add(holder, each.name, term_of(each.value))
    return graph
