"""What the policy documents and the knowledge files say about the world. Never what an event says."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from oval_rdf.model.policy import Component, Operator, Scope
from oval_rdf.model.terms import LDP, ODRL, RDF, RDFS, SKOS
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

HIERARCHY_PREDICATES = frozenset(predicate for predicate, _ in _ACTIONS + _SUBKINDS)


@dataclass(frozen=True, eq=False)
class Knowledge:
    # By predicate, then subject. A blank node is an IRI that starts with "_:".
    statements: Mapping[str, Mapping[str, tuple[Value, ...]]] = field(default_factory=dict)
    reasons: bool = True  # whether hierarchies widen a rule's action, party and asset
    pods: tuple[str, ...] = ()  # origins at which an IRI that ends in a slash is a container
    _steps: dict[Steps, dict[str, list[str]]] = field(default_factory=dict)
    _reached: dict[tuple[Steps, tuple[str, ...]], frozenset[str]] = field(default_factory=dict)
    _kinds: dict[str, frozenset[str]] = field(default_factory=dict)
    _containers: dict[tuple[str, ...], tuple[str, ...]] = field(default_factory=dict)

    def about(self, predicate: str) -> Mapping[str, tuple[Value, ...]]:
        return self.statements.get(predicate, {})

    def described(self, predicate: str) -> frozenset[str]:
        """The IRIs of which it states this."""
        return frozenset(term for term in self.about(predicate) if not term.startswith("_:"))

    def members(self, scope: Scope, component: Component) -> frozenset[str]:
        """The terms that fit a rule's action, party or asset."""
        if not self.reasons:
            return frozenset(component.terms)
        return self._reach(_ACTIONS if scope == "action" else _MEMBERS, component.terms)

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
        return frozenset(self.about(LDP + "contains")).union(*(instances.get(kind, ()) for kind in _CONTAINER_TYPES))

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
