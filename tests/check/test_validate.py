"""`validate`."""

import json

import pytest
import rdflib
from rdflib.namespace import SH

from tests.samples import DATASPACE, LIBRARY

WHEN = '[ odrl:leftOperand odrl:dateTime ; odrl:operator odrl:{} ; odrl:rightOperand "{}" ]'
OWN, SIXTY, DAY = "oval:per oval:party", '"P60M"', '"P1D"'
AT_MOST = "odrl:constraint [ odrl:leftOperand odrl:{} ; odrl:operator odrl:lteq ; odrl:rightOperand {} ]"
READ = "odrl:action odrl:read ; odrl:target ex:x"


def test_it_says_what_a_policy_means_and_needs(run):
    answer = run("validate", LIBRARY / "policy.ttl", LIBRARY / "events.ttl", LIBRARY / "events.csv", "--strict")
    assert answer.exit_code == 0
    assert "permission: Alice may read Book if pages is at most 400." in answer.stdout
    assert "http://example.org/pages: number, of the event" in answer.stdout
    assert (
        run(
            "validate", DATASPACE / "agreement.jsonld", DATASPACE / "request.ttl", "--strict", "--at", "2026-01-01"
        ).exit_code
        == 0
    )


@pytest.mark.parametrize(
    ("policy", "warning"),
    [
        (f"[] odrl:permission [ {READ} ] .", "the policy has no uid"),
        ("ex:p odrl:permission [ odrl:action odrl:read ] .", "the permission to read has no target"),
        (f"ex:p a odrl:Agreement ; odrl:assigner ex:a ; odrl:permission [ {READ} ] .", "without an assignee"),
        (f"ex:p odrl:permission [ {READ} ; odrl:duty [ odrl:action odrl:pay ; {OWN} ] ] .", "which nothing permits"),
        (
            f"ex:p odrl:permission [ {READ} ] ; odrl:prohibition [ odrl:action odrl:use ; odrl:target ex:x ] .",
            "can never be used",
        ),
        (
            f"ex:p odrl:permission [ {READ} ; odrl:constraint {WHEN.format('gt', '2090-01-01')}, "
            f"{WHEN.format('lt', '2090-01-02')} ] .",
            "empty date range",
        ),
        (f"ex:p odrl:permission [ {READ} ; odrl:duty [ odrl:action odrl:read ] ] .", "performed by a stranger"),
        (
            f"ex:p odrl:permission [ {READ} ; odrl:assignee ex:all ; {AT_MOST.format('count', 2)} ] ."
            "ex:a odrl:partOf ex:all . ex:b odrl:partOf ex:all .",
            "that all of all share",
        ),
        (f"ex:p odrl:permission [ {READ} ; {AT_MOST.format('absoluteSize', 5)} ] .", "add oval:total true"),
        (f"ex:p odrl:permission [ {READ} ; {AT_MOST.format('elapsedTime', SIXTY)} ] .", "60 minutes is PT60M"),
        (
            f"ex:p odrl:permission [ {READ} ; odrl:duty [ {READ} ; {OWN} ; {AT_MOST.format('elapsedTime', DAY)} ] ] .",
            "is not owed after a use",
        ),
        (f"ex:p odrl:permission [ {READ} ; odrl:constraint {WHEN.format('lt', '2020-01-01')} ] .", "that is past"),
        ("ex:p odrl:permission [ odrl:action odrl:raed ; odrl:target ex:x ] .", "did you mean odrl:read?"),
        (
            f"ex:p odrl:permission [ {READ} ; odrl:constraint "
            '[ odrl:leftOperand odrl:purpos ; odrl:operator odrl:eq ; odrl:rightOperand "a" ] ] .',
            "did you mean odrl:purpose?",
        ),
    ],
)
def test_a_warning_fails_only_when_strict(run, write, policy, warning):
    path = write("policy.ttl", policy)
    answer = run("validate", path, "-f", "json")
    (found,) = json.loads(answer.stdout)["warnings"]
    assert warning in found
    assert (answer.exit_code, run("validate", path, "--strict").exit_code) == (0, 1)


def test_a_permission_that_is_only_partly_prohibited_is_no_trap(run, write):
    policy = f"ex:p odrl:permission [ odrl:action odrl:use ; odrl:target ex:x ] ; odrl:prohibition [ {READ} ] ."
    assert run("validate", write("policy.ttl", policy), "--strict").exit_code == 0


def test_it_says_that_an_elapsed_time_against_a_number_is_read_from_the_event(run, write):
    constraint = "[ odrl:leftOperand odrl:elapsedTime ; odrl:operator odrl:lt ; odrl:rightOperand 60 ]"
    assert (
        "elapsedTime is not measured"
        in run("validate", write("p.ttl", f"ex:p odrl:permission [ odrl:constraint {constraint} ] .")).stdout
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            f"ex:p odrl:permission [ {READ} ; odrl:constraint [ odrl:leftOperand ex:a ; odrl:rightOperand 1 ] ] .",
            "needs exactly one odrl:operator",
        ),
        ("ex:e oval:action odrl:read .", "has no oval:time"),
    ],
)
def test_an_error_shows_in_words_and_in_the_shacl_report(run, write, content, message):
    answer = run("validate", write("file.ttl", content))
    assert answer.exit_code == 1 and message in answer.stdout
    report = rdflib.Graph().parse(data=run("validate", write("file.ttl", content), "-f", "turtle").stdout)
    assert next(report.objects(None, SH.conforms)).toPython() is False
    assert (None, SH.sourceConstraintComponent, SH.MinCountConstraintComponent) in report


def test_a_file_that_does_not_parse_cannot_be_judged(run, write):
    assert run("validate", write("file.ttl", "ex:a ex:b")).exit_code == 2
