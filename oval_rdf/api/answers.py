"""What `evaluate`, `feed` and `decide` return."""

import json
from typing import TYPE_CHECKING, Any, Literal

from oval_rdf.control.assessment import Assessment
from oval_rdf.control.decisions import Ruling
from oval_rdf.model.errors import InputError
from oval_rdf.model.result import Debt, Reason, Status, Violation
from oval_rdf.report import plain
from oval_rdf.report.access import access_report
from oval_rdf.report.audit import audit_report
from oval_rdf.write.graphs import RDF_FORMATS, serialized, to_rdflib

if TYPE_CHECKING:
    import rdflib

Format = Literal["text", "json", "turtle", "json-ld", "nt", "html"]


def rendered_result(assessment: Assessment, format: str, width: int | None = None) -> str:
    if format in RDF_FORMATS:
        return serialized(audit_report(assessment), format)
    if format == "json":
        return json.dumps(plain.result_json(assessment), indent=2) + "\n"
    if format == "text":
        return plain.result_text(assessment, width)
    if format == "html":
        from oval_rdf.report.html import result_html

        return result_html(assessment)
    raise _unknown(format)


def rendered_decision(ruling: Ruling, format: str, width: int | None = None) -> str:
    if format in RDF_FORMATS:
        return serialized(access_report(ruling), format)
    if format == "json":
        return json.dumps(plain.decision_json(ruling), indent=2) + "\n"
    if format == "text":
        return plain.decision_text(ruling, width)
    if format == "html":
        from oval_rdf.report.html import decision_html

        return decision_html(ruling)
    raise _unknown(format)


def _unknown(format: str) -> InputError:
    return InputError(f"the format must be text, json, turtle, json-ld, nt or html, not {format!r}")


class Result:
    """The verdict on a log. It is true only if the log is valid."""

    def __init__(self, assessment: Assessment) -> None:
        self._assessment = assessment

    @property
    def valid(self) -> bool:
        return self.status == "compliant"

    @property
    def status(self) -> Status:
        return self._assessment.status

    @property
    def events(self) -> int:
        return self._assessment.events

    @property
    def violation_count(self) -> int:
        """Exact, even where `violations` lists only the first."""
        return self._assessment.violation_count

    @property
    def violations(self) -> list[Violation]:
        return list(self._assessment.violations)

    @property
    def pending(self) -> list[Debt]:
        return list(self._assessment.pending)

    @property
    def warnings(self) -> list[str]:
        return list(self._assessment.warnings)

    def graph(self) -> "rdflib.Graph":
        """The compliance report."""
        return to_rdflib(audit_report(self._assessment))

    def to_dict(self) -> dict[str, Any]:
        """What `-f json` prints."""
        return plain.result_json(self._assessment)

    def serialize(self, format: Format = "text") -> str:
        return rendered_result(self._assessment, format)

    def __bool__(self) -> bool:
        return self.valid

    def __repr__(self) -> str:
        return f"<Result {plain.headline(self._assessment)}>"


class Decision:
    """The answer to an access request. It is true only if the request is permitted."""

    def __init__(self, ruling: Ruling) -> None:
        self._ruling = ruling

    @property
    def permitted(self) -> bool:
        return self._ruling.permitted

    @property
    def reasons(self) -> list[Reason]:
        """The rules that determined it and, on a denial, what would have to change."""
        return list(self._ruling.reasons)

    @property
    def warnings(self) -> list[str]:
        return list(self._ruling.warnings)

    def graph(self) -> "rdflib.Graph":
        """The compliance report."""
        return to_rdflib(access_report(self._ruling))

    def to_dict(self) -> dict[str, Any]:
        """What `-f json` prints."""
        return plain.decision_json(self._ruling)

    def serialize(self, format: Format = "text") -> str:
        return rendered_decision(self._ruling, format)

    def __bool__(self) -> bool:
        return self.permitted

    def __repr__(self) -> str:
        return f"<Decision {'permit' if self.permitted else 'deny'}>"
