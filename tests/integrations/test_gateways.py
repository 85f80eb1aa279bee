"""Real nginx and Caddy, started by the commands and the configuration that docs/gateways.md prints."""

import os
import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.client import HTTPConnection
from types import SimpleNamespace

import httpx
import pytest

from tests import servers
from tests.samples import ROOT
from tests.tutorials import follow

pytest.importorskip("fastapi", reason="the server extra is not installed")
pytestmark = pytest.mark.slow
PAGE = "docs/gateways.md"
BLOCKS = re.findall(r"^```sh\n(.*?)^```\n", (ROOT / PAGE).read_text(), re.DOTALL | re.MULTILINE)
SET_UP = {name: next(each for each in BLOCKS if f"\n{name} " in each) for name in ("nginx", "caddy")}
CONTENT = b"from the web server"


def keeping_caddys_files_in(folder):
    return dict.fromkeys(("XDG_CONFIG_HOME", "XDG_DATA_HOME"), str(folder))


@pytest.mark.parametrize(("name", "other"), [("nginx", "caddy"), ("caddy", "nginx")])
def test_the_pages_example(tmp_path, monkeypatch, name, other):
    servers.program(name)
    for variable, value in keeping_caddys_files_in(tmp_path).items():
        monkeypatch.setenv(variable, value)
    printed = follow(PAGE, tmp_path, ports=(8000, 8080, 8090), replacing={SET_UP[other]: "true\n"}, seconds=120)
    assert "ann may.txt: 429" in printed[-2]


@contextmanager
def started(name, folder, ports):
    servers.program(name)
    script = re.sub(r"\b80[089]0\b", lambda found: str(ports[found[0]]), SET_UP[name])
    *preparing, starting = script.splitlines()
    # With exec, the process that is stopped is the gateway itself.
    command = ["bash", "-c", "\n".join([*preparing, f"exec {starting.removesuffix('&')}"])]
    environment = os.environ | keeping_caddys_files_in(folder)
    with servers.serving(command, folder, f"http://127.0.0.1:{ports['8080']}/", env=environment):
        yield


@pytest.fixture(scope="module", params=list(SET_UP))
def running(request, tmp_path_factory):
    folder, port, reached = tmp_path_factory.mktemp(request.param), servers.free_port(), []

    def web_server(handler):
        reached.append(handler)
        return 200, {}, CONTENT

    url = f"http://127.0.0.1:{port}"
    with (
        servers.stand_in(web_server) as upstream,
        servers.service(folder, "--party-header", "X-User", "--pod", url) as service,
        started(request.param, folder, {"8000": service.base_url.port, "8080": port, "8090": httpx.URL(upstream).port}),
    ):
        yield SimpleNamespace(port=port, service=service, reached=reached)


@pytest.fixture
def site(running):
    """With a new monitor of the page's policy."""
    policy = re.search(r"policy.ttl <<'EOF'\n(.*)^EOF", BLOCKS[0], re.DOTALL | re.MULTILINE)[1]
    running.service.delete("/monitors/site")
    assert running.service.put("/monitors/site", content=policy.replace("8080", str(running.port))).status_code == 201
    running.reached.clear()
    return running


def sent(site, user, path="/reports/may.txt", *, method="GET", password=None, headers=(), body=None):
    """The path goes as it is written."""
    login = next(httpx.BasicAuth(user, password or f"{user}-secret").auth_flow(httpx.Request("GET", "/")))
    connection = HTTPConnection("127.0.0.1", site.port, timeout=60)
    try:
        connection.request(method, path, body, {"Authorization": login.headers["Authorization"], **dict(headers)})
        response = connection.getresponse()
        assert (CONTENT in response.read()) == (response.status == 200)
        return response
    finally:
        connection.close()


def test_ordinary_requests_get_through(site):
    browser = {"Cookie": "a=1; b=2", "Origin": "https://app.example", "Sec-Fetch-Site": "cross-site"}
    for path in ("/reports/may.txt?record=no&next=%2F..%2F", "/reports/b%C3%B8ker/a%20b.txt", "/reports/"):
        assert sent(site, "ann", path, headers=browser).status == 200
    refused = sent(site, "ann")
    assert refused.status == 429 and 3000 < int(refused.getheader("Retry-After")) <= 3600


def test_a_permitted_write_keeps_its_body(site):
    policy = "<urn:p> <http://www.w3.org/ns/odrl/2/permission> [ <http://www.w3.org/ns/odrl/2/action> <{}> ] ."
    site.service.put("/monitors/site?amend=true", content=policy.format("http://www.w3.org/ns/odrl/2/modify"))
    assert sent(site, "ann", method="PUT", body=b"x" * 100_000).status == 200
    assert [len(each.body) for each in site.reached] == [100_000]


def test_the_denied_get_nothing(site):
    drafts = ("drafts/a", "/drafts/a", "./drafts/a", "x/../drafts/a", "%64rafts/a", "drafts%2Fa", "x/%2e%2e/drafts/a")
    assert {sent(site, "ann", f"/reports/{each}").status for each in (*drafts, "../other")} == {403}
    assert sent(site, "ann", method="PUT", body=b"x").status == 403
    assert sent(site, "eve").status == 403
    assert sent(site, "ann", password="guessed").status == 401
    assert sent(site, "ann", "/_policy").status in (403, 404)
    assert site.reached == []
    assert site.service.get("/monitors/site/report").json()["events"] == 0


def test_forged_headers_do_nothing(site):
    for name in ("X-User", "x-user", "X_User"):
        assert sent(site, "eve", headers={name: "ann"}).status == 403
    assert sent(site, "eve", headers={"X-User": "ann", "Connection": "X-User"}).status == 403
    for name in ("X-Forwarded-Uri", "X-Original-URI"):
        assert sent(site, "ann", "/reports/drafts/a", headers={name: "/reports/may.txt"}).status == 403
    for name in ("X-Forwarded-Method", "X-Original-Method"):
        assert sent(site, "ann", method="PUT", headers={name: "GET"}).status == 403
    assert site.reached == []
    assert [sent(site, "ann", headers={"X-User": "ben"}).status for _ in range(4)] == [200, 200, 200, 429]
    assert sent(site, "ben").status == 200


def test_32_clients_never_exceed_a_quota(site):
    users = ("ann", "ben")
    # Caddy checks a password slowly, the first time.
    assert {sent(site, user, "/").status for user in users} == {403}
    with ThreadPoolExecutor(32) as clients:
        answers = Counter(clients.map(lambda user: (user, sent(site, user).status), users * 96))
    assert answers == {("ann", 200): 3, ("ann", 429): 93, ("ben", 200): 3, ("ben", 429): 93}
    assert len(site.reached) == site.service.get("/monitors/site/report").json()["events"] == 6


def test_without_the_monitor_nobody_gets_in(site):
    site.service.delete("/monitors/site")
    assert sent(site, "ann").status in (404, 503)
    assert site.reached == []
