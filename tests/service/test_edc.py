"""A connector's callbacks, posted to a real process."""

import json
import os
import random
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from tests.callbacks import (
    DAY,
    IN_FORCE_DATE,
    at_most,
    atomic,
    cloud_event,
    envelope,
    finalized,
    retired,
    rule,
    started,
)
from tests.samples import ODRL, ROOT
from tests.servers import service
from tests.tutorials import follow

pytestmark = pytest.mark.slow
NUMBERS = count()


class Watch:
    """One monitor."""

    def __init__(self, client, folder, **body):
        self.client, name = client, f"m{next(NUMBERS)}"
        self.path, self.folder = f"/monitors/{name}", folder / "data" / "monitors" / name
        assert client.put(self.path, json=body).status_code == 201

    def post(self, callback, **details):
        answer = self.client.post(f"{self.path}/edc", json=callback, **details)
        assert "hush" not in answer.text
        return answer

    def tell(self, *callbacks):
        answers = [self.post(each) for each in callbacks]
        assert [each.text for each in answers if each.status_code != 200] == []
        return [each.json()["effect"] for each in answers]

    def report(self):
        answer = self.client.get(f"{self.path}/report")
        assert "hush" not in answer.text + "".join(each.read_text() for each in self.folder.rglob("*.*"))
        return answer.json()

    def unpermitted(self):
        return [each["event"].rpartition(":")[2] for each in self.report()["violations"]]

    def codes(self):
        return {each["code"] for each in self.report().get("caveats", ())}

    def audit(self, run):
        return json.loads(run("audit", self.folder, "-f", "json").stdout)


@pytest.fixture(scope="module")
def new_watch(tmp_path_factory):
    with service(folder := tmp_path_factory.mktemp("edc")) as client:
        yield lambda **body: Watch(client, folder, **body)


@pytest.fixture
def watch(new_watch):
    return new_watch()


def plain(callback):
    return {"callback": callback}


def structured(callback):
    return {"callback": cloud_event(callback), "headers": {"Content-Type": "application/cloudevents+json"}}


def binary(callback):
    event = cloud_event(callback)
    return {"callback": event.pop("data"), "headers": {f"ce-{key}": value for key, value in event.items()}}


@pytest.mark.parametrize("form", [plain, structured, binary])
def test_the_report_is_by_agreement_and_names_the_consumer(watch, form, run):
    for callback, effect in [
        (finalized("a", rule(at_most(1))), "in force"),
        (finalized("b", rule(atomic(IN_FORCE_DATE, "LEQ", "contractAgreement+1d")), consumer="bolt"), "in force"),
        (finalized("a", rule(at_most(1))), "none"),
        (started("t1", "a", 9, "Requested"), "none"),
        (started("t1", "a", 10), "use"),
        (started("t1", "a", 10), "none"),
        (envelope("OfAnExtension", 11, {}), "none"),
        (started("t2", "b", 20), "use"),
        (started("t3", "a", 30), "use"),
        (started("t4", "b", DAY + 1), "use"),
    ]:
        assert watch.post(**form(callback)).json()["effect"] == effect
    report = watch.report()
    found = [[each[key].rpartition("/")[2] for key in ("policy", "party", "time")] for each in report["violations"]]
    assert found == [["a", "acme", "2026-03-01T09:00:30Z"], ["b", "bolt", "2026-03-02T09:00:01Z"]]
    assert (report["events"], watch.codes()) == (4, {"repaired"}) and watch.audit(run) == report


def test_a_restart_forgets_no_transfer_and_no_retirement(tmp_path, run):
    with service(tmp_path) as client:
        watch = Watch(client, tmp_path)
        watch.tell(finalized("a", rule(at_most(2))), finalized("b"), retired("b", 5), retired("c", 6))
        watch.tell(started("t1", "a", 10), started("t1", "a", 20, "Suspended"), started("t2", "a", 9 * DAY))
    with service(tmp_path) as watch.client:
        resumed = started("t1", "a", 90 * DAY), started("t2", "a", 90 * DAY)
        assert watch.tell(*resumed, finalized("b"), finalized("c")) == ["none", "none", "none", "ended"]
        watch.tell(started("t3", "a", 91 * DAY), started("t4", "b", 92 * DAY))
        assert watch.unpermitted() == ["t3", "t4"] and watch.audit(run)["violations"] == watch.report()["violations"]


@pytest.mark.parametrize("seed", range(6))
def test_within_five_minutes_the_order_does_not_matter(watch, run, seed):
    callbacks = [finalized(name, rule(at_most(2)), second=at) for at, name in enumerate("abc")]
    callbacks += [started(f"{name}{at}", name, 10 * at) for name in "abcz" for at in (1, 2, 3)]
    random.Random(seed).shuffle(callbacks)
    watch.tell(*callbacks)
    assert sorted(watch.unpermitted()) == ["a3", "b3", "c3", "z1", "z2", "z3"]
    assert watch.codes() == set() and watch.audit(run) == watch.report()


def test_concurrent_callbacks_each_count_once(watch, run):
    callbacks = [finalized(f"a{each}", rule(at_most(3))) for each in range(8)]
    callbacks += [started(f"t{each}-{at}", f"a{each}", at) for each in range(8) for at in range(1, 5)]
    with ThreadPoolExecutor(16) as pool:
        effects = [each for (each,) in pool.map(watch.tell, random.Random(0).sample(callbacks * 2, 80))]
    assert (effects.count("in force"), effects.count("use")) == (8, 32)
    assert watch.unpermitted() == [f"t{each}-4" for each in range(8)] and watch.audit(run) == watch.report()


def test_an_agreement_excuses_no_other_event_from_before_it(watch):
    event = {"id": "e:early", "time": "2026-03-01T09:00:05Z", "action": "use", "party": "acme", "asset": "maps"}
    watch.tell(started("t0", "z", 1))
    watch.client.post(f"{watch.path}/events", json=event)
    watch.tell(finalized("a", second=10), started("t1", "a", 11))
    assert watch.unpermitted() == ["t0", "early"]


def test_a_very_late_transfer_is_judged_with_a_warning(watch):
    watch.tell(finalized("a", rule(at_most(1))), started("t2", "a", DAY), started("t1", "a", 10))
    assert len(watch.unpermitted()) == 1 and watch.codes() == {"out-of-order"}


def test_a_transfer_dated_far_ahead_holds_up_nothing(watch, run):
    watch.tell(finalized("a"), started("t1", "a", 9999 * DAY), finalized("b"), started("t2", "b", 10))
    watch.tell(retired("b", 20), started("t3", "b", 30))
    assert watch.unpermitted() == ["t3"] and watch.codes() == {"future-event"} and watch.audit(run) == watch.report()


def test_retiring_takes_effect_at_its_own_time(watch, run):
    watch.tell(finalized("a"), started("t10", "a", 10), started("t25", "a", 25))
    assert watch.tell(retired("a", 20), retired("a", 20), finalized("a")) == ["ended", "none", "none"]
    watch.tell(started("t15", "a", 15), finalized("b", second=26), started("t30", "a", 30))
    assert watch.tell(retired("a", 40, "Reactivated"), retired("a", 20)) == ["in force", "none"]
    watch.tell(finalized("c", second=41), started("t35", "a", 35), started("t50", "a", 50))
    assert watch.unpermitted() == ["t25", "t30", "t35"] and watch.codes() == set()
    assert all("(acme, use, maps" in each["message"] for each in watch.report()["violations"])
    assert watch.audit(run) == watch.report()


@pytest.mark.parametrize(
    "callbacks",
    [
        [started("t1", "a", 30), started("t2", "b", DAY), retired("a", 20)],
        [started("t1", "a", 30), retired("a", 40, "Reactivated"), retired("a", 20)],
        [retired("a", 20), retired("a", 40, "Reactivated"), started("t2", "b", DAY), started("t1", "a", 30)],
    ],
)
def test_a_retirement_that_cannot_be_heeded_draws_a_warning(watch, callbacks):
    watch.tell(finalized("a"), finalized("b"), *callbacks)
    assert "out-of-order" in watch.codes()


@pytest.mark.parametrize("limit", [at_most(2), atomic(ODRL + "elapsedTime", "LEQ", "P3D")])
def test_a_reactivated_agreement_goes_on_from_its_uses(tmp_path, run, limit):
    with service(tmp_path) as client:
        watch = Watch(client, tmp_path)
        watch.tell(finalized("a", rule(limit)), finalized("b"), started("t1", "a", 1), started("t2", "a", 2))
        watch.tell(retired("a", DAY), started("t3", "b", 2 * DAY), finalized("c"), started("t4", "c", 3 * DAY))
        assert "quotas" not in watch.report()
    with service(tmp_path) as watch.client:
        watch.tell(retired("a", 4 * DAY, "Reactivated"), started("t5", "a", 5 * DAY))
        assert watch.unpermitted() == ["t5"] and watch.audit(run) == watch.report()


def test_a_renewal_has_its_own_count(watch, run):
    watch.tell(finalized("a", rule(at_most(1))), started("t1", "a", 1), retired("a", DAY))
    watch.tell(finalized("b", rule(at_most(1)), second=2 * DAY), started("t2", "b", 3 * DAY))
    assert watch.unpermitted() == [] and watch.audit(run) == watch.report()


def test_a_callback_that_breaks_off_shows_in_the_report_and_can_be_handed_in(watch):
    watch.tell(finalized("a"))
    whole = json.dumps(started("t1", "a", 10))
    assert watch.client.post(f"{watch.path}/edc", content=whole[:-6]).status_code == 422
    watch.tell(started("t2", "a", DAY), finalized("b"), started("t3", "b", 2 * DAY))
    assert watch.report()["status"] == "pending"
    (reject,) = watch.client.get(f"{watch.path}/rejects").json()
    assert watch.client.post(f"{watch.path}/rejects/{reject['id']}", content=whole).json()["events"] == 3


def test_an_audit_needs_the_logs_that_were_rotated(watch, run):
    watch.tell(finalized("a"), started("t1", "z", 1))
    (closed,) = watch.client.post(f"{watch.path}/rotate").json()["closed"]
    assert watch.audit(run)["status"] == "violated"
    (watch.folder / closed).unlink()
    answer = run("audit", watch.folder)
    assert answer.exit_code == 2 and closed in answer.stderr


def test_an_end_that_is_brought_forward_is_audited_so(watch, run):
    watch.tell(finalized("a"), started("t1", "a", 1))
    watch.client.delete(f"{watch.path}/agreements/a", params={"from": "2026-04-01"})
    watch.client.put(watch.path, json={}, params={"amend": True, "from": "2026-03-02"})
    watch.tell(started("t2", "a", 2 * DAY))
    assert watch.unpermitted() == ["t2"] and watch.audit(run) == watch.report()


def test_an_agreement_that_was_put_by_hand_can_be_retired(watch):
    agreement = ROOT / "tests/inputs/connectors/authzen-request/agreement.json"
    watch.client.put(f"{watch.path}/agreements/agr-1", content=agreement.read_bytes())
    watch.tell(retired("agr-1", 20), *(started(f"t{at}", "agr-1", at, assetId="asset-1") for at in (10, 30)))
    (violation,) = watch.report()["violations"]
    assert violation["message"].startswith("transfer t30 (consumer-a, use, asset-1")


def test_an_agreement_that_was_ended_by_hand_stays_so(watch):
    watch.tell(finalized("a"))
    watch.client.delete(f"{watch.path}/agreements/a")
    assert watch.tell(finalized("a"), started("t1", "a", 10)) == ["none", "use"] and watch.unpermitted() == ["t1"]


@pytest.mark.parametrize(
    ("callback", "cause"),
    [
        (finalized("b", rule(atomic(IN_FORCE_DATE, "LEQ", "soon"))), "the agreement (b)"),
        (finalized("b", rule({"constraints": []})), "the agreement (b)"),
        (finalized("a", rule(at_most(9))), "was given before, with different content"),
        (started("t1", None, 10), "needs its contractId"),
        (started("t1", "a", 10) | {"at": "soon"}, "soon"),
        (cloud_event(started("t1", "a", 10)) | {"data": None}, "must be a JSON object"),
        (retired(None, 10), "needs its contractAgreementId"),
        (retired("shared-a", 10), "was not put under this id"),
    ],
)
def test_a_callback_that_is_refused_shows_in_the_report(watch, run, callback, cause):
    watch.tell(finalized("a"))
    for _ in range(2):
        answer = watch.post(callback)
        assert answer.status_code == 422 and cause in answer.json()["detail"]
    (reject,) = watch.client.get(f"{watch.path}/rejects").json()
    assert cause in reject["cause"] and watch.codes() == {"set-aside"} and watch.audit(run) == watch.report()
    watch.client.delete(f"{watch.path}/rejects/{reject['id']}?reason=seen")
    assert watch.codes() == set()


def test_a_monitor_that_sets_aside_fails_no_callback(new_watch):
    watch = new_watch(rejects=True)
    effects = watch.tell(finalized("a", rule(atomic("x", "LIKE", "y"))), started("t1", "a", 10))
    assert effects == ["set aside", "use"] and watch.unpermitted() == ["t1"]


@pytest.mark.parametrize("body", [b"", b"[]", b"{}", b'{"dataAddress": "hush', b'{"type": 1, "payload": {}}'])
def test_what_is_no_callback_is_refused(watch, body):
    answer = watch.client.post(f"{watch.path}/edc", content=body)
    assert answer.status_code == 422 and "hush" not in answer.text


def test_a_large_agreement_is_taken(watch):
    partners = atomic("partner", "IS_ANY_OF", [f"BPNL{number:060}" for number in range(4500)])
    assert watch.tell(finalized("a", rule(partners))) == ["in force"]


def test_callbacks_that_are_put_or_posted_elsewhere_leave_no_secret(new_watch):
    watch = new_watch(policy=[finalized("a"), started("t0", "a", 1)], rejects=True)
    assert watch.client.put(f"{watch.path}/agreements/b", json=finalized("b")).status_code == 200
    watch.client.post(f"{watch.path}/events", json=[started("t1", "a", 1), started("t2", "b", 2), started("", "b", 3)])
    assert (watch.report()["events"], watch.unpermitted(), watch.codes()) == (2, [], {"set-aside"})


@pytest.mark.parametrize(
    "asked",
    [
        {"@type": "TransferRequestMessage", "agreementId": "a", "dataAddress": {"token": "hush"}},
        {"subject": {"type": "x", "id": "acme"}, "action": {"name": "use"}, "resource": {"type": "y", "id": "maps"}},
    ],
)
def test_requests_are_decided_over_the_transfers(watch, asked):
    agreement, transfer = finalized("a", rule(at_most(1))), started("t1", "a", 10)
    for callback, events, decision in [(agreement, None, "permit"), (transfer, transfer, "deny")]:
        watch.tell(callback)
        assert watch.client.post(f"{watch.path}/decide", json=asked).json()["decision"] == decision
        body = {"policy": agreement, "request": asked, "events": events}
        assert watch.client.post("/decide", json=body).json()["decision"] == decision
    assert watch.client.post(f"{watch.path}/decide?record=true", json=asked).json()["decision"] == "deny"
    assert watch.report()["events"] == 1


def test_only_the_operators_token_may_post_callbacks(tmp_path):
    tokens = {"OVAL_RDF_SERVICE_TOKEN": "operator-" + "x" * 20, "OVAL_RDF_GATEWAY_TOKEN": "gateway-" + "x" * 20}
    operator, gateway = tokens.values()
    with service(tmp_path, env=os.environ | tokens) as client:
        client.headers["X-Oval-Token"] = operator
        watch = Watch(client, tmp_path)
        del client.headers["X-Oval-Token"]
        for headers, status in [
            ({}, 401),
            ({"X-Oval-Token": gateway}, 403),
            ({"Authorization": f"Bearer {gateway}"}, 403),
            ({"X-Oval-Token": operator}, 200),
            ({"Authorization": f"Bearer {operator}"}, 200),
        ]:
            assert watch.post(finalized("a"), headers=headers).status_code == status


def test_the_tutorial(tmp_path):
    printed = follow("docs/watch-a-connector.md", tmp_path, first=1)
    assert any("violated" in each for each in printed)
