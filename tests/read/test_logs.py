"""Logs in every syntax, layout and vocabulary."""

import gzip
import json
from random import Random

import pytest
import rdflib

import oval_rdf
from oval_rdf import Document, InputError
from oval_rdf.api import compiled
from oval_rdf.model.options import Tuning
from oval_rdf.read.events.logs import Log
from tests.cases import EX
from tests.samples import LIBRARY, ODRL, OVAL, QUOTA, REMEDY, at, event, kinds, only_if, triples, turtle

POLICY = LIBRARY / "policy.ttl"


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("syntax", "suffix"),
    [("turtle", "ttl"), ("nt", "nt"), ("nquads", "nq"), ("trig", "trig"), ("json-ld", "jsonld"), ("xml", "rdf")],
)
def test_every_syntax_gives_one_result(write, syntax, suffix, named, packed):
    dataset = rdflib.Dataset()
    graph = dataset.graph(rdflib.URIRef(EX + "log")).parse(LIBRARY / "events.ttl")
    data = (dataset if syntax in ("nquads", "trig") else graph).serialize(format=syntax, encoding="utf-8")
    log = write((f"log.{suffix}" if named else "log") + ".gz" * packed, gzip.compress(data) if packed else data)
    expected = oval_rdf.evaluate(POLICY, LIBRARY / "events.ttl").to_dict()
    assert expected["violation_count"] == 1
    assert oval_rdf.evaluate(POLICY, log).to_dict() == expected


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(compiled, "TUNING", Tuning(chunk_events=20, bytes_undecided=10))


def scoped_log(events):
    feature = "_:f{0} <" + ODRL + 'resolution> "{0}" .\n<' + EX + "e{0}> <" + OVAL + "actionFeatures> _:f{0} .\n"
    return "".join(feature.format(number) + triples(number) for number in range(events))


REFINED = turtle(
    """ex:p odrl:permission [ odrl:action [ rdf:value odrl:read ;
    odrl:refinement [ odrl:leftOperand odrl:resolution ; odrl:operator odrl:lt ; odrl:rightOperand 390 ] ] ] ."""
)


@pytest.mark.parametrize("name", ["log.nt", "log.ttl"])
def test_a_log_that_keeps_events_together_is_never_read_whole(small_chunks, monkeypatch, write, name):
    monkeypatch.setattr(Log, "whole", None)
    result = oval_rdf.evaluate(REFINED, write(name, scoped_log(400)), jobs=1)
    assert (result.events, result.violation_count) == (400, 10)


@pytest.mark.parametrize("layout", ["shuffled", "one triple astray", "twice", "two files"])
def test_scattered_triples_get_the_right_answer(small_chunks, write, layout):
    lines = scoped_log(400).splitlines(keepends=True)
    parts = {
        "shuffled": [Random(1).sample(lines, len(lines))],
        "one triple astray": [[*lines[2:], *lines[:2]]],
        "twice": [lines + lines],
        "two files": [[line for line in lines if "time" in line], [line for line in lines if "time" not in line]],
    }[layout]
    result = oval_rdf.evaluate(REFINED, [write(f"{n}.nt", "".join(part)) for n, part in enumerate(parts)], jobs=1)
    assert (result.events, result.violation_count) == (400, 10)


def test_workers_give_the_result_of_one_process(small_chunks, write):
    numbers = Random(2).sample(range(600), 600)
    log = write("log.nt", "".join(map(triples, numbers)))
    result = oval_rdf.evaluate(turtle(QUOTA), log, jobs=2)
    assert (result.violation_count, result.violations[0].event) == (597, EX + "e3")
    assert result.to_dict() == oval_rdf.evaluate(turtle(QUOTA), log, jobs=1).to_dict()
    with pytest.raises(InputError, match="line 1801, column"):
        oval_rdf.evaluate(turtle(QUOTA), write("log.nt", log.read_text() + "oops\n"), jobs=2)


def test_a_directory_is_one_log_and_blank_nodes_stay_in_their_files(write, tmp_path):
    for name in ("a.ttl", "b/c.ttl", "d.ttl", "e.ttl"):
        write(f"log/{name}", '_:e oval:time "2026-03-01" ; oval:action odrl:read .')
    write("log/.hidden", "not a log")
    result = oval_rdf.evaluate(turtle(QUOTA), tmp_path / "log")
    assert (result.events, result.violation_count) == (4, 1)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("log.ttl", "ex:e oval:time", "log.ttl line 7, column .*syntax error"),
        ("log.ttl", "ex:e oval:action odrl:read .", f"log.ttl: the event {EX}e has no oval:time"),
        ("log.ttl", '[] oval:time "2026-03-01" .', r"without an IRI \(time 2026-03-01T00:00:00Z\) has no oval:action"),
        ("log.ttl", "ex:e a oval:Event .", "has no oval:time"),
        ("log.ttl", 'ex:e oval:time "2026-02-30" ; oval:action odrl:read .', "'2026-02-30' is not a time"),
        ("log.ttl", 'ex:e oval:time "2026-03-01", "2026-03-02" ; oval:action odrl:read .', "more than one oval:time"),
        (
            "log.ttl",
            'ex:e oval:time "2026-03-01" ; oval:action odrl:read ; oval:party ex:a, ex:b .',
            "more than one oval:party",
        ),
        ("log.ttl", 'ex:e oval:time "2026-03-01" ; oval:action odrl:read ; oval:actor ex:a .', "no such property"),
        (
            "log.ttl",
            'ex:e oval:time "2026-03-01" ; oval:action odrl:read ; ex:pages "x"^^xsd:integer .',
            "not a number",
        ),
        ("log.ttl", "ex:a ex:knows ex:b .", "none of its triples is an event"),
        ("log.json", "{", "log.json line 1, column 2"),
        ("log.jsonl", '{"time": "2026-03-01", "action": "read"}\n{"action": "read"}', "line 2: the event has no time"),
        ("log.rdf", "<a><b></a>", "log.rdf line 1, column"),
        ("log.nt.gz", gzip.compress(b"# nothing " * 100, mtime=0)[:-9], "damaged gzip"),
        ("log.txt", "Dear diary", "no header that names the time or the action"),
    ],
)
def test_a_bad_log_is_never_compliant(run, write, name, content, cause):
    with pytest.raises(InputError, match=cause):
        oval_rdf.evaluate(POLICY, write(name, content))
    answer = run("evaluate", POLICY, write(name, content))
    assert (answer.exit_code, answer.stdout) == (2, "")


@pytest.mark.parametrize("name", ["log.ttl", "log.nt", "log.csv", "log.jsonl", "log.json", "log"])
def test_an_empty_log_is_legitimate(write, name):
    result = oval_rdf.evaluate(POLICY, write(name, b""))
    assert (result.valid, result.events) == (True, 0)


def test_a_feature_may_be_a_list_or_have_an_rdf_value():
    log = 'ex:e oval:time "2026-03-01" ; oval:action odrl:read ; ex:f ( 1 2 ), [ rdf:value 3 ] .'
    assert oval_rdf.evaluate(only_if("ex:f", "isAllOf", "1, 2, 3"), turtle(log, "log.ttl")).valid


def test_equal_events_without_iris_each_count():
    assert oval_rdf.evaluate(turtle(QUOTA), iter([event()] * 5)).violation_count == 2
    assert oval_rdf.evaluate(turtle(QUOTA), [event(id=EX + "e")] * 5).events == 1


def test_prov_activities():
    log = turtle(
        """@prefix prov: <http://www.w3.org/ns/prov#> . @prefix acl: <http://www.w3.org/ns/auth/acl#> .
        ex:a a prov:Activity, odrl:print ; prov:startedAtTime "2026-03-01T10:00:00Z"^^xsd:dateTime ;
            prov:qualifiedAssociation [ prov:agent ex:Alice ] ; prov:used ex:Book ; odrl:resolution 500 .
        ex:b a prov:Activity ; acl:mode acl:Read ; prov:endedAtTime "2026-03-01T11:00:00Z"^^xsd:dateTime ;
            prov:wasAssociatedWith ex:Alice ; prov:used ex:Book, ex:Map ; ex:pages 5 .""",
        "log.ttl",
    )
    result = oval_rdf.evaluate(POLICY, log)
    assert (result.events, kinds(result)) == (3, ["unpermitted"])
    assert "the asset is Map" in result.violations[0].message
    with pytest.raises(InputError, match=f"{EX}c has no oval:time"):
        oval_rdf.evaluate(POLICY, Document(log.content + "ex:c a prov:Activity, odrl:read .", "log.ttl"))


def notification(kind, number=1):
    context = ["https://www.w3.org/ns/activitystreams", "https://www.w3.org/ns/solid/notification/v1"]
    about = {"actor": EX + "bob", "object": EX + "doc", "published": "2026-03-01T10:00:00.123Z", "state": "x"}
    return json.dumps({"@context": context, "id": f"urn:n:{number}", "type": kind} | about)


def test_activitystreams_as_a_document_and_as_lines():
    assert kinds(oval_rdf.evaluate(turtle(REMEDY), Document(notification("Delete")))) == ["prohibited"]
    lines = "\n".join([notification("Update"), notification("Announce", 2), notification("Update")])
    result = oval_rdf.evaluate(turtle(REMEDY), Document(lines))
    assert (result.events, result.status) == (2, "pending")


def test_a_policy_may_name_an_activitys_type_itself():
    policy = turtle(
        "ex:p odrl:permission [ odrl:action odrl:use ] ; "
        "odrl:prohibition [ odrl:action <https://www.w3.org/ns/activitystreams#Create> ] ."
    )
    assert [kinds(oval_rdf.evaluate(policy, Document(notification(kind)))) for kind in ("Create", "Update")] == [
        ["prohibited"],
        [],
    ]


def test_a_users_mapping(write):
    log = write("log.ttl", 'ex:line1 ex:stamp "2026-03-01" ; ex:did odrl:delete .')
    query = f"CONSTRUCT {{ ?l <{OVAL}time> ?t ; <{OVAL}action> ?a }} WHERE {{ ?l <{EX}stamp> ?t ; <{EX}did> ?a }}"
    assert kinds(oval_rdf.evaluate(turtle(REMEDY), log, mapping=write("m.rq", query))) == ["prohibited"]
    with pytest.raises(InputError, match="must be a CONSTRUCT"):
        oval_rdf.evaluate(turtle(REMEDY), log, mapping=write("m.rq", "SELECT * {}"))


def test_plain_json_events():
    events = [
        {
            "time": "2026-10-10T10:00:00Z",
            "action": "print",
            "party": "Alice",
            "asset": "Book",
            "action_features": {"resolution": 500},
        },
        {
            "id": EX + "e",
            "timestamp": 1791626520,
            "action": "odrl:read",
            "actor": "ex:Alice",
            "target": "Book",
            "pages": 450,
        },
    ]
    for text in (json.dumps(events), "\n".join(map(json.dumps, events))):
        assert [(each.kind, each.event) for each in oval_rdf.evaluate(POLICY, Document(text)).violations] == [
            ("unpermitted", EX + "e")
        ]


def test_a_large_count_over_a_shuffled_log_of_many_chunks(small_chunks, write):
    """Its candidates wait on disk in more runs than are merged at once."""
    numbers = Random(4).sample(range(2000), 2000)
    log = write("log.csv", "time,action,party\n" + "".join(f"{at(n // 3)},read,p{n}\n" for n in numbers))
    result = oval_rdf.evaluate(turtle(QUOTA.replace("3 ]", "1500 ]")), log, jobs=1, max_violations=3)
    assert (result.violation_count, [each.time for each in result.violations]) == (500, [at(500)] * 3)


@pytest.mark.parametrize("odd", ["", "\n\n# a remark\n", "<{0}e7> <{0}f> _:x .\n", "\r\n"])
@pytest.mark.parametrize("subject", ["<" + EX + "e{}>", "_:e{}"])
def test_lines_read_by_column_give_what_a_graph_gives(small_chunks, write, subject, odd):
    def lines(n):
        features = "".join(f'<{EX}e{n}> <{EX}f> "{value}" .\n' for value in {n % 7, n % 5} if n % 3)
        return (triples(n, second=n * 37 % 200) + features).replace(f"<{EX}e{n}>", subject.format(n))

    text = "".join(lines(n) + (odd.format(EX) if n == 7 and "_:x" not in odd else "") for n in range(200))
    text += odd.format(EX).replace("/f>", "/unread>").replace("e7", "note")
    policy = only_if("ex:f", "isAllOf", "1, 2")
    expected = oval_rdf.evaluate(policy, rdflib.Graph().parse(data=text, format="nt")).to_dict()
    assert 0 < expected["violation_count"] < 200
    assert oval_rdf.evaluate(policy, write("log.nt", text), jobs=1).to_dict() == expected
