"""The ledger by itself: matches in, tallies and violations out, with no query in between."""

from oval_rdf.api.compiled import Compiled
from oval_rdf.api.options import checked
from oval_rdf.ledger.judge import judge_events
from oval_rdf.ledger.tallies import Subject
from oval_rdf.model.event import Record
from oval_rdf.model.matches import Match, MatchedEvent, Tally
from tests.samples import QUOTA, turtle

RULES = Compiled(turtle(QUOTA), checked({})).program.rules
WITHIN_THREE = 0b01


def candidates(keys, first=0):
    return [
        MatchedEvent(Record(time, f"e{time}", "read", None, None, ()), (Match(0, 0, WITHIN_THREE, (key,)),))
        for time, key in enumerate(keys, first)
    ]


def test_candidates_are_counted_for_each_key():
    judgement = judge_events(RULES, candidates("aabababab"), {}, None)
    assert [violation.event for violation in judgement.violations] == ["e5", "e7", "e8"]
    assert judgement.tallies[Subject("candidate", 0, 0, ("b",))] == Tally(4, 2, 8)
    assert judgement.tallies[Subject("match", 0)] == Tally(6, 0, 6)


def test_a_count_goes_on_from_earlier_tallies():
    earlier = judge_events(RULES, candidates("aab"), {}, None).tallies
    later = judge_events(RULES, candidates("abab", 3), earlier, None)
    assert [violation.event for violation in later.violations] == ["e5"]
