"""Which edited queries relate events to each other."""

import subprocess
import sys
import time
from collections import Counter
from random import Random

import pytest
from pyoxigraph import RdfFormat, Store

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.options import checked
from oval_rdf.read.syntax.relating import relates_events
from oval_rdf.rewrite.rules import rule_query
from tests.cases import EX, PROLOGUE, options_of, policy_document, random_case
from tests.samples import ODRL, OVAL, turtle
from tests.usage_cases import usage_case

RDF, RDFS = "http://www.w3.org/1999/02/22-rdf-syntax-ns#", "http://www.w3.org/2000/01/rdf-schema#"
PREFIXES = f"PREFIX ex: <{EX}> PREFIX odrl: <{ODRL}> PREFIX oval: <{OVAL}> PREFIX rdfs: <{RDFS}>\n"
KNOWN = {RDF + "type", RDFS + "subClassOf", ODRL + "partOf", EX + "limit"}


def relates(query, known=KNOWN):
    query = PREFIXES + (query if query.startswith(("SELECT", "PREFIX")) else f"SELECT ?event {{ {query} }}")
    Store().query(query)  # a slip in a test would pass for a doubt
    return relates_events(query, known)


@pytest.mark.parametrize(
    "query",
    [
        "?event oval:party ?p . ?p a ex:Staff",
        "?p a ex:Staff . ?event a oval:Event ; oval:party ?p",
        "?event oval:party ?x . ?x odrl:partOf+ ?g . ?g ex:limit ?l",
        "?p odrl:partOf* ex:staff . VALUES ?a { odrl:read } ?event oval:action ?a ; oval:party ?p",
        "?event oval:party/odrl:partOf* ex:staff",
        "?event oval:party/a/rdfs:subClassOf* ex:Staff",
        "?event oval:party [ ex:size ?its_own ]",
        "ex:ann ^oval:party ?event",
        "?event ?p ?o",
        "?event !oval:time ?o",
        "?event oval:actionFeatures [ ex:size ?s ]",
        "?event oval:assetFeatures ?f OPTIONAL { ?f ex:size ?s } FILTER NOT EXISTS { ?f ?p 3 }",
        "?event oval:time ?t MINUS { ?event oval:party ex:ann }",
        "?event oval:time ?t FILTER EXISTS { OPTIONAL { ?event ex:size ?s } FILTER (!BOUND(?s)) }",
        "?event oval:time ?t FILTER (HOURS(?t)<17&&HOURS(?t)>8) ?event ex:size ?s",
        "?event oval:time ?t { SELECT (MAX(?l) AS ?most) { ?g ex:limit ?l } }",
        "?event oval:time ?t { SELECT ?event (SUM(?s) AS ?all) { ?event ex:size ?s } GROUP BY ?event }",
        "?event oval:time ?t BIND (?event AS ?same) ?same ex:size ?s",
        "?e oval:time ?t BIND (?e AS ?event)",
        '?event ex:note "?other oval:time ?t } LIMIT 1" # ?other oval:time ?t\n',
        "SELECT (?e AS ?event) { ?e oval:party ex:ann }",
        "SELECT DISTINCT * { ?event oval:time ?t } ORDER BY ?t",
        "SELECT ?event { ?event ex:size ?s } GROUP BY ?event HAVING (SUM(?s) < 5)",
        "SELECT (?e AS ?event) (COUNT(*) AS ?n) { ?e ex:size ?s } GROUP BY ?e",
        "SELECT ?event (NOT EXISTS { ?event ex:size 1 } AS ?holds_1) { ?event oval:time ?t }",
        f"PREFIX : <{EX}> SELECT ?event {{ ?event :size ?s ; ex:note ?n }}",
    ],
)
def test_these_see_only_their_event_and_the_knowledge(query):
    assert not relates(query)


@pytest.mark.parametrize(
    "query",
    [
        "?event oval:party ?p . ?other oval:party ?p",
        "?event oval:party ?p . ?other ?any ?p",
        "?event oval:party/^oval:party ?other",
        "?event oval:party ?p . ?p !^ex:x ?other",
        "?event ex:follows ?other . ?other oval:time ?t",
        "?event ex:follows+ ex:first",
        "?event oval:asset/oval:time ?t",
        "?event oval:time ?t . ex:e1 oval:time ?u",
        "?event oval:time ?t . [] a oval:Event",
        "?event oval:time ?t . ?other a ?kind",
        "?event oval:time ?t . ?x odrl:partOf* ?y",
        "?event oval:time ?t . ?f ex:size ?s",
        "?event ex:limit ?l . ?other ex:limit ?l",
        "?event a ex:Download . ?other a ex:Download",
        "?event oval:time ?t FILTER (true && NOT EXISTS { ?o oval:time ?u FILTER (?u < ?t) })",
        "?event oval:time ?t BIND (IF(EXISTS { [] ex:size 1 }, 1, 0) AS ?n)",
        "?event oval:time ?t FILTER ((?t<1)&&?t>2) ?other oval:time ?t FILTER (true)",
        "?event oval:party ?p MINUS { ?other oval:party ?p ; ex:size 1 }",
        "?event oval:party ?p OPTIONAL { ?other oval:party ?p }",
        "?event oval:party ?p { ?p a ex:Staff FILTER NOT EXISTS { ?event ex:size 1 } }",
        "?p a ex:Staff OPTIONAL { ?event ex:size 1 } ?event oval:party ?p",
        "?event oval:time ?t OPTIONAL { ?event oval:actionFeatures ?f } ?f ex:size ?s",
        "?event oval:party ?p { SELECT ?p (SUM(?s) AS ?all) { ?event oval:party ?p ; ex:size ?s } GROUP BY ?p }",
        "?event oval:time ?t { SELECT ?t { ?event oval:time ?t ; ex:size 1 } }",
        "{ SELECT ?event { ?event oval:time ?t } ORDER BY ?t LIMIT 3 }",
        "SELECT ?event { ?event oval:time ?t } OFFSET 1",
        "SELECT (SAMPLE(?e) AS ?event) { ?e oval:party ?p } GROUP BY ?p",
        "SELECT ?event (EXISTS { ?other ex:size 1 } AS ?holds_1) { ?event oval:time ?t }",
        "SELECT ?event { ?event oval:time ?t } GROUP BY ?event HAVING (EXISTS { ?other ex:size 1 })",
        "SELECT ?event (SUM(IF(EXISTS { ?o ex:size 1 }, 1, 0)) AS ?n) { ?event oval:time ?t } GROUP BY ?event",
    ],
)
def test_these_could_depend_on_other_events(query):
    assert relates(query)


def test_it_logs_nothing_of_a_typed_value(caplog):
    assert not relates('?event oval:time "2026-03-01T00:00:00Z"^^<http://www.w3.org/2001/XMLSchema#dateTime>')
    assert not caplog.records


def test_the_knowledge_cannot_claim_what_every_event_has():
    assert relates("?event oval:action ?a . ?other oval:time ?t", {OVAL + "time"})


@pytest.mark.parametrize("query", ["", "SELECT", "SELECT ?event { ?event ex:p", "ASK {}", "SELECT * { FILTER ( }"])
def test_what_is_no_select_is_a_doubt(query):
    assert relates_events(query, KNOWN)


def test_long_and_deep_queries_take_little_time_and_stack():
    members = [f"ex:m{n}" for n in range(50_000)]
    start = f"{PREFIXES} SELECT ?event {{ ?event oval:party ?p "
    began = time.process_time()
    assert not relates_events(f"{start} VALUES ?p {{ {' '.join(members)} }} }}", KNOWN)
    assert not relates_events(f"{start} FILTER (?p IN ({', '.join(members)})) }}", KNOWN)
    assert not relates_events(f"{start} FILTER {'(' * 5000} EXISTS {{ ?event ex:n 1 }} {')' * 5000} }}", KNOWN)
    assert not relates_events(start + "".join(f"BIND (?p = {n} AS ?v{n}) " for n in range(2000)) + "}", KNOWN)
    for opening, closing in (("{", "}"), ("FILTER EXISTS {", "}"), ("; ex:p [ ex:q 1 ", "]")):
        assert relates_events(f"{start} {opening * 5000} {closing * 5000} }}", KNOWN)
    assert time.process_time() - began < 10


def test_rdflib_is_imported_only_when_it_is_called():
    code = "import sys, oval_rdf.read.syntax.relating; sys.exit('rdflib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def generated_queries(policy, **options):
    program = Compiled(policy, checked(options)).program
    return [rule_query(rule, program.setting).text for rule in program.rules]


@pytest.mark.slow
@pytest.mark.parametrize("draw", [random_case, usage_case])
def test_no_generated_query_relates_events(draw):
    for seed in range(100):
        case = draw(Random(seed))
        for query in generated_queries(policy_document(case), **options_of(case)):
            assert not relates_events(query, set()), query


def test_nor_does_that_of_a_rule_with_very_many_constraints():
    tests = ", ".join(
        f"[ odrl:leftOperand ex:f{n} ; odrl:operator odrl:neq ; odrl:rightOperand 1 ]" for n in range(101)
    )
    policy = turtle(f"ex:p odrl:permission [ odrl:action [ rdf:value odrl:read ; odrl:refinement {tests} ] ] .")
    assert not any(relates_events(query, set()) for query in generated_queries(policy))


KNOWLEDGE = """ex:ann odrl:partOf ex:team ; a ex:Staff ; ex:size 2 . ex:team odrl:partOf ex:org ; ex:limit 2 .
    ex:Staff rdfs:subClassOf ex:Person . ex:org ex:limit 1 ."""


class QueryDice:
    """Mostly patterns on the event, so that a query often relates nothing, and otherwise only just does."""

    def __init__(self, random):
        self.random = random
        self.fresh = 0

    def pick(self, words):
        return self.random.choice(words.split())

    def variable(self):
        self.fresh += 1
        return f"?v{self.fresh}"

    def triple(self):
        if self.random.random() < 0.6:
            tail = self.random.choice(
                [
                    *("oval:party ?p", "oval:party ?p", "oval:party ex:ann", "ex:size ?s", "ex:size 1", "ex:next ?o"),
                    *("oval:actionFeatures ?f", "oval:actionFeatures?/ex:size ?s", "a oval:Event", "?q ?o"),
                ]
            )
            return f"{self.pick('?event ' * 12 + '?e ?o')} {tail} ."
        path = self.pick("odrl:partOf odrl:partOf ex:limit a ex:size oval:party ex:next")
        path = self.pick("{0} {0} {0} {0}* {0}+ {0}? ^{0} !{0} {0}/ex:limit ({0}|ex:limit) ?q").format(path)
        return f"{self.pick('?p ?p ?p ?f ?g ?o ?event ex:ben')} {path} {self.pick('?g ?g ?s ?p ex:org ex:Staff')} ."

    def part(self, depth):
        if depth > 2 or self.random.random() < 0.5:
            return self.triple()
        inner, key = self.group(depth + 1), self.pick("?event ?event ?event ?p ?e")
        forms = [
            *(f"{keyword} {inner}" for keyword in ("OPTIONAL", "MINUS", "FILTER EXISTS", "FILTER NOT EXISTS", "")),
            f"{inner} UNION {self.group(depth + 1)}",
            f"BIND (EXISTS {inner} AS {self.variable()})",
            f"BIND ({self.pick('?e ?event ?o ?p')} AS {self.pick('?e ?event ?o')})",
            f"FILTER ({self.pick('!BOUND(?s) ?s=1 ?o!=?event BOUND(?event)')})",
            "VALUES ?p { ex:ann ex:ben }",
            f"{{ SELECT {self.pick('?event ?event ?o DISTINCT')} {self.pick('?s ?f ?p')} {inner} }}",
            f"{{ SELECT * {inner} }}",
            f"{{ SELECT ({key} AS {self.pick('?event ?e')}) {inner} }}",
            f"{{ SELECT {key} (COUNT(*) AS {self.variable()}) {inner} GROUP BY {key} }}",
            f"{{ SELECT (COUNT(*) AS {self.variable()}) {inner} }}",
            f"{{ SELECT {key} {inner} ORDER BY {key} LIMIT 1 }}",
        ]
        return self.random.choice(forms)

    def group(self, depth=0):
        parts = [self.part(depth) for _ in range(self.random.randint(1, 2))]
        if self.random.random() < (0.3 if depth else 0.8):
            parts.insert(self.random.choice([0, 0, len(parts)]), "?event oval:party ?p .")
        return f"{{ {' '.join(parts)} }}"

    def events(self):
        events = {}
        for number in range(4):
            more = ["ex:size 1", "ex:size 2", f"ex:next ex:e{self.random.randrange(4)}"]
            more += [f"oval:actionFeatures [ ex:size {self.pick('1 2')} ]"]
            stated = ["a oval:Event", f"oval:party {self.pick('ex:ann ex:ann ex:ben')}", *self.random.sample(more, 2)]
            events[f"{EX}e{number}"] = f"ex:e{number} {' ; '.join(stated)} ."
        return events


def rows(query, events):
    """Those of these events, with blank nodes all alike."""
    store = Store()
    store.load(PROLOGUE + KNOWLEDGE + "\n".join(events.values()), RdfFormat.TURTLE)
    found = (row for row in store.query(query) if row["event"] is not None and row["event"].value in events)
    return Counter(tuple("_" if str(term).startswith("_:") else str(term) for term in row) for row in found)


@pytest.mark.slow
def test_where_it_says_no_each_event_alone_gives_what_all_give_together():
    telling = 0
    for seed in range(1500):
        dice = QueryDice(Random(seed))
        query = f"{PREFIXES}SELECT * {dice.group()}"
        try:
            Store().query(query)
        except SyntaxError:
            continue  # it binds a variable twice
        if relates_events(query, KNOWN):
            continue
        for events in (dice.events(), dice.events()):
            together = rows(query, events)
            assert sum((rows(query, {name: events[name]}) for name in events), Counter()) == together, query
            telling += bool(together)
    assert telling > 300
