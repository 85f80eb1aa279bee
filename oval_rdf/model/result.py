"""The items that an answer lists."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["compliant", "pending", "violated"]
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


@dataclass(frozen=True, kw_only=True)
class Debt:
    """Something that is still owed. `kind` is obligation, duty, remedy or consequence."""

    kind: str
    rule: str
    message: str
    due: str | None = None


@dataclass(frozen=True, kw_only=True)
class Reason:
    """A rule that determined a decision.

    `kind` is permitted, unpermitted, prohibited, duty, remedy, consequence or history.
    """

    kind: str
    rule: str | None
    message: str
