"""Warnings on the rules that cannot bite, whatever the log holds."""

import re
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches

from pyoxigraph import BlankNode

from oval_rdf.model.caveats import Caveat
from oval_rdf.model.knowledge import HIERARCHY_PREDICATES, Knowledge
from oval_rdf.model.likeness import Lookalikes
from oval_rdf.model.policy import SCOPES, Component, Rule, Scope
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import LDP, LOCAL, ODRL, PREFIXES, RDF, SKOS, iris, local_name, odrl_names
from oval_rdf.model.vocabulary import Slot, Vocabulary, fold
from oval_rdf.model.wording import rule_mention, short
from oval_rdf.read.policy.dialects.names import ODRL_PROPERTIES
from oval_rdf.read.policy.view import iri_of, shown
from oval_rdf.read.syntax.graph import Graph

_COLLECTIONS = iris(ODRL, "PartyCollection AssetCollection")
_LINKS = HIERARCHY_PREDICATES | {RDF + "type"}
_DOWNWARD_LINKS = (LDP + "contains", SKOS + "narrower")
_LIKE_A_PATTERN = re.compile(r"[*{]|, |\A(?:all|any|anyone|anybody|anything|everyone|everybody|public)\Z", re.I)
_EVERYONE = {PREFIXES["foaf"] + "Agent", PREFIXES["acl"] + "AuthenticatedAgent"}
_LIKE_LINKS = {fold(local_name(each)) for each in HIERARCHY_PREDICATES}
_LIKE_LINKS |= {"ispartof", "haspart", "member", "members", "hasmember", "memberof", "ismemberof", "sameas"}


def idle_rule_caveats(rules: Rules, vocabulary: Vocabulary, graphs: Sequence[Graph]) -> list[Caveat]:
    """`graphs` are the policies' and the knowledge's."""
    prohibitions = [rule for rule in rules if rule.role == "prohibition"]
    found = [*_unknown_terms(rules, vocabulary), *_empty_collections(prohibitions, rules.knowledge)]
    found += _patterns_as_names(prohibitions, rules.knowledge)
    for iri in unknown_containers(prohibitions, rules.knowledge) if rules.knowledge.reasons else ():
        advice = "for it to cover what lies under it, give its origin with --pod"
        cause = f"a prohibition's target {iri} ends in a slash, but is not known to be a container; {advice}"
        found.append(Caveat("unknown-container", cause))
    return found + list(_unread_knowledge(rules, vocabulary, graphs))


def unknown_containers(rules: Iterable[Rule], knowledge: Knowledge) -> list[str]:
    assets = (asset for rule in rules for asset in rule.assets if asset.terms and asset.terms[0].endswith("/"))
    return [asset.terms[0] for asset in assets if not knowledge.containers("asset", asset)]


def _unknown_terms(rules: Rules, vocabulary: Vocabulary) -> Iterator[Caveat]:
    actions = {action.terms[0] for rule in rules for action in rule.actions if action.terms}
    functions = {each.left for each in rules.policies.constraints if each.is_function}
    used: dict[Slot, set[str]] = {"action": actions, "feature": vocabulary.constraints.keys() - functions}
    for slot, terms in used.items():
        standard, what = vocabulary.standard[slot], "action" if slot == "action" else "left operand"
        for iri in sorted(terms - standard):
            is_odrls = re.match(r"https?://www\.w3\.org.*/(?i:odrl)", iri.removesuffix(local_name(iri)))
            if is_odrls or iri.startswith(LOCAL):
                likeness = 0.7 if is_odrls or iri in vocabulary.prohibited else 0.8
                meant = get_close_matches(local_name(iri), odrl_names(standard), 1, likeness)
                advice = f"; did you mean odrl:{meant[0]}?" if meant else ", so a log must use just this IRI"
                if is_odrls or meant:
                    yield Caveat("unknown-term", f"the {what} {shown(iri)} is not one of ODRL's{advice}")


def _patterns_as_names(prohibitions: list[Rule], knowledge: Knowledge) -> Iterator[Caveat]:
    named = {(scope, each) for rule in prohibitions for scope, choices in rule.components for each in choices}
    for scope, name in sorted((s, c.terms[0]) for s, c in named if len(knowledge.members(s, c)) == 1):
        if name in _EVERYONE or _LIKE_A_PATTERN.search(local_name(name)):
            cause = (
                f"a prohibition's {scope} {short(name)} is one name, not a pattern or a list; to cover all, name none"
            )
            yield Caveat("doubtful-reading", cause)


def _empty_collections(prohibitions: list[Rule], knowledge: Knowledge) -> Iterator[Caveat]:
    seen: set[Component] = set()
    for rule in prohibitions:
        for scope, choices in rule.components[1:]:
            for choice in (each for each in choices if each not in seen and _is_empty(scope, each, knowledge)):
                seen.add(choice)
                advice = "give them with --knowledge" if knowledge.reasons else "--reasoning none hides them"
                cause = f"{rule_mention(rule)} names the collection {choice.terms[0]}, which has no members; {advice}"
                yield Caveat("empty-collection", cause)


def _is_empty(scope: Scope, choice: Component, knowledge: Knowledge) -> bool:
    kinds = {kind.data for term in choice.terms for kind in knowledge.about(RDF + "type").get(term, ())}
    sources = (value.data for values in knowledge.about(ODRL + "source").values() for value in values)
    is_collection = not kinds.isdisjoint(_COLLECTIONS) or any(source in choice.terms for source in sources)
    if not is_collection or knowledge.containers(scope, choice):
        return False
    return len(knowledge.members(scope, choice)) <= len(choice.terms)


def _unread_knowledge(rules: Rules, vocabulary: Vocabulary, graphs: Sequence[Graph]) -> Iterator[Caveat]:
    """Statements that would bring something under a prohibition, had they been written a little differently."""
    prohibitions = [rule for rule in rules if rule.role == "prohibition"]
    leaves = [leaf for rule in prohibitions for leaf in rule.leaves]
    excluding = [leaf for leaf in rules.policies.constraints if leaf.quantifier == "no"]
    operands = {each.data for leaf in leaves + excluding for each in leaf.operands if each.kind == "iri"}
    watched = vocabulary.prohibited.union(*(rules.knowledge.related("isA", each) for each in operands))
    named = watched.union(*(vocabulary.terms[scope] for scope in SCOPES), *vocabulary.related.values())
    terms, features = Lookalikes(watched), Lookalikes(leaf.left for leaf in leaves if leaf.scope in ("party", "asset"))
    for graph in graphs if watched or leaves else ():
        for predicate in graph.all_predicates():
            if predicate in _LINKS:
                yield from _near_ends(graph, predicate, terms, named)
            elif meant := _meant_predicate(graph, predicate, features, watched, vocabulary):
                file = graph.file_of(graph.pairs(predicate)[0][0])
                yield Caveat("near-miss", f"{file}: {shown(predicate)} is not read; did you mean {meant}?")


def _meant_predicate(
    graph: Graph, predicate: str, features: Lookalikes, watched: frozenset[str], vocabulary: Vocabulary
) -> str | None:
    if predicate in ODRL_PROPERTIES or predicate in vocabulary.constraints:
        return None
    if alike := features.elsewhere(predicate):
        return alike[0]
    is_like_link = fold(local_name(predicate)) in _LIKE_LINKS
    is_unknown = predicate.startswith(ODRL) and predicate not in vocabulary.standard["feature"]
    if (is_like_link or is_unknown) and any(end.value in watched for pair in graph.pairs(predicate) for end in pair):
        return "odrl:partOf, odrl:includedIn, rdfs:subClassOf or skos:broader"
    return None


def _near_ends(graph: Graph, predicate: str, terms: Lookalikes, named: frozenset[str]) -> Iterator[Caveat]:
    pairs = graph.pairs(predicate)
    wholes = {subject if predicate in _DOWNWARD_LINKS else value: subject for subject, value in pairs}
    for whole, subject in wholes.items():
        if isinstance(whole, BlankNode) or whole.value in named or whole.value.startswith(ODRL):
            continue
        name = iri_of(whole)
        # A class is often named like one of its members.
        if meant := terms.respelled(name) or (terms.elsewhere(name) if predicate != RDF + "type" else []):
            cause = f"{shown(predicate)} leads to {whole.value}, which is not the policy's {meant[0]}"
            yield Caveat("near-miss", f"{graph.file_of(subject)}: {cause}")
