"""What was stored in format 2 goes on. The samples are never regenerated."""

import json
import shutil

import pytest

from oval_rdf import Event, Monitor
from tests import servers
from tests.callbacks import DAY, retired, started
from tests.cases import EX
from tests.samples import ROOT


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(ROOT / "tests" / "formats" / "2", tmp_path / "stored")


def download(time, amount):
    return {"time": time, "action": "reproduce", "party": "Ann", "asset": "maps", "features": {"absoluteSize": amount}}


def test_a_state_with_its_rejects_and_its_compiled_folder(stored, run):
    files = {"state": stored / "state.ttl", "rejects": stored / "rejects.jsonl", "queries": stored / "compiled"}
    options = [each for name, path in files.items() for each in (f"--{name}", path)]
    assert "lost-events" not in run("monitor", stored / "policy.ttl", stored / "log.csv", *options, "--once").stderr
    monitor = Monitor(stored / "policy.ttl", **files)
    result = monitor.result().to_dict()
    assert (result["events"], result["violation_count"], len(result["pending"])) == (6, 2, 2)
    assert (len(result["versions"]), result["edited_rules"]) == (2, [EX + "tidy"])
    assert [monitor.decide(Event(**download("2026-03-12", each))).permitted for each in ("1 GB", "2 GB")] == [
        True,
        False,
    ]
    (reject,) = monitor.rejects()
    assert monitor.retry(reject["id"], reject["text"].replace("T25", "T15")).events == 7


@pytest.mark.slow
def test_the_data_of_a_service(stored, run):
    (stored / "service").rename(stored / "data")
    with servers.service(stored) as service:
        asked = (download("2026-03-04", each) for each in ("2 GB", "1 GB"))
        answers = [service.post("/monitors/quota/decide?record=true", json=each).json() for each in asked]
        assert [each["decision"] for each in answers] == ["deny", "permit"]
        assert service.get("/monitors/quota/report").json()["denied"] == 2
        for callback in (
            started("t1", "a", 4 * DAY),
            retired("a", 5 * DAY, "Reactivated"),
            started("t4", "a", 6 * DAY),
        ):
            service.post("/monitors/connector/edc", json=callback).raise_for_status()
    for name, events, violations in (("quota", 3, 0), ("connector", 4, 1)):
        audit = json.loads(run("audit", stored / "data" / "monitors" / name, "-f", "json").stdout)
        assert (audit["events"], audit["violation_count"]) == (events, violations)
