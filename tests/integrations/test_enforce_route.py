"""The route that the pod's component asks."""

import pytest

from tests import servers
from tests.cases import EX, PROLOGUE

pytest.importorskip("fastapi", reason="the server extra is not installed")
pytestmark = pytest.mark.slow
POD = "https://pod.example/"
READ = {"action": "read", "party": f"{EX}ann", "asset": f"{POD}private/a"}
ONCE = f"""{PROLOGUE} ex:p odrl:permission [ odrl:action odrl:read ;
    odrl:constraint [ odrl:leftOperand odrl:count ; odrl:operator odrl:lteq ; odrl:rightOperand 1 ] ] ."""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with servers.service(tmp_path_factory.mktemp("service")) as client:
        yield client


def ask(service, name, **more):
    return service.post(f"/monitors/{name}/enforce", json={"events": [READ], **more}).json()


def test_what_is_pending_holds_a_quota_and_that_is_no_denial(service):
    service.put("/monitors/held", content=ONCE)
    answer = ask(service, "held", pending=[READ])
    assert (answer["decision"], answer["retry_after"]) == ("deny", 1)
    assert service.get("/monitors/held/denials").text == ""
    assert ask(service, "held")["decision"] == "permit"
    assert "retry_after" not in ask(service, "held", pending=[READ])


def test_what_is_confirmed_counts_even_if_it_is_no_longer_permitted(service):
    service.put("/monitors/done", content=ONCE)
    for _ in range(2):
        ask(service, "done", mode="confirm")
    report = service.get("/monitors/done/report").json()
    assert (report["events"], report["violation_count"], report.get("denied", 0)) == (2, 1, 0)


def test_without_a_pod_what_lies_under_a_prohibited_container_is_denied(service):
    prohibition = f"ex:p odrl:prohibition [ odrl:action odrl:read ; odrl:target <{POD}private/> ] ."
    service.put("/monitors/podless", content=ONCE + prohibition)
    answer = ask(service, "podless")
    assert answer["decision"] == "deny" and "--pod" in str(answer["reasons"])


@pytest.mark.parametrize("slip", [{"mode": "ask"}, {"events": READ}, {"pending": ["read"]}, {"time": 0}])
def test_a_bad_body_is_refused(service, slip):
    service.put("/monitors/bad", content=ONCE)
    assert ask(service, "bad", **slip)["status"] == 422
