"""Events as text, one at a time."""

import csv
import io
from collections.abc import Iterable, Iterator
from functools import cache

from oval_rdf.model.event import Record
from oval_rdf.model.terms import DATE_TIME, ODRL, OVAL, XSD
from oval_rdf.model.times import format_instant
from oval_rdf.model.values import Value
from oval_rdf.read.events.values import FORMULA_MARKS
from oval_rdf.rewrite.terms import Namespaces, Terms


def as_ntriples(records: Iterable[Record]) -> Iterator[str]:
    for time, name, action, party, asset, features, _ in records:
        statements = (
            f'<{OVAL}time> "{format_instant(time)}"^^<{XSD}dateTime>',
            *(f"<{OVAL}action> <{action}>", f"<{OVAL}party> <{party}>", f"<{OVAL}asset> <{asset}>"),
            *(each.turtle for each in features),
        )
        yield "".join([f"<{name}> {statement} .\n" for statement in statements])


def as_turtle(records: Iterable[Record], namespaces: Namespaces) -> Iterator[str]:
    terms = Terms(namespaces)
    iri = cache(terms.iri)
    terms.need("xsd")
    declared = 0
    for time, name, action, party, asset, features, _ in records:
        statements = (
            f'oval:time "{format_instant(time)}"^^xsd:dateTime',
            f"oval:action {iri(action)} ; oval:party {iri(party)} ; oval:asset {iri(asset)}",
            *(
                f"{iri(f.name)} {f.value.lexical if f.value.datatype == XSD + 'integer' else f.value.ntriples}"
                for f in features
            ),
        )
        if len(terms.used) > declared:
            yield "".join(
                f"@prefix {prefix}: <{namespace}> .\n" for prefix, namespace in list(terms.used.items())[declared:]
            )
            declared = len(terms.used)
        yield f"\n<{name}> " + " ;\n    ".join(statements) + " .\n"


def as_table(records: Iterable[Record], features: list[str]) -> Iterator[str]:
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")

    def line(cells: list[str | None]) -> str:
        buffer.seek(0)
        buffer.truncate()
        writer.writerow(cells)
        return buffer.getvalue()

    yield line([DATE_TIME, ODRL + "Party", ODRL + "Action", ODRL + "Asset", *features])
    for record in records:
        cells: dict[str, list[str]] = {name: [] for name in features}
        for each in record.features:
            cells[each.name].append(_cell(each.value))
        yield line(
            [format_instant(record.time), record.party, record.action, record.asset, *map("|".join, cells.values())]
        )


def _cell(value: Value) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value.lexical}" if value.kind == "text" and value.data.startswith(FORMULA_MARKS) else value.lexical
