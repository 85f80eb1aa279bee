"""Small pairs of policies, whose relations are model-labelled."""

import json

import pytest

import oval_rdf
from tests.cases import EX
from tests.samples import ROOT, codes, turtle

pytest.importorskip("z3", reason="the compare extra is not installed")
NEGOTIATION = ROOT / "examples" / "negotiation"
KNOWLEDGE = """ex:ann odrl:partOf ex:staff ; ex:age 30 . ex:bob odrl:partOf ex:staff ; ex:age 12 .
    ex:ghent odrl:partOf ex:belgium . ex:belgium odrl:partOf ex:eu . ex:trials skos:broader ex:research .
    ex:size skos:exactMatch ex:bytes ."""
INVERSE = {"narrower": "wider", "wider": "narrower"}


def when(left, operator, right, more=""):
    return f"[ odrl:leftOperand {left} ; odrl:operator odrl:{operator} ; odrl:rightOperand {right} ; {more} ]"


def rule(role, *conditions, action="odrl:read", more=""):
    constraints = "".join(f"odrl:constraint {each} ; " for each in conditions)
    return f"ex:p odrl:{role} [ odrl:action {action} ; {constraints}{more} ] . "


def may(*conditions, **details):
    return rule("permission", *conditions, **details)


def may_not(*conditions, **details):
    return rule("prohibition", *conditions, **details)


def day(text):
    return f'"{text}"^^xsd:date'


def span(text):
    return f'"{text}"^^xsd:duration'


def count(most, more="", window=None):
    return may(
        when("odrl:count", "lteq", most), *[when("odrl:timeInterval", "eq", span(window))] * bool(window), more=more
    )


def total(most):
    return when("ex:size", "lteq", f'"{most}"', "oval:total true")


def paying(least, more=""):
    return may(
        more=f"odrl:duty [ odrl:action odrl:compensate ; odrl:constraint {when('ex:sum', 'gteq', least)} ; {more} ]"
    )


def deleting(within):
    timing = f"{when('odrl:event', 'gt', 'odrl:policyUsage')}, {when('odrl:elapsedTime', 'lteq', span(within))}"
    return may(more=f"odrl:duty [ odrl:action odrl:delete ; odrl:constraint {timing} ]")


def hours(start, end, zone):
    clock = [when("oval:timeOfDay", name, f'"{each}:00:00"^^xsd:time') for name, each in (("gteq", start), ("lt", end))]
    return may(*clock) + f'ex:p oval:timeZone "{zone}" .'


LOW, HIGH = when("ex:f", "lt", 5), when("ex:f", "gt", 5)
ANN, BOB, STAFF = (f"odrl:assignee ex:{name}" for name in ("ann", "bob", "staff"))
EACH = "oval:per oval:party"


def paid_for_each_use(reading, printing):
    rules = may(more=f"odrl:duty ex:{reading}") + may(action="odrl:print", more=f"odrl:duty ex:{printing}")
    return rules + "".join(f"ex:{x} odrl:action odrl:compensate ; oval:eachUse true . " for x in (reading, printing))


def owed_by(who):
    return may() + rule("obligation", action="odrl:delete", more=f"{who} ; {EACH}")


PAIRS = {
    "one payment for two uses": (paid_for_each_use("a", "b"), paid_for_each_use("c", "c"), "wider"),
    "balances by other names": (paid_for_each_use("a", "b"), paid_for_each_use("c", "d"), "equivalent"),
    "fewer who owe": (owed_by(ANN), owed_by(STAFF), "wider"),
    "between whole numbers": (may(LOW), may(when("ex:f", "lteq", 4)), "wider"),
    "neq": (may(when("ex:f", "neq", 5)), may(f"[ odrl:or {LOW}, {HIGH} ]"), "equivalent"),
    "two rules for one": (may(LOW) + may(HIGH), may(f"[ odrl:xone {LOW}, {HIGH} ]"), "equivalent"),
    "a missing value escapes a prohibition": (may() + may_not(HIGH), may(when("ex:f", "lteq", 5)), "wider"),
    "one value": (may(when("ex:f", "eq", 1)), may(when("ex:f", "eq", 2)), "disjoint"),
    "a set": (may(when("ex:f", "isAnyOf", "1, 3")), may(when("ex:f", "isNoneOf", 2)), "overlapping"),
    "all of": (may(when("ex:f", "isAllOf", "1, 2")), may(when("ex:f", "isAnyOf", "1, 2")), "narrower"),
    "parts": (may(when("ex:f", "isPartOf", "ex:belgium")), may(when("ex:f", "isPartOf", "ex:eu")), "narrower"),
    "kinds": (may(when("ex:f", "eq", "ex:trials")), may(when("ex:f", "isA", "ex:research")), "narrower"),
    "booleans": (may(when("ex:f", "neq", "true")), may(when("ex:f", "eq", "false")), "equivalent"),
    "ordered text": (may(when("ex:f", "lt", '"b"')), may(when("ex:f", "lteq", '"a"')), "wider"),
    "synonyms": (may(when("ex:size", "lt", 5)), may(when("ex:bytes", "lt", 5)), "equivalent"),
    "units": (may(when("ex:f", "lteq", '"2 GB"')), may(when("ex:f", "lteq", '"2000 MB"')), "equivalent"),
    "GiB": (may(when("ex:f", "lteq", '"2 GB"')), may(when("ex:f", "lteq", '"2 GiB"')), "narrower"),
    "currencies": (may(when("ex:f", "lteq", '"5 EUR"')), may(when("ex:f", "lteq", '"9 USD"')), "disjoint"),
    "durations": (may(when("ex:f", "lteq", span("PT90M"))), may(when("ex:f", "lteq", '"2 h"')), "narrower"),
    "actions": (may(action="odrl:display"), may(action="odrl:use"), "narrower"),
    "any action": (may(action="odrl:use, odrl:transfer"), "ex:p odrl:permission [ a odrl:Permission ] .", "narrower"),
    "a member": (may(more=ANN), may(more=STAFF), "narrower"),
    "a stranger": (may(more=STAFF), may(), "narrower"),
    "other people": (may(more=ANN), may(more=BOB), "disjoint"),
    "known of a party": (
        may(more=ANN),
        may(more=f"odrl:assignee [ odrl:source ex:staff ; odrl:refinement {when('ex:age', 'gt', 17)} ]"),
        "overlapping",
    ),
    "a container": (
        may(more="odrl:target <http://pod.example/a/b/>"),
        may(more="odrl:target <http://pod.example/a/>"),
        "narrower",
    ),
    "a prohibition": (may(more=STAFF) + may_not(more=BOB), may(more=STAFF), "narrower"),
    "a permission wins": (may() + may_not(more=BOB) + "ex:p odrl:conflict odrl:perm .", may(), "equivalent"),
    "nothing": (may_not(), may(), "narrower"),
    "a request": (may(more=ANN) + "ex:p a odrl:Request .", may(more=ANN) + "ex:p a odrl:Offer .", "equivalent"),
    "whole days": (
        may(when("odrl:dateTime", "lteq", day("2026-03-01"))),
        may(when("odrl:dateTime", "lt", day("2026-03-02"))),
        "equivalent",
    ),
    "a month": (may(when("oval:month", "eq", '"2026-03"')), may(when("oval:year", "eq", 2026)), "narrower"),
    "a Sunday": (
        may(when("odrl:dateTime", "eq", day("2026-03-01"))),
        may(when("oval:dayOfWeek", "lteq", 5)),
        "disjoint",
    ),
    "Friday the 13th": (may(when("oval:day", "eq", 13)), may(when("oval:dayOfWeek", "neq", 5)), "overlapping"),
    "hours": (
        hours("09", 17, "UTC"),
        may(when("oval:hourOfDay", "gteq", 9), when("oval:hourOfDay", "lteq", 16)),
        "equivalent",
    ),
    "summer time": (hours(10, 17, "Europe/Berlin"), hours("09", 16, "UTC"), "overlapping"),
    "two zones": (hours(10, 17, "Europe/Berlin"), hours("09", 16, "Europe/London"), "equivalent"),
    "counts": (count(3), count(5), "narrower"),
    "whole counts": (count(3), may(when("odrl:count", "lt", 4)), "equivalent"),
    "large counts": (count(10**6), count(10**7), "narrower"),
    "a count or none": (count(3, window="P1D"), may(), "narrower"),
    "a count as a prohibition": (count(3), may() + may_not(when("odrl:count", "gt", 3)), "equivalent"),
    "a member's share": (count(3, ANN), count(5, STAFF), "narrower"),
    "shares that add up": (count(3, ANN) + count(3, BOB), count(5, STAFF), "unknown"),
    "shares for each": (
        count(3, f"{ANN} ; oval:per oval:party") + count(3, f"{BOB} ; oval:per oval:party"),
        count(5, f"{STAFF} ; oval:per oval:party"),
        "narrower",
    ),
    "one window": (count(3, window="P1D"), count(5, window="P1D"), "narrower"),
    "other windows": (count(3, window="P1D"), count(3, window="P7D"), "unknown"),
    "other keys": (count(3, "oval:per oval:party"), count(3), "unknown"),
    "totals": (may(total("4000 MB")), may(total("5 GB")), "narrower"),
    "totals of small uses": (
        may(total("4 GB"), when("ex:size", "lteq", '"1 GB"')),
        may(total("5 GB"), when("ex:size", "lteq", '"1 GB"')),
        "narrower",
    ),
    "a total bounds each use": (may(total("5 GB")), may(when("ex:size", "lteq", '"5 GB"')), "narrower"),
    "a trial": (
        may(when("odrl:elapsedTime", "lteq", span("P14D"))),
        may(when("odrl:elapsedTime", "lteq", span("P1M"))),
        "narrower",
    ),
    "metered time": (
        may(when("odrl:meteredTime", "lteq", span("PT1H"))),
        may(when("odrl:meteredTime", "lteq", span("PT2H"))),
        "narrower",
    ),
    "a duty": (paying(10), may(), "narrower"),
    "a higher price": (paying(20), paying(10), "narrower"),
    "a price in any currency": (paying(20), paying('"10 EUR"'), "overlapping"),
    "a duty for someone": (paying(10, ANN), paying(10), "narrower"),
    "another duty": (paying(10), deleting("P7D"), "overlapping"),
    "less, but for free": (may(more=ANN), paying(10), "overlapping"),
    "a duty elsewhere": (may(action="odrl:print"), may(action="odrl:print") + paying(10), "narrower"),
    "a shorter time": (deleting("P7D"), deleting("P30D"), "narrower"),
    "an obligation": (may() + rule("obligation", action="odrl:inform"), may(), "narrower"),
    "a remedy": (
        may() + may_not(more=f"{BOB} ; odrl:remedy [ odrl:action odrl:inform ]"),
        may() + may_not(more=BOB),
        "overlapping",
    ),
    "a remedy elsewhere": (
        may(more=ANN),
        may() + may_not(more=f"{BOB} ; odrl:remedy [ odrl:action odrl:inform ]"),
        "narrower",
    ),
    "its own remedy": (may() + may_not(more="odrl:remedy [ odrl:action odrl:read ]"), may(), "equivalent"),
}


def compared(first, second, **options):
    return oval_rdf.compare(
        turtle(first), turtle(second), knowledge=turtle(KNOWLEDGE), pods=["http://pod.example/"], **options
    )


@pytest.mark.parametrize(("first", "second", "relation"), PAIRS.values(), ids=PAIRS)
def test_the_relation_from_both_sides(first, second, relation):
    assert compared(first, second).relation == relation
    assert compared(second, first).relation == INVERSE.get(relation, relation)


@pytest.mark.parametrize(
    ("options", "first", "second"),
    [
        ({"fail_closed": True}, may() + may_not(HIGH), may(when("ex:f", "lteq", 5))),
        ({"behaviour": "open"}, may(LOW), may(HIGH)),
        ({"reasoning": "none"}, may(more=STAFF) + may_not(more=BOB), may(more=STAFF)),
    ],
)
def test_options_hold_for_both(options, first, second):
    assert (compared(first, second).relation == "equivalent", compared(first, second, **options).relation) == (
        False,
        "equivalent",
    )


def test_an_event_may_name_one_of_several_agreements():
    def agreements(first_rule):
        return (
            first_rule.replace("ex:p ", "ex:a ")
            + may_not(action="odrl:print")
            + "ex:a a odrl:Agreement . ex:p a odrl:Agreement ."
        )

    answer = compared(agreements(may(action="odrl:read, odrl:print")), agreements(may()))
    assert (answer.relation, list(answer.only_first.features.values())) == ("wider", [EX + "a"])


def test_a_witness_is_small_round_and_a_request():
    first, second = (
        may(when("ex:f", "lt", 987), more=STAFF) + may(when("ex:g", "lt", 1), action="odrl:print"),
        may(when("ex:f", "lt", 123)),
    )
    second += may(when("ex:g", "lt", 1), action="odrl:print")
    witness = compared(first, second).only_first
    assert witness.party in (EX + "ann", EX + "bob") and witness.time is witness.asset is None
    assert witness.features in ({EX + "f": 123}, {EX + "f": 500})
    monitors = (oval_rdf.Monitor(turtle(each), knowledge=turtle(KNOWLEDGE)) for each in (first, second))
    assert [each.decide(witness).permitted for each in monitors] == [True, False]


def test_a_dropped_duty_is_listed():
    answer = compared(may(), deleting("P7D"))
    assert (answer.relation, answer.only_first, bool(answer)) == ("wider", None, False)
    assert [(each.asked_by, each.kind) for each in answer.duties] == [("second", "duty")]
    assert "must delete within 7 days after each use" in answer.serialize()
    assert (
        "but only with the duty [someone must compensate"
        in compared(may(), paying(10)).to_dict()["explanations"]["only_first"]["second"]
    )


def test_what_cannot_be_decided_is_unknown_and_says_why(run, write, tmp_path):
    late = compared(may(LOW), may(LOW), timeout=1e-9)
    assert (late.relation, codes(late)[0]) == ("unknown", "undecided") and "time limit" in late.warnings[0]
    assert "do not measure alike" in compared(*PAIRS["other windows"][:2]).warnings[0]
    policy, other = write("a.ttl", may(LOW)), write("b.ttl", may(HIGH))
    run("compile", policy, "-o", tmp_path / "q")
    assert run("compare", policy, other, "--queries", tmp_path / "q").exit_code == 1
    (query,) = (tmp_path / "q" / "rules").iterdir()
    query.write_text(query.read_text().replace("< 5", "< 6"))
    answer = run("compare", other, policy, "--queries", tmp_path / "q")
    assert (answer.exit_code, answer.stdout[:7]) == (2, "unknown") and "of the second has" in answer.stdout
    assert "another policy" in run("compare", other, other, "--queries", tmp_path / "q").stderr


def test_a_profiles_operator_is_known_only_to_equal_itself():
    profile = turtle('ex:starts oval:expression "STRSTARTS(STR(?value), STR(?operand))" ; a odrl:Operator .')

    def starting(text):
        return may(when("ex:f", "eq", f'"{text}"').replace("odrl:eq", "ex:starts"))

    assert compared(starting("a"), starting("a"), profiles=profile).relation == "equivalent"
    assert "profile's SPARQL" in compared(starting("ab"), starting("a"), profiles=profile).warnings[0]


def test_the_command(run, write, tmp_path):
    offer, request = NEGOTIATION / "offer.ttl", NEGOTIATION / "request.ttl"
    answer = run("compare", request, offer, "-f", "json")
    (tmp_path / "witness.json").write_text(json.dumps(json.loads(answer.stdout)["only_second"]))
    assert (answer.exit_code, run("decide", offer, tmp_path / "witness.json").exit_code) == (1, 0)
    assert run("compare", offer, offer).exit_code == 0
    staff, more = write("staff.ttl", may(more=STAFF)), write("more.ttl", "ex:eve odrl:partOf ex:staff .")
    assert "event   eve, read" in run("compare", staff, staff, "--first-knowledge", more).stdout
    assert "or lies within one" in run("compare", staff, offer, "-o", staff).stderr
    doubtful = write("doubtful.ttl", may(more="ex:onlyIf ex:sunny"))
    assert [run("compare", doubtful, doubtful, *more).exit_code for more in ([], ["--strict"])] == [0, 2]


def test_a_monitor_previews_an_amendment():
    monitor = oval_rdf.Monitor(turtle(may(more=STAFF)))
    answer = monitor.preview(knowledge=turtle("ex:eve odrl:partOf ex:staff ."))
    assert (answer.relation, answer.only_first.party) == ("wider", EX + "eve")
    assert not monitor.decide(answer.only_first)


def test_a_preview_is_not_narrower_where_a_count_would_start_afresh():
    monitor = oval_rdf.Monitor(turtle(count(3)))
    answer = monitor.preview(turtle(count(2)))
    assert answer.relation == "unknown" and "start afresh" in answer.warnings[0]
    assert "start afresh" in monitor.amend(turtle(count(2))).warnings[0]


def test_a_request_means_the_collections_of_the_offer():
    wants, carving_out = may(more="odrl:target ex:records"), may_not(more="odrl:target ex:hiv")
    offer = wants + carving_out + "ex:hiv odrl:partOf ex:records ."
    answer = compared(wants + "ex:p a odrl:Request .", offer)
    assert (answer.relation, answer.only_first.asset) == ("wider", EX + "hiv")
    answer = compared(wants, offer)
    assert (answer.relation, codes(answer)) == ("equivalent", ["doubtful-reading"])
    assert "(read, hiv)" in answer.warnings[0]


def test_a_request_cannot_make_itself_a_member():
    request = may(more="odrl:assignee ex:eve") + "ex:p a odrl:Request . ex:eve odrl:partOf ex:staff ."
    assert compared(request, may(more=STAFF)).relation == "disjoint"


@pytest.mark.parametrize(
    ("policy", "relation"),
    [(owed_by(STAFF), "narrower"), (paying(10, STAFF), "wider"), (may() + rule("obligation", more=STAFF), "wider")],
)
def test_a_new_member_changes_a_duty_on_the_group(policy, relation):
    assert compared(policy + "ex:eve odrl:partOf ex:staff .", policy).relation == relation


def test_a_member_who_becomes_a_group_no_longer_owes():
    assert compared(owed_by(STAFF) + "ex:ann odrl:partOf ex:bob .", owed_by(STAFF)).relation == "wider"


def test_a_witness_has_no_negative_amount_if_a_history_will_do():
    answer = compared(may(when("ex:size", "lteq", '"2 GB"')), may(total("5 GB"))).to_dict()
    assert answer["only_first"]["features"][EX + "size"]["value"] > 0
    assert answer["explanations"]["only_first"]["earlier"] >= 2


def test_a_consequence_that_differs_is_named():
    with_consequence = paying(10, "odrl:consequence [ odrl:action odrl:inform ]")
    assert "or else the consequence [someone must inform]" in compared(with_consequence, paying(10)).serialize()


def test_a_policy_that_permits_nothing_is_said_to():
    assert codes(compared(may(LOW, HIGH), may(action="odrl:print"))) == ["grants-nothing"]


def test_the_public_suite(shared):
    folder, agreeing = shared / "suites" / "comparison", 0
    for name, expected in map(str.split, (folder / "expected.tsv").read_text().splitlines()):
        start, second = (folder / f"{name}.ttl").read_text().split("\ndrk:policyB ")
        prefixes = "\n".join(line for line in start.splitlines() if line.startswith("@prefix"))
        answer = oval_rdf.compare(oval_rdf.Document(start), oval_rdf.Document(f"{prefixes}\ndrk:policyB {second}"))
        found = {"within" if answer else "not-within", "overlap" if answer.both else "disjoint"}
        assert answer.relation != "unknown" and expected in found, name
        agreeing += 1
    assert agreeing == 70
