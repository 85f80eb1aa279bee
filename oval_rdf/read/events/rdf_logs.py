"""The RDF documents of one log, read together, since what is said of an event may lie in any of them."""

from collections.abc import Iterator, Sequence

from pyoxigraph import BlankNode

from oval_rdf.model.batch import Batch
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.terms import digest
from oval_rdf.model.vocabulary import Vocabulary
from oval_rdf.read.events.adapters import TIES, adapt
from oval_rdf.read.events.assembling import Assembler, IncompleteEventError, graph_groups, has_foreign_events
from oval_rdf.read.events.leftovers import account_for_others, nodes_in
from oval_rdf.read.events.statements import Groups, Part, Says
from oval_rdf.read.events.triples import Triples
from oval_rdf.read.syntax.graph import Graph, Origin, value_in
from oval_rdf.read.syntax.lines import LINE_SYNTAXES, log_base, pieces
from oval_rdf.read.syntax.rdf import read_graph
from oval_rdf.read.syntax.sources import Source


def rdf_batch(documents: Sequence[Source | Graph], vocabulary: Vocabulary, options: ReadOptions) -> Batch:
    read = [each if _is_lines(each, options) else _graph(each, options) for each in documents]
    groups, files, caveats = Groups(), dict[str, str](), list[Caveat]()
    speaking_of: list[tuple[str, set[str]]] = []  # each document, with the nodes of which it says something
    for document in read:
        found = _groups(document, vocabulary, is_alone=len(read) == 1)
        caveats += document.caveats if isinstance(document, Graph) else ()
        for subject, parts in found.items():
            groups.setdefault(subject, []).extend(parts)
            files.setdefault(subject, document.name)
        speaking_of.append((document.name, {*found, *_tied(found)}))
    if is_adapted := bool(groups and options.mappings) or has_foreign_events(groups):
        graphs = [_graph(each, options) for each in read]
        whole = _together(graphs)
        consumed = {value_in(node).data for node in adapt(whole, options)}
        groups, caveats = graph_groups(whole, vocabulary), caveats + whole.caveats
        files = {value_in(node).data: origin.file for node, origin in whole.origins.items()}
        # Blank nodes have other labels in a graph.
        for (_, nodes), graph in zip(speaking_of, graphs, strict=True):
            nodes.update(str(each) for each in graph.subjects() if isinstance(each, BlankNode))
    assembler = Assembler(groups, lambda subject: files.get(subject, read[0].name), vocabulary)
    assembler.used |= consumed if is_adapted else set()
    batch = assembler.batch()
    caveats += batch.caveats + account_for_others(assembler, vocabulary, is_adapted=is_adapted)
    telling = assembler.used | (groups.keys() - assembler.others.keys())
    for name, nodes in speaking_of:
        if nodes and nodes.isdisjoint(telling):
            raise IncompleteEventError(
                f"{name}: none of its triples is an event: nothing has oval:time and oval:action, or is a PROV-O "
                "or ActivityStreams activity. For another vocabulary, give --mapping FILE.rq"
            )
    subjects = {each for each in (*batch.subjects, *assembler.used, *_tied(groups)) if not each.startswith("_:")}
    return Batch(batch.records, list(subjects), caveats, read[0].name, batch.files if len(read) > 1 else {})


def _tied(groups: Groups) -> Iterator[str]:
    return (node for parts in groups.values() for part in parts if part.mark in TIES for node in nodes_in(part))


def _is_lines(document: Source | Graph, options: ReadOptions) -> bool:
    return isinstance(document, Source) and document.syntax() in LINE_SYNTAXES and not options.mappings


def _graph(document: Source | Graph, options: ReadOptions) -> Graph:
    return document if isinstance(document, Graph) else read_graph(document, options, log_base(document))


def _together(graphs: list[Graph]) -> Graph:
    whole = Graph(graphs[0].name)
    for graph in graphs:
        for statement in graph:
            whole.add(*statement)
        for node in graph.subjects():
            whole.origins.setdefault(node, Origin(graph.name, 0))
    return whole


def _groups(document: Source | Graph, vocabulary: Vocabulary, *, is_alone: bool) -> Groups:
    if isinstance(document, Graph):
        return graph_groups(document, vocabulary)
    groups: Groups = {}
    for data, line in pieces(document, 10_000):
        Triples(data, document.name, line, vocabulary).add_to(groups)
    return groups if is_alone else _with_own_labels(groups, document)


def _with_own_labels(groups: Groups, source: Source) -> Groups:
    """Blank node labels mean something only within their file."""
    mark = digest(source.name)

    def own(node: str) -> str:
        return node + mark if node[0] == "_" else node

    def relabelled(part: Part) -> Part:
        if isinstance(part.holds, BlankNode):
            return part._replace(holds=BlankNode(part.holds.value + mark))
        return part._replace(holds=own(part.holds)) if part.says in (Says.SCOPED, Says.NESTED) else part

    return {own(subject): list(map(relabelled, parts)) for subject, parts in groups.items()}
