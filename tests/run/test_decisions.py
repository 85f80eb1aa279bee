"""Access requests in each form, and what the answers say."""

import json

import pytest

from oval_rdf import Document, InputError, LateEventError, Monitor
from tests.cases import EX
from tests.samples import LIBRARY, QUOTA, REMEDY, at, event, triples, turtle

SOTW = "@prefix sotw: <https://w3id.org/force/sotw#> . "
POLICY = turtle(
    """ex:p odrl:permission ex:study . ex:study odrl:action odrl:read ; odrl:assignee ex:alice ;
    odrl:target ex:x, ex:y ; odrl:constraint
        [ odrl:leftOperand odrl:purpose ; odrl:operator odrl:eq ; odrl:rightOperand ex:research ],
        [ odrl:leftOperand odrl:dateTime ; odrl:operator odrl:lt ; odrl:rightOperand "2020-01-01" ] ."""
)
EQ = "[ odrl:leftOperand odrl:{} ; odrl:operator odrl:eq ; odrl:rightOperand {} ]"
PARAMETERS = """sotw:requestParameter [ sotw:describesFeature sotw:Purpose ; sotw:value ex:research ],
    [ sotw:describesFeature sotw:{} ; sotw:value "2019-01-01" ] ."""
REQUESTS = {
    "event": "ex:e oval:action odrl:read ; oval:party ex:alice ; oval:asset ex:x ; "
    'odrl:purpose ex:research ; oval:time "2019-01-01" .',
    "odrl": "ex:q a odrl:Request ; odrl:permission [ odrl:action odrl:read ; odrl:assignee ex:alice ; "
    "odrl:target ex:y, ex:x ; "
    f"odrl:constraint {EQ.format('purpose', 'ex:research')}, {EQ.format('dateTime', json.dumps('2019-01-01'))} ] .",
    "evaluated": f"{SOTW} [] sotw:evaluatedAction odrl:read ; sotw:evaluatedParty ex:alice ; "
    "sotw:evaluatedTarget ex:x ; " + PARAMETERS.format("CurrentXSDDateTime"),
    "requested": f"{SOTW} [] sotw:requestedAction odrl:read ; sotw:requestingParty ex:alice ; "
    "sotw:requestedTarget ex:x ; " + PARAMETERS.format("TemporalData"),
}


@pytest.mark.parametrize("form", REQUESTS)
def test_each_form_of_request(form):
    monitor, text = Monitor(POLICY), REQUESTS[form]
    decision = monitor.decide(turtle(text))
    assert (decision.permitted, {reason.rule for reason in decision.reasons}) == (True, {EX + "study"})
    for old, new, failure in (
        ("ex:research", "ex:sales", "purpose is sales, must be research"),
        ("2019", "2021", "the time is 2021-01-01T00:00:00Z, must be before 2020-01-01"),
        ("ex:x", "ex:z", "the asset is z, must be x or y"),
    ):
        denial = monitor.decide(turtle(text.replace(old, new)))
        assert not denial and failure in denial.reasons[0].message


def test_the_time_is_the_options_then_the_requests_then_the_knowledges_then_now():
    timeless = turtle(REQUESTS["event"].replace('; oval:time "2019-01-01"', ""))
    now = '<http://example.com/request/currentTime> <http://purl.org/dc/terms/issued> "{}-01-01" .'
    assert not Monitor(POLICY).decide(timeless)
    assert Monitor(POLICY, knowledge=turtle(now.format(2019))).decide(timeless)
    assert Monitor(POLICY, knowledge=turtle(now.format(2021))).decide(turtle(REQUESTS["event"]))
    assert not Monitor(POLICY).decide(turtle(REQUESTS["event"]), at="2021-01-01")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ex:a ex:b ex:c .", "holds no request"),
        (REQUESTS["odrl"].replace("odrl:eq", "odrl:lt"), "leaves a value open"),
        ("ex:q odrl:permission [] .", "with an action"),
    ],
)
def test_an_unclear_request_is_an_error(text, cause):
    with pytest.raises(InputError, match=cause):
        Monitor(POLICY).decide(turtle(text))


def test_old_violations_lock_nobody_out_but_an_old_debt_makes_no_breach_free():
    monitor = Monitor(turtle(REMEDY))
    monitor.feed([event(0, "delete"), event(1, "distribute")])
    assert monitor.decide(event(2))
    assert monitor.decide(event(2), strict_history=True).reasons[0].kind == "history"
    assert [(each.kind, each.rule) for each in monitor.decide(event(2, "distribute")).reasons] == [
        ("prohibited", EX + "noSharing"),
        ("remedy", EX + "tell"),
    ]
    assert monitor.result().events == 2


def test_the_parts_of_a_request_share_a_quota_and_cannot_pay_for_each_other():
    def asking(*actions):
        return Document(json.dumps([{"action": action, "asset": f"a{n}"} for n, action in enumerate(actions)]))

    assert [Monitor(turtle(QUOTA)).decide(asking(*["read"] * n)).permitted for n in (3, 4)] == [True, False]
    paid = turtle(
        "ex:p odrl:permission [ odrl:action odrl:pay ], "
        "[ odrl:action odrl:read ; odrl:duty [ odrl:action odrl:pay ] ] ."
    )
    assert not Monitor(paid).decide(asking("pay", "read"))


def test_a_request_older_than_its_history(run, write):
    policy, log = write("policy.ttl", QUOTA), write("log.nt", "".join(map(triples, (10, 20, 30))))
    answer = run("decide", policy, "--action", "read", "--events", log, "--at", at(15))
    assert answer.exit_code == 1 and "shift the counts" in answer.stdout
    (monitor := Monitor(policy)).feed(log)
    with pytest.raises(LateEventError):
        monitor.decide(event(15))
    assert "the count is 4, must be at most 3" in monitor.decide(event(31)).reasons[0].message


def test_options_stand_in_for_the_request(run):
    asked = (
        "decide",
        LIBRARY / "policy.ttl",
        "--action",
        "read",
        "--party",
        "Alice",
        "--asset",
        "ex:Book",
        "--at",
        "2026-11-01",
        "-f",
        "json",
    )
    assert json.loads(run(*asked, "--feature", "pages=9").stdout)["reasons"][0]["kind"] == "duty"
    assert run(*asked, "--feature", "pages=9", "--events", LIBRARY / "events.ttl").exit_code == 0
    assert run(*asked, "--feature", "pages=999", "--events", LIBRARY / "events.ttl").exit_code == 1
