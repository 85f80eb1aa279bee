"""The semantics as short, slow, direct Python. It shares no code with the package.

A value is a `Decimal`, a `bool`, a `str` (text), an `Iri`, a `datetime`, a `date`, a `timedelta`, a `time`,
an `Amount` or `Months`.
"""

import operator
import re
from calendar import monthrange
from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from itertools import product
from typing import NamedTuple
from zoneinfo import ZoneInfo

ORDER = {"eq": operator.eq, "lt": operator.lt, "lteq": operator.le, "gt": operator.gt, "gteq": operator.ge}
SCOPES = ("action", "party", "asset")

DURATION = "https://w3id.org/oval-rdf#duration"
TIMES = ("elapsedTime", "delayPeriod", "meteredTime")
CLOCK = {
    "timeOfDay": lambda local: local.time(),
    "dayOfWeek": lambda local: Decimal(local.isoweekday()),
    "day": lambda local: local.strftime("%Y-%m-%d"),
    "week": lambda local: local.strftime("%G-W%V"),
    "month": lambda local: local.strftime("%Y-%m"),
    "year": lambda local: Decimal(local.year),
}
UNITS = {"MB": ("data", 10**6), "GB": ("data", 10**9), "GiB": ("data", 2**30), "EUR": ("EUR", 1), "JPY": ("JPY", 1)}
INCOMPARABLE = object()


class Iri(str):
    pass


class Amount(NamedTuple):
    number: Decimal
    unit: str


class Months(int):
    pass


@dataclass(frozen=True)
class Constraint:
    left: str  # "dateTime", "count", one of TIMES or CLOCK, or a feature's IRI
    operator: str
    operands: tuple
    unit: str | None = None
    total: bool = False
    status: int = 0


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
    per: tuple = ()  # of "party", "asset", one of CLOCK, or a feature's IRI
    window: timedelta | Months | None = None
    each_use: bool = False
    after_use: bool = False
    within: tuple | None = None  # an operator and a duration
    informed: str | None = None  # a party function


@dataclass(frozen=True)
class Policy:
    id: str
    rules: tuple
    conflict: str | None = None
    is_agreement: bool = False
    zone: str | None = None
    agreed: datetime | None = None


@dataclass(frozen=True)
class Event:
    id: str
    time: datetime
    action: str
    party: str | None = None
    asset: str | None = None
    features: tuple = ()  # of (scope or None, feature, value)
    policy: str | None = None


@dataclass(frozen=True)
class Case:
    policies: tuple
    events: tuple
    knowledge: tuple = ()  # of (subject, short name of a predicate or a feature's IRI, value)
    options: dict = field(default_factory=dict)
    policy: Policy | None = None  # the one at hand, while it is judged


def instant(value):
    if not isinstance(value, datetime):
        value = datetime.combine(value, time())
    return value if value.tzinfo else value.replace(tzinfo=UTC)


def moved(moment, duration, sign=1):
    """As in XSD, on the time in UTC."""
    moment = instant(moment).astimezone(UTC)
    if not isinstance(duration, Months):
        return moment + sign * duration
    year, month = divmod(moment.year * 12 + moment.month - 1 + sign * duration, 12)
    return moment.replace(year=year, month=month + 1, day=min(moment.day, monthrange(year, month + 1)[1]))


def zone_of(case):
    return ZoneInfo((case.policy and case.policy.zone) or case.options.get("timezone", "UTC"))


def in_unit(value, unit):
    if not isinstance(value, Amount):
        return value
    if unit is None:
        return value.number
    (kind, size), (wanted, wanted_size) = UNITS[value.unit], UNITS[unit]
    return value.number * size / wanted_size if kind == wanted else INCOMPARABLE


def as_number(value):
    if type(value) is str and re.fullmatch(r"[+-]?\d+(\.\d+)?", value):
        return Decimal(value)
    return value if isinstance(value, Decimal) else None


def compare(value, name, operand, zone=UTC):
    test = ORDER[name]
    if isinstance(value, date) and isinstance(operand, date):
        if isinstance(operand, datetime):
            return test(instant(value), instant(operand))
        return test(instant(value).astimezone(zone).date(), operand)
    if isinstance(value, str) and isinstance(operand, str):
        return test(value, operand) if name == "eq" or type(value) is type(operand) is str else False
    if as_number(value) is not None and as_number(operand) is not None:
        return test(as_number(value), as_number(operand))
    if type(value) is type(operand):
        return test(value, operand) if name == "eq" or isinstance(value, timedelta | time) else False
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


def leaves(condition):
    is_logical = isinstance(condition, Logical)
    return [leaf for each in condition.operands for leaf in leaves(each)] if is_logical else [condition]


def operands_on(case, left):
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


def values_of(case, event, scope, left):
    if left == "dateTime":
        return [event.time]
    if left in CLOCK:
        return [CLOCK[left](instant(event.time).astimezone(zone_of(case)))]
    own = [
        [as_read(case, left, v) for s, name, v in event.features if (s, name) == (each, left)] for each in (scope, None)
    ]
    known = [o for s, p, o in case.knowledge if scope in ("party", "asset") and (s, p) == (getattr(event, scope), left)]
    return own[0] or own[1] or known


def key_of(case, keys, event):
    def values(name):
        if name in SCOPES:
            return {getattr(event, name)} - {None}
        return values_of(case, event, None, name) if name in CLOCK else [v for _, n, v in event.features if n == name]

    return tuple(frozenset(map(str, values(name))) for name in keys)


def own_amount(case, event, scope, condition):
    """None if it is missing or negative."""
    left = DURATION if condition.left == "meteredTime" else condition.left
    amounts = {in_unit(each, condition.unit) for each in values_of(case, event, scope, left)}
    if INCOMPARABLE in amounts:
        return INCOMPARABLE
    zero = timedelta(0) if left == DURATION else Decimal(0)
    return sum(amounts, zero) if amounts and all(type(x) is type(zero) and x >= zero for x in amounts) else None


def measured(case, rule, condition, scope, history):
    """The constraint as it is tested, and its values. The event at hand is the last of its history."""
    event, left = history[-1], condition.left
    if condition.operator == "eq" and (left in TIMES or (condition.total and is_duty(rule))):
        condition = replace(condition, operator="lteq" if left in ("elapsedTime", "meteredTime") else "gteq")
    if left in TIMES and (stated := values_of(case, event, scope, left)):
        return replace(condition, operands=tuple(map(mean_length, condition.operands))), stated
    if left in ("elapsedTime", "delayPeriod"):
        start = agreed(case) or history[0].time
        return replace(condition, operands=tuple(moved(start, each) for each in condition.operands)), [event.time]
    recent = [each for each in history if not rule.window or instant(each.time) > moved(event.time, rule.window, -1)]
    if left == "count":
        return condition, [Decimal(len(recent) + condition.status)]
    *earlier, own = [own_amount(case, each, scope, condition) for each in recent]
    if own is None or own is INCOMPARABLE:
        return condition, [own] if own else []
    total = sum((each for each in earlier if each is not None and each is not INCOMPARABLE), own)
    return condition, [total + condition.status if condition.status else total]


def mean_length(duration):
    return duration * timedelta(days=365.2425 / 12) if isinstance(duration, Months) else duration


def agreed(case):
    return case.options.get("agreed_at") or case.policy.agreed


def truth(case, rule, condition, scope, history, missing):
    """True, False, or `missing` for a condition on a missing value; None there stands for unknown."""
    if isinstance(condition, Logical):
        truths = [truth(case, rule, each, scope, history, missing) for each in condition.operands]
        sure, possible = truths.count(True), truths.count(True) + truths.count(None)
        wanted = {"or": range(1, len(truths) + 1), "xone": [1]}.get(condition.operator, [len(truths)])
        outcomes = {held in wanted for held in range(sure, possible + 1)}
        return outcomes.pop() if len(outcomes) == 1 else None
    if is_measured(case, rule, condition):
        condition, values = measured(case, rule, condition, scope, history)
    else:
        values = [in_unit(each, condition.unit) for each in values_of(case, history[-1], scope, condition.left)]
    if not values:
        return missing
    if INCOMPARABLE in values and (rule.role == "prohibition" or condition.operator in ("neq", "isNoneOf")):
        return rule.role == "prohibition"
    return holds(case, condition, values)


def holds(case, condition, values):
    operands, zone = condition.operands, zone_of(case) if condition.left == "dateTime" else UTC

    def equal(value, operand):
        return compare(value, "eq", operand, zone)

    match condition.operator:
        case "neq" | "isNoneOf":
            return not any(equal(v, o) for v in values for o in operands)
        case "isAllOf":
            return all(any(equal(v, o) for v in values) for o in operands)
        case "hasPart":
            return all(
                any(equal(v, o) or (isinstance(o, str) and is_part(case, o, v)) for v in values) for o in operands
            )
        case "isPartOf":
            return all(
                any(equal(v, o) or (isinstance(o, str) and is_part(case, v, o)) for o in operands) for v in values
            )
        case "isA":
            return any(equal(v, o) or (isinstance(o, str) and is_a(case, v, o)) for v in values for o in operands)
    name = "eq" if condition.operator == "isAnyOf" else condition.operator
    return any(compare(v, name, o, zone) for v in values for o in operands)


def is_duty(rule):
    return rule.role not in ("permission", "prohibition")


def is_measured(case, rule, condition):
    if isinstance(condition, Logical):
        return any(is_measured(case, rule, each) for each in condition.operands)
    if condition.left in ("elapsedTime", "delayPeriod"):
        return not is_duty(rule) and (condition.left == "elapsedTime" or bool(agreed(case)))
    return condition.total or condition.left in ("count", "meteredTime")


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


def conditions_of(rule):
    found = [(None, each) for each in rule.constraints]
    return found + [(scope, each) for scope in SCOPES for term in getattr(rule, scope) for each in term.refinements]


def is_lenient(case, rule):
    return rule.role == "prohibition" and case.options.get("fail_closed", False)


def meets(case, atom, history, *, measures):
    missing = None if case.options.get("fail_closed") and not is_duty(atom) else False
    tested = [(scope, each) for scope, each in conditions_of(atom) if is_measured(case, atom, each) == measures]
    truths = [truth(case, atom, each, scope, history, missing) for scope, each in tested]
    return False not in truths and (is_lenient(case, atom) or None not in truths)


def candidates(case, atom):
    def is_candidate(event):
        informed = values_of(case, event, None, "informedParty") if atom.informed else []
        terms = ((scope, term) for scope in SCOPES for term in getattr(atom, scope))
        return (
            all(fits(case, scope, getattr(event, scope), term, is_lenient(case, atom)) for scope, term in terms)
            and (not informed or any(is_part(case, each, atom.informed) for each in informed))
            and meets(case, atom, [event], measures=False)
        )

    return sorted(filter(is_candidate, case.events), key=lambda event: (instant(event.time), event.id))


def atom_matches(case, atom):
    histories, found = {}, []
    for event in candidates(case, atom):
        history = histories.setdefault(key_of(case, atom.per, event), [])
        history.append(event)
        found += [event] * meets(case, atom, history, measures=True)
    return found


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


def deadline_instant(case, rule):
    def end(constraint, operand):
        if isinstance(operand, datetime):
            return instant(operand)
        return datetime.combine(operand + timedelta(days=constraint.operator == "lteq"), time(), zone_of(case))

    return min(max(end(c, operand) for operand in c.operands) for c in deadlines(rule)).astimezone(UTC)


def has_passed(case, rule, clock):
    return clock is not None and not all(holds(case, each, [clock]) for each in deadlines(rule))


def family(rule):
    return [rule, *(each for duty in rule.duties for each in family(duty))]


def debt_keys(rule):
    return tuple(each for each in rule.per if rule.role != "obligation" or each in SCOPES)


def with_own_duties(rule):
    def own(duty):
        if duty.party:
            return duty
        if rule.role == "obligation" and "party" not in rule.per:
            return replace(duty, party=rule.party)
        return replace(duty, per=tuple(dict.fromkeys(("party", *duty.per))))

    return replace(rule, duties=tuple(own(with_own_duties(each)) for each in rule.duties))


def individuals(case, scope, term):
    names = {each for fact in case.knowledge for each in (fact[0], fact[2]) if isinstance(each, str)}
    members = {each for each in names - {term.iri} if fits(case, scope, each, term, False)}
    alone = {each for each in members if not any(fits(case, scope, x, Term(each), False) for x in names - {each})}
    return alone or {term.iri}


def in_its_policy(case, event):
    """With the party and asset of the policy that it names."""
    for scope in ("party", "asset"):
        rules = [rule for policy in case.policies if policy.id == event.policy for rule in policy.rules]
        terms = {term.iri for rule in rules for term in getattr(rule, scope)}
        if not getattr(event, scope) and len(terms) == 1:
            event = replace(event, **{scope: terms.pop()})
    return event


class Findings:
    """What one permission, prohibition or obligation makes violated and owed. A cause is a use or a breach."""

    def __init__(self, case, top, newest):
        self.case, self.top = case, top
        self.violations = set()  # of (kind, event, rule, key)
        self.owed = {}  # when it is due, by (kind, rule, key)
        duties = filter(is_duty, family(top))
        has_claims = any(debt_keys(each) or each.each_use or each.after_use or each.within for each in duties)
        clocks = list(filter(None, (case.options.get("at"), newest)))
        self.clock = None if not clocks else max(clocks) if has_claims else clocks[0]

    def key(self, rule, event):
        return frozenset(zip(debt_keys(rule), key_of(self.case, debt_keys(rule), event), strict=True))

    def done(self, rule, cause, when=lambda moment: True):
        def performances(atom):
            return (each for each in atom_matches(self.case, atom) if self.key(rule, each) == self.key(rule, cause))

        return all(any(when(instant(each.time)) for each in performances(atom)) for atom in atoms(rule))

    def note(self, rule, cause, due):
        dues = [due, self.owed.get(place := (rule.role, rule.id, self.key(rule, cause)))]
        self.owed[place] = min(filter(None, dues), default=None)

    def time_limit(self, rule, start):
        """The end of its time, and what tells whether a moment is within it."""
        if not rule.within:
            return None, lambda moment: True
        end = moved(start, rule.within[1])
        return end, lambda moment: moment < end if rule.within[0] == "lt" else moment <= end

    def owe(self, rule, cause, start=None, is_after=lambda moment: True):
        end, is_in_time = self.time_limit(rule, start)
        if self.done(rule, cause, lambda moment: is_after(moment) and is_in_time(moment)):
            return
        if has_passed(self.case, rule, self.clock) or (self.clock and not is_in_time(self.clock)):
            event = cause.id if rule.within else None
            self.violations.add(("expired", event, rule.id, None if event else self.key(rule, cause)))
        else:
            fixed = deadline_instant(self.case, rule) if deadlines(rule) else None
            self.note(rule, cause, min(filter(None, (end, fixed)), default=None))

    def owe_after(self, rule, cause, since, start=None):
        self.owe(rule, cause, start or since, lambda moment: moment >= since)

    def owe_by_deadline_or_else(self, rule, cause, since):
        for atom in atoms(rule):
            if not has_passed(self.case, rule, self.clock):
                instead = (without_deadline(atom), *rule.duties)
                if not all(self.done(each, cause, lambda moment: moment >= since) for each in instead):
                    self.owe(atom, cause)
            elif not self.done(atom, cause):
                self.owe_after(without_deadline(atom), cause, since)
                for each in rule.duties:
                    self.owe_after(each, cause, since, max(since, deadline_instant(self.case, rule)))

    def owe_within_or_else(self, rule, use):
        used = instant(use.time)
        end, is_in_time = self.time_limit(rule, used)
        for atom in atoms(rule):
            if is_in_time(self.clock):
                self.owe_after(atom, use, used)
            elif not self.done(atom, use, lambda moment: used <= moment and is_in_time(moment)):
                for each in (replace(atom, within=None), *rule.duties):
                    self.owe(each, use, end, lambda moment: not is_in_time(moment))

    def obligation(self):
        rule = self.top
        for atom in atoms(rule):
            scopes = debt_keys(rule)
            for terms in product(*(individuals(self.case, scope, getattr(atom, scope)[0]) for scope in scopes)):
                member = Event(None, None, None, **dict(zip(scopes, terms, strict=True)))
                if rule.duties and deadlines(rule):
                    self.owe_by_deadline_or_else(atom, member, deadline_instant(self.case, rule))
                else:
                    self.owe(atom, member)

    def breach(self, event):
        if not self.top.duties:
            self.violations.add(("prohibited", event.id, self.top.id, None))
        for remedy in self.top.duties:
            self.owe_after(remedy, event, instant(event.time))

    def is_covered(self, duty, use, uses):
        """Whether it finds a performance of its own for each part of the duty."""
        own = [each for each in uses if self.key(duty, each) == self.key(duty, use)]
        steps = [(instant(each.time), 1, each.id) for each in own if each not in matches(self.case, duty)]
        for atom in atoms(duty):
            done = (each for each in atom_matches(self.case, atom) if self.key(duty, each) == self.key(duty, use))
            balance = 0
            for _, is_use, name in sorted([*steps, *((instant(each.time), 0, each.id) for each in done)]):
                if is_use and not balance and name == use.id:
                    return False
                balance = max(balance + (-1 if is_use else 1), 0)
        return True

    def use(self, duty, event, uses):
        used, is_met = instant(event.time), True
        if self.case.options.get("duties") == "unless-violated":
            is_met = (duty.id, "violated", True) not in self.case.knowledge
        elif duty.each_use:
            is_met = self.is_covered(duty, event, uses)
        elif duty.after_use and duty.within and duty.duties:
            self.owe_within_or_else(duty, event)
        elif duty.after_use:
            self.owe_after(duty, event, used)
        elif duty.duties and deadlines(duty):
            alike = (each for each in uses if all(self.key(x, each) == self.key(x, event) for x in family(duty)))
            if used == min(instant(each.time) for each in alike):
                self.owe_by_deadline_or_else(duty, event, used)
        elif not self.done(duty, event, lambda moment: moment <= used):
            is_met = bool(duty.duties)
            if duty.duties:
                self.owe(duty, event)
            for consequence in duty.duties:
                self.owe_after(consequence, event, used)
        if not is_met:
            self.violations.add(("duty", event.id, self.top.id, None))


def serving(case, duty):
    """A part payment serves its duty too."""
    is_in_instalments = any(leaf.total for _, each in conditions_of(duty) for leaf in leaves(each))
    rule = without_deadline(duty) if duty.duties else duty
    return {event for atom in atoms(rule) for event in (candidates if is_in_instalments else atom_matches)(case, atom)}


def judge_in_detail(case):
    """How often there is each violation, (kind, event, rule), and when each debt, (kind, rule, key), is due."""
    options, violations, owed, excused = case.options, set(), {}, set()
    events = [in_its_policy(case, event) for event in case.events]
    newest = max((instant(event.time) for event in events), default=None)
    for policy in case.policies:
        seen = tuple(each for each in events if not policy.is_agreement or each.policy in (None, policy.id))
        view = replace(case, events=seen, policy=policy)
        permitted = {event for rule in policy.rules if rule.role == "permission" for event in matches(view, rule)}
        excused |= {event for event in permitted if event.policy in (None, policy.id)}
        for rule in map(with_own_duties, policy.rules) if options.get("own_duties") else policy.rules:
            findings, matching = Findings(view, rule, newest), matches(view, rule)
            for duty in filter(is_duty, family(rule)) if options.get("permit_duties") else ():
                excused |= serving(view, duty)
            if rule.role == "obligation":
                findings.obligation()
            for event in (
                matching - (permitted if policy.conflict == "perm" else set()) if rule.role == "prohibition" else ()
            ):
                findings.breach(event)
            for duty, event in product(rule.duties, matching) if rule.role == "permission" else ():
                findings.use(duty, event, matching)
            violations |= findings.violations
            owed |= findings.owed
    in_force = {None, *(policy.id for policy in case.policies)}
    for event in events:
        if event.policy not in in_force or (options.get("behaviour") != "open" and event not in excused):
            violations.add(("unpermitted", event.id, None, None))
    return Counter(each[:3] for each in violations), owed


def judge(case):
    """The status, the violations as (kind, event, rule), and what is owed as (kind, rule)."""
    violations, owed = judge_in_detail(case)
    return "violated" if violations else "pending" if owed else "compliant", set(violations), {x[:2] for x in owed}
