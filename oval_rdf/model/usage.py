"""What agreements add to a rule: for whom, how often, how much and by when."""

from decimal import Decimal
from typing import Literal, NamedTuple

from oval_rdf.model.spans import Span

# A rule's `keys` are aspects of an event. An event's key is its value of each, as text; see `columns.key_part`.
Key = tuple[str, ...]


class Measure(NamedTuple):
    """How the ledger finds a constraint's value, from the history of the rule's candidates."""

    kind: Literal["count", "total", "metered", "elapsed"]
    status: Decimal = Decimal(0)  # what is used already; of a duration, in nanoseconds
    spans: tuple[Span, ...] = ()  # the operands of an elapsed time
    since: int | None = None  # when that starts; by default, with the first candidate


class Within(NamedTuple):
    """How long there is for what is owed."""

    span: Span
    inclusive: bool


class Usage(NamedTuple):
    keys: tuple[str, ...] = ()
    window: Span | None = None  # how far back counts and totals reach
    each_use: bool = False
    after_use: bool = False
    within: Within | None = None


PLAIN_COUNT = Measure("count")
NO_USAGE = Usage()
