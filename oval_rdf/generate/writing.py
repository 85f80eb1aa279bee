"""Events as text, one at a time."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from types import SimpleNamespace

from oval_rdf.model.event import Record
from oval_rdf.model.terms import DATE_TIME, ODRL, OVAL, XSD
from oval_rdf.model.times import format_instant
from oval_rdf.model.values import Value
from oval_rdf.read.events.values import FORMULA_MARKS
from oval_rdf.rewrite.terms import Terms


def as_ntriples(records: Iterable[Record]) -> Iterator[str]:
    for record in records:
        statements = [f'<{OVAL}time> "{format_instant(record.time)}"^^<{XSD}dateTime>']
        statements += [f"<{OVAL}{scope}> <{term}>" for scope, term in record.terms]
        yield "".join([f"<{record.id}> {each} .\n" for each in statements + [each.turtle for each in record.features]])


def as_turtle(records: Iterable[Record], namespaces: Mapping[str, str]) -> Iterator[str]:
    terms = Terms(namespaces)
    iri = cache(terms.iri)
    terms.need("xsd")
    declared = 0
    for time, name, action, party, asset, features, *_ in records:
        statements = [f'oval:time "{format_instant(time)}"^^xsd:dateTime']
        statements.append(f"oval:action {iri(action)} ; oval:party {iri(party)} ; oval:asset {iri(asset)}")
        for _, _, left, value in features:
            statements.append(f"{iri(left)} {value.lexical if value.datatype == XSD + 'integer' else value.ntriples}")
        if len(terms.used) > declared:
            fresh = list(terms.used.items())[declared:]
            yield "".join(f"@prefix {prefix}: <{namespace}> .\n" for prefix, namespace in fresh)
            declared = len(terms.used)
        yield f"\n<{name}> " + " ;\n    ".join(statements) + " .\n"


def as_table(records: Iterable[Record], features: list[str]) -> Iterator[str]:
    line = csv.writer(SimpleNamespace(write=str), lineterminator="\n").writerow  # it returns what `write` does
    yield line([DATE_TIME, ODRL + "Party", ODRL + "Action", ODRL + "Asset", *features])
    for record in records:
        cells: dict[str, list[str]] = {name: [] for name in features}
        for each in record.features:
            cells[each.name].append(_cell(each.value))
        terms = (record.party, record.action, record.asset)
        yield line([format_instant(record.time), *terms, *map("|".join, cells.values())])


def _cell(value: Value) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value.lexical}" if value.kind == "text" and value.data.startswith(FORMULA_MARKS) else value.lexical
