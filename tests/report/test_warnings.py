"""Warnings where a rule cannot bite, their codes, and what `strict` makes of them."""

import json
import re
from typing import get_args

import pytest

import oval_rdf
from oval_rdf import Document, Event, StrictError
from oval_rdf.model.caveats import HarmlessCode, HidingCode
from tests.cases import EX
from tests.samples import DATASPACE, LIBRARY, ODRL, ROOT, codes, event, only_if, turtle

POLICY = """ex:p odrl:permission [ odrl:action odrl:use ] ; odrl:prohibition ex:no .
    ex:no odrl:assignee ex:Bobby ; odrl:action odrl:read ; odrl:target ex:Book ;
    odrl:constraint [ odrl:leftOperand odrl:purpose ; odrl:operator odrl:eq ; odrl:rightOperand ex:Ads ] ."""
BREACH = {"action": ODRL + "read", "party": EX + "Bobby", "asset": EX + "Book", "features": {"purpose": EX + "Ads"}}


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"action": ODRL + "Read"}, "near-miss"),
        ({"action": ODRL.replace("http", "https") + "read"}, "near-miss"),
        ({"action": "raed"}, "unknown-term"),
        ({"party": EX + "bobby"}, "near-miss"),
        ({"party": EX + "Bobby%20"}, "near-miss"),
        ({"party": EX + "Boby"}, "near-miss"),
        ({"party": "https://example.org/Bobby"}, "near-miss"),
        ({"party": "http://example.com/Bobby", "asset": "http://example.com/Book"}, "near-miss"),
        ({"asset": EX + "Book/"}, "near-miss"),
        ({"asset": EX + "Book?page=2"}, "near-miss"),
        ({"party": None}, "missing-term"),
        ({"features": {}}, "missing-value"),
        ({"features": {"purpose": {"@id": EX + "ads"}}}, "near-miss"),
        ({"features": {"purpose": "http://example.com/Ads"}}, "near-miss"),
        ({"features": {"purpose": {"@id": EX + "Spam"}}}, "near-miss"),
    ],
)
def test_a_prohibition_that_is_narrowly_missed_warns(change, code):
    options = {"behaviour": "open", "knowledge": turtle("ex:Spam skos:broader ex:Ads .", "k.ttl")}
    missing, innocent = event(**BREACH | change), event(1, **BREACH | {"party": EX + "Ann"})
    result = oval_rdf.evaluate(turtle(POLICY), [missing, innocent], **options)
    decision = oval_rdf.Monitor(turtle(POLICY), **options).decide(missing)
    assert result.valid and decision.permitted and code in codes(result) and code in codes(decision)
    if code != "unknown-term":
        elsewhere = event(**BREACH | change | ({"asset": EX + "Map"} if "action" in change else {"action": "print"}))
        assert not any(
            each.could_hide_violation and each.code == code
            for each in oval_rdf.evaluate(turtle(POLICY), [elsewhere], **options).caveats
        )


def test_other_people_and_other_folders_are_no_near_misses():
    policy = """ex:p odrl:permission [ odrl:action odrl:use ] ; odrl:prohibition
        [ odrl:assignee <https://bob.example/card#me>, ex:user1 ], [ odrl:target <https://pod.example/private/a> ],
        [ odrl:target <https://pod.example/secret/> ] ."""
    log = [
        event(party=who, asset="https://pod.example/public/a") for who in ("https://ann.example/card#me", EX + "user2")
    ]
    monitor = oval_rdf.Monitor(turtle(policy), pods=["https://pod.example/"])
    assert monitor.feed(log).warnings == []
    assert codes(monitor.feed([event(1, party="x", asset="http://pod.example/Secret/b")])) == ["near-miss"]


def test_a_near_miss_of_what_a_permission_excludes_warns():
    result = oval_rdf.evaluate(
        only_if("ex:group", "isNoneOf", "ex:Banned"), [event(features={"group": {"@id": EX + "banned"}})]
    )
    assert result.valid and codes(result) == ["near-miss"]


def test_each_file_is_named():
    good, bad = (
        "time,action,party,asset,purpose\n2026-03-01,read,Bobby,Book,Help\n",
        "time,action,party\n2026-03-01,read,Bobby\n",
    )
    logs = [Document(good, "a.csv"), Document(bad, "b.csv"), Document(bad, "c.csv")]
    assert {each.partition(":")[0] for each in oval_rdf.evaluate(turtle(POLICY), logs).warnings} == {"b.csv", "c.csv"}


@pytest.mark.parametrize(
    "known",
    [
        "ex:Bob odrl:isPartOf ex:Interns .",
        "ex:Interns <http://xmlns.com/foaf/0.1/member> ex:Bob .",
        "ex:Bob odrl:partOf ex:interns .",
        'ex:Bob odrl:partOf "Interns" .',
        "ex:Bob odrl:partOf <https://example.org/Interns> .",
    ],
)
def test_a_near_miss_in_the_knowledge_warns(known):
    policy = turtle("ex:p odrl:prohibition [ odrl:assignee ex:Interns ] . ex:Eve odrl:partOf ex:Interns .")
    (caveat,) = oval_rdf.evaluate(policy, [], knowledge=turtle(known, "k.ttl")).caveats
    assert caveat.code == "near-miss" and caveat.message.startswith("k.ttl: ")


def test_a_policy_that_is_inherited_from_may_lie_in_the_knowledge():
    parent = turtle("ex:parent odrl:prohibition [ odrl:action odrl:print ] .", "k.ttl")
    child = "ex:p odrl:permission [ odrl:action odrl:use ]"
    assert codes(oval_rdf.evaluate(turtle(f"{child} ."), [], knowledge=parent)) == ["policy-as-knowledge"]
    assert codes(oval_rdf.evaluate(turtle(f"{child} ; odrl:inheritFrom ex:parent ."), [], knowledge=parent)) == []


@pytest.mark.parametrize(
    ("left", "operands", "words"),
    [("odrl:count", "3", "use odrl:lteq"), ("ex:f", "1, 2", "several operands"), ("ex:f", "ex:Ads", "odrl:isA covers")],
)
def test_validate_names_the_traps_of_eq(run, write, left, operands, words):
    policy = write("policy.ttl", only_if(left, "eq", operands).content + " ex:Spam skos:broader ex:Ads .")
    (trap,) = [
        each for each in json.loads(run("validate", policy, "-f", "json").stdout)["caveats"] if each["code"] == "trap"
    ]
    assert words in trap["message"]


DOUBTFUL = 'ex:p odrl:permission [ odrl:action "read" ; ex:onlyOn "Mondays" ] .'


def test_warnings_that_could_hide_a_violation_come_first_and_have_codes():
    answer = oval_rdf.evaluate(turtle(DOUBTFUL), [event()]).to_dict()
    assert [(each["code"], each["could_hide_violation"]) for each in answer["caveats"]] == [
        ("unread-statement", True),
        ("repaired", False),
    ]
    assert answer["warnings"] == [each["message"] for each in answer["caveats"]]


def test_strict_takes_the_place_of_a_pass_and_of_nothing_else():
    with pytest.raises(StrictError, match="onlyOn") as refusal:
        oval_rdf.evaluate(turtle(DOUBTFUL), [event()], strict=True)
    assert codes(refusal.value) == ["unread-statement"]
    assert oval_rdf.evaluate(turtle(DOUBTFUL), [event(action="print")], strict=True).status == "violated"
    assert oval_rdf.evaluate(turtle(DOUBTFUL.replace("ex:onlyOn", "rdfs:label")), [event()], strict=True).valid


def test_a_request_that_strict_refuses_is_not_recorded():
    monitor = oval_rdf.Monitor(turtle(POLICY), strict=True)
    with pytest.raises(StrictError):
        monitor.decide(Event(**BREACH | {"party": None}), record=True)
    assert monitor.decide(Event(**BREACH | {"party": EX + "Ann"}), record=True) and monitor.result().events == 1


def test_a_state_keeps_its_warnings_with_their_codes():
    first = oval_rdf.Monitor(turtle(POLICY))
    caveats = first.feed([event(**BREACH | {"party": None})]).caveats
    assert oval_rdf.Monitor(turtle(POLICY), state=first.state_graph()).result().caveats == caveats != []
    with pytest.raises(StrictError):
        oval_rdf.Monitor(turtle(POLICY), state=first.state_graph(), strict=True).result()


@pytest.mark.parametrize(
    "command",
    [
        "evaluate policy.ttl log.csv",
        "evaluate policy.ttl log.csv --state state.ttl",
        "decide policy.ttl --action read",
        "monitor policy.ttl log.csv --state state.ttl --once",
        "compile policy.ttl -o out",
        "convert policy.ttl",
        "generate events policy.ttl -n 1",
    ],
)
def test_every_command_takes_strict(run, write, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    write("policy.ttl", DOUBTFUL), write("log.csv", "time,action\n2026-03-01,read\n")
    refused = run(*command.split(), "--strict")
    assert (refused.exit_code, refused.stdout) == (2, "") and "[unread-statement]" in refused.stderr
    assert run(*command.split()).exit_code == 0


def test_a_strict_monitor_goes_on_but_does_not_say_compliant(run, write, tmp_path):
    log = write("log.csv", "time,action,asset,purpose\n2026-03-01,read,Book,Ads\n")
    answer = run("monitor", write("policy.ttl", POLICY), log, "--state", tmp_path / "s.ttl", "--once", "--strict")
    assert answer.exit_code == 2 and "1 event" not in answer.stdout and (tmp_path / "s.ttl").exists()


def test_the_examples_draw_no_warning():
    known = {"knowledge": DATASPACE / "knowledge.ttl"}
    answers = [oval_rdf.evaluate(LIBRARY / "policy.ttl", LIBRARY / name) for name in ("events.ttl", "events.csv")]
    monitor = oval_rdf.Monitor(DATASPACE / "agreement.jsonld", **known)
    answers += [monitor.feed(DATASPACE / "transfers.ttl"), monitor.decide(DATASPACE / "request.ttl")]
    assert [answer.warnings for answer in answers] == [[]] * 4


def test_the_manual_lists_each_code_on_its_side():
    hiding, harmless = (ROOT / "docs" / "warnings.md").read_text().split("\n## ")[1:3]
    for section, listed in ((hiding, HidingCode), (harmless, HarmlessCode)):
        assert sorted(re.findall(r"^\| `([a-z-]+)`", section, re.MULTILINE)) == sorted(get_args(listed))


def banning(what, more=""):
    return turtle(f"ex:p odrl:permission [ odrl:action odrl:use ] ; odrl:prohibition [ {what} ] . {more}")


def on(left, operator, right):
    return f"odrl:constraint [ odrl:leftOperand {left} ; odrl:operator {operator} ; odrl:rightOperand {right} ]"


@pytest.mark.parametrize(
    ("policy", "given", "code"),
    [
        (banning("odrl:assignee ex:Bob", "ex:u17 <http://www.w3.org/2002/07/owl#sameAs> ex:Bob ."), {}, "near-miss"),
        (banning('odrl:action "reed"'), {}, "unknown-term"),
        (banning("odrl:action odrl:print", "ex:Book odrl:hasPolicy ex:strict ."), {}, "unused-rule"),
        (banning("odrl:action odrl:print", "ex:R odrl:assignee ex:Alice ."), {}, "unused-rule"),
        (banning('odrl:assignee "{{CONSUMER}}"'), {}, "doubtful-reading"),
        (banning('odrl:assignee "everyone"'), {}, "doubtful-reading"),
        (banning("odrl:assignee <https://b.example/card#me>"), {"party": "https://b.example/card"}, "near-miss"),
        (banning(on("ex:v", "odrl:eq", '"ads"')), {"features": {"v": "study, ads"}}, "near-miss"),
        (banning(on("ex:v", "odrl:eq", '"ads;spam"')), {"features": {"v": "spam"}}, "near-miss"),
        (banning(on("ex:v", "odrl:gteq", '"medium"')), {"features": {"v": "high"}}, "other-kind"),
        (
            banning(on("ex:v", "odrl:isAnyOf", "ex:EU"), "ex:DE odrl:partOf ex:EU ."),
            {"features": {"v": "DE"}},
            "near-miss",
        ),
    ],
)
def test_a_prohibition_that_cannot_bite_as_written_warns(policy, given, code):
    result = oval_rdf.evaluate(policy, [event(**{"party": EX + "u17"} | given)])
    assert result.valid and code in codes(result)


def test_what_a_profiles_expression_cannot_judge_is_prohibited_and_its_terms_have_short_names():
    profile = turtle(
        """ex:starts a odrl:Operator ; oval:expression "STRSTARTS(?value, ?operand)" .
        ex:isBob a odrl:LeftOperand ; oval:expression "?party = ex:Bob" .""",
        "profile.ttl",
    )
    starts, is_bob = banning(on("ex:v", "ex:starts", '"49"')), banning(on("ex:isBob", "odrl:eq", "true"))
    assert not oval_rdf.evaluate(starts, [event(features={"v": 4912})], profiles=profile)
    assert oval_rdf.evaluate(starts, [event(features={"v": "12"})], profiles=profile)
    assert not oval_rdf.evaluate(is_bob, [event(party="Bob")], profiles=profile)
