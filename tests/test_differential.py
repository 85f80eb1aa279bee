"""The real engine against the reference, on random policies and logs."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest
from hypothesis import given, settings, strategies

import oval_rdf
from oval_rdf.api import compiled
from oval_rdf.model.options import Tuning
from oval_rdf.rewrite import templates
from tests.cases import OPERATORS, cases, log_document, options_of, outcome, policy_document, random_case
from tests.reference import family, judge

TUNINGS = {
    "default": Tuning(),
    "all off": Tuning(representatives=False, longest_list=10**9, shortcuts=False),
    "forgetful": Tuning(memory_bytes=0, longest_list=1),
    "tiny chunks": Tuning(chunk_events=2, longest_list=0, bytes_undecided=1),
    "tiny chunks, all off": Tuning(chunk_events=1, representatives=False, shortcuts=False),
}


def evaluated(case, **options):
    return oval_rdf.evaluate(policy_document(case), log_document(case.events), **options_of(case), jobs=1, **options)


@pytest.mark.parametrize(
    "tuning", ["default", *(pytest.param(name, marks=pytest.mark.slow) for name in list(TUNINGS)[1:])]
)
@settings(max_examples=250)
@given(cases)
def test_engine_agrees_with_reference(tuning, case):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiled, "TUNING", TUNINGS[tuning])
        assert outcome(evaluated(case)) == judge(case)


@settings(max_examples=100)
@given(cases, strategies.integers(0, 3))
def test_a_capped_list_is_the_start_of_the_full_one(case, cap):
    full = evaluated(case)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiled, "TUNING", TUNINGS["tiny chunks"])
        capped = evaluated(case, max_violations=cap)
    assert (capped.violation_count, capped.violations) == (full.violation_count, full.violations[:cap])


@settings(max_examples=80)
@given(cases, strategies.randoms(use_true_random=True))
def test_shuffling_events_or_rules_changes_nothing(case, random):
    def mixed(items):
        return tuple(random.sample(items, len(items)))

    def mixed_rules(rules):
        return mixed(
            [
                replace(r, action=mixed(r.action), constraints=mixed(r.constraints), duties=mixed_rules(r.duties))
                for r in rules
            ]
        )

    policies = mixed([replace(policy, rules=mixed_rules(policy.rules)) for policy in case.policies])
    first, second = evaluated(case), evaluated(replace(case, policies=policies, events=mixed(case.events)))
    assert first.to_dict() == second.to_dict()
    assert first.serialize("turtle") == second.serialize("turtle")


def test_random_cases_cover_the_language_and_every_outcome():
    drawn = [random_case(Random(seed)) for seed in range(400)]
    judged = [judge(case) for case in drawn]
    statuses = Counter(status for case, (status, _, _) in zip(drawn, judged, strict=True) if case.events)
    assert statuses["compliant"] > 80 and statuses["violated"] > 80 and statuses["pending"] > 20
    assert {kind for _, violations, _ in judged for kind, _, _ in violations} == {
        "unpermitted",
        "prohibited",
        "duty",
        "expired",
    }
    assert {kind for _, _, owed in judged for kind, _ in owed} == {"obligation", "duty", "remedy", "consequence"}
    text = "".join(policy_document(case).content for case in drawn)
    assert all(f"odrl:{name} " in text for name in (*OPERATORS, "and", "or", "xone", "andSequence", "refinement"))
    rules = [rule for case in drawn for policy in case.policies for top in policy.rules for rule in family(top)]
    assert {(rule.role, duty.role) for rule in rules for duty in rule.duties} >= {
        ("obligation", "consequence"),
        ("duty", "consequence"),
    }


@pytest.mark.parametrize(
    ("template", "right", "wrong"),
    [
        ("conditions/no-value", "{{present}}", "true"),
        ("conditions/every-value", "!COALESCE", "COALESCE"),
        ("conditions/how-many", "{{comparison}}", ">= 1"),
        ("values/refined", "FILTER NOT EXISTS", "FILTER EXISTS"),
        ("values/number", "xsd:decimal(STR({{value}}))", "{{value}}"),
        ("components/one", "{{term}}", "[]"),
    ],
)
def test_a_fault_planted_in_a_template_is_caught(monkeypatch, template, right, wrong):
    read = templates.resource_text
    assert right in read(f"queries/{template}.rq")
    monkeypatch.setattr(
        templates, "resource_text", lambda name: read(name).replace(right, wrong) if template in name else read(name)
    )
    monkeypatch.setattr(templates, "_lines", templates._lines.__wrapped__)
    drawn = (random_case(Random(seed)) for seed in range(1500))
    assert any(outcome(evaluated(case)) != judge(case) for case in drawn)
