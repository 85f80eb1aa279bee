"""The choices that users make, as the layers pass them on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class Semantics:
    """What changes the meaning of a policy."""

    reasoning: Literal["none", "basic", "owl-rl"] = "basic"
    behaviour: Literal["closed", "open"] = "closed"
    duties: Literal["before", "unless-violated"] = "before"
    permit_duties: bool = False
    fail_closed: bool = False


@dataclass(frozen=True)
class ReadOptions:
    """What settles how files are read."""

    contexts: Mapping[str, Path] = field(default_factory=dict)  # --context URL=FILE
    agreed_at: int | None = None  # --agreed-at
    columns: Mapping[str, str] = field(default_factory=dict)  # --column NAME=IRI
    mappings: tuple[Path, ...] = ()  # --mapping FILE.rq
    date_order: Literal["dmy", "mdy"] | None = None  # --date-order
    decimal_mark: Literal[".", ","] | None = None  # --decimal-mark
    encoding: str | None = None  # --encoding
