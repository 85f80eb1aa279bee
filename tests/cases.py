"""Random policies and logs for the reference, and the same as RDF for the real engine."""

import json
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from itertools import count

from hypothesis import strategies

from oval_rdf import Document
from tests.reference import (
    CLOCK,
    SCOPES,
    Amount,
    Case,
    Constraint,
    Event,
    Iri,
    Logical,
    Months,
    Policy,
    Rule,
    Term,
    instant,
    judge,
)

EX = "http://example.org/"
PROLOGUE = """
@prefix odrl: <http://www.w3.org/ns/odrl/2/> . @prefix oval: <https://w3id.org/oval-rdf#> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> . @prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . @prefix skos: <http://www.w3.org/2004/02/skos/core#> .
@prefix ldp: <http://www.w3.org/ns/ldp#> . @prefix report: <https://w3id.org/force/compliance-report#> .
@prefix ex: <http://example.org/> .
"""


def iris(names):
    return [Iri(EX + name) for name in names.split()]


TERMS = {
    "action": iris("view view handle pay look"),
    "party": iris("alice alice bob staff"),
    "asset": iris("book book shelf map"),
}
PLACES = iris("ghent belgium europe city")
POOLS = {
    EX + "pages": [Decimal(1), Decimal("2.50"), Decimal(10), Decimal(-3), "10", "2.5", "2.50"],
    EX + "label": ["a", "b", 'q"uo\\u0022te', "{x}\n#", "true", True, False],
    EX + "place": [*PLACES, str(PLACES[0])],
    EX + "made": [
        date(2026, 3, 1),
        datetime(2026, 3, 1, 23, 30),
        datetime(2026, 3, 2, 0, 30, tzinfo=timezone(timedelta(hours=1))),
    ],
    EX + "span": [timedelta(hours=1), timedelta(minutes=90), timedelta(days=2)],
}
HIERARCHY = [
    (EX + subject, predicate, Iri(EX + other))
    for subject, predicate, other in map(
        str.split,
        (
            *("view includedIn handle", "look exactMatch view", "alice partOf staff", "shelf contains book"),
            *("ghent partOf belgium", "belgium partOf europe", "ghent type city", "city subClassOf europe"),
            "belgium broader europe",
        ),
    )
]
PREDICATES = {
    **{"includedIn": "odrl:includedIn", "partOf": "odrl:partOf", "contains": "ldp:contains", "type": "a"},
    **{"exactMatch": "skos:exactMatch", "subClassOf": "rdfs:subClassOf", "broader": "skos:broader"},
}
OPERATORS = ["eq", "neq", "lt", "lteq", "gt", "gteq", "isAnyOf", "isNoneOf", "isAllOf", "hasPart", "isPartOf", "isA"]
DUTY_ROLES = {"permission": "duty", "prohibition": "remedy", "obligation": "consequence", "duty": "consequence"}
START = datetime(2026, 3, 1, 0, 0, tzinfo=UTC)


class Dice:
    def __init__(self, random):
        self.random = random
        self.numbers = count(1)
        self.features = random.sample(sorted(POOLS), 2)

    def chance(self, probability):
        return self.random.random() < probability

    def several(self, make, *weights):
        return tuple(dict.fromkeys(make() for _ in range(self.random.choices(range(len(weights)), weights)[0])))

    def moment(self):
        moment = START + timedelta(hours=12 * self.random.randrange(7))
        zone = self.random.choice([None, UTC, timezone(timedelta(hours=2)), timezone(-timedelta(hours=5, minutes=30))])
        return moment.astimezone(zone) if zone else moment.replace(tzinfo=None)

    def time_operand(self):
        return self.moment() if self.chance(0.7) else START.date() + timedelta(days=self.random.randrange(3))

    def value(self, feature):
        return self.random.choice(POOLS[feature if self.chance(0.93) else self.random.choice(sorted(POOLS))])

    def condition(self, depth=0):
        if depth < 2 and self.chance(0.25):
            operands = tuple(self.condition(depth + 1) for _ in range(self.random.randint(1, 3)))
            return Logical(self.random.choice(["and", "or", "or", "xone", "andSequence"]), operands)
        left = self.random.choice(["dateTime", "count", *self.features, *self.features])
        make = {"dateTime": self.time_operand, "count": lambda: Decimal(self.random.randint(1, 3))}.get(
            left, lambda: self.value(left)
        )
        return Constraint(left, self.random.choice(OPERATORS), tuple(make() for _ in range(1 + self.chance(0.25))))

    def terms(self, scope, *weights):
        chosen = self.several(lambda: self.random.choice(TERMS[scope]), *weights)
        return tuple(Term(iri, self.several(self.condition, 8, 1)) for iri in chosen)

    def rule(self, role):
        constraints = self.several(self.condition, 6, 4, 1)
        if role not in ("permission", "prohibition") and self.chance(0.45):
            constraints += (Constraint("dateTime", self.random.choice(["lt", "lteq"]), (self.time_operand(),)),)
        duties = self.several(lambda: self.rule(DUTY_ROLES[role]), 5, 4, 1) if role in DUTY_ROLES else ()
        components = (self.terms("action", 2, 7, 2), self.terms("party", 7, 3, 1), self.terms("asset", 7, 3, 1))
        return Rule(f"{EX}{role}{next(self.numbers)}", role, *components, constraints, duties)

    def policy(self):
        rules = self.several(lambda: self.rule("permission"), 1, 4, 4, 2)
        rules += self.several(lambda: self.rule("prohibition"), 4, 4, 1) + self.several(
            lambda: self.rule("obligation"), 6, 3, 1
        )
        return Policy(f"{EX}policy{next(self.numbers)}", rules, self.random.choice([None, None, "perm", "prohibit"]))

    def event(self):
        features = [
            (scope, feature, self.value(feature))
            for feature in self.features
            for scope in self.several(lambda: self.random.choice([None, None, None, *SCOPES]), 2, 6, 3)
            for _ in range(1 + self.chance(0.2))
        ]
        action, party, asset = (self.random.choice(TERMS[scope]) for scope in SCOPES)
        name = f"{EX}e{self.random.randrange(100)}-{next(self.numbers)}"
        return Event(
            name,
            self.moment(),
            action,
            party if self.chance(0.9) else None,
            asset if self.chance(0.9) else None,
            tuple(features),
        )

    def case(self):
        policies = self.several(self.policy, 0, 4, 1)
        knowledge = [fact for fact in HIERARCHY if self.chance(0.7)]
        for term in (TERMS["party"][0], TERMS["asset"][0]):
            knowledge += [(term, feature, self.value(feature)) for feature in self.features if self.chance(0.3)]
        duties = [duty for policy in policies for rule in policy.rules for duty in rule.duties if duty.role == "duty"]
        knowledge += [(duty.id, "violated", True) for duty in duties if self.chance(0.3)]
        departures = {
            "reasoning": "none",
            "behaviour": "open",
            "duties": "unless-violated",
            "permit_duties": True,
            "fail_closed": True,
        }
        options = {name: value for name, value in departures.items() if self.chance(0.15)}
        if self.chance(0.2):
            options["at"] = instant(self.moment())
        case = Case(policies, tuple(self.event() for _ in range(self.random.randrange(14))), tuple(knowledge), options)
        return mended(case) if self.chance(0.6) else case


def mended(case):
    """Without the events and rules that plainly make it invalid, since chance alone seldom gives a valid log."""
    for _ in range(3):
        _, violations, owed = judge(case)
        blamed = {event or rule for _, event, rule in violations} | {rule for _, rule in owed if len(owed) > 1}

        def kept(rules, blamed=blamed):
            return tuple(replace(rule, duties=kept(rule.duties)) for rule in rules if rule.id not in blamed)

        policies = tuple(replace(policy, rules=kept(policy.rules)) for policy in case.policies)
        case = replace(case, policies=policies, events=tuple(event for event in case.events if event.id not in blamed))
    return case


def random_case(random):
    return Dice(random).case()


cases = strategies.randoms(use_true_random=True).map(random_case)


def value_turtle(value):
    match value:
        case Iri():
            return f"<{value}>"
        case Amount():
            return f"[ rdf:value {value.number} ; odrl:unit ex:{value.unit} ]"
        case Months():
            return f'"P{int(value)}M"^^xsd:duration'
        case time():
            return f'"{value.isoformat()}"^^xsd:time'
        case bool():
            return str(value).lower()
        case Decimal():
            return str(value)
        case datetime():
            return f'"{value.isoformat()}"^^xsd:dateTime'
        case date():
            return f'"{value.isoformat()}"^^xsd:date'
        case timedelta():
            return f'"PT{int(value.total_seconds()) // 60}M"^^xsd:duration'
    return json.dumps(value)


def condition_turtle(condition):
    if isinstance(condition, Logical):
        operands = [condition_turtle(each) for each in condition.operands]
        listed = ", ".join(operands) if len(operands) % 2 else f"( {' '.join(operands)} )"
        return f"[ odrl:{condition.operator} {listed} ]"
    parts = [f"odrl:leftOperand {name_turtle(condition.left)}", f"odrl:operator odrl:{condition.operator}"]
    parts.append(f"odrl:rightOperand {', '.join(map(value_turtle, condition.operands))}")
    parts += [f"odrl:unit ex:{condition.unit}"] * bool(condition.unit) + ["oval:total true"] * condition.total
    parts += [f"odrl:status {condition.status}"] * bool(condition.status)
    return f"[ {' ; '.join(parts)} ]"


def name_turtle(name):
    return f"<{name}>" if "/" in name else f"oval:{name}" if name in (*CLOCK, *SCOPES) else f"odrl:{name}"


def usage_turtle(rule):
    parts = [f"oval:per {name_turtle(each)}" for each in rule.per] + ["oval:eachUse true"] * rule.each_use
    parts += [f"odrl:informedParty <{rule.informed}>"] * bool(rule.informed)
    spelled = [Constraint("timeInterval", "eq", (rule.window,))] * bool(rule.window)
    spelled += [Constraint("event", "gt", (Iri("http://www.w3.org/ns/odrl/2/policyUsage"),))] * rule.after_use
    spelled += [Constraint("elapsedTime", rule.within[0], rule.within[1:])] if rule.within else []
    return parts + [f"odrl:constraint {condition_turtle(each)}" for each in spelled]


def rule_turtle(rule):
    parts = ["a odrl:Rule", *(f"odrl:constraint {condition_turtle(each)}" for each in rule.constraints)]
    for scope, name, naming in zip(
        SCOPES, ("action", "assignee", "target"), ("rdf:value", "odrl:source", "odrl:source"), strict=True
    ):
        for term in getattr(rule, scope):
            refinements = "".join(f" ; odrl:refinement {condition_turtle(each)}" for each in term.refinements)
            parts.append(
                f"odrl:{name} " + (f"[ {naming} <{term.iri}>{refinements} ]" if refinements else f"<{term.iri}>")
            )
    parts += [f"odrl:{duty.role} <{duty.id}>" for duty in rule.duties] + usage_turtle(rule)
    return f"<{rule.id}> " + " ;\n  ".join(parts) + " .\n" + "".join(map(rule_turtle, rule.duties))


def policy_document(case):
    text = PROLOGUE
    for policy in case.policies:
        parts = ["a odrl:Agreement" if policy.is_agreement else "a odrl:Set"]
        parts += [f"odrl:{rule.role} <{rule.id}>" for rule in policy.rules]
        parts += [f'oval:timeZone "{policy.zone}"'] * bool(policy.zone)
        parts += [f"<http://purl.org/dc/terms/issued> {value_turtle(policy.agreed)}"] * bool(policy.agreed)
        parts += [f"odrl:conflict odrl:{policy.conflict}"] if policy.conflict else []
        text += f"<{policy.id}> {' ; '.join(parts)} .\n" + "".join(map(rule_turtle, policy.rules))
    return Document(text, "policy.ttl")


def knowledge_document(case):
    lines = [
        f"[] a report:DutyReport ; report:rule <{subject}> ; report:deonticState report:Violated ."
        if predicate == "violated"
        else f"<{subject}> {PREDICATES.get(predicate, f'<{predicate}>')} {value_turtle(value)} ."
        for subject, predicate, value in case.knowledge
    ]
    return Document(PROLOGUE + "\n".join(lines), "knowledge.ttl")


def event_turtle(event):
    parts = [f"oval:time {value_turtle(event.time)}"]
    parts += [f"oval:{scope} <{getattr(event, scope)}>" for scope in (*SCOPES, "policy") if getattr(event, scope)]
    for scope, feature, value in event.features:
        statement = f"{name_turtle(feature)} {value_turtle(value)}"
        parts.append(f"oval:{scope}Features [ {statement} ]" if scope else statement)
    return f"<{event.id}> {' ; '.join(parts)} .\n"


def log_document(events):
    return Document(PROLOGUE + "".join(map(event_turtle, events)), "log.ttl")


def options_of(case):
    return {"knowledge": knowledge_document(case), **case.options}


def outcome(result):
    """A result in the shape that the reference gives."""
    assert result.violation_count == len(result.violations)
    violations = [(each.kind, each.event, each.rule) for each in result.violations]
    owed = [(each.kind, each.rule) for each in result.pending]
    assert len(set(result.violations)) == len(violations)
    assert len({(each.kind, each.rule, repr(each.key)) for each in result.pending}) == len(owed)
    return result.status, set(violations), set(owed)
