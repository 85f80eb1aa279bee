"""The ledger by itself: matches in, tallies and violations out, with no query in between."""

from random import Random

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.options import checked
from oval_rdf.ledger.fold import judge_events
from oval_rdf.ledger.judgement import Judgement
from oval_rdf.ledger.state import extended, state_of
from oval_rdf.ledger.tallies import Subject
from oval_rdf.ledger.usage.timers import Timers
from oval_rdf.model.event import Record
from oval_rdf.model.matches import Match, MatchedEvent, Tally
from oval_rdf.model.times import DAY
from tests.samples import QUOTA, turtle

RULES = Compiled(turtle(QUOTA + "ex:thrice oval:per oval:party ."), checked({})).program.rules
EMPTY = state_of(RULES, Judgement(None))


def candidates(parties, first=0):
    records = (Record(time, f"e{time}", "read", party, None, ()) for time, party in enumerate(parties, first))
    return [MatchedEvent(record, (Match(0),)) for record in records]


def test_candidates_are_counted_for_each_key():
    judgement = judge_events(RULES, candidates("aabababab"), EMPTY, None)
    assert [violation.event for violation in judgement.violations] == ["e5", "e7", "e8"]
    assert judgement.usage.meters[0, 0, ("b",)].candidates == 4
    assert judgement.tallies[Subject("match", 0)] == Tally(6, 0, 6)


def test_a_count_goes_on_from_an_earlier_state_which_stays_as_it_was():
    earlier = extended(RULES, EMPTY, judge_events(RULES, candidates("aab"), EMPTY, None))
    for _ in range(2):
        later = judge_events(RULES, candidates("abab", 3), earlier, None)
        assert [violation.event for violation in later.violations] == ["e5"]


def test_timers_go_off_in_order_however_they_are_added_and_kept():
    random, timers, waiting = Random(1), Timers(None), []
    for step in range(3000):
        if waiting and random.random() < 0.45:
            assert (timers.first, timers.pop()) == (min(waiting)[0], waiting.pop(waiting.index(min(waiting))))
        else:
            waiting.append((random.randrange(3 * DAY), False, (step, 0, ())))
            timers.add(waiting[-1])
        if random.random() < 0.02:
            timers = Timers(timers.as_heap())
