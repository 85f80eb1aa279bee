"""Results and decisions as JSON and as text."""

import textwrap
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from oval_rdf.match.program import Program
from oval_rdf.model.result import Debt, Reason, Violation
from oval_rdf.model.terms import MINTED
from oval_rdf.model.wording import plural, printable
from oval_rdf.report.decision import ExplainedDecision
from oval_rdf.report.verdict import ExplainedVerdict

_INDENT = " " * 15


def _edited(program: Program) -> list[str]:
    return list(dict.fromkeys(program.rules[number].id for number in sorted(program.edits.queries)))


def result_json(verdict: ExplainedVerdict) -> dict[str, Any]:
    edited = _edited(verdict.program)
    return {
        "valid": verdict.status == "compliant",
        "status": verdict.status,
        "events": verdict.events,
        "violation_count": verdict.violation_count,
        "violations": [asdict(violation) for violation in verdict.violations],
        "pending": [asdict(debt) for debt in verdict.pending],
        "warnings": list(verdict.warnings),
    } | ({"edited_rules": edited} if edited else {})


def decision_json(explained: ExplainedDecision) -> dict[str, Any]:
    edited = _edited(explained.program)
    return {
        "decision": "permit" if explained.permitted else "deny",
        "reasons": [asdict(reason) for reason in explained.reasons],
        "warnings": list(explained.warnings),
    } | ({"edited_rules": edited} if edited else {})


def headline(verdict: ExplainedVerdict) -> str:
    counts = [plural(verdict.events, "event")]
    if verdict.violation_count:
        counts.append(plural(verdict.violation_count, "violation"))
    if verdict.pending:
        counts.append(f"{len(verdict.pending):,} still owed")
    return f"{verdict.status}: {', '.join(counts)}"


def result_text(verdict: ExplainedVerdict, width: int | None = None) -> str:
    """Lines are wrapped only to a given width, so that in a pipe each message can be searched for."""
    blocks = [headline(verdict)]
    if verdict.violation_count:
        unlisted = verdict.violation_count - len(verdict.violations)
        more = [f"  and {unlisted:,} more; --max-violations all lists them"] if unlisted else []
        blocks.append("\n".join(["Violations", *_items(verdict.violations, width), *more]))
    if verdict.pending:
        blocks.append("\n".join(["Still owed", *_items(verdict.pending, width)]))
    return "\n\n".join([*blocks, *_edits(verdict.program)]) + "\n"


def decision_text(explained: ExplainedDecision, width: int | None = None) -> str:
    answer = "\n".join(["permit" if explained.permitted else "deny", *_items(explained.reasons, width)])
    return "\n\n".join([answer, *_edits(explained.program)]) + "\n"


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
