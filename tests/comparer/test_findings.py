"""What `validate` finds within one policy."""

import json

import pytest

from tests.comparer.test_relations import (
    ANN,
    BOB,
    HIGH,
    KNOWLEDGE,
    LOW,
    STAFF,
    count,
    deleting,
    may,
    may_not,
    paying,
    when,
)


@pytest.mark.parametrize(
    ("policy", "kinds", "words"),
    [
        (may(LOW, HIGH), ["dead"], "no event can match it"),
        (may(when("odrl:count", "lt", 1)), ["dead"], "is dead"),
        (may(more=ANN) + may(more=STAFF), ["covered"], "[ann may read] adds nothing"),
        (may(LOW) + may(LOW, LOW.replace("5", "6")), ["covered"], "adds nothing"),
        (may(when("ex:f", "neq", 5)) + may_not(LOW) + may_not(HIGH), ["defeated"], "can never be used"),
        (may(more=STAFF) + may_not(more=BOB), ["conflict"], "as in (bob, read); there the prohibition wins"),
        (may() + may_not(more=BOB) + "ex:p odrl:conflict odrl:perm .", ["conflict"], "there the permission wins"),
        (deleting("P7D") + may_not(action="odrl:delete"), ["defeated"], "can never be performed"),
        (paying(10) + may_not(when("ex:sum", "gt", 100), action="odrl:compensate"), ["conflict"], "with sum 200"),
        (count(3, ANN) + count(5, STAFF), [], ""),
        (may(LOW) + may_not(HIGH), [], ""),
    ],
)
def test_validate_finds_dead_and_conflicting_rules(run, write, policy, kinds, words):
    files = [write("policy.ttl", policy), "--knowledge", write("knowledge.ttl", KNOWLEDGE)]
    answer = json.loads(run("validate", *files, "-f", "json").stdout)
    findings = answer.get("findings", [])
    assert [each["kind"] for each in findings] == kinds
    for each in findings:
        assert (
            words in each["message"]
            and each["message"] in answer["notes" if each["kind"] == "conflict" else "warnings"]
        )
        assert bool(each["event"]) == (each["kind"] != "dead")
