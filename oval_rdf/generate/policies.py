"""Random policies. Unlike in the paper, each is drawn so that a valid log for it exists."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import eq, ge, gt, le, lt, ne
from random import Random
from typing import NamedTuple

from oval_rdf.model.errors import InputError
from oval_rdf.model.spans import parse_span
from oval_rdf.model.terms import ODRL, PREFIXES, odrl_names
from oval_rdf.read.policy.knowledge import built_in

_TESTS = {"lt": lt, "lteq": le, "eq": eq, "neq": ne, "gt": gt, "gteq": ge}
_FEATURES = (
    *("absolutePosition", "absoluteSize", "absoluteSpatialPosition", "absoluteTemporalPosition", "payAmount"),
    *("percentage", "relativePosition", "relativeSize", "relativeSpatialPosition", "resolution", "version"),
)
_PROPERTIES = {"action": "action", "party": "assignee", "asset": "target"}
_TRIES = 1000
_Deed = dict[str, str | int]  # an event: its action, party, asset and features


@dataclass(frozen=True)
class Shape:
    permissions: int = 10
    prohibitions: int = 0
    obligations: int = 0
    duties: int = 0  # for each permission
    remedies: int = 0  # for each prohibition
    consequences: int = 0  # for each duty and obligation
    min_constraints: int = 0  # on each rule, and on each of its action, party and asset
    max_constraints: int = 2
    pool: int = 10  # of actions, of parties and of assets
    features: int = 10  # left operands
    members: int = 0  # of a group that each permission is for
    quota: int = 0  # uses of each permission, by each party
    window: str | None = None  # of that quota
    delete_within: str | None = None  # after each use


class _Rule(NamedTuple):
    terms: dict[str, str]
    constraints: list[tuple[str, str, str, int]]  # where it stands, left operand, operator, right operand

    def matches(self, deed: _Deed) -> bool:
        holding = (left in deed and _TESTS[name](deed[left], right) for _, left, name, right in self.constraints)
        return all(deed[scope] == term for scope, term in self.terms.items()) and all(holding)


def policy_turtle(shape: Shape, seed: int) -> Iterator[str]:
    if shape.obligations and not shape.permissions:
        raise InputError("an obligation needs a permission under which it can be fulfilled")
    if shape.window and not shape.quota:
        raise InputError("--window needs a --quota")
    for option, text in (("--window", shape.window), ("--delete-within", shape.delete_within)):
        if text is not None and not any(parse_span(text) or ()):
            raise InputError(f"{option}: {text!r} is not a duration such as P7D")
    if shape.min_constraints > shape.max_constraints:
        raise InputError("--min-constraints is above --max-constraints")
    yield "".join(f"@prefix {prefix}: <{PREFIXES[prefix]}> .\n" for prefix in ("odrl", "rdf"))
    yield "@prefix ex: <http://example.org/> .\n\nex:policy a odrl:Set .\n"
    yield from _Author(shape, Random(seed)).rules()
    yield from _usage(shape)


def _usage(shape: Shape) -> Iterator[str]:
    """Members, quotas and deletions are the same for every permission."""
    constraint = "[ odrl:leftOperand odrl:{} ; odrl:operator odrl:{} ; odrl:rightOperand {} ]".format
    if shape.quota or shape.delete_within:
        yield "\n" + "".join(f"@prefix {prefix}: <{PREFIXES[prefix]}> .\n" for prefix in ("oval", "xsd"))
    for name in (f"ex:permission{number}" for number in range(1, shape.permissions + 1)):
        if shape.quota:
            yield f"\n{name} oval:per oval:party ;\n    odrl:constraint {constraint('count', 'lteq', shape.quota)} .\n"
        if shape.window:
            yield f"{name} odrl:constraint {constraint('timeInterval', 'eq', _duration(shape.window))} .\n"
        if shape.delete_within:
            timing = (
                constraint("event", "gt", "odrl:policyUsage"),
                constraint("elapsedTime", "lteq", _duration(shape.delete_within)),
            )
            yield f"\n{name} odrl:duty {name}-deletion .\n{name}-deletion odrl:action odrl:delete ;\n"
            yield (
                "    oval:per oval:party, oval:asset ;\n    odrl:constraint\n        "
                + ",\n        ".join(timing)
                + " .\n"
            )
    if shape.delete_within:
        whose = " ; odrl:assignee ex:members" * bool(shape.members)
        yield f"\nex:policy odrl:permission ex:deleting .\nex:deleting odrl:action odrl:delete{whose} .\n"
    yield from (f"ex:party{number} odrl:partOf ex:members .\n" for number in range(1, shape.members + 1))


def _duration(text: str) -> str:
    return f'"{text}"^^xsd:duration'


class _Author:
    def __init__(self, shape: Shape, random: Random) -> None:
        self._shape = shape
        self._random = random
        included = ((s.value, o.value) for s, p, o in built_in("odrl-terms") if p == ODRL + "includedIn")
        # Actions that include one another would make rules overlap unseen.
        actions = odrl_names({action for action, wider in included if wider == ODRL + "use"})
        actions = [each for each in actions if each != "delete" or not shape.delete_within]
        self._pools = {
            "action": self._pool(actions, "action", shape.pool),
            "party": [f"ex:party{number}" for number in range(1, (shape.members or shape.pool) + 1)],
            "asset": [f"ex:asset{number}" for number in range(1, shape.pool + 1)],
            "feature": self._pool(list(_FEATURES), "feature", shape.features),
        }
        self._needed: dict[str | int, list[_Deed]] = {}  # by action: events that no prohibition may match

    def _pool(self, standard: list[str], kind: str, size: int) -> list[str]:
        names = [f"odrl:{name}" for name in self._random.sample(standard, min(size, len(standard)))]
        return names + [f"ex:{kind}{number}" for number in range(len(names) + 1, size + 1)]

    def _deed(self) -> _Deed:
        return {scope: self._random.choice(self._pools[scope]) for scope in _PROPERTIES}

    def _rule(self, deed: _Deed) -> _Rule:
        """A rule that the deed matches. The deed gains the features that this takes."""
        random, shape = self._random, self._shape
        terms = {scope: str(deed[scope]) for scope in _PROPERTIES if scope == "action" or random.random() < 0.5}
        constraints = []
        for place in ("rule", *terms):
            for _ in range(random.randint(shape.min_constraints, shape.max_constraints)):
                left, name = random.choice(self._pools["feature"]), random.choice(list(_TESTS))
                value = int(deed.setdefault(left, random.randint(1, 99)))
                fitting = [bound for bound in range(101) if _TESTS[name](value, bound)]
                constraints.append((place, left, name, random.choice(fitting)))
        return _Rule(terms, constraints)

    def rules(self) -> Iterator[str]:
        shape = self._shape
        deeds = [self._deed() for _ in range(shape.permissions)]
        for number, deed in enumerate(deeds, 1):
            rule = self._rule(deed)
            if shape.members:
                rule.terms["party"] = "ex:members"
            yield _turtle("ex:policy", "permission", f"ex:permission{number}", rule)
            self._needed.setdefault(deed["action"], []).append(deed)
        for number in range(1, shape.permissions + 1):
            yield from self._duties(f"ex:permission{number}", "duty", shape.duties, deeds)
        yield from self._duties("ex:policy", "obligation", shape.obligations, deeds)
        prohibitions = [f"ex:prohibition{number}" for number in range(1, shape.prohibitions + 1)]
        for name in prohibitions:
            yield from self._duties(name, "remedy", shape.remedies, deeds or [self._deed()])
        for name in prohibitions:
            yield _turtle("ex:policy", "prohibition", name, self._prohibition())

    def _duties(self, parent: str, role: str, amount: int, permitted: list[_Deed]) -> Iterator[str]:
        for number in range(1, amount + 1):
            name = f"ex:{role}{number}" if role == "obligation" else f"{parent}-{role}{number}"
            deed = dict(self._random.choice(permitted))
            yield _turtle(parent, role, name, self._rule(deed))
            self._needed.setdefault(deed["action"], []).append(deed)
            if role in ("duty", "obligation"):
                yield from self._duties(name, "consequence", self._shape.consequences, permitted)

    def _prohibition(self) -> _Rule:
        for _ in range(_TRIES):
            rule = self._rule(self._deed())
            if not any(map(rule.matches, self._needed.get(rule.terms["action"], ()))):
                return rule
        advice = "raise --pool or --max-constraints"
        raise InputError(f"every prohibition drawn would forbid what other rules need; {advice}")


def _turtle(parent: str, role: str, name: str, rule: _Rule) -> str:
    def constraints(place: str) -> str:
        form = "[ odrl:leftOperand {} ; odrl:operator odrl:{} ; odrl:rightOperand {} ]"
        return ",\n        ".join(form.format(*parts) for where, *parts in rule.constraints if where == place)

    parts = []
    for scope, term in rule.terms.items():
        naming, refinements = "rdf:value" if scope == "action" else "odrl:source", constraints(scope)
        node = f"[ {naming} {term} ; odrl:refinement\n        {refinements} ]" if refinements else term
        parts.append(f"odrl:{_PROPERTIES[scope]} {node}")
    parts += [f"odrl:constraint\n        {constraints('rule')}"] if constraints("rule") else []
    return f"\n{parent} odrl:{role} {name} .\n{name} " + " ;\n    ".join(parts) + " .\n"
