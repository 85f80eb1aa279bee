"""Slips in policies, logs and requests that would grant too much if they were read strictly."""

import json

import pytest
import rdflib

import oval_rdf
from oval_rdf import Document, Event, InputError, Monitor
from tests.cases import EX
from tests.samples import ODRL, only_if, turtle

CONTEXT = "http://www.w3.org/ns/odrl.jsonld"
STRAY = {"odrl": ODRL, "@vocab": "https://example.org/terms/"}
EDC = {"odrl": ODRL, "@vocab": "https://w3id.org/edc/v0.0.1/ns/"}
ANY_USE = {"odrl:permission": {"odrl:action": "use"}}
SECRET = turtle("ex:p odrl:permission [ odrl:action odrl:use ] ; odrl:prohibition [ odrl:target ex:secret ] .")
PREFIXES = (
    "@prefix prov: <http://www.w3.org/ns/prov#> . @prefix as: <https://www.w3.org/ns/activitystreams#> . "
    "@prefix old: <http://www.w3.org/ns/activitystreams#> . @prefix sotw: <https://w3id.org/force/sotw#> . "
)
NOON = '"2026-03-01T12:00:00Z"'


def policy(document, context=CONTEXT):
    return Document(json.dumps({"@context": context} | document), "policy.json")


def rule(**more):
    return {"action": "use"} | more


@pytest.mark.parametrize(
    "document",
    [
        policy({"odrl:permission": {"odrl:action": "use", "target": "open"}}, STRAY),
        policy(ANY_USE | {"prohibition": {"action": "use", "target": "secret"}}, STRAY),
        policy({"@id": "open", "hasPolicy": ANY_USE}, STRAY),
        policy({"@id": "open", "hasPolicy": {"@list": [{"permission": rule()}]}}),
        policy({"dataset": "open", "offer": ANY_USE}, EDC),
        policy({"assetId": "open", "offer": {"policy": ANY_USE}}, EDC),
        policy(
            {"permission": [rule(uid="r", target="open", assignee="al"), rule(uid="r", target="secret", assignee="bo")]}
        ),
        policy({"@id": "open", "http://purl.org/dc/terms/license": {"permission": rule()}}),
        policy(
            {
                "@graph": [
                    {"assetId": asset, "consumerId": party, "policy": ANY_USE | {"@id": "p"}}
                    for asset, party in (("open", "al"), ("secret", "bo"))
                ]
            },
            EDC,
        ),
        policy({"permission": [rule(uid="r"), {"uid": "r", "target": "open"}]}),
        policy({"permission": rule(), "prohibition": rule(target="secret"), "https://example.org/assignee": "editor"}),
        policy({"permission": rule(), "prohibition": rule(action="print, read", target="secret")}),
    ],
)
def test_a_policy_still_limits_the_asset(document):
    monitor = Monitor(document)
    answers = [monitor.decide(Event(action="read", party="al", asset=each)).permitted for each in ("open", "secret")]
    assert answers == [True, False]


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        ({"assetId": "open"}, "did you mean odrl:target"),
        ({"purpose": "research"}, "make it a constraint"),
        ({"assignee": []}, "empty list"),
        ({"@type": "Prohibition"}, "typed as an odrl:Prohibition"),
    ],
)
def test_a_permission_that_would_grant_more_than_was_meant_is_refused(slip, cause):
    with pytest.raises(InputError, match=cause):
        Monitor(policy({"permission": rule(**slip)}))


@pytest.mark.parametrize(
    ("operand", "value"),
    [
        ('( "ads,sales" )', "sales"),
        ('"ads,sales", "x"', "sales"),
        ('"Doe, Jo", "x"', "Doe, Jo"),
        ('"[sales]"', "sales"),
        ('"ex:sales"', EX + "sales"),
    ],
)
def test_an_excluded_value_stays_excluded(operand, value):
    monitor = Monitor(only_if("ex:f", "isNoneOf", operand))
    answers = [monitor.decide(Event(action="read", features={"f": each})).permitted for each in ("study", value)]
    assert answers == [True, False]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("ex:p a odrl:Request ; odrl:permission [ odrl:action odrl:read ] .", "grants nothing"),
        ("ex:p odrl:permission [] .", "is empty"),
        ("ex:p odrl:permission [ odrl:assigner [ odrl:refinement [] ] ] .", "never matched"),
    ],
)
def test_a_doubtful_policy_warns(text, warning):
    assert any(warning in each for each in Monitor(turtle(text)).result().warnings)


@pytest.mark.parametrize(
    "log",
    [
        f"ex:e a odrl:read ; prov:qualifiedUsage [ prov:entity ex:secret ; prov:atTime {NOON} ] .",
        f"ex:e a odrl:read ; prov:startedAtTime {NOON} ; odrl:target ex:secret .",
        f"ex:e a as:Read ; as:published {NOON} ; <http://www.w3.org/ns/auth/acl#accessTo> ex:secret .",
        f"ex:e a old:Read ; old:published {NOON} ; old:object ex:secret .",
        f"ex:e a as:Read ; as:published {NOON} ; as:object [ a as:Link ; as:href ex:secret ] .",
    ],
)
def test_an_activity_keeps_its_asset(log):
    assert [each.kind for each in oval_rdf.evaluate(SECRET, turtle(PREFIXES + log)).violations] == ["prohibited"]


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        (f"ex:e oval:action odrl:read ; oval:time {NOON} ; odrl:target ex:secret .", "but no oval:asset"),
        (f"[] oval:action odrl:read ; oval:time {NOON} ; prov:used ex:secret .", "but no oval:asset"),
        (
            f"ex:e oval:action odrl:read ; oval:time {NOON} . ex:f odrl:action odrl:sell ; odrl:dateTime {NOON} .",
            "as oval:action and oval:time",
        ),
    ],
)
def test_an_event_in_mixed_terms_is_refused(log, cause):
    with pytest.raises(InputError, match=cause):
        oval_rdf.evaluate(SECRET, turtle(PREFIXES + log))


def test_a_bare_word_means_the_same_when_rdflib_has_parsed_it(write):
    ended = {"odrl:leftOperand": {"@id": "dateTime"}, "odrl:operator": "lt", "odrl:rightOperand": "2020-01-01"}
    path = write("p.json", policy({"odrl:permission": {"odrl:constraint": ended}}, {"odrl": ODRL}).content)
    monitor = Monitor(rdflib.Graph().parse(path, format="json-ld"))
    assert [monitor.decide(Event(action="read", time=f"{y}-01-01")).permitted for y in (2019, 2021)] == [True, False]


def test_a_feature_of_something_that_is_no_event_warns():
    log = turtle(f"ex:e oval:action odrl:read ; oval:time {NOON} ; ex:f 1 . ex:earlier ex:f 9 .")
    (warning,) = oval_rdf.evaluate(only_if("ex:f", "lt", 5), log).warnings
    assert "something that is not an event" in warning


def test_a_time_of_day_is_compared_in_utc_or_not_at_all():
    monitor = Monitor(only_if("ex:f", "lteq", '"17:00:00Z"^^xsd:time'))

    def permits(clock):
        features = {"f": rdflib.Literal(clock, datatype=rdflib.XSD.time, normalize=False)}
        return monitor.decide(Event(action="read", features=features)).permitted

    assert permits("17:00:00.000+00:00") and not permits("17:00:00.5")
    with pytest.raises(InputError, match="other zones"):
        permits("16:00:00-05:00")


@pytest.mark.parametrize(
    "request_text",
    [
        "ex:q odrl:permission [ odrl:action odrl:read ; odrl:purpose ex:{} ] .",
        "ex:q odrl:permission [ odrl:action [ rdf:value odrl:read ; odrl:refinement "
        "[ odrl:leftOperand odrl:purpose ; odrl:operator odrl:eq ; odrl:rightOperand ex:{} ] ] ] .",
        "ex:q sotw:requestedAction odrl:read ; odrl:purpose ex:{} .",
    ],
)
def test_a_requests_purpose_counts_wherever_it_stands(request_text):
    monitor = Monitor(only_if("odrl:purpose", "eq", "ex:study"))
    answers = [monitor.decide(turtle(PREFIXES + request_text.format(each))).permitted for each in ("study", "ads")]
    assert answers == [True, False]


def test_a_request_cannot_quietly_leave_out_its_asset():
    with pytest.raises(InputError, match=r"unknown property .*requestedAsset"):
        Monitor(SECRET).decide(
            turtle(PREFIXES + "ex:q sotw:requestedAction odrl:read ; sotw:requestedAsset ex:secret .")
        )
    assert "names no asset" in Monitor(SECRET).decide(Event(action="read")).warnings[0]
