"""What is unreadable or late is set aside, and later handed in again or dismissed."""

import json

import pytest

import oval_rdf
from oval_rdf import Document, InputError, Monitor
from tests.cases import EX, PROLOGUE
from tests.run.test_amendments import ERASE
from tests.samples import OVAL, QUOTA, REMEDY, at, codes, event, kinds, triples, turtle


def line(second, action="read"):
    return json.dumps({"time": at(second), "action": action})


# Each has a late event, a bad one, and two good ones of which the last is prohibited.
BATCHES = {
    "log.csv": f'time,action\n{at(1)},read\n{at(6)},read\n{at(7)},"soon\n{at(8)},delete\n',
    "log.jsonl": f'{line(1)}\n{line(6)}\n{{"time": "soon\n{line(8, "delete")}\n',
    "log.json": f'[{line(1)}, {line(6)}, {{"time": "soon", "action": "read"}}, {line(8, "delete")}]',
    "log.nt": triples(1) + triples(6) + triples(7).replace(at(7), "soon") + triples(8, "delete"),
    "log.ttl": PROLOGUE
    + "".join(
        f'[] oval:time "{time}" ; oval:action odrl:{action} ; oval:actionFeatures [ ex:f 1 ] .'
        for time, action in ((at(1), "read"), (at(6), "read"), ("soon", "read"), (at(8), "delete"))
    ),
}


@pytest.fixture
def monitor(tmp_path):
    monitor = Monitor(turtle(REMEDY), state=tmp_path / "state.ttl", rejects=tmp_path / "rejects.jsonl")
    monitor.feed(event(5))
    return monitor


@pytest.mark.parametrize("name", BATCHES)
def test_the_rest_of_a_batch_is_taken_once_and_the_others_kept_whole(monitor, name):
    for _ in range(2):
        result = monitor.feed(Document(BATCHES[name], name))
        assert (result.events, kinds(result), result.set_aside) == (3, ["prohibited"], 2)
    late, bad = sorted(monitor.rejects(), key=lambda each: each["kind"])
    assert (late["kind"], bad["kind"]) == ("late", "unreadable") and name in bad["place"]
    assert at(1) in late["text"] and "soon" in bad["text"] and "open window" in late["cause"]
    assert monitor.retry(late["id"]).events == 4
    with pytest.raises(InputError):
        monitor.retry(bad["id"])
    corrected = {"log.csv": f"{at(7)},delete\n", "log.jsonl": line(7, "delete")}.get(name)
    result = monitor.retry(bad["id"], corrected or bad["text"].replace("soon", at(7)).replace("read", "delete"))
    assert (result.events, result.violation_count, result.set_aside, result.warnings) == (5, 2, 0, [])


def test_while_anything_is_set_aside_there_is_no_pass(monitor, write, tmp_path):
    write("log/1.nt", triples(6))
    write("log/README.md", "# The log\nOne file for each hour.\n")
    write("log/broken.ttl", b"<a> <b> \xff")
    result = monitor.feed(tmp_path / "log")
    assert (result.status, result.events, codes(result)) == ("pending", 2, ["set-aside"])
    assert "One file" in monitor.rejects()[0]["text"] and not monitor.decide(event(9), strict_history=True)
    with pytest.raises(InputError, match="reason"):
        monitor.dismiss("all", " ")
    assert monitor.dismiss("all", "no events").to_dict()["dismissed"] == 2 and monitor.result().valid
    assert (tmp_path / "rejects.jsonl").read_text().count('"reason": "no events"') == 2


def test_objects_and_events_that_contradict_are_set_aside(monitor):
    monitor.feed(event(6, id=EX + "e"))
    result = monitor.feed([event(6, "delete", id=EX + "e"), oval_rdf.Event(time="soon", action="read"), event(7)])
    assert (result.events, result.set_aside) == (3, 2)


def test_a_node_of_features_that_events_share_stays_with_each(tmp_path):
    policy = turtle("""ex:p odrl:permission [] ; odrl:prohibition [ odrl:action [ rdf:value odrl:read ;
        odrl:refinement [ odrl:leftOperand ex:f ; odrl:operator odrl:eq ; odrl:rightOperand 1 ] ] ] .""")
    log = "".join(f"{triples(n)}<{EX}e{n}> <{OVAL}actionFeatures> _:f .\n" for n in (1, 2, 3)) + f'_:f <{EX}f> "1" .\n'
    result = Monitor(policy, rejects=tmp_path / "r").feed(Document(log.replace(at(2), "soon"), "log.nt"))
    assert (kinds(result), result.set_aside) == (["prohibited"] * 2, 1)


def test_a_late_performance_pays_only_for_what_came_before_it(tmp_path):
    monitor = Monitor(turtle(ERASE), rejects=tmp_path / "r")
    monitor.feed([event(0, party="ann"), event(20, party="ann"), event(30, "delete")])
    monitor.feed(event(10, "delete", party="ann"))
    result = monitor.retry(monitor.rejects()[0]["id"])
    assert [each.due for each in result.pending] == [at(80)] and "out-of-order" in codes(result)


def test_the_commands(run, write, tmp_path):
    files = (
        write("policy.ttl", QUOTA),
        "--state",
        tmp_path / "state.ttl",
        "--rejects",
        rejects := tmp_path / "r.jsonl",
    )
    log = write("log.csv", f"time,action\nsoon,read\nlater,read\n{at(9)},read\n")
    assert run("evaluate", *files[:1], log, *files[1:]).stdout.startswith("pending: 1 event, 2 set aside")
    assert "log.csv line 3" in run("rejects", *files).stdout
    rejects.write_text(rejects.read_text().replace('"soon,', f'"{at(1)},') + '{"id": "cut sh')
    answer = run("rejects", *files, "--retry", "all")
    assert answer.stdout.startswith("pending: 2 events, 1 set aside") and "stays set aside" in answer.stderr
    assert run("rejects", *files, "--dismiss", "all").exit_code == 2
    assert run("rejects", *files, "--dismiss", "all", "--reason", "a test").exit_code == 0
    assert "--state" in run("evaluate", files[0], log, "--rejects", rejects).stderr
    assert "an input" in run("evaluate", files[0], log, *files[1:4], log).stderr


def test_an_event_that_comes_again_is_not_set_aside_because_an_amendment_names_its_party(tmp_path):
    monitor = Monitor(turtle(ERASE), lateness="1h", rejects=tmp_path / "rejects.jsonl")
    use = f"id,time,action,party\n{EX}use,{at(1)},read,ann\n"
    monitor.feed(Document(use, "log.csv"))
    monitor.amend(turtle(ERASE + "ex:p odrl:permission [ odrl:action odrl:print ; odrl:assignee ex:ann ] ."))
    assert monitor.feed(Document(use + f"{EX}bad,soon,read,ann\n", "log.csv")).events == 1
    assert [each["line"] for each in monitor.rejects()] == [3]


def test_an_event_that_is_dated_ahead_is_listed_and_can_be_dismissed(run, write, tmp_path):
    files = [write("policy.ttl", QUOTA), "--state", tmp_path / "state.ttl", "--rejects", tmp_path / "rejects.jsonl"]
    run("monitor", files[0], write("log.csv", f"time,action\n{at(1)},read\n2262-01-01,read\n"), *files[1:], "--once")
    name = run("rejects", *files).stdout.partition("\nDated ahead\n")[2].split()[0]
    assert run("rejects", *files, "--dismiss", name, "--reason", "a slip").stdout.startswith("compliant: 1 event")
