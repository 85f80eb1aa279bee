"""What the policy documents and the knowledge files say about the world. Never what an event says."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from oval_rdf.model.policy import Component, Operator, Rule, Scope
from oval_rdf.model.terms import DCT, LDP, ODRL, OWL, RDF, RDFS, SKOS
from oval_rdf.model.urls import normal_under, normal_url, origin
from oval_rdf.model.values import Value

# A step leads from a term to a narrower one: along a predicate (True) or against it (False).
Steps = tuple[tuple[str, bool], ...]

_PARTS: Steps = ((ODRL + "partOf", False), (LDP + "contains", True))
_WHOLES: Steps = tuple((predicate, not forward) for predicate, forward in _PARTS)
_MEMBERS: Steps = (*_PARTS, (ODRL + "includedIn", False))
_ACTIONS: Steps = (*_MEMBERS, (SKOS + "exactMatch", True), (SKOS + "exactMatch", False))
_SUBKINDS: Steps = ((RDFS + "subClassOf", False), (SKOS + "broader", False), (SKOS + "narrower", True))
_INSTANCES: Steps = ((RDF + "type", False),)
_CONTAINER_TYPES = {LDP + "Container", LDP + "BasicContainer", "http://www.w3.org/ns/pim/space#Storage"}

_UNTELLING_TYPES = (ODRL, LDP, OWL, RDFS)  # any asset may be of these

HIERARCHY_PREDICATES = frozenset(predicate for predicate, _ in _ACTIONS + _SUBKINDS)


@dataclass(frozen=True, eq=False)
class Knowledge:
    # By predicate, then subject. A blank node is an IRI that starts with "_:".
    statements: Mapping[str, Mapping[str, tuple[Value, ...]]] = field(default_factory=dict)
    reasons: bool = True  # whether hierarchies widen a rule's action, party and asset
    pods: tuple[str, ...] = ()  # origins at which an IRI that ends in a slash is a container
    _steps: dict[Steps, dict[str, list[str]]] = field(default_factory=dict)
    _reached: dict[tuple[Steps, tuple[str, ...]], frozenset[str]] = field(default_factory=dict)
    _members: dict[tuple[Scope, tuple[str, ...]], frozenset[str]] = field(default_factory=dict)
    _kinds: dict[str, frozenset[str]] = field(default_factory=dict)
    _excluded: dict[tuple[str, ...], frozenset[str]] = field(default_factory=dict)
    _containers: dict[tuple[str, ...], tuple[str, ...]] = field(default_factory=dict)

    def about(self, predicate: str) -> Mapping[str, tuple[Value, ...]]:
        return self.statements.get(predicate, {})

    def joined(self, other: "Knowledge") -> "Knowledge":
        statements = {predicate: dict(about) for predicate, about in self.statements.items()}
        for predicate, about in other.statements.items():
            own = statements.setdefault(predicate, {})
            own |= {term: tuple(dict.fromkeys((*own.get(term, ()), *values))) for term, values in about.items()}
        return Knowledge(statements, self.reasons, self.pods)

    def bearing_on(self, rule: Rule) -> Hashable:
        """If this is equal for two, the rule and its duties match the same events under both."""
        found: list[Hashable] = []
        for each in rule.family():
            for scope, choice in ((scope, choice) for scope, choices in each.components for choice in choices):
                found += [self.members(scope, choice), self.of_other_kinds(choice), self.containers(scope, choice)]
            for leaf in each.leaves:
                found += [self.related(leaf.operator, x.data) for x in leaf.operands if x.kind in ("iri", "text")]
                found += [frozenset(self.about(leaf.left).items())] if leaf.scope else []
        return tuple(found)

    def described(self, predicate: str) -> frozenset[str]:
        """The IRIs of which it states this."""
        return frozenset(term for term in self.about(predicate) if not term.startswith("_:"))

    def members(self, scope: Scope, component: Component) -> frozenset[str]:
        """The terms that fit a rule's action, party or asset."""
        if not self.reasons:
            return frozenset(component.terms)
        if scope == "action":
            return self._reach(_ACTIONS, component.terms)
        if (key := (scope, component.terms)) not in self._members:
            members = self._reach(_MEMBERS, tuple(sorted({*component.terms, *self.instances(component)})))
            if scope == "asset" and self.origins:
                members = frozenset(normal_under(self.origins, each) for each in members)
            self._members[key] = members
        return self._members[key]

    def individuals(self, scope: Scope, component: Component) -> list[str]:
        """The members that are no collection or class themselves; without any, the party or asset itself."""
        members = self.members(scope, component).difference(component.terms)
        alone = (each for each in members if len(self.members(scope, Component((each,)))) == 1)
        return sorted(alone) or list(component.terms[:1])

    def instances(self, component: Component) -> frozenset[str]:
        """What a party or an asset covers as a class."""
        kinds = [self._kinds_of(term) for term in component.terms] if self.reasons else []
        return frozenset[str]().union(*kinds).difference(component.terms)

    def of_other_kinds(self, component: Component) -> frozenset[str]:
        """The assets that do not fit a target that is given only by its types."""
        if component.kinds and component.kinds not in self._excluded:
            fitting = frozenset[str]().union(*map(self._kinds_of, component.kinds))
            others = (asset for asset, kinds in self._types.items() if fitting.isdisjoint(kinds))
            self._excluded[component.kinds] = frozenset(normal_under(self.origins, each) for each in others)
        return self._excluded.get(component.kinds, frozenset())

    @cached_property
    def _types(self) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        for predicate in (DCT + "type", RDF + "type"):
            for term in self.described(predicate):
                kinds = (value.lexical for value in self.about(predicate)[term])
                if telling := {kind for kind in kinds if not kind.startswith(_UNTELLING_TYPES)}:
                    found.setdefault(term, set()).update(telling)
        return found

    @cached_property
    def origins(self) -> tuple[str, ...]:
        """Where there are containers."""
        declared = filter(None, map(origin, self._declared_containers))
        return tuple(sorted({*self.pods, *declared})) if self.reasons else ()

    def containers(self, scope: Scope, component: Component) -> tuple[str, ...]:
        """The members of an asset that cover every IRI below them."""
        if scope != "asset" or not self.reasons or not (self.pods or self._declared_containers):
            return ()
        if component.terms not in self._containers:
            self._containers[component.terms] = self._outermost_containers(self.members(scope, component))
        return self._containers[component.terms]

    def _outermost_containers(self, members: frozenset[str]) -> tuple[str, ...]:
        outermost: list[str] = []
        for term in sorted(term for term in members if term.endswith("/")):
            is_container = term in self._declared_containers or term.startswith(self.pods)
            if is_container and not (outermost and term.startswith(outermost[-1])):
                outermost.append(term)
        return tuple(outermost)

    def _kinds_of(self, term: str) -> frozenset[str]:
        """The term, what is narrower than it, and the instances of those."""
        if term not in self._kinds:
            narrower, instances = self._reach(_SUBKINDS, (term,)), self._step(_INSTANCES)
            named = {each for kind in narrower for each in instances.get(kind, ()) if not each.startswith("_:")}
            self._kinds[term] = narrower | named
        return self._kinds[term]

    def related(self, operator: Operator, operand: str) -> frozenset[str]:
        """The names that stand in for an operand under an operator, itself among them."""
        if operator in ("hasPart", "isPartOf"):
            return self._reach(_WHOLES if operator == "hasPart" else _PARTS, (operand,))
        return self._kinds_of(operand) if operator == "isA" else frozenset([operand])

    @cached_property
    def _declared_containers(self) -> frozenset[str]:
        instances = self._step(_INSTANCES)
        declared = set(self.about(LDP + "contains")).union(*(instances.get(kind, ()) for kind in _CONTAINER_TYPES))
        return frozenset(map(normal_url, declared))

    def _step(self, steps: Steps) -> dict[str, list[str]]:
        if steps not in self._steps:
            following: dict[str, list[str]] = {}
            for predicate, forward in steps:
                for subject, values in self.about(predicate).items():
                    for other in (value.data for value in values if value.kind in ("iri", "text")):
                        start, end = (subject, other) if forward else (other, subject)
                        following.setdefault(start, []).append(end)
            self._steps[steps] = following
        return self._steps[steps]

    def _reach(self, steps: Steps, starts: tuple[str, ...]) -> frozenset[str]:
        if (steps, starts) not in self._reached:
            following, reached, waiting = self._step(steps), set(starts), list(starts)
            while waiting:
                fresh = set(following.get(waiting.pop(), ())) - reached
                reached |= fresh
                waiting += fresh
            self._reached[steps, starts] = frozenset(t for t in reached if t in starts or not t.startswith("_:"))
        return self._reached[steps, starts]
