"""The same words mean the same in a table, JSON, RDF, an Event and --feature."""

import json
from random import Random

import pytest
import rdflib

from oval_rdf import Document, Event, InputError, Monitor, evaluate
from oval_rdf.model.times import parse_instant, parse_instants
from tests.cases import EX
from tests.samples import only_if, turtle


def requests(words):
    text = json.dumps(words)
    deed = 'oval:time "2026-03-01" ; oval:action odrl:read'
    return {
        "table": Document('time,action,f\n2026-03-01,read,"{}"\n'.format(words.replace('"', '""')), "r.csv"),
        "JSON": Document(json.dumps({"action": "read", "f": words}), "r.json"),
        "JSON's features": Document(json.dumps({"action": "read", "features": {"f": words}}), "r.json"),
        "RDF": turtle(f"ex:e {deed} ; ex:f {text} .", "r.ttl"),
        "RDF with a tag": turtle(f"[] {deed} ; ex:f {text}@en .", "r.ttl"),
        "rdf:value": turtle(f"ex:e {deed} ; ex:f [ rdf:value {text} ] .", "r.ttl"),
        "odrl:Request": turtle(f"ex:q odrl:permission [ odrl:action odrl:read ; ex:f {text} ] .", "r.ttl"),
        "Event": Event(action="read", features={"f": words}),
        "rdflib": Event(action="read", features={"f": rdflib.Literal(words)}),
    }


@pytest.mark.parametrize(
    ("operator", "operand", "words", "holds", "warning"),
    [
        ("eq", "true", "true", True, None),
        ("eq", "true", "Yes", True, None),
        ("eq", "false", "0", True, None),
        ("gt", "1", "1,5", True, None),
        ("eq", "1234.5", " 1,234.50 ", True, None),
        ("eq", "1000", "1e3", True, None),
        ("lteq", "500", "500 dpi", True, "gives the unit 'dpi'"),
        ("neq", '"x"', "N/A", False, "does not supply"),
        ("eq", '"N/A"', "N/A", True, None),
        ("eq", '"1.10"', "1.1", False, None),
        ("eq", '"sales"', "Sales", False, "does not equal the policy's 'sales'"),
        ("eq", "ex:Research", "research", True, None),
        ("eq", "ex:Research", "ex:Research", True, None),
        ("eq", "ex:Research", EX + "Research", True, None),
        ("eq", "ex:Research", '["Research"]', True, None),
        ("gt", '"2,5"', "10", True, None),
        ("gt", '"2a"', "10", False, "compares text with text"),
        ("isAllOf", '"a", "b"', "a|b", True, None),
        ("isNoneOf", '"a", "b"', "['c', 'b']", False, None),
        ("isAnyOf", '"Doe, Jo", "x"', "Doe, Jo", True, None),
        ("lt", '"2026-03-02"', "1 March 2026", True, None),
        ("lt", '"17:00:00"^^xsd:time', "11:30 PM", False, None),
        ("lt", '"PT2H"', "PT90M", True, None),
    ],
)
def test_the_same_words_mean_the_same(run, write, operator, operand, words, holds, warning):
    policy = only_if("ex:f", operator, operand)
    known = len(Monitor(policy).result().warnings)
    for form, request in requests(words).items():
        decision = Monitor(policy).decide(request)
        warnings = decision.warnings[known:]
        assert decision.permitted == holds, form
        assert [warning in each for each in warnings] == [True] * bool(warning), form
    path = write("policy.ttl", policy.content.encode())
    answer = run("decide", path, "--action", "read", "--feature", f"f={words}")
    assert answer.exit_code == (0 if holds else 1)
    assert not warning or warning in answer.stderr


@pytest.mark.parametrize(
    ("operand", "words", "option", "below", "above"),
    [("1000", "1,234", "decimal_mark", ",", "."), ('"2026-01-15"', "01/02/2026", "date_order", "mdy", "dmy")],
)
def test_ambiguous_words_are_refused_everywhere_until_an_option_settles_them(operand, words, option, below, above):
    policy = only_if("ex:f", "lt", operand)
    for request in requests(words).values():
        with pytest.raises(InputError, match=option.replace("_", "-")):
            Monitor(policy).decide(request)
        assert [Monitor(policy, **{option: each}).decide(request).permitted for each in (below, above)] == [True, False]


def test_unreadable_words_are_an_error_in_a_cell_and_stay_text_where_they_are_declared_so():
    monitor, given = Monitor(only_if("ex:f", "lt", 600)), requests("ca. 500")
    with pytest.raises(InputError, match="is not a number"):
        monitor.decide(given.pop("table"))
    for request in given.values():
        decision = monitor.decide(request)
        assert not decision.permitted and "is false where the value is text" in decision.warnings[0]


def test_a_store_whose_text_stands_for_another_value_is_read_instead_of_queried():
    log = turtle('ex:e oval:time "2026-03-01T00:00:00Z"^^xsd:dateTime ; oval:action odrl:read ; ex:f "yes" .')
    assert evaluate(only_if("ex:f", "eq", "true"), rdflib.Graph(store="Oxigraph").parse(data=log.content)).valid


def test_many_times_are_read_as_each_would_be():
    random = Random(1)
    parts = (
        ["2026-03-01", "2026-02-30", "9999-12-31", ""],
        ["T", "T", " "],
        ["09:30:", "09:30:", "23:59:", "24:00:", "09:60:", "09:30"],
        ["00", "59", "60", "07.25", ""],
        ["Z", "Z", "", "+00:00", "-05:00", "x"],
    )
    texts = ["".join(map(random.choice, parts)) for _ in range(5000)]
    for ordered in (texts, sorted(texts)):
        assert parse_instants(ordered) == list(map(parse_instant, ordered))


@pytest.mark.parametrize(
    ("operator", "operand", "value", "warning"),
    [
        ("eq", "false", 0, "a value that is a number, which never equals a boolean"),
        ("eq", "false", "nein", "a value that is text, which never equals a boolean"),
        ("eq", '"true"', True, "a value that is a boolean, which never equals text"),
        ("isAnyOf", "1, 2", "many", "a value that is text, which never equals a number"),
    ],
)
def test_a_value_that_can_equal_no_operand_warns(operator, operand, value, warning):
    decision = Monitor(only_if("ex:f", operator, operand)).decide(Event(action="read", features={"f": value}))
    assert not decision.permitted
    assert warning in "\n".join(decision.warnings)
