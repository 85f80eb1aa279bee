"""What edited queries name beyond the policy. A log's short names and columns may mean those too."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from oval_rdf.model.clock import is_derived
from oval_rdf.model.knowledge import Knowledge
from oval_rdf.model.policy import OPERATORS, SCOPES, Component, Constraint
from oval_rdf.model.terms import ODRL, OVAL, RDF, RDFS, SKOS, XSD, spells_iri
from oval_rdf.model.values import Value
from oval_rdf.model.vocabulary import Slot, Vocabulary, is_feature, widened
from oval_rdf.rewrite.folder.listed import Listed

_STANDARD = (ODRL, OVAL, RDF, RDFS, SKOS, XSD)


def properties_of_events(query: Listed) -> set[str]:
    """The features and clock values that it reads of ?event."""
    found, is_on_event = set(), False
    for before, token, after in zip(query.tokens, query.tokens[1:], query.tokens[2:], strict=False):
        starts = before.kind == "?" and before.value == "event" and token.kind == "term"
        is_on_event = starts or (is_on_event and before.kind not in (".", "{", "}"))
        if (starts or (is_on_event and before.kind == ";" and token.kind == "term")) and after.kind != "|":
            found.add(token.value)
    return {each for each in found - {RDF + "type"} if is_feature(each) or is_derived(each)}


def with_terms_of(queries: Iterable[Listed], vocabulary: Vocabulary, knowledge: Knowledge) -> Vocabulary:
    terms: dict[Slot, set[str]] = defaultdict(set)
    operands: dict[str, set[str]] = defaultdict(set)
    for query in queries:
        features = {each for each in properties_of_events(query) if not is_derived(each)}
        for scope in (each for each in SCOPES if OVAL + each in query.terms):
            for iri in _possible_values(query, OVAL + scope, features):
                terms[scope] |= knowledge.described(iri) or knowledge.members(scope, Component((iri,)))
        for feature in features:
            operands[feature] |= set(_compared_with(query, feature)) - features
    related = {
        feature: frozenset[str]().union(*(knowledge.related(each, iri) for each in OPERATORS for iri in iris))
        for feature, iris in operands.items()
    }
    # Values are read as the operands that they are compared with.
    constraints = {
        feature: tuple(Constraint(None, feature, "eq", (Value("iri", iri),)) for iri in sorted(iris))
        for feature, iris in operands.items()
    }
    terms["feature"] = set(operands)
    return widened(
        vocabulary, Vocabulary({slot: frozenset(iris) for slot, iris in terms.items()}, constraints, related)
    )


def _compared_with(query: Listed, feature: str) -> Iterator[str]:
    """The IRIs that follow the feature itself, or a variable that holds its value, up to the end of that test."""
    is_near = False
    for token in query.tokens:
        is_value = token.kind == "?" and query.bound.get(token.value) == feature
        if is_value or token.kind in ("?", ".", ";", ")", "}"):
            is_near = is_value
        elif token.kind == "term":
            yield from [token.value] if is_near and _is_of_the_user(token.value) else ()
            is_near = is_near or token.value == feature


def _is_of_the_user(term: str) -> bool:
    return spells_iri(term) and not term.startswith(_STANDARD)


def _possible_values(query: Listed, about: str, features: set[str]) -> Iterator[str]:
    """All its IRIs, but for those in the lists of other properties."""
    listed = (term for each in query.listings if each.place.about in (about, "") for term in each.members)
    return filter(_is_of_the_user, {*listed, *query.outside_lists} - features)
