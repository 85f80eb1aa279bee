"""The semantics as short, slow, direct Python. It shares no code with the package.

A value is a `Decimal`, a `bool`, a `str` (text), an `Iri`, a `datetime`, a `date` or a `timedelta`.
"""

import operator
import re
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from itertools import product

ORDER = {"eq": operator.eq, "lt": operator.lt, "lteq": operator.le, "gt": operator.gt, "gteq": operator.ge}
SCOPES = ("action", "party", "asset")


class Iri(str):
    pass


@dataclass(frozen=True)
class Constraint:
    left: str  # "dateTime", "count", or a feature's IRI
    operator: str
    operands: tuple


@dataclass(frozen=True)
class Logical:
    operator: str
    operands: tuple


@dataclass(frozen=True)
class Term:
    iri: str
    refinements: tuple = ()


@dataclass(frozen=True)
class Rule:
    id: str
    role: str
    action: tuple = ()
    party: tuple = ()
    asset: tuple = ()
    constraints: tuple = ()
    duties: tuple = ()


@dataclass(frozen=True)
class Policy:
    id: str
    rules: tuple
    conflict: str | None = None


@dataclass(frozen=True)
class Event:
    id: str
    time: datetime
    action: str
    party: str | None = None
    asset: str | None = None
    features: tuple = ()  # of (scope or None, feature, value)


@dataclass(frozen=True)
class Case:
    policies: tuple
    events: tuple
    knowledge: tuple = ()  # of (subject, short name of a predicate or a feature's IRI, value)
    options: dict = field(default_factory=dict)


def instant(value):
    if not isinstance(value, datetime):
        value = datetime.combine(value, time())
    return value if value.tzinfo else value.replace(tzinfo=UTC)


def as_number(value):
    if type(value) is str and re.fullmatch(r"[+-]?\d+(\.\d+)?", value):
        return Decimal(value)
    return value if isinstance(value, Decimal) else None


def compare(value, name, operand):
    test = ORDER[name]
    if isinstance(value, date) and isinstance(operand, date):
        if isinstance(operand, datetime):
            return test(instant(value), instant(operand))
        return test(instant(value).astimezone(UTC).date(), operand)
    if isinstance(value, str) and isinstance(operand, str):
        return test(value, operand) if name == "eq" or type(value) is type(operand) is str else False
    if as_number(value) is not None and as_number(operand) is not None:
        return test(as_number(value), as_number(operand))
    if type(value) is type(operand):
        return test(value, operand) if name == "eq" or isinstance(value, timedelta) else False
    return False


def above(case, term, predicates):
    """The term and all that it reaches. A predicate with ^ is followed backwards."""
    found = {term}
    while True:
        more = {o for s, p, o in case.knowledge if p in predicates and s in found}
        more |= {s for s, p, o in case.knowledge if f"^{p}" in predicates and isinstance(o, str) and o in found}
        if more <= found:
            return found
        found |= more


def is_part(case, part, whole):
    if compare(part, "eq", whole):
        return True
    return isinstance(part, str) and isinstance(whole, str) and whole in above(case, part, {"partOf", "^contains"})


def is_a(case, value, kind):
    if compare(value, "eq", kind):
        return True
    if not (isinstance(value, str) and isinstance(kind, str)):
        return False
    starts = {value} | {o for s, p, o in case.knowledge if p == "type" and s == value}
    return any(kind in above(case, start, {"subClassOf", "broader"}) for start in starts)


def operands_on(case, left):
    def leaves(condition):
        is_logical = isinstance(condition, Logical)
        return [leaf for each in condition.operands for leaf in leaves(each)] if is_logical else [condition]

    rules = [rule for policy in case.policies for top in policy.rules for rule in family(top)]
    terms = [term for rule in rules for scope in SCOPES for term in getattr(rule, scope)]
    conditions = [each for term in terms for each in term.refinements] + [c for rule in rules for c in rule.constraints]
    return [operand for each in conditions for leaf in leaves(each) if leaf.left == left for operand in leaf.operands]


def as_read(case, left, value):
    """An event's text is read as the kind of its feature's operands, unless one of them is that very text."""
    if type(value) is not str or not (value == "true" or value.startswith("http")):
        return value
    operands = operands_on(case, left)
    if any(type(each) is str and each == value for each in operands):
        return value
    if value == "true":
        return True if any(type(each) is bool for each in operands) else value
    iris = [each for each in operands if type(each) is Iri]
    is_related = any(is_a(case, value, iri) or is_part(case, value, iri) or is_part(case, iri, value) for iri in iris)
    return Iri(value) if is_related else value


def values_of(case, event, scope, left, count):
    if left in ("dateTime", "count"):
        return [event.time if left == "dateTime" else Decimal(count)]
    own = [
        [as_read(case, left, v) for s, name, v in event.features if (s, name) == (each, left)] for each in (scope, None)
    ]
    known = [o for s, p, o in case.knowledge if scope in ("party", "asset") and (s, p) == (getattr(event, scope), left)]
    return own[0] or own[1] or known


def truth(case, condition, event, scope, count, missing):
    """True, False, or `missing` for a condition on a missing value; None there stands for unknown."""
    if isinstance(condition, Logical):
        truths = [truth(case, each, event, scope, count, missing) for each in condition.operands]
        sure, possible = truths.count(True), truths.count(True) + truths.count(None)
        wanted = {"or": range(1, len(truths) + 1), "xone": [1]}.get(condition.operator, [len(truths)])
        outcomes = {held in wanted for held in range(sure, possible + 1)}
        return outcomes.pop() if len(outcomes) == 1 else None
    values, operands = values_of(case, event, scope, condition.left, count), condition.operands
    if not values:
        return missing
    match condition.operator:
        case "neq" | "isNoneOf":
            return not any(compare(v, "eq", o) for v in values for o in operands)
        case "isAllOf":
            return all(any(compare(v, "eq", o) for v in values) for o in operands)
        case "hasPart":
            return all(
                any(compare(v, "eq", o) or (isinstance(o, str) and is_part(case, o, v)) for v in values)
                for o in operands
            )
        case "isPartOf":
            return all(any(is_part(case, v, o) for o in operands) for v in values)
        case "isA":
            return any(is_a(case, v, o) for v in values for o in operands)
    name = "eq" if condition.operator == "isAnyOf" else condition.operator
    return any(compare(v, name, o) for v in values for o in operands)


def mentions_count(condition):
    return any(map(mentions_count, condition.operands)) if isinstance(condition, Logical) else condition.left == "count"


def atoms(rule):
    choices = ([(term,) for term in getattr(rule, scope)] or [()] for scope in SCOPES)
    return [replace(rule, action=a, party=p, asset=t) for a, p, t in product(*choices)]


def fits(case, scope, given, term, lenient):
    if given is None:
        return lenient
    if case.options.get("reasoning") == "none":
        return given == term.iri
    predicates = {"includedIn", "partOf", "^contains"} | ({"exactMatch", "^exactMatch"} if scope == "action" else set())
    return term.iri in above(case, given, predicates)


def atom_matches(case, atom):
    wary = atom.role in ("permission", "prohibition") and case.options.get("fail_closed", False)
    lenient = wary and atom.role == "prohibition"
    conditions = [(None, each) for each in atom.constraints]
    conditions += [(scope, each) for scope in SCOPES for term in getattr(atom, scope) for each in term.refinements]

    def meets(event, counted, count):
        truths = [
            truth(case, c, event, s, count, None if wary else False)
            for s, c in conditions
            if mentions_count(c) == counted
        ]
        return False not in truths and (lenient or None not in truths)

    candidates = [
        event
        for event in sorted(case.events, key=lambda event: (instant(event.time), event.id))
        if all(
            fits(case, scope, getattr(event, scope), term, lenient) for scope in SCOPES for term in getattr(atom, scope)
        )
        and meets(event, False, 0)
    ]
    return [event for count, event in enumerate(candidates, 1) if meets(event, True, count)]


def matches(case, rule):
    return {event for atom in atoms(rule) for event in atom_matches(case, atom)}


def deadlines(rule):
    return [
        c
        for c in rule.constraints
        if isinstance(c, Constraint) and c.left == "dateTime" and c.operator in ("lt", "lteq")
    ]


def without_deadline(rule):
    return replace(rule, constraints=tuple(c for c in rule.constraints if c not in deadlines(rule)))


def deadline_instant(rule):
    def end(constraint, operand):
        whole_day = constraint.operator == "lteq" and not isinstance(operand, datetime)
        return instant(operand) + timedelta(days=whole_day)

    return min(max(end(c, operand) for operand in c.operands) for c in deadlines(rule))


def has_passed(rule, clock):
    return clock is not None and not all(
        any(compare(clock, c.operator, o) for o in c.operands) for c in deadlines(rule)
    )


def done(case, rule, when=lambda moment: True):
    return all(any(when(instant(event.time)) for event in atom_matches(case, atom)) for atom in atoms(rule))


def family(rule):
    return [rule, *(each for duty in rule.duties for each in family(duty))]


def judge(case):
    """The status, the violations as (kind, event, rule), and what is owed as (kind, rule)."""
    options, violations, owed = case.options, set(), set()
    clock = options.get("at") or max((instant(event.time) for event in case.events), default=None)

    def owe(rule, after=None):
        if not done(case, rule, lambda moment: after is None or moment >= after):
            if has_passed(rule, clock):
                violations.add(("expired", None, rule.id))
            else:
                owed.add((rule.role, rule.id))

    def owe_in_time_or_else(rule, after):
        for atom in atoms(rule):
            instead = (without_deadline(atom), *rule.duties)
            if done(case, atom) or all(done(case, each, lambda moment: moment >= after) for each in instead):
                continue
            for each in instead if has_passed(rule, clock) else [atom]:
                owe(each, None if each is atom else after)

    excused = set()
    for policy in case.policies:
        permitted = {event for rule in policy.rules if rule.role == "permission" for event in matches(case, rule)}
        excused |= permitted
        for rule in policy.rules:
            events = matches(case, rule)
            for duty in family(rule) if options.get("permit_duties") else ():
                if duty.role not in ("permission", "prohibition"):
                    excused |= matches(case, without_deadline(duty) if duty.duties else duty)
            if rule.role == "obligation" and rule.duties and deadlines(rule):
                owe_in_time_or_else(rule, deadline_instant(rule))
            elif rule.role == "obligation":
                owe(rule)
            for event in events if rule.role == "prohibition" else ():
                if not (policy.conflict == "perm" and event in permitted):
                    if not rule.duties:
                        violations.add(("prohibited", event.id, rule.id))
                    for remedy in rule.duties:
                        owe(remedy, instant(event.time))
            for duty, event in product(rule.duties, events) if rule.role == "permission" else ():
                used = instant(event.time)
                if options.get("duties") == "unless-violated":
                    if (duty.id, "violated", True) in case.knowledge:
                        violations.add(("duty", event.id, rule.id))
                elif duty.duties and deadlines(duty):
                    owe_in_time_or_else(duty, min(instant(each.time) for each in events))
                elif not done(case, duty, lambda moment, used=used: moment <= used):
                    if not duty.duties:
                        violations.add(("duty", event.id, rule.id))
                        continue
                    owe(duty)
                    for consequence in duty.duties:
                        owe(consequence, used)
    if options.get("behaviour") != "open":
        violations |= {("unpermitted", event.id, None) for event in case.events if event not in excused}
    return "violated" if violations else "pending" if owed else "compliant", violations, owed
