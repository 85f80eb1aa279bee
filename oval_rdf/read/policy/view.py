"""Looking into a graph of policies."""

from collections.abc import Iterator
from contextlib import suppress

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.errors import InputError
from oval_rdf.model.terms import LOCAL, ODRL, OVAL, RDF, iris, local_iri, spells_iri
from oval_rdf.read.syntax.graph import Graph, Node, Term

RULE_PROPERTIES = ("permission", "prohibition", "obligation")
DUTY_PROPERTIES = ("duty", "remedy", "consequence")
POLICY_TYPES = set(map(NamedNode, iris(ODRL, "Policy Set Offer Agreement Assertion Privacy Request Ticket")))
COMPONENTS = ("action", "target", "assignee")
ENVELOPE_LINKS = ("policy", "offer", "agreement")  # from a connector's message to its policy
LOGICAL_OPERATORS = ("and", "or", "xone", "andSequence")
STRUCTURE = (*RULE_PROPERTIES, *DUTY_PROPERTIES, "constraint", "refinement", *LOGICAL_OPERATORS)
# A constraint on a policy that limits its permissions alone, as its period of validity does.
PERMISSION_CONSTRAINT = OVAL + "permissionConstraint"

_NIL = NamedNode(RDF + "nil")
_LIST_LINKS = frozenset({RDF + "first", RDF + "rest"})


def policy_nodes(graph: Graph) -> list[Node]:
    with_rules = (node for name in RULE_PROPERTIES for node, _ in graph.pairs(ODRL + name))
    typed = (node for node, kind in graph.pairs(RDF + "type") if kind in POLICY_TYPES)
    return list(dict.fromkeys([*with_rules, *typed]))


def items(graph: Graph, node: Term, predicate: str, place: str = "") -> list[Term]:
    """The values of a property, whether repeated or in an RDF list. `place` starts with the file."""
    found: list[Term] = []
    for value in graph.about(node).get(predicate, ()):
        if isinstance(value, Literal) or (value != _NIL and _LIST_LINKS.isdisjoint(graph.about(value))):
            found.append(value)
        else:
            found += _unlisted(graph, value, place or f"{graph.file_of(node)}: {shown(predicate)}")
    return found


def _unlisted(graph: Graph, cell: Term, place: str) -> Iterator[Term]:
    seen = set()
    while cell != _NIL:
        first, rest = graph.objects(cell, RDF + "first"), graph.objects(cell, RDF + "rest")
        if cell in seen or len(first) != 1 or len(rest) != 1:
            raise InputError(f"{place} holds an RDF list that is {'cyclic' if cell in seen else 'broken'}")
        seen.add(cell)
        yield first[0]
        cell = rest[0]


def iris_of(graph: Graph, node: Term, predicate: str) -> list[str]:
    """The values that are IRIs, or text that stands for one."""
    return [iri_of(each) for each in graph.about(node).get(predicate, ()) if not isinstance(each, BlankNode)]


def identifier(graph: Graph, node: Term) -> str | None:
    """The node's IRI or, if it is blank, its odrl:uid."""
    return min(iris_of(graph, node, ODRL + "uid"), default=None) if isinstance(node, BlankNode) else iri_of(node)


def iri_of(term: NamedNode | Literal) -> str:
    """An IRI, or the one that text stands for."""
    if isinstance(term, NamedNode):
        return term.value
    text = term.value.strip()
    with suppress(ValueError):
        return NamedNode(text).value if spells_iri(text) else local_iri(text)
    return local_iri(text)


def shown(iri: str) -> str:
    return iri.replace(ODRL, "odrl:").removeprefix(LOCAL)
