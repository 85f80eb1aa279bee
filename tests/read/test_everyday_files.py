"""Workbooks, JSON from loggers, and zones in headers."""

import io
import json
import zipfile
from datetime import datetime

import openpyxl
import pytest
from odf import opendocument, table, text

import oval_rdf
from oval_rdf import Document, InputError
from tests.samples import codes, only_if

NOON = '"2026-03-01T12:00:00Z"^^xsd:dateTime'
BEFORE_NOON = only_if("odrl:dateTime", "lt", NOON)


def xlsx(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return Document(content.getvalue(), "log.xlsx")


ROWS = [
    ["Reads"],
    [],
    ["Time", "Action", "n"],
    [datetime(2026, 3, 1, 9), "read", 0.1 + 0.2],
    ["1 March 2026", "read", 2],
]


@pytest.mark.parametrize("mark", [None, ","])
def test_a_workbooks_cells_keep_their_values_and_their_rows(mark):
    result = oval_rdf.evaluate(only_if("ex:n", "eq", "0.3"), xlsx(Log=ROWS), decimal_mark=mark, encoding="cp1252")
    assert result.events == 2 and [each.source for each in result.violations] == ["log.xlsx line 5"]


def test_every_sheet_is_read_or_reported():
    result = oval_rdf.evaluate(BEFORE_NOON, xlsx(March=ROWS, April=ROWS, Notes=[["to do"]]))
    assert result.events == 4 and codes(result) == ["passed-over"] and "log.xlsx[Notes]" in result.warnings[0]
    with pytest.raises(InputError, match="no header"):
        oval_rdf.evaluate(BEFORE_NOON, xlsx(Notes=[["to do"]]))


def test_an_open_document_spreadsheet_is_read_whatever_its_name():
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Log")
    for words in (["time", "action"], ["2026-03-01 13:00", "read"]):
        sheet.addElement(row := table.TableRow())
        for word in words:
            row.addElement(cell := table.TableCell(valuetype="string"))
            cell.addElement(text.P(text=word))
    book.spreadsheet.addElement(sheet)
    book.write(content := io.BytesIO())
    assert oval_rdf.evaluate(BEFORE_NOON, Document(content.getvalue())).violation_count == 1


def test_a_damaged_or_boundless_workbook_is_refused():
    with pytest.raises(InputError, match=r"log\.xlsx: cannot be read as a workbook"):
        oval_rdf.evaluate(BEFORE_NOON, Document(xlsx(Log=ROWS).content[:900], "log.xlsx"))
    with zipfile.ZipFile(io.BytesIO(xlsx(Log=ROWS).content)) as sound, zipfile.ZipFile(far := io.BytesIO(), "w") as out:
        for name in sound.namelist():
            out.writestr(name, sound.read(name).replace(b'r="C5"', b'r="XFD1048576"'))
    with pytest.raises(InputError, match="spans more than the limit"):
        oval_rdf.evaluate(BEFORE_NOON, Document(far.getvalue(), "log.xlsx"))


def both_forms(cells):
    rows = "\n".join(";".join(each) for each in (cells, cells.values()))
    return Document(rows, "log.csv"), Document(json.dumps(cells), "log.json")


@pytest.mark.parametrize(
    ("header", "more", "is_before"),
    [
        ("{}", {}, True),
        ("{} (UTC)", {}, True),
        ("{} (ISO 8601)", {}, True),
        ("{} (UTC-5)", {}, False),
        ("{} [GMT-05:00]", {}, False),
        ("{} (America/New_York)", {}, False),
        ("{}", {"timezone": "America/New_York"}, False),
        *((f"{{}} ({zone})", {}, None) for zone in ("Eastern Time", "est", "Berlin", "local", "UTC+1, with DST")),
    ],
)
def test_a_zone_is_used_or_refused(header, more, is_before):
    forms = [
        (BEFORE_NOON, {header.format("time"): "2026-03-01 10:00"}),
        (only_if("ex:made", "lt", NOON), {"time": "2026-03-01T00:00Z", header.format("made"): "2026-03-01 10:00"}),
    ]
    for policy, cells in forms:
        for log in both_forms(cells | {"action": "read"} | more):
            if is_before is None:
                with pytest.raises(InputError, match="the zone"):
                    oval_rdf.evaluate(policy, log)
            else:
                assert oval_rdf.evaluate(policy, log).valid == is_before


@pytest.mark.parametrize(
    ("words", "mark", "holds"),
    [
        ("1,2", None, None),
        ("1,200", ".", None),
        ("1,2", ".", True),
        ("1,2", ",", False),
        ("7, 2", None, True),
        ("7,8,2", None, True),
        ("1,5|2", ",", True),
    ],
)
def test_commas_between_numbers_are_read_rightly_or_refused(words, mark, holds):
    for log in both_forms({"time": "2026-03-01", "action": "read", "n": words}):
        if holds is None:
            with pytest.raises(InputError, match="could be one number or several"):
                oval_rdf.evaluate(only_if("ex:n", "isAnyOf", "1, 2"), log, decimal_mark=mark)
        else:
            assert oval_rdf.evaluate(only_if("ex:n", "isAnyOf", "1, 2"), log, decimal_mark=mark).valid == holds


def test_a_formula_that_was_never_computed_is_refused():
    with pytest.raises(InputError, match="cell A6 has no saved value"):
        oval_rdf.evaluate(BEFORE_NOON, xlsx(Log=[*ROWS, ["=A4", "=B4", "=C4"]]))


def test_a_header_that_pandas_numbered_is_the_same_feature():
    log = Document("time,action,n,n.1\n2026-03-01,read,1,2\n", "log.csv")
    assert not oval_rdf.evaluate(only_if("ex:n", "neq", "2"), log)
