"""Results and decisions as JSON and as text."""

import textwrap
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from oval_rdf.control.assessment import Assessment
from oval_rdf.control.decisions import Ruling
from oval_rdf.control.program import Program
from oval_rdf.model.result import Debt, Reason, Violation
from oval_rdf.model.terms import MINTED
from oval_rdf.model.wording import plural, printable

_INDENT = " " * 15


def _edited(program: Program) -> list[str]:
    return list(dict.fromkeys(rule.id for rule in program.rules if rule.key in program.edits.queries))


def result_json(assessment: Assessment) -> dict[str, Any]:
    edited = _edited(assessment.program)
    return {
        "valid": assessment.status == "compliant",
        "status": assessment.status,
        "events": assessment.events,
        "violation_count": assessment.violation_count,
        "violations": [asdict(violation) for violation in assessment.violations],
        "pending": [asdict(debt) for debt in assessment.pending],
        "warnings": list(assessment.warnings),
    } | ({"edited_rules": edited} if edited else {})


def decision_json(ruling: Ruling) -> dict[str, Any]:
    edited = _edited(ruling.program)
    return {
        "decision": "permit" if ruling.permitted else "deny",
        "reasons": [asdict(reason) for reason in ruling.reasons],
        "warnings": list(ruling.warnings),
    } | ({"edited_rules": edited} if edited else {})


def headline(assessment: Assessment) -> str:
    counts = [plural(assessment.events, "event")]
    if assessment.violation_count:
        counts.append(plural(assessment.violation_count, "violation"))
    if assessment.pending:
        counts.append(f"{len(assessment.pending):,} still owed")
    return f"{assessment.status}: {', '.join(counts)}"


def result_text(assessment: Assessment, width: int | None = None) -> str:
    """Lines are wrapped only to a given width, so that in a pipe each message can be searched for."""
    blocks = [headline(assessment)]
    if assessment.violation_count:
        unlisted = assessment.violation_count - len(assessment.violations)
        more = [f"  and {unlisted:,} more; --max-violations all lists them"] if unlisted else []
        blocks.append("\n".join(["Violations", *_items(assessment.violations, width), *more]))
    if assessment.pending:
        blocks.append("\n".join(["Still owed", *_items(assessment.pending, width)]))
    return "\n\n".join([*blocks, *_edits(assessment.program)]) + "\n"


def decision_text(ruling: Ruling, width: int | None = None) -> str:
    answer = "\n".join(["permit" if ruling.permitted else "deny", *_items(ruling.reasons, width)])
    return "\n\n".join([answer, *_edits(ruling.program)]) + "\n"


def _edits(program: Program) -> list[str]:
    edited = _edited(program)
    return (
        ["\n".join(["Rules that ran as edited queries", *(f"  {printable(rule)}" for rule in edited)])]
        if edited
        else []
    )


def _items(items: Iterable[Violation | Debt | Reason], width: int | None) -> Iterable[str]:
    return (item_text(item, width) for item in items)


def item_text(item: Violation | Debt | Reason, width: int | None = None) -> str:
    line = f"  {item.kind:<12} {printable(item.message)}"
    if width:
        line = textwrap.fill(line, width, subsequent_indent=_INDENT, break_long_words=False, break_on_hyphens=False)
    named = {"event": item.event if isinstance(item, Violation) else None, "rule": item.rule}
    iris = [f"{_INDENT}{what}: {printable(iri)}" for what, iri in named.items() if iri and not iri.startswith(MINTED)]
    return "\n".join([line, *iris])
