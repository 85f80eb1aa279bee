"""The choices that users make, as the layers pass them on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from oval_rdf.model.profile import Profile

Reasoning = Literal["none", "basic", "owl-rl"]
Behaviour = Literal["closed", "open"]
Duties = Literal["before", "unless-violated"]
DateOrder = Literal["dmy", "mdy"]
DecimalMark = Literal[".", ","]


@dataclass(frozen=True)
class Semantics:
    """What changes the meaning of a policy."""

    reasoning: Reasoning = "basic"
    behaviour: Behaviour = "closed"
    duties: Duties = "before"
    permit_duties: bool = False
    fail_closed: bool = False


@dataclass(frozen=True)
class ReadOptions:
    """What settles how files are read."""

    contexts: Mapping[str, Path] = field(default_factory=dict)  # --context URL=FILE
    agreed_at: int | None = None  # --agreed-at
    timezone: str = "UTC"  # --timezone
    own_duties: bool = False  # --own-duties
    columns: Mapping[str, str] = field(default_factory=dict)  # --column NAME=IRI
    mappings: tuple[Path, ...] = ()  # --mapping FILE.rq
    date_order: DateOrder | None = None  # --date-order
    decimal_mark: DecimalMark | None = None  # --decimal-mark
    encoding: str | None = None  # --encoding
    requests_grant: bool = False  # for `compare`, where a Request stands for what it asks
    profile: Profile = field(default_factory=Profile)  # the bundled ones, and --profile FILE


class Spelling(NamedTuple):
    """What settles words that could be read in two ways."""

    date_order: str | None = None
    decimal_mark: str | None = None
    doubts_point: bool = False  # the words come from where 1.234 may be over a thousand
    zone: str = ""  # of times that do not give theirs
    unit: str = ""  # of numbers that do not give theirs


@dataclass(frozen=True)
class Tuning:
    """What may not change an answer. The differential tests vary it."""

    chunk_events: int = 30_000
    representatives: bool = True  # else every query runs on every event
    memory_bytes: int = 48 * 2**20  # for the answers that a process remembers
    longest_list: int = 200  # a query that runs lists of a larger collection only the members that it could meet
    bytes_undecided: int = 8 * 2**20  # more of what chunks leave undecided waits on disk
    shortcuts: bool = True  # tell later chunks what earlier ones settled, and judge a window again only if need be
