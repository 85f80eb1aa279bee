"""Tables as people save them give the clean file's result, or a message that names the cause."""

import pickle

import pytest
import rdflib
from rdflib.compare import isomorphic

import oval_rdf
from oval_rdf import Document, InputError
from oval_rdf.api import compiled
from oval_rdf.model.options import ReadOptions, Tuning
from oval_rdf.read.events.tables import table_chunks
from oval_rdf.read.policy.vocabulary import standard_vocabulary
from oval_rdf.read.syntax.sources import Source
from tests.cases import EX
from tests.samples import LIBRARY, QUOTA, only_if, turtle

CLEAN = """Datetime,Action,Actor,Asset,Resolution,Pages,Note
2026-10-13T10:00:00,Print,Alice,Book,500,300,café
2026-10-13T10:01:00,Modify,Bob,Book,null,null,
2026-10-13T10:02:00,Read,Alice,Book,null,399.5,
2026-10-13T21:00:00,Read,Alice,Book,,400.5,
"""
VARIANTS = {
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".5", ",5"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": "sep=|\n" + CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " , "),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "upper case": CLEAN.upper(),
    "title and empty rows": "Export of 13 October,,\n\n" + CLEAN.replace("\n2", "\n,,,,,,\n\n2"),
    "header again": CLEAN.replace("café\n", "café\n" + CLEAN.partition("\n")[0] + "\n"),
    "quoted line breaks": CLEAN.replace("café", '"a\n""b"",\nc"'),
    "day first": CLEAN.replace("2026-10-13T", "13/10/2026 "),
    "month first": CLEAN.replace("2026-10-13T21:00:00", "10/13/2026 9:00 PM").replace("2026-10-13T", "10/13/2026 "),
    "month names": CLEAN.replace("2026-10-13T", "Tue 13 Oct 2026 "),
    "date and time apart": CLEAN.replace("Datetime", "Date,Time").replace("13T", "13,"),
    "zones and nanoseconds": CLEAN.replace("T10:02:00", "T12:02:00.000000001+02:00"),
    "prefixed names": CLEAN.replace("Read", "odrl:read")
    .replace("Pages", "ex:pages")
    .replace("Resolution", "Action resolution"),
    "units": CLEAN.replace("500", "500dpi"),
    "full-width letters and digits": CLEAN.replace("Bob", "\uff22ob").replace("400", "\uff14\uff10\uff10"),
    "a period after a name": CLEAN.replace("Book", "Book."),
    "a zone in the header": CLEAN.replace("Datetime", "Time (UTC-2)").replace("T10", " 08").replace("T21", " 19"),
    "a zone in a column": CLEAN.replace("Datetime", "Date,Start time,Time zone")
    .replace("13T10", "13,11")
    .replace("13T21", "13,22")
    .replace(":00,", ":00,+01:00,"),
    "a zone's name": CLEAN.replace("Datetime", "Time (Europe/Oslo)").replace("T10", " 12").replace("T21", " 23"),
    "a title that starts with a date": "2026-10-14,Usage report\n" + CLEAN,
    "short years": CLEAN.replace("2026-10-13T", "13-Oct-26 "),
    "a web server's times": CLEAN.replace("2026-10-13T", "13/Oct/2026:"),
    "IRIs in brackets": CLEAN.replace("Bob", f"<{EX}Bob>"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "a code page in a column that is not read": CLEAN.encode("cp1252"),
}


def evaluated(content, policy=LIBRARY / "policy.ttl", **options):
    return oval_rdf.evaluate(policy, Document(content, "log.csv"), jobs=1, **options)


@pytest.mark.parametrize("chunk", [1, 1000])
@pytest.mark.parametrize("variant", VARIANTS)
def test_variant(monkeypatch, variant, chunk):
    monkeypatch.setattr(compiled, "TUNING", Tuning(chunk_events=chunk))
    result = evaluated(VARIANTS[variant])
    found = [(each.kind, each.time[11:16]) for each in result.violations]
    assert (result.events, found) == (4, [("prohibited", "10:01"), ("unpermitted", "10:01"), ("unpermitted", "21:00")])
    assert "pages is 400.5, must be at most 400" in result.violations[2].message


def test_a_chunk_of_a_table_in_memory_takes_only_its_own_rows_to_a_worker():
    table = b"time,action,party\n" + b"2026-01-01T00:00:00Z,read,alice\n" * 20_000
    chunks = list(table_chunks(Source("log.csv", data=table), standard_vocabulary(), ReadOptions(), 1000))
    assert len(chunks) > 10
    assert sum(len(pickle.dumps(chunk)) for chunk in chunks) < 2 * len(table)


def test_a_result_points_to_the_file_and_line():
    assert [each.source for each in evaluated(VARIANTS["quoted line breaks"]).violations][1:] == [
        "log.csv line 5",
        "log.csv line 7",
    ]


@pytest.mark.parametrize(
    ("content", "cause", "settled_by"),
    [
        (CLEAN.replace("2026-10-13T", "01/02/2026 "), "line 2: .*--date-order", {"date_order": "dmy"}),
        (CLEAN.replace("400.5", '"1,234"'), "line 5: .*--decimal-mark", {"decimal_mark": "."}),
        (
            CLEAN.replace(",", ";").replace("400.5", "1.234").replace(".5", ""),
            "line 5: .*--decimal-mark",
            {"decimal_mark": ","},
        ),
        (CLEAN.replace("Bob", "Zoë").encode("cp1252"), "line 3: .*--encoding", {"encoding": "cp1252"}),
        (CLEAN.replace("Datetime", "Logged"), "line 1: .*--column NAME=time", {"columns": {"Logged": "odrl:dateTime"}}),
        (CLEAN.replace("Note", "Party"), "both 'Actor' and 'Party'", {"columns": {"Party": "-"}}),
        (CLEAN.replace("Modify", ""), "line 3: the row has no action", None),
        (CLEAN.replace("2026-10-13T10:01:00", "46308.42"), "line 3: .*day number", None),
        (CLEAN.replace("400.5", "#DIV/0!"), "line 5: in the column 'Pages': .*spreadsheet's error", None),
        (CLEAN.replace("400.5", "ca. 400"), "line 5: .*is not a number", None),
        (CLEAN.replace("2026-10-13T", "10/13/26 "), "line 2: .*--date-order", {"date_order": "mdy"}),
        (CLEAN.replace("Datetime", "Time (EST)"), "line 2: the zone 'EST'", None),
        (CLEAN.splitlines(keepends=True)[2] + CLEAN, "line 1: looks like an event", None),
        (CLEAN.replace("café", "a,b"), "line 2: the row has 8 cells", None),
        (CLEAN.replace("café", '"open'), "line 2: a quotation mark", None),
    ],
)
def test_what_cannot_be_read_names_its_place_and_its_cure(content, cause, settled_by):
    with pytest.raises(InputError, match=f"log.csv.*{cause}"):
        evaluated(content)
    if settled_by:
        assert evaluated(content, **settled_by).events == 4


def test_a_unit_and_a_missing_party_column_warn_once():
    (warning,) = evaluated(CLEAN.replace("500", "500 dpi").replace("Book,null", "Book,600 dpi")).warnings
    assert "resolution" in warning and "'dpi'" in warning
    assert "--column NAME=party" in evaluated(CLEAN.replace("Actor", "Person")).warnings[0]


def test_text_that_only_looks_like_an_operand_warns():
    result = evaluated("time,action,f\n2026-03-01,read,Sales\n", only_if("ex:f", "eq", '"sales"'))
    assert not result.valid and "'Sales', which does not equal the policy's 'sales'" in result.warnings[0]


def test_an_iri_in_another_case_warns():
    assert f"{EX}BOB, which is not the prohibited {EX}Bob" in evaluated(CLEAN.replace("Bob", "ex:BOB")).warnings[0]


def test_a_short_name_that_could_mean_two_terms_is_an_error():
    policy = turtle("ex:p odrl:permission [ odrl:target ex:Book, <http://other.example/Book> ] .")
    with pytest.raises(InputError, match="could mean"):
        evaluated(CLEAN, policy)


@pytest.mark.parametrize(
    ("operator", "operand", "cell", "holds"),
    [
        ("eq", '"1.10"', "1.1", False),
        ("eq", '"1.10"', "1.10", True),
        ("eq", "1.1", "1.10", True),
        ("lteq", '"400"', "1000", False),
        ("eq", "1234.5", '"1,234.50"', True),
        ("eq", "true", "TRUE", True),
        ("eq", '"true"', "true", True),
        ("eq", '"NA"', "NA", True),
        ("eq", "ex:Research", "research", True),
        ("isAllOf", '"a", "b"', "a|b", True),
        ("lt", '"2026-03-02"', "1 March 2026", True),
        ("neq", '"x"', "null", False),
        ("eq", "true", "t", True),
        ("isNoneOf", '"a", "b"', "\"['c', 'b']\"", False),
        ("neq", "ex:ads", "study; ads", False),
        ("lt", '"17:00:00"^^xsd:time', "11:30 PM", False),
        ("lt", '"17:00:00"^^xsd:time', "9:00", True),
    ],
)
def test_a_cell_is_read_as_its_operands_kind(operator, operand, cell, holds):
    assert evaluated(f"time,action,f\n2026-03-01,read,{cell}\n", only_if("ex:f", operator, operand)).valid == holds


def test_the_order_of_simultaneous_rows_changes_no_verdict():
    policy = turtle(QUOTA + " ex:policy odrl:permission [ odrl:assignee ex:d ] .")
    counts = set()
    for shift in range(4):
        names = "abcd"[shift:] + "abcd"[:shift]
        counts.add(
            evaluated(
                "time,action,party\n" + "".join(f"2026-03-01,read,{name}\n" for name in names), policy
            ).violation_count
        )
    assert len(counts) == 1


def test_rdflib_parses_a_table_through_the_entry_point(run):
    table, policy = LIBRARY / "events.csv", LIBRARY / "policy.ttl"
    graph = rdflib.Graph().parse(table, format="oval-csv")
    assert isomorphic(graph, rdflib.Graph().parse(data=run("convert", table).stdout))
    assert oval_rdf.evaluate(policy, graph).violation_count == 2
    assert (None, None, rdflib.URIRef(EX + "Bob")) in rdflib.Graph().parse(table, format="oval-csv", policy=policy)


@pytest.mark.parametrize("chunk", [7, 30_000])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_file_that_workers_read_by_its_bytes_keeps_every_row_and_line(monkeypatch, write, chunk, ending):
    monkeypatch.setattr(compiled, "TUNING", Tuning(chunk_events=chunk))
    rows = [f"2026-03-01T10:00:00Z,read,{'é' * (number % 5)},{number % 100}" for number in range(1200)]
    rows[700] = "2026-03-01T10:00:00Z,read,é"
    lines = ["Übersicht", "time,action,note,f", *rows, ""]
    log = write("log.csv", ending.join(lines).encode().replace("éééé".encode(), b"\xff"))
    result = oval_rdf.evaluate(only_if("ex:f", "gt", "0"), log, jobs=1)
    assert result.events == 1200
    assert {int(each.source.split()[-1]) for each in result.violations} == set(range(3, 1203, 100))


def test_a_short_row_does_not_make_up_for_a_long_one():
    time = "2026-03-01T10:00:00Z"
    with pytest.raises(InputError, match="line 3: the row has 4 cells"):
        evaluated(f"time,action,f\n{time},read\n{time},{time},read,1\n", only_if("ex:f", "gt", "0"))
