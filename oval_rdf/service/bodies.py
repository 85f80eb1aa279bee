"""What clients send. Every input is text in the body: no field names a path, a URL or a query."""

from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple, cast

from pydantic import BaseModel, ConfigDict, Field

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.inputs import Document
from oval_rdf.api.options import Checked, Options, checked
from oval_rdf.model.options import Behaviour, DateOrder, DecimalMark, Duties, Reasoning
from oval_rdf.model.profile import Profile
from oval_rdf.read.syntax.json_text import as_list, dumps

_AS_TEXT = "The document as text in any syntax that the command line reads, or as JSON."
Text = Annotated[str | dict[str, Any] | list[dict[str, Any]], Field(description=_AS_TEXT)]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Defaults(NamedTuple):
    """What the service's command line settles for every body. A profile holds SPARQL, so no client may give one."""

    profile: Profile
    strict: bool
    pods: tuple[str, ...] = ()


class Choices(Strict):
    """The command line's options of these names."""

    reasoning: Reasoning = "basic"
    behaviour: Behaviour = "closed"
    duties: Duties = "before"
    permit_duties: bool = False
    fail_closed: bool = False
    own_duties: bool = False
    timezone: str = "UTC"
    strict: bool = False
    at: str | None = None
    agreed_at: str | None = None
    max_violations: Annotated[int, Field(ge=0)] | Literal["all"] = 1000
    pods: list[str] = Field(default=[], description="Origins whose containers cover all under them. Never opened.")
    columns: dict[str, str] = {}
    date_order: DateOrder | None = None
    decimal_mark: DecimalMark | None = None


class Background(Strict):
    knowledge: Text | None = None
    options: Choices = Choices()

    def settings(self, defaults: Defaults) -> Checked:
        given = self.options.model_dump() | {"knowledge": documents(self.knowledge or None, "knowledge"), "jobs": 1}
        settings = checked(cast(Options, given | {"pods": [*self.options.pods, *defaults.pods]}))
        reading = replace(settings.reading, profile=defaults.profile)
        return replace(settings, reading=reading, strict=settings.strict or defaults.strict)


class PolicyBody(Background):
    policy: Text

    def compiled(self, defaults: Defaults) -> Compiled:
        return Compiled(documents(self.policy, "policy"), self.settings(defaults))


class EvaluateBody(PolicyBody):
    events: Text


class DecideBody(PolicyBody):
    request: Text
    events: Text | None = None
    strict_history: bool = False


class CompareBody(Background):
    first: Text
    second: Text


class ValidateBody(Background):
    policy: Text | None = None
    events: Text | None = None
    strict: bool = False


class Gateway(Strict):
    """How the routes for enforcement points read a request."""

    record: bool = Field(default=True, description="Whether what they permit is a use, and what they deny is logged.")
    origin: str | None = Field(
        default=None, pattern=r"^https?://[^/?#\s]+/?$", description="In place of the Host header."
    )
    actions: dict[str, str] = Field(default={}, description="By HTTP method, in place of read, modify and delete.")


class MonitorBody(Background):
    policy: Text | None = Field(
        default=None, description="Without one, only agreements that are put later are in force."
    )
    lateness: str | None = Field(default=None, description="How long before the newest event others may arrive: PT5M.")
    rejects: bool = Field(default=False, description="Set aside what is unreadable or late, and take the rest.")
    wall_clock: bool = Field(default=False, description="While nothing comes, let deadlines pass as time does.")
    gateway: Gateway = Gateway()


def with_documents_as_text(body: Any) -> Any:
    """Of JSON that `parse_json` has read. As text, a nested document keeps all its digits and repeated keys."""
    if isinstance(body, dict):
        for name in body.keys() & {"policy", "knowledge", "events", "request", "first", "second"}:
            if all(isinstance(each, dict) for each in as_list(body[name])):
                body[name] = dumps(body[name])
    return body


def documents(given: object, name: str) -> list[Document]:
    if given is None:
        return []
    return [Document(given, name) if isinstance(given, str) else Document(dumps(given), name, "application/json")]
