"""What `evaluate`, `feed` and `decide` return."""

from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

from oval_rdf.model.caveats import Caveat
from oval_rdf.model.result import Debt, Quota, Reason, Status, Violation
from oval_rdf.report.decisions import ExplainedDecision
from oval_rdf.report.formats import as_graph, as_json, headline, rendered
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.write.graphs import to_rdflib

if TYPE_CHECKING:
    import rdflib

Format = Literal["text", "json", "turtle", "json-ld", "nt", "html"]
_Explained = TypeVar("_Explained", ExplainedVerdict, ExplainedDecision)


class _Answer(Generic[_Explained]):
    def __init__(self, explained: _Explained) -> None:
        self._explained: _Explained = explained

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {headline(self._explained)}>"

    @property
    def warnings(self) -> list[str]:
        """Those that could hide a violation come first."""
        return [each.message for each in self._explained.caveats]

    @property
    def caveats(self) -> list[Caveat]:
        """The warnings, with their codes."""
        return list(self._explained.caveats)

    def graph(self) -> "rdflib.Graph":
        """The compliance report."""
        return to_rdflib(as_graph(self._explained))

    def to_dict(self) -> dict[str, Any]:
        """What `-f json` prints."""
        return as_json(self._explained)

    def serialize(self, format: Format = "text") -> str:
        return rendered(self._explained, format)


class Result(_Answer[ExplainedVerdict]):
    """The verdict on a log. It is true only if the log is valid."""

    @property
    def valid(self) -> bool:
        return self.status == "compliant"

    @property
    def status(self) -> Status:
        return self._explained.status

    @property
    def events(self) -> int:
        return self._explained.events

    @property
    def violation_count(self) -> int:
        """Exact, even where `violations` lists only the first."""
        return self._explained.violation_count

    @property
    def violations(self) -> list[Violation]:
        return list(self._explained.violations)

    @property
    def pending(self) -> list[Debt]:
        return list(self._explained.pending)

    @property
    def quotas(self) -> list[Quota]:
        """The fullest first, and as many as `max_violations`."""
        return list(self._explained.quotas)

    @property
    def set_aside(self) -> int:
        """How many records a monitor has neither taken nor dismissed."""
        return len(self._explained.course.set_aside)

    def __bool__(self) -> bool:
        return self.valid


class Decision(_Answer[ExplainedDecision]):
    """The answer to an access request. It is true only if the request is permitted."""

    @property
    def permitted(self) -> bool:
        return self._explained.permitted

    @property
    def reasons(self) -> list[Reason]:
        """The rules that determined it and, on a denial, what would have to change."""
        return list(self._explained.reasons)

    @property
    def obligations(self) -> list[Debt]:
        """What a permitted use makes owed afterwards."""
        return list(self._explained.obligations)

    @property
    def retry_at(self) -> str | None:
        """When a request that a window or a calendar quota denies will pass, if nothing else is used by then."""
        return self._explained.retry_at

    def __bool__(self) -> bool:
        return self.permitted
