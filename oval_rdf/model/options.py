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


@dataclass(frozen=True)
class Tuning:
    """Optimisations, none of which may change an answer. The differential tests switch them off."""

    chunk_events: int = 10_000
    lot_events: int = 400  # a chunk is split into stores of at least this many like events
    skip_rules: bool = True  # do not run a query that no event of the batch can match
    narrow_above: int = 100  # a longer list in a query is cut to the terms that the batch mentions
    prune_features: bool = True  # load only what the policy reads, and events that are then alike only once
    shortcuts: bool = True  # tell later chunks what earlier ones settled, and extend a window without refolding it
    rows_in_memory: int = 20_000  # more undecided rows wait on disk
