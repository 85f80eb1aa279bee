"""Profiles in RDF, ours in `vocab/profiles/` and the user's, to one `Profile`. docs/profiles.md has their terms."""

import re
from collections.abc import Iterator, Sequence
from functools import cache

from pyoxigraph import BlankNode, Literal, NamedNode, RdfFormat, parse

from oval_rdf.model.knowledge import HIERARCHY_PREDICATES
from oval_rdf.model.policy import SCOPES, Definition, Operator
from oval_rdf.model.profile import ANYONE, ANYTHING, DefinedOperator, Hierarchy, Profile, Restriction, word
from oval_rdf.model.terms import DATE_TIME, ODRL, OVAL, RDF, iris, local_name
from oval_rdf.read.syntax.expressions import expression_tokens
from oval_rdf.read.syntax.graph import Graph, Node, Term
from oval_rdf.resources import resource_names, resource_text

_TERMS = iris(OVAL, "alias appliesWith caution describing expression harmless listsActionsOf negates property reads")
_TERMS |= iris(OVAL, "sameNamespace takesLists") | iris(ODRL, "leftOperand operator") | {RDF + "type"}
_NEGATABLE: dict[str, Operator] = {ODRL + "isA": "isA", ODRL + "isAnyOf": "isAnyOf", ODRL + "eq": "eq"}
_RULE_LINKS = iris(ODRL, "permission prohibition obligation duty")
_OF_EVERY_EVENT = {"time": DATE_TIME} | {scope: scope for scope in SCOPES}


def read_profiles(own: Sequence[Graph]) -> Profile:
    """The user's come after ours, and so win."""
    if not own:
        return _bundled_profile()
    profile = _profile_of([*_bundled(), *own])
    for graph in own:
        _refuse_unread(graph, profile)
    return profile


@cache
def _bundled_profile() -> Profile:
    return _profile_of(_bundled())


@cache
def first_release_profile() -> Profile:
    return _profile_of([_parsed("vocab/profiles/spellings.ttl")])


def _bundled() -> list[Graph]:
    return [_parsed(name) for name in resource_names("vocab/profiles")]


def _parsed(name: str) -> Graph:
    quads = parse(resource_text(name), RdfFormat.TURTLE)
    return Graph(name, ((quad.subject, quad.predicate.value, quad.object) for quad in quads))


def _refuse_unread(graph: Graph, profile: Profile) -> None:
    if not graph.all_predicates():
        raise graph.error("is given as a profile, but is empty")
    for predicate in sorted(set(graph.all_predicates()) - _TERMS - HIERARCHY_PREDICATES - profile.harmless):
        known = ", ".join(f"oval:{local_name(each)}" for each in sorted(_TERMS) if each.startswith(OVAL))
        raise graph.error(f"has {predicate}, which means nothing in a profile; it may have {known}")


def _profile_of(graphs: Sequence[Graph]) -> Profile:
    profile = Profile()
    for graph in graphs:
        for variant in (graph, *_in_other_namespaces(graph)):
            _ProfileReader(variant, profile).read()
    for table in (profile.aliases, profile.words):
        for alias, term in table.items():
            seen = {term}
            while (term := profile.aliases.get(term, term)) not in seen:
                seen.add(term)
            table[alias] = term
    return profile


def _in_other_namespaces(graph: Graph) -> Iterator[Graph]:
    for namespace, other in graph.pairs(OVAL + "sameNamespace"):
        statements = ((_moved(s, namespace, other), p, _moved(o, namespace, other)) for s, p, o in graph)
        variant = Graph(graph.name, statements)  # type: ignore[arg-type]
        variant.prefixes = graph.prefixes
        yield variant


def _moved(term: Term, namespace: Term, other: Term) -> Term:
    is_within = isinstance(term, NamedNode) and term.value.startswith(namespace.value)
    return NamedNode(other.value + term.value.removeprefix(namespace.value)) if is_within else term


class _ProfileReader:
    def __init__(self, graph: Graph, profile: Profile) -> None:
        self._graph = graph
        self._profile = profile

    def read(self) -> None:
        graph, profile = self._graph, self._profile
        profile.names.update(node.value for node, kind in graph.pairs(RDF + "type") if kind.value == OVAL + "Profile")
        for term, alias in graph.pairs(OVAL + "alias"):
            if alias.value in (ANYONE, ANYTHING):
                raise graph.error(f"has {alias} as an alias of {term}; write it the other way round")
            table = profile.words if isinstance(alias, Literal) else profile.aliases
            table[self._name(alias)] = self._iri(term, "what has an oval:alias")
        profile.harmless.update(map(self._name, self._values("harmless")))
        profile.listing.update(map(self._name, self._values("takesLists")))
        profile.describing.extend(self._iri(each, "oval:describing") for each in self._values("describing"))
        profile.cautions.update((term.value, text.value) for term, text in graph.pairs(OVAL + "caution"))
        for node, name in graph.pairs(OVAL + "property"):
            profile.restrictions[self._name(name)] = self._restriction(node, name)
        for name, link in graph.pairs(OVAL + "listsActionsOf"):
            if link.value not in _RULE_LINKS:
                raise graph.error(f"{name} must list the actions of odrl:permission, prohibition, obligation or duty")
            profile.action_lists[name.value] = link.value
        for node in dict.fromkeys(node for name in ("expression", "negates") for node, _ in graph.pairs(OVAL + name)):
            self._define(node)
        self._add_hierarchy()

    def _values(self, name: str) -> list[Term]:
        return [value for _, value in self._graph.pairs(OVAL + name)]

    def _iri(self, term: Term, what: str) -> str:
        if not isinstance(term, NamedNode):
            raise self._graph.error(f"{what} must be an IRI, not {term}")
        return term.value

    def _name(self, term: Term) -> str:
        if isinstance(term, BlankNode):
            raise self._graph.error("names a term with a blank node or a list; give IRIs or words, with commas between")
        return word(term.value) if isinstance(term, Literal) else term.value

    def _restriction(self, node: Node, name: Term) -> Restriction:
        lefts, operators = (self._graph.objects(node, ODRL + part) for part in ("leftOperand", "operator"))
        if len(operators) != 1 or len(lefts) > 1:
            raise self._graph.error(f"the oval:property {name} needs one odrl:operator, and at most one left operand")
        left = self._iri(lefts[0], "odrl:leftOperand") if lefts else None
        return Restriction(left, self._iri(operators[0], "odrl:operator"))

    def _define(self, node: Node) -> None:
        graph, iri = self._graph, self._iri(node, "what is defined")
        kinds = {kind.value for kind in graph.objects(node, RDF + "type")} & iris(ODRL, "Operator LeftOperand")
        texts, negated = graph.objects(node, OVAL + "expression"), graph.objects(node, OVAL + "negates")
        if len(kinds) != 1 or len(texts + negated) != 1:
            raise graph.error(f"{iri} must be an odrl:Operator or an odrl:LeftOperand, and have one definition")
        if negated:
            if negated[0].value not in _NEGATABLE or ODRL + "Operator" not in kinds:
                raise graph.error(f"{iri} must be an operator that negates odrl:isA, odrl:isAnyOf or odrl:eq")
            self._profile.operators[iri] = DefinedOperator(_NEGATABLE[negated[0].value], Definition(iri))
        elif ODRL + "Operator" in kinds:
            tokens = self._tokens(iri, texts[0], {"value", "operand"})
            self._profile.operators[iri] = DefinedOperator("eq", Definition(iri, tokens))
        else:
            features = (self._iri(each, "oval:reads") for each in graph.objects(node, OVAL + "reads"))
            aspects = _OF_EVERY_EVENT | {re.sub(r"\W", "_", local_name(each)): each for each in features}
            tokens = self._tokens(iri, texts[0], set(aspects))
            inputs = tuple((f"?{name}", aspect) for name, aspect in sorted(aspects.items()) if f"?{name}" in tokens)
            self._profile.left_operands[iri] = Definition(iri, tokens, inputs)

    def _tokens(self, iri: str, text: Term, variables: set[str]) -> tuple[str, ...]:
        try:
            return expression_tokens(text.value, self._graph.prefixes, variables)
        except ValueError as error:
            raise self._graph.error(f"the expression of {iri} cannot be used: {error}") from None

    def _add_hierarchy(self) -> None:
        pairs = (
            (predicate, pair) for predicate in sorted(HIERARCHY_PREDICATES) for pair in self._graph.pairs(predicate)
        )
        statements = tuple((self._iri(s, p), p, self._iri(o, p)) for p, (s, o) in pairs)
        if statements:
            signs = tuple(each.value for each in self._values("appliesWith"))
            self._profile.hierarchies.append(Hierarchy(signs, statements))
