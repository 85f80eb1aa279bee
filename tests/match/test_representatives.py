"""Events of one class get the answers that each would get by itself, for few queries and in bounded memory."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from random import Random

import pytest
from hypothesis import given, settings, strategies

import oval_rdf
from oval_rdf.api import compiled
from oval_rdf.match.embedded import EventStore
from oval_rdf.model.options import Tuning
from tests.cases import EX, OPERATORS, START, Dice, log_document, options_of, outcome, policy_document
from tests.reference import Case, Constraint, Event, Policy, Rule, judge
from tests.samples import event, only_if, turtle
from tests.test_differential import TUNINGS

TINY = Decimal("0.000000000000000001")
MOMENT = timedelta(microseconds=1)
NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)
MIDNIGHTS = [datetime(2026, 3, day, tzinfo=UTC) for day in (2, 3)]
NUMBERS = [Decimal(-3), Decimal(0), Decimal("2.5"), Decimal(10)]


def around(values, step):
    return [value + shift * step for value in values for shift in (-2, -1, 0, 1, 2)]


def as_text(numbers):
    return [format(number, "f") for number in numbers]


# For each kind: operands, and values at, just below and just above each of them.
BOUNDARIES = {
    "numbers": (NUMBERS, around(NUMBERS, TINY) + as_text(around(NUMBERS, Decimal("0.5")))),
    "numerals": (["2.5", "2.50", "10"], [*around(NUMBERS, Decimal("0.5")), "2.5", "2.50", "2.500", "10", "9", "10.0"]),
    "text": (["b", "bb", "é"], ["a", "az", "b", "b0", "ba", "bb", "bbb", "c", "e", "é", "éa", "ê", "\uffee"]),
    "times": ([NOON, date(2026, 3, 2)], around([NOON, *MIDNIGHTS], MOMENT)),
    "durations": ([timedelta(0), timedelta(days=1)], around([timedelta(days=1)], timedelta(minutes=1))),
}


def evaluated(case, monkeypatch, tuning):
    monkeypatch.setattr(compiled, "TUNING", tuning)
    return oval_rdf.evaluate(policy_document(case), log_document(case.events), **options_of(case), jobs=1)


@pytest.mark.parametrize("tuning", ["default", "all off", "tiny chunks"])
@pytest.mark.parametrize("kind", [*BOUNDARIES, "the event's time"])
def test_values_at_just_below_and_just_above_every_operand(monkeypatch, kind, tuning):
    operands, values = BOUNDARIES.get(kind, BOUNDARIES["times"])
    left = EX + "f" if kind in BOUNDARIES else "dateTime"
    tests = [Constraint(left, name, (operand,)) for name in OPERATORS for operand in operands]
    tests += [Constraint(left, name, tuple(operands[:2])) for name in OPERATORS]
    rules = tuple(Rule(f"{EX}r{n}", "prohibition", constraints=(test,)) for n, test in enumerate(tests))
    events = tuple(
        Event(f"{EX}e{n}", START, EX + "view", features=((None, left, value),))
        if kind in BOUNDARIES
        else Event(f"{EX}e{n}", value, EX + "view")
        for n, value in enumerate(values)
    )
    case = Case((Policy(EX + "p", rules),), events, options={"behaviour": "open", "max_violations": "all"})
    expected = judge(case)
    assert outcome(evaluated(case, monkeypatch, TUNINGS[tuning])) == expected
    monitor = oval_rdf.Monitor(policy_document(case), **options_of(case))
    for each in events:
        reasons = monitor.decide(log_document([each])).reasons
        assert {reason.rule for reason in reasons} - {None} == {
            rule for _, name, rule in expected[1] if name == each.id
        }


@pytest.mark.parametrize("operand", ["1e30", "0.1", "100000000000000000000e0", '"5"', "5", '"5."'])
@pytest.mark.parametrize("operator", ["eq", "lt", "gteq"])
def test_numbers_that_sparql_rounds_or_casts_get_their_own_answer(monkeypatch, operator, operand):
    values = [
        "1e30",
        "1e31",
        "99999999999999999999.5",
        "99999999999999999998.5",
        '"INF"^^xsd:double',
        "1e-30",
        "0.1",
        "5",
    ]
    values += ['"5."', '"+5"', '"5"', '"05"', '".5"', '"5.0000000000000000000000"', '"150000000000000000000"', '"5-"']
    log = "".join(f'ex:e{n} oval:time "2026-03-01" ; oval:action odrl:read ; ex:f {v} .' for n, v in enumerate(values))
    results = []
    for tuning in ("default", "all off"):
        monkeypatch.setattr(compiled, "TUNING", TUNINGS[tuning])
        results.append(oval_rdf.evaluate(only_if("ex:f", operator, operand), turtle(log, "log.ttl")).to_dict())
    assert results[0] == results[1]


@pytest.mark.slow
@settings(max_examples=25)
@given(strategies.randoms(use_true_random=True))
def test_long_random_logs(random):
    """Most of their events stand behind a representative, and their sets are split, not gone through."""
    dice = Dice(random)
    case = dice.case()
    case = replace(case, events=tuple(dice.event() for _ in range(400)), options=case.options | {"max_violations": 40})
    with pytest.MonkeyPatch.context() as patch:
        tunings = (Tuning(), Tuning(chunk_events=60, bytes_undecided=1), TUNINGS["all off"])
        first, *others = (evaluated(case, patch, tuning).serialize("nt") for tuning in tunings)
    assert others == [first, first]


@pytest.fixture
def queries(monkeypatch):
    """The queries that have run."""
    ran, run = [], EventStore.solutions_by_event
    monkeypatch.setattr(EventStore, "solutions_by_event", lambda store, query: ran.append(query) or run(store, query))
    return ran


def test_an_answer_is_remembered_for_later_requests_and_batches(queries):
    monitor = oval_rdf.Monitor(only_if("ex:f", "lteq", 400))
    permitted = [monitor.decide(event(party=f"p{n}", features={"f": n})).permitted for n in range(1000)]
    assert permitted == [n <= 400 for n in range(1000)]
    assert monitor.feed([event(n, features={"f": n / 2}) for n in range(1000)]).violation_count == 199
    assert len(queries) == 3  # below, at and above


def test_what_is_remembered_is_bounded(monkeypatch):
    monkeypatch.setattr(compiled, "TUNING", Tuning(memory_bytes=50_000))
    monitor, random = oval_rdf.Monitor(only_if("ex:f", "lt", "1e30")), Random(1)
    for _ in range(500):
        amount = random.random() * 2e30
        assert monitor.decide(event(features={"f": amount})).permitted == (amount < 1e30)
        assert len(monitor._tracker.compiled.program.memory().examples) < 60


def test_a_large_collection_is_not_listed_to_ask_about_one_member(queries):
    members = turtle("".join(f"ex:m{n} odrl:partOf ex:staff ." for n in range(2000)))
    monitor = oval_rdf.Monitor(turtle("ex:p odrl:permission [ odrl:assignee ex:staff ] ."), knowledge=members)
    assert [monitor.decide(event(party=EX + each)).permitted for each in ("m7", "m1999", "m2000")] == [
        True,
        True,
        False,
    ]
    assert len(queries) == 1 and len(queries[0]) < 1000


def test_resources_under_containers_are_told_apart():
    pod = "https://pod.example/"
    policy = turtle(f"ex:p odrl:permission [ odrl:target <{pod}a/> ] ; odrl:prohibition [ odrl:target <{pod}a/b/> ] .")
    allowed = {"a/x": True, "a/b/x": False, "a/bx": True, "a/../c": False, "a/%2E%2E/c": False, "a/y": True, "c": False}
    monitor = oval_rdf.Monitor(policy, pods=[pod])
    assert {path: monitor.decide(event(asset=pod + path)).permitted for path in allowed} == allowed
    log = [event(n, id=f"{EX}e{n}", asset=pod + path) for n, path in enumerate(list(allowed) * 20)]
    blamed = {each.event for each in oval_rdf.evaluate(policy, log, pods=[pod]).violations}
    assert blamed == {each.id for each in log if not allowed[each.asset.removeprefix(pod)]}


def test_an_events_own_property_is_no_left_operand():
    with pytest.raises(oval_rdf.InputError, match="reads no feature"):
        oval_rdf.Monitor(only_if("oval:party", "eq", "ex:a"))
