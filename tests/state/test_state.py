"""The state as RDF, on disk, and under concurrency."""

import json
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pyshacl
import pytest
import rdflib

import oval_rdf
from oval_rdf import Document, Event, LateEventError, Monitor, StateError
from oval_rdf.write import files
from tests.cases import EX
from tests.samples import COMMAND, DATASPACE, LIBRARY, OVAL, QUOTA, REMEDY, ROOT, at, event, only_if, triples, turtle

POLICY = LIBRARY / "policy.ttl"
oval = rdflib.Namespace(OVAL)


def conforms(graph, shapes):
    is_fine, _, text = pyshacl.validate(graph, shacl_graph=str(ROOT / "shapes" / f"{shapes}.ttl"))
    assert is_fine, text
    defined = set(rdflib.Graph().parse(ROOT / "vocab" / "oval.ttl").subjects())
    assert {
        term for triple in graph for term in triple if isinstance(term, rdflib.URIRef) and term.startswith(OVAL)
    } <= defined


def test_the_state_can_be_queried_and_conforms_to_its_shape():
    monitor = Monitor(turtle(REMEDY))
    monitor.feed([event(0, "delete"), event(1, "distribute"), event(2, "distribute")])
    state = monitor.state_graph()
    conforms(state, "state")
    rows = state.query("SELECT ?rule ?count ?owed { ?s oval:rule ?rule ; oval:matchCount ?count ; oval:owed ?owed }")
    assert {(EX + "noSharing", 2, False), (EX + "tell", 0, True)} < {
        tuple(term.toPython() for term in row) for row in rows
    }
    assert next(state.objects(None, oval.potentialValidity)).toPython() is False


def test_reports_conform_to_their_shape_and_show_each_rules_states():
    report = rdflib.Namespace("https://w3id.org/force/compliance-report#")
    monitor = Monitor(DATASPACE / "agreement.jsonld", knowledge=DATASPACE / "knowledge.ttl")
    graph = monitor.feed(DATASPACE / "transfers.ttl").graph()
    for each in (graph, monitor.result(at="2040-01-01").graph(), monitor.decide(DATASPACE / "request.ttl").graph()):
        conforms(each, "report")
    links = (report.activationState, report.performanceState, report.deonticState)
    states = {
        rule.split("/")[-1]: " ".join(graph.value(node, p).fragment for p in links)
        for node, rule in graph.subject_objects(report.rule)
    }
    assert states == {
        "research-use": "Active Performed Fulfilled",
        "fee": "Active Performed Fulfilled",
        "housekeeping": "Active Performed Fulfilled",
        "stay-in-eu": "Active Performed Violated",
        "notify-city": "Active Unknown NonSet",
        "erase": "Active Unknown NonSet",
    }
    assert [str(graph.value(duty, report.rule)) for duty in graph.objects(None, report.conditionReport)] == [
        "https://dataspace.example/fee"
    ]


def test_neither_state_nor_report_grows_with_the_log():
    sizes = set()
    for length in (20, 2000):
        monitor = Monitor(turtle(QUOTA), max_violations=5)
        sizes.add((len(monitor.feed([event(n) for n in range(length)]).graph()), len(monitor.state_graph())))
    assert len(sizes) == 1


@pytest.mark.parametrize("syntax", ["nt", "xml", "json-ld"])
def test_the_policy_and_the_state_may_pass_through_another_syntax(syntax):
    monitor = Monitor(POLICY)
    monitor.feed(LIBRARY / "events.ttl")
    policy, state = (
        Document(graph.serialize(format=syntax)) for graph in (rdflib.Graph().parse(POLICY), monitor.state_graph())
    )
    assert Monitor(policy, state=state).result().to_dict() == monitor.result().to_dict()


def test_fine_values_survive_rdflib():
    policy, values = (
        only_if("ex:f", "neq", "0"),
        [1e-30, "PT0.000000001S", "2026-03-01T00:00:00.000000001Z", 'a"\r\n', True],
    )
    fine = Event(time="2026-03-01T00:00:00.123456789Z", action="read", id=EX + "e", features={"f": values})
    (monitor := Monitor(policy)).feed(fine)
    resumed = Monitor(policy, state=rdflib.Graph().parse(data=monitor.state_graph().serialize()))
    assert resumed.feed([fine, event(1, features={"f": 1})]).events == 2


@pytest.mark.parametrize(
    ("damage", "options", "cause"),
    [
        (lambda text: "", {}, "damaged"),
        (lambda text: text[: len(text) // 2], {}, "damaged"),
        (lambda text: text[: text.rindex(" .\n<") + 3], {}, "damaged"),
        (lambda text: text.replace("matchCount 1", "matchCount 0"), {}, "checksum"),
        (lambda text: text.replace("formatVersion 2", "formatVersion 3"), {}, "newer"),
        (str, {"policy": Document(POLICY.read_text().replace("400", "401"))}, "change in the policy"),
        (str, {"knowledge": turtle("ex:Carol odrl:partOf ex:Alice .")}, "change in the knowledge"),
        (str, {"fail_closed": True}, "change in the options"),
    ],
)
def test_a_state_that_does_not_fit_is_refused_and_left_alone(tmp_path, damage, options, cause):
    state = tmp_path / "state.ttl"
    Monitor(POLICY, state=state).feed(LIBRARY / "events.ttl")
    state.write_text(damaged := damage(state.read_text()))
    with pytest.raises(StateError, match=cause):
        Monitor(**{"policy": POLICY} | options, state=state).feed([])
    assert state.read_text() == damaged


def test_a_late_event_refuses_its_whole_batch(tmp_path):
    monitor = Monitor(turtle(QUOTA), state=tmp_path / "state.ttl", lateness="10s")
    earlier = monitor.feed([event(100)])
    saved = (tmp_path / "state.ttl").read_bytes()
    with pytest.raises(LateEventError, match=f"{EX}late"):
        monitor.feed([event(101), event(89, id=EX + "late")])
    assert ((tmp_path / "state.ttl").read_bytes(), monitor.result().events) == (saved, 1)
    assert (monitor.feed([event(90)]).events, earlier.events) == (2, 1)


def test_an_event_cannot_change_on_redelivery():
    (monitor := Monitor(turtle(QUOTA))).feed(event(id=EX + "e"))
    with pytest.raises(oval_rdf.InputError, match="different content"):
        monitor.feed(event(action="print", id=EX + "e"))


def test_a_full_disk_leaves_the_old_state(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monitor = Monitor(turtle(QUOTA), state=tmp_path / "state.ttl")
    monitor.feed(event(0))
    with monkeypatch.context() as patch:
        patch.setattr(files.os, "fsync", full)
        with pytest.raises(StateError, match="No space left"):
            monitor.feed(event(1))
    assert monitor.result().events == Monitor(turtle(QUOTA), state=tmp_path / "state.ttl").result().events == 1
    assert monitor.feed(event(1)).events == 2


@pytest.mark.slow
def test_of_concurrent_recorded_requests_exactly_the_quota_is_permitted(write, tmp_path):
    monitor = Monitor(turtle(QUOTA))
    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(lambda _: monitor.decide(event(id=EX + "same"), record=True).permitted, range(40))) == 3
    command = [
        *COMMAND,
        "decide",
        write("policy.ttl", QUOTA),
        "--action",
        "read",
        "--record",
        "--state",
        tmp_path / "s.ttl",
    ]
    processes = [subprocess.Popen(command, stdout=subprocess.DEVNULL) for _ in range(8)]
    assert sorted(process.wait() for process in processes) == [0] * 3 + [1] * 5


@pytest.mark.slow
def test_two_writers_lose_none_of_each_others_events(write, run, tmp_path):
    policy, state = write("policy.ttl", REMEDY), tmp_path / "state.ttl"
    logs = [write(f"{n}.nt", triples(n)) for n in range(6)]
    processes = [
        subprocess.Popen(
            [*COMMAND, "evaluate", policy, log, "--state", state, "--lateness", "1h"], stdout=subprocess.DEVNULL
        )
        for log in logs
    ]
    assert [process.wait() for process in processes] == [0] * 6
    assert json.loads(run("evaluate", policy, "--state", state, "--at", at(9), "-f", "json").stdout)["events"] == 6


def test_a_state_and_a_folder_of_format_1_still_open():
    stored = ROOT / "tests" / "formats" / "1"
    monitor = Monitor(POLICY, state=rdflib.Graph().parse(stored / "state.ttl"), queries=stored / "compiled")
    assert (monitor.result().events, monitor.result().violation_count, monitor.result().to_dict()["edited_rules"]) == (
        3,
        2,
        [EX + "reading"],
    )


def test_what_was_stored_under_a_reading_that_has_been_corrected_still_opens(tmp_path):
    stored = ROOT / "tests" / "formats" / "1-misread"
    state = shutil.copy(stored / "state.ttl", tmp_path)
    monitor = Monitor(stored / "policy.ttl", state=state, queries=stored / "compiled")
    result = monitor.result()
    assert (result.events, result.violation_count, result.to_dict()["edited_rules"]) == (4, 1, [EX + "printing"])
    assert {"earlier-release", "stale-query"} <= {each.code for each in result.caveats}
    assert not monitor.decide(Event(action="read", time="2026-07-01"))
    assert not monitor.decide(Event(action="delete", time="2026-04-01"))
    assert monitor.decide(Event(action="read", time="2026-04-01"), record=True)
    resumed = Monitor(stored / "policy.ttl", state=state, queries=stored / "compiled")
    assert not resumed.decide(Event(action="read", time="2026-04-02"))
    with pytest.raises(StateError, match="change in the policy"):
        Monitor(Document((stored / "policy.ttl").read_text().replace("06-30", "12-31")), state=state)
