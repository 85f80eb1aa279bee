"""Exit statuses, output and the generators."""

import json
import os
import pty
import signal
import subprocess
import sys

import psutil
import pytest

import oval_rdf
from tests.samples import COMMAND, DATASPACE, LIBRARY, QUOTA, triples
from tests.servers import running, wait_until

POLICY, LOG = LIBRARY / "policy.ttl", LIBRARY / "events.ttl"


def test_json_has_the_documented_shape(run):
    answer = run(
        "evaluate",
        DATASPACE / "agreement.jsonld",
        DATASPACE / "transfers.ttl",
        "--knowledge",
        DATASPACE / "knowledge.ttl",
        "-f",
        "json",
    )
    result = json.loads(answer.stdout)
    assert list(result) == ["valid", "status", "events", "violation_count", "violations", "pending", "warnings"]
    assert (answer.exit_code, result["status"]) == (1, "pending")
    assert [(each["kind"], each["due"]) for each in result["pending"]] == [
        ("remedy", None),
        ("obligation", "2031-07-31"),
    ]


def test_text_names_the_duty_that_an_unpermitted_event_served(run, write):
    policy = write("policy.ttl", "ex:p odrl:obligation ex:reading . ex:reading odrl:action odrl:read .")
    assert (
        "It serves obligation reading [someone must read]; --permit-duties"
        in run("evaluate", policy, "-", input=triples(1)).stdout
    )


def test_a_repeated_action_asks_for_all_of_them(run):
    assert run("decide", POLICY, "--action", "print", "--asset", "Book").exit_code == 0
    assert run("decide", POLICY, "--action", "sell", "--action", "print", "--asset", "Book").exit_code == 1


def test_the_result_never_replaces_an_input_or_the_state(run, write, tmp_path):
    log, state = write("log.nt", triples(1)), tmp_path / "state.ttl"
    for events, output in ((log, log), (log, state), (tmp_path, tmp_path / "report.ttl")):
        assert "write the result elsewhere" in run("evaluate", POLICY, events, "--state", state, "-o", output).stderr
    assert (log.read_text(), list(tmp_path.iterdir())) == (triples(1), [log])


def test_a_batch_that_adds_nothing_says_so(run, tmp_path):
    answers = [run("evaluate", POLICY, LOG, "--state", tmp_path / "state.ttl") for _ in range(2)]
    assert ["holds no event" in each.stderr for each in answers] == [False, True]


def test_text_cannot_steer_a_terminal(run, write):
    answer = run(
        "evaluate", POLICY, write("log.csv", "time,action,party,asset,pages\n2026-03-01,read,Alice,Book,a\x1b[2Jb\n")
    )
    assert "\x1b" not in answer.stdout + answer.stderr and "a\\x1b[2Jb" in answer.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("evaluate", POLICY, "absent.ttl"), "absent.ttl: cannot be read"),
        (("compile", POLICY, "-o", "https://pod.example/compiled/"), "cannot be a URL"),
        (("evaluate", POLICY, LOG, "--state", "https://pod.example/state.ttl"), "cannot be a URL"),
        (("generate", "events", POLICY, "-o", "log.jsonl"), "name it .ttl"),
        (("decide", POLICY, "--action", "print", "--party", ""), "the party is empty"),
        (("decide", POLICY, "--action", "print", "--asset", ""), "the asset is empty"),
        (("evaluate", POLICY, ""), "is empty"),
        (("evaluate", LOG, LOG), "holds no ODRL policy"),
        (("evaluate", POLICY), "give the EVENTS"),
        (("evaluate", POLICY, LOG, "--at", "noon"), "--at"),
        (("evaluate", POLICY, LOG, "--max-violations", "-1"), "--max-violations"),
        (("evaluate", POLICY, LOG, "--reasoning", "deep"), "--reasoning"),
        (("evaluate", POLICY, LOG, "-o", "absent/report.ttl"), "cannot be written"),
        (("decide", POLICY), "either a REQUEST"),
        (("decide", POLICY, "--action", "read", "--state", "absent.ttl"), "no such state"),
        (("decide", POLICY, "--action", "read", "--record"), "needs a --state"),
        ((), "Usage"),
    ],
)
def test_a_question_that_cannot_be_answered_exits_2(run, arguments, cause):
    answer = run(*arguments)
    assert (answer.exit_code, answer.stdout) == (2, "")
    assert cause in answer.stderr


def test_a_bug_exits_2_without_a_traceback(run, monkeypatch):
    monkeypatch.setattr("oval_rdf.cli.evaluate.audit", None)
    answer = run("evaluate", POLICY, LOG)
    assert answer.exit_code == 2 and "a bug in oval-rdf" in answer.stderr and "Traceback" not in answer.stderr


def test_output_that_nobody_reads_exits_2():
    reading, writing = os.pipe()
    os.close(reading)
    assert (
        subprocess.run([*COMMAND, "evaluate", POLICY, LOG], stdout=writing, stderr=subprocess.DEVNULL).returncode == 2
    )
    os.close(writing)


def test_the_report_is_the_same_in_every_process_and_time_zone():
    command = [*COMMAND, "evaluate", POLICY, LIBRARY / "events.csv", "-f", "turtle"]
    environments = (os.environ | {"PYTHONHASHSEED": str(n), "TZ": zone} for n, zone in enumerate(("UTC", "Asia/Tokyo")))
    (report,) = {subprocess.run(command, capture_output=True, env=each).stdout for each in environments}
    assert b"2026-10-10T10:01:00Z" in report


@pytest.mark.slow
def test_a_long_run_shows_progress_and_ctrl_c_stops_it_cleanly(write, tmp_path):
    log = write("log.nt", "".join(triples(number, second=0) for number in range(400_000)))
    screen, terminal = pty.openpty()
    command = [*COMMAND, "evaluate", write("policy.ttl", QUOTA), log, "--jobs", "2", "-o", tmp_path / "report.ttl"]
    with running(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        shown = b""
        while b" events" not in shown:
            shown += os.read(screen, 4096)
        workers = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(screen, 4096)
        assert process.wait() == 130
    os.close(screen)
    assert workers and b"Traceback" not in shown and not (tmp_path / "report.ttl").exists()
    wait_until(lambda: not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in workers))


BESIDE_A_THREAD = """
import runpy, threading
threading.Thread(target=threading.Event().wait, daemon=True).start()
runpy.run_module("oval_rdf", run_name="__main__")
"""


def two_are_forked(parent):
    return [each.cmdline() for each in parent.children()].count(parent.cmdline()) == 2


def two_are_spawned(parent):
    return any("LokyProcess-2" in each.cmdline() for each in parent.children())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("program", "have_started"), [(COMMAND, two_are_forked), ([sys.executable, "-c", BESIDE_A_THREAD], two_are_spawned)]
)
def test_ctrl_c_while_the_workers_start_stops_it_cleanly(write, program, have_started):
    log = write("log.nt", "".join(map(triples, range(86_000))) * 3)
    command = [*program, "evaluate", write("policy.ttl", QUOTA), log, "--jobs", "2"]
    with running(command, stderr=subprocess.PIPE) as process:
        parent = psutil.Process(process.pid)
        wait_until(lambda: have_started(parent))
        for each in (*parent.children(), parent):
            each.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=60)[1], process.returncode) == (b"interrupted\n", 130)


def test_generated_logs_of_different_seeds_make_one_log(run, tmp_path):
    for seed, name in enumerate(("a.nt.gz", "b.ttl", "c.nt")):
        run("generate", "events", POLICY, "-n", 5, "--unchecked", "--seed", seed, "-o", tmp_path / name)
    assert json.loads(run("evaluate", POLICY, tmp_path, "-f", "json").stdout)["events"] == 15


@pytest.mark.parametrize("seed", range(4))
def test_generated_logs_are_valid_or_hold_their_share_of_violations(run, tmp_path, seed):
    policy = tmp_path / "policy.ttl"
    shape = (
        "--permissions",
        6,
        "--prohibitions",
        4,
        "--obligations",
        2,
        "--duties",
        1,
        "--remedies",
        seed % 2,
        "--consequences",
        seed // 2,
    )
    assert run("generate", "policy", *shape, "--seed", seed, "-o", policy).exit_code == 0
    assert run("generate", "policy", *shape, "--seed", seed).stdout == policy.read_text()
    for name, share in (("log.ttl", 0), ("log.nt", 0.1), ("log.csv", 0.1)):
        assert run("generate", "events", policy, "-n", 200, "--violations", share, "-o", tmp_path / name).exit_code == 0
        result = oval_rdf.evaluate(policy, tmp_path / name)
        assert (result.events, len({each.event for each in result.violations}), result.pending) == (
            200,
            200 * share,
            [],
        )


def test_logs_are_generated_for_written_policies_too(run, write, tmp_path):
    for policy in (POLICY, DATASPACE / "agreement.jsonld"):
        assert run("generate", "events", policy, "-n", 50, "-o", tmp_path / "log.csv").exit_code == 0
        assert oval_rdf.evaluate(policy, tmp_path / "log.csv").valid
    assert "found no permitted event" in run("generate", "events", write("policy.ttl", QUOTA), "-n", 4).stderr


@pytest.mark.parametrize(
    "command",
    [
        "evaluate p.ttl log.csv --policy kept.ttl",
        "evaluate p.ttl log.csv --knowledge kept.ttl",
        "evaluate p.ttl log.csv --mapping kept.ttl",
        "evaluate p.ttl log.csv --profile kept.ttl",
        "evaluate p.ttl log.csv --context http://example.org/c=kept.ttl",
        "decide p.ttl --action read --events kept.ttl",
        "validate kept.ttl",
        "convert kept.ttl",
        "generate events kept.ttl",
    ],
)
def test_no_input_is_overwritten_under_any_name(run, write, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    content = write("kept.ttl", QUOTA).read_bytes()
    (tmp_path / "link.ttl").symlink_to("kept.ttl")
    for output in ("kept.ttl", "./link.ttl"):
        answer = run(*command.split(), "-o", output)
        assert answer.exit_code == 2 and "write the result elsewhere" in answer.stderr
    assert (tmp_path / "kept.ttl").read_bytes() == content


def test_compile_writes_all_or_nothing(run, write, tmp_path):
    policy = write("out/shapes.ttl", QUOTA)
    assert "write the result elsewhere" in run("compile", policy, "-o", tmp_path / "out", "--force").stderr
    policy = policy.rename(tmp_path / "out" / "policy.ttl")
    (tmp_path / "out" / "valid.rq").mkdir()
    assert "valid.rq: cannot be written" in run("compile", policy, "-o", tmp_path / "out").stderr
    assert sorted(each.name for each in (tmp_path / "out").iterdir()) == ["policy.ttl", "valid.rq"]
