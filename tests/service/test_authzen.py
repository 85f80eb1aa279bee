"""AuthZEN 1.0.

The to-do and certification cases restate those of the OpenID AuthZEN working group (github.com/openid/authzen).
`authzen_todo.csv` is not its final file of decisions: it was rebuilt from the preview of that file, with the ids of
to-dos from a third party's replay of the final one.
"""

import csv
from pathlib import Path

import pytest

from tests import servers
from tests.samples import ROOT
from tests.service.gateway_cases import READING, hourly, new_monitor, permits, prohibits, uses, where, whose

pytest.importorskip("fastapi", reason="the server extra is not installed")
pytestmark = pytest.mark.slow


def entity(kind, name, **properties):
    return {"type": kind, "id": name} | ({"properties": properties} if properties else {})


def asking(subject=None, action=None, resource=None, **more):
    given = {"subject": subject, "action": action, "resource": resource}
    return {key: value for key, value in given.items() if value is not None} | more


ALICE, BOB, ADMIN = entity("user", "alice"), entity("user", "bob"), entity("user", "bob", role="admin")
READ, WRITE = {"name": "read"}, {"name": "write"}
FIRST, SECOND = entity("record", "record-1"), entity("record", "record-2")
ACTIVE, ARCHIVED = entity("record", "record-1", status="active"), entity("record", "record-2", status="archived")
PLAIN = asking(ALICE, READ, FIRST)
RECORDS = (
    permits(f"{READING} ; odrl:assignee ex:alice, ex:bob")
    + permits("odrl:action ex:write ; odrl:assignee ex:alice ; " + whose("asset", "ex:status", '"active"'))
    + permits("odrl:action ex:write ; " + whose("party", "ex:role", '"admin"'))
    + permits(f"odrl:action [ rdf:value odrl:delete ; odrl:refinement {where('ex:soft', 'eq', 'true')} ]")
    + 'ex:record-1 ex:status "active" . ex:record-2 ex:status "archived" .'
)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with servers.service(tmp_path_factory.mktemp("authzen")) as client:
        yield client


@pytest.fixture(scope="module")
def todos(service):
    assert service.put("/monitors/todo", content=(ROOT / "examples/gateway/todo.ttl").read_bytes()).status_code == 201
    return "/monitors/todo"


@pytest.fixture(scope="module")
def records(service):
    return new_monitor(service, RECORDS)


def evaluated(service, monitor, body):
    response = service.post(f"{monitor}/access/v1/evaluation", json=body)
    assert (response.status_code, response.headers["content-type"]) == (200, "application/json"), response.text
    return response.json()


def decisions(service, monitor, body):
    answer = service.post(f"{monitor}/access/v1/evaluations", json=body).json()
    assert list(answer) == ["evaluations"]
    return [each["decision"] for each in answer["evaluations"]]


def todo_user(name):
    letter = {"rick": "A", "morty": "E", "summer": "I", "beth": "M", "jerry": "Q"}[name]
    return entity("user", f"CiRmZD{letter}2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs")


def test_the_to_do_scenarios_single_decisions(service, todos):
    rows = list(csv.DictReader(Path(__file__).with_name("authzen_todo.csv").read_text().splitlines()))
    assert len(rows) == 40
    for row in rows:
        resource = entity(row["type"], row["id"], **({"ownerID": row["ownerID"]} if row["ownerID"] else {}))
        answer = evaluated(service, todos, asking(todo_user(row["user"]), {"name": row["action"]}, resource))
        assert answer["decision"] is (row["decision"] == "true"), (row, answer)


def test_the_to_do_scenarios_batches(service, todos):
    owners = {2: "rick@the-citadel.com", 1: "morty@the-citadel.com", 5: "jerry@the-smiths.com"}

    def may_update(user, *numbers):
        items = [entity("todo", f"7240d0db-8ff0-41ec-98b2-34a096273b9{n}", ownerID=owners[n]) for n in numbers]
        batch = [{"resource": each} for each in items]
        return decisions(service, todos, asking(todo_user(user), {"name": "can_update_todo"}, {}, evaluations=batch))

    assert may_update("rick", 2, 5) == [True, True]
    assert may_update("morty", 2, 1) == [False, True]
    assert may_update("jerry", 2, 5) == [False, False]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (PLAIN, True),
        (asking(ALICE, WRITE, FIRST), True),
        (asking(BOB, READ, FIRST), True),
        (asking(BOB, WRITE, FIRST), False),
        (asking(ALICE, READ, SECOND), True),
        (PLAIN | {"context": {"time": "2025-06-27T18:03-07:00", "ip": "192.168.1.1"}}, True),
        (asking(ALICE, WRITE, ARCHIVED), False),
        (asking(ADMIN, WRITE, ARCHIVED), True),
        (asking(ALICE, {"name": "delete", "properties": {"soft": True}}, FIRST), True),
        (asking(ALICE, {"name": "delete", "properties": {"soft": False}}, FIRST), False),
        (
            asking(
                entity("user", "alice", department="Sales", role="manager"),
                READ | {"properties": {"method": "GET"}},
                entity("record", "record-1", status="active", owner="bob"),
            ),
            True,
        ),
        (PLAIN | {"foo": "bar", "futureField": {"nested": True}}, True),
    ],
)
def test_certification_decisions(service, records, body, expected):
    assert [evaluated(service, records, body)["decision"] for _ in range(3)] == [expected] * 3


@pytest.mark.parametrize(
    "change",
    [
        *({key: None} for key in PLAIN),
        *({"subject": each} for each in ({"id": "alice"}, {"type": "user"}, "alice")),
        *({"action": each} for each in ({}, {"name": 123})),
        *({"resource": each} for each in ({"id": "record-1"}, {"type": "record"})),
    ],
    ids=str,
)
def test_certification_bad_requests(service, records, change):
    assert service.post(f"{records}/access/v1/evaluation", json=asking(**PLAIN | change)).status_code == 400


def test_certification_transport(service, records):
    for media_type, body in (("text/plain", "{}"), ("application/json", "{"), ("application/json", "")):
        headers = {"Content-Type": media_type, "X-Request-ID": "r-1"}
        response = service.post(f"{records}/access/v1/evaluation", content=body, headers=headers)
        assert (response.status_code, response.headers["X-Request-ID"]) == (400, "r-1")
    headers = {"Content-Type": "application/json; charset=utf-8", "X-Request-ID": "r-2"}
    response = service.post(f"{records}/access/v1/evaluation", json=PLAIN, headers=headers)
    assert (response.status_code, response.headers["X-Request-ID"]) == (200, "r-2")


@pytest.mark.parametrize(
    ("defaults", "items", "expected"),
    [
        (asking(ALICE, READ), [{"resource": FIRST}, {"resource": SECOND}], [True, True]),
        (asking(BOB, None, FIRST), [{"action": READ}, {"action": WRITE}], [True, False]),
        (asking(ALICE, WRITE), [{"resource": ACTIVE}, {"resource": ARCHIVED}], [True, False]),
        (asking(None, WRITE, ARCHIVED), [{"subject": ALICE}, {"subject": ADMIN}], [False, True]),
        ({}, [PLAIN, asking(BOB, WRITE, FIRST)], [True, False]),
        (PLAIN | {"context": {"time": "2025-06-27T18:03-07:00"}}, [{}, {"context": {"source": "x"}}], [True, True]),
        (asking(ALICE, WRITE, ACTIVE), [{}, {"resource": ARCHIVED}], [True, False]),
        (PLAIN, [{}, {"resource": {"type": "record"}}], [True, False]),
    ],
)
def test_certification_batches(service, records, defaults, items, expected):
    assert decisions(service, records, defaults | {"evaluations": items}) == expected


def test_certification_batches_that_are_none_or_incomplete(service, records):
    route = f"{records}/access/v1/evaluations"
    assert [service.post(route, json=PLAIN | more).json()["decision"] for more in ({}, {"evaluations": []})] == [
        True
    ] * 2
    assert service.post(route, json=asking(ALICE, READ, evaluations=[{"resource": FIRST}, {}])).status_code == 400
    for more in ({"evaluations": [1]}, {"evaluations": {}}, {"options": {"evaluations_semantic": "some"}}):
        assert service.post(route, json=PLAIN | {"evaluations": [{}]} | more).status_code == 400


def test_certification_discovery(service, records):
    base = f"https://{service.base_url.netloc.decode()}{records}"
    for path in (f"/.well-known/authzen-configuration{records}", f"{records}/.well-known/authzen-configuration"):
        assert service.get(path, headers={"X-Forwarded-Proto": "https"}).json() == {
            "policy_decision_point": base,
            "access_evaluation_endpoint": f"{base}/access/v1/evaluation",
            "access_evaluations_endpoint": f"{base}/access/v1/evaluations",
        }


@pytest.mark.parametrize(
    ("semantic", "expected"),
    [("execute_all", [True, False, True]), ("deny_on_first_deny", [True, False]), ("permit_on_first_permit", [True])],
)
def test_a_batch_stops_as_asked_and_records_no_more(service, semantic, expected):
    monitor = new_monitor(service, permits(READING))
    batch = {"evaluations": [{}, {"action": WRITE}, {}], "options": {"evaluations_semantic": semantic}}
    assert decisions(service, monitor, PLAIN | batch) == expected
    assert uses(service, monitor) == sum(expected)


def test_the_context_has_reasons_obligations_and_when_to_retry(service):
    duty = f"odrl:duty [ odrl:action odrl:delete ; odrl:constraint {where('odrl:event', 'gt', 'odrl:policyUsage')} ]"
    monitor = new_monitor(service, permits(f"{READING} ; {hourly(1)} ; {duty}"))
    first, second = (
        evaluated(service, monitor, PLAIN | {"context": {"count": 0, "time": t}}) for t in ("2020", "2099")
    )
    assert first["decision"] and "delete" in first["context"]["obligations"][0]["message"]
    assert not second["decision"] and second["context"]["reasons"][0]["kind"] == "unpermitted"
    assert second["context"]["retry_at"] < "2099"


@pytest.mark.parametrize(
    "body",
    [
        asking(BOB, WRITE, entity("record", "record-1", role="admin")),
        asking(BOB, WRITE | {"properties": {"role": "admin"}}, FIRST),
        asking(BOB, WRITE, FIRST, context={"role": "admin"}),
        asking(entity("user", "bob", profile={"role": "admin"}), WRITE, FIRST),
        asking(entity("user", "bob", role="guest", Role="admin"), WRITE, FIRST),
        asking(entity("user", "alice", status="active"), WRITE, SECOND),
        asking(entity("user", "Alice"), READ, FIRST),
        asking(ALICE, WRITE, entity("record", "Record_1")),
    ],
)
def test_nothing_passes_for_another(service, body):
    plainly_too = permits("odrl:action odrl:print ; odrl:constraint " + where("ex:role", "eq", '"admin"'))
    assert evaluated(service, new_monitor(service, RECORDS + plainly_too), body)["decision"] is False


def test_an_amount_counts_once_wherever_it_stands(service):
    total = "[ odrl:leftOperand ex:pages ; oval:total true ; odrl:operator odrl:lteq ; odrl:rightOperand 10 ]"
    monitor = new_monitor(service, permits(f"{READING} ; odrl:constraint {total}"))
    on_action, on_resource = {"action": READ | {"properties": {"pages": 3}}}, {"resource": entity("f", "a", pages=3)}
    in_context = {"context": {"pages": 3}}
    batch = [on_action, on_resource, in_context | on_action, in_context]
    assert decisions(service, monitor, PLAIN | {"evaluations": batch}) == [True, True, True, False]


def test_a_request_that_a_prohibition_cannot_judge_is_denied(service):
    monitor = new_monitor(service, permits(READING) + prohibits(whose("asset", "ex:status", '"archived"')))
    odd = [entity("record", "r", status=each) for each in (None, "Archived", ["new", "archived"], {"is": "archived"})]
    batch = [{"resource": each} for each in (ACTIVE, ARCHIVED, FIRST, *odd)]
    assert decisions(service, monitor, PLAIN | {"evaluations": batch}) == [True] + [False] * 6
    assert evaluated(service, monitor, PLAIN)["context"]["reasons"][0]["kind"] == "doubtful"


def test_text_that_is_not_unicode_is_denied(service, records):
    for name in ("alice", "read", "record-1"):
        body = service.build_request("POST", "/", json=asking(ALICE, WRITE if name != "read" else READ, FIRST)).content
        broken = body.replace(name.encode(), rb"\ud800")
        response = service.post(
            f"{records}/access/v1/evaluation", content=broken, headers={"Content-Type": "application/json"}
        )
        assert response.status_code == 400 or response.json()["decision"] is False
