"""What comparing policies finds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from oval_rdf.model.caveats import Caveat

Relation = Literal["equivalent", "narrower", "wider", "disjoint", "overlapping", "unknown"]
FindingKind = Literal["dead", "defeated", "covered", "conflict"]
SECONDS = 60  # for a comparison, by default


@dataclass(frozen=True, kw_only=True)
class Witness:
    event: dict[str, Any]  # as plain JSON
    earlier: int  # how often the same has been done before, at the same instant
    message: str
    first: str  # what that policy makes of it
    second: str


@dataclass(frozen=True, kw_only=True)
class DutyDifference:
    """A duty, remedy or obligation that the `first` or the `second` policy asks for, and the other does not."""

    asked_by: Literal["first", "second"]
    kind: str
    rule: str
    message: str
    event: dict[str, Any] | None  # one for which it is asked; an obligation needs none


@dataclass(frozen=True, kw_only=True)
class Compared:
    relation: Relation
    witnesses: Mapping[str, Witness | None]  # only_first, only_second and both
    duties: list[DutyDifference]
    caveats: list[Caveat]

    @property
    def is_within(self) -> bool:
        return self.relation in ("equivalent", "narrower")


@dataclass(frozen=True, kw_only=True)
class Finding:
    """About a rule of one policy."""

    kind: FindingKind
    rule: str
    message: str
    others: tuple[str, ...] = ()  # the rules that it meets
    event: dict[str, Any] | None = None
    earlier: int = 0
