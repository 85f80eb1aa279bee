"""Events: as callers give them, and in normal form."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from operator import attrgetter
from typing import Any, NamedTuple

from oval_rdf.model.clock import is_derived
from oval_rdf.model.policy import Scope
from oval_rdf.model.terms import MINTED, OVAL, digest
from oval_rdf.model.values import Value

MINTED_EVENT = MINTED + "event:"
TRANSFER = MINTED + "transfer:"  # and a connector's id. It is one use, however often it is started
# What events supplied: the scope and IRI of a feature, and the kind of its value.
Supplied = tuple[str, str, str]


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something done, or asked for. Features map left operands to a value or to a list of values.

    A time without a zone is in UTC. Only a request may leave the time out.
    """

    time: datetime | str | None = None
    action: str
    party: str | None = None
    asset: str | None = None
    features: Mapping[Any, object] = field(default_factory=dict)
    action_features: Mapping[Any, object] = field(default_factory=dict)
    party_features: Mapping[Any, object] = field(default_factory=dict)
    asset_features: Mapping[Any, object] = field(default_factory=dict)
    id: str | None = None
    policy: str | None = None  # the IRI or id of the agreement, or other policy, that it is under


class Feature(NamedTuple):
    """One value of one left operand. Build it with `feature`."""

    turtle: str
    scope: Scope | None
    name: str
    value: Value


def feature(scope: Scope | None, name: str, value: Value) -> Feature:
    if value.kind == "day":
        value = Value("time", value.data)
    statement = f"<{name}> {value.ntriples}"
    return Feature(f"<{OVAL}{scope}Features> [ {statement} ]" if scope else statement, scope, name, value)


class Record(NamedTuple):
    """An event in normal form. Records sort in the order in which counts number them: by time, then by IRI."""

    time: int
    id: str
    action: str
    party: str | None
    asset: str | None
    features: tuple[Feature, ...]
    place: str = ""  # "log.csv line 3", for an event that is a row
    policy: str = ""  # the one that it names, once it is completed for matching

    @property
    def terms(self) -> tuple[tuple[Scope, str | None], ...]:
        return ("action", self.action), ("party", self.party), ("asset", self.asset)

    @property
    def content(self) -> str:
        """All that the event says, in a form that does not depend on how it was written."""
        features = sorted({each.turtle + each.value.unit for each in self.features})
        return "\n".join((str(self.time), self.action, self.party or "", self.asset or "", *features))

    @property
    def anonymous(self) -> bool:
        """Whether nothing but its content identifies it, so that an equal event is a second event."""
        return not self.place and self.id.startswith(MINTED_EVENT) and self.id.count(":") == 3

    @property
    def minted(self) -> bool:
        """Whether it had no IRI: it is anonymous, or a row."""
        return self.anonymous or (bool(self.place) and self.id.startswith(MINTED_EVENT))


counting_order: Callable[[Record], tuple[int, str]] = attrgetter("time", "id")


def row_id(content: str, label: str, line: int) -> str:
    """The IRI of a row. The hash comes first, so that the order of rows cannot change how counts number them.

    `label` is the file's name, already safe in an IRI.
    """
    return f"{MINTED_EVENT}{digest(content)}:{label}:{line}"


def without_derived(record: Record) -> Record:
    """As it is stored. What is derived depends on the policy, and is worked out again."""
    return record._replace(features=tuple(each for each in record.features if not is_derived(each.name)))


def each_amount_once(features: Sequence[Feature]) -> tuple[Feature, ...]:
    """`convert` writes an amount with its unit and, for queries that know no units, as a bare number too."""
    with_unit = {each.turtle for each in features if each.value.unit}
    return tuple(
        [each for each in features if each.value.unit or each.turtle not in with_unit] if with_unit else features
    )
