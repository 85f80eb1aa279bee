"""Going on under a changed policy, knowledge or options."""

import json
import shutil
from dataclasses import replace
from datetime import timedelta

import pytest
import rdflib
from hypothesis import given, settings, strategies

import oval_rdf
from oval_rdf import Document, LateEventError, Monitor, StateError
from oval_rdf.api import documents
from tests import reference
from tests.cases import EX, cases, log_document, options_of, outcome, policy_document
from tests.read.test_usage import AFTER, on
from tests.run.test_streams import batches_of, randoms, without_clock
from tests.samples import LIBRARY, REMEDY, ROOT, at, codes, event, kinds, turtle
from tests.state.test_state import conforms
from tests.usage_cases import in_detail, usage_cases

STAFF = turtle("ex:p odrl:permission [ odrl:action odrl:read ; odrl:assignee ex:staff ] .")
ANYTHING = "ex:p odrl:permission [] ."
ERASE = f"""ex:p odrl:permission ex:r, [ odrl:action odrl:delete ] . ex:r odrl:action odrl:read ; odrl:duty ex:erase .
    ex:erase odrl:action odrl:delete ; oval:per oval:party ;
        odrl:constraint {AFTER}, {on("odrl:elapsedTime", "lteq", '"PT60S"')} ."""


def members(*names):
    return turtle("".join(f"ex:{name} odrl:partOf ex:staff ." for name in names), "staff.ttl")


def limited(limit, name="ex:r", more=""):
    rule = f"odrl:action odrl:read ; odrl:constraint {limit} {more}"
    return turtle(f"ex:p odrl:permission {name} . {name} {rule} ." if name else f"ex:p odrl:permission [ {rule} ] .")


def count(most):
    return on("odrl:count", "lteq", most)


def resumed(monitor, policy, **options):
    state = rdflib.Graph().parse(data=monitor.state_graph().serialize(format="turtle"))
    return Monitor(policy, state=state, **options)


def test_a_new_member_is_not_excused_and_a_former_one_not_blamed_even_for_late_events():
    monitor = Monitor(STAFF, knowledge=members("ann"), lateness="1h")
    monitor.feed([event(10, party="ben"), event(20, party="ann")])
    assert monitor.amend(knowledge=members("ben")).since == "2026-03-01T00:00:20.000000001Z"
    monitor = resumed(monitor, STAFF, knowledge=members("ben"))
    result = monitor.feed([event(second, party=who) for second in (15, 30) for who in ("ann", "ben")])
    assert [(each.party[-3:], each.time) for each in result.violations] == [
        ("ben", at(10)),
        ("ben", at(15)),
        ("ann", at(30)),
    ]
    assert [each["version"] for each in result.to_dict()["versions"]] == [1, 2]
    conforms(monitor.state_graph(), "state")
    conforms(result.graph(), "report")


def test_an_amendment_may_start_later_but_not_in_the_past():
    (monitor := Monitor(turtle(ANYTHING))).feed(event(10))
    with pytest.raises(LateEventError, match="have been judged"):
        monitor.amend(STAFF, since=at(10))
    monitor.amend(STAFF, since=at(100))
    monitor = resumed(monitor, STAFF)
    assert [bool(monitor.decide(event(second))) for second in (99, 100)] == [True, False]
    assert [each.time for each in monitor.feed([event(50), event(150)]).violations] == [at(150)]


@pytest.mark.parametrize(
    ("before", "after", "passing"),
    [
        (limited(count(3)), limited(count(4)), 2),
        (limited(count(3), ""), limited(count(4), ""), 4),
        (limited(count(3), ""), limited(count(3), "ex:named"), 1),
        (limited(count(3), more="; oval:per oval:party"), limited(count(5)), 3),
        (limited(count(3), more="; oval:per oval:party"), limited(count(5), more="; oval:per oval:party"), 4),
        (limited(on("ex:size", "gt", 0)), limited(count(3)), 1),
        (limited(count(3)), limited(count(3), more="; odrl:action odrl:print"), 1),
        (
            limited(on("ex:size", "lteq", '"3 GB" ; oval:total true')),
            limited(on("ex:size", "lteq", '"5000 MB" ; oval:total true')),
            3,
        ),
    ],
)
def test_a_rule_with_the_same_iri_or_content_keeps_its_counts_and_totals(before, after, passing):
    size = {"features": {"size": "1 GB"}}
    (monitor := Monitor(before)).feed([event(1, party="ann", **size), event(2, party="ben", **size)])
    monitor.amend(after)
    monitor = resumed(monitor, after)
    assert sum(bool(monitor.decide(event(3 + n, party="ann", **size), record=True)) for n in range(6)) == passing


def test_the_answer_names_the_rules_and_what_cannot_be_kept():
    (
        monitor := Monitor([limited(count(3)), turtle("ex:q odrl:prohibition ex:old . ex:old odrl:action odrl:sell .")])
    ).feed(event())
    amendment = monitor.amend(
        [limited(count(3), more="; oval:per oval:party"), turtle("ex:q odrl:permission ex:new . ex:new a odrl:Rule .")]
    )
    assert (amendment.kept, amendment.added, amendment.removed) == ([EX + "r"], [EX + "new"], [EX + "old"])
    assert "start afresh" in amendment.warnings[0]
    assert monitor.amend().version == amendment.version == 2


@pytest.mark.parametrize(("policy", "cause", "cure"), [(REMEDY, "distribute", "inform"), (ERASE, "read", "delete")])
def test_a_debt_outlives_its_rule_and_can_still_be_paid(policy, cause, cure):
    (monitor := Monitor(turtle(policy))).feed(event(0, cause, party="ann"))
    for number in (1, 2):
        monitor.amend(later := turtle(f"{ANYTHING} ex:p odrl:prohibition [ odrl:action ex:other{number} ] ."))
        monitor = resumed(monitor, later)
        assert len(monitor.feed(event(number, cause, party="ben")).pending) == 1
    assert "no longer in force" in monitor.result().serialize("html")
    assert monitor.feed(event(9, cure, party="ann")).valid


def test_a_debt_keeps_its_deadline_and_its_debtor():
    policy = turtle(ERASE + "ex:r odrl:assignee ex:staff .")
    (monitor := Monitor(policy, knowledge=members("ann", "ben"))).feed([event(0, party="ann"), event(0, party="ben")])
    monitor.amend(turtle(ERASE.replace("PT60S", "P1D")), knowledge=members())
    result = monitor.feed([event(30, "delete", party="ann"), event(61, "delete", party="eve")])
    assert [(each.kind, each.party) for each in result.violations] == [("expired", EX + "ben")]


@pytest.mark.parametrize("keys", ["", "; oval:per oval:party"])
@pytest.mark.parametrize(("amended_at", "status"), [(5, "compliant"), (15, "violated")])
def test_a_deadline_can_be_put_off_only_before_it_has_passed(keys, amended_at, status):
    def due(second):
        limit = on("odrl:dateTime", "lteq", f'"{at(second)}"')
        rule = f"odrl:action odrl:inform ; odrl:assignee ex:ann ; odrl:constraint {limit} {keys}"
        return turtle(f"{ANYTHING} ex:p odrl:obligation ex:o . ex:o {rule} .")

    (monitor := Monitor(due(10))).feed(event(0))
    monitor.amend(due(100), since=at(amended_at))
    assert monitor.feed(event(20, "inform", party="ann")).status == status


def test_what_is_paid_stays_paid_and_earlier_uses_owe_nothing_new():
    paying = "; odrl:duty [ odrl:action odrl:compensate ; oval:per oval:party ; oval:eachUse true ]"
    monitor = Monitor(limited(count(9), more=paying), permit_duties=True)
    monitor.feed([event(0, "compensate", party="ann"), event(1, "compensate", party="ann"), event(2, party="ann")])
    late = f"[ odrl:action odrl:inform ; odrl:constraint {AFTER} ]"
    monitor.amend(limited(count(8), more=f"{paying}, {late}"))
    assert monitor.result().valid
    assert [bool(monitor.decide(event(3, party="ann"), record=True)) for _ in range(2)] == [True, False]


def test_the_command_amends_only_when_asked(run, write, tmp_path):
    state, log = tmp_path / "state.ttl", write("log.csv", f"time,action\n{at(0)},distribute\n")
    run("evaluate", write("policy.ttl", REMEDY), log, "--state", state)
    command = ("evaluate", write("policy.ttl", ANYTHING), "--state", state, "-f", "json")
    assert "--amend" in run(*command).stderr
    answer = json.loads(run(*command, "--amend").stdout)
    assert EX + "noSharing" in answer["amendment"]["removed"] and answer["pending"][0]["rule"] == EX + "tell"
    assert "amendment" not in json.loads(run(*command).stdout)


def test_a_state_of_format_1_is_amended_without_its_policy(tmp_path):
    state = shutil.copy(ROOT / "tests/formats/1/state.ttl", tmp_path)
    policy = Document((LIBRARY / "policy.ttl").read_text().replace("odrl:modify", "odrl:sell"))
    with pytest.raises(StateError):
        Monitor(policy, state=state)
    Monitor(policy, state=state, amend=True)
    monitor = Monitor(policy, state=state)
    assert (monitor.result().events, kinds(monitor.result())) == (3, ["prohibited", "unpermitted"])
    request = oval_rdf.Event(time="2026-11-01", action="print", party="Alice", asset="Book")
    assert [bool(monitor.decide(request, record=True)) for _ in range(3)] == [True, True, False]


def test_a_debt_in_a_state_of_format_1_is_not_excused_with_its_rule(tmp_path):
    state = shutil.copy(ROOT / "tests/formats/1-usage/state.ttl", tmp_path)
    monitor = Monitor(turtle(ANYTHING), state=state, amend=True, rejects=tmp_path / "rejects.jsonl")
    (debt,) = Monitor(turtle(ANYTHING), state=state).result().pending
    assert not monitor.dismiss(debt.rule, "it was done by letter").pending


def test_an_event_that_is_dated_ahead_warns_and_blocks_nothing(tmp_path):
    monitor = Monitor(turtle(ERASE), rejects=tmp_path / "rejects.jsonl")
    assert "future-event" in codes(monitor.feed(oval_rdf.Event(id=EX + "far", time="2062-03-01", action="delete")))
    assert monitor.decide(event(5, party="ann"), record=True).obligations
    assert monitor.amend(turtle(ANYTHING)).since.startswith("2026")
    assert kinds(monitor.result()) == ["expired"]
    assert monitor.dismiss(EX + "far", "a slip").status == "pending"


def agreement(number, most=1):
    rule = f"odrl:action odrl:use ; odrl:constraint {count(most)}"
    return turtle(f"ex:a{number} a odrl:Agreement ; odrl:permission [ {rule} ] .", f"{number}.ttl")


def test_only_the_agreements_that_change_are_read_again(monkeypatch):
    monitor = Monitor([agreement(number) for number in range(5)])
    monitor.feed([event(0, "use", policy=EX + "a1"), event(0, "use", policy=EX + "a4")])
    read, reader = [], documents.read_document
    monkeypatch.setattr(
        documents, "read_document", lambda part, options: read.append(part.name) or reader(part, options)
    )
    later = [agreement(number) for number in range(6) if number != 2]
    assert monitor.amend(later).version == 2 and read == ["5.ttl"]
    for each in (monitor, resumed(monitor, later)):
        assert [bool(each.decide(event(1, "use", policy=f"{EX}a{n}"))) for n in range(6)] == [
            True,
            False,
            False,
            True,
            False,
            True,
        ]


def with_idle_rule(case, random, *, in_each):
    """The same meaning in other words: a prohibition that nothing meets, and perhaps a condition that always holds."""
    always = reference.Constraint("dateTime", "gt", (reference.date(2000, 1, 1),))

    def reworded(rule):
        is_changed = in_each and rule.role != "obligation" and random.random() < 0.7
        return replace(rule, constraints=(*rule.constraints, always)) if is_changed else rule

    idle = reference.Rule(f"{EX}idle{random.random()}", "prohibition", (reference.Term(reference.Iri(EX + "never")),))
    policies = [replace(each, rules=tuple(map(reworded, each.rules))) for each in case.policies]
    return replace(case, policies=(replace(policies[0], rules=(*policies[0].rules, idle)), *policies[1:]))


def fed_and_amended(case, random, hours, *, in_each):
    lateness, options = timedelta(hours=hours), options_of(case)
    monitor = Monitor(policy := policy_document(case), lateness=lateness, jobs=1, **options)
    for batch in batches_of(case.events, random, lateness):
        monitor.feed(log_document(batch))
        if random.random() < 0.4:
            monitor.amend(policy := policy_document(with_idle_rule(case, random, in_each=in_each)))
        if random.random() < 0.3:
            monitor = resumed(monitor, policy, jobs=1, **options)
    return monitor.result()


ANY_CASE = strategies.one_of(cases, usage_cases).filter(lambda case: case.policies).map(without_clock)


@pytest.mark.slow
@settings(max_examples=60)
@given(ANY_CASE, randoms, strategies.sampled_from([0, 12, 30]))
def test_amending_other_rules_changes_nothing(case, random, hours):
    result = fed_and_amended(case, random, hours, in_each=False)
    offline = oval_rdf.evaluate(policy_document(case), log_document(case.events), **options_of(case))
    assert (result.status, in_detail(result), result.quotas) == (offline.status, in_detail(offline), offline.quotas)


@pytest.mark.slow
@settings(max_examples=60)
@given(ANY_CASE, randoms, strategies.sampled_from([0, 12, 30]))
def test_rewording_rules_excuses_no_event_and_blames_no_other(case, random, hours):
    result = fed_and_amended(case, random, hours, in_each=True)
    status, violations, _ = outcome(
        oval_rdf.evaluate(policy_document(case), log_document(case.events), **options_of(case))
    )
    assert {(each.kind, each.event, each.rule) for each in result.violations} == violations
    assert result.status == status


NAMING_ANN = "ex:p odrl:permission [ odrl:action odrl:print ; odrl:assignee ex:ann ] ."
TWICE_EACH = (
    f"ex:p odrl:permission ex:r . ex:r odrl:action odrl:read ; oval:per oval:party ; odrl:constraint {count(2)} ."
)


@pytest.mark.parametrize("more", [("", NAMING_ANN, NAMING_ANN), (NAMING_ANN, "", ""), ("", NAMING_ANN, "")])
def test_a_party_keeps_her_count_when_a_policy_starts_or_stops_naming_her(more):
    monitor, permits = Monitor(turtle(TWICE_EACH + more[0])), []
    for second, each in enumerate(more):
        monitor.amend(policy := turtle(TWICE_EACH + each))
        monitor = resumed(monitor, policy)
        permits.append(monitor.decide(event(second, party="ann"), record=True).permitted)
    assert permits == [True, True, False]


def test_she_keeps_her_debt_too_and_an_event_of_hers_may_come_again():
    monitor, use = Monitor(turtle(ERASE), lateness="1h"), event(1, party="ann", id=EX + "use")
    monitor.feed([use])
    monitor.amend(turtle(ERASE + NAMING_ANN))
    assert monitor.feed([use, event(2, "delete", party="ben")]).status == "pending"
    assert monitor.feed([event(3, "delete", party="ann")]).status == "compliant"


@pytest.mark.parametrize(
    ("before", "after", "left"),
    [("ex:a, ex:b", "ex:all", 1), ("ex:all", "ex:a, ex:b", 1), ("ex:a, ex:b", "ex:a, ex:c", 2)],
)
def test_counts_go_on_when_targets_are_merged_or_split(before, after, left):
    def policy(targets):
        return limited(count(3), more=f"; odrl:target {targets}")

    monitor = Monitor(policy(before), knowledge=turtle("ex:a odrl:partOf ex:all . ex:b odrl:partOf ex:all ."))
    monitor.feed([event(1, asset="a"), event(2, asset="b")])
    monitor.amend(policy(after))
    assert sum(monitor.decide(event(3 + n, asset="a"), record=True).permitted for n in range(4)) == left


def test_an_amendment_can_be_brought_forward():
    monitor = Monitor(STAFF, knowledge=members("ann"))
    monitor.feed([event(1, party="ann")])
    monitor.amend(knowledge=members("ben"), since=at(50))
    assert monitor.amend().since == at(50) and monitor.amend(since=at(10)).since == at(10)
    assert kinds(monitor.feed([event(9, party="ann"), event(10, party="ann")])) == ["unpermitted"]


def test_a_change_of_time_zone_warns_of_the_day_that_starts_afresh():
    daily = TWICE_EACH.replace("oval:party", "oval:day")
    amendment = Monitor(turtle(daily)).amend(turtle(daily + 'ex:p oval:timeZone "Asia/Tokyo" .'))
    assert "another zone" in amendment.warnings[0]


def test_new_conditions_on_a_feature_that_is_a_key_warn():
    each = TWICE_EACH.replace("oval:party", "ex:subject")
    naming = f"ex:p odrl:prohibition [ odrl:action odrl:print ; odrl:constraint {on('ex:subject', 'eq', 'ex:ann')} ] ."
    assert "conditions on subject" in Monitor(turtle(each)).amend(turtle(each + naming)).warnings[0]


def reviewing(deadline, more=""):
    limit = on("odrl:dateTime", "lteq", f'"{at(deadline)}"^^xsd:dateTime')
    return turtle(
        f"""{ANYTHING} ex:p odrl:obligation ex:o . ex:o odrl:assignee ex:staff ; odrl:action odrl:reviewPolicy ;
        oval:per oval:party ; odrl:constraint {limit} {more} ."""
    )


def test_a_later_deadline_does_not_free_one_who_has_left():
    monitor = Monitor(reviewing(30), knowledge=members("ann", "ben"))
    monitor.feed([event(1, "reviewPolicy", party="ann")])
    monitor.amend(knowledge=members("ann"))
    monitor.feed([event(2)])
    assert monitor.amend(reviewing(40)).warnings == []
    assert [(each.kind, each.party) for each in monitor.feed([event(50)]).violations] == [("expired", EX + "ben")]


@pytest.mark.parametrize(
    ("policy", "action"),
    [(reviewing(30), "reviewPolicy"), (turtle(f"{ERASE} ex:erase odrl:assignee ex:staff ."), "delete")],
)
def test_one_who_has_left_can_still_pay(policy, action):
    monitor = Monitor(policy, knowledge=members("ann", "ben"))
    monitor.feed([event(1, party="ann"), event(2, party="ben")])
    monitor.amend(knowledge=members("ann"))
    assert len(monitor.feed([event(3, action, party="ann")]).pending) == 1
    monitor = resumed(monitor, policy, knowledge=members("ann"))
    assert monitor.feed([event(4, action, party="ben")]).status == "compliant"


def test_one_who_joins_after_a_deadline_has_not_missed_it():
    monitor = Monitor(reviewing(30), knowledge=members("ann"))
    monitor.feed([event(1, "reviewPolicy", party="ann"), event(40)])
    monitor.amend(knowledge=members("ann", "cy"))
    assert monitor.feed([event(50)]).status == "compliant"


def test_groups_that_overlap_do_not_double_a_members_count_when_they_merge():
    knowledge = turtle("ex:ann odrl:partOf ex:staff, ex:guests, ex:all .")
    each = "; oval:per oval:party ; odrl:assignee"
    monitor = Monitor(limited(count(3), more=f"{each} ex:staff, ex:guests"), knowledge=knowledge)
    monitor.feed([event(1, party="ann"), event(2, party="ann")])
    monitor.amend(limited(count(3), more=f"{each} ex:all"))
    assert [monitor.decide(event(3 + n, party="ann"), record=True).permitted for n in range(2)] == [True, False]


PAYING = (
    "ex:p odrl:permission ex:r . ex:r odrl:duty [ odrl:action odrl:compensate ; oval:eachUse true ; odrl:constraint"
)


@pytest.mark.parametrize(
    ("versions", "words"),
    [
        ([limited(count(2)), turtle(ANYTHING), limited(count(2))], "was removed before"),
        ([limited(count(2), more=f"; odrl:target ex:a{more}") for more in (", ex:b", "")], "forgets the counts"),
        ([reviewing(30), reviewing(30, f", {on('ex:pages', 'gteq', 5)}")], "stays done"),
        ([turtle(f"{PAYING} {on('ex:sum', 'gteq', price)} ] .") for price in (3, 4)], "credits start afresh"),
    ],
)
def test_an_amendment_warns_of_what_it_does_not_carry_over_as_it_was(versions, words):
    monitor = Monitor(versions[0], knowledge=members("ann"))
    for second, version in enumerate(versions[1:]):
        monitor.feed([event(second)])
        warnings = monitor.amend(version).warnings
    assert len(warnings) == 1 and words in warnings[0]
