"""Clean ODRL graphs to the policy model: inheritance, policy-level properties, and names for anonymous rules."""

from collections.abc import Sequence
from functools import cached_property

from pyoxigraph import BlankNode, Literal, NamedNode

from oval_rdf.model.canonical import component_text, rule_text
from oval_rdf.model.policy import Component, Policy, PolicySet, Role, Rule, Scope, leaves, mentions_count
from oval_rdf.model.terms import COUNT, DCT, LDP, LOCAL, MINTED, ODRL, RDF, RDFS, digest, local_name
from oval_rdf.read import limits
from oval_rdf.read.policy.constraints import ConstraintReader, Sharing
from oval_rdf.read.policy.dialects.repairs import DIALECTS
from oval_rdf.read.policy.view import Library, View, iri_of
from oval_rdf.read.policy.vocabulary import standard_vocabulary
from oval_rdf.read.syntax.graph import Graph, Term

_TOP_ROLES: tuple[Role, ...] = ("permission", "prohibition", "obligation")
_DUTY_ROLE: dict[Role, Role] = {"permission": "duty", "prohibition": "remedy"}
_DUTY_ROLE |= {"obligation": "consequence", "duty": "consequence"}
_PROPERTY: dict[Scope, str] = {"action": ODRL + "action", "party": ODRL + "assignee", "asset": ODRL + "target"}
_SHARED = frozenset({*_PROPERTY.values(), ODRL + "constraint"})
_ON_POLICY = _SHARED | {ODRL + name for name in (*_TOP_ROLES, "inheritFrom", "conflict")}
_ON_RULE = _SHARED | {ODRL + role for role in _DUTY_ROLE.values()}
_ON_COMPONENT = frozenset({RDF + "value", ODRL + "source", ODRL + "refinement", LDP + "contains"})
_RULE_TYPES = {NamedNode(ODRL + name) for name in ("Permission", "Prohibition", "Duty")}

_Level = tuple[View, Term]  # a policy or a rule, in the document that states it


def read_policies(graphs: Sequence[Graph], knowledge: Sequence[Graph] = (), *, asks: bool = False) -> PolicySet:
    """Parents and referenced values may lie in `knowledge`. Warnings go to the graphs. `asks`: it is a request."""
    return _Reader(graphs, knowledge, asks=asks).read()


class _Reader:
    def __init__(self, graphs: Sequence[Graph], knowledge: Sequence[Graph], *, asks: bool) -> None:
        self._asks = asks
        self._graphs = graphs
        self._library = Library([*graphs, *knowledge])
        self._views = {graph: View(graph, self._library) for graph in self._library.policies}
        self._lineages: dict[_Level, list[_Level]] = {}
        self._rules: dict[str, Rule] = {}
        self._read_nodes: set[Term] = set()
        self._policy_nodes = set[Term]().union(*self._library.policies.values())
        self._sizes: dict[tuple[Term, Role], int] = {}
        self._sharing = Sharing(self._count_rules())

    def read(self) -> PolicySet:
        policies = [self._policy(self._views[g], node) for g in self._graphs for node in self._library.policies[g]]
        for graph in self._graphs:
            if not self._library.policies[graph] and not (policies and self._read_nodes & set(graph.subjects())):
                raise graph.error(
                    "holds no ODRL policy: nothing in it has an odrl:permission, odrl:prohibition or "
                    "odrl:obligation, or is an odrl:Set, odrl:Offer or odrl:Agreement"
                )
            for node, kind in graph.pairs(RDF + "type"):
                if kind in _RULE_TYPES and node not in self._read_nodes:
                    place = _place(self._views[graph], node, local_name(kind.value).lower())
                    self._views[graph].warn(place, "belongs to no policy, so it has no effect")
        unique = {(each.id, *(rule.key for rule in each.rules), each.permission_wins): each for each in policies}
        return PolicySet(tuple(unique[key] for key in sorted(unique, key=repr)))

    def _count_rules(self) -> int:
        """Too many are refused before any is read, which takes much longer."""
        total = 0
        for graph in self._graphs:
            for node in self._library.policies[graph]:
                for view, policy in self._lineage((self._views[graph], node), ()):
                    total += sum(self._rules_under(view, policy, role) for role in _TOP_ROLES)
            if total > limits.RULES:
                raise self._views[graph].error("the policies", f"have more than the limit of {limits.RULES} rules")
        return total

    def _rules_under(self, view: View, node: Term, role: Role | None) -> int:
        if role is None or ODRL + role not in view.about(node):
            return 0
        if (node, role) not in self._sizes:
            rules = view.items(node, ODRL + role, _place(view, node, "policy" if role in _TOP_ROLES else "rule"))
            self._sizes[node, role] = sum(1 + self._rules_under(view, each, _DUTY_ROLE.get(role)) for each in rules)
        return self._sizes[node, role]

    def _policy(self, view: View, node: Term) -> Policy:
        lineage = self._lineage((view, node), ())
        rules = {}
        for owner_view, owner in lineage:
            policies = tuple(dict.fromkeys([*self._lineage((owner_view, owner), ()), *lineage]))
            for role in _TOP_ROLES:
                for rule_node in owner_view.items(owner, ODRL + role, _place(owner_view, owner, "policy")):
                    rule = _identified(self._rule(role, owner_view, rule_node, policies), "", "")
                    rules[rule.key] = self._rules.setdefault(rule.key, rule)
        ordered = tuple(sorted(rules.values(), key=lambda rule: (_TOP_ROLES.index(rule.role), rule.id, rule.key)))
        stating = ((its_view, level) for its_view, level in lineage if ODRL + "conflict" in its_view.about(level))
        nearest_view, nearest = next(stating, (view, node))
        conflict = set(nearest_view.iris(nearest, ODRL + "conflict"))
        place = _place(view, node, "policy")
        if ODRL + "invalid" in conflict:
            view.warn(place, "states odrl:conflict odrl:invalid; ODRL would void it, but here prohibitions win")
        elif unknown := conflict - {ODRL + "perm", ODRL + "prohibit"}:
            view.warn(place, f"states the unknown conflict strategy {min(unknown)}, so prohibitions win")
        if NamedNode(ODRL + "Request") in view.objects(node, RDF + "type") and not self._asks:
            view.warn(place, "is an odrl:Request, which grants nothing, but as a policy its rules are in force")
        if not ordered:
            view.warn(place, "has no rules, so it permits nothing")
        name = view.identifier(node) or f"{MINTED}policy:{digest(' '.join(rule.key for rule in ordered))}"
        return Policy(name, ordered, permission_wins=conflict == {ODRL + "perm"})

    def _lineage(self, level: _Level, below: tuple[_Level, ...]) -> list[_Level]:
        """The policy, then those that it inherits from."""
        if level not in self._lineages:
            view, node = level
            place = _place(view, node, "policy")
            if level in below:
                raise view.error(place, "inherits from itself: odrl:inheritFrom forms a cycle")
            if len(below) >= limits.CONSTRAINT_DEPTH:
                raise view.error(place, f"inherits through more than the limit of {limits.CONSTRAINT_DEPTH} policies")
            view.refuse_unknown_restrictions(node, _ON_POLICY, place)
            lineage = [level]
            for name in sorted(view.items(node, ODRL + "inheritFrom", place), key=str):
                parents = self._by_name.get(name if isinstance(name, BlankNode) else iri_of(name))
                if not parents:
                    raise view.error(place, f"inherits from {name.value}, which is not among the documents given")
                for parent in parents:
                    lineage += self._lineage(parent, (*below, level))
            self._lineages[level] = list(dict.fromkeys(lineage))
        return self._lineages[level]

    @cached_property
    def _by_name(self) -> dict[object, list[_Level]]:
        found: dict[object, list[_Level]] = {}
        for graph, view in self._views.items():
            for node in self._library.policies[graph]:
                for name in {node, view.identifier(node), *view.iris(node, ODRL + "uid")}:
                    found.setdefault(name, []).append((view, node))
        return found

    def _rule(self, role: Role, view: View, node: Term, policies: tuple[_Level, ...], within: str = "") -> Rule:
        """The properties of `policies` apply to the rule, the nearest first."""
        place = _place(view, node, role) + within
        if not isinstance(node, BlankNode) and not view.about(node):
            raise view.error(place, "is named, but no document given describes it")
        self._read_nodes.add(node)
        duty_role = _DUTY_ROLE.get(role)
        view.refuse_unknown_restrictions(node, _SHARED | {ODRL + duty_role} if duty_role else _SHARED, place)
        _check_rule(view, node, role, place)
        reader = ConstraintReader(view, place, self._sharing, on_duty=role not in ("permission", "prohibition"))
        levels = ((view, node), *policies)
        assigners = (each for v, level in levels for each in v.objects(level, ODRL + "assigner"))
        if any(view.objects(each, ODRL + "refinement") for each in assigners):
            view.warn(place, "refines its assigner, which has no effect: an assigner is never matched")
        actions, parties, assets = (self._components(scope, levels, reader, place) for scope in _PROPERTY)
        constrained = levels if role in _TOP_ROLES else levels[:1]
        constraints = [each for v, level in constrained for each in v.items(level, ODRL + "constraint", place)]
        self._read_nodes.update(constraints)
        nodes = view.items(node, ODRL + duty_role, place) if duty_role else ()
        duties = [self._rule(_DUTY_ROLE[role], view, duty, policies, f" of {place}") for duty in nodes]
        name = view.identifier(node) or ""
        rule = Rule(name, "", role, actions, parties, assets, reader.read(constraints), tuple(duties))
        if reader.has_counts:
            _check_counts(view, rule, place)
        return rule

    def _components(
        self, scope: Scope, levels: tuple[_Level, ...], reader: ConstraintReader, place: str
    ) -> tuple[Component, ...]:
        for view, level in levels:
            nodes = view.items(level, _PROPERTY[scope], place) or _misplaced(scope, view, level, place)
            if nodes:
                components = [self._component(scope, view, node, reader, place) for node in nodes]
                return tuple(sorted(set(components), key=component_text) if len(nodes) > 1 else components)
        if any(view.objects(level, _PROPERTY[scope]) for view, level in levels):
            raise levels[0][0].error(place, f"has an empty list as odrl:{local_name(_PROPERTY[scope])}")
        return ()

    def _component(self, scope: Scope, view: View, node: Term, reader: ConstraintReader, place: str) -> Component:
        place += f": its odrl:{local_name(_PROPERTY[scope])}"
        if isinstance(node, Literal):
            node = NamedNode(iri_of(node))
        if node.value == LOCAL:
            view.warn(place, "is empty text, which no event fits")
        self._read_nodes.add(node)
        if not view.about(node) and isinstance(node, NamedNode):
            return Component((node.value,))
        if node not in self._policy_nodes:
            view.refuse_unknown_restrictions(node, _ON_COMPONENT | _misplaceable(scope, node), place)
        refinements = reader.read(view.items(node, ODRL + "refinement", place), scope)
        terms = _names(scope, view, node, place) or self._members.get(node, [])
        if not terms and (scope == "action" or not refinements or _describes_something(view, node)):
            lacking = "odrl:uid, rdf:value or odrl:source"
            raise view.error(place, f"is a blank node without {lacking}, so it names no {scope} to match")
        return Component(tuple(terms), refinements)

    @cached_property
    def _members(self) -> dict[Term, list[str]]:
        """A collection without a name is known by its members."""
        found: dict[Term, set[str]] = {}
        for graph in self._views:
            contained = [(member, whole) for whole, member in graph.pairs(LDP + "contains")]
            for member, whole in [*graph.pairs(ODRL + "partOf"), *contained]:
                if isinstance(member, NamedNode):
                    found.setdefault(whole, set()).add(member.value)
        return {whole: sorted(members) for whole, members in found.items()}


def _check_rule(view: View, node: Term, role: Role, place: str) -> None:
    """What no RDF reader would object to, though the rule would not do what its author meant."""
    if role == "permission" and NamedNode(ODRL + "Prohibition") in view.objects(node, RDF + "type"):
        raise view.error(place, "is typed as an odrl:Prohibition, but stands under odrl:permission")
    if not view.about(node):
        view.warn(place, "is empty, so it covers whatever its policy does")
    for predicate in sorted(view.about(node).keys() - _ON_RULE):
        if predicate.startswith((ODRL, *DIALECTS["default_namespaces"])):
            name = local_name(predicate)
            if name in DIALECTS["party_and_asset_keys"].split():
                raise view.error(place, f"has the unknown property {name}; did you mean odrl:target or odrl:assignee?")
            if ODRL + name in standard_vocabulary().standard["feature"] and name not in ("version", "language"):
                raise view.error(place, f"has {name} as a property, where it restricts nothing; make it a constraint")


def _check_counts(view: View, rule: Rule, place: str) -> None:
    """A rule's query says for each range of counts whether an event matches, so it grows with both."""
    numbers = len({operand for leaf in rule.leaves if leaf.left == COUNT for operand in leaf.operands})
    tests = sum(1 for each in rule.conditions if mentions_count(each) for _ in leaves(each))
    if numbers > limits.COUNT_OPERANDS or numbers * tests > limits.COUNT_TESTS:
        raise view.error(
            place,
            f"compares its count with {numbers:,} numbers, among {tests:,} constraints; the limit is "
            f"{limits.COUNT_OPERANDS} numbers, and {limits.COUNT_TESTS:,} for the two multiplied",
        )


def _names(scope: Scope, view: View, node: Term, place: str) -> list[str]:
    """What an action, party or asset is called first, then its other names."""
    values = view.items(node, RDF + "value", place) + view.items(node, ODRL + "source", place)
    own, others = [view.identifier(node)], [view.identifier(each) for each in sorted(values, key=str)]
    if None in others:
        raise view.error(place, "has a blank node as its rdf:value or odrl:source")
    return list(dict.fromkeys(filter(None, others + own if scope == "action" else own + others)))


def _describes_something(view: View, node: Term) -> bool:
    """Whether a node says more of a party or an asset than refinements, labels and ODRL's types do."""
    said = {each for each in view.about(node) if not each.startswith((RDFS, DCT))} - {RDF + "type", ODRL + "refinement"}
    return bool(said) or any(not kind.value.startswith(ODRL) for kind in view.objects(node, RDF + "type"))


def _misplaceable(scope: Scope, node: Term) -> set[str]:
    return {_PROPERTY["party"], _PROPERTY["asset"]} if scope == "action" and isinstance(node, BlankNode) else set()


def _misplaced(scope: Scope, view: View, rule: Term, place: str) -> list[Term]:
    """A target or assignee written inside the rule's action."""
    actions = view.objects(rule, _PROPERTY["action"])
    holders = (action for action in actions if _PROPERTY[scope] in _misplaceable("action", action))
    if not (nodes := [node for action in holders for node in view.items(action, _PROPERTY[scope], place)]):
        return []
    name = f"odrl:{local_name(_PROPERTY[scope])}"
    if len(actions) > 1:
        raise view.error(place, f"has {name} inside one of its several actions; write a rule for each action")
    view.warn(place, f"has {name} inside its action; it is read as the rule's")
    return nodes


def _identified(rule: Rule, parent_id: str, parent_key: str) -> Rule:
    text = rule_text(rule)
    name = rule.id or f"{MINTED}{rule.role}:{digest(parent_id + text)}"
    named_duties = " ".join(sorted(each.id for each in rule.family()))
    key = digest(f"{parent_key} {name} {named_duties} {text}")
    duties = {duty.key: duty for duty in (_identified(each, name, key) for each in rule.duties)}
    ordered = tuple(sorted(duties.values(), key=lambda duty: (duty.id, duty.key)))
    return Rule(name, key, rule.role, rule.actions, rule.parties, rule.assets, rule.constraints, ordered)


def _place(view: View, node: Term, what: str) -> str:
    """How a message points to a rule or policy, which has no line once it is RDF."""
    if name := view.identifier(node):
        return f"the {what} {name}"
    actions = view.objects(node, ODRL + "action")
    names = [value for action in actions for value in view.objects(action, RDF + "value") or [action]]
    verbs = sorted(local_name(each.value) for each in names if not isinstance(each, BlankNode))
    return f"the {what}" + (f" to {' or '.join(verbs[:3])}" if verbs else "")
