"""A rule's keys, window and timing. ODRL spells most of them as constraints, though they test nothing of an event."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from itertools import product
from typing import NamedTuple

from pyoxigraph import BlankNode

from oval_rdf.model.clock import clock_of
from oval_rdf.model.policy import SCOPES, Condition, Constraint, Logical, Rule, conjuncts
from oval_rdf.model.terms import COUNT, DATE_TIME, LOCAL, ODRL, OVAL, POLICY, iris, local_name
from oval_rdf.model.usage import NO_USAGE, PLAIN_COUNT, Usage, Within
from oval_rdf.model.values import Value
from oval_rdf.model.vocabulary import fold
from oval_rdf.read import limits
from oval_rdf.read.policy.account import Part
from oval_rdf.read.policy.measures import DELAY, ELAPSED, INTERVAL, METERED, in_zone, is_set
from oval_rdf.read.policy.view import identifier, iri_of, shown

_UNIT_OF_COUNT, _EVENT = ODRL + "unitOfCount", ODRL + "event"
_SIGNS = {_UNIT_OF_COUNT, _EVENT, ELAPSED, DELAY, METERED, INTERVAL}
_FUNCTIONS = iris(ODRL, "attributedParty attributingParty compensatedParty compensatingParty consentedParty")
_FUNCTIONS |= iris(ODRL, "consentingParty contractedParty informedParty informingParty trackedParty trackingParty")
_FUNCTIONS |= iris(ODRL, "payeeParty")
_PROPERTIES = _FUNCTIONS | iris(OVAL, "per eachUse")
_KEYS = {OVAL + scope: scope for scope in SCOPES} | {ODRL + "assignee": "party", ODRL + "target": "asset"}
_KEYS |= {LOCAL + scope: scope for scope in SCOPES}
_ONCE = Constraint(None, COUNT, "lteq", (Value("number", Decimal(1)),), measure=PLAIN_COUNT)


class Surroundings(NamedTuple):
    """What a rule takes from its policy and from the options."""

    zone: str
    agreed: Callable[[], int | None]
    own_duties: bool


def with_usage(rule: Rule, part: Part, around: Surroundings) -> list[Rule]:
    """A duty that names several parties under one function is owed to each, and so becomes several."""
    is_plain = _PROPERTIES.isdisjoint(part.about) and not any(leaf.left in _SIGNS for leaf in rule.leaves)
    if not is_plain:
        rule = _UsageReader(rule, part, around).read()
    if around.own_duties and rule.duties:
        rule = replace(rule, duties=tuple(_as_own(duty, rule) for duty in rule.duties))
    if rule.role == "obligation" and rule.makes_claims:
        _check_obligation(rule, part)
    if rule.makes_claims and any(each.is_duty and each.atom_count > limits.CLAIMED_ATOMS for each in rule.family()):
        raise part.error(f"owes more than the limit of {limits.CLAIMED_ATOMS} combinations for each key or use")
    if is_plain or not rule.is_duty:
        return [rule]
    functions = [_functions(part, name) for name in sorted(_FUNCTIONS & part.about.keys())]
    return [replace(rule, constraints=(*rule.constraints, *each)) for each in product(*functions)]


def _functions(part: Part, name: str) -> list[Constraint]:
    parties = {identifier(part.graph, term) for term in part.items(name)}
    if None in parties or not 0 < len(parties) <= limits.PARTIES_PER_FUNCTION:
        raise part.error(f"must name 1 to {limits.PARTIES_PER_FUNCTION} parties as {shown(name)}, each by an IRI")
    return [
        Constraint(None, name, "isPartOf", (Value("iri", each),), is_function=True)
        for each in sorted(map(str, parties))
    ]


def _as_own(duty: Rule, parent: Rule) -> Rule:
    if duty.parties:
        return duty
    if parent.role == "obligation" and "party" not in parent.debt_keys:
        return replace(duty, parties=parent.parties)
    return replace(duty, usage=duty.usage._replace(keys=_in_order({*duty.usage.keys, "party"})))


def _in_order(keys: set[str]) -> tuple[str, ...]:
    return (*(scope for scope in SCOPES if scope in keys), *sorted(keys.difference(SCOPES)))


def _check_obligation(rule: Rule, part: Part) -> None:
    for scope, choices in rule.components:
        if scope in rule.debt_keys and not (choices and all(each.terms for each in choices)):
            raise part.error(f"is owed for each {scope}, but names none whose members could be listed")
    for consequence in rule.duties:
        if others := set(consequence.debt_keys) - set(rule.debt_keys):
            cause = f"has a consequence for each {local_name(min(others))}"
            raise part.error(f"{cause}, but is not itself owed for each; this combination is not defined")


class _UsageReader:
    def __init__(self, rule: Rule, part: Part, around: Surroundings) -> None:
        self._rule = rule
        self._part = part
        self._around = around
        self._sure = [leaf for each in rule.own_conditions for leaf in conjuncts(each)]
        self._taken: set[Constraint] = set()

    def _undefined(self, what: str) -> Exception:
        return self._part.error(f"has {what}; this combination is not defined")

    def _take(self, fits: Callable[[Constraint], bool], what: str) -> list[Constraint]:
        found = [leaf for leaf in self._rule.leaves if fits(leaf) and not leaf.test]
        if len(found) > sum(each in found for each in self._sure):
            raise self._undefined(f"{what} among alternatives")
        self._taken.update(found)
        return found

    def read(self) -> Rule:
        rule, role = self._rule, self._rule.role
        is_owed_later = role in ("duty", "remedy", "consequence") and bool(self._take(_is_after_use, "'after use'"))
        usage = Usage(self._keys(), None, self._is_for_each_use(), is_owed_later and role == "duty")
        if usage.after_use or role in ("remedy", "consequence"):
            usage = usage._replace(within=self._within())
        if intervals := set(self._take(lambda leaf: leaf.left == INTERVAL and bool(leaf.measure), "odrl:timeInterval")):
            spans = {span for each in intervals if each.measure for span in each.measure.spans}
            if len(spans) > 1 or {each.operator for each in intervals} != {"eq"} or not any(min(spans)):
                raise self._undefined("an odrl:timeInterval other than odrl:eq with one duration above zero")
            usage = usage._replace(window=spans.pop())
        rule = _rewritten(rule, self._leaf)
        if usage.window and not any(leaf.measure and leaf.measure.kind != "elapsed" for leaf in rule.leaves):
            rule = replace(rule, constraints=(*rule.constraints, _ONCE))
        self._check(rule := replace(rule, usage=usage))
        return rule

    def _keys(self) -> tuple[str, ...]:
        keys = set()
        for term in self._part.items(OVAL + "per"):
            iri = "" if isinstance(term, BlankNode) else iri_of(term)
            if iri in ("", COUNT, DATE_TIME, OVAL + "time"):
                raise self._part.error("must have oval:party, oval:asset, a clock operand or a feature as oval:per")
            if iri.startswith(LOCAL) and clock_of(OVAL + local_name(iri)):
                iri = OVAL + local_name(iri)
            if iri.startswith(OVAL) and not (iri in _KEYS or iri == POLICY or clock_of(iri)):
                raise self._part.error(f"has the unknown key oval:{local_name(iri)}")
            keys.add(_KEYS.get(iri) or in_zone(iri, self._around.zone))
        if self._take(lambda leaf: _counts_by(leaf, ("user", "peruser", "party", "perparty")), "odrl:unitOfCount"):
            keys.add("party")
        return _in_order(keys)

    def _is_for_each_use(self) -> bool:
        is_stated = is_set(self._part, OVAL + "eachUse")
        if self._rule.role != "duty":
            if is_stated:
                raise self._undefined("oval:eachUse, but is not a permission's duty")
            return False
        return bool(self._take(lambda leaf: _counts_by(leaf, ("peruse",)), "odrl:unitOfCount")) or is_stated

    def _within(self) -> Within | None:
        found = set(self._take(lambda leaf: leaf.left in (ELAPSED, DELAY) and bool(leaf.measure), "a time limit"))
        limits = {(span, each.operator) for each in found if each.measure for span in each.measure.spans}
        if len(limits) > 1 or any(operator not in ("lt", "lteq", "eq") for _, operator in limits):
            raise self._undefined("a time limit other than one duration under odrl:lt, odrl:lteq or odrl:eq")
        return next((Within(span, operator != "lt") for span, operator in limits), None)

    def _leaf(self, leaf: Constraint) -> Constraint | None:
        if leaf in self._taken:
            return None
        if not leaf.measure or leaf.measure.kind in ("count", "total"):
            return leaf
        since = self._around.agreed() if leaf.left != METERED else None
        if leaf.left != METERED and (self._rule.is_duty or (leaf.left == DELAY and since is None)):
            if not self._rule.is_duty:
                advice = "so it is read from the event; give --agreed-at"
                self._part.warn("doubtful-reading", f"has odrl:delayPeriod, but no agreement's date, {advice}")
            return replace(leaf, measure=None)
        if leaf.operator != "eq" and not leaf.orders:
            raise self._undefined(f"{shown(leaf.left)} under odrl:{leaf.operator}")
        operator = leaf.operator if leaf.orders else "gteq" if leaf.left == DELAY else "lteq"
        return replace(leaf, operator=operator, measure=leaf.measure._replace(since=since))

    def _check(self, rule: Rule) -> None:
        usage = rule.usage
        if usage.each_use and (usage.after_use or rule.duties or rule.takes_instalments):
            other = "'after use'" if usage.after_use else "consequences" if rule.duties else "oval:total"
            raise self._undefined(f"oval:eachUse beside {other}")
        if usage.after_use and rule.may_be_late:
            raise self._undefined("'after use' beside consequences and a deadline that is a date")
        since_first = any(
            leaf.measure and leaf.measure.kind == "elapsed" and leaf.measure.since is None for leaf in rule.leaves
        )
        if since_first and any(map(clock_of, usage.keys)):
            cause = (
                "has a clock operand as a key, so its elapsed time starts again with each day, month or other period"
            )
            self._part.warn("doubtful-reading", f"{cause}; put the time and the count into two rules")
        if set(usage.keys) - set(rule.debt_keys if rule.is_duty else ()) and not rule.measured:
            if rule.role == "obligation":
                raise self._undefined("a key other than oval:party and oval:asset, and nothing to count")
            unkeyed = any(duty.usage == NO_USAGE for duty in rule.duties)
            cause = "has keys, but nothing to count; its duties do not inherit them"
            self._part.warn("doubtful-reading" if unkeyed else "no-effect", cause)


def _is_after_use(leaf: Constraint) -> bool:
    is_on_use = leaf.left == _EVENT and leaf.operands == (Value("iri", ODRL + "policyUsage"),)
    return is_on_use and leaf.operator in ("gt", "gteq")


def _counts_by(leaf: Constraint, words: tuple[str, ...]) -> bool:
    is_stated = leaf.left == _UNIT_OF_COUNT and leaf.operator == "eq" and len(leaf.operands) == 1
    return is_stated and fold(local_name(leaf.operands[0].lexical)) in words


def _rewritten(rule: Rule, change: Callable[[Constraint], Constraint | None]) -> Rule:
    """With each constraint changed, or left out for None."""

    def each_of(conditions: tuple[Condition, ...]) -> tuple[Condition, ...]:
        return tuple(filter(None, map(one, conditions)))

    def one(condition: Condition) -> Condition | None:
        if isinstance(condition, Logical):
            return replace(condition, operands=operands) if (operands := each_of(condition.operands)) else None
        return change(condition)

    actions, parties, assets = (
        tuple(replace(each, refinements=each_of(each.refinements)) for each in choices)
        for _, choices in rule.components
    )
    return replace(rule, actions=actions, parties=parties, assets=assets, constraints=each_of(rule.constraints))
