"""A log or a policy in its normal RDF form."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import count

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.inputs import each_input, graphs, opened
from oval_rdf.api.options import Checked
from oval_rdf.match.completing import completed
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.event import Record, counting_order
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import ODRL, OVAL, POLICY, RDF, XSD
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.logs import Log
from oval_rdf.read.policy import dialects
from oval_rdf.read.policy.documents import possible_policy
from oval_rdf.read.policy.reading import is_policy, read_all
from oval_rdf.read.policy.vocabulary import standard_vocabulary
from oval_rdf.read.syntax.graph import Graph, Node, Term, value_in
from oval_rdf.read.syntax.sources import Source
from oval_rdf.rewrite.whole.prepared import Preparation
from oval_rdf.write.events import lasting_name
from oval_rdf.write.graphs import describe, instant, oval, serialized, term_of

_EVENTS_PER_PIECE = 5000


def converted(
    given: object, policies: list[object], settings: Checked, syntax: str
) -> tuple[Iterable[str], list[Caveat]]:
    """The text, in pieces, and warnings."""
    options = settings.reading
    parts = opened(given, "file", options)
    document = possible_policy(parts[0], options) if len(parts) == 1 and isinstance(parts[0], Source) else None
    if document and is_policy(document, options):
        others = graphs([*policies, *each_input(settings.knowledge)], "knowledge", options)
        caveats = read_all([document.copy()], others, options).caveats
        dialects.repair(document, (*dialects.FINDING, *dialects.FOR_POLICIES), options)
        return [serialized(_normal_policy(document), syntax)], caveats
    program = Compiled(policies, settings).program if policies else None
    vocabulary = replace(program.vocabulary, keep_all=True) if program else standard_vocabulary()
    batch = Log(parts, options).whole(vocabulary)
    records = sorted(_prepared(program.rules, batch.records) if program else batch.records, key=counting_order)
    size = len(records) + 1 if syntax == "json-ld" else _EVENTS_PER_PIECE
    starts = range(0, max(len(records), 1), size)
    pieces = (serialized(event_graph(records[n : n + size], vocabulary, n), syntax) for n in starts)
    return pieces, batch.caveats


def _prepared(rules: Rules, records: Iterable[Record]) -> Iterable[Record]:
    """With all that the exported queries and shapes read."""
    preparation = Preparation(rules)
    if not (preparation.mark or any(each.name == POLICY for record in records for each in record.features)):
        return records
    return (each._replace(features=(*each.features, *preparation.features(each))) for each in completed(rules, records))


def _normal_policy(graph: Graph) -> Graph:
    numbers = count(1)
    labels = defaultdict[Node, Node](lambda: BlankNode(f"b{next(numbers)}"))
    normal = Graph(graph.name)
    normal.prefixes = graph.prefixes
    for subject, predicate, value in graph:
        node = labels[subject] if isinstance(subject, BlankNode) else subject
        normal.add(node, predicate, labels[value] if isinstance(value, BlankNode) else _operand(predicate, value))
    return normal


def _operand(predicate: str, term: Term) -> Term:
    if predicate == ODRL + "rightOperand" and isinstance(term, Literal) and term.datatype.value != XSD + "string":
        with suppress(ValueError):  # then it is on a constraint that no rule has
            value = value_in(term)
            return term_of(value) if value.kind in ("time", "day") else term
    return term


def event_graph(records: Iterable[Record], vocabulary: Vocabulary, first_number: int = 0) -> Graph:
    graph = Graph("the log")
    graph.prefixes = dict(vocabulary.prefixes)
    for number, record in enumerate(records, first_number):
        name = lasting_name(record)
        event = NamedNode(describe(graph, name, OVAL + "Event", oval(time=instant(record.time), **dict(record.terms))))
        for place, each in enumerate(sorted(record.features)):
            holder = BlankNode(f"{each.scope}{number}") if each.scope else event
            if each.scope:
                graph.add(event, f"{OVAL}{each.scope}Features", holder)
            graph.add(holder, each.name, term_of(each.value))
            if each.value.unit:
                # The bare number is for queries that know no units.
                graph.add(holder, each.name, amount := BlankNode(f"amount{number}x{place}"))
                graph.add(amount, RDF + "value", term_of(each.value))
                graph.add(amount, ODRL + "unit", Literal(each.value.unit))
    return graph
