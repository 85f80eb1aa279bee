"""How usage control is spelled in policies and logs, what is refused, and what answers say of it."""

import json
import shutil

import pytest

import oval_rdf
from oval_rdf import Document, Event, InputError, Monitor
from tests.cases import EX
from tests.rewrite.test_routes import exported, on_oxigraph, on_pyshacl
from tests.samples import ROOT, codes, event, kinds, turtle
from tests.state.test_state import conforms

QUOTA = ROOT / "examples" / "quota"
AFTER = "[ odrl:leftOperand odrl:event ; odrl:operator odrl:gt ; odrl:rightOperand odrl:policyUsage ]"


def on(left, operator, right):
    return f"[ odrl:leftOperand {left} ; odrl:operator odrl:{operator} ; odrl:rightOperand {right} ]"


def reading(*constraints, more=""):
    listed = f"; odrl:constraint {', '.join(constraints)}" if constraints else ""
    return turtle(f"ex:p odrl:permission ex:r . ex:r odrl:action odrl:read {listed} {more} .")


def table(header, *rows):
    return Document("\n".join([header, *rows]) + "\n", "log.csv")


@pytest.mark.parametrize(
    ("operand", "holding", "failing"),
    [
        (
            "5 ; odrl:unit <http://qudt.org/vocab/unit/GigaBYTE>",
            ["5000 MB", "40 Gb", "4.6GiB", "5"],
            ["5 GiB", "2 TB", "1 s"],
        ),
        ('"500 MB"', ["0.5 GB", "500 megabytes", "500000 kb"], ["501 mb", "1 EUR"]),
        ("10 ; odrl:unit <http://dbpedia.org/resource/Euro>", ["€10", "10 EUR", "EUR 9", "10 euros"], ["1 JPY", "$1"]),
        ("10 ; odrl:unit <http://cvx.iptc.org/iso4217a/USD>", ["$10"], ["10 AUD", "A$1"]),
        ("1 ; odrl:unit ex:hour", ["60 min", "PT1H", "3600 s"], ["3601 s", "P1D"]),
        ("300 ; odrl:unit <http://dbpedia.org/resource/Dots_per_inch>", ["300 dpi"], ["301 ppi", "1 l"]),
        ('"25 °C"', ["77 °F"], ["77.1 degF"]),
        ("3 ; odrl:unit ex:pages", ["3 Pages"], ["3 words"]),
    ],
)
def test_units(operand, holding, failing):
    monitor = Monitor(reading(on("ex:n", "lteq", operand)))
    assert [each for each in holding + failing if monitor.decide(event(features={"n": each}))] == holding


def test_an_amount_means_the_same_however_it_is_given_and_after_a_restart():
    policy = reading(on("ex:size", "lteq", '"1 GB"'))
    logs = [
        table("time,action,size (TB)", "2026-03-01,read,0.5"),
        Document('{"time": "2026-03-01", "action": "read", "size [TB]": 0.5}', "log.json"),
        Document('{"time": "2026-03-01", "action": "read", "size": {"value": 0.5, "unit": "TB"}}', "log.json"),
        turtle('[] oval:time "2026-03-01" ; oval:action odrl:read ; ex:size [ rdf:value 0.5 ; odrl:unit ex:TB ] .'),
    ]
    for log in logs:
        (monitor := Monitor(policy)).feed(log)
        assert kinds(Monitor(policy, state=monitor.state_graph()).result()) == ["unpermitted"]
    size = on("ex:size", "eq", "1 ; odrl:unit ex:TB")
    request = f"ex:q a odrl:Request ; odrl:permission [ odrl:action odrl:read ; odrl:constraint {size} ] ."
    assert not Monitor(policy).decide(turtle(request))


@pytest.mark.parametrize(
    ("constraint", "holds"),
    [
        (on("oval:dayOfWeek", "eq", "1"), True),
        (on("oval:dayOfWeek", "isAnyOf", '"Saturday", "Sunday"'), False),
        (on("odrl:dayOfWeek", "eq", "6"), True),
        (on("odrl:hourOfDay", "eq", "23"), True),
        (on("oval:hourOfDay", "eq", "0"), True),
        (on("oval:month", "eq", "3"), True),
        (on("oval:day", "eq", '"2026-03-02"^^xsd:date'), True),
        (on("oval:week", "eq", '"2026-W10"'), True),
        (on("odrl:dateTime", "lt", '"01:00"'), True),
        (on("odrl:dateTime", "gt", '"23:00:00Z"^^xsd:time'), True),
        (on("oval:timeOfDay", "eq", '"18:30:00-05:00"^^xsd:time'), True),
        (on("odrl:dateTime", "lteq", '"2026-03-01"^^xsd:date'), False),
        (on("odrl:dateTime", "lteq", '"2026-03-01Z"^^xsd:date'), True),
    ],
)
def test_the_clock_at_half_past_midnight_on_a_monday_in_oslo(constraint, holds):
    log = table("time,action,dayOfWeek,hourOfDay", "2026-03-01T23:30:00Z,read,3,12")
    assert oval_rdf.evaluate(reading(constraint), log, timezone="Europe/Oslo").valid == holds


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (
            f"odrl:constraint [ odrl:or {on('odrl:timeInterval', 'eq', json.dumps('P1D'))}, {on('ex:a', 'eq', 1)} ]",
            "among",
        ),
        (f"odrl:constraint {on('odrl:timeInterval', 'gt', json.dumps('P1D'))}", "other than odrl:eq"),
        (f"odrl:constraint {on('ex:a', 'eq', 'ex:b ; oval:total true')}", "with a number or a duration"),
        (f"odrl:constraint {on('odrl:count', 'lt', '3 ; odrl:status -1')}", "not below zero"),
        (f"odrl:constraint {on('oval:dayOfWeek', 'eq', 0)}", "range of 1 to 7"),
        (f"odrl:constraint {on('oval:dayOfTheWeek', 'eq', 1)}", "unknown left operand"),
        (f"odrl:duty [ oval:eachUse true ; odrl:constraint {AFTER} ]", "oval:eachUse beside 'after use'"),
        (f"odrl:duty [ odrl:constraint {AFTER}, {on('odrl:elapsedTime', 'gt', json.dumps('P1D'))} ]", "time limit"),
        ("oval:eachUse true", "not a permission's duty"),
        ("oval:per oval:parti", "unknown key"),
        ("oval:per odrl:dateTime", "as oval:per"),
        ('oval:per oval:day . ex:p oval:timeZone "CET"', "not a time zone"),
        ("a odrl:Permission . ex:p odrl:obligation [ odrl:action odrl:pay ; oval:per oval:party ]", "names none"),
    ],
)
def test_what_is_not_defined_is_refused_by_name(rule, cause):
    with pytest.raises(InputError, match=cause):
        Monitor(reading(more=f"; {rule}"))


IDS = """@prefix ids: <https://w3id.org/idsa/core/> . @prefix idsc: <https://w3id.org/idsa/code/> .
    ex:p a ids:ContractAgreement ;
        ids:permission [ ids:action idsc:READ ; ids:postDuty [ ids:action idsc:DELETE ] ] ."""
IDSA = f"""ex:p odrl:permission [ odrl:action odrl:read ; odrl:duty [ odrl:constraint {AFTER} ;
    odrl:action [ rdf:value odrl:delete ;
        odrl:refinement {on("odrl:delayPeriod", "eq", '"P1M"^^xsd:duration')} ] ] ] ."""


@pytest.mark.parametrize(("policy", "due"), [(IDS, None), (IDSA, "2026-02-28T12:00:00Z")])
def test_published_duties_after_use(policy, due):
    decision = Monitor(turtle(policy)).decide(Event(action="read", time="2026-01-31T12:00:00Z"))
    assert decision.permitted and [each.due for each in decision.obligations] == [due]


def test_the_market_data_profiles_plain_properties():
    interval = '[ <http://www.w3.org/2006/time#hasXSDDuration> "P1D"^^xsd:duration ]'
    policy = reading(more=f'; odrl:count 1 ; odrl:timeInterval {interval} ; odrl:unitOfCount "User"')
    log = table("time,action,party", "2026-03-01,read,ann", "2026-03-01,read,ben", "2026-03-02,read,ann")
    assert oval_rdf.evaluate(policy, log, strict=True).valid
    assert not oval_rdf.evaluate(policy, table("time,action,party", "2026-03-01,read,ann", "2026-03-01T23:59,read,ann"))


def agreement(name, consumer="lab"):
    once = {"leftOperand": "count", "operator": "lteq", "rightOperand": 1}
    policy = {"@id": "policy", "@type": "Set", "permission": {"action": "use", "constraint": once}}
    context = ["http://www.w3.org/ns/odrl.jsonld", {"@vocab": "https://w3id.org/edc/v0.0.1/ns/"}]
    about = {"@type": "ContractAgreement", "@id": name, "assetId": "data", "consumerId": consumer, "policy": policy}
    return Document(json.dumps({"@context": context} | about), f"{name}.json")


@pytest.mark.parametrize(
    ("key", "options"), [("contractId", {}), ("Agreement", {}), ("deal", {"columns": {"deal": "policy"}})]
)
def test_equal_agreements_have_their_own_counts(key, options):
    rows = (f"2026-03-0{day},use,{name}" for day, name in enumerate(["a-1", "a-2", "a-1", "a1"], 1))
    result = oval_rdf.evaluate([agreement("a-1"), agreement("a-2")], table(f"time,action,{key}", *rows), **options)
    assert [(each.source[-1], each.policy.rpartition("/")[2]) for each in result.violations] == [
        ("4", "a-1"),
        ("5", "a1"),
    ]
    assert "which is not in force" in result.violations[1].message and result.violations[0].party.endswith("/lab")
    assert "By agreement\n  a-1: 1 violation" in result.serialize()


def test_a_column_names_no_agreement_where_none_is_in_force():
    assert oval_rdf.evaluate(reading(), table("time,action,agreement", "2026-03-01,read,signed")).valid
    assert not oval_rdf.evaluate(reading(), [event(policy="signed")], behaviour="open")
    with pytest.raises(InputError, match="two policies"):
        oval_rdf.evaluate(reading(), [event(policy="a", features={"oval:policy": "b"})])


def test_one_payment_is_not_spent_twice_under_two_permissions():
    policy = turtle(
        """ex:p odrl:permission [ odrl:action odrl:read ], [ odrl:action odrl:print ] ;
        odrl:duty [ odrl:action odrl:compensate ; oval:eachUse true ] ."""
    )
    log = table("time,action", "2026-03-01,compensate", "2026-03-02,read", "2026-03-03,print")
    assert kinds(oval_rdf.evaluate(policy, log, permit_duties=True)) == ["duty"]
    assert [row[0] for row in on_oxigraph(*exported(policy, log, permit_duties=True))[1]] == ["duty"]


def test_a_duty_is_owed_to_each_party_of_a_function():
    policy = reading(more="; odrl:duty [ odrl:action odrl:inform ; odrl:informedParty ex:a, ex:b ]")
    rows = ["2026-03-01,inform,a", "2026-03-02,inform,b", "2026-03-03,read,"]
    logs = [table("time,action,informedParty", *rows[start:]) for start in (0, 1)]
    assert [oval_rdf.evaluate(policy, log, permit_duties=True).valid for log in logs] == [True, False]


def test_a_missing_key_and_a_strangers_performance_warn():
    policy = reading(more="; odrl:assignee ex:ann ; odrl:duty [ odrl:action odrl:read ; oval:per ex:subject ]")
    assert "missing-value" in codes(oval_rdf.evaluate(policy, [event(party="ann")]))
    monitor = Monitor(reading(more="; odrl:assignee ex:ann ; odrl:duty [ odrl:action odrl:pay ]"), permit_duties=True)
    assert codes(monitor.feed(event(0, "pay", party="bob"))) == []
    assert codes(monitor.decide(event(1, party="ann"), record=True)) == ["stranger"]
    assert codes(monitor.feed(event(2, "pay", party="ann"))) == []


def test_a_retry_waits_for_the_quota_and_then_for_office_hours():
    hours = on("oval:timeOfDay", "gteq", '"09:00:00"'), on("oval:dayOfWeek", "lteq", 5)
    monitor = Monitor(reading(on("odrl:count", "lteq", 1), *hours, more="; oval:per oval:day"))
    friday = Event(action="read", time="2026-03-06T10:00:00Z")
    assert monitor.decide(friday, record=True).retry_at is None
    assert monitor.decide(friday).retry_at == "2026-03-09T09:00:00Z"
    too_much = Event(action="reproduce", party="Ann", asset="maps", features={"absoluteSize": "6 GB"})
    assert Monitor(QUOTA / "policy.ttl").decide(too_much).retry_at is None


def test_a_denial_leads_with_the_prohibition_and_names_no_unrelated_permission():
    policy = reading(
        more=". ex:p odrl:prohibition ex:no . ex:no odrl:action odrl:sell ; odrl:remedy [ odrl:action odrl:pay ]"
    )
    reasons = Monitor(policy).decide(event(action="sell")).reasons
    assert [(each.kind, each.rule) for each in reasons[:2]] == [("prohibited", EX + "no"), ("unpermitted", None)]


def test_reports_and_state_conform_and_an_exceeded_quota_is_not_green():
    result = (monitor := Monitor(QUOTA / "policy.ttl")).feed(QUOTA / "downloads.csv")
    request = {"action": "reproduce", "party": "Ann", "asset": "maps", "time": "2026-03-11"}
    decisions = [monitor.decide(Event(**request, features={"absoluteSize": size})) for size in (1, 2)]
    for answer in (result, *decisions):
        conforms(answer.graph(), "report")
    conforms(monitor.state_graph(), "state")
    page = result.serialize("html")
    assert (page.count(">fulfilled<"), page.count(">exceeded<"), page.count("<h2>By party")) == (1, 2, 1)
    assert [(each.used, each.allowed, each.unit) for each in result.quotas] == [(5.5, 5, "GB"), (4, 5, "GB")]


def test_the_state_forgets_past_periods_and_paid_uses():
    duty = f"; odrl:duty [ odrl:action odrl:delete ; oval:per oval:asset ; odrl:constraint {AFTER} ]"
    policy, sizes = reading(on("odrl:count", "lteq", 9), more=f"; oval:per oval:party, oval:day {duty}"), set()
    for days in (20, 200):
        times = (
            f"{1767225600 + day * 86400 + second},{action},p{day},a{day}"
            for day in range(days)
            for second, action in enumerate(["read", "delete"])
        )
        (monitor := Monitor(policy, permit_duties=True)).feed(table("time,action,party,asset", *times))
        sizes.add((monitor.result().status, len(monitor.state_graph())))
    assert len(sizes) == 1 and sizes.pop()[0] == "compliant"


def test_an_edited_key_and_amount_are_what_counts_and_the_report_shows_the_edit(run, tmp_path):
    run("compile", QUOTA / "policy.ttl", "-o", tmp_path)
    query = tmp_path / "rules" / "permission-download.rq"
    query.write_text(
        query.read_text().replace("OPTIONAL { ?event oval:party ?key_party . }", "BIND (ex:staff AS ?key_party)")
    )
    result = oval_rdf.evaluate(QUOTA / "policy.ttl", QUOTA / "downloads.csv", queries=tmp_path)
    assert [(each.key, each.used) for each in result.quotas] == [({"party": EX + "staff"}, 9.5)]
    assert all("+ BIND (ex:staff AS ?key_party)" in result.serialize(format) for format in ("text", "json", "html"))


def test_exported_queries_give_no_pass_on_a_log_that_was_not_prepared():
    log = turtle('ex:e oval:time "2026-03-01T10:00:00Z"^^xsd:dateTime ; oval:action odrl:read ; ex:n "2 TB" .')
    for constraint in (on("oval:dayOfWeek", "eq", 7), on("ex:n", "gt", '"1 GB"')):
        files, _ = exported(turtle(f"ex:p odrl:prohibition [ odrl:constraint {constraint} ] ."), log, behaviour="open")
        assert on_oxigraph(files, log.content) == (False, {("unprepared", EX + "e", None)})
        assert not on_pyshacl(files, log.content)[0]


def test_a_state_and_a_folder_from_before_usage_was_read_go_on(tmp_path):
    stored = ROOT / "tests" / "formats" / "1-usage"
    state = shutil.copy(stored / "state.ttl", tmp_path)
    for _ in range(2):
        monitor = Monitor(stored / "policy.ttl", state=state, queries=stored / "compiled")
        assert [each.kind for each in monitor.result().pending] == ["remedy"]
        assert "earlier-release" in codes(monitor.result()) and monitor.result().to_dict()["edited_rules"]
        monitor.feed(Event(action="print", party="ann", time="2026-04-01", id=EX + "again"))
    assert not monitor.decide(Event(action="print", party="ann", time="2026-04-02"))
    assert not monitor.decide(Event(action="read", time="2026-04-02"))
    assert not monitor.feed(Event(action="inform", time="2026-04-03")).pending


@pytest.mark.parametrize("share", [0, 0.05])
def test_generated_logs_keep_quotas_and_duties_or_break_them_as_asked(run, tmp_path, share):
    policy, log = tmp_path / "policy.ttl", tmp_path / "log.csv"
    shape = "--permissions 2 --max-constraints 1 --members 9 --quota 3 --window P1D --delete-within P2D"
    run("generate", "policy", *shape.split(), "-o", policy)
    assert run("generate", "events", policy, "-n", 201, "--step", "1h", "--violations", share, "-o", log).exit_code == 0
    result = oval_rdf.evaluate(policy, log)
    assert (result.events, result.violation_count, result.pending) == (201, round(201 * share), [])


def test_a_unit_may_stand_in_a_column_or_key_of_its_own():
    policy = reading(on("ex:size", "lteq", '"1 GB"'), on("ex:fee", "gteq", '"3 EUR"'))
    rows = [("2", "MB", "EUR"), ("2", "TB", "EUR"), ("2", "MB", "JPY"), ("0.5", "N/A", "")]
    log = table("time,action,fee,size,Size unit,currency", *(f"2026-03-01,read,3,{','.join(row)}" for row in rows))
    assert sorted(each.source[-1] for each in oval_rdf.evaluate(policy, log).violations) == ["3", "4"]
    request = {"action": "read", "size": 2, "fee": 3, "currency": "EUR"}
    decisions = (Monitor(policy).decide(Document(json.dumps(request | {"unit": unit}))) for unit in ("MB", "TB"))
    assert list(map(bool, decisions)) == [True, False]


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        (["ann,2 GB,2 GB"], "several-values"),
        (["ann,-2 GB,"], "missing-value"),
        (["ann,6 G,"], "missing-value"),
        (["ann,3 GB,", "Ann,3 GB,"], "near-miss"),
    ],
)
def test_what_a_total_misses_draws_a_warning(rows, code):
    policy = reading(on("ex:size", "lteq", '"5 GB" ; oval:total true'), more="; oval:per oval:party")
    log = table("time,action,party,size,size", *(f"2026-03-01,read,{row}" for row in rows))
    assert code in codes(oval_rdf.evaluate(policy, log))


def test_a_trial_that_starts_again_each_day_draws_a_warning():
    policy = reading(on("odrl:elapsedTime", "lteq", '"P14D"'), more="; oval:per oval:day")
    assert codes(oval_rdf.evaluate(policy, [event()])) == ["doubtful-reading"]


def test_a_retry_never_lies_before_the_request_at_the_end_of_a_month():
    window = '[ odrl:leftOperand odrl:timeInterval ; odrl:operator odrl:eq ; odrl:rightOperand "P1M"^^xsd:duration ]'
    monitor = Monitor(turtle(f"ex:p odrl:permission [ odrl:action odrl:read ; odrl:constraint {window} ] ."))
    monitor.feed(Event(time="2026-02-28T12:00:00Z", action="read"))
    assert monitor.decide(Event(time="2026-03-30T08:00:00Z", action="read")).retry_at == "2026-03-30T12:00:00Z"
