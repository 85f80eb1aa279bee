"""Nothing in a policy or a log is dropped without a word."""

import json

import pytest

import oval_rdf
from oval_rdf import Document, Event, InputError
from oval_rdf.api import compiled
from oval_rdf.model.options import Tuning
from tests.cases import EX
from tests.samples import ODRL, codes, event, kinds, triples, turtle

ANYTHING = "ex:p odrl:permission [ odrl:action odrl:use ] ."
AS = "https://www.w3.org/ns/activitystreams"
PROV = "@prefix prov: <http://www.w3.org/ns/prov#> . "
AT_NINE = '"2026-03-01T09:00:00Z"^^xsd:dateTime'


@pytest.fixture(params=[30_000, 1], ids=["whole", "in chunks"])
def _chunked(request, monkeypatch):
    monkeypatch.setattr(compiled, "TUNING", Tuning(chunk_events=request.param))


def forbidding(rule):
    return turtle(f"{ANYTHING} ex:p odrl:prohibition [ {rule} ] .")


@pytest.mark.parametrize(
    "policy",
    [
        "ex:p odrl:permission [ odrl:action odrl:read ] ; ex:only 1 .",
        "ex:p odrl:permission [ odrl:action odrl:read ; ex:only 1 ] .",
        "ex:p odrl:permission [ odrl:action [ rdf:value odrl:read ; ex:only 1 ] ] .",
        "ex:p odrl:permission [ odrl:assignee ex:staff ] . ex:staff ex:only 1 .",
        "ex:p odrl:permission [ odrl:target [ odrl:source ex:books ; ex:only 1 ] ] .",
        "ex:p odrl:permission [ odrl:duty [ odrl:action odrl:inform ; ex:only 1 ] ] .",
        "ex:p odrl:permission [ odrl:constraint [ odrl:leftOperand ex:n ; odrl:operator odrl:eq ; "
        "odrl:rightOperand 1 ; ex:only 1 ] ] .",
        "ex:p odrl:permission [ odrl:constraint [ odrl:leftOperand ex:n ; odrl:operator odrl:eq ; "
        "odrl:rightOperand [ rdf:value 1 ; ex:only 1 ] ] ] .",
    ],
)
def test_what_is_left_on_any_part_is_reported_unless_it_is_harmless(policy):
    (caveat,) = oval_rdf.evaluate(turtle(policy), []).caveats
    assert caveat.code == "unread-statement" and caveat.message.startswith("policy.ttl: the ")
    assert f"has {EX}only, which is not read" in caveat.message
    labelled = policy.replace("ex:only", "<http://www.w3.org/2000/01/rdf-schema#label>")
    assert oval_rdf.evaluate(turtle(labelled), []).warnings == []


def test_facts_in_the_knowledge_and_those_that_a_refinement_reads_are_not_reported():
    refined = "ex:staff odrl:refinement [ odrl:leftOperand ex:age ; odrl:operator odrl:gt ; odrl:rightOperand 17 ]"
    policy = turtle(f"ex:p odrl:permission [ odrl:assignee ex:staff ] . {refined} ; ex:age 30 .")
    assert oval_rdf.evaluate(policy, [], knowledge=turtle("ex:staff ex:floor 3 .", "k.ttl")).warnings == []


def test_one_unread_property_on_many_rules_is_one_warning():
    rules = ", ".join(f"[ odrl:target ex:a{number} ; ex:only 1 ]" for number in range(30))
    (warning,) = oval_rdf.evaluate(turtle(f"ex:p odrl:permission {rules} ."), []).warnings
    assert warning.endswith("(30 in all)")


@pytest.mark.parametrize("rule", ["odrl:onlyIf 1", "odrl:action [ rdf:value odrl:read ; odrl:onlyIf 1 ]"])
def test_a_term_that_odrl_lacks_is_an_error_on_a_rule(rule):
    with pytest.raises(InputError, match="has odrl:onlyIf, which ODRL does not have"):
        oval_rdf.Monitor(turtle(f"ex:p odrl:permission [ {rule} ] ."))


@pytest.mark.parametrize(
    ("more", "code"),
    [
        ("ex:lost odrl:action odrl:read .", "unused-rule"),
        ("ex:lost odrl:leftOperand ex:n ; odrl:operator odrl:eq ; odrl:rightOperand 1 .", "unused-rule"),
        ("ex:p a odrl:Reqest .", "unknown-term"),
        ("ex:p odrl:profile ex:ours .", "unknown-profile"),
    ],
)
def test_what_has_no_effect_is_reported(more, code):
    assert codes(oval_rdf.evaluate(turtle(f"{ANYTHING} {more}"), [])) == [code]


@pytest.mark.parametrize(
    "name", ["log.csv", "log.ttl", "log.nt", "log.json", "log.jsonl", "log.rdf", "log.xlsx", "log"]
)
@pytest.mark.parametrize("content", [b"", b"\xef\xbb\xbf\r\n"])
def test_an_empty_file_is_reported(name, content):
    result = oval_rdf.evaluate(turtle(ANYTHING), [Document(triples(1), "good.nt"), Document(content, name)])
    assert result.valid and result.warnings == [f"{name}: is empty, so nothing in it was checked"]


def test_an_empty_folder_is_reported_but_a_log_that_says_it_has_no_events_is_not(tmp_path):
    assert codes(oval_rdf.evaluate(turtle(ANYTHING), tmp_path)) == ["empty-file"]
    assert codes(oval_rdf.evaluate(turtle(ANYTHING), [Document("time,action\n"), Document("[]", "a.json")])) == []


def test_a_stream_does_not_hold_an_empty_batch_against_later_ones():
    monitor = oval_rdf.Monitor(turtle(ANYTHING))
    assert codes(monitor.feed(Document("", "a.csv"))) == ["empty-file"]
    assert codes(monitor.feed([event()])) == []


@pytest.mark.usefixtures("_chunked")
@pytest.mark.parametrize(
    "record",
    [
        f"<https://w3id.org/oval-rdf/time> {AT_NINE} ; <https://w3id.org/oval-rdf/action> odrl:read",
        f"<https://www.w3.org/ns/prov#startedAtTime> {AT_NINE} ; <https://www.w3.org/ns/prov#used> ex:Book",
        f"ex:when {AT_NINE} ; ex:who ex:Bob",
    ],
)
def test_records_in_another_namespace_are_counted(record):
    log = turtle(triples(1) + "".join(f"ex:r{n} {record} .\n" for n in range(3)) + triples(2), "log.ttl")
    result = oval_rdf.evaluate(turtle(ANYTHING), log, jobs=1)
    assert result.events == 2 and codes(result) == ["passed-over"] and result.warnings[0].endswith("(3 in all)")


@pytest.mark.usefixtures("_chunked")
def test_a_description_in_a_log_is_no_record():
    log = turtle(f"ex:alice ex:born {AT_NINE} ; ex:knows ex:bob . {triples(1)} {triples(2)}", "log.ttl")
    assert oval_rdf.evaluate(turtle(ANYTHING), log, jobs=1).warnings == []


RECORDS = f"""ex:r1 ex:when {AT_NINE} ; ex:did odrl:read ; ex:who ex:Ann ; ex:kind "use" .
    ex:r2 ex:when {AT_NINE} ; ex:did odrl:read ; ex:who ex:Bob ; ex:kind "test" ."""


def mapping(write, subject, where):
    prefixes = f"PREFIX ex: <{EX}> PREFIX oval: <https://w3id.org/oval-rdf#>"
    template = f"{subject} oval:time ?t ; oval:action ?a ; oval:party ?p"
    return write("map.rq", f"{prefixes} CONSTRUCT {{ {template} }} WHERE {{ ?r ex:when ?t ; ex:did ?a ; {where} }}")


@pytest.mark.parametrize("subject", ["?r", "[]"])
def test_a_mapping_accounts_for_each_record(write, subject):
    policy, log = turtle(ANYTHING), turtle(RECORDS, "log.ttl")
    result = oval_rdf.evaluate(policy, log, mapping=mapping(write, subject, 'ex:who ?p ; ex:kind "use"'))
    assert result.events == 1 and codes(result) == ["passed-over"] and "(1 in all)" in result.warnings[0]
    query, lacking = mapping(write, subject, "ex:who ?p"), RECORDS.replace("ex:who ex:Bob ;", "")
    assert oval_rdf.evaluate(policy, log, mapping=query).warnings == []
    with pytest.raises(InputError, match=rf"log\.ttl: the record <{EX}r2> lacks {EX}who"):
        oval_rdf.evaluate(policy, turtle(lacking, "log.ttl"), mapping=query)
    whole = [turtle(lacking, "a.ttl"), turtle("ex:r2 ex:who ex:Bob .", "b.ttl")]
    assert oval_rdf.evaluate(policy, whole, mapping=query).events == 2


def activity(name="a1", **more):
    return {
        "id": EX + name,
        "type": "Read",
        "actor": EX + "ann",
        "object": EX + "doc",
        "published": "2026-03-01",
    } | more


def streams(content, name="log.jsonld"):
    return Document(json.dumps({"@context": AS} | content), name)


@pytest.mark.usefixtures("_chunked")
@pytest.mark.parametrize(
    ("outbox", "rest"),
    [
        ({"orderedItems": [activity()], "next": EX + "p2"}, {"id": EX + "p2", "orderedItems": [activity("a2")]}),
        ({"orderedItems": [activity(), EX + "a2"]}, activity("a2")),
        (
            {"totalItems": 2, "first": {"id": EX + "p1", "items": [activity()]}},
            {"id": EX + "p1", "items": [activity("a2")]},
        ),
    ],
)
def test_a_collection_must_be_whole(outbox, rest):
    first = streams({"id": EX + "outbox", "type": "OrderedCollection"} | outbox)
    with pytest.raises(InputError, match=r"log\.jsonld: is only part of a log"):
        oval_rdf.evaluate(turtle(ANYTHING), first, jobs=1)
    assert codes(oval_rdf.Monitor(turtle(ANYTHING), jobs=1).feed(first)) == ["incomplete-log"]
    whole = oval_rdf.evaluate(turtle(ANYTHING), [first, streams(rest, "rest.jsonld")], jobs=1)
    assert (whole.events, whole.warnings) == (2, [])


def test_only_activities_are_events():
    note = {"id": EX + "note", "type": "Note", "replies": {"type": "Collection", "totalItems": 7, "first": EX + "r"}}
    tie = {"type": "Relationship", "subject": EX + "ann", "object": EX + "bob", "published": "2026-03-01"}
    result = oval_rdf.evaluate(turtle(ANYTHING), streams({"@graph": [activity(object=note), tie]}))
    assert (result.events, result.warnings) == (1, [])


@pytest.mark.usefixtures("_chunked")
def test_a_pod_servers_notices_are_counted_and_its_named_events_are_read():
    notice = {"@context": AS, "type": ["Activity"], "name": "service-started", "published": "2026-03-01"}
    deleting = {"@context": AS} | activity(type="Activity", name="a1") | {"name": "resource-deleted"}
    log = Document("\n".join(map(json.dumps, [notice, deleting, notice])), "log.jsonl")
    result = oval_rdf.evaluate(forbidding("odrl:action odrl:delete"), log, jobs=1)
    assert kinds(result) == ["prohibited"] and codes(result) == ["not-a-use"] and "(2 in all)" in result.warnings[0]


@pytest.mark.parametrize(("kind", "key"), [("Add", "target"), ("Remove", "target"), ("Remove", "origin")])
def test_adding_and_removing_modify_the_collection(kind, key):
    log = streams(activity(type=kind) | {key: EX + "list"})
    assert kinds(oval_rdf.evaluate(forbidding("odrl:action odrl:modify ; odrl:target ex:list"), log)) == ["prohibited"]
    assert oval_rdf.evaluate(forbidding("odrl:action odrl:delete"), log).valid


RUN = f"{PROV} ex:run a prov:Activity ; odrl:action odrl:read ; prov:startedAtTime {AT_NINE} ; prov:used ex:script . "
LATER = 'prov:atTime "2026-03-05T09:00:00Z"^^xsd:dateTime'


@pytest.mark.usefixtures("_chunked")
@pytest.mark.parametrize(
    ("more", "day"),
    [
        ("ex:run prov:generated ex:x .", "01"),
        ("ex:x prov:wasInvalidatedBy ex:run .", "01"),
        (f"ex:run prov:qualifiedUsage [ prov:entity ex:x ; {LATER} ] .", "05"),
        (f"ex:x prov:qualifiedGeneration [ prov:activity ex:run ; {LATER} ] .", "05"),
        (f"ex:x prov:qualifiedInvalidation [ prov:activity ex:run ; {LATER} ] .", "05"),
        ('ex:x prov:wasGeneratedBy ex:run ; prov:generatedAtTime "2026-03-05T09:00:00Z"^^xsd:dateTime .', "05"),
    ],
)
def test_each_entity_of_an_activity_is_an_event_at_its_own_time(more, day):
    for log in ([turtle(RUN + more, "a.ttl")], [turtle(RUN, "a.ttl"), turtle(PROV + more, "b.ttl")]):
        result = oval_rdf.evaluate(forbidding("odrl:target ex:x"), log, jobs=1)
        assert (result.events, result.warnings) == (2, [])
        assert [each.time for each in result.violations] == [f"2026-03-{day}T09:00:00Z"]


def test_delegation_in_no_named_activity_is_reported():
    log = turtle(f"{RUN} ex:run prov:wasAssociatedWith ex:bot . ex:bot prov:actedOnBehalfOf ex:acme .", "log.ttl")
    result = oval_rdf.evaluate(forbidding("odrl:assignee ex:acme"), log)
    assert result.valid and f"acts on behalf of {EX}acme" in result.warnings[0]


def test_a_note_of_several_lines_is_not_taken_for_swallowed_rows():
    log = Document('time,action,note\n2026-03-01,read,"first, this\nthen, that, and more"\n', "log.csv")
    assert oval_rdf.evaluate(turtle(ANYTHING), log).warnings == []


def test_rows_of_two_files_of_one_name_are_two_events(write):
    logs = [write(f"{day}/log.csv", f"time,action\n2026-03-01,{ODRL}give\n") for day in ("mon", "tue")]
    assert len({each.event for each in oval_rdf.evaluate(turtle(ANYTHING), logs).violations}) == 2


def test_relative_policies_of_two_files_stay_apart():
    first = turtle("<#p> odrl:target ex:a ; odrl:permission [ odrl:action odrl:read ] .")
    second = turtle("<#p> odrl:permission [ odrl:action odrl:print ] .")
    assert oval_rdf.Monitor([first, second]).decide(Event(action="print", asset=EX + "b"))
