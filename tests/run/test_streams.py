"""Streams and decisions against offline evaluation, on random cases."""

from dataclasses import replace
from datetime import timedelta
from itertools import groupby

import pytest
import rdflib
from hypothesis import given, settings, strategies

import oval_rdf
from oval_rdf.api import compiled
from oval_rdf.api.inputs import log_of
from oval_rdf.api.options import checked
from oval_rdf.api.tracker import Tracker
from oval_rdf.model.batch import Batch
from oval_rdf.model.options import ReadOptions
from oval_rdf.report.verdicts import ExplainedVerdict
from oval_rdf.run.follow.steps import Step, advance
from tests.cases import START, cases, log_document, options_of, outcome, policy_document
from tests.reference import instant, judge
from tests.test_differential import TUNINGS

randoms = strategies.randoms(use_true_random=True)


def batches_of(events, random, lateness):
    """The events in batches, out of order within the lateness, some of them delivered again while they may be."""
    waiting = sorted(events, key=lambda event: instant(event.time) + lateness * random.random())
    delivered = []
    while waiting:
        size = random.choice([1, 1, 2, 5])
        batch, waiting = waiting[:size], waiting[size:]
        newest = max((instant(event.time) for event in delivered), default=START)
        again = [event for event in delivered if instant(event.time) >= newest - lateness and random.random() < 0.3]
        delivered += batch
        yield random.sample(batch + again, len(batch + again))


@pytest.mark.parametrize(
    "tuning", ["default", *(pytest.param(name, marks=pytest.mark.slow) for name in ("all off", "tiny chunks"))]
)
@settings(max_examples=70)
@given(cases, randoms, strategies.sampled_from([0, 0, 12, 30]))
def test_any_split_into_batches_equals_the_offline_result(tuning, case, random, hours):
    policy, options, lateness = policy_document(case), options_of(case), timedelta(hours=hours)
    offline = oval_rdf.evaluate(policy, log_document(case.events), **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiled, "TUNING", TUNINGS[tuning])
        monitor = oval_rdf.Monitor(policy, lateness=lateness, jobs=1, **options)
        for batch in batches_of(case.events, random, lateness):
            before = monitor.feed(log_document(batch)).to_dict()
            if random.random() < 0.5:
                saved = monitor.state_graph().serialize(format="turtle")
                monitor = oval_rdf.Monitor(policy, state=rdflib.Graph().parse(data=saved), jobs=1, **options)
            if random.random() < 0.3:
                assert monitor.feed(log_document(batch)).to_dict() == before
    assert monitor.result().to_dict() == offline.to_dict()
    assert monitor.result().serialize("nt") == offline.serialize("nt")
    assert outcome(monitor.result()) == judge(case)


def without_clock(case):
    return replace(case, options={name: value for name, value in case.options.items() if name != "at"})


@settings(max_examples=200)
@given(cases)
def test_a_stream_is_valid_exactly_when_each_event_would_have_been_permitted(case):
    """The paper's theorem, which is about permissions, prohibitions and duties, and events at distinct times."""

    def plain(rule):
        return replace(rule, duties=tuple(replace(duty, duties=()) for duty in rule.duties if duty.role == "duty"))

    policies = [
        replace(p, rules=tuple(plain(rule) for rule in p.rules if rule.role != "obligation")) for p in case.policies
    ]
    events = [replace(event, time=event.time + timedelta(seconds=n)) for n, event in enumerate(case.events)]
    case = without_clock(replace(case, policies=tuple(policies), events=tuple(events)))
    monitor = oval_rdf.Monitor(policy_document(case), **options_of(case))
    permitted = []
    for event in sorted(events, key=lambda event: instant(event.time)):
        permitted.append(monitor.decide(log_document([event])).permitted)
        monitor.feed(log_document([event]))
    assert all(permitted) == monitor.result().valid == (judge(case)[0] == "compliant")


@pytest.mark.slow
@settings(max_examples=300)
@given(cases.filter(lambda case: case.events), randoms)
def test_a_request_is_permitted_only_if_it_adds_no_violation_and_no_debt(case, random):
    request = random.choice(case.events)
    case = replace(case, options=case.options | {"at": instant(request.time)})
    history = replace(case, events=tuple(event for event in case.events if event is not request))
    (_, violated_before, owed_before), (status, violated, owed) = judge(history), judge(case)
    adds_nothing = violated <= violated_before and owed <= owed_before
    monitor = oval_rdf.Monitor(policy_document(case), lateness="P9D", **options_of(case))
    monitor.feed(log_document(history.events))
    decision = monitor.decide(log_document([request]))
    assert decision.reasons
    assert decision.serialize("nt")
    if decision.permitted:
        assert adds_nothing
    elif adds_nothing:
        # It is denied for running up a debt that the history has too.
        already = {rule for _, rule in owed_before} | {rule for kind, _, rule in violated_before if kind == "expired"}
        assert already & {reason.rule for reason in decision.reasons}
    assert monitor.decide(log_document([request]), strict_history=True).permitted == (status == "compliant")


@settings(max_examples=120)
@given(cases)
def test_a_follower_tells_the_status_after_each_instant_although_it_gets_all_at_once(case):
    case = without_clock(case)
    tracker = Tracker(compiled.Compiled(policy_document(case), checked(options_of(case))))
    expected = [judge(replace(case, events=()))[0]]
    for moment in sorted({instant(event.time) for event in case.events}):
        expected.append(judge(replace(case, events=tuple(e for e in case.events if instant(e.time) <= moment)))[0])
    vocabulary = tracker.compiled.program.vocabulary
    records = log_of(log_document(case.events), vocabulary, ReadOptions()).whole(vocabulary).records
    with tracker.writing() as stream:
        told = [
            each.status
            for each in advance(stream, Step({}, Batch(records)), "log", None)
            if isinstance(each, ExplainedVerdict)
        ]
    assert told == [status for status, _ in groupby(expected)][1:]
