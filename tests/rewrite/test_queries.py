"""The generated queries, the compiled folder, and users' edits of it."""

import json

import pytest
import rdflib

import oval_rdf
from oval_rdf import Document, InputError, Monitor
from tests.cases import EX
from tests.rewrite.test_routes import exported, on_oxigraph, on_pyshacl, on_rdflib
from tests.samples import LIBRARY, OVAL, QUOTA, event, kinds, turtle

POLICY, LOG = LIBRARY / "policy.ttl", LIBRARY / "events.ttl"
READING = "rules/permission-reading.rq"
ALL_READS = f"SELECT ?event {{ ?event <{OVAL}action> <http://www.w3.org/ns/odrl/2/read> %s }}"


@pytest.mark.parametrize(
    "text",
    [
        '" || true || "',
        "} UNION { ?event ?p ?o } #",
        "a\\",
        "line\n} # \r x",
        "\\u0022) || (true",
        "{{test}}",
        '"""',
        "$this {?x} VALUES { MINUS { SERVICE <a> SELECT x",
    ],
)
def test_a_policys_text_stays_data(text):
    literal = json.dumps(text)
    policy = turtle(
        f"ex:p odrl:permission [ odrl:constraint [ odrl:leftOperand ex:service ; "
        f"odrl:operator odrl:eq ; odrl:rightOperand {literal} ] ] ."
    )
    for value, is_valid in ((literal, True), ('"other"', False)):
        log = turtle(f'ex:e oval:time "2026-03-01" ; oval:action odrl:read ; ex:service {value} .', "log.ttl")
        files, normal = exported(policy, log)
        verdicts = (on_oxigraph(files, normal)[0], on_rdflib(files, normal), on_pyshacl(files, normal)[0])
        assert {oval_rdf.evaluate(policy, log).valid, *verdicts} == {is_valid}


def test_hundreds_of_date_ranges(shared):
    policy = shared / "suites" / "solidlab" / "policies" / "policy-20.ttl"
    events = [
        oval_rdf.Event(time=f"2024-02-12T{hour}:00:00Z", action="read", party="alice", asset="x")
        for hour in ("11", "05")
    ]
    assert [each.time for each in oval_rdf.evaluate(policy, events).violations] == ["2024-02-12T05:00:00Z"]


@pytest.fixture
def folder(run, tmp_path):
    assert run("compile", POLICY, "-o", tmp_path / "compiled").exit_code == 0
    return tmp_path / "compiled"


def test_the_folder_has_telling_names_and_readable_queries(folder):
    assert sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.*")) == [
        *("manifest.ttl", "rules/duty-printfirst.rq", "rules/permission-printing.rq", READING),
        *("rules/prohibition-editing.rq", "shapes.ttl", "valid.rq", "violations.rq"),
    ]
    query = (folder / READING).read_text()
    assert query.startswith(f"# Permission <{EX}reading>\n# Alice may read Book if pages is at most 400.\nPREFIX ex:")
    assert [str(row.event) for row in rdflib.Graph().parse(LOG).query(query)] == [EX + "e2"]
    assert oval_rdf.evaluate(POLICY, LOG, queries=folder).to_dict() == oval_rdf.evaluate(POLICY, LOG).to_dict()


def test_an_edit_is_run_marked_and_never_overwritten_unasked(folder, run):
    edited = (folder / READING).read_text().replace("<= 400", "<= 500")
    (folder / READING).write_text(edited)
    result = oval_rdf.evaluate(POLICY, LOG, queries=folder)
    assert (result.valid, result.to_dict()["edited_rules"]) == (True, [EX + "reading"])
    assert len(list(result.graph().subjects(rdflib.URIRef(OVAL + "edited"), rdflib.Literal(True)))) == 1
    answer = run("compile", POLICY, "-o", folder)
    assert (answer.exit_code, (folder / READING).read_text()) == (0, edited)
    assert answer.stderr == f"carried over the edit of {folder / READING}\n"
    assert run("compile", POLICY, "-o", folder, "--force").exit_code == 0
    assert not oval_rdf.evaluate(POLICY, LOG, queries=folder).valid


def test_an_edited_query_is_never_skipped_and_sees_all_events_their_features_and_the_knowledge(
    run, write, tmp_path, monkeypatch
):
    monkeypatch.setattr(oval_rdf.api.compiled, "TUNING", oval_rdf.model.options.Tuning(chunk_events=1))
    policy = write("policy.ttl", "ex:p odrl:permission ex:r . ex:r odrl:action odrl:print .")
    run("compile", policy, "-o", tmp_path / "c")
    pattern = f"; <{EX}session> ?s . ?other <{EX}session> ?s ; <{OVAL}party> [ a <{EX}Staff> ]"
    (tmp_path / "c/rules/permission-r.rq").write_text(ALL_READS % pattern)
    events = [
        event(n, party=EX + party, features={EX + "session": session})
        for n, (party, session) in enumerate([("a", 1), ("b", 1), ("b", 2)])
    ]
    options = {"queries": tmp_path / "c", "knowledge": turtle("ex:a a ex:Staff .")}
    assert [each.time[-3:] for each in oval_rdf.evaluate(policy, events, **options).violations] == ["02Z"]
    monitor = Monitor(policy, **options)
    monitor.feed(events[:2])
    assert Monitor(policy, state=monitor.state_graph(), **options).result().valid
    for go_on in (monitor.decide, monitor.feed):
        with pytest.raises(InputError, match="relates events to each other"):
            go_on(events[2])
    posing = event(5, id=EX + "b", party=EX + "b", features={"rdf:type": rdflib.URIRef(EX + "Staff")})
    with pytest.raises(InputError, match="an IRI of its own"):
        Monitor(policy, **options).decide(posing)


def test_an_edited_rule_keeps_its_count(run, write, tmp_path):
    run("compile", policy := write("policy.ttl", QUOTA), "-o", tmp_path / "c")
    (tmp_path / "c/rules/permission-thrice.rq").write_text(ALL_READS % "")
    assert kinds(oval_rdf.evaluate(policy, [event(n) for n in range(4)], queries=tmp_path / "c")) == ["unpermitted"]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("SELECT ?event {", "does not parse"),
        ("SELECT ?thing { ?thing ?p ?o }", r"does not select \?event"),
        ("SELECT ?event { ?thing ?p ?o }", "not bound"),
        (f"SELECT ?event {{ [] <{OVAL}time> ?event }}", "is not an event"),
        (f"SELECT ?event {{ [] <{OVAL}party> ?event }}", "is not an event"),
        ("SELECT ?event { GRAPH ?g { ?event ?p ?o } }", "uses GRAPH or FROM"),
        ("SELECT ?event FROM <urn:log> { ?event ?p ?o }", "uses GRAPH or FROM"),
        ("ASK {}", "must be a SELECT"),
        ("DELETE WHERE { ?event ?p ?o }", "is an update"),
        ("SELECT ?event { sErViCe SILENT <urn:nowhere> { ?event ?p ?o } }", "uses SERVICE"),
        ("SELECT ?event { \\u0053ERVICE <urn:nowhere> { ?event ?p ?o } }", "uses SERVICE"),
    ],
)
def test_a_bad_edit_gets_a_clear_error(folder, query, cause):
    (folder / READING).write_text(query)
    with pytest.raises(InputError, match=f"permission-reading.rq: .*{cause}"):
        oval_rdf.evaluate(POLICY, LOG, queries=folder)


def test_an_edited_query_sees_the_type_that_convert_writes(folder):
    (folder / READING).write_text(ALL_READS % f"; a <{OVAL}Event>")
    assert oval_rdf.evaluate(POLICY, LOG, queries=folder).valid


@pytest.mark.parametrize("word", ["service", "graph", "from"])
def test_a_refused_keyword_is_harmless_as_a_name_or_text(folder, word):
    (folder / READING).write_text(ALL_READS % f'BIND ("{word} <a> {{}}" AS ?{word}) # {word}\n')
    assert oval_rdf.evaluate(POLICY, LOG, queries=folder).valid


def test_a_folder_that_does_not_fit_is_refused(folder):
    with pytest.raises(InputError, match="another policy"):
        Monitor(Document(POLICY.read_text().replace("400", "401")), queries=folder)
    (folder / READING).rename(folder / "rules" / "mine.rq")
    with pytest.raises(InputError, match="belongs to no rule"):
        Monitor(POLICY, queries=folder)
    manifest = folder / "manifest.ttl"
    manifest.write_text(manifest.read_text().replace("formatVersion 2", "formatVersion 3"))
    with pytest.raises(InputError, match="newer"):
        Monitor(POLICY, queries=folder)
