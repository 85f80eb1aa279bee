"""A private pod on the real Community Solid Server, and what must never leave for another origin."""

import json
from contextlib import closing

import httpx
import pytest
import rdflib

import oval_rdf
from oval_rdf import RemoteError, Url
from oval_rdf.api import following
from oval_rdf.api.compiled import Compiled
from oval_rdf.api.options import checked
from oval_rdf.api.tracker import Tracker
from oval_rdf.pod.client import Pod
from oval_rdf.run.follow.containers import ContainerFollower
from tests import servers
from tests.cases import EX, PROLOGUE
from tests.read.test_logs import notification
from tests.samples import COMMAND, OVAL, REMEDY, at, triples, turtle


@pytest.fixture(scope="module")
def account(tmp_path_factory):
    """The pod's address, and the environment that opens it."""
    with (
        servers.solid_server(tmp_path_factory.mktemp("css")) as server,
        httpx.Client(trust_env=False, timeout=60) as web,
    ):
        token = web.post(f"{server}.account/account/").json()["authorization"]
        web.headers["Authorization"] = f"CSS-Account-Token {token}"
        controls = web.get(f"{server}.account/").json()["controls"]
        web.post(controls["password"]["create"], json={"email": "owner@example.org", "password": "only-for-this-test"})
        pod = web.post(controls["account"]["pod"], json={"name": "owner"}).json()
        client = web.post(
            controls["account"]["clientCredentials"], json={"name": "audit", "webId": pod["webId"]}
        ).json()
        yield (
            pod["pod"],
            {"OVAL_RDF_POD": server, "OVAL_RDF_CLIENT_ID": client["id"], "OVAL_RDF_CLIENT_SECRET": client["secret"]},
        )


@pytest.fixture
def pod(account, monkeypatch):
    address, environment = account
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    with closing(Pod(address)) as client:
        client.url = address
        client.put = lambda name, text, format="turtle": client.write(address + name, text.encode(), format)
        yield client


def change(pod, method, name, content=b"", media_type="text/turtle"):
    """What the client itself never does."""
    with httpx.Client(trust_env=False, timeout=60, auth=pod._credentials) as client:
        client.request(method, pod.url + name, content=content, headers={"Content-Type": media_type}).raise_for_status()


@pytest.mark.slow
def test_evaluate_in_a_private_pod_and_read_the_report_back(pod, run, monkeypatch):
    pod.put(
        "audit/policy.ttl",
        f"{PROLOGUE} ex:p odrl:permission [ odrl:action odrl:read ; odrl:target <{pod.url}docs/> ] .",
    )
    for name, asset in (("a.ttl", "docs/deep/x.txt"), ("march/b.ttl", "docs-private/y.txt")):
        pod.put(
            f"audit/log/{name}",
            f'{PROLOGUE} <#it> oval:time "{at(0)}" ; oval:action odrl:read ; oval:asset <{pod.url}{asset}> .',
        )
    pod.put("audit/log/c.jsonld", notification("Read").replace(EX + "doc", pod.url + "docs/z"), "json-ld")
    arguments = ("evaluate", f"{pod.url}audit/policy.ttl", f"{pod.url}audit/log/")
    assert run(*arguments, "-o", f"{pod.url}audit/report").exit_code == 1
    report = rdflib.Graph().parse(data=pod.read(f"{pod.url}audit/report")[0].data)
    assert [str(each) for each in report.objects(None, rdflib.URIRef(OVAL + "event"))] == [
        f"{pod.url}audit/log/march/b.ttl#it"
    ]
    assert next(report.objects(None, rdflib.URIRef(OVAL + "eventCount"))).toPython() == 3

    pod.put("audit/log/a.ttl.acl", "<#none> a <http://www.w3.org/ns/auth/acl#Authorization> .")
    answer = run(*arguments)
    assert (answer.exit_code, answer.stdout) == (2, "") and "a.ttl: cannot be read: HTTP 403" in answer.stderr
    monkeypatch.setenv("OVAL_RDF_CLIENT_SECRET", "wrong-secret")
    answer = run(*arguments)
    assert answer.exit_code == 2 and "refused" in answer.stderr and "wrong-secret" not in answer.stderr
    for name in ("OVAL_RDF_CLIENT_ID", "OVAL_RDF_CLIENT_SECRET"):
        monkeypatch.delenv(name)
    assert "HTTP 401" in run(*arguments).stderr


@pytest.mark.slow
def test_a_token_is_renewed_when_it_expires_or_is_refused(pod):
    pod.put("note.ttl", "")
    first = pod._credentials._token
    pod._credentials._good_until = 0
    assert pod.read(pod.url + "note.ttl") and pod._credentials._token != first
    pod._credentials._token = "revoked"
    assert pod.read(pod.url + "note.ttl")


@pytest.mark.slow
def test_the_monitor_goes_to_pending_and_back_across_a_restart(pod, tmp_path):
    pod.put("live/policy.ttl", PROLOGUE + REMEDY)
    pod.put("live/log/1.ttl", triples(1))
    printed = tmp_path / "printed"
    command = [
        *COMMAND,
        "monitor",
        f"{pod.url}live/policy.ttl",
        f"{pod.url}live/log/",
        "--state",
        tmp_path / "s.ttl",
        "-f",
        "json",
        "--interval",
        0.1,
    ]

    def statuses():
        return [(each["status"], each["events"]) for each in map(json.loads, printed.read_text().splitlines())]

    with printed.open("w") as output:
        with servers.running(command, stdout=output):
            servers.wait_until(lambda: statuses() and (tmp_path / "s.ttl").exists())
            pod.put("live/log/sub/2.ttl", triples(2, "distribute"))
            servers.wait_until(lambda: len(statuses()) == 2 and "Pending" in (tmp_path / "s.ttl").read_text())
        with servers.running(command, stdout=output):
            servers.wait_until(lambda: len(statuses()) == 3)
            pod.put("live/log/3.ttl", triples(3, "inform"))
            servers.wait_until(lambda: len(statuses()) == 4)
    assert statuses() == [("compliant", 0), ("pending", 2), ("pending", 2), ("compliant", 3)]


@pytest.mark.slow
def test_a_resource_that_is_created_empty_is_read_once_it_is_filled(pod, run, write, tmp_path):
    statuses = []
    for content in ("", triples(1, "delete")):
        pod.put("filled/1.ttl", content)
        source, state = f"{pod.url}filled/", tmp_path / "s.ttl"
        statuses.append(run("monitor", write("policy.ttl", REMEDY), source, "--state", state, "--once").exit_code)
    assert statuses == [0, 1]


def test_a_prohibition_on_what_may_be_a_container_warns():
    policy = turtle("ex:p odrl:prohibition [ odrl:target <https://pod.example/secret/> ] .")
    assert "--pod" in oval_rdf.evaluate(policy, []).warnings[0]
    assert not oval_rdf.evaluate(policy, [], pods=["https://pod.example/"]).warnings


def container(asked, members=("1.nt",)):
    def respond(request):
        asked.append((request.path, request.headers.get("Authorization"), request.headers.get("If-None-Match")))
        if request.headers.get("If-None-Match") == '"v1"':
            return 304, {}, b""
        if request.path != "/log/":
            return 200, {"Content-Type": "application/n-triples", "ETag": '"v1"'}, triples(1).encode()
        listing = "".join(f"<> <http://www.w3.org/ns/ldp#contains> <{member}> ." for member in members)
        return 200, {"Content-Type": "text/turtle", "ETag": '"v1"'}, listing.encode()

    return servers.stand_in(respond)


def test_polling_is_conditional_and_reads_each_resource_once(write, tmp_path):
    asked = []
    with container(asked) as url:
        command = [
            *COMMAND,
            "monitor",
            write("policy.ttl", REMEDY),
            f"{url}/log/",
            "--state",
            tmp_path / "s.ttl",
            "--interval",
            0.01,
        ]
        for polls in (6, 12):
            with servers.running(command):
                servers.wait_until(lambda polls=polls: sum(tag == '"v1"' for _, _, tag in asked) >= polls)
    assert [path for path, _, tag in asked if not tag].count("/log/1.nt") == 1


def test_a_token_goes_only_to_its_pod(monkeypatch):
    at_pod, elsewhere = [], []
    with container(elsewhere) as other, container(at_pod) as pod:
        monkeypatch.setenv("OVAL_RDF_TOKEN", "open-sesame")
        monkeypatch.setenv("OVAL_RDF_POD", pod)
        assert oval_rdf.evaluate(turtle(REMEDY), [Url(f"{pod}/log/"), Url(f"{other}/log/")]).valid
        assert ({token for _, token, _ in at_pod}, {token for _, token, _ in elsewhere}) == (
            {"Bearer open-sesame"},
            {None},
        )
        elsewhere.clear()
        with container([], [f"{other}/log/1.nt"]) as leaky, pytest.raises(RemoteError, match="does not lie in it"):
            oval_rdf.evaluate(turtle(REMEDY), Url(f"{leaky}/log/"))
        with (
            servers.stand_in(lambda _: (302, {"Location": f"{other}/x"}, b"")) as moved,
            pytest.raises(RemoteError, match="did not name"),
        ):
            oval_rdf.evaluate(turtle(REMEDY), Url(f"{moved}/x"))
        with pytest.raises(oval_rdf.InputError, match="No such file"):
            oval_rdf.evaluate(turtle(REMEDY), f"{other}/log/")
        assert not elsewhere


@pytest.mark.slow
def test_resources_that_are_appended_to_or_written_again_are_followed(pod, run, write, tmp_path):
    policy, state, rejects = write("policy.ttl", REMEDY), tmp_path / "s.ttl", tmp_path / "r.jsonl"

    def events(*more):
        answer = run("monitor", policy, f"{pod.url}changing", "--state", state, "--once", *more)
        return answer.exit_code, oval_rdf.Monitor(policy, state=state).result().events

    anonymous = f'[] <{OVAL}time> "{at(2)}" ; <{OVAL}action> "read" .'
    pod.put("changing/a.ttl", triples(1) + anonymous)
    pod.put("changing/b.csv", f"time,action\n{at(1)},read\n", "csv")
    assert events() == (0, 3)
    change(pod, "PATCH", "changing/a.ttl", f"INSERT DATA {{ {triples(3)} }}".encode(), "application/sparql-update")
    pod.put("changing/b.csv", f"time,action\n{at(1)},read\n{at(4)},read\n", "csv")
    assert [events(), events()] == [(0, 5)] * 2
    pod.put("changing/a.ttl", triples(5, "delete"))
    pod.put("changing/README.md", "# The log\nOne file for each day.", "text")
    assert [events(), events("--rejects", rejects)] == [(2, 6), (1, 6)]
    assert "The log" in rejects.read_text()


def test_a_pod_that_is_down_is_waited_for(write, tmp_path):
    asked = []

    def respond(request):
        asked.append(request.path)
        if len(asked) < 2:
            return 503, {"Retry-After": "3000"}, b""
        listing = b"<> <http://www.w3.org/ns/ldp#contains> <1.nt> ."
        return (
            200,
            {"Content-Type": "text/turtle"},
            listing if request.path == "/log/" else triples(1, "delete").encode(),
        )

    compiled = Compiled(turtle(REMEDY), checked({}))
    with servers.stand_in(respond) as url, pytest.MonkeyPatch.context() as patch:
        patch.setattr(following, "_LONGEST_PAUSE", 0.01)
        follower, warnings = ContainerFollower(f"{url}/log/", 0, once=True), []
        watching = following.Following(Tracker(compiled), follower, list, warnings.extend)
        watching.run(by_wall_clock=False, waits_out_failures=True)
    assert watching.verdict.status == "violated" and "waiting" in warnings[0].message
