"""What connectors send, given as files."""

import json

import pytest

from oval_rdf.read.syntax.callbacks import without_secrets
from tests.callbacks import (
    DAY,
    IN_FORCE_DATE,
    at_most,
    atomic,
    cloud_event,
    envelope,
    finalized,
    retired,
    rule,
    started,
)
from tests.samples import ODRL

TAG = "https://example.org/tag"
EARLY, LATE = atomic(IN_FORCE_DATE, "LEQ", "contractAgreement+1d"), atomic(IN_FORCE_DATE, "GT", "contractAgreement+3d")
STORY = [
    finalized("a", rule(at_most(1))),
    finalized("b", rule(at_most(1)), consumer="bolt"),
    started("t1", "a", 10, "Requested"),
    started("t1", "a", 11),
    started("t1", "a", 11),
    started("t2", "b", 12),
    started("t1", "a", 20, "Suspended"),
    started("t3", "a", 30),
    started("t1", "a", 40 * DAY),
]


def lines(callbacks):
    return "".join(json.dumps(each) + "\n" for each in callbacks)


def unpermitted(answer):
    assert answer.exit_code in (0, 1), answer.stderr
    return [each["event"].rpartition(":")[2] for each in json.loads(answer.stdout)["violations"]]


@pytest.fixture
def evaluate(run, write):
    """Gives one file as both the policy and the log."""

    def evaluated(*callbacks):
        file = write("callbacks.jsonl", lines(callbacks))
        return run("evaluate", file, file, "-f", "json")

    return evaluated


@pytest.fixture
def decide(run, write):
    def decided(agreement, request, *options):
        files = write("agreement.json", json.dumps(agreement)), write("request.json", json.dumps(request))
        return run("decide", *files, "--at", "2026-03-01T10:00:00Z", *options)

    return decided


@pytest.mark.parametrize("form", [dict, cloud_event])
@pytest.mark.parametrize(("name", "written"), [("c.json", json.dumps), ("c.jsonl", lines), ("c.json", lines)])
@pytest.mark.parametrize("step", [1, -1])
def test_one_file_is_both_policy_and_log(run, write, form, name, written, step):
    file = write(name, written([form(each) for each in STORY[::step]]))
    answer = run("evaluate", file, file, "-f", "json", "--strict")
    assert unpermitted(answer) == ["t3"] and json.loads(answer.stdout)["events"] == 3
    assert "transfer t3 (acme, use, maps" in answer.stdout and "hush" not in answer.output


def test_a_folder_with_a_file_for_each_callback_is_a_log(run, write):
    files = [write(f"all/{number}.json", json.dumps(each)) for number, each in enumerate(STORY)]
    answer = run("evaluate", files[0], files[0].parent, "--policy", files[1], "-f", "json")
    assert unpermitted(answer) == ["t3"] and "hush" not in answer.output


def test_a_monitor_counts_a_transfer_once_over_several_runs(run, write, tmp_path):
    policy = write("policy.json", json.dumps(STORY))
    for count in (4, 7, len(STORY)):
        log = write("log.jsonl", lines(STORY[:count]))
        answer = run("monitor", policy, log, "--state", tmp_path / "state.ttl", "--once")
        assert answer.exit_code == (count == len(STORY)), answer.output
    answer = run("evaluate", policy, "--state", tmp_path / "state.ttl", "-f", "json")
    assert unpermitted(answer) == ["t3"] and json.loads(answer.stdout)["events"] == 3
    assert "hush" not in (tmp_path / "state.ttl").read_text()


@pytest.mark.parametrize(
    ("callbacks", "kinds"), [(STORY, ["policy", "log"]), (STORY[:2], ["policy"]), (STORY[2:], ["log"])]
)
@pytest.mark.parametrize(("name", "written"), [("c.json", json.dumps), ("c.jsonl", lines)])
def test_validate_tells_what_a_file_of_callbacks_holds(run, write, callbacks, kinds, name, written):
    answer = run("validate", write(name, written(callbacks)), "-f", "json")
    assert [each["kind"] for each in json.loads(answer.stdout)["files"]] == kinds
    assert answer.exit_code == 0 and "hush" not in answer.output


@pytest.mark.parametrize(
    ("operator", "right", "passing", "failing"),
    [
        ("EQ", "a", "a", "b"),
        ("NEQ", "a", "b", "a"),
        ("GT", "9", 10, 9),
        ("GEQ", 9, 9, 8),
        ("LT", "10", 9, 10),
        ("LEQ", 9.5, 9.5, 10),
        ("IN", ["a", "b"], "b", "c"),
        ("HAS_PART", "a", ["a", "b"], ["b"]),
        ("IS_A", "a", "a", "b"),
        ("IS_ALL_OF", ["a", "b"], ["a", "b"], ["a"]),
        ("IS_ANY_OF", ["a", "b"], "b", "c"),
        ("IS_ANY_OF", [{"@value": {"valueType": "STRING", "chars": "a", "string": "a"}}], "a", "STRING"),
        ("IS_NONE_OF", ["a", "b"], "c", "b"),
    ],
)
def test_each_operator(decide, operator, right, passing, failing):
    agreement = finalized("a", rule(atomic(TAG, operator, right)))
    requests = [{"action": "use", "agreement": "a", TAG: value} for value in (passing, failing)]
    assert [decide(agreement, each).exit_code for each in requests] == [0, 1]


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("AndConstraint", ["t2", "t4"]),
        ("dataspaceconnector:orconstraint", ["t4"]),
        ("dataspaceconnector:xone", ["t0", "t4"]),
    ],
)
def test_each_logical_form(evaluate, kind, expected):
    logical = {"edctype": kind, "constraints": [EARLY, atomic(IN_FORCE_DATE, "LEQ", "contractAgreement+3d")]}
    nested = {"edctype": "AndConstraint", "constraints": [logical]}
    transfers = [started(f"t{day}", "a", day * DAY) for day in (0, 2, 4)]
    assert unpermitted(evaluate(finalized("a", rule(nested)), *transfers)) == expected


def test_each_agreement_counts_from_its_own_signing_date(evaluate):
    agreements = finalized("a", rule(EARLY)), finalized("b", rule(EARLY), second=DAY)
    transfers = started("t1", "a", DAY), started("t2", "a", DAY + 1), started("t3", "b", DAY + 1)
    assert unpermitted(evaluate(*agreements, *transfers)) == ["t2"]


def test_a_refined_action(decide):
    refined = {"action": {"type": ODRL + "use", "includedIn": None, "constraint": atomic(TAG, "EQ", "a")}}
    requests = [{"action": "use", "agreement": "a", "actionFeatures": {TAG: value}} for value in "ab"]
    assert [decide(finalized("a", refined), each).exit_code for each in requests] == [0, 1]


@pytest.mark.parametrize(
    ("agreement", "unpaid", "owed"),
    [
        (finalized("a", rule(duties=[rule(action="compensate")])), ["duty"], []),
        (finalized("a", obligations=[rule(action="compensate")]), [], ["obligation"]),
        (finalized("a", prohibitions=[rule(LATE)]), ["prohibited"], []),
        (finalized("a", prohibitions=[rule(LATE, remedies=[rule(action="delete")])]), [], ["remedy"]),
        (
            finalized("a", rule(duties=[rule(action="compensate", consequences=[rule(action="inform")])])),
            [],
            ["consequence", "duty"],
        ),
    ],
)
def test_duties_remedies_and_consequences(evaluate, agreement, unpaid, owed):
    result = json.loads(evaluate(agreement, started("t1", "a", 5 * DAY)).stdout)
    assert [each["kind"] for each in result["violations"]] == unpaid
    assert sorted(each["kind"] for each in result["pending"]) == owed


@pytest.mark.parametrize("permissions", [[], [rule(action="read")]])
def test_the_offer_does_not_permit_what_the_agreement_does_not(evaluate, permissions):
    answer = evaluate(finalized("a", permissions=permissions), started("t1", "a", 1))
    assert unpermitted(answer) == ["t1"]


def test_offers_alone_are_no_policy(run, write):
    payload = finalized("a")["payload"] | {"contractAgreement": None}
    file = write("c.json", json.dumps(envelope("ContractNegotiationRequested", 0, payload)))
    answer = run("decide", file, "--action", "use", "--asset", "hush-offer")
    assert answer.exit_code == 2 and "c.json" in answer.stderr and "hush" not in answer.output


def test_ids_that_look_alike_stay_apart(evaluate):
    agreements = finalized("a-1", target="Maps"), finalized("A1", rule(at_most(0)), target="maps")
    transfers = started("t1", "a-1", 1, assetId="Maps"), started("t2", "A1", 2), started("t3", "a1", 3)
    assert unpermitted(evaluate(*agreements, *transfers, started("t4", "shared-a-1", 4, assetId="Maps"))) == [
        "t2",
        "t3",
    ]


def test_a_retired_agreement_permits_nothing_until_it_is_reactivated(evaluate):
    turns = retired("a", 20), retired("a", 40, "Reactivated"), retired("a", 60)
    answer = evaluate(*turns, finalized("a"), *(started(f"t{second}", "a", second) for second in (10, 20, 40, 70)))
    assert unpermitted(answer) == ["t20", "t70"] and "only in the log" not in answer.output


@pytest.mark.parametrize("callback", [retired("a", 5), finalized("b", obligations=[rule(action="compensate")])])
def test_what_only_the_log_says_of_an_agreement_gives_no_strict_pass(run, write, callback):
    files = write("p.json", json.dumps(finalized("a"))), write("l.jsonl", lines([callback, started("t1", "a", 10)]))
    answer = run("evaluate", *files, "--strict")
    assert answer.exit_code == 2 and "only in the log" in answer.stderr


def test_a_permission_without_an_action_draws_a_warning(evaluate):
    assert "doubtful-reading" in evaluate(finalized("a", {"action": None}), started("t1", "a", 1)).stdout


def test_a_key_that_is_not_known_draws_a_warning(evaluate):
    assert "unread-statement" in evaluate(finalized("a", rule(maximum=3)), started("t1", "a", 1)).stdout


@pytest.mark.parametrize(
    ("callback", "cause"),
    [
        (finalized("a", rule(at_most(2))), "the agreement a is given twice, with different content"),
        (
            finalized("b", rule({"edctype": "nand", "constraints": [EARLY]})),
            '(b): a logical constraint has the edctype "nand"',
        ),
        (finalized("b", rule({"edctype": "AndConstraint", "constraints": []})), "has no constraints"),
        (finalized("b", rule({"operator": "EQ"})), "the rightExpression must be a JSON object"),
        (finalized("b", rule(atomic(7, "EQ", "a"))), "7 stands where a name must"),
        (finalized("b", "use"), "the rule must be a JSON object"),
        (envelope("ContractNegotiationFinalized", 0, {}), "the contractAgreement must be a JSON object"),
        (envelope("TransferProcessStarted", 0, "t1"), "the payload of a TransferProcessStarted must be a JSON object"),
        (retired("b", 5), "of the agreement b must be in the same file"),
        (started("", "a", 1), "needs its transferProcessId"),
        (started("t1", None, 1), "needs its contractId"),
        (started("t1", "null", 1), "the contractId names no agreement"),
        (started("t1", "a", 1) | {"at": None}, "has no time"),
        (started("t1", "a", 1) | {"at": "soon"}, "soon"),
        ({"time": "2026-03-01", "action": "use"}, "is no callback"),
    ],
)
def test_an_error_names_the_line_and_the_cause(evaluate, callback, cause):
    answer = evaluate(finalized("a"), callback)
    assert answer.exit_code == 2 and "callbacks.jsonl line 2: " in answer.stderr and cause in answer.stderr
    assert "hush" not in answer.output


@pytest.mark.parametrize("constraint", [atomic(TAG, "EQ", None), atomic(TAG, None, "a"), atomic(TAG, "LIKE", "a")])
def test_half_a_constraint_is_refused(evaluate, constraint):
    answer = evaluate(finalized("a", rule(constraint)), started("t1", "a", 1))
    assert answer.exit_code == 2 and "callbacks.jsonl" in answer.stderr


def test_an_event_with_a_type_and_a_payload_need_not_be_a_callback(run, write):
    event = {"at": "2026-03-01T10:00:00Z", "type": "AssetDeleted", "payload": {}, "action": "delete"}
    assert (
        run("evaluate", write("p.json", json.dumps(finalized("a"))), write("l.json", json.dumps(event))).exit_code == 1
    )


def test_rejects_keep_no_token(run, write, tmp_path):
    log = write("l.jsonl", lines([started("t1", None, 1)]) + json.dumps(started("t2", "a", 2))[:-5] + "\n")
    options = "--state", tmp_path / "state.ttl", "--rejects", tmp_path / "rejects.jsonl"
    answer = run("evaluate", write("p.json", json.dumps(finalized("a"))), log, *options)
    assert "2 set aside" in answer.stdout and "hush" not in answer.output + (tmp_path / "rejects.jsonl").read_text()


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ('{"dataAddress": {"a": ["}\\"", 1]}, "b": 2}', '{"dataAddress": null, "b": 2}'),
        ('{"edc:dataAddress":"x","contractOffers":[]}', '{"edc:dataAddress":null,"contractOffers":null}'),
        ('{"dataAddress": {"a": "x\n', '{"dataAddress": null\n'),
    ],
)
def test_secrets_are_cut_out_of_any_text(text, kept):
    assert without_secrets(text) == kept


@pytest.mark.parametrize(
    ("message", "status"),
    [
        ({"@type": "TransferRequestMessage", "agreementId": "a"}, 0),
        ({"@type": "TransferRequestMessage", "agreementId": "shared-a"}, 0),
        ({"@type": "dspace:TransferRequestMessage", "dspace:agreementId": {"@id": "a"}}, 0),
        ({"@type": "TransferRequestMessage", "agreementId": "spent"}, 1),
        ({"@type": "TransferRequestMessage", "agreementId": "unknown"}, 1),
        ({"@type": "TransferRequestMessage", "agreementId": " "}, 2),
        ({"@type": "TransferRequestMessage", "agreementId": ["a", "spent"]}, 2),
        ({"@type": "TransferRequestMessage"}, 2),
    ],
)
def test_a_transfer_request_is_decided_under_its_agreement(decide, message, status):
    answer = decide([finalized("a"), finalized("spent", rule(at_most(0)))], message | {"dataAddress": {"key": "hush"}})
    assert answer.exit_code == status and "hush" not in answer.output


@pytest.mark.parametrize(("consumer", "status"), [("acme", 0), ("bolt", 1)])
def test_an_authzen_request_is_decided(decide, consumer, status):
    entities = {"subject": {"type": "participant", "id": consumer}, "resource": {"type": "asset", "id": "maps"}}
    assert decide(finalized("a"), entities | {"action": {"name": "use"}}).exit_code == status
