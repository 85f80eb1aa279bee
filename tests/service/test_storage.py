"""What the service keeps on disk, through kills, amendments and upgrades."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import pytest

import oval_rdf
from oval_rdf import Document
from tests import servers
from tests.cases import EX, PROLOGUE
from tests.samples import QUOTA, REMEDY, ROOT, at, triples
from tests.service.test_service import READ, detail

pytestmark = pytest.mark.slow


def test_what_was_acknowledged_survives_kill_9(tmp_path):
    acknowledged = []

    def record_until_killed(service):
        with suppress(httpx.TransportError):
            for _ in range(2000):
                acknowledged.append(service.post("/monitors/m/decide?record=true", json=READ).raise_for_status())

    for round_number in range(1, 4):
        with servers.service(tmp_path) as service, ThreadPoolExecutor(4) as pool:
            service.put("/monitors/m", content=PROLOGUE + REMEDY).raise_for_status()
            if round_number == 1:
                service.post(
                    "/monitors/m/events", content=triples(1, "delete", 0).replace("2026", "2020")
                ).raise_for_status()
            report = service.get("/monitors/m/report").json()
            logged = oval_rdf.evaluate(Document(PROLOGUE + REMEDY), tmp_path / "data/monitors/m/decisions.nt").events
            assert report["violation_count"] == 1
            assert len(acknowledged) <= logged == report["events"] - 1 <= len(acknowledged) + 4 * (round_number - 1)
            for _ in range(4):
                pool.submit(record_until_killed, service)
            servers.wait_until(lambda goal=40 * round_number: len(acknowledged) > goal)
            service.process.kill()


def test_data_of_format_1_still_opens_and_newer_data_is_refused(tmp_path):
    shutil.copytree(ROOT / "tests" / "formats" / "1" / "service", tmp_path / "data")
    newer = shutil.copytree(tmp_path / "data/monitors/quota", tmp_path / "data/monitors/newer") / "monitor.json"
    newer.write_text(json.dumps(json.loads(newer.read_text()) | {"format": 3}))
    with servers.service(tmp_path) as service:
        assert [service.post("/monitors/quota/decide?record=true", json=READ).json()["decision"] for _ in range(2)] == [
            "permit",
            "deny",
        ]
        assert "newer" in detail(service.get("/monitors/newer/report"), 500)


def test_a_monitor_whose_policy_would_now_be_refused_goes_on_with_a_warning(tmp_path):
    shutil.copytree(ROOT / "tests" / "formats" / "1-misread" / "service", tmp_path / "data")
    with servers.service(tmp_path) as service:
        report = service.get("/monitors/refused/report").json()
        assert report["events"] == 1 and report["caveats"][0]["code"] == "earlier-release"
        policy = service.get("/monitors/refused").json()["policy"]
        assert "odrl:onlyIf" in detail(service.put("/monitors/new", content=policy), 422)


def test_concurrent_requests_never_exceed_a_keyed_total_and_a_journal_outlives_its_snapshots(tmp_path):
    policy = (ROOT / "examples/quota/policy.ttl").read_text()
    asked = [
        {"action": "reproduce", "party": each, "asset": "maps", "absoluteSize": "700 MB"} for each in ("Ann", "Ben")
    ]
    deletions = "time,party,action,asset\n" + "2020-01-01T00:00:00Z,Ann,delete,maps\n" * 3000
    with servers.service(tmp_path) as service, ThreadPoolExecutor(16) as pool:
        service.put("/monitors/m", content=policy).raise_for_status()
        service.post("/monitors/m/events", content=deletions).raise_for_status()
        answers = list(
            pool.map(lambda each: service.post("/monitors/m/decide?record=true", json=each).json(), asked * 30)
        )
        assert [each["decision"] for each in answers].count("permit") == 14
        assert all(("retry_at" in each) != bool(each["obligations"]) for each in answers)
        servers.wait_until(lambda: "windowStart" in (tmp_path / "data/monitors/m/state.ttl").read_text())
        before = service.get("/monitors/m/report").json()
        service.process.kill()
    with max((tmp_path / "data/monitors/m").glob("journal-*")).open("a") as journal:
        journal.write('0123 {"number": 99, "tak')
    with servers.service(tmp_path) as service:
        assert service.get("/monitors/m/report").json() == before
        assert [each["used"] for each in before["quotas"]] == [4.9, 4.9]
    for journal in (tmp_path / "data/monitors/m").glob("journal-*"):
        journal.unlink()
    with servers.service(tmp_path) as service:
        assert "journal is missing" in detail(service.get("/monitors/m/report"), 500)


def test_an_amended_monitor_keeps_its_counts_and_an_audit_of_its_logs_agrees(run, tmp_path):
    def ask(second, party="ann"):
        request = READ | {"party": party, "time": at(second)}
        return service.post(f"{route}/decide?record=true", json=request).json()["decision"]

    route = "/monitors/https%3A%2F%2Fexample.org%2Fagreement%231"
    with servers.service(tmp_path) as service:
        service.put(route, json={"policy": PROLOGUE + QUOTA, "lateness": "1m"}).raise_for_status()
        assert service.get("/monitors").json() == ["https://example.org/agreement#1"]
        assert [ask(second) for second in range(4)] == ["permit"] * 3 + ["deny"]
        more = PROLOGUE + QUOTA.replace("3 ]", "5 ]")
        assert "amend=true" in detail(service.put(route, content=more), 409)
        assert "judged" in detail(service.put(route, params={"amend": True, "from": at(1)}, content=more), 409)
        amendment = service.put(route, params={"amend": True, "from": at(10)}, content=more).json()
        assert (amendment["version"], amendment["kept"], amendment["since"]) == (2, [EX + "thrice"], at(10))
        assert [ask(9), ask(10)] == ["deny", "permit"]
        service.post(f"{route}/events", content=triples(5) + triples(20)).raise_for_status()
        closed = service.post(f"{route}/rotate").json()["closed"]
        assert ask(21, "ben") == "deny"
        service.put(f"{route}/agreements/urn:a:1", content=f"{PROLOGUE} ex:a odrl:permission [ a odrl:Rule ] .")
        assert ask(22, "ben") == "permit"
        service.process.kill()
    with servers.service(tmp_path) as service:
        assert service.delete(f"{route}/agreements/urn:a:1").json()["version"] == 4 and ask(23) == "deny"
        report = service.get(f"{route}/report").json()
        assert [(each["party"][-3:], each["rule"], each["requests"]) for each in report["denials"]] == [
            ("ann", EX + "thrice", 3),
            ("ben", EX + "thrice", 1),
        ]
        denials = service.get(f"{route}/denials", params={"from": at(9), "to": at(23)}).text.splitlines()
        assert [json.loads(each)["time"] for each in denials] == [at(9), at(21)] and len(closed) == 3
        uses = service.get(f"{route}/decisions", params={"from": at(2)}).text
        assert oval_rdf.evaluate(Document(more), Document(uses)).events == 3
        assert [service.get(f"{route}/versions/{n}").json()["policy"] for n in (1, 2)] == [PROLOGUE + QUOTA, more]
        assert service.get(route).json()["lateness"] == "1m" and len(service.get(f"{route}/versions").json()) == 4
    audit = json.loads(run("audit", *(tmp_path / "data/monitors").iterdir(), "-f", "json").stdout)
    assert [each["time"] for each in audit["violations"]] == [at(5), at(20)]
    assert all(audit[key] == report[key] for key in ("status", "events", "violations", "pending", "versions"))


@pytest.mark.parametrize("size", [2, 60_000])
def test_every_event_of_a_batch_is_logged_though_the_window_has_closed_over_it(tmp_path, run, size):
    rows = "".join(f"2026-03-01T00:00:00.{n:06}Z,{'read' if n % 2 else 'sell'}\n" for n in range(size))
    with servers.service(tmp_path) as service:
        service.put("/monitors/m", content=f"{PROLOGUE} ex:p odrl:permission [ odrl:action odrl:read ] .")
        report = service.post("/monitors/m/events", content=f"time,action\n{rows}").json()
    audit = json.loads(run("audit", tmp_path / "data/monitors/m", "-f", "json").stdout)
    assert [(each["events"], each["violation_count"]) for each in (report, audit)] == [(size, size // 2)] * 2


def test_amendments_are_journalled_and_a_state_of_other_documents_is_still_refused(tmp_path):
    folder = tmp_path / "data/monitors/m"
    with servers.service(tmp_path) as service:
        service.put("/monitors/m", content=PROLOGUE + QUOTA)
        snapshot = (folder / "state.ttl").read_bytes()
        for limit in (4, 3, 5):
            service.post("/monitors/m/decide?record=true", json=READ)
            service.put("/monitors/m?amend=true", content=PROLOGUE + QUOTA.replace("3 ]", f"{limit} ]"))
        state = service.get("/monitors/m/report").json()
        service.process.kill()
    assert (folder / "state.ttl").read_bytes() == snapshot
    max((shutil.copytree(folder, folder.with_name("other")) / "versions").iterdir()).unlink()
    with servers.service(tmp_path) as service:
        assert service.get("/monitors/m/report").json() == state
        answers = [service.post("/monitors/m/decide?record=true", json=READ).json()["decision"] for _ in range(3)]
        assert answers == ["permit", "permit", "deny"]
        assert "does not fit" in detail(service.get("/monitors/other/report"), 500)


def test_an_amendment_that_a_crash_has_cut_short_is_finished(tmp_path):
    with servers.service(tmp_path) as service:
        service.put("/monitors/m", content=PROLOGUE + QUOTA)
        service.post("/monitors/m/events", content=triples(1))
        shutil.copytree(folder := tmp_path / "data/monitors/m", early := folder.with_name("early"))
        service.put("/monitors/m?amend=true", content=PROLOGUE + REMEDY).raise_for_status()
    (early / "versions").mkdir()
    shutil.copy(folder / "versions/000000001.json", early / "versions/pending")
    (folder / "versions/000000001.json").rename(folder / "versions/pending")
    with servers.service(tmp_path) as service:
        reports = [service.get(f"/monitors/{name}/report").json() for name in ("m", "early")]
        assert reports[0] == reports[1] and len(reports[0]["versions"]) == 2
