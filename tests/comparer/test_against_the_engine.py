"""Random pairs of policies: the engine confirms each witness, and finds no event where the comparer says none."""

import json
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from random import Random

import pytest

import oval_rdf
from oval_rdf import Document, Event
from tests import reference
from tests.cases import Dice, log_document, options_of, policy_document
from tests.reference import DURATION, Amount, Constraint, Iri, Logical, conditions_of, family, instant, leaves
from tests.usage_cases import UsageDice

pytest.importorskip("z3", reason="the compare extra is not installed")
SET_OPERATORS = {"isAnyOf", "isNoneOf", "isAllOf", "hasPart", "isPartOf", "isA"}
SEEDS = [*range(10), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(10, 240))]


class Pair:
    """A random policy, and one that differs from it a little."""

    def __init__(self, seed):
        self.random = Random(seed)
        self.dice = (UsageDice if seed % 2 else Dice)(self.random)
        self.first = self.dice.case()
        self.second = replace(self.first, policies=tuple(map(self.changed_policy, self.first.policies)))
        self.options = {name: each for name, each in options_of(self.first).items() if name != "at"}
        rules = [rule for case in self for policy in case.policies for top in policy.rules for rule in family(top)]
        self.constraints = [leaf for rule in rules for _, each in conditions_of(rule) for leaf in leaves(each)]

    def __iter__(self):
        return iter((self.first, self.second))

    def changed_policy(self, policy):
        rules = [self.changed_rule(each) if self.dice.chance(0.5) else each for each in policy.rules]
        rules += [self.dice.rule(self.random.choice(["permission", "prohibition"]))] * self.dice.chance(0.2)
        return replace(policy, rules=tuple(each for each in rules if self.dice.chance(0.9)))

    def changed_rule(self, rule):
        if rule.constraints and self.dice.chance(0.7):
            return replace(rule, constraints=tuple(map(self.changed_condition, rule.constraints)))
        part = self.random.choice(["party", "asset", "action", "duties", "per"])
        return rule if rule.role == "obligation" else replace(rule, **{part: getattr(rule, part)[1:]})

    def changed_condition(self, condition):
        if isinstance(condition, Logical):
            operator = self.random.choice([condition.operator, "or", "xone"])
            return Logical(operator, tuple(map(self.changed_condition, condition.operands)))
        if self.dice.chance(0.5):
            return replace(condition, operator=self.random.choice(["lt", "lteq", "lteq", "gt", "gteq", "eq"]))
        return replace(condition, operands=tuple(map(self.near, condition.operands)))

    def near(self, value):
        step = self.random.choice([-1, 0, 0, 1])
        if isinstance(value, Decimal):
            return value + step
        return value + step * timedelta(days=1) if isinstance(value, date) else value

    def events(self, amount):
        """On the operands and just beside them, in order of time, and within what the comparer assumes."""
        names = [None] * 3 + [each.id for each in self.first.policies if len(self.first.policies) > 1]
        is_named = any(each.is_agreement for each in self.first.policies)
        made = [
            self.dice.event(names if is_named else [None]) if isinstance(self.dice, UsageDice) else self.dice.event()
            for _ in range(amount)
        ]
        events = [replace(each, time=self.time(), features=self.features()) for each in made]
        ordered = sorted(events, key=lambda each: each.time)
        return [replace(each, id=f"urn:e:{number:03}") for number, each in enumerate(ordered)]

    def time(self):
        return instant(self.dice.moment()) + self.random.choice([-1, 0, 0, 1]) * timedelta(microseconds=1)

    def features(self):
        found = []
        for left in sorted({each.left for each in self.constraints if "/" in each.left}):
            on_it = [each for each in self.constraints if each.left == left]
            is_set = any(each.operator in SET_OPERATORS for each in on_it)
            for scope in self.random.choice([[], [None], [None], [None], ["action"], [None, "party"], ["asset"]]):
                found += [(scope, left, self.value(on_it)) for _ in range(self.random.randint(1, 1 + 2 * is_set))]
        return (*found, (None, DURATION, timedelta(minutes=self.random.choice([30, 60, 120]))))

    def value(self, constraints):
        value = self.random.choice(self.random.choice(constraints).operands)
        if isinstance(value, Iri):
            return self.random.choice([value, value, *(Iri(fact[0]) for fact in self.first.knowledge)])
        step = self.random.choice([-1, 0, 0, 1])
        if isinstance(value, Decimal):
            number, units = (
                value + step * self.random.choice([1, Decimal("0.5")]),
                {each.unit for each in constraints} - {None},
            )
            return Amount(number, self.random.choice(sorted(units))) if units else number
        if isinstance(value, date):
            return instant(value) + step * self.random.choice([timedelta(seconds=1), timedelta(days=1)])
        return value + step * timedelta(minutes=1) if isinstance(value, timedelta) else value


def is_permitted(decision, options):
    """Once its duties are done."""
    objections = {"unpermitted", "prohibited", *(["duty"] if "duties" in options else [])}
    return objections.isdisjoint(reason.kind for reason in decision.reasons)


def check_witnesses(pair, answer):
    expected = {"only_first": [True, False], "only_second": [False, True], "both": [True, True]}
    for name, explanation in answer["explanations"].items():
        event = {"time": "2031-07-08T09:10:11Z"} | answer[name]
        decisions = []
        for case in pair:
            monitor = oval_rdf.Monitor(policy_document(case), **pair.options)
            monitor.feed([Event(**event, id=f"urn:e:{number}") for number in range(explanation["earlier"])])
            decisions.append(monitor.decide(Document(json.dumps(event), "request.json")))
        verdicts = [[is_permitted(each, pair.options) for each in decisions], [each.permitted for each in decisions]]
        assert expected[name] in verdicts, (name, event)


def check_within(pair, inner, outer):
    """Whatever the one grants, time after time, the other does."""
    monitors = [oval_rdf.Monitor(policy_document(case), **pair.options) for case in (inner, outer)]
    for event in pair.events(60):
        decisions = [monitor.decide(log_document([event])) for monitor in monitors]
        if is_permitted(decisions[0], pair.options):
            assert is_permitted(decisions[1], pair.options), event
            for monitor in monitors:
                monitor.feed(log_document([event]))


def check(seed):
    pair = Pair(seed)
    try:
        answer = oval_rdf.compare(*map(policy_document, pair), **pair.options).to_dict()
    except oval_rdf.InputError:
        with pytest.raises(oval_rdf.InputError):
            [oval_rdf.Monitor(policy_document(case), **pair.options) for case in pair]
        return "refused"
    relation = answer["relation"]
    check_witnesses(pair, answer)
    if relation in ("equivalent", "narrower"):
        check_within(pair, pair.first, pair.second)
    if relation in ("equivalent", "wider"):
        check_within(pair, pair.second, pair.first)
    if relation == "disjoint":
        monitors = [oval_rdf.Monitor(policy_document(case), **pair.options) for case in pair]
        for event in pair.events(60):
            assert not all(is_permitted(each.decide(log_document([event])), pair.options) for each in monitors)
    if relation == "unknown":
        assert "do not measure alike" in answer["warnings"][0]
    return relation


@pytest.mark.parametrize("seed", SEEDS)
def test_witnesses_hold_and_none_is_missed(seed):
    check(seed)


def shuffled(rule, random):
    def mixed(items):
        return tuple(random.sample(list(items), len(items)))

    def condition(each):
        return replace(
            each, operands=mixed(each.operands if isinstance(each, Constraint) else list(map(condition, each.operands)))
        )

    parts = {scope: mixed(getattr(rule, scope)) for scope in reference.SCOPES}
    duties = mixed([shuffled(each, random) for each in rule.duties])
    constraints = mixed(list(map(condition, rule.constraints)))
    return replace(rule, id=f"{rule.id}-{random.random()}", constraints=constraints, duties=duties, **parts)


@pytest.mark.parametrize("seed", SEEDS[::2] + SEEDS[1::4])
def test_a_policy_is_equivalent_to_itself_shuffled_and_converted(seed, run, tmp_path):
    pair = Pair(seed)
    case, options = pair.first, pair.options | {"duties": None}
    policies = [
        replace(each, rules=tuple(shuffled(rule, pair.random) for rule in each.rules[::-1])) for each in case.policies
    ]
    document = policy_document(case)
    assert (
        oval_rdf.compare(document, policy_document(replace(case, policies=policies)), **options).relation
        == "equivalent"
    )
    (tmp_path / "policy.ttl").write_text(document.content)
    converted = run("convert", tmp_path / "policy.ttl")
    if any(each.rules for each in case.policies):
        assert (
            oval_rdf.compare(document, Document(converted.stdout, "converted.ttl"), **options).relation == "equivalent"
        )
