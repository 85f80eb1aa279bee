"""Puts another version in force on a stream."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf

from oval_rdf.ledger.amending.counts import lost_in_change
from oval_rdf.ledger.amending.succession import Succession
from oval_rdf.match.program import Program
from oval_rdf.model.course import Version
from oval_rdf.model.errors import LateEventError
from oval_rdf.model.result import Amendment
from oval_rdf.model.rules import Rules
from oval_rdf.model.times import CLOCKS_DIFFER, SURELY_A_SLIP, format_instant, now
from oval_rdf.model.values import Value
from oval_rdf.model.vocabulary import widened
from oval_rdf.model.wording import rule_mention, rule_name, short
from oval_rdf.run.eras import Era
from oval_rdf.run.stream import Stream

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
    era = Era(program, since, latest.version + 1)
    # A version that has not begun by then never will, or only for events that are now this one's.
    staying = [] if since is None else [stream.eras[0], *(x for x in stream.eras[1:] if (x.since or 0) < since)]
    era.waiting = [each for other in stream.eras for each in other.records if since is None or each.time >= since]
    stream.withdraw([each.id for each in era.waiting])
    if since is None:
        era.start_from(era.history.closed)
    stream.reopen([*staying, era], stream.start)
    stream.close_eras()
    kept, added, removed = succession.names()
    warnings = losses_in(succession)
    if stream.course.set_aside and since is not None:
        warnings.append(
            "what is set aside from before it must be handed in now, before later events close that version"
        )
    if since is not None and now() + CLOCKS_DIFFER < since <= stream.newest + 1:
        warnings.append("it starts only after an event that is dated ahead; amend again from an earlier time")
    if since is not None and latest.since is not None and latest.since > since:
        warnings.append(f"version {latest.version}, which was to start at {format_instant(latest.since)}, never will")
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


def losses_in(succession: Succession) -> list[str]:
    """Warnings on the counts, totals and edits that do not go on."""
    old, new, found = succession.old, succession.new, []
    for after, before in succession.predecessor.items():
        if before not in succession.unchanged and (lost := lost_in_change(old[before], new[after])):
            found.append(f"{rule_name(new[after])} {lost}")
        if before in old.edited and after not in new.edited:
            found.append(f"{rule_name(new[after])} no longer runs as its edited query; --queries would keep that")
    removed = (number for number in old.in_force if number not in succession.successors and old[number].measured)
    ended = {(old[number].role, old.agreement_of(number)) for number in removed}
    for number in new.in_force if ended else ():
        is_fresh = number not in succession.predecessor and new[number].measured
        if is_fresh and (new[number].role, new.agreement_of(number)) in ended:
            cause = "is a new rule, so its counts and totals start afresh; a changed rule keeps them only by its IRI"
            found.append(f"{rule_mention(new[number])} {cause}")
    keys = {key for number in succession.predecessor for key in new[number].usage.keys} & new.features
    for key in sorted(each for each in keys if _operands(old, each) != _operands(new, each)):
        cause = "so a value that a log gives as a short name or a numeral may be another key now, and start afresh"
        found.append(f"the conditions on {short(key)} have changed, {cause}")
    return list(dict.fromkeys(found))


def _operands(rules: Rules, left: str) -> set[Value]:
    return {operand for each in rules.policies.constraints if each.left == left for operand in each.operands}
