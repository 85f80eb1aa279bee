"""From RDF to rules, and the repairs on the way."""

import json

import pytest

import oval_rdf
from oval_rdf import Document, Event, InputError, Monitor
from tests.cases import EX
from tests.samples import ODRL, event, kinds, only_if, turtle

TEST = "[ odrl:leftOperand ex:pages ; odrl:operator odrl:lt ; odrl:rightOperand 5 ]"
CONTEXT = "http://www.w3.org/ns/odrl.jsonld"


def permits(policy, action="read", options=None, **details):
    return Monitor(policy, **options or {}).decide(Event(action=action, **details)).permitted


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (
            "odrl:constraint [ odrl:leftOperand ex:a ; odrl:operator odrl:lteqq ; odrl:rightOperand 1 ]",
            "did you mean odrl:lteq",
        ),
        ("odrl:constraint [ odrl:leftOperand ex:a ; odrl:rightOperand 1 ]", "has no odrl:operator"),
        ("odrl:constraint [ odrl:leftOperand ex:a ; odrl:operator odrl:eq ]", "has no odrl:rightOperand"),
        (
            "odrl:constraint [ odrl:leftOperand ex:a, ex:b ; odrl:operator odrl:eq ; odrl:rightOperand 1 ]",
            "more than one",
        ),
        ("odrl:constraint ex:undescribed", "has no odrl:leftOperand"),
        (
            'odrl:constraint [ odrl:leftOperand odrl:dateTime ; odrl:operator odrl:lt ; odrl:rightOperand "soon" ]',
            "not a date",
        ),
        (
            'odrl:constraint [ odrl:leftOperand odrl:count ; odrl:operator odrl:lt ; odrl:rightOperand "few" ]',
            "not a number",
        ),
        (
            "odrl:constraint [ odrl:leftOperand ex:a ; odrl:operator odrl:eq ; odrl:rightOperandReference ex:r ]",
            "rdf:value",
        ),
        ("odrl:constraint [ odrl:or () ]", "without operands"),
        (f"odrl:constraint [ odrl:or {TEST} ; odrl:and {TEST} ]", "beside another operator"),
        ("odrl:constraint ex:c . ex:c odrl:and ex:c", "cyclic"),
        (f"odrl:constraint [ odrl:or _:l ] . _:l rdf:first {TEST} ; rdf:rest _:l", "cyclic"),
        (f"ex:when [ ex:also ( {TEST} ) ]", "a constraint under the unknown property"),
        (f"odrl:target [ odrl:source ex:t ; ex:only {TEST} ]", "a constraint under the unknown property"),
        ("odrl:asignee ex:alice", "did you mean odrl:assignee"),
        ("odrl:remedy [ odrl:action odrl:pay ]", "does not allow there"),
        ("odrl:target ()", "empty list"),
        ("odrl:duty ex:typo", "no document given describes it"),
    ],
)
def test_nothing_that_restricts_a_rule_is_dropped(rule, cause):
    with pytest.raises(InputError, match=f"policy.ttl: .*{EX}rule.*{cause}"):
        Monitor(turtle(f"ex:p odrl:permission ex:rule . ex:rule odrl:action odrl:read ; {rule} ."))


def test_policy_level_properties_reach_duties_but_constraints_do_not():
    policy = turtle(
        f"""ex:p odrl:assignee ex:alice ; odrl:constraint {TEST} ;
        odrl:permission [ odrl:action odrl:read ; odrl:duty [ odrl:action odrl:pay ] ] ."""
    )
    reading = event(1, party="alice", features={"pages": 1})
    assert oval_rdf.evaluate(policy, [event(0, "pay", party="alice"), reading], permit_duties=True).valid
    assert kinds(oval_rdf.evaluate(policy, [event(0, "pay", party="bob"), reading], permit_duties=True)) == [
        "unpermitted",
        "duty",
    ]
    assert not permits(policy, party="alice", features={"pages": 9})


def test_inheritance():
    parent = turtle(
        "ex:parent odrl:target ex:book ; odrl:prohibition ex:no . ex:no odrl:action odrl:print .", "parent.ttl"
    )
    child = turtle(
        "ex:child odrl:inheritFrom ex:parent ; odrl:assignee ex:alice ; odrl:permission [ odrl:action odrl:use ] ."
    )
    result = oval_rdf.evaluate(
        [child, parent], [event(0, "print", party="alice", asset="book"), event(1, party="alice", asset="map")]
    )
    assert [(each.kind, each.rule) for each in result.violations] == [("prohibited", EX + "no"), ("unpermitted", None)]
    with pytest.raises(InputError, match="not among the documents"):
        Monitor(child)
    with pytest.raises(InputError, match="cycle"):
        Monitor([child, turtle("ex:parent a odrl:Set ; odrl:inheritFrom ex:child .")])


def test_two_versions_of_a_rule_do_not_merge_but_another_file_can_restrict_one():
    versions = [
        turtle(f"ex:p odrl:permission ex:r . ex:r odrl:action odrl:{a} ; odrl:target ex:{t} .")
        for a, t in (("read", "x"), ("print", "y"))
    ]
    assert [permits(versions, asset=asset) for asset in "xy"] == [True, False]
    assert not permits([versions[0], turtle(f"ex:r odrl:constraint {TEST} .")], asset="x")


def test_a_referenced_operand_comes_from_the_knowledge():
    policy = turtle(
        """ex:p odrl:permission [ odrl:constraint
        [ odrl:leftOperand ex:pages ; odrl:operator odrl:isAnyOf ; odrl:rightOperandReference ex:list ] ] ."""
    )
    options = {"knowledge": turtle("ex:list rdf:value ( 1 2 ) .")}
    assert [permits(policy, options=options, features={"pages": pages}) for pages in (2, 3)] == [True, False]


def test_reasoning_levels():
    policy = turtle("ex:p odrl:permission [ odrl:action odrl:use ; odrl:assignee ex:staff ] .")
    knowledge = turtle(
        "ex:worksIn rdfs:subPropertyOf odrl:partOf . ex:bob ex:worksIn ex:staff . ex:alice odrl:partOf ex:staff ."
    )
    permitted = {
        level: [
            permits(policy, options={"knowledge": knowledge, "reasoning": level}, party=EX + name)
            for name in ("alice", "bob")
        ]
        for level in ("none", "basic", "owl-rl")
    }
    assert permitted == {"none": [False, False], "basic": [True, False], "owl-rl": [True, True]}


def test_neither_an_event_nor_a_request_is_knowledge():
    policy = turtle("ex:p odrl:permission [ odrl:assignee ex:staff ] .")
    claim = "ex:eve odrl:partOf ex:staff ."
    log = turtle(f'ex:e oval:time "2026-03-01" ; oval:action odrl:read ; oval:party ex:eve . {claim}', "log.ttl")
    request = turtle(
        f"ex:q a odrl:Request ; odrl:permission [ odrl:action odrl:read ; odrl:assignee ex:eve ] . {claim}"
    )
    assert not oval_rdf.evaluate(policy, log, reasoning="owl-rl").valid
    assert not Monitor(policy).decide(request).permitted


def test_an_invalid_conflict_strategy_warns():
    result = oval_rdf.evaluate(
        turtle(
            "ex:p odrl:conflict odrl:invalid ; odrl:permission [ odrl:action odrl:read ] ; "
            "odrl:prohibition [ odrl:action odrl:read ] ."
        ),
        [event()],
    )
    assert kinds(result) == ["prohibited"]
    assert "ODRL would void it" in result.warnings[0]


@pytest.mark.parametrize(
    ("operator", "operand", "value", "holds"),
    [
        ("eq", "5", "5.00", True),
        ("eq", '"1.10"', "1.1", False),
        ("eq", "0.1", 0.1, True),
        ("gt", "9007199254740992", 9007199254740993, True),
        ("gt", "100", 1e30, True),
        ("lt", "1", 1e-30, True),
        ("eq", '"colour"@en', "colour", True),
        ("lteq", '"2026-03-01"', "2026-03-01T23:59:59.999999999", True),
        ("gt", '"2026-03-01+02:00"^^xsd:date', "2026-03-01T22:00:00Z", True),
        ("lteq", '"9999-12-31"', "2026-03-01", True),
        ("lt", '"2026-03-01T00:00:00.000000002Z"', "2026-03-01T00:00:00.000000001Z", True),
        ("eq", '"P1Y"^^xsd:duration', "P12M", True),
        ("lt", '"P1W"', "PT167H", True),
        ("isAnyOf", '"a, b"', "b", True),
        ("eq", '"a, b"', "b", False),
    ],
)
def test_comparing_values(operator, operand, value, holds):
    assert permits(only_if("ex:f", operator, operand), features={"f": value}) == holds


def test_missing_and_unordered_values_warn():
    policy = only_if("ex:pages", "lt", "5")
    assert "no event supplied pages" in oval_rdf.evaluate(policy, [event()]).warnings[0]
    assert "cannot be ordered" in oval_rdf.evaluate(policy, [event(features={"pages": "many"})]).warnings[0]
    assert not oval_rdf.evaluate(policy, [event(features={"pages": 9})]).warnings


def json_policy(constraint, **around):
    rule = {"action": "read", "constraint": constraint}
    return Document(json.dumps({"@context": CONTEXT, "permission": [rule]} | around), "policy.json")


def test_the_slips_of_the_w3c_context_are_undone_in_expanded_form_too():
    compact = json_policy(
        {"leftOperand": "industry", "operator": "neq", "rightOperand": "07", "dataType": "xsd:integer"}
    )
    expanded = turtle(
        f"""ex:p odrl:permission [ odrl:action odrl:read ; odrl:constraint [ odrl:leftOperand <{ODRL}industry:> ;
        odrl:operator odrl:neg ; odrl:rightOperand "07" ; odrl:datatype "xsd:integer"^^xsd:anyType ] ] ."""
    )
    for policy in (compact, expanded):
        assert [permits(policy, features={ODRL + "industry": code}) for code in ("7", "8")] == [False, True]


@pytest.mark.parametrize(
    "text",
    [
        '{"type": "Set", "permission": {"action": "use"}, "prohibitions": [{"action": "READ"}]}',
        '{"@context": {"prohibition": null}, "permission": {"action": "use"}, "prohibition": {"action": "read"}}',
        '{"permission": {"action": "use"}, "prohibition": {"action": "read"}, "prohibition": {"action": "print"}}',
        '{"permission": {"action": "use"}, "@prohibition": {"action": "read"}}',
        '{"permission": {"action": "use"}, "prohibition": {"@id": "no {way}", "action": "odrl:read"}}',
        '{"@context": {"o": "https://www.w3.org/ns/odrl/2/"}, "o:permission": {}, '
        '"o:prohibition": {"o:action": "o:read"}}',
    ],
)
def test_json_ld_loses_no_prohibition(text):
    assert [permits(Document(text), action) for action in ("read", "play")] == [False, True]


def test_an_unknown_context_is_never_fetched(write):
    policy = Document('{"@context": "https://contexts.example/c", "may": {"action": "read"}}')
    with pytest.raises(InputError, match=r"--context https://contexts\.example/c=FILE"):
        Monitor(policy)
    copy = write("c.json", json.dumps({"@context": [CONTEXT, {"may": "odrl:permission"}]}))
    assert permits(policy, options={"contexts": {"https://contexts.example/c": copy}})
    copy.write_text('{"@context": "https://contexts.example/c"}')
    with pytest.raises(InputError, match="includes itself"):
        Monitor(policy, contexts={"https://contexts.example/c": copy})


@pytest.mark.parametrize(
    ("left", "operator", "right"),
    [
        ("inForceDate", "lteq", "contractAgreement+30d"),
        ("https://w3id.org/catenax/2025/9/policy/DataUsageEndDate", "eq", "2026-01-31T00:00:00Z"),
        ("https://w3id.org/catenax/2025/9/policy/DataUsageEndDurationDays", "eq", 30),
    ],
)
def test_dates_of_connectors_limit_the_events_time(left, operator, right):
    policy = json_policy(
        {"leftOperand": left, "operator": operator, "rightOperand": right}, timestamp="2026-01-01T00:00:00Z"
    )
    assert [permits(policy, time=time) for time in ("2026-01-15", "2026-01-31", "2026-02-01")] == [True, True, False]
