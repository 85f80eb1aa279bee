"""The examples of the ODRL Community Group's draft semantics."""

import json

import pytest

import oval_rdf

MISNAMED = pytest.mark.xfail(
    strict=True, reason="the request is by party/billie1, but the permission is for party/billie"
)
CONDITIONAL = pytest.mark.xfail(
    strict=True, reason="there a duty's constraint says when it applies; here, what fulfils it"
)


@pytest.fixture
def folder(shared):
    return shared / "suites" / "w3c-cg"


def expected_status(folder, case):
    (report,) = folder.glob(f"compliancereport*{case}.json")
    states = [
        node["report:controlState"] for node in json.loads(report.read_text()).values() if "report:controlState" in node
    ]
    return {"report:Permit": 0, "report:Deny": 1}[states[0]]


@pytest.mark.parametrize(
    "case",
    [
        *("A11", "A12", "B11", "B12", "C11", "C22"),
        pytest.param("C12", marks=MISNAMED),
        pytest.param("C21", marks=[MISNAMED, CONDITIONAL]),
        pytest.param("C23", marks=[MISNAMED, CONDITIONAL]),
    ],
)
def test_example(folder, run, case):
    history = [each for state in folder.glob(f"state{case}.json") for each in ("--events", state)]
    answer = run("decide", folder / f"policy{case[:2]}.json", folder / f"evaluationrequest{case}.json", *history)
    assert answer.exit_code == expected_status(folder, case)


@pytest.mark.parametrize("state", ["stateC12.json", "stateC12.ttl"])
def test_c12_agrees_once_its_party_is_spelled_as_in_the_policy(folder, run, write, state):
    request = write("request.json", (folder / "evaluationrequestC12.json").read_text().replace("billie1", "billie"))
    assert run("decide", folder / "policyC1.json", request).exit_code == 1
    assert run("decide", folder / "policyC1.json", request, "--events", folder / state).exit_code == 0


def test_a2_which_has_no_request(folder):
    monitor = oval_rdf.Monitor(folder / "policyA2.json", behaviour="open")
    request = oval_rdf.Event(
        action="archive", party="http://example.com/assignee:55", asset="http://example.com/photoAlbum:55"
    )
    assert [monitor.decide(request, at=day).permitted for day in ("2024-12-31", "2025-01-01")] == [False, True]
