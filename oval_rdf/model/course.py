"""What a stream knows beside its verdict: its versions, and what it has set aside or denied."""

from collections.abc import Mapping
from typing import NamedTuple

from oval_rdf.model.matches import Tally
from oval_rdf.model.result import Amendment, Debt


class Version(NamedTuple):
    """Of the policy, the knowledge, the options and the edits together."""

    number: int
    since: int | None  # it is in force from this instant on. The first always was
    fingerprint: str
    added: tuple[str, ...] = ()  # the IRIs of rules
    removed: tuple[str, ...] = ()


class Ground(NamedTuple):
    """By which denials are counted. The party and the rule may be empty."""

    party: str
    kind: str
    rule: str


class Course(NamedTuple):
    versions: tuple[Version, ...] = ()
    set_aside: frozenset[str] = frozenset()  # the ids of what has been neither taken nor dismissed
    dismissed: int = 0
    stranded: tuple[Debt, ...] = ()  # owed under rules of which a state of format 1 held only the names
    denials: Mapping[Ground, Tally] = {}
    denied: int = 0  # requests, each of which may have several grounds
    transfers: Mapping[str, int] = {}  # when each was started, by the hash of its IRI
    clock: int | None = None  # that a quiet stream has reached by the wall clock
    amendment: Amendment | None = None  # the one that an answer is to tell of
