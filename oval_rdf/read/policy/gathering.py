"""The documents given, as one graph, so that it makes no odds how a policy is split over files.

Only two versions of one rule or policy stay apart: merged, they would permit combinations that neither permits.
"""

from collections.abc import Callable, Sequence

from pyoxigraph import BlankNode, NamedNode

from oval_rdf.model.caveats import Caveat
from oval_rdf.model.terms import DCT, LOCAL, ODRL, RDF, iris
from oval_rdf.read.policy.dialects.connectors import DISTRIBUTION
from oval_rdf.read.policy.view import COMPONENTS, POLICY_TYPES, RULE_PROPERTIES, STRUCTURE, policy_nodes
from oval_rdf.read.syntax.graph import Graph, Node, Origin, Term

_RULE_LINKS = {ODRL + name for name in RULE_PROPERTIES}
_DEFINING = {ODRL + name for name in (*STRUCTURE, *COMPONENTS, "leftOperand")}
_DOWNWARDS = _DEFINING | iris(ODRL, "rightOperandReference assigner") | iris(RDF, "first rest")
_TO_POLICIES = iris(ODRL, "hasPolicy assigneeOf") | iris(DCT, "license rights accessRights")

AreVersions = Callable[[Node, Graph, Graph], bool]


def merged(graphs: Sequence[Graph], are_versions: AreVersions) -> tuple[Graph, list[list[Node]]]:
    """With the policies of each graph. A later version becomes a blank node, with its IRI as odrl:uid."""
    if len(graphs) == 1:
        graphs[0].origins = {node: Origin(graphs[0].name, n) for n, node in enumerate(graphs[0].subjects())}
        return graphs[0], [policy_nodes(graphs[0])]
    whole, policies = Graph(graphs[0].name), []
    defined = {graph: _defined(graph) for graph in graphs}
    definers: dict[Node, list[Graph]] = {}
    versions: list[tuple[Node, Node]] = []
    for graph in graphs:
        apart: dict[Term, Node] = {}
        for node in defined[graph]:
            earlier = definers.setdefault(node, [])
            if any(are_versions(node, each, graph) for each in earlier):
                apart[node] = BlankNode()
                versions.append((node, apart[node]))
            else:
                earlier.append(graph)
        for number, node in enumerate(graph.subjects()):
            whole.origins.setdefault(apart.get(node, node), Origin(graph.name, number))
        for subject, predicate, value in graph:
            whole.add(apart.get(subject, subject), predicate, apart.get(value, value))
        whole.prefixes = graph.prefixes | whole.prefixes
        whole.vocabularies |= graph.vocabularies
        whole.caveats += graph.caveats
        policies.append([apart.get(node, node) for node in policy_nodes(graph)])
    for node, version in versions:
        whole.add(version, ODRL + "uid", node)
        for graph in (graph for graph in graphs if node not in defined[graph]):
            _copy(graph, node, whole, version)
    return whole, policies


def _defined(graph: Graph) -> set[Node]:
    """The policies that have names, and those of their parts that it both links to and describes."""
    links = [RDF + "first", *(ODRL + name for name in STRUCTURE)]
    parts = (value for link in links for _, value in graph.pairs(link) if not _DEFINING.isdisjoint(graph.about(value)))
    return {node for node in (*policy_nodes(graph), *parts) if isinstance(node, NamedNode)}


def _copy(graph: Graph, node: Term, into: Graph, subject: Node) -> None:
    for predicate, values in graph.about(node).items():
        for value in values:
            into.add(subject, predicate, value)


def are_versions(node: Node, first: Graph, second: Graph) -> bool:
    """Whether two files each give the whole of a rule or policy, rather than a part each."""
    one, other = first.about(node), second.about(node)
    in_both = one.keys() & other.keys()
    if _RULE_LINKS.isdisjoint(one) or _RULE_LINKS.isdisjoint(other):
        said = [
            {p: {x for x in values if not isinstance(x, BlankNode)} for p, values in a.items()} for a in (one, other)
        ]
        are_wholes = not _DEFINING.isdisjoint(in_both)
        if are_wholes and said[0] != said[1] and not node.value.startswith(LOCAL):
            _warn_of_versions(node, first, second)
        return are_wholes
    if node.value.startswith(LOCAL):
        return True  # a relative IRI, such as <#policy>
    differing = {predicate for predicate in in_both if set(one[predicate]) != set(other[predicate])}
    are_typed = all(POLICY_TYPES.intersection(each.get(RDF + "type", ())) for each in (one, other))
    deciding = {ODRL + name for name in (*COMPONENTS, *(("constraint", "duty") if are_typed else ()))}
    if differing & deciding:
        _warn_of_versions(node, first, second)
    return bool(differing & deciding)


def _warn_of_versions(node: Node, first: Graph, second: Graph) -> None:
    cause = f"{node.value} is also in {first.name}, with other terms; the two are kept apart"
    second.caveats.append(Caveat("doubtful-reading", f"{second.name}: {cause}"))


def add_from_knowledge(whole: Graph, knowledge: Sequence[Graph]) -> None:
    """What the knowledge says of the policies' parts, and of what has these policies."""
    if not knowledge:
        return
    policies: set[Term] = set(policy_nodes(whole))
    policies |= {uid for policy in policies for uid in whole.objects(policy, ODRL + "uid")}
    waiting = [*policies, *(value for link in _DOWNWARDS for _, value in whole.pairs(link))]
    for graph in knowledge:
        for link in _TO_POLICIES:
            waiting += [holder for holder, held in graph.pairs(link) if held in policies or isinstance(held, BlankNode)]
        for dataset, distribution in graph.pairs(DISTRIBUTION):
            if not _TO_POLICIES.isdisjoint(graph.about(distribution)):
                whole.add(dataset, DISTRIBUTION, distribution)
    seen = set(waiting)
    for node in (waiting := list(dict.fromkeys(waiting))):
        for graph in (graph for graph in knowledge if graph.about(node)):
            whole.origins.setdefault(node, Origin(graph.name, node.value))
            _copy(graph, node, whole, node)  # type: ignore[arg-type]
            for predicate, values in graph.about(node).items():
                fresh = [each for each in values if predicate in _DOWNWARDS or isinstance(each, BlankNode)]
                waiting += [each for each in fresh if each not in seen]
                seen.update(fresh)
