"""A clean ODRL graph to the policy model: inheritance, policy-level properties, and names for anonymous rules."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, partial

from pyoxigraph import BlankNode

from oval_rdf.model.canonical import rule_text
from oval_rdf.model.clock import zone_named
from oval_rdf.model.options import ReadOptions
from oval_rdf.model.policy import SCOPES, Policy, PolicySet, Role, Rule, is_measured, leaves
from oval_rdf.model.terms import COUNT, MINTED, ODRL, OVAL, RDF, digest, local_name
from oval_rdf.read import limits
from oval_rdf.read.policy.account import Account, Part
from oval_rdf.read.policy.agreements import Agreements, in_force_together
from oval_rdf.read.policy.components import PROPERTY, ComponentReader
from oval_rdf.read.policy.constraints import ConstraintReader, Sharing
from oval_rdf.read.policy.usage import Surroundings, with_usage
from oval_rdf.read.policy.view import PERMISSION_CONSTRAINT, identifier, iri_of, iris_of, items, policy_nodes
from oval_rdf.read.syntax.graph import Graph, Node, Term

_TOP_ROLES: tuple[Role, ...] = ("permission", "prohibition", "obligation")
_DUTY_ROLE: dict[Role, Role] = {"permission": "duty", "prohibition": "remedy"}
_DUTY_ROLE |= {"obligation": "consequence", "duty": "consequence"}
# A policy offers these to its rules. They count as read even where every rule has its own.
_OFFERED = {*PROPERTY.values(), ODRL + "constraint", ODRL + "duty", PERMISSION_CONSTRAINT, OVAL + "timeZone"}
_PERM = ODRL + "perm"


class PolicyReader:
    def __init__(self, graph: Graph, account: Account, options: ReadOptions, *, is_plain: bool = False) -> None:
        """Warnings go to the graph. A plain reading takes every constraint for a comparison, and every rule to grant.

        That is right for a request, which is read for what it asks. The first release read policies so too.
        """
        self._graph = graph
        self._account = account
        self._options = options
        self._profile = options.profile
        self._is_plain = is_plain
        self._policy_nodes = policy_nodes(graph)
        self._components = ComponentReader(graph, account, set(self._policy_nodes))
        self._agreements = Agreements(graph)
        self._lineages: dict[Term, list[Part]] = {}
        self._rules: dict[str, Rule] = {}
        self._sizes: dict[tuple[Term, Role], int] = {}
        self._sharing = Sharing(0)

    def read(self, in_force: Sequence[Node]) -> PolicySet:
        self._sharing = Sharing(self._count_rules(in_force))
        policies: list[Policy] = []
        for node in in_force:
            policy = self._policy(node)
            names = [] if self._is_plain else self._agreements.names(node, policy.id)
            policies += (replace(policy, agreement=name, origin=(node,)) for name in names or [""])
        return PolicySet(in_force_together(policies))

    def _count_rules(self, in_force: Sequence[Node]) -> int:
        """Too many are refused before any is read, which takes much longer."""
        total = 0
        for node in in_force:
            lineage = [policy.node for policy in self._lineage(node, ())]
            permissions = sum(len(items(self._graph, each, ODRL + "permission")) for each in lineage)
            total += sum(self._rules_under(each, role) for each in lineage for role in _TOP_ROLES)
            total += permissions * sum(self._rules_under(each, "duty") for each in lineage)
            if total > limits.RULES:
                raise self._graph.error(f"the policies have more than the limit of {limits.RULES} rules", node)
        return total

    def _rules_under(self, node: Term, role: Role | None) -> int:
        if role is None or ODRL + role not in self._graph.about(node):
            return 0
        if (node, role) not in self._sizes:
            place = place_of(self._graph, node, "policy" if role in _TOP_ROLES else "rule")
            rules = items(self._graph, node, ODRL + role, place)
            self._sizes[node, role] = sum(1 + self._rules_under(each, _DUTY_ROLE.get(role)) for each in rules)
        return self._sizes[node, role]

    def _policy(self, node: Term) -> Policy:
        lineage = self._lineage(node, ())
        policy, rules, withheld = lineage[0], {}, False
        granting_nothing = ["Assertion"] if self._options.requests_grant else ["Request", "Assertion"]
        for owner in lineage:
            levels = tuple(dict.fromkeys([*self._lineage(owner.node, ()), *lineage]))
            grants = self._is_plain or not any(each.is_a(*granting_nothing) for each in (owner, policy))
            around = Surroundings(self._zone(levels), cache(partial(self._agreed_at, node)), self._options.own_duties)
            for role in _TOP_ROLES:
                found = (rule for each in owner.items(ODRL + role) for rule in self._rule(role, each, levels, around))
                for rule in (_identified(each, "", "") for each in found):
                    if grants or role != "permission":
                        rules[rule.key] = self._rules.setdefault(rule.key, rule)
                    else:
                        withheld = True
        ordered = tuple(sorted(rules.values(), key=lambda rule: (_TOP_ROLES.index(rule.role), rule.id, rule.key)))
        if withheld:
            policy.warn(
                "grants-nothing", "is an odrl:Request or an odrl:Assertion, or inherits one, which grants nothing"
            )
        elif not ordered:
            policy.warn("grants-nothing", "has no rules, so it permits nothing")
        name = identifier(self._graph, node) or f"{MINTED}policy:{digest(' '.join(rule.key for rule in ordered))}"
        return Policy(name, ordered, self._permission_wins(lineage), self._zone(tuple(lineage)))

    def _zone(self, levels: tuple[Part, ...]) -> str:
        for level in levels:
            if names := {each.value.strip() for each in level.objects(OVAL + "timeZone")}:
                if len(names) > 1:
                    raise level.error("has more than one oval:timeZone")
                try:
                    zone_named(min(names))
                except ValueError as error:
                    raise level.error(f"has an oval:timeZone that cannot be used: {error}") from None
                return min(names)
        return self._options.timezone

    def _agreed_at(self, policy: Term) -> int | None:
        return self._agreements.date(policy) if self._options.agreed_at is None else self._options.agreed_at

    def _permission_wins(self, lineage: list[Part]) -> bool:
        stated = list(filter(None, (level.iris(ODRL + "conflict") for level in lineage)))
        strategies = set().union(*(stated[:1] if self._is_plain else stated))
        unknown = strategies - {_PERM, ODRL + "prohibit"}
        if ODRL + "invalid" in strategies:
            cause = "states odrl:conflict odrl:invalid; ODRL would void it, but here prohibitions win"
        elif unknown:
            cause = f"states the unknown conflict strategy {min(unknown)}, so prohibitions win"
        elif len(strategies) > 1:
            cause = "states or inherits conflict strategies that differ, so prohibitions win"
        else:
            return strategies == {_PERM}
        lineage[0].warn("conflict-strategy", cause)
        return False

    def _lineage(self, node: Term, below: tuple[Term, ...]) -> list[Part]:
        """The policy, then those that it inherits from."""
        if node not in self._lineages:
            policy = self._account.open(node, "policy", place_of(self._graph, node, "policy"))
            if node in below:
                raise policy.error("inherits from itself: odrl:inheritFrom forms a cycle")
            if len(below) >= limits.CONSTRAINT_DEPTH:
                raise policy.error(f"inherits through more than the limit of {limits.CONSTRAINT_DEPTH} policies")
            lineage = [policy]
            for name in sorted(policy.items(ODRL + "inheritFrom"), key=str):
                if not (parents := self._by_name.get(name if isinstance(name, BlankNode) else iri_of(name))):
                    raise policy.error(f"inherits from {name.value}, which is not among the documents given")
                for parent in parents:
                    lineage += self._lineage(parent, (*below, node))
            self._check_profiles(policy)
            policy.taken |= _OFFERED | {ODRL + name for name in (*_TOP_ROLES, "conflict")}
            self._account.refuse_what_restricts(policy)
            self._lineages[node] = list(dict.fromkeys(lineage))
        return self._lineages[node]

    def _check_profiles(self, policy: Part) -> None:
        named = {identifier(self._graph, each) or "without a name" for each in policy.items(ODRL + "profile")}
        for name in sorted(named - self._profile.names):
            advice = "its terms are taken as they stand; say what they mean with --profile"
            policy.warn("unknown-profile", f"follows the profile {name}, which is not known, so {advice}")

    @cached_property
    def _by_name(self) -> dict[object, list[Node]]:
        found: dict[object, list[Node]] = {}
        for node in self._policy_nodes:
            for name in {node, identifier(self._graph, node), *iris_of(self._graph, node, ODRL + "uid")}:
                found.setdefault(name, []).append(node)
        return found

    def _rule(
        self, role: Role, node: Term, policies: tuple[Part, ...], around: Surroundings, parent: Part | None = None
    ) -> list[Rule]:
        """The properties of `policies` apply to the rule, the nearest first."""
        graph = self._graph
        within = f" of {parent.place.removeprefix(f'{graph.file_of(parent.node)}: ')}" if parent else ""
        part = self._account.open(node, "rule", place_of(graph, node, role) + within)
        levels, duty_role = (part, *policies), _DUTY_ROLE.get(role)
        _check_rule(role, levels)
        zone, on_duty = None if self._is_plain else around.zone, role not in _TOP_ROLES[:2]
        reader = ConstraintReader(part, self._account, self._profile, self._sharing, on_duty=on_duty, zone=zone)
        actions, parties, assets = (self._components.read(scope, levels, reader) for scope in SCOPES)
        constraints = [
            each for level in (levels if role in _TOP_ROLES else [part]) for each in level.items(ODRL + "constraint")
        ]
        duty_nodes = part.items(ODRL + duty_role) if duty_role else []
        for policy in policies if role == "permission" else ():
            constraints += policy.items(PERMISSION_CONSTRAINT)
            duty_nodes += policy.items(ODRL + "duty")
        self._account.refuse_what_restricts(part)
        duties = [each for duty in duty_nodes for each in self._rule(_DUTY_ROLE[role], duty, policies, around, part)]
        name, origin = identifier(graph, node) or "", graph.origins.get(node)
        rule = Rule(name, "", role, actions, parties, assets, reader.read(constraints), tuple(duties), origin)
        if rule.measured:
            _check_counts(part, rule)
        return [rule] if self._is_plain else with_usage(rule, part, around)


def _check_rule(role: Role, levels: tuple[Part, ...]) -> None:
    """What no RDF reader would object to, though the rule would not do what its author meant."""
    rule = levels[0]
    if not rule.about:
        if not isinstance(rule.node, BlankNode):
            raise rule.error("is named, but no document given describes it")
        rule.warn("doubtful-reading", "is empty, so it covers whatever its policy does")
    if role == "permission" and rule.is_a("Prohibition"):
        raise rule.error("is typed as an odrl:Prohibition, but stands under odrl:permission")
    assigners = (each for level in levels for each in level.about.get(ODRL + "assigner", ()))
    if any(ODRL + "refinement" in rule.graph.about(each) for each in assigners):
        rule.warn("unread-statement", "refines its assigner, which has no effect: an assigner is never matched")


def _check_counts(part: Part, rule: Rule) -> None:
    """A rule's query says for each range of counts whether an event matches, so it grows with both."""
    numbers = len({operand for leaf in rule.leaves if leaf.left == COUNT for operand in leaf.operands})
    tests = sum(1 for each in rule.conditions if is_measured(each) for _ in leaves(each))
    if numbers > limits.COUNT_OPERANDS or numbers * tests > limits.COUNT_TESTS:
        raise part.error(
            f"compares its count with {numbers:,} numbers, among {tests:,} constraints; the limit is "
            f"{limits.COUNT_OPERANDS} numbers, and {limits.COUNT_TESTS:,} for the two multiplied",
        )


def _identified(rule: Rule, parent_id: str, parent_key: str) -> Rule:
    text = rule_text(rule)
    name = rule.id or f"{MINTED}{rule.role}:{digest(parent_id + text)}"
    named_duties = " ".join(sorted(each.id for each in rule.family()))
    key = digest(f"{parent_key} {name} {named_duties} {text}")
    duties = {duty.key: duty for duty in (_identified(each, name, key) for each in rule.duties)}
    return replace(rule, id=name, key=key, duties=tuple(sorted(duties.values(), key=lambda duty: (duty.id, duty.key))))


def place_of(graph: Graph, node: Term, what: str) -> str:
    """How a message points to a rule or policy, which has no line once it is RDF."""
    start = f"{graph.file_of(node)}: the {what}"
    if name := identifier(graph, node):
        return f"{start} {name}"
    actions = graph.objects(node, ODRL + "action")
    names = [value for action in actions for value in graph.objects(action, RDF + "value") or [action]]
    verbs = sorted(local_name(each.value) for each in names if not isinstance(each, BlankNode))
    return start + (f" to {' or '.join(verbs[:3])}" if verbs else "")
