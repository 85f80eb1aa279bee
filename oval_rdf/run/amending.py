"""Puts another version in force on a stream."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf

from oval_rdf.ledger.amending.succession import Succession
from oval_rdf.match.program import Program
from oval_rdf.model.course import Version
from oval_rdf.model.errors import LateEventError
from oval_rdf.model.result import Amendment
from oval_rdf.model.times import CLOCKS_DIFFER, SURELY_A_SLIP, format_instant, now
from oval_rdf.model.vocabulary import widened
from oval_rdf.run.eras import Era
from oval_rdf.run.losses import losses_in
from oval_rdf.run.stream import Amended, Stream

_VERSIONS_KEPT = 1000
Start = Callable[[Stream], int | None]  # gives the time from which an amendment is in force


def amendment_time(stream: Stream, stated: int | None) -> int | None:
    """By default it is just after the newest event, or None if there is none. What is dated ahead is not past yet."""
    if stated is None:
        newest = stream.newest_until(now() + SURELY_A_SLIP)
        return None if newest == -inf else int(max(newest + 1, -inf if stream.start is None else stream.start))
    judged = max(stream.newest_until(stream.next_window().present), -inf if stream.start is None else stream.start - 1)
    if stated <= judged:
        raise LateEventError(
            f"an amendment cannot be in force from {format_instant(stated)}, since the events up to "
            f"{format_instant(int(judged))} have been judged; give a later time, or none"
        )
    return stated


@dataclass(frozen=True)
class Stated:
    """A start that somebody has chosen."""

    time: int
    is_checked: bool = True  # unless it is one that the stream has been given before

    def __call__(self, stream: Stream) -> int | None:
        return amendment_time(stream, self.time) if self.is_checked else self.time


def starting(stated: int | None) -> Start:
    return partial(amendment_time, stated=None) if stated is None else Stated(stated)


def is_sooner(start: Start, stream: Stream) -> bool:
    """Whether it brings the latest version forward."""
    return isinstance(start, Stated) and start.time < (stream.eras[-1].since or -inf)


def amend(stream: Stream, program: Program, since: int | None, fingerprints: tuple[str, str]) -> Amendment:
    """`fingerprints` are those of the latest version so far, and of this one."""
    latest, succession = stream.eras[-1], Succession(stream.eras[-1].own.rules, program.rules)
    if fingerprints[0].split("-")[1:3] == fingerprints[1].split("-")[1:3]:  # the knowledge and the options
        program.take_queries_from(latest.program)
    era, is_only_change = Era(program, since, latest.version + 1), stream.taken == [] and not stream.amended
    # A version that has not begun by then never will, or only for events that are now this one's.
    staying = [] if since is None else [stream.eras[0], *(x for x in stream.eras[1:] if (x.since or 0) < since)]
    era.waiting = [each for other in stream.eras for each in other.records if since is None or each.time >= since]
    stream.withdraw([each.id for each in era.waiting])
    if since is None:
        era.start_from(era.history.closed)
    stream.reopen([*staying, era], stream.start)
    stream.close_eras()
    if is_only_change:
        stream.taken, stream.amended = [], Amended(program, since, fingerprints)
    kept, added, removed = succession.names()
    warnings = losses_in(succession, stream.course.versions)
    if stream.course.set_aside and since is not None:
        warnings.append(
            "what is set aside from before it must be handed in now, before later events close that version"
        )
    if since is not None and now() + CLOCKS_DIFFER < since <= stream.newest + 1:
        warnings.append("it starts only after an event that is dated ahead; amend again from an earlier time")
    if since is not None and latest.since is not None and latest.since > since:
        planned = f"version {latest.version} was to start at {format_instant(latest.since)}, but never will"
        warnings.append(f"{planned}; whatever this one has of its changes is in force from {format_instant(since)}")
    return noted(
        stream,
        Version(era.version, since, fingerprints[1], tuple(added), tuple(removed)),
        fingerprints[0],
        kept,
        warnings,
    )


def noted(stream: Stream, version: Version, first: str, kept: list[str], warnings: list[str]) -> Amendment:
    """Adds a version to the stream's record. `first` is the fingerprint of the one before."""
    versions = (*(stream.course.versions or [Version(1, None, first)]), version)
    stream.course = stream.course._replace(versions=versions[-_VERSIONS_KEPT:])
    since = None if version.since is None else format_instant(version.since)
    added, removed = list(version.added), list(version.removed)
    return Amendment(version=version.number, since=since, kept=kept, added=added, removed=removed, warnings=warnings)


def unchanged(stream: Stream, program: Program) -> Amendment:
    """What does not bear on verdicts may still differ, such as how events are read."""
    era = stream.eras[-1]
    era.own.vocabulary = era.program.vocabulary = widened(program.vocabulary, era.program.vocabulary)
    kept, since = sorted({rule.id for rule in era.own.rules}), None if era.since is None else format_instant(era.since)
    return Amendment(version=era.version, since=since, kept=kept, added=[], removed=[], warnings=[])
