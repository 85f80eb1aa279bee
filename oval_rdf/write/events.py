"""Events in normal form, as N-Triples. It is what `convert` writes, without the cost of a graph."""

from collections.abc import Iterable

from oval_rdf.model.event import Record
from oval_rdf.model.terms import ODRL, OVAL, RDF, XSD
from oval_rdf.model.times import format_instant
from oval_rdf.model.values import quoted


def lasting_name(record: Record) -> str:
    """With this ending the IRI counts as a name, so that the event is known again if it is delivered twice."""
    return f"{record.id}:named" if record.anonymous else record.id


def event_lines(records: Iterable[Record], label: str) -> str:
    """Each starts with its type. The labels of its blank nodes start with `label`."""
    lines = []
    for number, record in enumerate(records):
        event = f"<{lasting_name(record)}>"
        lines.append(f"{event} <{RDF}type> <{OVAL}Event>")
        lines.append(f'{event} <{OVAL}time> "{format_instant(record.time)}"^^<{XSD}dateTime>')
        lines += (f"{event} <{OVAL}{scope}> <{term}>" for scope, term in record.terms if term)
        holders: dict[str | None, str] = {None: event}
        for place, each in enumerate(sorted(record.features)):
            if each.scope not in holders:
                holders[each.scope] = f"_:{label}{each.scope}{number}"
                lines.append(f"{event} <{OVAL}{each.scope}Features> {holders[each.scope]}")
            holder = holders[each.scope]
            if (each.name, each.value.data) != (RDF + "type", OVAL + "Event"):
                lines.append(f"{holder} <{each.name}> {each.value.ntriples}")
            if each.value.unit:
                amount = f"_:{label}amount{number}x{place}"
                lines.append(f"{holder} <{each.name}> {amount}")
                lines.append(f"{amount} <{RDF}value> {each.value.ntriples}")
                lines.append(f"{amount} <{ODRL}unit> {quoted(each.value.unit)}")
    return "".join([f"{line} .\n" for line in lines])
