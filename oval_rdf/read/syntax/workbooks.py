"""A workbook's sheets as tables, so that one reader serves both."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, time, timedelta

from python_calamine import CalamineError, CalamineWorkbook

from oval_rdf.model.errors import InputError
from oval_rdf.model.times import format_duration, from_timedelta
from oval_rdf.read import limits
from oval_rdf.read.syntax.sources import Source

_UNSAVED_FORMULA = re.compile(rb'<c r="([A-Z]+\d+)"(?: s="\d+")?(?: t="n")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_REFERENCE = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d{1,7})"[^>]*?(?<!/)>')


def sheets_of(workbook: Source, decimal_mark: str | None) -> Iterator[Source]:
    """Those that are not empty, hidden ones too. A row's number is its line."""
    data = replace(workbook, encoding=None).read()
    try:
        _refuse_unreadable(data, workbook.name)
        opened = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {name: opened.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in opened.sheet_names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{workbook.name}: cannot be read as a workbook: {error}") from None
    filled = {name: rows for name, rows in sheets.items() if any(cell != "" for row in rows for cell in row)}
    for name, rows in filled.items():
        table = io.StringIO()
        csv.writer(table, lineterminator="\n").writerows([_cell(each, decimal_mark) for each in row] for row in rows)
        sheet = f"[{name}]" if len(filled) > 1 else ""
        content = table.getvalue().encode()
        yield Source(workbook.name + sheet, data=content, media_type="text/csv", short_name=workbook.label + sheet)


def _refuse_unreadable(data: bytes, name: str) -> None:
    """The reader would take a formula that was never computed for an empty cell.

    It also makes room for every cell between the first and the last, which could end the process.
    """
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(each.file_size for each in archive.infolist()) > limits.WORKBOOK_BYTES:
            raise InputError(f"{name}: unpacks to more than the limit of {limits.WORKBOOK_BYTES >> 20} MiB")
        for sheet in (each for each in archive.namelist() if re.search(r"worksheets/[^/]*\.xml\Z", each)):
            columns, rows = set(), 0
            if unsaved := _UNSAVED_FORMULA.search(content := archive.read(sheet)):
                advice = "open it in a spreadsheet program and save it again"
                raise InputError(f"{name}: the formula in the cell {unsaved[1].decode()} has no saved value; {advice}")
            for found in _REFERENCE.finditer(content):
                columns.add(found[1])
                rows = max(rows, int(found[2]))
            if rows * max(map(_column_number, columns), default=0) > limits.WORKBOOK_CELLS:
                raise InputError(f"{name}: a sheet spans more than the limit of {limits.WORKBOOK_CELLS:,} cells")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _cell(value: object, decimal_mark: str | None) -> str:
    match value:
        case bool():
            return str(value).lower()
        case float():
            # A spreadsheet shows 15 digits, so that 0.1 + 0.2 is 0.3.
            return (f"{value:.0f}" if value.is_integer() else f"{value:.15g}").replace(".", decimal_mark or ".")
        case date() | time():
            return value.isoformat()
        case timedelta():
            return format_duration(from_timedelta(value))
    return re.sub(r"[\r\n]+", " ", str(value))
