"""Logs that stay in their store: a caller's rdflib graph, and endpoints."""

import json
import re
import time
from contextlib import closing
from itertools import count
from random import Random
from urllib.parse import parse_qs

import pyoxigraph
import pytest
import rdflib
from hypothesis import given, settings

import oval_rdf
from oval_rdf import Document, Endpoint, InputError, RemoteError, web
from oval_rdf.api.convert import converted
from oval_rdf.api.options import checked
from oval_rdf.read.syntax import rdflib_graphs
from tests import servers
from tests.cases import EX, PROLOGUE, cases, log_document, options_of, outcome, policy_document, random_case
from tests.reference import judge
from tests.samples import LIBRARY, QUOTA, at, only_if, triples, turtle
from tests.usage_cases import usage_case

POLICY = LIBRARY / "policy.ttl"


def normal(log, *policies, **options):
    return "".join(converted(log, list(policies), checked(options), "turtle")[0])


def agrees(in_store, read):
    """A store's warnings on events name the store, and it gives each kind that reading does, if not more."""
    of_events = {"missing-term", "missing-value", "near-miss", "several-values", "unknown-term"}

    def rest(result):
        caveats = [each for each in result.caveats if each.code not in of_events]
        return result.to_dict() | {"warnings": None, "caveats": caveats}

    codes = [{each.code for each in result.caveats} for result in (in_store, read)]
    return rest(in_store) == rest(read) and codes[0] >= codes[1]


@settings(max_examples=60)
@given(cases)
def test_an_oxrdflib_graph_is_evaluated_in_place(case):
    graph = rdflib.Graph(store="Oxigraph").parse(
        data=normal(log_document(case.events), policy_document(case), **options_of(case))
    )
    expected = oval_rdf.evaluate(policy_document(case), log_document(case.events), **options_of(case))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rdflib_graphs, "from_rdflib", None)
        result = oval_rdf.evaluate(policy_document(case), graph, **options_of(case))
    assert agrees(result, expected)
    if not result.warnings:
        assert result.serialize("nt") == expected.serialize("nt")


@pytest.mark.parametrize("store", ["default", "Oxigraph"])
@pytest.mark.parametrize("zone", ["Z", ""])
def test_a_callers_graph_or_dataset_is_not_changed(store, zone):
    dataset = rdflib.Dataset(store=store)
    graph = dataset.graph(rdflib.URIRef(EX + "log")).parse(
        data=(LIBRARY / "events.ttl").read_text().replace('Z"', f'{zone}"')
    )
    dataset.graph(rdflib.URIRef(EX + "more")).parse(data=triples(9), format="nt")
    before = set(dataset.quads())
    results = [oval_rdf.evaluate(rdflib.Graph().parse(POLICY), log) for log in (graph, dataset)]
    assert [(result.events, result.violation_count) for result in results] == [(3, 1), (4, 2)]
    assert set(dataset.quads()) == before


@pytest.fixture(scope="module", params=["oxigraph", "virtuoso"])
def load(request, tmp_path_factory):
    """Puts a log into a new graph of a real server."""
    numbers = count()
    with getattr(servers, request.param)(tmp_path_factory.mktemp(request.param)) as (endpoint, graph_store):

        def load_log(text):
            graph = f"{EX}graph/{next(numbers)}"
            servers.WEB.put(
                graph_store, params={"graph": graph}, content=text, headers={"Content-Type": "text/turtle"}
            ).raise_for_status()
            return Endpoint(endpoint, graph)

        load_log.server = request.param
        yield load_log


@pytest.mark.slow
def test_an_endpoint_agrees_on_the_papers_cases(shared, load):
    policies = sorted((shared / "suites" / "oval").glob("*/*.ttl"))
    assert len(policies) == 50
    for policy in policies:
        log = normal(policy.with_suffix(".csv"))
        result = oval_rdf.evaluate(policy, load(log))
        assert result.valid == (policy.parent.name == "valid"), policy
        assert agrees(result, oval_rdf.evaluate(policy, Document(log))), policy


@pytest.mark.slow
def test_an_endpoint_agrees_on_random_cases_or_gives_no_verdict(load):
    refusals = []
    for case in (case for seed in range(80) if (case := random_case(Random(seed))).events):
        log, policy = log_document(case.events), policy_document(case)
        try:
            result = oval_rdf.evaluate(policy, load(normal(log, policy, **options_of(case))), **options_of(case))
        except RemoteError as error:
            refusals.append(str(error))
        else:
            assert agrees(result, oval_rdf.evaluate(policy, log, **options_of(case)))
    # Virtuoso takes a duration for a number, which the check on its comparisons finds.
    assert len(refusals) <= (2 if load.server == "virtuoso" else 0)
    assert all("does not compare" in refusal for refusal in refusals)


@pytest.mark.slow
def test_an_endpoint_agrees_on_usage_control(load):
    for case in (case for seed in range(50) if (case := usage_case(Random(seed))).events):
        log, policy, options = log_document(case.events), policy_document(case), options_of(case)
        result = oval_rdf.evaluate(policy, load(normal(log, policy, **options)), **options)
        assert outcome(result) == judge(case)


@pytest.mark.slow
def test_more_violations_than_the_stores_row_limit(load, run, write):
    log = "".join(triples(number, second=number // 7) for number in range(8 * servers.VIRTUOSO_ROWS))
    endpoint, policy = load(log), write("policy.ttl", QUOTA.replace("3 ]", "30 ]"))
    answer = run("evaluate", policy, "--endpoint", endpoint.url, "--graph", endpoint.graph, "-f", "json")
    assert json.loads(answer.stdout) == oval_rdf.evaluate(policy, Document(log)).to_dict()
    assert len(json.loads(answer.stdout)["violations"]) > 6 * servers.VIRTUOSO_ROWS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        ('oval:time "2026-03-01T00:00:00"^^xsd:dateTime ; oval:action odrl:read', "with a zone"),
        ('oval:time "2026-03-01T00:00:00Z" ; oval:action odrl:read', "with a zone"),
        ("oval:action odrl:read", "no oval:time"),
        ('oval:time "2026-03-01T00:00:00Z"^^xsd:dateTime ; oval:action "read"', "not an IRI"),
        ('oval:time "2026-03-01T00:00:00Z"^^xsd:dateTime ; oval:action odrl:read, odrl:print', "more than one"),
        (
            'oval:time "2026-03-01T00:00:00Z"^^xsd:dateTime ; oval:action odrl:read ; ex:pages "2026-03-01"',
            "normal form",
        ),
        (
            'oval:time "2026-03-01T00:00:00Z"^^xsd:dateTime ; oval:action odrl:read ; odrl:target ex:Book',
            "no oval:asset",
        ),
        ("a <http://www.w3.org/ns/prov#Activity>", "another vocabulary"),
    ],
)
def test_events_that_are_not_in_normal_form_are_detected(load, statements, cause):
    with pytest.raises(InputError, match=cause):
        oval_rdf.evaluate(POLICY, load(f"{PROLOGUE} {triples(1)} ex:odd {statements} ."))


@pytest.mark.slow
def test_the_wrong_graph_is_not_an_empty_log(load):
    with pytest.raises(InputError, match="--graph"):
        oval_rdf.evaluate(POLICY, Endpoint(load(triples(1)).url, EX + "typo"))


def timed(*times):
    return "".join(triples(100 + number, second=0).replace(at(0), time) for number, time in enumerate(times))


BEFORE_NINE = only_if("odrl:dateTime", "lt", '"2026-03-01T09:00:00Z"^^xsd:dateTime')


@pytest.mark.slow
@pytest.mark.parametrize("policy", [BEFORE_NINE, turtle(QUOTA)], ids=["compared", "counted"])
def test_an_endpoint_agrees_on_times_in_many_zones(load, policy):
    times = [f"2026-03-01T10:00:00{sign}{hours:02}:00" for sign in "+-" for hours in range(1, 13)]
    times += ["2026-03-01T08:00:00+00:00", "2026-03-01T03:29:59.999999-05:30", "2026-03-02T00:30:00.25+14:00"]
    log = timed(*times).replace(f"{EX}e125", f"{EX}é125")
    result = oval_rdf.evaluate(policy, load(log))
    assert result.violation_count and agrees(result, oval_rdf.evaluate(policy, Document(log)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "time", ["2026-03-01T10:00:00.123456789+02:00", "2026-03-01T10:00:00.123456789012+02:00", "0001-01-01T00:00:00Z"]
)
def test_an_unusual_time_is_not_taken_for_a_bent_comparison(load, time):
    assert oval_rdf.evaluate(BEFORE_NINE, load(timed(time))).valid


def answering(tamper, more="", bend=str):
    """An endpoint on a small log, whose queries pass through `bend`, and whose answers through `tamper`."""
    store = pyoxigraph.Store()
    store.load(PROLOGUE + "".join(map(triples, range(9))) + more, pyoxigraph.RdfFormat.TRIG)

    def respond(request):
        query = bend(parse_qs(request.body.decode())["query"][0])
        return tamper(request, store.query(query).serialize(format=pyoxigraph.QueryResultsFormat.JSON))

    return servers.stand_in(respond)


@pytest.mark.parametrize(
    "hidden", [triples(20), "ex:e1 oval:asset ex:Book", "ex:a <http://www.w3.org/ns/prov#used> ex:Book"]
)
def test_what_the_default_graph_does_not_show_is_noticed(hidden):
    with (
        answering(lambda _, body: (200, {}, body), f"ex:g {{ {hidden} }}") as url,
        pytest.raises(InputError, match="not in the graph being evaluated"),
    ):
        oval_rdf.evaluate(turtle(QUOTA), Endpoint(url))


COMPARISON = r'\?time ([<>]?=|[<>]) ("[^"]*")\^\^xsd:dateTime'
WALL_CLOCK = 'xsd:dateTime(CONCAT(SUBSTR(STR(?time), 1, 19), "Z"))'
BENDS = {
    "compares as text": (COMPARISON, r"STR(?time) \1 \2"),
    "drops the zone": (COMPARISON, rf"{WALL_CLOCK} \1 \2^^xsd:dateTime"),
    "equals as text": (r'\?time = ("[^"]*")\^\^xsd:dateTime', r"STR(?time) = \1"),
    "sorts as text": (r"ORDER BY \?time", "ORDER BY STR(?time)"),
    "takes the least text": (r"MIN\(\?time\)", "MIN(STR(?time))"),
    "takes the greatest text": (r"MAX\(\?time\)", "MAX(STR(?time))"),
}


@pytest.mark.parametrize("time", ["2026-03-01T10:00:00+02:00", "2026-03-01T08:00:00-02:00"])
@pytest.mark.parametrize("bend", BENDS)
def test_a_store_that_bends_times_gives_no_verdict(bend, time):
    # The one time with an offset lies among more than a sample's worth of others.
    log = timed(*map(at, range(150)), time)
    with answering(lambda _, body: (200, {}, body), log) as url:
        assert oval_rdf.evaluate(BEFORE_NINE, Endpoint(url)).valid == ("+" in time)
    with (
        answering(lambda _, body: (200, {}, body), log, lambda query: re.sub(*BENDS[bend], query)) as url,
        pytest.raises(RemoteError, match=r"does not compare .* the time of .* no verdict"),
    ):
        oval_rdf.evaluate(BEFORE_NINE, Endpoint(url))


def without_events(body):
    results = json.loads(body)
    results["results"]["bindings"] = [row for row in results["results"]["bindings"] if "event" not in row]
    return json.dumps(results).encode()


@pytest.mark.parametrize(
    ("tamper", "cause"),
    [
        (lambda _, body: (200, {"X-SQL-State": "S1TAT", "X-SQL-Message": "incomplete results"}, body), "only in part"),
        (lambda _, body: (206, {}, body), "only in part"),
        (lambda _, body: (200, {}, body[:-9]), "cut short"),
        (lambda _, body: (200, {}, without_events(body)), "fewer events than it counts"),
        (lambda _, body: (200, {}, b"<html>Log in</html>"), "not a SPARQL result"),
        (lambda _, body: (503, {}, b"busy"), "HTTP 503: busy"),
        (lambda _, body: (401, {}, b""), "OVAL_RDF_ENDPOINT_TOKEN"),
        (lambda _, body: time.sleep(1.5) or (200, {}, body), "timeout"),
    ],
)
def test_a_failing_endpoint_gives_no_verdict(monkeypatch, tamper, cause):
    monkeypatch.setattr(web, "_PAUSES", (0, 0))
    with answering(tamper) as url, pytest.raises(RemoteError, match=cause):
        oval_rdf.evaluate(turtle(QUOTA), Endpoint(url, timeout=1))


def test_an_endpoint_gets_credentials_from_the_environment_and_a_retry(monkeypatch):
    monkeypatch.setenv("OVAL_RDF_ENDPOINT_TOKEN", "open-sesame")
    with closing(status for status in [503, *[200] * 999]) as statuses:

        def guard(request, body):
            return next(statuses) if request.headers["Authorization"] == "Bearer open-sesame" else 401, {}, body

        with answering(guard) as url:
            assert oval_rdf.evaluate(turtle(QUOTA), Endpoint(url)).violation_count == 6
