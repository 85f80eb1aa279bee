"""A comparison of two policies, in each format."""

import json
import textwrap
from dataclasses import asdict
from typing import Any

from oval_rdf.model.comparison import Compared
from oval_rdf.model.errors import InputError
from oval_rdf.model.wording import printable
from oval_rdf.report.formats import warnings_as_json

_MEANINGS = {
    "equivalent": "the two permit the same events, with the same duties",
    "narrower": "the first stays within the second",
    "wider": "the first allows all that the second does, and more",
    "disjoint": "no event is permitted by both",
    "overlapping": "they share some events, and each allows something that the other does not",
    "unknown": "the relation could not be decided",
}
_TITLES = {"only_first": "Only the first permits", "only_second": "Only the second permits", "both": "Both permit"}
_ASSUMED = (
    "A feature has at most one value unless a set operator reads it. "
    "Its value is of a kind that a rule compares it with, and has a unit if a rule gives one."
)


def rendered_comparison(compared: Compared, format: str, width: int | None = None) -> str:
    if format == "json":
        return json.dumps(comparison_as_json(compared), indent=2) + "\n"
    if format == "text":
        return _as_text(compared, width)
    if format != "html":
        raise InputError(f"a comparison is written as text, json or html, not {format}")
    from oval_rdf.report.html import templates

    words = {"meaning": _MEANINGS[compared.relation], "titles": _TITLES, "assumed": _ASSUMED}
    return templates().get_template("comparison.html").render(compared=compared, **words)


def comparison_as_json(compared: Compared) -> dict[str, Any]:
    witnesses = {name: asdict(each) for name, each in compared.witnesses.items() if each}
    events = {name: witnesses[name].pop("event") if name in witnesses else None for name in compared.witnesses}
    beside = {"explanations": witnesses, "duties": list(map(asdict, compared.duties)), "assumes": _ASSUMED}
    return {"relation": compared.relation, **events, **beside, **warnings_as_json(compared.caveats)}


def _as_text(compared: Compared, width: int | None) -> str:
    def line(label: str, text: str) -> str:
        start, indent = f"  {label:<8}", " " * 10
        if not width:
            return start + printable(text)
        return textwrap.fill(
            printable(text), width, initial_indent=start, subsequent_indent=indent, break_long_words=False
        )

    reasons = [printable(each.message) for each in compared.caveats if each.code == "undecided"]
    sections = [[f"{compared.relation}: {_MEANINGS[compared.relation]}", *reasons]]
    for name, each in compared.witnesses.items():
        if each:
            sections.append(
                [_TITLES[name], line("event", each.message), line("first", each.first), line("second", each.second)]
            )
    if compared.duties:
        sections.append(
            ["Duties that only one asks for", *(line(each.asked_by, each.message) for each in compared.duties)]
        )
    return "\n\n".join(map("\n".join, [*sections, [_ASSUMED]])) + "\n"
