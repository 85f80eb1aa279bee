"""Forward authentication, asked directly as each gateway asks."""

import json

import pytest

from tests import servers
from tests.cases import PROLOGUE
from tests.service.gateway_cases import (
    ALL_BUT_PRIVATE,
    READING,
    SITE,
    TWO_EACH,
    forwarded,
    hourly,
    new_monitor,
    permits,
    prohibits,
    uses,
    where,
    whose,
)

pytest.importorskip("fastapi", reason="the server extra is not installed")
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    features = ("--feature-header", "group=X-Groups", "--feature-header", "agreement=X-Agreement")
    with servers.service(tmp_path_factory.mktemp("auth"), "--party-header", "X-User", *features) as client:
        yield client


@pytest.fixture(scope="module")
def all_but_private(service):
    return on_site(service, ALL_BUT_PRIVATE + prohibits(f"odrl:target <{SITE}/secret.txt>, <{SITE}/låst,rom/>"))


def on_site(service, policy, **settings):
    return new_monitor(service, policy, options={"pods": [SITE]}, **settings)


def status(*arguments, **details):
    return forwarded(*arguments, **details).status_code


def test_the_status_is_the_answer(service):
    monitor = on_site(service, TWO_EACH)
    assert [status(service, monitor, user=user) for user in ("ann", "ann", "ann", "ben")] == [200, 200, 429, 200]
    assert 3000 < int(forwarded(service, monitor, user="ann").headers["Retry-After"]) <= 3600
    assert status(service, monitor, user="ben", method="PUT") == 403
    assert status(service, monitor) == 401
    assert uses(service, monitor) == 3
    assert len(service.get(f"{monitor}/denials").text.splitlines()) == 4
    assert status(service, "/monitors/unknown", user="ann") == 404


def test_a_quota_that_never_frees_up_gives_403(service):
    monitor = new_monitor(service, permits(f"{READING} ; odrl:constraint {where('odrl:count', 'lteq', 1)}"))
    assert [status(service, monitor, user="ann") for _ in range(2)] == [200, 403]


def test_head_and_options_spend_nothing_but_are_refused_like_get(service):
    monitor = on_site(service, TWO_EACH)
    methods = ("HEAD", "OPTIONS", "HEAD", "GET", "GET", "HEAD")
    assert [status(service, monitor, user="ann", method=each) for each in methods] == [200] * 5 + [429]


def test_a_monitor_can_be_set_not_to_record(service):
    monitor = on_site(service, TWO_EACH, gateway={"record": False})
    assert [status(service, monitor, user="ann", method=each) for each in ("GET",) * 3 + ("PUT",)] == [200] * 3 + [403]
    assert (uses(service, monitor), service.get(f"{monitor}/denials").text) == (0, "")


@pytest.mark.parametrize(
    "target",
    [
        *("/", "/a/b.txt", "/a/", "/a//b", "/./a", "/a%20b", "/a+b", "/100%25", "/a..b/...", "/.well-known/x"),
        *("/bøker/å.txt", "/b%C3%B8ker/%E2%82%AC", "/latin%E5", "/@ann/a:b,c", "/a[1]|{x}", "/a;jsessionid=1"),
        *("/a?next=%2Fprivate%2F..%2F&x=;#", "/a?", "/privateer", "/a/private/b", "/a/secret.txt", "/" + "a" * 4000),
    ],
    ids=lambda target: target[:40],
)
def test_an_ordinary_address_is_permitted(service, all_but_private, target):
    assert status(service, all_but_private, target, user="ann") == 200


def test_a_browsers_ordinary_headers_do_no_harm(service, all_but_private):
    headers = {"Cookie": "a=1; b=ø", "Origin": "https://app.example", "Sec-Fetch-Site": "cross-site"}
    for authorization in ("Basic YW5uOng=", "Bearer opaque"):
        sent = headers | {"Authorization": authorization, "Host": "site.example"}
        assert status(service, all_but_private, headers=sent) == 200


@pytest.mark.parametrize(
    "target",
    [
        *("/private/a", "/private/", "/private", "//private/a", "/./private/a", "/%70rivate/a", "/Private/a"),
        *("/a/../private/a", "/a/%2e%2E/private/a", "/private/../a", "/a//../private/a", "/a/..;/private/a"),
        *("/private%2Fa", "/private\\a", "/private%5ca", "/private;x/a", "/private./a", "/private%20/a"),
        *("/secret.txt?x", "/secret.txt/", "/secret.txt;x", "/secret.txt%00", "/secret.txt#x", "/SECRET.TXT"),
        *("/låst,rom/a", "/l%c3%a5st%2crom/a", "/la%CC%8Ast,rom/a", "/%zz", "private/a", f"{SITE}/private/a", "*"),
    ],
)
def test_no_spelling_gets_past_a_prohibition(service, all_but_private, target):
    assert status(service, all_but_private, target, user="ann") == 403


def test_the_spellings_of_an_address_share_its_quota(service):
    monitor = new_monitor(service, permits(f"{READING} ; oval:per oval:asset ; {hourly(1)}"))
    targets = ("/å,b", "/%C3%A5%2Cb", "//./%c3%a5,%62?x=1", "/other")
    assert [status(service, monitor, each, user="ann") for each in targets] == [200, 429, 429, 200]


@pytest.mark.parametrize(
    "headers",
    [
        {"X-Forwarded-Host": "alias.example"},
        {"X-Forwarded-Host": "site.example:8080"},
        {"X-Forwarded-Host": "site.example/public"},
        {"X-Forwarded-Host": "site.example."},
        {"X-Forwarded-Proto": "https"},
        {"X-Original-URI": "/a"},
        {"X-Original-URL": f"{SITE}/a"},
    ],
    ids=str,
)
def test_no_header_gets_past_a_prohibition(service, all_but_private, headers):
    assert status(service, all_but_private, "/private/a", user="ann", headers=headers) == 403


def test_an_origin_can_be_fixed_and_a_named_url_may_lie_anywhere(service):
    elsewhere = {"X-Forwarded-Host": "alias.example"}
    monitor = new_monitor(service, ALL_BUT_PRIVATE, gateway={"origin": SITE})
    assert [status(service, monitor, each, user="ann", headers=elsewhere) for each in ("/a", "/private/a")] == [
        200,
        403,
    ]
    monitor = on_site(service, permits(f"{READING} ; odrl:target <http://alias.example/a>"))
    assert status(service, monitor, user="ann", headers=elsewhere) == 200


def test_at_a_fixed_origin_a_permission_on_a_folder_covers_what_is_in_it(service):
    assert status(service, new_monitor(service, TWO_EACH, gateway={"origin": SITE}), user="ann") == 200


@pytest.mark.parametrize(
    "slip",
    [
        f"odrl:target <{SITE}/private>",
        "odrl:target </private/a.txt>",
        "odrl:target <a.txt>",
        'odrl:target "/private/a.txt"',
        "odrl:target <http://localhost:8080/private/a.txt>",
        f"odrl:target <{SITE}/private/> ; odrl:action <http://www.w3.org/ns/auth/acl#Write>",
    ],
)
def test_a_prohibition_that_is_written_with_a_slip_still_stops_what_it_means(service, slip):
    monitor = on_site(service, f"ex:p odrl:permission [ odrl:action odrl:use ] ; odrl:prohibition [ {slip} ] .")
    asked = [status(service, monitor, path, user="ann", method="PUT") for path in ("/b.txt", "/private/a.txt")]
    assert asked == [200, 403]


def test_a_folder_that_is_not_known_as_one_fails_closed_and_says_so(service):
    monitor = new_monitor(service, ALL_BUT_PRIVATE)
    assert [status(service, monitor, each, user="ann") for each in ("/a", "/private/a")] == [200, 403]
    refused = forwarded(service, new_monitor(service, TWO_EACH), user="ann")
    assert refused.status_code == 403 and "--pod" in refused.text
    assert status(service, new_monitor(service, f"{TWO_EACH} <{SITE}/> a ldp:Container ."), user="ann") == 200


@pytest.mark.parametrize("pods", [[], [SITE]])
def test_a_prohibition_holds_however_the_policy_spells_it(service, pods):
    prohibited = f"odrl:target <{SITE}/bøk.txt>, <{SITE}/a%2Cb/>, <{SITE}/c%40d>, <{SITE}:80/e/./f>"
    monitor = new_monitor(service, permits(READING) + prohibits(prohibited), options={"pods": pods})
    targets = ("/b%C3%B8k.txt", "/a%2Cb/c", "/a,b/c", "/A,B/c", "/c@d", "/e/f", "/other")
    assert [each for each in targets if status(service, monitor, each, user="ann") != 403] == ["/other"]


@pytest.mark.parametrize("pods", [[], [SITE]])
def test_a_permission_may_name_a_file_beyond_ascii(service, pods):
    policy = permits(f"{READING} ; odrl:target <{SITE}/bøk>, <{SITE}/%C3%A5>, <{SITE}/æ>")
    monitor = new_monitor(service, policy + prohibits(f"odrl:target <{SITE}/%C3%A6>"), options={"pods": pods})
    targets = ("/b%c3%b8k", "/å", "/æ", "/bok")
    assert [status(service, monitor, each, user="ann") for each in targets] == [200, 200, 403, 403]


def test_an_amendment_that_starts_later_opens_nothing_now(service):
    monitor = new_monitor(service, ALL_BUT_PRIVATE)
    amended = service.put(f"{monitor}?amend=true&from=2099-01-01", content=PROLOGUE + permits(READING))
    assert amended.status_code == 200, amended.text
    assert status(service, monitor, "/private/a", user="ann") == 403


def test_the_method_gives_the_action(service):
    policy = permits("odrl:action odrl:modify, odrl:print")
    plain, own = new_monitor(service, policy), new_monitor(service, policy, gateway={"actions": {"get": "odrl:print"}})
    methods = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "MOVE")
    assert [each for each in methods if status(service, plain, method=each, user="a") == 200] == list(methods[2:5])
    assert [each for each in methods if status(service, own, method=each, user="a") == 200] == list(methods[:5])
    assert status(service, plain, method="POST", user="a", headers={"X-HTTP-Method-Override": "DELETE"}) == 403
    assert status(service, plain, method="DELETE", user="a", headers={"X-Original-Method": "PUT"}) == 403
    assert status(service, plain, "/a?x=1&%5Fmethod=delete", method="POST", user="a") == 403


def test_each_gateways_way_of_asking(service):
    monitor = on_site(service, permits(f"{READING} ; odrl:target <{SITE}/>") + prohibits(f"odrl:target <{SITE}/b>"))
    user = {"X-User": "ann", "Host": "site.example"}

    def asked(path):
        caddy = {"X-Forwarded-Method": "GET", "X-Forwarded-Uri": f"{path}?at=x&record=no"}
        ingress = {"X-Original-Method": "GET", "X-Original-URL": SITE + path}
        return {
            service.get(f"{monitor}/auth?at=x&record=no", headers=user | caddy).status_code,
            service.get(f"{monitor}/auth", headers=user | ingress).status_code,
            service.get(f"{monitor}/auth{path}?x=1", headers=user).status_code,
        }

    assert [asked(path) for path in ("/a", "/", "/b%C3%B8k", "/b", "/%62", "/a%2Fb")] == [{200}] * 3 + [{403}] * 3
    assert service.head(f"{monitor}/auth/a", headers=user).status_code == 200
    assert uses(service, monitor) == 9
    assert service.delete(f"{monitor}/auth/a", headers=user).status_code == 403
    assert "X-Forwarded-Uri" in service.get(f"{monitor}/auth", headers=user).text
    assert service.get(f"{monitor}/auth/", headers=user | {"X-Forwarded-Uri": "/b"}).status_code == 403


def test_only_an_exact_name_is_a_party_of_the_policy(service):
    members = (
        "ex:ann odrl:partOf ex:staff . ex:nan odrl:partOf ex:staff . <https://b.example/#me> odrl:partOf ex:staff ."
    )
    monitor = new_monitor(service, permits(f"{READING} ; odrl:assignee ex:staff") + members)
    known = ("ann", "nan", "http://example.org/ann", "https://b.example/#me")
    others = ("Ann", "a-nn", "ann.", "\uff41nn", "ann\u00a0", "ann, eve", "staff", "me", "null", "http://b.example/ann")
    local = "https://w3id.org/oval-rdf/local/a-nn"
    assert [each for each in (*known, *others, local) if status(service, monitor, user=each) != 403] == list(known)
    twice = [("X-Forwarded-Method", "GET"), ("X-Forwarded-Uri", "/a"), ("X-User", "ann"), ("X-User", "eve")]
    assert service.get(f"{monitor}/auth", headers=twice).status_code == 403


@pytest.mark.parametrize("user", ["auth0|12", "ann@example.org", "Åse Ødegård", "CN=a,O=b", "f:1:a b", "nan", "12"])
def test_a_party_that_the_policy_does_not_know_has_a_quota_of_its_own(service, user):
    monitor = on_site(service, TWO_EACH)
    assert [status(service, monitor, user=each) for each in (user, user, user, "other")] == [200, 200, 429, 200]


def test_nothing_else_names_the_party_or_the_time(service):
    ended = where("odrl:dateTime", "lt", '"2020-01-01"^^xsd:date')
    policy = permits(f"{READING} ; odrl:assignee ex:ann") + permits(f"{READING} ; odrl:constraint {ended}")
    claimed = dict.fromkeys(("X-Forwarded-User", "Remote-User", "Party"), "ann") | {"Date": "2019-01-01"}
    assert status(service, new_monitor(service, policy), "/a?party=ann&at=2019-01-01", headers=claimed) == 401


def test_naming_an_agreement_does_not_make_a_stranger_its_assignee(service):
    monitor = new_monitor(service, f"ex:terms a odrl:Agreement ; odrl:assignee ex:ann . {permits(READING)}")
    named = {"X-Agreement": "http://example.org/terms"}
    assert [status(service, monitor, user=each, headers=named) for each in ("ann", "eve", None)] == [200, 403, 401]


def test_a_header_gives_a_feature_and_its_lack_denies(service):
    monitor = new_monitor(service, permits(READING) + prohibits(whose("party", "ex:group", '"banned"')))
    groups = {"staff": 200, "staff,sales": 200, "banned": 403, "staff, banned": 403, "Banned": 403, "": 403}
    assert {each: status(service, monitor, user="ann", headers={"X-Groups": each}) for each in groups} == groups


def test_the_client_is_told_nothing_of_the_policy_but_the_operator_is(service):
    monitor = new_monitor(service, permits(f"{READING} ; odrl:assignee ex:ann"))
    assert forwarded(service, monitor, user="eve").text == "the usage policy does not allow this\n"
    assert "ann" in json.loads(service.get(f"{monitor}/denials").text)["reasons"][0]["message"]
