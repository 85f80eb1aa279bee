"""`monitor` on files and on standard input, through half-written lines, rotation and kills."""

import bz2
import gzip
import json
import lzma
import os
import signal
import subprocess
import time
from random import Random

import pytest

import oval_rdf
from oval_rdf.read.events.adapters import PROV
from oval_rdf.run.follow.lines import STEP_BYTES
from tests.cases import EX
from tests.samples import COMMAND, ODRL, OVAL, QUOTA, REMEDY, at, only_if, triples
from tests.servers import running, wait_until

FORMS = {
    "log.csv": ("time,action\n", lambda n, action: f"{at(n)},{action}\n"),
    "log.jsonl": ("", lambda n, action: json.dumps({"time": at(n), "action": action}) + "\n"),
    "log.nt": ("", triples),
}


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def notices(text):
    return [each.get("kind") or each["status"] for each in map(json.loads, text.splitlines())]


@pytest.fixture
def so_far(tmp_path):
    return lambda: oval_rdf.Monitor(tmp_path / "policy.ttl", state=tmp_path / "state.ttl").result()


@pytest.fixture
def catch_up(run, write, tmp_path):
    policy = write("policy.ttl", REMEDY)
    return lambda log: run("monitor", policy, log, "--state", tmp_path / "state.ttl", "--once", "-f", "json")


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMS)
def test_a_live_file_with_half_written_lines_and_rotation(write, tmp_path, so_far, name):
    header, line = FORMS[name]
    log, printed = write(name, header), tmp_path / "printed"
    command = [
        *COMMAND,
        "monitor",
        write("policy.ttl", REMEDY),
        log,
        "--state",
        tmp_path / "state.ttl",
        "-f",
        "json",
        "--interval",
        0.02,
    ]
    with printed.open("w") as output, running(command, stdout=output) as monitor:
        wait_until(printed.read_text)
        append(log, line(1, "distribute")[:25])
        time.sleep(0.2)
        append(log, line(1, "distribute")[25:])
        wait_until(lambda: so_far().status == "pending")
        append(log, line(2, "inform"))
        wait_until(lambda: so_far().status == "compliant")
        append(log, line(3, "read"))
        log.rename(tmp_path / "archived")
        log.write_text(header + line(4, "delete"))
        wait_until(lambda: so_far().events == 4)
        monitor.send_signal(signal.SIGINT)
        assert monitor.wait() == 130
    assert notices(printed.read_text()) == ["compliant", "pending", "compliant", "prohibited", "violated"]


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("rotation", ["rename", "copy and truncate"])
def test_rotations_while_nobody_follows_lose_nothing(write, tmp_path, catch_up, so_far, name, rotation):
    header, line = FORMS[name]
    catch_up(log := write(name, header + line(1, "read")))
    for generation, number in ((2, 2), (1, 4)):
        append(log, line(number, "read"))
        old = tmp_path / f"{name}.{generation}"
        log.rename(old) if rotation == "rename" else old.write_bytes(log.read_bytes())
        os.utime(old, (number, number))
        log.write_text(header + line(number + 1, "read"))
    assert (catch_up(log).exit_code, so_far().events, so_far().warnings) == (0, 5, [])


def test_each_change_of_status_is_told_even_if_the_events_come_at_once(write, catch_up):
    actions = ["distribute", "inform", "delete", "read", "read", "delete"]
    log = write("log.nt", "".join(triples(number, action) for number, action in enumerate(actions)) + "\n")
    assert notices(catch_up(log).stdout) == [
        "compliant",
        "pending",
        "compliant",
        "prohibited",
        "violated",
        "prohibited",
    ]


@pytest.mark.parametrize("name", FORMS)
def test_lines_that_are_still_written_to_the_rotated_file_count(write, catch_up, so_far, name):
    header, line = FORMS[name]
    catch_up(log := write(name, header + line(1, "read")))
    rotated = log.rename(f"{log}.1")
    catch_up(write(name, header + line(2, "read")))
    append(rotated, line(3, "delete"))
    assert [catch_up(log).exit_code for _ in range(2)] == [1, 1]
    assert so_far().events == 3


@pytest.mark.parametrize("late", [f"<{OVAL}asset> <{EX}x>", f"<{EX}f> <{EX}x>"])
def test_a_late_triple_of_an_earlier_event_is_not_passed_over(run, write, tmp_path, late):
    policy = write("policy.ttl", only_if("ex:f", "eq", "ex:y").content)
    command = ("monitor", policy, log := write("log.nt", triples(1) + triples(2)), "--state", tmp_path / "s.ttl")
    run(*command, "--once", "--lateness", "1h")
    append(log, f"<{EX}e1> {late} .\n{triples(3)}")
    answer = run(*command, "--once")
    assert answer.exit_code == 2 and f"the event {EX}e1" in answer.stderr


def test_a_file_that_is_replaced_without_trace_warns(write, catch_up, so_far):
    catch_up(write("log.nt", triples(1)))
    assert "were not seen" in catch_up(write("log.nt", triples(2))).stderr
    assert so_far().events == 2


def test_equal_rows_that_arrive_one_by_one_each_count(write, catch_up, so_far):
    log = write("log.csv", "time,action,note\n")
    for _ in range(3):
        append(log, f'{at(0)},read,"a\n')
        assert catch_up(log).exit_code == 2
        append(log, 'b"\n')
        assert catch_up(log).exit_code == 0
    assert so_far().events == 3


@pytest.mark.parametrize("subject", [f"<{EX}e1>", "_:b"])
def test_an_event_whose_triples_pause_is_revised(run, write, tmp_path, so_far, subject):
    policy = write("policy.ttl", "ex:p odrl:permission [] ; odrl:prohibition [ odrl:target ex:secret ] .")
    log = write("log.nt", triples(0) + triples(1).replace(f"<{EX}e1>", subject))
    assert run("monitor", policy, log, "--state", tmp_path / "state.ttl", "--once").exit_code == 0
    append(log, f"{subject} <{OVAL}asset> <{EX}secret> .\n" + triples(2))
    assert run("monitor", policy, log, "--state", tmp_path / "state.ttl", "--once").exit_code == 1
    assert so_far().to_dict() == oval_rdf.evaluate(policy, log).to_dict()


def test_a_bad_or_late_line_stops_the_monitor_and_names_its_place(write, catch_up, so_far):
    catch_up(log := write("log.csv", f"time,action\n{at(5)},read\n"))
    for row, cause in (("soon,read\n", "is not a time"), (f"{at(4)},read\n", "older than the open window")):
        log.write_text(f"time,action\n{at(5)},read\n{row}")
        answer = catch_up(log)
        assert (answer.exit_code, so_far().events) == (2, 1)
        assert "log.csv line 3" in answer.stderr and cause in answer.stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", FORMS)
def test_standard_input_may_be_replayed_or_go_on(write, tmp_path, so_far, name):
    header, line = FORMS[name]
    command = [
        *COMMAND,
        "monitor",
        write("policy.ttl", QUOTA),
        "-",
        "--state",
        tmp_path / "state.ttl",
        "-f",
        "json",
        "--max-violations",
        "0",
    ]
    printed = []
    for numbers in (range(3), range(5), range(5, 7)):
        text = header + "".join(line(number, "read") for number in numbers)
        printed += notices(subprocess.run(command, input=text, capture_output=True, text=True).stdout)
        assert so_far().events == numbers[-1] + 1
    assert printed.count("unpermitted") == 4


@pytest.mark.slow
@pytest.mark.parametrize(("name", "piped"), [("log.csv", False), ("log.nt", False), ("log.jsonl", True)])
def test_killed_at_many_points_it_reaches_the_result_of_an_unbroken_run(write, tmp_path, so_far, name, piped):
    random, (header, line) = Random(5), FORMS[name]
    text = header + "".join(
        line(n, random.choice(["read", "read", "distribute", "inform", "delete"])) for n in range(600)
    )
    policy, log, state = write("policy.ttl", REMEDY), write(name, ""), tmp_path / "state.ttl"
    command = [*COMMAND, "monitor", policy, "-" if piped else log, "--state", state, "--interval", "0.01"]
    written, seen = 0, set()
    for _ in range(12):
        with running(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as monitor:
            monitor.stdin.write(text[:written].encode() if piped else b"")
            monitor.stdout.readline()
            for _ in range(random.randint(1, 12)):
                piece = text[written : written + random.randrange(len(text) // 100)]
                append(log, piece)
                monitor.stdin.write(piece.encode() if piped else b"")
                written += len(piece)
                time.sleep(random.random() * 0.03)
        seen.add(so_far().events)
    append(log, text[written:])
    subprocess.run([*command, "--once"], input=text, text=True, stdout=subprocess.DEVNULL)
    unbroken = oval_rdf.evaluate(policy, log)
    assert len(seen) > 4
    assert (so_far().events, so_far().pending) == (600, unbroken.pending)
    assert [each.time for each in so_far().violations] == [each.time for each in unbroken.violations]


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("rotation", ["rename", "copy and truncate", "pack"])
def test_a_file_that_is_rotated_before_its_first_event_is_seen(write, tmp_path, catch_up, so_far, name, rotation):
    header, line = FORMS[name]
    write(f"{name}.2", header + line(0, "delete"))
    catch_up(log := write(name, header))
    append(log, line(1, "read"))
    if rotation == "rename":
        log.rename(f"{log}.1")
    else:
        write(
            *(
                (f"{name}.1.gz", gzip.compress(log.read_bytes()))
                if rotation == "pack"
                else (f"{name}.1", log.read_bytes())
            )
        )
    # A writer does not know that its file has been truncated.
    log.write_text((header if rotation == "rename" else "") + line(2, "read"))
    assert [catch_up(log).exit_code for _ in range(2)] == [0, 0]
    assert (so_far().events, so_far().warnings) == (2, [])


def test_a_copy_is_not_read_twice_while_its_original_is_not_yet_truncated(write, catch_up, so_far):
    catch_up(log := write("log.csv", f"time,action\n{at(1)},read\n"))
    append(log, f"{at(2)},read\n")
    write("log.csv.1", log.read_bytes())
    catch_up(log)
    catch_up(write("log.csv", f"{at(3)},read\n"))
    assert (so_far().events, so_far().warnings) == (3, [])


@pytest.mark.parametrize("name", FORMS)
def test_what_came_before_a_bad_line_is_reported(write, catch_up, so_far, name):
    header, line = FORMS[name]
    answer = catch_up(
        write(name, header + line(1, "delete") + line(2, "read").replace(at(2), "soon") + line(3, "read"))
    )
    assert (answer.exit_code, notices(answer.stdout)[1], so_far().events) == (2, "prohibited", 1)


def test_a_quotation_mark_that_is_never_closed_is_a_bad_line(run, write, tmp_path, catch_up):
    log = write("log.csv", f'time,action,note\n{at(1)},read,"oops\n{at(2)},delete,\n')
    assert "line 2: a quotation mark" in catch_up(log).stderr
    answer = run(
        "monitor", tmp_path / "policy.ttl", log, "--state", tmp_path / "s", "--rejects", tmp_path / "r", "--once"
    )
    assert answer.stdout.endswith("violated: 1 event, 1 violation, 1 set aside\n")


@pytest.mark.parametrize("node", ["_:f", f"<{EX}f1>"])
def test_a_node_of_features_may_be_used_again_later(run, write, tmp_path, so_far, node):
    condition = "[ odrl:leftOperand ex:f ; odrl:operator odrl:eq ; odrl:rightOperand 1 ]"
    refined = f"[ rdf:value odrl:read ; odrl:refinement {condition} ]"
    policy = write("policy.ttl", f"ex:p odrl:permission [] ; odrl:prohibition [ odrl:action {refined} ] .")
    log = write("log.nt", f'{node} <{EX}f> "1" .\n')
    for numbers in ((1, 2), (3,), (4, 5)):
        append(log, "".join(f"{triples(n)}<{EX}e{n}> <{OVAL}actionFeatures> {node} .\n" for n in numbers))
        run("monitor", policy, log, "--state", tmp_path / "state.ttl", "--once")
    assert so_far().to_dict() == oval_rdf.evaluate(policy, log).to_dict() and so_far().violation_count == 5


@pytest.mark.parametrize(("others", "status"), [(0, 1), (2, 2)])
def test_an_entity_that_follows_its_activity_is_judged_or_refused(run, write, tmp_path, others, status):
    def activity(n):
        start = f'<{EX}a{n}> <{PROV}startedAtTime> "{at(n)}" .\n'
        return f"{start}<{EX}a{n}> <{ODRL}action> <{ODRL}modify> .\n<{EX}other> <{PROV}wasGeneratedBy> <{EX}a{n}> .\n"

    policy = write("policy.ttl", "ex:p odrl:permission [] ; odrl:prohibition [ odrl:target ex:ledger ] .")
    command = (
        "monitor",
        policy,
        log := write("log.nt", "".join(map(activity, range(others + 1)))),
        "--state",
        tmp_path / "s",
        "--once",
    )
    assert run(*command).exit_code == 0
    append(log, f"<{EX}ledger> <{PROV}wasGeneratedBy> <{EX}a0> .\n{activity(9)}")
    assert run(*command).exit_code == status


@pytest.mark.parametrize("duty", ["", "; oval:per oval:party"])
def test_by_the_wall_clock_a_missed_deadline_is_told_once(run, write, tmp_path, duty):
    due = f'[ odrl:leftOperand odrl:dateTime ; odrl:operator odrl:lteq ; odrl:rightOperand "{at(60)}" ]'
    policy = write("policy.ttl", f"{REMEDY} ex:tell odrl:constraint {due} {duty} .")
    log = write("log.csv", f"time,action,party\n{at(1)},distribute,ann\n")
    command = ("monitor", policy, log, "--state", tmp_path / "state.ttl", "--once", "-f", "json")
    assert notices(run(*command).stdout) == ["compliant", "pending"]
    assert notices(run(*command, "--wall-clock").stdout) == ["pending", "expired", "violated"]
    append(log, f"{at(90)},read,ann\n")
    assert notices(run(*command, "--wall-clock").stdout) == ["violated"]


def test_an_open_event_may_be_longer_than_a_step_reads(write, catch_up, so_far):
    note = f'<{EX}e1> <{EX}note> "{"x" * 2 * STEP_BYTES}" .\n'
    log = write("log.nt", triples(1, "read") + note)
    catch_up(log)
    append(log, triples(2, "read"))
    catch_up(log)
    assert so_far().events == 2


@pytest.mark.parametrize(("suffix", "pack"), [("gz", gzip.compress), ("bz2", bz2.compress), ("xz", lzma.compress)])
def test_a_rotated_file_may_be_packed(write, catch_up, so_far, suffix, pack):
    header, line = FORMS["log.csv"]
    catch_up(log := write("log.csv", header + line(1, "read")))
    write(f"log.csv.1.{suffix}", pack((log.read_text() + line(2, "read")).encode()))
    log.write_text(header + line(3, "read"))
    for _ in range(2):
        assert (catch_up(log).exit_code, so_far().events, so_far().warnings) == (0, 3, [])


def test_one_that_cannot_be_unpacked_warns_at_each_start(write, catch_up):
    header, line = FORMS["log.csv"]
    write("log.csv.2.zst", b"from before the monitor")
    assert catch_up(log := write("log.csv", header + line(1, "read"))).stderr == ""
    write("log.csv.1.zst", b"packed")
    assert ["[lost-events]" in catch_up(log).stderr for _ in range(2)] == [True, True]
