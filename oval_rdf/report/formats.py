"""A verdict or a decision in each format. JSON and text are written here."""

import json
import textwrap
from collections.abc import Sequence
from dataclasses import asdict
from decimal import Decimal
from typing import Any

from oval_rdf.model.caveats import Caveat
from oval_rdf.model.errors import InputError
from oval_rdf.model.result import Debt, Quota, Reason, Violation
from oval_rdf.model.terms import MINTED
from oval_rdf.model.wording import plural, printable
from oval_rdf.read.syntax.graph import Graph
from oval_rdf.report.access import AccessReport
from oval_rdf.report.audit import audit_report
from oval_rdf.report.course import amendment_lines, version_as_json, version_words
from oval_rdf.report.decisions import ExplainedDecision
from oval_rdf.report.groups import edit_of, grouped
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.write.graphs import RDF_FORMATS, serialized

Answer = ExplainedVerdict | ExplainedDecision
_SUMMARISED = 20
_INDENT = " " * 15


def rendered(answer: Answer, format: str, width: int | None = None) -> str:
    if format in RDF_FORMATS:
        return serialized(as_graph(answer), format)
    if format == "json":
        return json.dumps(as_json(answer), indent=2) + "\n"
    if format == "text":
        return _as_text(answer, width)
    if format == "html":
        from oval_rdf.report.html import as_html

        return as_html(answer)
    raise InputError(f"the format must be text, json, turtle, json-ld, nt or html, not {format!r}")


def warnings_as_text(caveats: Sequence[Caveat]) -> str:
    """To follow a text, where there is no standard error to give them on."""
    lines = [f"  {printable(each.message)} [{each.code}]\n" for each in caveats]
    return "".join(["\nWarnings\n", *lines]) if lines else ""


def as_graph(answer: Answer) -> Graph:
    return audit_report(answer) if isinstance(answer, ExplainedVerdict) else AccessReport(answer).graph()


def as_json(answer: Answer) -> dict[str, Any]:
    found: dict[str, Any]
    if isinstance(answer, ExplainedDecision):
        found = {"decision": headline(answer), "reasons": [dict(vars(each)) for each in answer.reasons]}
        found["obligations"] = list(map(asdict, answer.obligations))
        found |= {"retry_at": answer.retry_at} if answer.retry_at else {}
    else:
        found = {"valid": answer.status == "compliant", "status": answer.status, "events": answer.events}
        found |= {"violation_count": answer.violation_count, "violations": list(map(asdict, answer.violations))}
        found["pending"] = list(map(asdict, answer.pending))
        found |= {"quotas": list(map(_quota_as_json, answer.quotas))} if answer.quotas else {}
        found |= _course_as_json(answer)
    found |= warnings_as_json(answer.caveats)
    if edits := _edits(answer):
        found |= {"edited_rules": list(edits), "edits": edits}
    return found


def _course_as_json(verdict: ExplainedVerdict) -> dict[str, Any]:
    course = verdict.course
    found = {
        "set_aside": len(course.set_aside),
        "dismissed": course.dismissed,
        "denied": course.denied,
        "denials": [each._asdict() for each in verdict.denials],
        "versions": list(map(version_as_json, course.versions)),
        "amendment": course.amendment and asdict(course.amendment),
    }
    return {name: value for name, value in found.items() if value}


def _quota_as_json(quota: Quota) -> dict[str, Any]:
    def number(amount: Decimal) -> int | float | None:
        return None if not amount.is_finite() else int(amount) if amount == int(amount) else float(amount)

    return asdict(quota) | {"used": number(quota.used), "allowed": number(quota.allowed)}


def warnings_as_json(caveats: Sequence[Caveat]) -> dict[str, Any]:
    found: dict[str, Any] = {"warnings": [each.message for each in caveats]}
    if caveats:
        found["caveats"] = [
            {"code": each.code, "message": each.message, "could_hide_violation": each.could_hide_violation}
            for each in caveats
        ]
    return found


def _edits(answer: Answer) -> dict[str, list[str]]:
    """By rule."""
    program = answer.program
    return {program.rules[number].id: list(edit_of(program, number)) for number in sorted(program.edits.queries)}


def headline(answer: Answer) -> str:
    if isinstance(answer, ExplainedDecision):
        return "permit" if answer.permitted else "deny"
    counts = [plural(answer.events, "event")]
    if answer.violation_count:
        counts.append(plural(answer.violation_count, "violation"))
    if answer.pending:
        counts.append(f"{len(answer.pending):,} still owed")
    others = (
        ("set aside", len(answer.course.set_aside)),
        ("dismissed", answer.course.dismissed),
        ("denied", answer.course.denied),
    )
    counts += (f"{amount:,} {what}" for what, amount in others if amount)
    return f"{answer.status}: {', '.join(counts)}"


def _as_text(answer: Answer, width: int | None) -> str:
    """Lines are wrapped only to a given width, so that in a pipe each message can be searched for."""
    if isinstance(answer, ExplainedDecision):
        sections = {headline(answer): [item_text(each, width) for each in answer.reasons]}
        sections["Owed after this use"] = [item_text(each, width) for each in answer.obligations]
    else:
        unlisted = answer.violation_count - len(answer.violations)
        more = [f"  and {unlisted:,} more; --max-violations all lists them"] if unlisted else []
        sections = {headline(answer): [], "Violations": [item_text(each, width) for each in answer.violations] + more}
        sections["Still owed"] = [item_text(each, width) for each in answer.pending]
        for title, groups in (("By party", grouped(answer, "party")), ("By agreement", grouped(answer, "policy"))):
            sections[title] = _first([f"  {printable(each.name)}: {each.summary}" for each in groups if groups[1:]])
        sections["Quotas"] = _first([_quota_text(each) for each in answer.quotas])
        sections["Denied"] = _first([f"  {printable(each.message)}" for each in answer.denials])
        sections["Versions"] = _first([f"  {version_words(each)}" for each in reversed(answer.course.versions)])
        if amendment := answer.course.amendment:
            sections["Amendment"] = [f"  {printable(each)}" for each in amendment_lines(amendment)]
    sections["Rules that ran as edited queries"] = [
        line
        for rule, edit in _edits(answer).items()
        for line in (f"  {printable(rule)}", *(f"    {printable(x)}" for x in edit))
    ]
    shown = ([title, *body] for title, body in sections.items() if body or title == headline(answer))
    return "\n\n".join(map("\n".join, shown)) + "\n"


def _first(lines: list[str]) -> list[str]:
    return lines[:_SUMMARISED] + ["  and more; -f html and -f json list them"] * (len(lines) > _SUMMARISED)


def _quota_text(quota: Quota) -> str:
    state = "exceeded" if quota.exceeded else "used up" if quota.used == quota.allowed else "within"
    return f"  {state:<12} {printable(quota.message)}"


def item_text(item: Violation | Debt | Reason, width: int | None = None) -> str:
    line = f"  {item.kind:<12} {printable(item.message)}"
    if width:
        line = textwrap.fill(line, width, subsequent_indent=_INDENT, break_long_words=False, break_on_hyphens=False)
    named = {"event": item.event if isinstance(item, Violation) else None, "rule": item.rule}
    iris = [f"{_INDENT}{what}: {printable(iri)}" for what, iri in named.items() if iri and not iri.startswith(MINTED)]
    return "\n".join([line, *iris])
