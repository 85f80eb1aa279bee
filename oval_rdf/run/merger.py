"""Merges the results of chunks, in memory that does not grow with the log, and judges what they left undecided."""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

from oval_rdf.ledger.fold import Fold
from oval_rdf.ledger.judge import Judge
from oval_rdf.ledger.judgement import Judgement
from oval_rdf.ledger.tallies import Subject, Tallies, add, events_in, joined
from oval_rdf.ledger.usage.state import UsageState
from oval_rdf.match.program import Program
from oval_rdf.model.caveats import gathered
from oval_rdf.model.event import counting_order
from oval_rdf.model.matches import MatchedEvent, Matches, Tally
from oval_rdf.run.chunks import DIGEST_RANGE, ChunkResult, Hints, keep_early_uses
from oval_rdf.run.overflow import Overflow, pages_of

_CAVEATS_KEPT = 100


class Merger:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.overflow = Overflow(program.tuning.bytes_undecided)
        self._enough: dict[Subject, int] = {}
        self.total = ChunkResult(Judgement(program.listed))  # but for what is in the overflow

    def close(self) -> None:
        self.overflow.close()

    @property
    def events(self) -> int:
        return self.total.events.events if self.total.events else 0

    def add(self, result: ChunkResult) -> None:
        total = self.total
        total.judgement.add(result.judgement)
        total.events = joined(total.events, result.events) if result.events else total.events
        total.oldest = min(filter(None, (total.oldest, result.oldest)), key=counting_order, default=None)
        total.digest = (total.digest + result.digest) % DIGEST_RANGE
        total.newest_past, total.ahead = max(total.newest_past, result.newest_past), total.ahead + result.ahead
        total.has_transfers |= result.has_transfers
        total.caveats = gathered(sorted(total.caveats + result.caveats))[:_CAVEATS_KEPT]
        self.overflow.add(result.undecided, result.early_uses, result.subjects)
        for subject, tally in result.firsts.items():
            self._note_firsts(subject, tally)

    def _note_firsts(self, subject: Subject, tally: Tally) -> None:
        needed = self.program.rules.quota(subject.rule) if subject.topic == "candidate" else self.program.listed
        if needed is not None and subject not in self._enough:
            add(self.total.firsts, subject, tally)
            if self.total.firsts[subject].events >= needed:
                self._enough[subject] = self.total.firsts[subject].last

    def hints(self) -> Hints:
        if not self.program.tuning.shortcuts:
            return Hints()
        rules, tallies = self.program.rules, self.total.judgement.tallies
        duties = {each: tallies[each] for each in tallies if each.topic == "match" and rules[each.rule].role == "duty"}
        return Hints(duties, dict(self._enough))

    def result(self) -> ChunkResult:
        """All of it as the result of one chunk, for a worker that has read a whole file."""
        undecided, subjects = list(pages_of(self.overflow.events())), b"".join(self.overflow.subjects())
        return replace(self.total, undecided=undecided, subjects=subjects, early_uses=list(self.overflow.early_uses()))

    def judgement(self, undecided: Iterable[MatchedEvent], earlier: Tallies, usage: UsageState) -> Judgement:
        """Judges the undecided events, which come in counting order, and then every early use. It can be done once."""
        self.total.judgement.usage = self.fold(undecided, earlier, usage)
        for pickled in self.overflow.early_uses():
            early: Matches = pickle.loads(pickled)
            by_permission = {match.rule: found for match, found in early.found.items()}
            Judge(self.program.rules, early, self.total.judgement).judge_uses(by_permission, earlier)
        return self.total.judgement

    def fold(self, undecided: Iterable[MatchedEvent], earlier: Tallies, usage: UsageState) -> UsageState | None:
        rules, fold = self.program.rules, Fold(self.program.rules, usage)
        in_order: dict[Subject, Tally] = {}
        for some in _whole_instants(undecided, self.program.tuning.chunk_events):
            result = ChunkResult(Judgement(self.program.listed))
            judge, uses = fold.take(some, result.judgement, lambda each: events_in(each, earlier, in_order))
            assert isinstance(judge.sets, Matches)
            keep_early_uses(rules, judge.sets, uses, self.hints(), result)
            for subject, tally in result.judgement.tallies.items():
                add(in_order, subject, tally)
            self.add(result)
        return fold.finished()


def _whole_instants(events: Iterable[MatchedEvent], size: int) -> Iterator[list[MatchedEvent]]:
    """In runs of about this size."""
    waiting = iter(events)
    following = list(islice(waiting, 1))
    while following:
        some, following = [*following, *islice(waiting, size - 1)], []
        for event in waiting:
            if event.record.time > some[-1].record.time:
                following = [event]
                break
            some.append(event)
        yield some
