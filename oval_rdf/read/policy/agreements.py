"""Which policies are agreements, what each is called, and when it was agreed."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from pyoxigraph import NamedNode

from oval_rdf.model.policy import Policy, Rule
from oval_rdf.model.terms import DCT, ODRL, RDF, digest, local_name
from oval_rdf.model.times import parse_time
from oval_rdf.read.policy.dialects.connectors import agreed_at, envelopes_of, stated_around
from oval_rdf.read.policy.view import identifier, iri_of
from oval_rdf.read.syntax.graph import Graph, Node, Term

_DATES = ("https://w3id.org/idsa/core/contractDate", DCT + "issued")


class Agreements:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._envelopes: Mapping[Term, list[Node]] = envelopes_of(graph)

    def _around(self, policy: Term) -> list[Node]:
        """The agreements that hold it, as a connector's do."""
        return [each for each in self._envelopes.get(policy, ()) if self._is_agreement(each)]

    def _is_agreement(self, node: Term) -> bool:
        is_typed = any(local_name(kind.value).endswith("Agreement") for kind in self._graph.objects(node, RDF + "type"))
        return is_typed or bool(stated_around(self._graph, [node], "contractSigningDate"))

    def names(self, policy: Term, own: str) -> list[str]:
        """Of each agreement that it is the policy of."""
        graph, names = self._graph, set()
        for envelope in self._around(policy):
            ids = map(iri_of, stated_around(graph, [envelope], "id"))
            names.add(identifier(graph, envelope) or min(ids, default=own))
        return sorted(names) or [own] * (NamedNode(ODRL + "Agreement") in graph.objects(policy, RDF + "type"))

    def date(self, policy: Term) -> int | None:
        inner = self._envelopes.get(policy, [])
        around = [policy, *inner, *(outer for each in inner for outer in self._envelopes.get(each, ()))]
        if (stamped := agreed_at(self._graph, around)) is not None or not self.names(policy, ""):
            return stamped
        for date in (each for predicate in _DATES for each in self._graph.objects(policy, predicate)):
            if (instant := parse_time(date.value.strip())) is None:
                raise self._graph.error(f"the agreement's date {date.value!r} is not a time; give --agreed-at", policy)
            return instant
        return None


def in_force_together(policies: Iterable[Policy]) -> tuple[Policy, ...]:
    """Each once, in an order of their own. An agreement keeps apart a rule that another policy has word for word."""
    unique: dict[str, Policy] = {}
    for each in policies:
        identity = repr((each.id, *(rule.content_key for rule in each.rules), each.permission_wins, each.agreement))
        unique[identity] = replace(each, origin=unique[identity].origin + each.origin) if identity in unique else each
    held = {(rule.content_key, policy.agreement) for policy in unique.values() for rule in policy.rules}
    holders = Counter(key for key, _ in held)
    return tuple(_with_own_keys(unique[identity], holders) for identity in sorted(unique))


def _with_own_keys(policy: Policy, holders: Mapping[str, int]) -> Policy:
    def keyed(rule: Rule, suffix: str) -> Rule:
        if rule.key == rule.content_key + suffix:
            return rule
        return replace(rule, key=rule.content_key + suffix, duties=tuple(keyed(each, suffix) for each in rule.duties))

    if not policy.agreement:
        return policy
    own = f"-{digest(policy.agreement)}"
    return replace(
        policy, rules=tuple(keyed(rule, own if holders[rule.content_key] > 1 else "") for rule in policy.rules)
    )
