"""Random policies with keys, totals, windows, clocks, units and agreements, and logs that try their edges."""

from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal

from hypothesis import strategies

from tests.cases import DUTY_ROLES, EX, Dice, iris, mended
from tests.reference import (
    CLOCK,
    DURATION,
    Amount,
    Case,
    Constraint,
    Event,
    Logical,
    Months,
    Policy,
    Rule,
    Term,
    conditions_of,
    leaves,
)

SIZE, SUBJECT, PURPOSE = EX + "size", EX + "subject", EX + "purpose"
ACTIONS, PARTIES, ASSETS = iris("view view pay erase"), iris("alice alice bob"), iris("book book map")
STAFF, SHELF = iris("staff shelf")
KNOWLEDGE = [(PARTIES[0], "partOf", STAFF), (PARTIES[2], "partOf", STAFF), (ASSETS[0], "partOf", SHELF)]
ZONES = ["Europe/Berlin", "America/New_York", "Asia/Kolkata"]
HOUR, DAY = timedelta(hours=1), timedelta(days=1)
# Each is a first time and a step.
STRETCHES = [
    (datetime(2026, 3, 28, 21, tzinfo=UTC), HOUR),  # Berlin's clocks go forward
    (datetime(2026, 10, 31, 4, tzinfo=UTC), 6 * HOUR),  # New York's go back, and a month and a week end
    (datetime(2026, 12, 29, 11, tzinfo=UTC), 12 * HOUR),  # a year ends
    (datetime(2026, 1, 28, 23, tzinfo=UTC), None),  # months of different lengths
]
MONTH_ENDS = [timedelta(days=days, hours=hours) for days in (0, 1, 2, 30, 31, 61, 62) for hours in (0, 2)]


class UsageDice(Dice):
    def __init__(self, random):
        super().__init__(random)
        self.start, self.step = random.choice(STRETCHES)
        self.pick = random.choice

    def moment(self):
        offset = self.step * self.random.randrange(10) if self.step else self.pick(MONTH_ENDS)
        return self.start + offset + timedelta(microseconds=self.chance(0.1))

    def span(self):
        return self.step * self.random.randint(1, 4) if self.step else self.pick([Months(1), Months(1), DAY])

    def time_operand(self):
        return self.moment() if self.chance(0.6) else self.moment().date()

    def on_the_clock(self):
        left, local = self.pick([*CLOCK, "timeOfDay", "timeOfDay"]), self.moment()
        operand = time(local.hour, self.pick([0, 30])) if left == "timeOfDay" else CLOCK[left](local)
        return Constraint(left, self.pick(["lt", "lteq", "gteq", "eq", "neq"]), (operand,))

    def plain(self):
        on_size = Constraint(SIZE, self.pick(["lteq", "gt", "neq"]), (Decimal(2),), self.pick([None, "GB", "GB"]))
        on_time = Constraint("dateTime", self.pick(["gteq", "gt", "neq"]), (self.time_operand(),))
        return self.pick([on_size, on_time, self.on_the_clock(), Constraint(PURPOSE, "eq", ("study",))])

    def measure(self, role):
        usual = {"permission": "lteq", "prohibition": "gt"}.get(role, "gteq")
        operator = usual if self.chance(0.7) else self.pick(["lt", "lteq", "gt", "gteq", "eq"])
        status, unit = self.pick([0, 0, 0, 1]), self.pick([None, "GB", "GB", "GiB", "EUR"])
        count = Constraint("count", operator, (Decimal(self.random.randint(1, 3)),), status=status)
        total = Constraint(SIZE, operator, (Decimal(self.random.randint(2, 5)),), unit, True, status)
        metered = Constraint("meteredTime", operator, (2 * HOUR,))
        elapsed = Constraint(self.pick(["elapsedTime", "elapsedTime", "delayPeriod"]), operator, (self.span(),))
        return self.pick([count, count, total, total, metered, *[elapsed] * (role in ("permission", "prohibition"))])

    def condition(self, role, measured):
        if self.chance(0.2):
            operands = (self.measure(role) if measured else self.plain(), self.pick([self.plain(), self.measure(role)]))
            return Logical(self.pick(["and", "or", "xone"]), operands)
        return self.measure(role) if measured else self.plain()

    def terms(self, names, *weights):
        return tuple(map(Term, self.several(lambda: self.pick(names), *weights)))

    def rule(self, role, keys=("party", "party", "party", "asset", SUBJECT, "day", "week", "month")):
        is_owed = role not in ("permission", "prohibition")
        constraints = self.several(lambda: self.condition(role, True), *((8, 2) if is_owed else (4, 5, 1)))
        constraints += self.several(lambda: self.condition(role, False), 5, 1)
        rule = Rule(f"{EX}{role}{next(self.numbers)}", role, constraints=constraints)
        rule = replace(rule, action=self.terms(ACTIONS[1:] if is_owed else ACTIONS, not is_owed, 8, 1))
        rule = replace(
            rule, party=self.terms([*PARTIES, STAFF, STAFF], 6, 3, 1), asset=self.terms([*ASSETS, SHELF], 7, 2)
        )
        if rule.action and self.chance(0.1):
            first = replace(rule.action[0], refinements=(self.condition(role, self.chance(0.6)),))
            rule = replace(rule, action=(first, *rule.action[1:]))
        if role == "obligation":
            keys = [scope for scope in ("party", "asset") if getattr(rule, scope)]
        rule = replace(rule, per=self.several(lambda: self.pick(keys), 3, 5, 2) if keys else ())
        measures = [leaf for _, each in conditions_of(rule) for leaf in leaves(each)]
        if self.chance(0.5) and any(leaf.total or leaf.left in ("count", "meteredTime") for leaf in measures):
            rule = replace(rule, window=self.span())
        if role in DUTY_ROLES and self.chance(0.6 if role == "permission" else 0.4):
            inherited = {"keys": rule.per} if role == "obligation" else {}
            rule = replace(rule, duties=self.several(lambda: self.rule(DUTY_ROLES[role], **inherited), 0, 6, 1))
        return self.timed(rule, any(leaf.total for leaf in measures)) if is_owed else rule

    def timed(self, rule, has_total):
        kind = self.pick(["once", "each", "after", "after"]) if rule.role == "duty" else "once"
        rule = replace(rule, informed=PARTIES[2] if self.chance(0.1) else None, after_use=kind == "after")
        if self.chance(0.25) and not (rule.after_use and rule.duties):
            deadline = Constraint("dateTime", self.pick(["lt", "lteq"]), (self.time_operand(),))
            rule = replace(rule, constraints=(*rule.constraints, deadline))
        if (rule.after_use or rule.role in ("remedy", "consequence")) and self.chance(0.7):
            rule = replace(rule, within=(self.pick(["lt", "lteq", "eq"]), self.span()))
        return replace(rule, each_use=True, duties=()) if kind == "each" and not has_total else rule

    def policy(self):
        rules = self.several(lambda: self.rule("permission"), 0, 5, 3)
        rules += self.several(lambda: self.rule("prohibition"), 6, 4) + self.several(
            lambda: self.rule("obligation"), 8, 2
        )
        is_agreement, zone = self.chance(0.5), self.pick([None, *ZONES])
        agreed = self.moment() if is_agreement and self.chance(0.5) else None
        return Policy(
            f"{EX}policy{next(self.numbers)}", rules, self.pick([None, None, "perm"]), is_agreement, zone, agreed
        )

    def event(self, names):
        sizes = [Decimal(1), Decimal(2), Decimal(-1), Amount(Decimal(1000), "MB"), Amount(Decimal(2), "GB")]
        sizes += [Amount(Decimal(1), "GiB"), Amount(Decimal(2), "EUR")]
        features = [(SIZE, each) for each in self.several(lambda: self.pick(sizes), 1, 8)]
        features += [(SUBJECT, each) for each in self.several(lambda: self.pick(["x", "x", "y z", "[]x"]), 1, 6, 1)]
        features += [(PURPOSE, self.pick(["study", "ads"])), (DURATION, self.pick([HOUR, HOUR, 2 * HOUR]))]
        features += [("elapsedTime", HOUR)] * self.chance(0.05) + [("informedParty", self.pick(PARTIES))] * self.chance(
            0.3
        )
        features = [(None if self.chance(0.9) else "action", *each) for each in features if self.chance(0.95)]
        party, asset = (self.pick(terms) if self.chance(0.9) else None for terms in (PARTIES, ASSETS))
        name, policy = f"{EX}e{self.random.randrange(100)}-{next(self.numbers)}", self.pick(names)
        return Event(name, self.moment(), self.pick(ACTIONS), party, asset, tuple(features), policy)

    def case(self):
        policies = self.several(self.policy, 0, 3, 1)
        names = [None] * 8 + [*(each.id for each in policies)] * 6 + [EX + "ended"] if self.chance(0.4) else [None]
        departures = {"behaviour": "open", "permit_duties": True, "own_duties": True, "fail_closed": True}
        departures |= {"timezone": self.pick(ZONES), "at": self.moment(), "agreed_at": self.moment()}
        options = {name: value for name, value in departures.items() if self.chance(0.2)}
        events = tuple(self.event(names) for _ in range(self.random.randrange(14)))
        case = Case(policies, events, tuple(KNOWLEDGE), options)
        return mended(case) if self.chance(0.4) else case


def usage_case(random):
    return UsageDice(random).case()


usage_cases = strategies.randoms(use_true_random=True).map(usage_case)


def in_detail(result):
    """A result in the shape that `judge_in_detail` gives."""

    def key(debt):
        values = {name: [each] if isinstance(each, str) else each or [] for name, each in (debt.key or {}).items()}
        return frozenset((name, frozenset(each)) for name, each in values.items())

    violations = Counter((each.kind, each.event, each.rule) for each in result.violations)
    return violations, {(each.kind, each.rule, key(each)): each.due for each in result.pending}
