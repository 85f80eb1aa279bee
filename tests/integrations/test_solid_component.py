"""The pod's component, on the real Community Solid Server with the real service."""

import json
import os
import shlex
import shutil
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from urllib.parse import quote

import httpx
import pytest
import rdflib

from tests import servers, tutorials
from tests.cases import PROLOGUE
from tests.integrations import solid
from tests.samples import COMMAND, OVAL, ROOT

pytest.importorskip("fastapi", reason="the server extra is not installed")
pytestmark = pytest.mark.slow
TOKENS = {"OVAL_RDF_SERVICE_TOKEN": "of-the-operator", "OVAL_RDF_GATEWAY_TOKEN": "of-the-gateway"}
TRIPLE = "<urn:a> <urn:b> <urn:c> ."
PAGE = "docs/protect-a-pod.md"


class Service:
    """It can be stopped, and started again at the same address."""

    def __init__(self, folder):
        self.folder, self.url, self._running = folder, f"http://127.0.0.1:{servers.free_port()}", ExitStack()
        authorization = {"Authorization": f"Bearer {TOKENS['OVAL_RDF_SERVICE_TOKEN']}"}
        self.web = httpx.Client(base_url=f"{self.url}/monitors", headers=authorization, trust_env=False, timeout=60)

    def start(self, *options):
        command = [*COMMAND, "serve", "--port", self.url.rpartition(":")[2], "--data", "data", *options]
        serving = servers.serving(command, self.folder, f"{self.url}/health", env=os.environ | TOKENS)
        self.process = self._running.enter_context(serving)

    def stop(self):
        self._running.close()


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    solid.install(folder := tmp_path_factory.mktemp("pod"))
    return folder


@pytest.fixture(scope="module")
def site(installed):
    """WAC lets anyone do anything in three pods: Alice's has its policy, Bob's has none, and Carol's is observed."""
    service = Service(installed)
    with ExitStack() as stack:
        url, options = stack.enter_context(servers.solid_address(installed))
        stack.callback(service.web.close)
        stack.callback(service.stop)
        service.start("--pod", url)

        def pod(name, **more):
            return {"url": f"{url}{name}/", "monitor": name, "owners": [f"{url}{name}/profile/card#me"], **more}

        pods = [
            pod("alice", policy="policy.ttl", report="report.ttl"),
            pod("bob"),
            pod("carol", policy="policy.ttl", mode="observe"),
        ]
        options += ["--seedConfig", solid.EXAMPLE / "accounts.json"]
        command = solid.command(installed, {"service": service.url, "timeout": 3, "pods": pods}, options)
        server = stack.enter_context(ExitStack())

        def restart():
            server.close()
            (installed / "s").unlink(missing_ok=True)
            server.enter_context(servers.serving(command, installed, url, env=os.environ | TOKENS))

        restart()
        users = {name: stack.enter_context(solid.client_of(url, name)) for name in ("alice", "bob", "carol")}
        for name, client in users.items():
            client.put(f"{name}/.acl", content=solid.OPEN_TO_ALL).raise_for_status()
        users["nobody"] = stack.enter_context(solid.client_of(url, None))
        for client in users.values():
            client.base_url = f"{url}alice/"
        yield SimpleNamespace(url=url, service=service, restart=restart, log=installed / "server.log", **users)


def rule(kind, action, target, more=""):
    return f"<#terms> odrl:{kind} [ odrl:action odrl:{action} ; odrl:target <{target}> ; {more} ] .\n"


def at_most(count, keys="oval:party"):
    limit = f"odrl:leftOperand odrl:count ; odrl:operator odrl:lteq ; odrl:rightOperand {count}"
    return f"oval:per {keys} ; odrl:constraint [ {limit} ]"


def govern(site, *rules, documents=()):
    """Starts Alice's monitor afresh."""
    site.service.web.delete("alice")
    site.alice.put("policy.ttl", content=PROLOGUE + "".join(rules)).raise_for_status()
    for path in documents:
        site.alice.put(path, content=TRIPLE).raise_for_status()


def statuses(*answers):
    return [each.status_code for each in answers]


def uses(site, monitor="alice", log="decisions"):
    """The action and the path of each, sorted."""
    graph = rdflib.Graph().parse(data=site.service.web.get(f"{monitor}/{log}").text, format="nt")
    asset, action = (rdflib.URIRef(OVAL + each) for each in ("asset", "action"))
    return sorted(
        (graph.value(event, action).rpartition("/")[2], str(url).removeprefix(f"{site.url}{monitor}/"))
        for event, url in graph.subject_objects(asset)
    )


def patch(client, path, update):
    return client.patch(path, content=update, headers={"Content-Type": "application/sparql-update"})


@contextmanager
def raw_request(site, method, path, rest="\r\n"):
    """Anonymous, and sent as it stands. Gives the connection."""
    address = httpx.URL(site.url)
    with socket.create_connection(("127.0.0.1", address.port), timeout=60) as connection:
        connection.sendall(f"{method} {path} HTTP/1.1\r\nHost: localhost:{address.port}\r\n{rest}".encode())
        yield connection


def status_on(connection):
    return int(connection.recv(4096).split()[1])


def test_each_user_has_a_daily_quota_and_the_report_in_the_pod_shows_it(site):
    govern(site, rule("permission", "read", "daily/", at_most(3, "oval:party, oval:day")), documents=["daily/a"])
    for user in (site.bob, site.carol):
        answers = [user.get("daily/a") for _ in range(4)]
        assert statuses(*answers) == [200, 200, 200, 429]
    assert 0 < int(answers[3].headers["Retry-After"]) <= 86400
    assert "Retry-After" in answers[3].headers["Access-Control-Expose-Headers"]
    assert not any(secret in answers[3].text for secret in ("urn:a", "card#me", "count", "daily"))

    report = rdflib.Graph().parse(data=site.alice.get("report.ttl").text)
    figures = {name: report.objects(None, rdflib.URIRef(OVAL + name)) for name in ("used", "deniedCount")}
    assert {name: [int(each) for each in found] for name, found in figures.items()} == {
        "used": [3, 3],
        "deniedCount": [2],
    }
    assert "deniedCount" in (site.log.parent / "pods" / "alice" / "report.ttl").read_text()


def test_head_and_errors_spend_nothing_and_tell_the_denied_nothing(site):
    govern(site, rule("permission", "use", "free/", at_most(1)), documents=["free/a", "closed/a"])
    tag = site.bob.head("free/a").headers["ETag"]
    assert statuses(
        site.bob.get("free/a", headers={"If-None-Match": tag}),
        site.bob.get("free/missing"),
        site.bob.put("free/a", content="", headers={"If-None-Match": "*"}),
        site.bob.delete("free/"),
    ) == [304, 404, 412, 409]
    assert uses(site) == []
    assert statuses(site.bob.get("free/a", headers={"Range": "bytes=0-3"}), site.bob.head("free/a")) == [206, 403]
    assert statuses(site.bob.get("closed/a"), site.bob.get("closed/missing"), site.nobody.get("closed/a")) == [
        403,
        403,
        401,
    ]


def test_a_denied_read_leaves_no_lock_behind(site):
    govern(site, rule("permission", "read", "elsewhere"), documents=["locked/a"])
    for headers in ({}, {"Accept": "application/ld+json"}, {"Range": "bytes=0-3"}):
        assert (
            statuses(site.bob.get("locked/a", headers=headers), site.bob.get("locked/", headers=headers)) == [403] * 2
        )
    assert statuses(site.alice.put("locked/a", content=""), site.alice.post("locked/", content="")) == [205, 201]
    assert "Lock expired" not in site.log.read_text()


def test_what_each_method_is_logged_as(site):
    govern(site, rule("permission", "use", "all/"), documents=["all/a"])
    answers = [
        site.bob.put("all/new/deep/b", content=TRIPLE),
        site.bob.post("all/", content=TRIPLE, headers={"Slug": "c d"}),
        site.bob.post("all/", content=TRIPLE, headers={"Slug": "a"}),
        patch(site.bob, "all/a", "INSERT DATA { <urn:a> <urn:b> 1 }"),
        patch(site.bob, "all/a", "DELETE DATA { <urn:a> <urn:b> 1 }"),
        site.bob.get("all/a.meta"),
        site.bob.delete("all/a"),
    ]
    assert statuses(*answers) == [201, 201, 201, 205, 205, 200, 205]
    unnamed = answers[2].headers["Location"].removeprefix(f"{site.url}alice/")
    modified = ["all/new/deep/b", "all/c%20d", unnamed, "all/a", "all/a"]
    assert uses(site) == sorted([("delete", "all/a"), *[("read", "all/a")] * 2, *(("modify", x) for x in modified)])


def test_a_prohibited_write_is_refused_however_it_comes(site):
    prohibited = [rule("prohibition", "modify", each) for each in ("kept/a", "kept/new", "kept/in/")]
    govern(site, rule("permission", "use", "./"), *prohibited, documents=["kept/a", "kept/in/b"])
    answers = [
        site.bob.put("kept/a", content=""),
        patch(site.bob, "kept/a", "INSERT DATA { <urn:a> <urn:b> 1 }"),
        patch(site.bob, "kept/a.meta", "INSERT DATA { <urn:a> <urn:b> 1 }"),
        site.bob.put("kept/a.acl", content=solid.OPEN_TO_ALL),
        site.bob.post("kept/", content="", headers={"Slug": "n%65w"}),
        site.bob.post("kept/in/", content="", headers={"Slug": ".."}),
        site.bob.put("kept/in/deep/c", content=""),
    ]
    assert statuses(*answers) == [403] * 7
    assert (site.alice.get("kept/a").text, site.alice.get("kept/new").status_code) == (TRIPLE, 404)
    assert len(site.service.web.get("alice/denials").text.splitlines()) == 7


def test_a_prohibition_holds_under_each_spelling_of_a_path(site):
    prohibited = [rule("prohibition", "read", each) for each in ("hid/", "a@b", "c+d/", "e%3Af", "web/index.html")]
    govern(site, rule("permission", "read", "./"), *prohibited, documents=["hid/a", "a@b", "c+d/a", "e:f", "open"])
    site.alice.put("web/index.html", content="<p>Hidden", headers={"Content-Type": "text/html"})
    for path in ("./hid/a", "/hid/a", "%68id/a", "x/../hid/a", "hid/a?b", "hid/.meta", "a@b", "c%2bd/a", "e%253Af"):
        with raw_request(site, "GET", f"/alice/{path}") as connection:
            assert status_on(connection) == 401, path
    for path in ("/\\alice/hid/a", "/alice/\\hid/a"):
        with raw_request(site, "GET", path) as connection:
            assert status_on(connection) in (400, 401), path
    assert not site.nobody.get("a@b$.ttl").is_success  # the name of its file
    page = site.nobody.get("web/", headers={"Accept": "text/html"})
    assert statuses(page, site.nobody.get("web/"), site.nobody.get("open")) == [401, 200, 200]


def test_concurrent_reads_and_writes_never_exceed_a_quota_that_they_share(site):
    govern(site, rule("permission", "use", "busy/", at_most(9)), documents=["busy/a"])

    def use(number):
        return site.bob.put(f"busy/{number}", content="") if number % 2 else site.bob.get("busy/a")

    with ThreadPoolExecutor(32) as pool:
        answers = list(pool.map(use, range(32)))
    assert sum(each.is_success for each in answers) == len(uses(site)) == 9
    assert set(statuses(*answers)) <= {200, 201, 403, 429}
    assert site.service.web.get("alice/report").json()["status"] == "compliant"


def test_an_upload_holds_its_share_but_nobody_up_and_counts_if_it_breaks_off(site):
    govern(site, rule("permission", "use", "slow/", at_most(1)), documents=["slow/a"])
    with raw_request(site, "PUT", "/alice/slow/b", "Content-Type: text/plain\r\nContent-Length: 9\r\n\r\nhalf"):
        servers.wait_until(lambda: site.nobody.head("slow/a").status_code == 429)
        assert site.bob.get("slow/a").status_code == 200
    servers.wait_until(lambda: ("modify", "slow/b") in uses(site))
    assert site.nobody.get("slow/a").status_code == 401


def test_an_edit_takes_effect_and_a_bad_one_is_undone(site):
    govern(site, rule("permission", "read", "edit/"), documents=["edit/a"])
    before = site.alice.get("policy.ttl").text
    broken = site.alice.put("policy.ttl", content=f"{before}\n<a> <b")
    other = site.alice.put("policy.ttl", content="{}", headers={"Content-Type": "application/json"})
    assert statuses(broken, other, site.bob.get("edit/a")) == [422, 422, 200]
    assert "The policy is unchanged" in broken.text and "must be text/turtle" in other.text
    assert site.alice.get("policy.ttl").text == before

    bans_bob = rule("prohibition", "read", "edit/", "odrl:assignee </bob/profile/card#me>")
    update = f"PREFIX odrl: <http://www.w3.org/ns/odrl/2/> INSERT DATA {{ {bans_bob} }}"
    assert statuses(patch(site.alice, "policy.ttl", update), site.bob.get("edit/a"), site.carol.get("edit/a")) == [
        205,
        403,
        200,
    ]


def test_the_policy_and_the_report_are_only_the_owners(site):
    govern(site, rule("permission", "use", "./"))
    assert site.alice.get("report.ttl").status_code == 200
    for path in ("policy.ttl", "report.ttl", "policy.ttl.acl", "policy.ttl.meta"):
        assert statuses(site.bob.get(path), site.bob.put(path, content=""), site.nobody.get(path)) == [403, 403, 401]


def test_without_a_policy_only_the_owner_gets_in_and_logins_go_on(site):
    govern(site, rule("permission", "use", "./"), documents=["none/a"])
    assert statuses(site.alice.delete("policy.ttl"), site.bob.get("none/a"), site.alice.get("none/a")) == [
        205,
        503,
        200,
    ]
    assert site.nobody.get("profile/card").status_code == 200
    posted = {"content": PROLOGUE + rule("permission", "read", "./"), "headers": {"Slug": "policy.ttl"}}
    assert statuses(site.bob.post("", **posted), site.alice.post("", **posted), site.bob.get("none/a")) == [
        403,
        201,
        200,
    ]


def test_only_who_may_read_can_subscribe(site):
    govern(site, rule("permission", "read", "news/"), documents=["news/a", "quiet/a"])

    def subscribe(kind, path, **more):
        channel = {"@context": ["https://www.w3.org/ns/solid/notification/v1"], "topic": f"{site.url}alice/{path}"}
        body = json.dumps(channel | {"type": f"http://www.w3.org/ns/solid/notifications#{kind}", **more})
        headers = {"Content-Type": "application/ld+json"}
        return site.bob.post(f"{site.url}.notifications/{kind}/", content=body, headers=headers)

    stream = f"{site.url}.notifications/StreamingHTTPChannel2023/{quote(f'{site.url}alice/quiet/a', safe='')}"
    assert statuses(
        subscribe("WebSocketChannel2023", "news/a"),
        subscribe("WebSocketChannel2023", "quiet/a"),
        subscribe("WebSocketChannel2023", "policy.ttl"),
        subscribe("WebhookChannel2023", "quiet/a", sendTo=f"{site.url}hook"),
        site.bob.get(stream),
    ) == [200, 403, 403, 403, 403]
    assert uses(site) == []


def test_wac_comes_first(site):
    govern(site, rule("permission", "use", "./"), documents=["own/a"])
    site.alice.put("own/.acl", content="").raise_for_status()
    assert site.bob.get("own/a").status_code == 403
    assert uses(site) == []


def test_a_policy_that_is_put_to_the_service_covers_containers(site):
    pod = f"{site.url}bob/"
    for path in ("open/deep/a", "closed/a"):
        site.bob.put(pod + path, content=TRIPLE).raise_for_status()
    assert site.carol.get(f"{pod}open/deep/a").status_code == 503
    site.service.web.put("bob", content=PROLOGUE + rule("permission", "read", f"{pod}open/")).raise_for_status()
    assert statuses(site.carol.get(f"{pod}open/deep/a"), site.carol.get(f"{pod}closed/a")) == [200, 403]


def test_observing_refuses_nothing_and_reports_violations(site):
    pod = f"{site.url}carol/"
    site.carol.put(f"{pod}policy.ttl", content=PROLOGUE + rule("permission", "read", "./")).raise_for_status()
    answers = [site.bob.put(f"{pod}a", content=""), site.bob.head(f"{pod}a"), site.bob.get(f"{pod}b")]
    assert statuses(*answers, site.bob.get(f"{pod}a"), site.bob.get(f"{pod}policy.ttl")) == [201, 200, 404, 200, 403]
    servers.wait_until(lambda: uses(site, "carol", "events") == [("modify", "a"), ("read", "a")])
    assert site.service.web.get("carol/report").json()["violation_count"] == 1


def test_while_the_service_hangs_or_is_down_only_owners_get_in_and_nothing_is_lost(site):
    govern(site, rule("permission", "use", "down/", at_most(2)), documents=["down/a"])
    before = site.alice.get("policy.ttl").text
    assert site.nobody.get("down/a").status_code == 200
    with raw_request(site, "PUT", "/alice/down/b", "Content-Type: text/plain\r\nContent-Length: 2\r\n\r\na") as upload:
        servers.wait_until(lambda: site.nobody.head("down/a").status_code == 429)
        site.service.stop()
        upload.sendall(b"b")
        assert status_on(upload) == 201
    refused = [site.bob.get("down/a"), site.bob.put("down/c", content="")]
    edit = site.alice.put("policy.ttl", content=PROLOGUE + rule("permission", "use", "./"))
    observed = site.bob.put(f"{site.url}carol/c", content="")
    assert statuses(*refused, edit, site.alice.get("down/c"), observed) == [503, 503, 503, 404, 201]
    assert site.service.url not in refused[0].text and site.alice.get("policy.ttl").text == before

    site.service.start("--pod", site.url)
    servers.wait_until(lambda: site.nobody.get("down/a").status_code == 401)
    assert uses(site) == [("modify", "down/b"), ("read", "down/a")]
    site.service.process.send_signal(signal.SIGSTOP)
    try:
        assert statuses(site.bob.get("down/a"), site.bob.get("down/a")) == [503, 503]
    finally:
        site.service.process.send_signal(signal.SIGCONT)


def test_a_monitor_that_is_lost_gets_its_policy_again(site):
    govern(site, rule("permission", "read", "lost/"), documents=["lost/a"])
    site.service.web.delete("alice").raise_for_status()
    assert statuses(site.bob.get("lost/a"), site.bob.get("lost/")) == [200, 200]
    assert len(uses(site)) == 2


def test_a_restart_keeps_the_counts_and_takes_the_policy_from_the_disk(site):
    limited = rule("permission", "read", "old/", at_most(1))
    govern(site, limited, documents=["old/a", "young/a"])
    assert statuses(site.bob.get("old/a"), site.bob.get("young/a")) == [200, 403]
    stored = site.log.parent / "pods" / "alice" / "policy.ttl"
    stored.write_text(PROLOGUE + limited + rule("permission", "read", "young/"))
    site.restart()
    assert "young/" in site.service.web.get("alice").json()["policy"]
    assert statuses(site.bob.get("old/a"), site.bob.get("young/a")) == [403, 200]


def test_slips_in_the_settings_are_named(installed):
    pod = {"url": "http://localhost/a/", "monitor": "a"}
    owned = pod | {"owners": ["http://localhost/a/card#me"]}
    slips = {
        'unknown key "owner"': [pod | {"owner": "me"}],
        "ends in a slash": [pod | {"url": "http://localhost/a"}],
        '"mode" must be': [pod | {"mode": "watch"}],
        'needs "owners"': [pod | {"policy": "policy.ttl"}],
        '"policy" must name a document in': [owned | {"policy": "../policy.ttl"}],
        '"report" must end in': [owned | {"report": "report.pdf"}],
        "lies within": [pod, {"url": "http://localhost/a/b/", "monitor": "b"}],
        "a monitor each": [pod, pod | {"url": "http://localhost/b/"}],
        "at least one pod": [],
        "under the server's base URL": [pod],
    }
    script = """const { Pods } = require('oval-rdf-solid');
        for (const pods of JSON.parse(process.argv[1])) {
          try { new Pods({ service: 'http://localhost/', pods }, null, { supportsIdentifier: () => false }); }
          catch (error) { console.log(error.message); }
        }"""
    command = [servers.program("node"), "-e", script, json.dumps(list(slips.values()))]
    messages = subprocess.check_output(command, cwd=installed, text=True).splitlines()
    assert [slip for slip, message in zip(slips, messages, strict=True) if slip not in message] == []


def test_the_tutorial(tmp_path):
    for name in ("npm", "curl", "jq"):
        servers.program(name)
    page = (ROOT / PAGE).read_text()
    assert all((solid.EXAMPLE / name).read_text() in page for name in ("oval-rdf.json", "policy.ttl"))
    shutil.copytree(ROOT / "integrations", tmp_path / "integrations")
    with servers.solid_address(tmp_path) as (url, options):
        # The server that is installed already stands in for a download, and it listens on no other interface.
        server, service = str(httpx.URL(url).port), str(servers.free_port())
        installing = f"""--offline --legacy-peer-deps ./oval-rdf-solid-0.1.0.tgz
            mkdir node_modules/@solid && ln -s {solid.server_package()} node_modules/@solid/community-server
            sed -i 's|:3000/|:{server}/|; s|:8000"|:{service}"|' oval-rdf.json"""
        starting = f"community-solid-server --mainModulePath . {shlex.join(map(str, options))}"
        replacing = {
            "@solid/community-server@7 ./oval-rdf-solid-0.1.0.tgz": installing,
            "npx --no -- community-solid-server --port 3000": starting,
            "http://localhost:3000": f"http://localhost:{server}",
            "--port 8000": f"--port {service}",
        }
        tutorials.follow(PAGE, tmp_path, ports=(), replacing=replacing)
