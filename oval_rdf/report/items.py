"""Violations, debts and quotas as RDF, for reports and for the state alike."""

from collections.abc import Iterable
from decimal import Decimal

from pyoxigraph import NamedNode

from oval_rdf.model.course import Version
from oval_rdf.model.result import Debt, KeyValues, Quota, Violation
from oval_rdf.model.terms import ODRL, OVAL, spells_iri
from oval_rdf.model.values import Value, fits_decimal, from_text
from oval_rdf.read.syntax.graph import Graph, Term
from oval_rdf.report.course import Denial
from oval_rdf.write.graphs import describe, instant, oval, term_of, text


def _time(lexical: str | None) -> Term | None:
    return term_of(from_text(lexical)) if lexical else None


def _number(amount: Decimal) -> Term | None:
    return term_of(Value("number", amount)) if fits_decimal(amount) else None


def _name(words: str | None) -> object:
    return words if words and spells_iri(words) and _is_valid_iri(words) else text(words)


def _key(key: KeyValues | None) -> dict[str, object]:
    """Its parts stand as they do on an event."""
    found: dict[str, object] = {}
    for aspect, values in (key or {}).items():
        found[aspect if ":" in aspect else OVAL + aspect] = list(
            map(_name, values if isinstance(values, list) else [values])
        )
    return found


def described(graph: Graph, holder: str, link: str, items: Iterable[dict[str, object]]) -> None:
    """Each becomes a node of its own, of the class that is named like the link to it."""
    nodes = [describe(graph, f"{holder}:{link}:{n}", OVAL + link.title(), each) for n, each in enumerate(items, 1)]
    describe(graph, holder, None, {OVAL + link: nodes})


def violation_properties(violation: Violation) -> dict[str, object]:
    about = oval(kind=OVAL + violation.kind, event=violation.event, rule=violation.rule, at=_time(violation.time))
    about |= oval(party=_name(violation.party), policy=violation.policy)
    return about | oval(source=text(violation.source), message=text(violation.message))


def debt_properties(debt: Debt) -> dict[str, object]:
    about = oval(kind=OVAL + debt.kind, rule=debt.rule, due=_time(debt.due), message=text(debt.message))
    return _key(debt.key) | about | oval(party=_name(debt.party), policy=debt.policy)


def quota_properties(quota: Quota) -> dict[str, object]:
    about = oval(rule=quota.rule, policy=quota.policy) | {
        ODRL + "leftOperand": quota.of,
        ODRL + "unit": text(quota.unit),
    }
    about |= oval(used=_number(quota.used), allowed=_number(quota.allowed), exceeded=quota.exceeded)
    return _key(quota.key) | about | oval(left=_number(max(quota.allowed - quota.used, Decimal(0))))


def denial_properties(denial: Denial) -> dict[str, object]:
    about = oval(party=denial.party, rule=denial.rule, topic=text(denial.kind), eventCount=denial.requests)
    return about | oval(first=_time(denial.first), last=_time(denial.last))


def version_properties(version: Version) -> dict[str, object]:
    since = None if version.since is None else instant(version.since)
    about = oval(number=version.number, since=since, fingerprint=text(version.fingerprint))
    return about | oval(added=list(version.added), removed=list(version.removed))


def _is_valid_iri(words: str) -> bool:
    try:
        return bool(NamedNode(words))
    except ValueError:
        return False
