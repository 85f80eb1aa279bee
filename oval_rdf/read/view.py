"""One policy document, seen together with the other documents given."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.errors import InputError
from oval_rdf.model.terms import LOCAL, ODRL, RDF, local_iri, local_name, spells_iri
from oval_rdf.read.graph import Graph, Node, Term

RULE_PROPERTIES = ("permission", "prohibition", "obligation")
POLICY_TYPES = {
    NamedNode(ODRL + name)
    for name in ("Policy", "Set", "Offer", "Agreement", "Assertion", "Privacy", "Request", "Ticket")
}
ENVELOPE_LINKS = ("policy", "offer", "agreement")  # from a connector's message to its policy
LOGICAL_OPERATORS = ("and", "or", "xone", "andSequence")

_NIL = NamedNode(RDF + "nil")
_STRUCTURE = (*RULE_PROPERTIES, "duty", "remedy", "consequence", "constraint", "refinement", *LOGICAL_OPERATORS)
_CONSTRAINT_PARTS = ("leftOperand", "operator", "rightOperand", "rightOperandReference", *LOGICAL_OPERATORS)
_RESTRICTING = (*_STRUCTURE, *_CONSTRAINT_PARTS, "action", "target", "assignee", "inheritFrom")
_CONSTRAINT_TYPES = {NamedNode(ODRL + "Constraint"), NamedNode(ODRL + "LogicalConstraint")}
# Their values describe something else, or they look like a term that restricts but do not.
_HARMLESS = {
    RDF + "type",
    *(ODRL + name for name in ("uid", "profile", "assigner", "assigneeOf", "assignerOf", "hasPolicy", "function")),
    *(ODRL + name for name in ("partOf", "includedIn", "implies", "relation", "inheritAllowed", "inheritRelation")),
}


def policy_nodes(graph: Graph) -> list[Node]:
    return [
        node
        for node in graph.subjects()
        if any(graph.objects(node, ODRL + name) for name in RULE_PROPERTIES)
        or not POLICY_TYPES.isdisjoint(graph.objects(node, RDF + "type"))
    ]


class Library:
    """All the documents given."""

    def __init__(self, graphs: Sequence[Graph]) -> None:
        self.describing: dict[Term, list[Graph]] = {}
        self.policies = {graph: policy_nodes(graph) for graph in graphs}
        self.defined: dict[Graph, set[Term]] = {}
        structure = {ODRL + name for name in _STRUCTURE} | {RDF + "first"}
        for graph in graphs:
            for node in graph.subjects():
                self.describing.setdefault(node, []).append(graph)
            self.defined[graph] = {*self.policies[graph], *(value for _, p, value in graph if p in structure)}


class View:
    """Other documents add to what this one says, but two that each define a rule of the same IRI stay apart.

    Merging two versions of a rule would permit combinations that neither permits.
    """

    def __init__(self, graph: Graph, library: Library) -> None:
        self.graph = graph
        self.library = library

    def _graphs(self, node: Term) -> list[Graph]:
        graphs = self.library.describing.get(node, [])
        if len(graphs) > 1 and self.graph in graphs and node in self.library.defined[self.graph]:
            return [each for each in graphs if each is self.graph or node not in self.library.defined[each]]
        return graphs

    def objects(self, node: Term, predicate: str) -> list[Term]:
        graphs = self._graphs(node)
        if len(graphs) == 1:
            return graphs[0].objects(node, predicate)
        return list(dict.fromkeys(value for graph in graphs for value in graph.objects(node, predicate)))

    def predicates(self, node: Term) -> set[str]:
        return {predicate for graph in self._graphs(node) for predicate in graph.predicates(node)}

    def items(self, node: Term, predicate: str, place: str) -> list[Term]:
        """The values of a property, whether repeated or in an RDF list."""
        return [item for value in self.objects(node, predicate) for item in self._unlisted(value, place)]

    def _unlisted(self, cell: Term, place: str) -> Iterator[Term]:
        if cell != _NIL and not self.objects(cell, RDF + "first") and not self.objects(cell, RDF + "rest"):
            yield cell
            return
        seen = set()
        while cell != _NIL:
            first, rest = self.objects(cell, RDF + "first"), self.objects(cell, RDF + "rest")
            if cell in seen or len(first) != 1 or len(rest) != 1:
                raise self.error(place, "holds an RDF list that is " + ("cyclic" if cell in seen else "broken"))
            seen.add(cell)
            yield first[0]
            cell = rest[0]

    def identifier(self, node: Term) -> str | None:
        """The node's IRI or, if it is blank, its odrl:uid."""
        if not isinstance(node, BlankNode):
            return iri_of(node)
        uids = [iri_of(uid) for uid in self.objects(node, ODRL + "uid") if not isinstance(uid, BlankNode)]
        return min(uids, default=None)

    def refuse_unknown_restrictions(self, node: Term, known: frozenset[str], place: str) -> None:
        """What is not understood may be passed over only if it cannot be meant to restrict."""
        for predicate in sorted(self.predicates(node) - known - _HARMLESS):
            name, shown = local_name(predicate), predicate.replace(ODRL, "odrl:").replace(LOCAL, "")
            if predicate.startswith(ODRL) and name in _RESTRICTING:
                raise self.error(place, f"has {shown}, which ODRL does not allow there; ignoring it would be unsafe")
            if hidden := self._hidden_restriction(self.objects(node, predicate)):
                raise self.error(
                    place,
                    f"holds {hidden} under the unknown property {shown}; ignoring it could grant what it restricts",
                )
            if predicate.startswith((ODRL, LOCAL)) and (meant := get_close_matches(name, _RESTRICTING, 1, 0.82)):
                raise self.error(place, f"has the unknown property {shown}; did you mean odrl:{meant[0]}?")

    def _hidden_restriction(self, values: list[Term]) -> str | None:
        waiting, seen = list(values), set(values)
        while waiting:
            node = waiting.pop()
            predicates = self.predicates(node)
            if not {local_name(predicate) for predicate in predicates}.isdisjoint(
                ("leftOperand", "rightOperand", "rightOperandReference")
            ) or not predicates.isdisjoint(ODRL + name for name in _CONSTRAINT_PARTS):
                return "a constraint"
            if not _CONSTRAINT_TYPES.isdisjoint(self.objects(node, RDF + "type")):
                return "a constraint"
            if isinstance(node, BlankNode):
                if ODRL + "action" in predicates:
                    return "a rule"
                fresh = {
                    value for predicate in predicates - {ODRL + "hasPolicy"} for value in self.objects(node, predicate)
                } - seen
                seen |= fresh
                waiting += fresh
        return None

    def error(self, place: str, cause: str) -> InputError:
        return InputError(f"{self.graph.name}: {place} {cause}")

    def warn(self, place: str, cause: str) -> None:
        self.graph.warnings.append(f"{self.graph.name}: {place} {cause}")


def iri_of(term: NamedNode | Literal) -> str:
    """An IRI, or the one that text stands for."""
    if isinstance(term, NamedNode):
        return term.value
    text = term.value.strip()
    try:
        return NamedNode(text).value if spells_iri(text) else local_iri(text)
    except ValueError:
        return local_iri(text)
