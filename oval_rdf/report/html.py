"""Results and decisions as one self-contained page that an auditor can read and print."""

from functools import cache
from typing import Any

import jinja2

from oval_rdf.model.matches import Tally
from oval_rdf.model.terms import MINTED
from oval_rdf.model.times import format_instant, parse_instant
from oval_rdf.model.wording import plural, rule_words, short
from oval_rdf.report.course import version_words
from oval_rdf.report.decisions import ExplainedDecision
from oval_rdf.report.groups import edit_of, grouped
from oval_rdf.report.verdicts import ExplainedVerdict

_MARKS = 400  # more could not be told apart


@cache
def templates() -> jinja2.Environment:
    pages = jinja2.PackageLoader("oval_rdf.report", "pages")
    environment = jinja2.Environment(loader=pages, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.trim_blocks = environment.lstrip_blocks = True
    environment.filters |= {"instant": format_instant, "plural": plural, "words": rule_words, "short": short}
    environment.filters["version"] = version_words
    environment.tests["minted"] = lambda iri: iri.startswith(MINTED)
    return environment


def as_html(answer: ExplainedVerdict | ExplainedDecision, *, with_queries: bool = False) -> str:
    if isinstance(answer, ExplainedDecision):
        return templates().get_template("decision.html").render(explained=answer)
    queries = list(map(answer.program.query_text, range(len(answer.rules)))) if with_queries else None
    groups = {"party": grouped(answer, "party"), "agreement": grouped(answer, "policy")}
    edits = {number: list(edit_of(answer.program, number)) for number in answer.program.edits.queries}
    exceeded = {each.rule for each in answer.quotas if each.exceeded}
    parts = {"timeline": _timeline(answer), "queries": queries, "groups": groups, "edits": edits, "exceeded": exceeded}
    return templates().get_template("result.html").render(result=answer, **parts)


def _timeline(verdict: ExplainedVerdict) -> dict[str, Any] | None:
    if not (events := verdict.state.events):
        return None
    times = [parse_instant(violation.time or "") or events.first for violation in verdict.violations]
    start, end = min((events.first, *times)), max((events.last, *times))

    def place(instant: int) -> float:
        return round(100 * (instant - start) / (end - start), 2) if end > start else 50

    def span(tally: Tally) -> tuple[float, float]:
        return place(tally.first), round(place(tally.last) - place(tally.first), 2)

    marks: dict[int, dict[str, Any]] = {}
    for number, (instant, violation) in enumerate(zip(times, verdict.violations, strict=True), 1):
        mark = {"at": place(instant), "number": number, "violation": violation}
        marks.setdefault(int(place(instant) * _MARKS / 100), mark)
    spans = {state.number: span(state.matches) for state in verdict.rule_states if state.matches}
    return {"start": start, "end": end, "marks": list(marks.values()), "spans": spans, "events": span(events)}
