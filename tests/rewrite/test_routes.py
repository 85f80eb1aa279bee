"""The exported queries and shapes give the controller's verdict, with nothing of ours at run time."""

from datetime import timedelta
from decimal import Decimal
from functools import cache

import pyoxigraph
import pyshacl
import pytest
import rdflib
from hypothesis import given, settings
from rdflib.plugins.sparql import processor
from rdflib.plugins.sparql.algebra import translateQuery
from rdflib.plugins.sparql.parser import parseQuery

import oval_rdf
from oval_rdf.api.compiled import Compiled
from oval_rdf.api.convert import converted
from oval_rdf.api.options import checked
from tests.cases import (
    EX,
    HIERARCHY,
    OPERATORS,
    POOLS,
    START,
    cases,
    log_document,
    options_of,
    outcome,
    policy_document,
)
from tests.reference import Case, Constraint, Event, Policy, Rule, judge

SH = rdflib.Namespace("http://www.w3.org/ns/shacl#")


def exported(policy, log, **options):
    settings = checked(options)
    files = Compiled(policy, settings).folder_files()
    return files, "".join(converted(log, [policy], settings, "turtle")[0])


def on_oxigraph(files, log):
    store = pyoxigraph.Store()
    store.load(log, pyoxigraph.RdfFormat.TURTLE)
    rows = {tuple(term and term.value for term in row) for row in store.query(files["violations.rq"])}
    return bool(store.query(files["valid.rq"])), rows


def on_rdflib(files, log):
    return rdflib.Graph().parse(data=log).query(files["valid.rq"]).askAnswer


def on_pyshacl(files, log):
    shapes = rdflib.Graph().parse(data=files["shapes.ttl"])
    with pytest.MonkeyPatch.context() as patch:
        # pySHACL has rdflib parse each query anew for each event, which would take most of the tests' time.
        prepared = cache(lambda text: translateQuery(parseQuery(text)))
        patch.setattr(processor, "parseQuery", lambda text: text)
        patch.setattr(processor, "translateQuery", lambda text, *_: prepared(text))
        conforms, report, _ = pyshacl.validate(rdflib.Graph().parse(data=log), shacl_graph=shapes)
    return conforms, {str(node) for node in report.objects(None, SH.focusNode)}


@pytest.mark.slow
@settings(max_examples=250)
@given(cases)
def test_violations_query_lists_what_the_reference_finds(case):
    status, violations, owed = judge(case)
    valid, rows = on_oxigraph(*exported(policy_document(case), log_document(case.events), **options_of(case)))
    assert valid == (status == "compliant")
    assert rows == violations | {(kind, None, rule) for kind, rule in owed}


@pytest.mark.slow
@settings(max_examples=60)
@given(cases)
def test_five_routes_agree_on_random_cases(case):
    status, violations, _ = judge(case)
    policy, events = policy_document(case), log_document(case.events)
    files, log = exported(policy, events, **options_of(case))
    conforms, focus_nodes = on_pyshacl(files, log)
    controller = oval_rdf.evaluate(policy, events, **options_of(case)).valid
    assert {controller, on_oxigraph(files, log)[0], on_rdflib(files, log), conforms} == {status == "compliant"}
    assert focus_nodes >= {event for _, event, _ in violations if event}


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["valid", "invalid"])
def test_routes_agree_on_the_papers_cases(shared, folder):
    policies = sorted((shared / "suites" / "oval" / folder).glob("*.ttl"))
    assert len(policies) == 25
    for policy in policies:
        files, log = exported(policy, policy.with_suffix(".csv"))
        verdicts = {
            "table": oval_rdf.evaluate(policy, policy.with_suffix(".csv")).valid,
            "RDF": oval_rdf.evaluate(policy, oval_rdf.Document(log, "log.ttl")).valid,
            "Oxigraph": on_oxigraph(files, log)[0],
            "rdflib": on_rdflib(files, log),
            "pySHACL": on_pyshacl(files, log)[0],
        }
        assert verdicts == dict.fromkeys(verdicts, folder == "valid"), policy.name


VALUES = [value for pool in POOLS.values() for value in pool] + [timedelta(0), Decimal(0), "", "zoë"]


@pytest.mark.parametrize("operator", OPERATORS)
def test_each_operator_on_each_pair_of_values(operator):
    """Random cases seldom turn on one comparison, so here every one is tried, on both engines."""
    feature, action = EX + "f", EX + "view"
    rules = [
        Rule(f"{EX}r{number}", "prohibition", constraints=(Constraint(feature, operator, (operand,)),))
        for number, operand in enumerate(VALUES)
    ]
    events = [Event(f"{EX}e{n}", START, action, features=((None, feature, value),)) for n, value in enumerate(VALUES)]
    case = Case((Policy(EX + "p", tuple(rules)),), tuple(events), tuple(HIERARCHY), {"behaviour": "open"})
    expected = judge(case)
    policy, events = policy_document(case), log_document(case.events)
    assert outcome(oval_rdf.evaluate(policy, events, **options_of(case))) == expected
    if operator in ("eq", "lt", "gteq", "isPartOf"):
        files, log = exported(policy, events, **options_of(case))
        rows = rdflib.Graph().parse(data=log).query(files["violations.rq"])
        assert {tuple(map(str, row)) for row in rows} == expected[1]
