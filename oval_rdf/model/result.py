"""The items that an answer lists."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

Status = Literal["compliant", "pending", "violated"]
# By "party", "asset", a clock operand's name or a feature's IRI: its value, its several values, or None.
KeyValues = dict[str, str | list[str] | None]
ViolationKind = Literal["unpermitted", "prohibited", "duty", "expired"]


@dataclass(frozen=True, kw_only=True)
class Violation:
    """`event` is None for something that expired, and `rule` for an event that no rule permits."""

    kind: ViolationKind
    event: str | None
    rule: str | None
    message: str
    time: str | None = None  # of the event, or the deadline that passed
    source: str | None = None  # file and line, for a row
    party: str | None = None
    policy: str | None = None  # the agreement, or other policy, that it is under


@dataclass(frozen=True, kw_only=True)
class Debt:
    """Something that is still owed. `kind` is obligation, duty, remedy or consequence."""

    kind: str
    rule: str
    message: str
    due: str | None = None
    key: KeyValues | None = field(default=None, hash=False)  # for a rule that has keys
    party: str | None = None  # who owes it, where that is one party
    policy: str | None = None  # the agreement that it is owed under


@dataclass(frozen=True, kw_only=True)
class Quota:
    """How much of a count or a total one key has used. A duration is in seconds."""

    rule: str
    message: str
    of: str  # the left operand
    used: Decimal
    allowed: Decimal
    unit: str | None = None
    exceeded: bool = False
    key: KeyValues | None = field(default=None, hash=False)
    policy: str | None = None


@dataclass(frozen=True, kw_only=True)
class Reason:
    """A rule that determined a decision.

    `kind` is permitted, unpermitted, prohibited, duty, remedy, consequence or history; at a gateway also doubtful.
    """

    kind: str
    rule: str | None
    message: str


@dataclass(frozen=True, kw_only=True)
class Amendment:
    """The version that is in force from `since` on, and the IRIs of the rules. If nothing changed, all are kept."""

    version: int
    since: str | None  # None where no event came before it
    kept: list[str]
    added: list[str]
    removed: list[str]
    warnings: list[str]
