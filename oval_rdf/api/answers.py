"""What `evaluate`, `feed` and `decide` return."""

import json
from typing import TYPE_CHECKING, Any, Literal

from oval_rdf.model.errors import InputError
from oval_rdf.model.result import Debt, Reason, Status, Violation
from oval_rdf.report import plain
from oval_rdf.report.access import access_report
from oval_rdf.report.audit import audit_report
from oval_rdf.report.decision import ExplainedDecision
from oval_rdf.report.verdict import ExplainedVerdict
from oval_rdf.write.graphs import RDF_FORMATS, serialized, to_rdflib

if TYPE_CHECKING:
    import rdflib

Format = Literal["text", "json", "turtle", "json-ld", "nt", "html"]


def rendered_result(verdict: ExplainedVerdict, format: str, width: int | None = None) -> str:
    if format in RDF_FORMATS:
        return serialized(audit_report(verdict), format)
    if format == "json":
        return json.dumps(plain.result_json(verdict), indent=2) + "\n"
    if format == "text":
        return plain.result_text(verdict, width)
    if format == "html":
        from oval_rdf.report.html import result_html

        return result_html(verdict)
    raise _unknown(format)


def rendered_decision(explained: ExplainedDecision, format: str, width: int | None = None) -> str:
    if format in RDF_FORMATS:
        return serialized(access_report(explained), format)
    if format == "json":
        return json.dumps(plain.decision_json(explained), indent=2) + "\n"
    if format == "text":
        return plain.decision_text(explained, width)
    if format == "html":
        from oval_rdf.report.html import decision_html

        return decision_html(explained)
    raise _unknown(format)


def _unknown(format: str) -> InputError:
    return InputError(f"the format must be text, json, turtle, json-ld, nt or html, not {format!r}")


class Result:
    """The verdict on a log. It is true only if the log is valid."""

    def __init__(self, verdict: ExplainedVerdict) -> None:
        self._verdict = verdict

    @property
    def valid(self) -> bool:
        return self.status == "compliant"

    @property
    def status(self) -> Status:
        return self._verdict.status

    @property
    def events(self) -> int:
        return self._verdict.events

    @property
    def violation_count(self) -> int:
        """Exact, even where `violations` lists only the first."""
        return self._verdict.violation_count

    @property
    def violations(self) -> list[Violation]:
        return list(self._verdict.violations)

    @property
    def pending(self) -> list[Debt]:
        return list(self._verdict.pending)

    @property
    def warnings(self) -> list[str]:
        return list(self._verdict.warnings)

    def graph(self) -> "rdflib.Graph":
        """The compliance report."""
        return to_rdflib(audit_report(self._verdict))

    def to_dict(self) -> dict[str, Any]:
        """What `-f json` prints."""
        return plain.result_json(self._verdict)

    def serialize(self, format: Format = "text") -> str:
        return rendered_result(self._verdict, format)

    def __bool__(self) -> bool:
        return self.valid

    def __repr__(self) -> str:
        return f"<Result {plain.headline(self._verdict)}>"


class Decision:
    """The answer to an access request. It is true only if the request is permitted."""

    def __init__(self, explained: ExplainedDecision) -> None:
        self._explained = explained

    @property
    def permitted(self) -> bool:
        return self._explained.permitted

    @property
    def reasons(self) -> list[Reason]:
        """The rules that determined it and, on a denial, what would have to change."""
        return list(self._explained.reasons)

    @property
    def warnings(self) -> list[str]:
        return list(self._explained.warnings)

    def graph(self) -> "rdflib.Graph":
        """The compliance report."""
        return to_rdflib(access_report(self._explained))

    def to_dict(self) -> dict[str, Any]:
        """What `-f json` prints."""
        return plain.decision_json(self._explained)

    def serialize(self, format: Format = "text") -> str:
        return rendered_decision(self._explained, format)

    def __bool__(self) -> bool:
        return self.permitted

    def __repr__(self) -> str:
        return f"<Decision {'permit' if self.permitted else 'deny'}>"
