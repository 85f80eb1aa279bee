"""Draws an event that is meant to match some rules. Whether it does is for the queries to say."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache, lru_cache
from random import Random

from oval_rdf.model.clock import is_derived
from oval_rdf.model.event import Feature, Record, feature
from oval_rdf.model.policy import SCOPES, Condition, Constraint, Rule, by_left_operand
from oval_rdf.model.rules import Rules
from oval_rdf.model.terms import DATE_TIME, ODRL, POLICY
from oval_rdf.model.times import DAY
from oval_rdf.model.values import Value

EXAMPLE = "http://example.org/"
_SPREAD = 100
_cached_feature = lru_cache(maxsize=50_000)(feature)


class Drawer:
    def __init__(self, rules: Rules, random: Random) -> None:
        self._random, self._knowledge, policies = random, rules.knowledge, rules.policies
        compared = {each.left for each in policies.constraints if not each.measure and not is_derived(each.left)}
        self.features = sorted((compared | rules.features) - {DATE_TIME, POLICY})
        self._keys = {aspect for rule in rules for aspect in rule.usage.keys}
        self._members = cache(self._knowledge.individuals)
        self._terms = {}
        for scope in SCOPES:
            named = {choice.terms[0] for rule in policies.rules for choice in rule.choices(scope) if choice.terms}
            self._terms[scope] = sorted(named) or [ODRL + "use" if scope == "action" else EXAMPLE + scope]
        numbers = [Value("number", Decimal(n)) for n in range(_SPREAD)]
        self._filler = {name: [_cached_feature(None, name, each) for each in numbers] for name in self.features}
        for each in policies.constraints:
            if each.left in self._filler and each.operands[0].kind != "number":
                self._filler[each.left] = [feature(None, each.left, operand) for operand in each.operands]

    def draw(self, time: int, name: str, rules: Sequence[Rule], *, sparse: bool = False) -> Record:
        """As in the paper, half the features that no rule asks for get a random value, unless it is to be `sparse`."""
        random = self._random
        terms: dict[str, str] = {}
        conditions = [condition for rule in rules for condition in rule.constraints]
        for rule in rules:
            for scope, choices in rule.components:
                if choices:
                    choice = choices[0] if len(choices) == 1 else random.choice(choices)
                    conditions += choice.refinements
                    if choice.terms:
                        # Members matter only where each has a count or a duty of its own.
                        named = random.choice(self._members(scope, choice)) if scope in self._keys else choice.terms[0]
                        terms.setdefault(scope, named)
        wanted = [each for condition in conditions for each in self._to_meet(condition)]
        demands = by_left_operand(each for each in wanted if not each.measure)
        is_payment = bool(rules) and rules[0].is_duty
        demands |= {name: [_share(each, name, is_payment)] for each in wanted if each.measure for name in each.features}
        features: list[Feature] = []
        for left in self.features:
            if left in demands:
                features += [_cached_feature(None, left, value) for value in self._values(demands[left])]
            elif left in self._keys or (not sparse and random.random() < 0.5):
                features.append(random.choice(self._filler[left]))
        action, party, asset = (terms.get(scope) or random.choice(self._terms[scope]) for scope in SCOPES)
        return Record(time, name, action, party, asset, tuple(features))

    def stranger(self, record: Record) -> Record:
        return record._replace(action=EXAMPLE + "unforeseen", party=EXAMPLE + "stranger", asset=EXAMPLE + "elsewhere")

    def _to_meet(self, condition: Condition) -> Iterator[Constraint]:
        if isinstance(condition, Constraint):
            yield condition
            return
        one_will_do = condition.operator in ("or", "xone")
        for operand in [self._random.choice(condition.operands)] if one_will_do else condition.operands:
            yield from self._to_meet(operand)

    def _values(self, constraints: list[Constraint]) -> list[Value]:
        named: list[Value] = []
        bounds: dict[str, list[Value]] = {"gt": [], "gteq": [], "lt": [], "lteq": [], "neq": [], "isNoneOf": []}
        for each in constraints:
            if each.operator in bounds:
                bounds[each.operator] += each.operands
            else:
                named += each.operands if each.needs_every_operand else [self._random.choice(each.operands)]
        if named:
            return list(dict.fromkeys(named))
        sample = constraints[0].operands[0]
        if sample.kind == "boolean":
            return [Value("boolean", not sample.data)]
        if sample.kind in ("text", "iri"):
            is_inclusive = constraints[0].operator in ("lteq", "gteq")
            return [sample if is_inclusive else Value("text", f"other-{self._random.randrange(_SPREAD)}")]
        step = 1 if sample.kind == "number" else DAY
        alike = {name: [each.data for each in bounds[name] if type(each.data) is type(sample.data)] for name in bounds}
        low = max((*(each + step for each in alike["gt"]), *alike["gteq"]), default=None)
        high = min((*(each - step for each in alike["lt"]), *alike["lteq"]), default=None)
        steps = _SPREAD if low is None or high is None else int(min((high - low) // step + 1, _SPREAD))
        offset = self._random.randrange(max(steps, 1)) * step
        amount = low + offset if low is not None else (high if high is not None else sample.data + 50 * step) - offset
        return [Value("time" if sample.kind == "day" else sample.kind, amount)]


def _share(total: Constraint, feature: str, is_payment: bool) -> Constraint:
    """What one event adds to a total: all of a payment, and else a thousandth."""
    operand = total.operands[0]
    part = operand.data if is_payment else operand.data / 1000 if operand.kind == "number" else operand.data // 1000
    return Constraint(None, feature, "eq", (Value(operand.kind, part),))
