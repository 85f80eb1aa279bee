"""One policy document, seen together with the other documents given."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from functools import cache, cached_property

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.errors import InputError
from oval_rdf.model.terms import LOCAL, ODRL, RDF, iris, local_iri, local_name, spells_iri
from oval_rdf.read.syntax.graph import Graph, Node, Term

RULE_PROPERTIES = ("permission", "prohibition", "obligation")
POLICY_TYPES = set(map(NamedNode, iris(ODRL, "Policy Set Offer Agreement Assertion Privacy Request Ticket")))
COMPONENTS = ("action", "target", "assignee")
ENVELOPE_LINKS = ("policy", "offer", "agreement")  # from a connector's message to its policy
LOGICAL_OPERATORS = ("and", "or", "xone", "andSequence")

_NIL = NamedNode(RDF + "nil")
_LIST_LINKS = frozenset({RDF + "first", RDF + "rest"})
STRUCTURE = (*RULE_PROPERTIES, "duty", "remedy", "consequence", "constraint", "refinement", *LOGICAL_OPERATORS)
_OPERANDS = ("leftOperand", "rightOperand", "rightOperandReference")
_CONSTRAINT_PARTS = (*_OPERANDS, "operator", *LOGICAL_OPERATORS)
_RESTRICTING = (*STRUCTURE, *_CONSTRAINT_PARTS, *COMPONENTS, "inheritFrom")
_CONSTRAINT_TYPES = {NamedNode(ODRL + "Constraint"), NamedNode(ODRL + "LogicalConstraint")}
# Their values describe something else, or they look like a term that restricts but do not.
_HARMLESS = iris(ODRL, "uid profile assigner assigneeOf assignerOf hasPolicy function partOf includedIn implies")
_HARMLESS |= iris(ODRL, "relation inheritAllowed inheritRelation") | {RDF + "type"}


def policy_nodes(graph: Graph) -> list[Node]:
    with_rules = (node for name in RULE_PROPERTIES for node, _ in graph.pairs(ODRL + name))
    typed = (node for node, kind in graph.pairs(RDF + "type") if kind in POLICY_TYPES)
    return list(dict.fromkeys([*with_rules, *typed]))


class Library:
    """All the documents given."""

    def __init__(self, graphs: Sequence[Graph]) -> None:
        self.policies = {graph: policy_nodes(graph) for graph in graphs}

    @cached_property
    def describing(self) -> dict[Term, list[Graph]]:
        found: dict[Term, list[Graph]] = {}
        for graph in self.policies:
            for node in graph.subjects():
                found.setdefault(node, []).append(graph)
        return found

    @cached_property
    def defined(self) -> dict[Graph, set[Term]]:
        """The policies of each document, and their parts."""
        links = [RDF + "first", *(ODRL + name for name in STRUCTURE)]
        parts = {graph: [value for link in links for _, value in graph.pairs(link)] for graph in self.policies}
        return {graph: {*policies, *parts[graph]} for graph, policies in self.policies.items()}


class View:
    """Other documents add to what this one says, but two that each define a rule of the same IRI stay apart.

    Merging two versions of a rule would permit combinations that neither permits.
    """

    def __init__(self, graph: Graph, library: Library | None = None) -> None:
        self.graph = graph
        self.library = library or Library([graph])
        # By predicate, what is said of a node.
        self.about = graph.about if len(self.library.policies) == 1 else cache(self._merged)

    def _merged(self, node: Term) -> Mapping[str, Collection[Term]]:
        graphs, library = self.library.describing.get(node, []), self.library
        if len(graphs) == 1:
            return graphs[0].about(node)
        if self.graph in graphs and node in library.defined[self.graph]:
            graphs = [each for each in graphs if each is self.graph or node not in library.defined[each]]
        merged: dict[str, dict[Term, None]] = {}
        for graph in graphs:
            for predicate, values in graph.about(node).items():
                merged.setdefault(predicate, {}).update(dict.fromkeys(values))
        return merged

    def objects(self, node: Term, predicate: str) -> list[Term]:
        return list(self.about(node).get(predicate, ()))

    def iris(self, node: Term, predicate: str) -> list[str]:
        """The values that are IRIs, or text that stands for one."""
        return [iri_of(each) for each in self.about(node).get(predicate, ()) if not isinstance(each, BlankNode)]

    def items(self, node: Term, predicate: str, place: str) -> list[Term]:
        """The values of a property, whether repeated or in an RDF list."""
        items: list[Term] = []
        for value in self.about(node).get(predicate, ()):
            if isinstance(value, Literal) or (value != _NIL and _LIST_LINKS.isdisjoint(self.about(value))):
                items.append(value)
            else:
                items += self._unlisted(value, place)
        return items

    def _unlisted(self, cell: Term, place: str) -> Iterator[Term]:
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
        return min(self.iris(node, ODRL + "uid"), default=None) if isinstance(node, BlankNode) else iri_of(node)

    def refuse_unknown_restrictions(self, node: Term, known: frozenset[str], place: str) -> None:
        """What is not understood may be passed over only if it cannot be meant to restrict."""
        for predicate in sorted(self.about(node).keys() - known - _HARMLESS):
            name, shown = local_name(predicate), predicate.replace(ODRL, "odrl:").replace(LOCAL, "")
            if predicate.startswith(ODRL) and name in _RESTRICTING:
                raise self.error(place, f"has {shown}, which ODRL does not allow there; ignoring it would be unsafe")
            if hidden := self._hidden_restriction(self.objects(node, predicate)):
                risk = "ignoring it could grant what it restricts"
                raise self.error(place, f"holds {hidden} under the unknown property {shown}; {risk}")
            if predicate.startswith((ODRL, LOCAL)) and (meant := get_close_matches(name, _RESTRICTING, 1, 0.82)):
                raise self.error(place, f"has the unknown property {shown}; did you mean odrl:{meant[0]}?")

    def _hidden_restriction(self, values: list[Term]) -> str | None:
        waiting, seen = list(values), set(values)
        while waiting:
            about = self.about(node := waiting.pop())
            if any(map(_is_constraint_part, about)) or _CONSTRAINT_TYPES.intersection(about.get(RDF + "type", ())):
                return "a constraint"
            if isinstance(node, BlankNode):
                if ODRL + "action" in about:
                    return "a rule"
                links = about.keys() - {ODRL + "hasPolicy"}
                fresh = {value for link in links for value in about[link]} - seen
                seen |= fresh
                waiting += fresh
        return None

    def error(self, place: str, cause: str) -> InputError:
        return self.graph.error(f"{place} {cause}")

    def warn(self, place: str, cause: str) -> None:
        self.graph.warn(f"{place} {cause}")


def _is_constraint_part(predicate: str) -> bool:
    """Operands show a constraint in any namespace."""
    return local_name(predicate) in _OPERANDS or predicate.removeprefix(ODRL) in _CONSTRAINT_PARTS


def iri_of(term: NamedNode | Literal) -> str:
    """An IRI, or the one that text stands for."""
    if isinstance(term, NamedNode):
        return term.value
    text = term.value.strip()
    with suppress(ValueError):
        return NamedNode(text).value if spells_iri(text) else local_iri(text)
    return local_iri(text)
