"""Profiles, ours and the user's, and what ODRL and other specifications ask."""

import json

import pytest
import rdflib

import oval_rdf
from oval_rdf import Document, Event, InputError
from oval_rdf.api.convert import converted
from oval_rdf.api.options import checked
from tests.cases import EX
from tests.samples import ODRL, codes, event, kinds, only_if, turtle

PREFIXES = """
@prefix cc: <http://creativecommons.org/ns#> . @prefix dct: <http://purl.org/dc/terms/> .
@prefix dcat: <http://www.w3.org/ns/dcat#> . @prefix dcmitype: <http://purl.org/dc/dcmitype/> .
@prefix ids: <https://w3id.org/idsa/core/> . @prefix idsc: <https://w3id.org/idsa/code/> .
@prefix md: <https://www.w3.org/md-odrl-profile/> . @prefix oac: <https://w3id.org/oac#> .
@prefix schema: <https://schema.org/> . @prefix sotw: <https://w3id.org/force/sotw#> .
"""
READ = "odrl:permission [ odrl:action odrl:read ]"


def rdf(text, name="policy.ttl"):
    return turtle(PREFIXES + text, name)


def permits(policy, options=None, **request):
    monitor = oval_rdf.Monitor(rdf(policy) if isinstance(policy, str) else policy, **options or {})
    return monitor.decide(Event(**{"action": "read", "time": "2026-03-01T12:00:00Z"} | request)).permitted


OWN = """
odrl:permission oval:alias ex:may . odrl:read oval:alias ex:view . odrl:lteq oval:alias "atMost" .
oval:anyone oval:alias ex:everybody . ex:pages oval:alias ex:pageCount .
ex:ours a oval:Profile ; oval:harmless ex:ticket .
[] oval:property ex:maxPages ; odrl:leftOperand ex:pages ; odrl:operator odrl:lteq .
ex:endsWith a odrl:Operator ; oval:expression 'STRENDS(LCASE(?value), ?operand) && ?value != "SELECT ?x"' .
ex:area a odrl:LeftOperand ; oval:reads ex:width, ex:height ; oval:expression "?width * ?height" .
ex:hour a odrl:LeftOperand ; oval:expression "HOURS(?time)" .
"""
PROFILE = {"profiles": turtle(OWN, "ours.ttl")}


def test_a_profile_gives_aliases_wildcards_harmless_terms_and_restrictions():
    policy = turtle("""ex:p odrl:profile ex:ours ; ex:ticket 7 ;
        ex:may [ odrl:action ex:view ; odrl:assignee ex:everybody ; ex:maxPages 10 ;
            odrl:constraint [ odrl:leftOperand ex:size ; odrl:operator "at_most" ; odrl:rightOperand 5 ] ] .""")
    log = [
        event(0, EX + "view", party="ann", features={EX + "pageCount": 10, "size": 5}),
        event(1, features={"pageCount": 11, "size": 5}),
    ]
    result = oval_rdf.evaluate(policy, log, **PROFILE)
    assert [each.time for each in result.violations] == ["2026-03-01T00:00:01Z"] and codes(result) == ["repaired"]


DEFINED = turtle("""ex:p odrl:permission [ odrl:action odrl:read ; odrl:constraint
    [ odrl:leftOperand ex:file ; odrl:operator ex:endsWith ; odrl:rightOperand ".pdf", ".txt" ],
    [ odrl:leftOperand ex:area ; odrl:operator odrl:lteq ; odrl:rightOperand 100 ],
    [ odrl:leftOperand ex:hour ; odrl:operator odrl:isNoneOf ; odrl:rightOperand 3 ] ] .""")
TABLE = Document(
    """time,action,file,width,height,area
2026-03-01T01:00:00Z,read,a.PDF,10,10,
2026-03-01T01:01:00Z,read,a.doc,10,10,
2026-03-01T01:02:00Z,read,a.txt,10,11,5
2026-03-01T01:03:00Z,read,a.txt,10,,5
2026-03-01T03:04:00Z,read,a.txt,10,10,
2026-03-01T04:05:00Z,read,a.txt,1,2,
""",
    "log.csv",
)


def test_operators_and_left_operands_in_sparql_hold_on_every_route(run, write, tmp_path):
    result = oval_rdf.evaluate(DEFINED, TABLE, **PROFILE)
    assert [each.time[14:16] for each in result.violations] == ["01", "02", "03", "04"]
    assert "area must be at most 100" in result.violations[1].message
    policy, profile = write("policy.txt", DEFINED.content), write("ours.ttl", OWN)
    assert run("compile", policy, "--profile", profile, "-o", tmp_path / "out").exit_code == 0
    normal = "".join(converted(TABLE, [DEFINED], checked(PROFILE), "turtle")[0])
    for store in ("default", "Oxigraph"):
        graph = rdflib.Graph(store=store).parse(data=normal)
        assert len(graph.query((tmp_path / "out" / "violations.rq").read_text())) == 4
        assert oval_rdf.evaluate(DEFINED, graph, **PROFILE).violation_count == 4
    assert "'ex:endsWith'" not in run("validate", policy, "--profile", profile).stdout


def test_a_state_belongs_to_the_definitions_that_it_was_saved_with():
    state = oval_rdf.Monitor(DEFINED, **PROFILE).state_graph()
    with pytest.raises(oval_rdf.StateError, match="change in the policy"):
        oval_rdf.Monitor(DEFINED, state=state, profiles=turtle(OWN.replace("* ?height", "+ ?height")))


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        ("ex:a oval:aliass ex:b .", "means nothing in a profile"),
        ('ex:o oval:expression "true" .', "must be an odrl:Operator or an odrl:LeftOperand"),
        ('ex:o a odrl:Operator ; oval:expression "?other > 1" .', r"but not \?other"),
        ('ex:o a odrl:Operator ; oval:expression "true) || (true" .', "closes a bracket"),
        ('ex:o a odrl:Operator ; oval:expression "?value >" .', "not a SPARQL expression"),
        ('ex:o a odrl:Operator ; oval:expression "?value < NOW()" .', "NOW may not stand in it"),
        ('ex:o a odrl:Operator ; oval:expression "EXISTS { SERVICE ex:s {} }" .', "EXISTS may not stand in it"),
        ("[] oval:property ex:a .", "needs one odrl:operator"),
    ],
)
def test_a_faulty_profile_is_refused(profile, cause):
    with pytest.raises(InputError, match=rf"bad\.ttl: .*{cause}"):
        oval_rdf.Monitor(turtle(f"ex:p {READ} ."), profiles=turtle(profile, "bad.ttl"))


@pytest.mark.parametrize(
    "period",
    [
        'schema:validFrom "2026-01-01" ; schema:validThrough "2026-03-01"',
        'ids:contractStart "2026-01-01T00:00:00Z"^^xsd:dateTimeStamp ; ids:contractEnd "2026-03-01T23:00:00Z"',
        'dct:valid "2026-01-01/2026-03-01"',
        'dct:valid "start=2026; end=2026-03-01;"',
        'dct:valid [ a dct:PeriodOfTime ; dcat:startDate "2026-01-01"^^xsd:date ; dcat:endDate "2026-03-01" ]',
    ],
)
def test_a_policys_period_limits_its_permissions_and_not_its_prohibitions(period):
    policy = rdf(f"ex:p {READ} ; odrl:prohibition [ odrl:action odrl:print ] ; {period} .")
    assert [permits(policy, time=day) for day in ("2025-12-31", "2026-03-01T12:00Z", "2026-03-02")] == [0, 1, 0]
    assert not permits(policy, {"behaviour": "open"}, action="print", time="2027-01-01")


def test_a_period_that_cannot_be_read_is_refused():
    with pytest.raises(InputError, match=r"policy\.ttl: the period .*next spring.* cannot be read"):
        permits(f'ex:p {READ} ; dct:valid "next spring" .')


def test_an_end_date_around_a_policy_counts():
    stored = {"validUntil": "2026-01-01T00:00:00Z", "payload": {"policy": {"permissions": [{"action": "USE"}]}}}
    assert [permits(Document(json.dumps(stored)), time=day) for day in ("2025-01-01", "2026-01-02")] == [True, False]


@pytest.mark.parametrize(
    "dump",
    [
        "[{@value={valueType=STRING, chars=a, string=a}}, {@value={valueType=STRING, chars=b, c, string=b, c}}]",
        "[{@value=a}, {@value=b, c}]",
    ],
)
def test_a_list_that_java_printed_is_decoded_or_refused(dump):
    policy = only_if("ex:group", "isNoneOf", json.dumps(dump))
    assert [permits(policy, features={"group": each}) for each in ("a", "b, c", "z")] == [False, False, True]
    with pytest.raises(InputError, match="as Java prints it"):
        permits(only_if("ex:group", "isNoneOf", json.dumps(dump[:-9])))


def test_a_list_of_referring_connectors_means_any_of_them():
    policy = only_if('"REFERRING_CONNECTOR"', "eq", '"a,b"')
    assert [permits(policy, features={"REFERRING_CONNECTOR": each}) for each in "abc"] == [True, True, False]


def test_an_ids_contract_keeps_its_consumer_count_interval_and_refinement():
    policy = rdf("""ex:c a ids:ContractAgreement ; ids:consumer ex:ann ; ids:permission [ ids:action idsc:READ ;
        ids:constraint [ ids:leftOperand idsc:COUNT ; ids:operator idsc:LTEQ ; ids:rightOperand "1"^^xsd:double ],
            [ ids:leftOperand idsc:POLICY_EVALUATION_TIME ; ids:operator idsc:DURING ;
              ids:rightOperand [ ids:begin [ ids:dateTime "2026-03-01T00:00:00Z" ] ; ids:end "2026-04-01" ] ] ] .
        idsc:READ ids:refinement [ ids:leftOperand idsc:PURPOSE ;
            ids:operator idsc:SAME_AS ; ids:rightOperand "x" ] .""")
    good = {"party": "ann", "features": {"purpose": "x"}}
    log = [event(0, **good), event(1, **good | {"party": "bob"}), event(2, party="ann")]
    log += [event(3, "https://w3id.org/idsa/code/READ", **good), event(4, **good)]
    assert [each.time[-2] for each in oval_rdf.evaluate(policy, log).violations] == ["0", "1", "2", "4"]


def test_a_usage_pattern_may_be_a_rule_by_itself():
    assert permits("[] a ids:Permission ; ids:action idsc:USE .")


def test_oac_has_access_modes_categories_and_negation():
    policy = """ex:p odrl:profile oac: ; odrl:permission [ odrl:action oac:Read ; odrl:target oac:Contact ;
        odrl:constraint [ odrl:leftOperand oac:Purpose ; odrl:operator oac:isNotA ; odrl:rightOperand ex:Ads ] ] ."""
    known = {
        "knowledge": rdf(
            "ex:Spam skos:broader ex:Ads . ex:book a ex:Mail . ex:Mail rdfs:subClassOf oac:Contact .", "k.ttl"
        )
    }
    asked = {"action": "http://www.w3.org/ns/auth/acl#Read", "asset": EX + "book"}
    answers = [permits(policy, known, **asked, features={ODRL + "purpose": each}) for each in ("Help", "Spam", None)]
    assert answers == [True, False, False]
    assert not permits(policy, known, asset=EX + "other", features={"Purpose": "Help"})


def test_only_the_knowledge_can_say_that_a_user_is_internal():
    policy = "ex:p odrl:permission [ odrl:action [ a md:Use ] ; md:users [ a md:InternalParty ] ] ."
    known = {"knowledge": rdf("ex:ann a md:AffiliatedParty .", "k.ttl")}
    assert permits(policy, known, action="display", party=EX + "ann")
    assert not permits(policy, known, action="distribute", party=EX + "ann")
    assert not permits(policy, known, action="display", party=EX + "bob", features={"users": "InternalParty"})


@pytest.mark.parametrize(
    "licence",
    [
        "ex:l cc:permits cc:Distribution ; cc:requires cc:Attribution ; cc:prohibits cc:CommercialUse .",
        """ex:l cc:legalcode "…" ; odrl:duty [ odrl:action cc:Attribution ] ; odrl:target [] ;
            odrl:permission [ odrl:action cc:Distribution ; odrl:prohibition [ odrl:action cc:CommercialUse ] ] .""",
    ],
)
def test_a_licences_duty_binds_and_its_prohibition_holds(licence):
    log = [event(0, "distribute"), event(1, "attribute"), event(2, "distribute"), event(3, "commercialize")]
    assert kinds(oval_rdf.evaluate(rdf(licence), log, behaviour="open")) == ["duty", "prohibited"]


def test_a_constraint_of_odrl_2_1_is_read():
    policy = "ex:p odrl:permission [ odrl:constraint [ odrl:operator odrl:eq ; odrl:purpose ex:Research ] ] ."
    assert [permits(policy, features={"purpose": each}) for each in ("Research", "Sales")] == [True, False]


def test_a_target_of_some_type_fits_all_but_what_is_known_to_be_of_others():
    policy = rdf(f"ex:l odrl:target [ a odrl:AssetCollection ; dct:type dcmitype:Dataset ] ; {READ} .")
    known = rdf(
        "ex:song dct:type dcmitype:Sound . ex:both a dcmitype:Sound, dcmitype:Dataset . ex:x a odrl:Asset .", "k"
    )
    log = [event(n, asset=name and EX + name) for n, name in enumerate(("both", "song", "x", "new", None))]
    assert [each.time[-2] for each in oval_rdf.evaluate(policy, log, knowledge=known).violations] == ["1"]


@pytest.mark.parametrize(
    ("parameter", "left"),
    [("Purpose", "purpose"), ("DeliveryChannel", "deliveryChannel"), ("SpatialData", "spatial"), ("Media", "media")],
)
def test_a_request_parameter_is_its_left_operand(parameter, left):
    request = f"""[] sotw:evaluatedAction odrl:read ;
        sotw:requestParameter [ sotw:describesFeature sotw:{parameter} ; sotw:value "a" ] ."""
    assert oval_rdf.Monitor(only_if(f"odrl:{left}", "eq", '"a"')).decide(rdf(request, "request.ttl"))


@pytest.mark.parametrize("where", ["policy", "knowledge"])
def test_links_to_a_policy_hold_across_files(where):
    policy, links = rdf(f"ex:p {READ} ."), rdf("ex:a odrl:hasPolicy ex:p . ex:ann odrl:assigneeOf ex:p .", "links.ttl")
    given = ([policy, links], {}) if where == "policy" else (policy, {"knowledge": links})
    asked = [("ann", "a"), ("ann", "b"), ("bob", "a")]
    assert [permits(*given, party=EX + who, asset=EX + what) for who, what in asked] == [True, False, False]


@pytest.mark.parametrize("kind", ["Request", "Assertion"])
def test_a_request_or_an_assertion_grants_nothing_even_to_its_child(kind):
    claim = rdf(f"ex:claim a odrl:{kind} ; {READ} .")
    assert not permits(claim) and not permits(
        rdf("ex:p a odrl:Set ; odrl:inheritFrom ex:claim ."), {"knowledge": claim}
    )


@pytest.mark.parametrize("name", ["ex:reason", "ex:why", "odrl:purpose"])
def test_left_operands_that_match_exactly_are_one(name):
    known = rdf("ex:reason skos:exactMatch odrl:purpose . ex:why skos:exactMatch ex:reason .", "k.ttl")
    log = turtle(f'ex:e oval:time "2026-03-01" ; oval:action odrl:read ; {name} "study" .', "log.ttl")
    assert oval_rdf.evaluate(only_if("ex:why", "eq", '"study"'), log, knowledge=known).valid


def test_odrls_own_synonyms_are_one_feature():
    assert permits(only_if("odrl:systemDevice", "eq", '"tv"'), features={ODRL + "device": "tv"})


POD = "https://pod.example/"


@pytest.mark.parametrize(
    "asset",
    [
        *(POD + path for path in ("./private/x", "%70rivate/x", "/private//x", "a/%2E%2e/private/x", "../private/x")),
        *(POD + path for path in ("private/a/../x", "caf%c3%a9", "café", "a/../café")),
        "HTTPS://Pod.Example:443/private/x",
    ],
)
def test_a_url_under_a_container_is_compared_in_normal_form(asset):
    policy = f"""ex:p odrl:permission [ odrl:action odrl:read ] ;
        odrl:prohibition [ odrl:target <{POD}private/>, <{POD}café> ] ."""
    assert not permits(policy, {"pods": [POD]}, asset=asset)
    assert permits(policy, {"pods": [POD]}, asset=POD + "private/../public/x")


@pytest.mark.parametrize(
    ("operator", "holds"),
    [("neq", True), ("isNoneOf", True), ("eq", False), ("isAllOf", False), ("isPartOf", False), ("lt", False)],
)
def test_the_empty_set_is_not_missing(operator, holds):
    logs = [
        [event(features={"f": []})],
        Document('{"time": "2026-03-01", "action": "read", "f": []}', "log.json"),
        Document("time,action,f\n2026-03-01,read,[]\n", "log.csv"),
        turtle('ex:e oval:time "2026-03-01" ; oval:action odrl:read ; ex:f () .', "log.ttl"),
    ]
    for log in logs:
        result = oval_rdf.evaluate(only_if("ex:f", operator, "5"), log, fail_closed=True)
        assert (result.valid, result.warnings) == (holds, [])


@pytest.mark.parametrize(
    ("value", "operand"),
    [
        ('"0.10000000000000001"^^xsd:double', "0.1"),
        ('"0.100000001490116"^^xsd:float', "0.1"),
        ('"123456789012345678901234567890"^^xsd:double', "1.2345678901234568e29"),
        ('"PT.5S"^^xsd:duration', '"PT0.5S"^^xsd:duration'),
        ('"24:00:00"^^xsd:time', '"00:00:00"^^xsd:time'),
    ],
)
def test_values_are_what_xsd_says(value, operand):
    log = turtle(f'ex:e oval:time "2026-03-01" ; oval:action odrl:read ; ex:f {value} .', "log.ttl")
    assert oval_rdf.evaluate(only_if("ex:f", "eq", operand), log).valid


@pytest.mark.parametrize("operator", ["gt", "isAnyOf"])
def test_a_comma_in_an_operand_is_settled_or_refused(operator):
    policy = only_if("ex:n", operator, '"5,000"')
    with pytest.raises(InputError, match=r"policy\.ttl: a right operand is ambiguous"):
        permits(policy)
    assert permits(policy, {"decimal_mark": "."}, features={"n": 5000}) == (operator == "isAnyOf")
