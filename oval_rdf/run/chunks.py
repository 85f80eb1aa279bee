"""Judges one chunk of a log, in any process and in any order, and hands on what depends on the other chunks."""

import pickle
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from hashlib import blake2b
from math import inf

from oval_rdf.ledger.counts import candidates_of
from oval_rdf.ledger.judge import Judge
from oval_rdf.ledger.judgement import NO_RULE, Judgement, supplied_by
from oval_rdf.ledger.tallies import Subject, Tallies, add, done_at
from oval_rdf.match.completing import completed
from oval_rdf.match.matcher import match
from oval_rdf.match.near_misses import near_misses
from oval_rdf.match.program import Program
from oval_rdf.model.caveats import Caveat
from oval_rdf.model.event import TRANSFER, Record
from oval_rdf.model.matches import Match, Matches, Tally, positions_of
from oval_rdf.model.rules import Rules
from oval_rdf.read.events.logs import Chunk
from oval_rdf.run.overflow import Page, pages_of, subject_hashes

ALL_VIOLATIONS = Subject("violation", NO_RULE)
DIGEST_RANGE = 2**128


@dataclass(frozen=True)
class Window:
    """Which of a stream's new events must stay undecided, because others may yet arrive beside them."""

    lateness: int
    up_to: float = -inf  # the newest instant before this batch
    keep_from: float = inf
    present: float = inf  # events after it do not move the window

    def start(self, newest: int) -> int:
        return int(min(newest - self.lateness, self.keep_from))


@dataclass(frozen=True)
class Hints:
    """What other chunks have shown. They only spare work."""

    duties: Tallies = field(default_factory=dict)  # matches of duties
    # Of candidates within a quota, and of violations to list, only the first are needed: none after these instants.
    enough: Mapping[Subject, int] = field(default_factory=dict)


@dataclass
class ChunkResult:
    judgement: Judgement  # of the events that the chunk could judge by itself
    events: Tally | None = None  # all of them
    undecided: list[Page] = field(default_factory=list)  # those whose order matters, or that are in a stream's window
    early_uses: list[bytes] = field(default_factory=list)  # pickled Matches: uses of which no duty is known in time
    firsts: dict[Subject, Tally] = field(default_factory=dict)  # what it hands on towards `Hints.enough`
    oldest: Record | None = None
    newest_past: float = -inf  # the last time up to the window's present
    ahead: int = 0  # how many events lie after that
    has_transfers: bool = False  # of which a stream may know some
    subjects: bytes = b""  # hashes, to notice an event whose triples lie in several chunks
    digest: int = 0  # of the events, whatever their order, to notice a batch that is fed twice
    caveats: list[Caveat] = field(default_factory=list)


def judge_chunk(program: Program, chunk: Chunk, window: Window | None, hints: Hints) -> ChunkResult:
    rules, batch = program.rules, chunk(program.vocabulary)
    result = ChunkResult(
        Judgement(program.listed), subjects=subject_hashes(batch.subjects), caveats=list(batch.caveats)
    )
    if not batch.records:
        return result
    events = completed(rules, batch.records)
    matches = match(program, events)
    result.caveats += near_misses(program, events, batch.file_of)
    result.events = matches.tally(matches.everything)
    result.judgement.supplied = supplied_by(rules, events)
    undecided = _within_quotas(rules, matches, hints, result)
    undecided |= matches.union(found for each, found in matches.found.items() if each.rule in rules.tracked)
    if window:
        past = bisect_right(matches.times, window.present)
        result.newest_past, result.ahead = matches.times[past - 1] if past else -inf, len(matches.times) - past
        older = matches.before(matches.everything, window.start(matches.times[past - 1])) if past else 0
        undecided |= matches.before(matches.everything, window.up_to + 1) | matches.without(matches.everything, older)
        result.oldest = matches.first(matches.everything, 1)[0]
        result.digest = digest_of(batch.records)
        result.has_transfers = any(record.id.startswith(TRANSFER) for record in batch.records)
    result.undecided = list(pages_of(iter(matches.one_by_one(undecided))))
    if undecided != matches.everything:
        rest = matches.only(matches.everything ^ undecided)
        rest.listable = rest.before(rest.everything, hints.enough.get(ALL_VIOLATIONS, inf) + 1)
        uses = Judge(rules, rest, result.judgement).judge_matches(lambda subject: rules.quota(subject.rule))
        keep_early_uses(rules, rest, uses, hints, result)
        for violation in result.judgement.violations:
            add(result.firsts, ALL_VIOLATIONS, Tally(1, violation.time, violation.time))
    return result


def _within_quotas(rules: Rules, matches: Matches, hints: Hints, result: ChunkResult) -> int:
    """A candidate beyond the quota within its chunk is beyond it in the whole log too."""
    candidates: dict[Subject, int] = defaultdict(int)
    for each, events in matches.found.items():
        if each.rule in rules.count_ranges:
            candidates[candidates_of(each)] |= events
    within = 0
    for subject, events in candidates.items():
        first = matches.earliest(matches.before(events, hints.enough.get(subject, inf) + 1), rules.quota(subject.rule))
        add(result.firsts, subject, matches.tally(first))
        within |= first
    return within


def keep_early_uses(rules: Rules, matches: Matches, uses: dict[int, int], hints: Hints, result: ChunkResult) -> None:
    """Keeps the times of the uses that may have come before a duty, and the records of those that may be listed."""
    early, listable = {}, 0
    for permission, events in uses.items():
        known = (result.judgement.tallies, hints.duties)
        awaited = {duty: done_at(rules, duty, *known) for duty in rules.awaited(permission)}
        is_blocked = not rules.blocked.isdisjoint(rules.duties[permission])
        if not (events := matches.before(events, inf if is_blocked else max(awaited.values(), default=-inf))):
            continue
        early[Match(permission)] = events
        if is_blocked or not all(rules.duties[duty] for duty in awaited):
            subject = Subject("violation", permission)
            needed = matches.before(events & matches.listable, hints.enough.get(subject, inf) + 1)
            first = matches.earliest(needed, result.judgement.listed)
            add(result.firsts, subject, matches.tally(first))
            listable |= first
    if early:
        kept = Matches(matches.times, {at: matches.records[at] for at in positions_of(listable)}, early)
        kept.listable = listable
        result.early_uses.append(pickle.dumps(kept))


def digest_of(records: Iterable[Record]) -> int:
    """Whatever their order, and however they are split."""
    return sum(map(_digest, records)) % DIGEST_RANGE


def _digest(record: Record) -> int:
    name = record.id.rpartition("-")[0] if record.anonymous else record.id
    return int.from_bytes(blake2b(f"{name}\n{record.content}".encode(), digest_size=16).digest())
