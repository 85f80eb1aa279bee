"""Seeded properties of reading, and a brief fuzz of the parsers that are our own."""

import csv
import io
import json
import re
from random import Random

import pytest
from hypothesis import assume, given, settings, strategies
from pyoxigraph import BlankNode, Literal, NamedNode, RdfFormat, Triple, parse, serialize

import oval_rdf
from oval_rdf import Document, Event, InputError
from tests.cases import EX, cases, log_document, options_of, outcome, policy_document
from tests.samples import DATASPACE, LIBRARY, ODRL, ROOT, turtle

randoms = strategies.integers(0, 2**32).map(Random)

WORDS = ["5", "5.0", "1,5", "1,200", "500 dpi", "true", "Yes", "N/A", "sales", "Sales", " sales", "Ads", "ads", "a|b"]
WORDS += [
    '["a", "b"]',
    "[]",
    "2026-03-01",
    "13/10/2026",
    "01/02/2026",
    "PT5M",
    "9:30",
    EX + "Ads",
    "http://example.com/Ads",
]
OPERANDS = ["5", "1.5", "true", '"sales"', '"a", "b"', "ex:Ads", '"2026-03-01"^^xsd:date', '"PT5M"^^xsd:duration']
OPERATORS = ["eq", "neq", "lt", "gteq", "isAnyOf", "isNoneOf", "isAllOf", "isA"]
TERMS = {
    "action": ["read", "READ", "odrl:read", ODRL + "Read", "raed", "print"],
    "party": ["Bobby", "bobby", "ex:Bobby", "ex:BOBBY", "Ann", "N/A", "http://example.com/Bobby", "Bobby|Ann"],
    "asset": ["Book", " Book ", "https://example.org/Book", "null", "Map"],
}


def in_every_format(terms, words):
    cells = {"time": "2026-03-01T10:00:00Z"} | terms | {"f": words}
    csv.writer(table := io.StringIO()).writerows([cells, cells.values()])
    statements = " ; ".join(f"{'ex' if key == 'f' else 'oval'}:{key} {json.dumps(cells[key])}" for key in cells)
    yield "log.csv", Document(table.getvalue(), "log.csv")
    yield "log.json", Document(json.dumps(cells), "log.json")
    yield "log.jsonl", Document(json.dumps(cells), "log.jsonl")
    yield "log.ttl", turtle(f"[] {statements} .", "log.ttl")
    yield "the events", [Event(time=cells["time"], **terms, features={"f": words})]


@pytest.mark.slow
@settings(max_examples=400)
@given(randoms)
def test_one_event_has_one_verdict_and_the_same_warnings_in_every_format(random):
    constraint = f"odrl:leftOperand ex:f ; odrl:operator odrl:{random.choice(OPERATORS)}"
    rule = f"odrl:action odrl:read ; odrl:assignee ex:Bobby ; odrl:target ex:Book ; odrl:constraint [ {constraint}"
    role = random.choice(["permission", "permission [ odrl:action odrl:use ] ; odrl:prohibition"])
    policy = turtle(f"ex:p odrl:{role} [ {rule} ; odrl:rightOperand {random.choice(OPERANDS)} ] ] .")
    terms = {scope: random.choice([each[0], each[0], random.choice(each)]) for scope, each in TERMS.items()}
    options, answers = {"fail_closed": random.random() < 0.3}, []
    for name, log in in_every_format(terms, random.choice(WORDS)):
        try:
            result = oval_rdf.evaluate(policy, log, **options)
            answers.append((result.status, [each.removeprefix(name) for each in result.warnings]))
        except InputError:
            answers.append("refused")
    if answers[0] == "refused" != answers[1]:
        # A cell that cannot be read is an error. The other formats have declared it as text, which draws a warning.
        assert "other-kind" in {each.code for each in result.caveats}
        del answers[0]
    assert answers.count(answers[0]) == len(answers), answers


def statements_in(document):
    return [quad.triple for quad in parse(document.content, RdfFormat.TURTLE)]


def document_of(statements, name="policy.nt"):
    return Document(serialize(statements, format=RdfFormat.N_TRIPLES), name)


def scattered(document, random):
    """Over up to three files. A blank node means something only within one, so its statements stay together."""
    statements, groups = statements_in(document), {}

    def group(node):
        while groups.setdefault(node, node) != node:
            node = groups[node]
        return node

    for each in statements:
        for node in (each.subject, each.object):
            if isinstance(node, BlankNode):
                groups[group(node)] = group(each)
    numbers, files = {}, {}
    for each in statements:
        files.setdefault(numbers.setdefault(group(each), random.randrange(3)), []).append(each)
    return [document_of(each, f"{number}.nt") for number, each in files.items()]


@settings(max_examples=150)
@given(cases, randoms)
def test_splitting_a_policy_or_a_log_over_files_changes_nothing(case, random):
    policy, log = policy_document(case), log_document(case.events)
    whole = oval_rdf.evaluate(policy, log, **options_of(case))
    split = oval_rdf.evaluate(scattered(policy, random), scattered(log, random), **options_of(case))
    assert outcome(split) == outcome(whole)
    assert {each.code for each in split.caveats} == {each.code for each in whole.caveats}


def misspelt(iri, random):
    at = random.randrange(len(ODRL), len(iri) - 1)
    slips = [iri[:at] + iri[at + 1 :], iri[:at] + "x" + iri[at:], iri[:at] + iri[at].swapcase() + iri[at + 1 :]]
    return NamedNode(random.choice([*slips, iri.replace("/2/", "/3/"), iri.replace("http", "https")]))


def damaged(statements, random):
    """With one unknown statement more, or with one of ODRL's terms misspelt."""
    first = random.choice([each for each in statements if each.predicate.value.startswith(ODRL)])
    subject, predicate, value = first
    rest = [each for each in statements if each != first]
    choice = random.random()
    if choice < 0.25:
        name = random.choice([EX + "onlyIf", ODRL + "onlyIf", "https://w3id.org/oval-rdf/local/onlyIf"])
        return [*statements, Triple(subject, NamedNode(name), Literal("x"))], True
    if choice < 0.6 and isinstance(value, NamedNode) and value.value.startswith(ODRL):
        return [*rest, Triple(subject, predicate, misspelt(value.value, random))], False
    return [*rest, Triple(subject, misspelt(predicate.value, random), value)], False


@pytest.mark.slow
@settings(max_examples=400)
@given(cases, randoms)
def test_an_unknown_statement_or_a_misspelt_term_never_widens_without_a_warning(case, random):
    assume(all(policy.rules for policy in case.policies))
    policy, log = policy_document(case), log_document(case.events)
    statements, is_added = damaged(statements_in(policy), random)
    before = oval_rdf.evaluate(policy, log, **options_of(case))
    try:
        after = oval_rdf.evaluate(document_of(statements), log, **options_of(case))
    except InputError:
        return
    failing = [
        {each.event for each in result.violations} | {bool(result.pending) or None} for result in (before, after)
    ]
    if is_added or failing[0] - failing[1] - {None} or (after.valid and not before.valid):
        told = {each.cause.partition(": ")[2] or each.cause for each in before.caveats}
        assert any(each.could_hide_violation and each.cause.partition(": ")[2] not in told for each in after.caveats)


SAMPLES = ROOT / "tests" / "inputs" / "reading"
PIECES = [
    *'",;|\n\r\t\\{}[]()<>:@#%\0é',
    "\ufeff",
    "1e999",
    "-",
    "24:00:00",
    "/../",
    " (UTC+99)",
    "null",
    "[]",
    "9" * 40,
]
FUZZED = [
    ("log", SAMPLES / "xlsx-log", "log.xlsx"),
    *(("log", SAMPLES / each, "log.csv") for each in ("zone-in-feature-header", "cell-list-of-numbers")),
    *(("log", SAMPLES / each, "log.jsonl") for each in ("json-timezone", "audit-log-service-event")),
    ("log", SAMPLES / "as2-paged-collection", "log.jsonld"),
    ("log", SAMPLES / "prov-usage-time", "log.ttl"),
    ("log", LIBRARY, "events.ttl"),
    *(("policy", SAMPLES / each, "policy.json") for each in ("java-list-text-none-of", "policy-valid-until")),
    *(("policy", SAMPLES / each, "policy.json") for each in ("ids-contract", "any-party-any-asset")),
    ("policy", DATASPACE, "agreement.jsonld"),
    ("profile", ROOT / "vocab" / "profiles", "fiware.ttl"),
]


def mutated(data, random):
    for _ in range(random.randint(1, 3)):
        # Most changes within a string leave the syntax whole, and so reach the readers behind it.
        strings = [found.span() for found in re.finditer(rb'(?<=")[\w:./ -]+(?=")', data)]
        start, end = random.choice(strings) if strings and random.random() < 0.7 else (0, len(data))
        at = random.randint(start, end)
        data = data[:at] + random.choice(["", *PIECES]).encode() + data[min(at + random.choice([0, 1, 5]), end) :]
    return data


@pytest.mark.parametrize(("kind", "folder", "name"), FUZZED, ids=lambda each: getattr(each, "name", each))
@settings(max_examples=60)
@given(random=randoms)
def test_damaged_input_gets_an_answer_or_a_clear_error(kind, folder, name, random):
    given = Document(mutated((folder / name).read_bytes(), random), name)
    policy = given if kind == "policy" else folder / "policy.ttl" if kind == "log" else LIBRARY / "policy.ttl"
    try:
        log = given if kind == "log" else LIBRARY / "events.csv"
        result = oval_rdf.evaluate(policy, log, profiles=given if kind == "profile" else None)
    except InputError as error:
        assert name in str(error) or "events.csv" in str(error)
    else:
        assert result.serialize("json") and result.serialize("turtle")
