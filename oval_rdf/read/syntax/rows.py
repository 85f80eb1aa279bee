"""A table's text to rows of cells. Bytes that are not UTF-8 stay in the text, as surrogates."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from oval_rdf.model.errors import InputError
from oval_rdf.read import limits

csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))


def rows_of(lines: Iterable[str], separator: str, *, strict: bool = True) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def lenient_rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """For a look ahead. It ends where the text cannot be read, which reading it in earnest will say."""
    with suppress(csv.Error):
        yield from rows_of(lines, separator, strict=False)


def lines_in(text: str) -> list[str]:
    return io.StringIO(text, newline="").readlines()


def numbered_rows(text: str, separator: str, name: str, first_line: int) -> Mapping[int, str | list[str]]:
    """The rows that are not empty, by the line on which each starts. A row that only needs splitting stays text."""
    plain = text.replace("\r\n", "\n") if "\r" in text else text
    is_padded = " " in plain and (separator + " " in plain or "\n " in "\n" + plain)
    if '"' not in plain and "\r" not in plain and not is_padded:
        return {at: line for at, line in enumerate(plain.split("\n"), first_line) if line}
    reader, rows, line = rows_of(io.StringIO(text, newline=""), separator), {}, first_line
    try:
        for row in reader:
            if row:
                rows[line] = row
            line = first_line + reader.line_num
    except csv.Error as error:
        if "field limit" in str(error):
            cause = f"a cell is longer than the limit of {limits.LINE_BYTES >> 20} MiB; is a quotation mark not closed?"
        else:
            cause = f"a quotation mark is misplaced or not closed: {error}"
        raise InputError(f"{name} line {line}: {cause}") from None
    return rows


def row_texts(text: str, separator: str) -> Iterator[str]:
    """Each row as it is written. Where a quotation mark is astray, its line stands alone and the next starts a row."""
    lines, start = lines_in(text), 0
    while start < len(lines):
        count = 1
        if '"' in lines[start]:
            reader = rows_of(map(lines.__getitem__, range(start, len(lines))), separator)
            with suppress(csv.Error):
                next(reader)
                count = reader.line_num
        yield "".join(lines[start : start + count])
        start += count


def whole_rows(text: str, separator: str) -> int:
    """The length of the text without a last row that still has a quotation mark open."""
    if '"' not in text:
        return len(text)
    lines, count = lines_in(text), 0
    reader = rows_of(lines, separator)
    try:
        for _ in reader:
            count = reader.line_num
    except csv.Error as error:
        if "end of data" in str(error):
            return sum(map(len, lines[:count]))
    return len(text)
