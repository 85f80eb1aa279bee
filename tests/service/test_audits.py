"""Random monitors, whose report must be what an audit of their folder gives, and what they give after a kill."""

import json
import os
from datetime import datetime, timedelta
from random import Random

import pytest

from tests import servers
from tests.cases import knowledge_document, log_document, policy_document, random_case
from tests.run.test_streams import batches_of, without_clock
from tests.usage_cases import usage_case

pytest.importorskip("fastapi", reason="the server extra is not installed")
pytestmark = pytest.mark.slow
SEEDS = range(int(os.environ.get("OVAL_RDF_SEEDS", "40")))


def outcome(report):
    violations = sorted((each["kind"], str(each["rule"]), str(each["time"])) for each in report["violations"])
    debts = sorted((each["kind"], each["rule"], str(each.get("key"))) for each in report["pending"])
    quotas = sorted(each["message"] for each in report.get("quotas", ()))
    return report["status"], report["events"], violations, debts, quotas


def run_monitor(service, seed):
    """Its amendments go to and fro between two unrelated policies."""
    random, draw, route = Random(seed), usage_case if seed % 3 else random_case, f"/monitors/m{seed}"
    case, other = (without_clock(draw(Random(each))) for each in (seed, seed + 10_000))
    policies, hours = [policy_document(each).content for each in (case, other) if each.policies], 12 * (seed % 2)
    body = {"knowledge": knowledge_document(case).content, "lateness": f"{hours}h"}
    body["options"] = json.loads(json.dumps(case.options, default=datetime.isoformat))
    service.put(route, json=body | {"policy": policies[0] if policies else None}).raise_for_status()
    batches = list(batches_of(case.events, random, timedelta(hours=hours)))
    for batch in batches:
        service.post(f"{route}/events", content=log_document(batch).content)
        if policies and random.random() < 0.3:
            service.put(f"{route}?amend=true", content=random.choice(policies)).raise_for_status()
        if random.random() < 0.1:
            service.post(f"{route}/rotate").raise_for_status()
    return outcome(service.get(f"{route}/report").json())


def test_a_report_outlives_a_kill_and_agrees_with_the_audit(tmp_path, run):
    with servers.service(tmp_path) as service:
        live = [run_monitor(service, seed) for seed in SEEDS]
        service.process.kill()
    assert sum(events for _, events, *_ in live) > 3 * len(SEEDS)
    with servers.service(tmp_path) as service:
        for seed in SEEDS:
            assert outcome(service.get(f"/monitors/m{seed}/report").json()) == live[seed], seed
    for seed in SEEDS:
        audit = run("audit", tmp_path / f"data/monitors/m{seed}", "-f", "json")
        assert outcome(json.loads(audit.stdout)) == live[seed], seed
