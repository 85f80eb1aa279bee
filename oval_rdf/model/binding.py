"""Which rules an event is seen by, and may be permitted by, when it names the policy that it is under."""

from collections.abc import Iterable, Mapping

from oval_rdf.model.policy import Policy, PolicySet, Scope


class Binding:
    """Rules go by the numbers of their permission, prohibition or obligation."""

    def __init__(self, policies: PolicySet, number: Mapping[str, int]) -> None:
        self.policies = _by_name(policies.policies)  # those in force
        self._retired = _by_name(policies.retired)
        self.names: dict[int, set[str]] = {}  # of the policies that hold each rule
        self.agreement: dict[int, str] = {}  # for the rules of agreements, which see no event of another policy
        self.contracts: set[str] = set()  # the agreements that have an id beside their policy's, as a connector's do
        for policy in (*policies.policies, *policies.retired):
            self.contracts |= {policy.agreement} - {"", policy.id}
            for rule in policy.rules:
                self.names.setdefault(number[rule.key], set()).update(policy.names)
                if policy.agreement:
                    self.agreement[number[rule.key]] = policy.agreement

    def sees(self, top: int, name: str) -> bool:
        """`name` is empty for an event that names no policy."""
        return not name or top not in self.agreement or name in self.names[top]

    def only(self, scope: Scope, name: str) -> str | None:
        """The party or asset of a policy that has exactly one."""
        named = self.policies[name] if name in self.policies else self._retired.get(name, [])
        rules = (rule for policy in named for rule in policy.rules)
        terms = {choice.terms[0] if choice.terms else None for rule in rules for choice in rule.choices(scope)}
        return terms.pop() if len(terms) == 1 else None

    def shown(self, name: str) -> str:
        """What reports call the policy of this name."""
        named = self.policies.get(name, ())
        return named[0].agreement or named[0].id if len(named) == 1 else name


def _by_name(policies: Iterable[Policy]) -> dict[str, list[Policy]]:
    found: dict[str, list[Policy]] = {}
    for policy in policies:
        for name in policy.names:
            found.setdefault(name, []).append(policy)
    return found
