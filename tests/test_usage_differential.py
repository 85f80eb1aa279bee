"""Keys, totals, windows, clocks, units and agreements: every route against the reference, on random cases."""

from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta
from random import Random

import pytest
import rdflib
from hypothesis import assume, given, settings, strategies

import oval_rdf
from oval_rdf.api import compiled
from oval_rdf.api.options import checked
from oval_rdf.rewrite.folder import write_folder
from tests.cases import log_document, options_of, outcome, policy_document
from tests.reference import family, instant, judge, judge_in_detail
from tests.rewrite.test_routes import exported, on_oxigraph, on_pyshacl, on_rdflib
from tests.run.test_streams import batches_of, randoms, without_clock
from tests.test_differential import TUNINGS, evaluated
from tests.usage_cases import in_detail, usage_case, usage_cases


def assert_agrees(result, case):
    (violations, owed), (expected, due) = in_detail(result), judge_in_detail(case)
    assert (violations, owed.keys()) == (expected, due.keys())
    assert outcome(result) == judge(case)
    # A deadline that is a date is given as that date.
    for debt in (debt for debt in owed if "T" in (owed[debt] or "T")):
        assert (owed[debt] and datetime.fromisoformat(owed[debt])) == due[debt]


def tunings(*slow):
    return pytest.mark.parametrize(
        "tuning", ["default", *(pytest.param(name, marks=pytest.mark.slow) for name in slow)]
    )


@tunings("forgetful", "tiny chunks", "tiny chunks, all off")
@settings(max_examples=250)
@given(usage_cases)
def test_an_audit_agrees(tuning, case):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiled, "TUNING", TUNINGS[tuning])
        assert_agrees(evaluated(case), case)


@tunings("all off", "tiny chunks")
@settings(max_examples=60)
@given(usage_cases, randoms, strategies.sampled_from([0, 0, 2, 30]))
def test_a_stream_agrees_however_it_is_split_disordered_and_resumed(tuning, case, random, hours):
    policy, options, lateness = policy_document(case), options_of(case), timedelta(hours=hours)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiled, "TUNING", TUNINGS[tuning])
        monitor = oval_rdf.Monitor(policy, lateness=lateness, jobs=1, **options)
        for batch in batches_of(case.events, random, lateness):
            monitor.feed(log_document(batch))
            if random.random() < 0.4:
                saved = monitor.state_graph().serialize(format="turtle")
                monitor = oval_rdf.Monitor(policy, state=rdflib.Graph().parse(data=saved), jobs=1, **options)
    assert_agrees(monitor.result(), case)
    assert monitor.result().to_dict() == evaluated(case).to_dict()


@settings(max_examples=100)
@given(usage_cases.map(without_clock))
def test_a_decision_agrees_with_the_reference_on_the_log_with_that_event(case):
    """Here without consequences and remedies, of which a request may be denied one that is owed already."""

    def plain(rule):
        return replace(rule, duties=tuple(replace(duty, duties=()) for duty in rule.duties if duty.role == "duty"))

    policies = tuple(replace(policy, rules=tuple(map(plain, policy.rules))) for policy in case.policies)
    case = replace(case, policies=policies)
    monitor, history = oval_rdf.Monitor(policy_document(case), **options_of(case)), []
    for event in sorted(case.events, key=lambda event: (instant(event.time), event.id)):
        decision = monitor.decide(log_document([event]))
        (violations, owed), rules = judge_in_detail(replace(case, events=(*history, event))), case.policies
        is_blamed = any(name == event.id for _, name, _ in violations)
        has_fixed_deadline = any(d.after_use and d.constraints for p in rules for r in p.rules for d in r.duties)
        assert decision.permitted != is_blamed or (has_fixed_deadline and not decision.permitted)
        assert {each.rule for each in decision.obligations} <= {rule for _, rule, _ in owed}
        if decision.retry_at:
            later = replace(event, time=datetime.fromisoformat(decision.retry_at))
            assert all(name != event.id for _, name, _ in judge(replace(case, events=(*history, later)))[1])
        monitor.feed(log_document([event]))
        history.append(event)


@pytest.mark.slow
@settings(max_examples=80)
@given(usage_cases)
def test_the_columns_of_the_rules_queries_give_the_same_keys_and_amounts(tmp_path_factory, case):
    """Once a query is edited, its columns are what counts."""
    folder = tmp_path_factory.mktemp("queries")
    write_folder(
        folder, compiled.Compiled(policy_document(case), checked(options_of(case))).folder_files(), force=False
    )
    for file in folder.glob("rules/*.rq"):
        file.write_text(file.read_text() + "# edited\n")
    monitor = oval_rdf.Monitor(policy_document(case), lateness="P99D", queries=folder, **options_of(case))
    monitor.feed(log_document(case.events))
    resumed = oval_rdf.Monitor(policy_document(case), state=monitor.state_graph(), queries=folder, **options_of(case))
    assert_agrees(resumed.result(), case)


@pytest.mark.slow
@settings(max_examples=250)
@given(usage_cases)
def test_violations_query_lists_what_the_reference_finds(case):
    status, violations, owed = judge(case)
    valid, rows = on_oxigraph(*exported(policy_document(case), log_document(case.events), **options_of(case)))
    assert valid == (status == "compliant")
    assert rows == violations | {(kind, None, rule) for kind, rule in owed}


@pytest.mark.slow
@settings(max_examples=25)
@given(usage_cases)
def test_rdflib_and_pyshacl_agree(case):
    files, log = exported(policy_document(case), log_document(case.events), **options_of(case))
    assume(len(files["valid.rq"]) < 50_000)  # rdflib parses 20,000 characters a second
    assert {on_rdflib(files, log), on_pyshacl(files, log)[0]} == {judge(case)[0] == "compliant"}


def test_random_cases_cover_every_feature_and_outcome():
    drawn = [usage_case(Random(seed)) for seed in range(400)]
    judged = [judge(case) for case in drawn]
    statuses = Counter(status for case, (status, _, _) in zip(drawn, judged, strict=True) if case.events)
    assert statuses["compliant"] > 50 and statuses["violated"] > 100 and statuses["pending"] > 15
    rules = {
        rule.id + str(n): rule
        for n, case in enumerate(drawn)
        for p in case.policies
        for top in p.rules
        for rule in family(top)
    }
    expired = [
        (event, rules[rule + str(n)])
        for n, each in enumerate(judged)
        for kind, event, rule in each[1]
        if kind == "expired"
    ]
    assert {(bool(event), rule.role) for event, rule in expired} >= {
        (True, "duty"),
        (True, "remedy"),
        (False, "obligation"),
    }
    text = "".join(policy_document(case).content for case in drawn)
    terms = (
        "oval:per oval:total oval:eachUse oval:timeOfDay oval:week oval:timeZone odrl:status odrl:unit odrl:Agreement"
    )
    assert all(term in text for term in f"{terms} timeInterval meteredTime delayPeriod informedParty P1M".split())
