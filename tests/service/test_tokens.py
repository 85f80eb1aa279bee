"""What the operator's token and a gateway's may do."""

import os

import httpx
import pytest

from tests import servers
from tests.service.gateway_cases import READING, forwarded, hourly, new_monitor, permits, uses

pytest.importorskip("fastapi", reason="the server extra is not installed")
pytestmark = pytest.mark.slow
TOKENS = {"OVAL_RDF_SERVICE_TOKEN": "for-the-operator", "OVAL_RDF_GATEWAY_TOKEN": "for-gateways"}
EVALUATION = {
    "subject": {"type": "user", "id": "ann"},
    "action": {"name": "read"},
    "resource": {"type": "file", "id": "a"},
}
OPA_INPUT = {"input": {"request": {"method": "GET", "host": "site.example", "path": "/a"}}}
FAR_AHEAD = "2099-01-01T00:00:00Z"


@pytest.fixture(scope="module")
def operator(tmp_path_factory):
    with servers.service(tmp_path_factory.mktemp("tokens"), env=os.environ | TOKENS) as client:
        client.headers["Authorization"] = "Bearer for-the-operator"
        yield client


@pytest.fixture
def stranger(operator):
    with httpx.Client(base_url=operator.base_url, trust_env=False) as client:
        yield client


@pytest.fixture
def gateway(operator):
    headers = {"Authorization": "Bearer for-gateways"}
    with httpx.Client(base_url=operator.base_url, trust_env=False, headers=headers) as client:
        yield client


def test_a_gateway_may_ask_and_a_stranger_may_not(operator, gateway, stranger):
    monitor = new_monitor(operator, permits(READING))

    def statuses(client):
        responses = (
            forwarded(client, monitor),
            client.get(f"{monitor}/auth/a"),
            client.post(f"{monitor}/access/v1/evaluation", json=EVALUATION),
            client.post(f"{monitor}/access/v1/evaluations", json=EVALUATION),
            client.get(f"/.well-known/authzen-configuration{monitor}"),
            client.post(f"{monitor}/v1/data/p", json=OPA_INPUT),
            client.post(f"{monitor}/decide", json={"action": "read"}),
            client.post(f"{monitor}/enforce", json={"events": [{"action": "read"}]}),
        )
        return {each.status_code for each in responses}

    assert [statuses(client) for client in (operator, gateway, stranger)] == [{200}, {200}, {401}]


def test_every_other_route_takes_the_operators(operator, gateway):
    name = new_monitor(operator, permits(READING)).rpartition("/")[2]
    reached = set()
    for template, methods in operator.get("/openapi.json").json()["paths"].items():
        for method in methods:
            refusal = gateway.request(method, template.format(name=name, id="auth", number=1, path="p"))
            if "may only ask" not in refusal.text:
                reached.add(template.rpartition("/")[2])
    asking = {"auth", "evaluation", "evaluations", "{path}", "authzen-configuration", "{name}", "decide", "enforce"}
    assert reached == asking | {"health"}
    for path in (name, "auth", f"{name}%2Fauth", f"{name}/agreements/decide"):
        assert {gateway.request(each, f"/monitors/{path}").status_code for each in ("GET", "PUT", "DELETE")} == {403}
    assert gateway.get(f"/monitors/{name}/v1/data/%2E%2E/%2E%2E/state").status_code == 405


def test_where_a_gateways_token_may_stand(operator, stranger):
    monitor = new_monitor(operator, permits(READING))
    own = {"X-Oval-Token": "for-gateways", "Authorization": "Bearer of-the-client"}
    assert forwarded(stranger, monitor, headers=own).status_code == 200
    assert forwarded(stranger, monitor, headers=own | {"X-Oval-Token": "før-gateways"}).status_code == 401
    assert stranger.post(f"{monitor}/v1/data/p?token=for-gateways", json=OPA_INPUT).json()["result"]["allow"]
    assert stranger.post(f"{monitor}/v1/data/p?token=for-the-operator", json=OPA_INPUT).status_code == 401
    assert stranger.get(f"{monitor}/auth/v1/data/p?token=for-gateways").status_code == 401


def test_a_gateway_cannot_set_the_time(operator, gateway):
    monitor = new_monitor(operator, permits(f"{READING} ; {hourly(3)}"))
    ahead = {"action": "read", "time": FAR_AHEAD}
    for query in ("record=true", f"record=1&at={FAR_AHEAD}", "%72ecord=true", "strict_history=true"):
        assert gateway.post(f"{monitor}/decide?{query}", json=ahead).status_code == 403
    assert gateway.post(f"{monitor}/decide", json=ahead).json()["decision"] == "permit"
    assert uses(operator, monitor) == 0
    gateway.post(f"{monitor}/enforce", json={"events": [ahead]})
    gateway.post(f"{monitor}/enforce", json={"events": [ahead], "mode": "observe"})
    gateway.post(f"{monitor}/access/v1/evaluation", json=EVALUATION | {"context": {"time": FAR_AHEAD}})
    assert uses(operator, monitor) == 3
    assert "2099-" not in operator.get(f"{monitor}/state").text
    assert forwarded(gateway, monitor).status_code == 429


@pytest.mark.parametrize("operators", ["", "for-gateways"])
def test_a_gateways_token_needs_another_for_the_operator(run, monkeypatch, tmp_path, operators):
    monkeypatch.setenv("OVAL_RDF_GATEWAY_TOKEN", "for-gateways")
    monkeypatch.setenv("OVAL_RDF_SERVICE_TOKEN", operators)
    answer = run("serve", "--port", 0, "--data", tmp_path)
    assert answer.exit_code == 2 and "limits nothing" in answer.stderr
