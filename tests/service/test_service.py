"""The HTTP service, as a real process on loopback."""

import json
import os
from concurrent.futures import ThreadPoolExecutor

import pytest
import rdflib

import oval_rdf
from oval_rdf import Document
from tests import servers
from tests.cases import PROLOGUE
from tests.samples import LIBRARY, QUOTA, REMEDY, ROOT, at, only_if, triples

pytest.importorskip("fastapi", reason="the server extra is not installed")
pytestmark = pytest.mark.slow
BODY = {"policy": (LIBRARY / "policy.ttl").read_text(), "events": (LIBRARY / "events.ttl").read_text()}
READ = {"action": "read"}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with servers.service(tmp_path_factory.mktemp("service"), "--max-body", "1") as client:
        yield client


def detail(response, status):
    assert (response.status_code, response.headers["content-type"]) == (status, "application/problem+json")
    return response.json()["detail"]


def test_stateless_routes(service):
    assert (
        service.post("/evaluate", json=BODY).json()
        == oval_rdf.evaluate(LIBRARY / "policy.ttl", LIBRARY / "events.ttl").to_dict()
    )
    request = {"action": "read", "party": "Alice", "asset": "Book", "pages": 7, "time": "2026-11-01"}
    assert service.post("/decide", json=BODY | {"request": request}).json()["decision"] == "permit"
    assert service.post("/decide", json={"policy": BODY["policy"], "request": request}).json()["decision"] == "deny"
    assert service.post("/validate", json=BODY).json()["valid"]
    assert "rules/permission-reading.rq" in service.post("/compile", json={"policy": BODY["policy"]}).json()["files"]
    assert "/monitors/{name}/decide" in service.get("/openapi.json").json()["paths"]
    assert 'oval_requests_total{method="POST",route="/evaluate",status="200"}' in service.get("/metrics").text


def test_policies_are_compared_and_an_amendment_is_previewed(service):
    old, new = ((ROOT / "examples" / "negotiation" / name).read_text() for name in ("agreement.ttl", "amended.ttl"))
    answer = service.post("/compare", json={"first": new, "second": old}).json()
    assert answer == oval_rdf.compare(Document(new), Document(old)).to_dict() and answer["relation"] == "wider"
    assert "second line 1" in detail(service.post("/compare", json={"first": new, "second": "@prefix oops"}), 422)
    assert "previewed" in detail(service.put("/monitors/previewed?preview=true", content=new), 404)
    service.put("/monitors/previewed", content=old)
    assert service.put("/monitors/previewed?amend=true&preview=true", content=new).json() == answer
    added = service.put("/monitors/previewed/agreements/a?preview=true", content=PROLOGUE + QUOTA).json()
    assert added["only_first"]["action"].endswith("read")
    assert len(service.get("/monitors/previewed/versions").json()) == 1
    service.put("/monitors/previewed/agreements/b", content=PROLOGUE + QUOTA)
    assert service.delete("/monitors/previewed/agreements/b?preview=true").json()["relation"] == "narrower"
    assert service.delete("/monitors/previewed/agreements/b").is_success


def test_content_negotiation(service):
    for media_type in ("text/turtle", "application/ld+json"):
        response = service.post("/evaluate", json=BODY, headers={"Accept": f"application/json;q=0.2, {media_type}"})
        assert len(rdflib.Graph().parse(data=response.text, format=response.headers["content-type"].split(";")[0])) > 30
    assert "<h1>Violated</h1>" in service.post("/evaluate", json=BODY, headers={"Accept": "text/html,*/*"}).text
    assert "text/turtle" in detail(service.post("/evaluate", json=BODY, headers={"Accept": "image/png"}), 406)


def test_plain_text_has_the_warnings(service):
    policy = f"{PROLOGUE} ex:p odrl:permission [ odrl:action odrl:read ; ex:onlyIf ex:paid ] ."
    assert service.put("/monitors/warned", json={"policy": policy}).is_success
    bodies = {
        "/evaluate": {"policy": policy, "events": triples(1, "read")},
        "/decide": {"policy": policy, "request": READ},
        "/compare": {"first": policy, "second": policy},
        "/monitors/warned/decide": READ,
        "/monitors/warned/events": {"events": triples(1, "read")},
    }
    for route, body in bodies.items():
        text = service.post(route, json=body, headers={"Accept": "text/plain"}).text
        assert "[unread-statement]" in text.partition("\nWarnings\n")[2], route
    service.delete("/monitors/warned")


def test_errors_are_problem_details(service):
    assert "policy line" in detail(service.post("/evaluate", json=BODY | {"policy": "@prefix oops"}), 422)
    assert "events" in detail(service.post("/evaluate", json={"policy": ""}), 422)
    assert "limit" in detail(service.post("/evaluate", json=BODY | {"events": " " * 2**21}), 413)
    assert "nobody" in detail(service.get("/monitors/nobody/report"), 404)
    assert "name" in detail(service.put("/monitors/.hidden", content="x"), 422)


def test_an_option_in_the_wrong_place_is_refused(service):
    service.put("/monitors/slips", content=PROLOGUE + QUOTA)
    assert "'at'" in detail(service.post("/evaluate?at=2030-01-01", json=BODY), 422)
    assert "'recrod'" in detail(service.post("/monitors/slips/decide?recrod=true", json=READ), 422)
    assert "query parameter" in detail(service.post("/monitors/slips/decide", json=READ | {"record": True}), 422)
    assert "one 'events'" in detail(
        service.post("/monitors/slips/events", content='{"events": "a", "events": ""}'), 422
    )
    one_line = (LIBRARY / "events.csv").read_text().replace("\n", "")
    assert "line breaks" in detail(service.post("/monitors/slips/events", content=one_line), 422)


def test_nested_json_is_read_exactly_and_under_any_content_type(service):
    policy = json.dumps(only_if("ex:f", "lteq", 100).content)
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    service.put("/monitors/exact", content=f'{{"policy": {policy}}}', headers=form)
    for amount, decision in (("100", "permit"), ("100.000000000000001", "deny")):
        request = f'"request": {{"action": "read", "f": {amount}}}'
        for route, body in (("", f'{{{request}, "policy": {policy}}}'), ("/monitors/exact", f"{{{request}}}")):
            assert service.post(f"{route}/decide", content=body, headers=form).json()["decision"] == decision


@pytest.mark.parametrize(
    "batch", [f"time,action,party\n{at(0)},read,Zoë\n", f'{PROLOGUE} [] oval:time "{at(0)}" ; oval:action odrl:read .']
)
def test_equal_batches_count_once_for_each_key(service, batch):
    route = f"/monitors/keys{len(batch)}"
    service.put(route, content=PROLOGUE + QUOTA)
    headers = ({"Idempotency-Key": key, "Content-Type": "text/plain; charset=latin-1"} for key in "aabcb")
    answers = [service.post(f"{route}/events", content=batch.encode("latin-1"), headers=each) for each in headers]
    assert [each.json()["events"] for each in answers] == [1, 1, 2, 3, 3]


def test_it_opens_nothing_that_a_request_names_and_takes_no_sparql(service):
    asked = []
    with servers.stand_in(lambda request: asked.append(request.path) or (200, {}, b"{}")) as url:
        for policy in (
            str(LIBRARY / "policy.ttl"),
            f"{url}/policy.ttl",
            {"@context": f"{url}/context", "permission": {}},
        ):
            detail(service.post("/evaluate", json=BODY | {"policy": policy}), 422)
    assert not asked
    for option in ("queries", "mapping", "contexts", "scheduler"):
        assert option in detail(service.post("/evaluate", json=BODY | {"options": {option: "x"}}), 422)


def test_a_foreign_page_cannot_drive_it(service):
    for headers in (
        {"Origin": "https://foreign.example"},
        {"Origin": "null"},
        {"Host": "foreign.example"},
        {"Sec-Fetch-Site": "cross-site"},
    ):
        detail(service.post("/evaluate", json=BODY, headers=headers), 403)
    assert service.post("/evaluate", json=BODY, headers={"Origin": str(service.base_url)}).status_code == 200


def test_a_token_is_needed_beyond_loopback_and_then_guards_the_routes(run, tmp_path):
    answer = run("serve", "--host", "service.invalid", "--data", tmp_path)
    assert answer.exit_code == 2 and "OVAL_RDF_SERVICE_TOKEN" in answer.stderr
    with servers.service(tmp_path, env=os.environ | {"OVAL_RDF_SERVICE_TOKEN": "open-sesame"}) as service:
        statuses = [
            service.get("/monitors", headers={"Authorization": f"Bearer {token}"}).status_code
            for token in ("wrong", "open-sesame")
        ]
        assert (statuses, service.get("/metrics").status_code) == ([401, 200], 401)


def test_the_life_of_a_monitor(service):
    policy = PROLOGUE + REMEDY
    assert [service.put("/monitors/life", content=each).status_code for each in (policy, policy, PROLOGUE + QUOTA)] == [
        201,
        200,
        409,
    ]
    first = triples(1, "distribute")
    assert service.post("/monitors/life/events", content=first).json()["status"] == "pending"
    rows = "time,action\n" + f"{at(2)},inform\n" * 500
    assert service.post("/monitors/life/events", json={"events": rows}).json()["status"] == "compliant"
    assert [service.post("/monitors/life/events", content=retry).json()["events"] for retry in (first, rows)] == [
        501,
        501,
    ]
    assert "older than" in detail(service.post("/monitors/life/events", content=triples(0)), 409)
    state = Document(service.get("/monitors/life/state").text)
    assert (
        oval_rdf.Monitor(Document(policy), state=state).result().to_dict()
        == service.get("/monitors/life/report").json()
    )
    assert [service.delete("/monitors/life").status_code for _ in range(2)] == [204, 404]


def test_a_bad_lateness_is_named_as_the_body_names_it(service):
    answer = service.put("/monitors/late", json={"policy": PROLOGUE + QUOTA, "lateness": "soon"})
    assert "lateness: 'soon' is not a duration" in answer.text
    assert "--lateness" not in answer.text


def test_concurrent_clients_lose_nothing_and_exceed_no_quota(service):
    service.put("/monitors/busy", json={"policy": PROLOGUE + QUOTA})
    service.put("/monitors/fed", json={"policy": PROLOGUE + REMEDY, "lateness": "PT1H"})
    with ThreadPoolExecutor(16) as pool:
        decisions = list(
            pool.map(
                lambda _: service.post("/monitors/busy/decide?record=true", json=READ).json()["decision"], range(60)
            )
        )
        list(
            pool.map(
                lambda n: service.post("/monitors/fed/events", content=triples(n % 30)).raise_for_status(), range(60)
            )
        )
    assert (decisions.count("permit"), service.get("/monitors/fed/report").json()["events"]) == (3, 30)
    audit = oval_rdf.evaluate(Document(PROLOGUE + QUOTA), Document(service.get("/monitors/busy/decisions").text))
    assert (audit.valid, audit.events) == (True, 3)


def test_a_retried_decision_counts_once(service):
    service.put("/monitors/retry", content=PROLOGUE + QUOTA)
    url, headers = "/monitors/retry/decide?record=true", {"Idempotency-Key": "k1"}
    assert {service.post(url, json=READ, headers=headers).json()["decision"] for _ in range(5)} == {"permit"}
    assert service.get("/monitors/retry/report").json()["events"] == 1
    detail(service.post(url, json={"action": "sell"}, headers=headers), 422)


def test_a_long_evaluation_is_cut_off_and_stalls_no_decision(tmp_path):
    endless = "".join(f"ex:i{n} a ex:c{n % 100} ." for n in range(100_000))
    body = BODY | {"knowledge": PROLOGUE + endless, "options": {"reasoning": "owl-rl"}}
    with servers.service(tmp_path, "--timeout", "6") as service, ThreadPoolExecutor(2) as pool:
        service.put("/monitors/m", content=PROLOGUE + QUOTA)
        long = [pool.submit(service.post, "/evaluate", json=body) for _ in range(2)]
        assert (
            service.post("/decide", json={"policy": PROLOGUE + QUOTA, "request": READ}).json()["decision"] == "permit"
        )
        assert service.post("/monitors/m/decide", json=READ).json()["decision"] == "permit"
        assert not any(each.done() for each in long)
        assert all("limit of 6 s" in detail(each.result(), 503) for each in long)
        assert service.post("/evaluate", json=BODY).status_code == 200


def test_a_monitor_with_ten_thousand_constraints_on_one_rule_decides(tmp_path):
    others = ", ".join(
        f"[ odrl:leftOperand ex:f ; odrl:operator odrl:neq ; odrl:rightOperand {n} ]" for n in range(10_000)
    )
    policy = f"{PROLOGUE} ex:p odrl:permission [ odrl:action odrl:read ; odrl:constraint {others} ] ."
    with servers.service(tmp_path) as service:
        service.put("/monitors/m", content=policy, timeout=120).raise_for_status()
        answers = [service.post("/monitors/m/decide", json=READ | {"f": f}, timeout=120) for f in (9_999, 10_000)]
        assert [each.json()["decision"] for each in answers] == ["deny", "permit"]


def test_profiles_come_from_the_command_line_alone_and_strict_from_either(tmp_path, write):
    profile = write("profile.ttl", "odrl:permission oval:alias ex:may .")
    body = {"policy": f"{PROLOGUE} ex:p ex:may [ odrl:action odrl:read ; ex:only 1 ] .", "request": READ}
    with servers.service(tmp_path, "--profile", str(profile)) as service:
        assert service.post("/decide", json=body).json()["decision"] == "permit"
        assert "only" in detail(service.post("/decide", json=body | {"options": {"strict": True}}), 422)
        assert "profiles" in detail(service.post("/decide", json=body | {"options": {"profiles": ["x"]}}), 422)
    with servers.service(tmp_path, "--profile", str(profile), "--strict") as service:
        assert "only" in detail(service.post("/decide", json=body), 422)
        assert "only" in detail(service.put("/monitors/doubtful", content=body["policy"]), 422)


def test_a_monitor_may_set_aside_what_it_cannot_take(service):
    route, rows = "/monitors/urn:uuid:1", f"time,action\n{at(1)},read\nsoon,read\n{at(9)},read\n"
    service.put(route, json={"policy": PROLOGUE + QUOTA, "rejects": True})
    service.post(f"{route}/events", content=triples(5))
    for _ in range(2):
        result = service.post(f"{route}/events", content=rows).json()
        assert (result["status"], result["events"], result["set_aside"]) == ("pending", 2, 2)
    late, bad = service.get(f"{route}/rejects").json()
    assert service.post(f"{route}/rejects/{bad['id']}", content=f"{at(2)},read").json()["events"] == 3
    assert service.delete(f"{route}/rejects/{late['id']}?reason=twice").json()["status"] == "compliant"
    assert oval_rdf.evaluate(Document(PROLOGUE + QUOTA), Document(service.get(f"{route}/events").text)).events == 3


def test_conditions_head_and_allow(service):
    route, policy = "/monitors/conditional", PROLOGUE + QUOTA
    detail(service.put(route, content=policy, headers={"If-Match": "*"}), 412)
    tag = service.put(route, content=policy, headers={"If-None-Match": "*"}).headers["ETag"]
    detail(service.put(route, content=policy, headers={"If-None-Match": "*"}), 412)
    head = service.head(route)
    assert (head.status_code, head.content, head.headers["ETag"]) == (200, b"", tag)
    assert service.patch(route).headers["Allow"] == "DELETE, GET, HEAD, PUT"
    newer = service.put(f"{route}?amend=true", content=PROLOGUE + REMEDY, headers={"If-Match": tag}).headers["ETag"]
    assert [service.delete(route, headers={"If-Match": each}).status_code for each in (tag, newer)] == [412, 204]
