"""The pod client, on the Community Solid Server where that can show it, and else on stand-ins."""

import base64
import json
import pickle
import threading
import time
from contextlib import ExitStack, closing
from email.utils import formatdate
from itertools import count
from types import SimpleNamespace

import pytest

import oval_rdf
from oval_rdf import InputError, RemoteError, Url, web
from oval_rdf.model.errors import UnavailableError
from oval_rdf.pod.client import Fetched, Listing, Pod
from tests import servers
from tests.cases import EX, PROLOGUE
from tests.pod import test_pod
from tests.samples import ODRL, OVAL, QUOTA, REMEDY, at, triples, turtle

account, pod, change = test_pod.account, test_pod.pod, test_pod.change

LDP = "http://www.w3.org/ns/ldp#"
TURTLE = {"Content-Type": "text/turtle"}
CONTAINER = f'<{LDP}BasicContainer>; rel="type", <{LDP}Resource>; rel="type"'
DISCOVERY = "/.well-known/openid-configuration"
ANONYMOUS = f'[] oval:time "{at(5)}"^^xsd:dateTime ; oval:action odrl:read ; oval:assetFeatures [ ex:pages 3 ] .'


@pytest.fixture
def pauses(monkeypatch):
    """The waits between tries, which are noted and not made."""
    made = []
    monkeypatch.setattr(web, "time", SimpleNamespace(sleep=made.append, time=time.time))
    return made


@pytest.fixture
def site(pauses):
    """Serves `pages`: by path, an answer or a function that gives one. It honours If-None-Match."""
    with ExitStack() as stack:

        def serve(pages):
            asked = []

            def respond(request):
                page = pages.get(request.path, (404, {}, b""))
                status, headers, body = page(request) if callable(page) else page
                if "ETag" in headers and headers["ETag"] == request.headers["If-None-Match"]:
                    status, body = 304, b""
                asked.append((request.path, status))
                return status, headers, body

            url = stack.enter_context(servers.stand_in(respond))
            return SimpleNamespace(
                url=url, asked=asked, pages=pages, open=lambda: stack.enter_context(closing(Pod(url)))
            )

        yield serve


def document(text, **headers):
    return 200, TURTLE | headers, (PROLOGUE + f"@prefix ldp: <{LDP}> ." + text).encode()


def listing(*members, more="", **headers):
    contents = "".join(f"<> ldp:contains <{member}> ." for member in members)
    return document(contents + more, **{"Link": CONTAINER} | headers)


def in_turn(*answers):
    """The last one stays."""
    numbers = count()
    return lambda _: answers[min(next(numbers), len(answers) - 1)]


def events_at(url, **options):
    result = oval_rdf.evaluate(turtle(REMEDY), Url(url), **options)
    assert not result.warnings
    return result.events


# Credentials


def claims(request):
    return json.loads(base64.urlsafe_b64decode(request.headers["DPoP"].split(".")[1] + "=="))


def granted(token="t", kind="DPoP", **headers):
    return 200, headers, json.dumps({"access_token": token, "token_type": kind, "expires_in": 600}).encode()


def challenge(nonce):
    return 401, {"WWW-Authenticate": 'DPoP error="use_dpop_nonce"', "DPoP-Nonce": nonce}, b""


@pytest.fixture
def private(site, monkeypatch):
    """A pod that is its own issuer. It notes the requests to /token and /r."""

    def serve(resource, token=None):
        numbers = count(1)
        token = token or (lambda _: granted(f"t{next(numbers)}"))
        server = site({})
        server.grants, server.uses = [], []
        server.pages[DISCOVERY] = 200, {}, json.dumps({"token_endpoint": f"{server.url}/token"}).encode()
        server.pages["/token"] = lambda request: server.grants.append(request) or token(request)
        server.pages["/r"] = lambda request: server.uses.append(request) or resource(request)
        server.sent = lambda: [(each.headers["Authorization"], claims(each).get("nonce")) for each in server.uses]
        for name, value in {"POD": server.url, "CLIENT_ID": "me", "CLIENT_SECRET": "open-sesame"}.items():
            monkeypatch.setenv(f"OVAL_RDF_{name}", value)
        return server

    return serve


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["2026-03-01T09:00:00Z.ttl", "a+b,c@d", "$&;=", "!'()*~", "a b[é]^|", "%7e%c3%a9%41", "100%25", "a%2fb", "x//y"],
)
def test_a_name_may_hold_any_character(pod, name):
    folder = f"names:{name.encode().hex()}/"
    pod.put(folder + name, triples(1))
    assert pod.read(pod.url + folder + name)[0].data == triples(1).encode()
    assert events_at(pod.url + folder) == 1


def test_the_proof_names_the_url_as_it_is_requested(private):
    server = private(None)
    seen = []
    server.pages["/a%3Ab%2B~?q=1:2"] = lambda request: seen.append(claims(request)["htu"]) or document("")
    (source,) = server.open().read(f"{server.url}/a:b+%7E?q=1:2#it")
    assert (seen, source.name) == ([f"{server.url}/a%3Ab%2B~"], f"{server.url}/a:b+%7E?q=1:2")


def test_without_proofs_a_url_is_requested_as_it_is_named(site):
    server = site({"/a:b;c=d": document(triples(1))})
    assert events_at(f"{server.url}/a:b;c=d") == 1


def test_a_nonce_is_taken_from_any_answer_and_kept_until_the_next(private):
    answers = [challenge("a"), document("", **{"DPoP-Nonce": "b"}), (503, {"DPoP-Nonce": "c"}, b""), (401, {}, b"")]
    server = private(in_turn(*answers, document("")))
    client = server.open()
    assert client.read(f"{server.url}/r") and client.read(f"{server.url}/r")
    assert server.sent() == [("DPoP t1", None), ("DPoP t1", "a"), ("DPoP t1", "b"), ("DPoP t1", "c"), ("DPoP t2", "c")]
    assert len({claims(each)["jti"] for each in server.uses}) == 5


def test_the_issuers_nonces_are_kept_apart_from_the_pods(private):
    wanted = 400, {"DPoP-Nonce": "i1"}, b'{"error": "use_dpop_nonce"}'
    expired = 401, {"WWW-Authenticate": 'DPoP error="invalid_token"', "DPoP-Nonce": "p1"}, b""
    tokens = in_turn(wanted, granted("t1", **{"DPoP-Nonce": "i2"}), granted("t2"))
    server = private(in_turn(expired, challenge("p2"), document("")), tokens)
    assert server.open().read(f"{server.url}/r")
    assert [claims(each).get("nonce") for each in server.grants] == [None, "i1", "i2"]
    assert server.sent() == [("DPoP t1", None), ("DPoP t2", "p1"), ("DPoP t2", "p2")]


def test_requests_at_once_get_through_where_each_nonce_is_good_only_once(private):
    lock, used = threading.Lock(), []

    def respond(request):
        with lock:
            if claims(request).get("nonce") != str(len(used)):
                return challenge(len(used))
            used.append(request)
            return document("", **{"DPoP-Nonce": len(used)})

    server = private(None)
    server.pages |= {f"/{number}": respond for number in range(200)}
    assert len(server.open().fetch_all({f"{server.url}/{number}": None for number in range(200)}, None)) == 200
    assert len(server.grants) == 1


@pytest.mark.parametrize(("refusal", "grants"), [(challenge("a"), 1), ((401, {}, b""), 2)])
def test_refusals_are_not_tried_for_ever(private, refusal, grants):
    server = private(lambda _: refusal)
    with pytest.raises(RemoteError, match="HTTP 401"):
        server.open().read(f"{server.url}/r")
    assert len(server.grants) == grants


@pytest.mark.parametrize("kind", ["Bearer", "bearer"])
def test_a_token_that_is_granted_as_a_bearer_token_is_used_as_one(private, kind):
    server = private(in_turn((401, {}, b""), document("")), in_turn(granted("t1", kind), granted("t2", kind)))
    assert server.open().read(f"{server.url}/r")
    sent = [(each.headers["Authorization"], each.headers["DPoP"]) for each in server.uses]
    assert sent == [("Bearer t1", None), ("Bearer t2", None)]


@pytest.mark.parametrize("status", [429, 500, 502, 503, 504])
@pytest.mark.parametrize("path", [DISCOVERY, "/token", "/r"])
def test_a_busy_server_is_tried_again_and_then_unavailable(private, path, status):
    server = private(lambda _: document(""))
    client, working = server.open(), server.pages[path]
    server.pages[path] = status, {"Retry-After": 2}, b""
    with pytest.raises(UnavailableError, match=f"{path}: is unavailable: HTTP {status}") as raised:
        client.read(f"{server.url}/r")
    assert raised.value.retry_after == 2 and "refused" not in str(raised.value)
    assert server.asked.count((path, status)) == 4
    server.pages[path] = working
    assert client.read(f"{server.url}/r")


def test_each_try_at_the_issuer_has_a_proof_of_its_own(private):
    server = private(lambda _: document(""), in_turn((503, {}, b""), granted()))
    assert server.open().read(f"{server.url}/r")
    assert len({claims(each)["jti"] for each in server.grants}) == 2


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((401, {}, b'{"error": "open-sesame is wrong"}'), "refused OVAL_RDF_CLIENT_ID"),
        ((400, {}, b'{"error": "invalid_dpop_proof"}'), "gave no token: invalid_dpop_proof"),
        ((404, {}, b""), "gave no token: HTTP 404"),
        ((200, {}, b"[]"), "no token that can be used"),
        (granted("open-sesame\n"), "no token that can be used"),
    ],
)
def test_an_issuer_that_gives_no_token_says_why(private, answer, cause):
    server = private(None, lambda _: answer)
    with pytest.raises(RemoteError, match=cause) as raised:
        server.open().read(f"{server.url}/r")
    assert not isinstance(raised.value, UnavailableError) and "open-sesame" not in str(raised.value)


def test_the_secret_and_the_token_stay_at_their_origins(private, site):
    server, other = private(None), site({})
    with pytest.raises(InputError, match="does not lie at"):
        server.open().fetch_all({f"{other.url}/r": None}, None)
    server.pages[DISCOVERY] = 200, {}, json.dumps({"token_endpoint": f"{other.url}/token"}).encode()
    with pytest.raises(RemoteError, match="the secret is not sent"):
        server.open().read(f"{server.url}/r")
    assert not other.asked


# Servers that are down


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        (lambda: "7", 7),
        (lambda: formatdate(time.time() + 20, usegmt=True), 20),
        (lambda: "soon", 0.3),
        (lambda: "-1", 0.3),
        (lambda: formatdate(0, usegmt=True), 0.3),
    ],
)
def test_retry_after_is_obeyed(site, pauses, header, seconds):
    server = site({"/r": in_turn((429, {"Retry-After": header()}, b""), document(triples(1)))})
    assert events_at(f"{server.url}/r") == 1
    assert pauses == [pytest.approx(seconds, rel=0.2)]


@pytest.mark.parametrize(("header", "seconds"), [("120", 120), ("9" * 400, 3600)])
def test_a_long_wait_is_left_to_the_caller(site, pauses, header, seconds):
    server = site({"/r": (503, {"Retry-After": header}, b"")})
    with pytest.raises(UnavailableError, match=f"wait of {seconds} s") as raised:
        server.open().write(f"{server.url}/r", b"", "turtle")
    assert (pickle.loads(pickle.dumps(raised.value)).retry_after, pauses, len(server.asked)) == (seconds, [], 1)


def test_a_pod_or_an_issuer_that_has_stopped_is_unavailable(private, monkeypatch):
    server = private(None)
    with servers.stand_in(None) as stopped:
        monkeypatch.setenv("OVAL_RDF_ISSUER", stopped)
    for url in (stopped, server.url):
        with closing(Pod(url)) as client, pytest.raises(UnavailableError, match=f"{stopped}.*4 times") as raised:
            client.listing(f"{url}/log/")
        assert raised.value.retry_after is None


def test_a_pod_that_does_not_answer_in_time_is_unavailable(site, monkeypatch):
    monkeypatch.setattr("oval_rdf.pod.connection._TIMEOUT_SECONDS", 0.1)
    server = site({"/r": lambda _: time.sleep(0.5) or document("")})
    with pytest.raises(UnavailableError, match="timeout"):
        server.open().read(f"{server.url}/r")


@pytest.mark.parametrize(
    "answer",
    [(status, {}, b"") for status in (304, 400, 403, 404, 501)]
    + [(302, {"Location": "/r"}, b""), (200, {"Content-Encoding": "gzip"}, b"not packed")],
)
def test_other_failures_are_not_waited_for(site, pauses, answer):
    server = site({"/r": answer})
    with pytest.raises(RemoteError, match=f"{server.url}/r: ") as raised:
        server.open().read(f"{server.url}/r")
    assert not isinstance(raised.value, UnavailableError) and not pauses


# Encodings

TABLE = f"time,action,party\n{at(0)},read,Zoë\n"


@pytest.mark.parametrize(
    ("parameter", "written", "given"),
    [
        ("; charset=ISO-8859-1", "latin-1", None),
        ('; header=present; Charset="windows-1252"', "cp1252", "cp437"),
        (";charset=utf-8", "utf-8", "latin-1"),
        ("; charset=iso-8859-1", "utf-8-sig", "cp437"),
        ("; charset=utf-8", "utf-16", None),
        ("", "cp437", "cp437"),
        ("; charset=binary", "cp437", "cp437"),
        ("; charset=base64", "utf-8", None),
    ],
)
def test_a_mark_decides_the_encoding_then_the_charset_then_the_user(site, parameter, written, given):
    server = site({"/r": (200, {"Content-Type": "text/csv" + parameter}, TABLE.encode(written))})
    assert server.open().read(f"{server.url}/r", given)[0].read().decode() == TABLE


def test_a_charset_is_not_applied_to_a_workbook(site):
    server = site({"/r": (200, {"Content-Type": "application/octet-stream; charset=utf-8"}, b"PK\x03\x04\xff")})
    assert server.open().read(f"{server.url}/r")[0].syntax() == "workbook"


@pytest.mark.slow
def test_a_pod_keeps_a_charset_and_its_note_of_that_is_no_description(pod):
    change(pod, "PUT", "latin/log.csv", TABLE.encode("latin-1"), "text/csv; charset=iso-8859-1")
    assert [each.read().decode() for each in pod.read(pod.url + "latin/")] == [TABLE]


# Containers


def test_containers_without_a_slash_are_known_by_their_type(site):
    types = "<log/typed> a ldp:Container . <log/empty> a ldp:BasicContainer ."
    server = site(
        {
            "/log": listing("log/1", "log/typed", "log/linked", "log/empty", more=types),
            "/log/1": document(triples(1)),
            "/log/typed": document("<> ldp:contains <typed/2> ."),
            "/log/typed/2": document(triples(2)),
            "/log/linked": listing("linked/3", ETag='"1"'),
            "/log/linked/3": document(triples(3)),
            "/log/empty": (200, TURTLE, b""),
        }
    )
    url, client = f"{server.url}/log", server.open()
    assert events_at(url) == 3
    assert client.listing(url) == Listing([f"{url}/1", f"{url}/linked", f"{url}/typed/2"], [])
    sources, validator, is_gone = client.fetch_all({f"{url}/linked": None}, None)[f"{url}/linked"]
    assert ([each.name for each in sources], validator, is_gone) == ([f"{url}/linked/3"], None, False)


@pytest.mark.slow
def test_a_pods_container_may_be_named_without_its_slash(pod):
    pod.put("bare/1.ttl", triples(1))
    assert events_at(pod.url + "bare") == 1
    assert [pod.listing(pod.url + "bare") for _ in range(2)] == [Listing([pod.url + "bare/1.ttl"], [])] * 2
    with pytest.raises(RemoteError, match="absent: cannot be read: HTTP 404"):
        pod.read(pod.url + "absent")
    with pytest.raises(InputError, match="not an LDP container"):
        pod.listing(pod.url + "bare/1.ttl")


@pytest.mark.parametrize("path", ["/r", "/r/"])
@pytest.mark.parametrize("page", [document(triples(1)), (200, {"Content-Type": "text/csv"}, TABLE.encode())])
def test_what_is_no_container_cannot_be_listed(site, path, page):
    server = site({path: page})
    with pytest.raises(InputError, match="not an LDP container"):
        server.open().listing(server.url + path)


def test_a_document_that_speaks_of_a_container_is_not_one(site):
    server = site({"/r": document("<a/> a ldp:Container ; ldp:contains <a/b> .")})
    assert len(server.open().read(f"{server.url}/r")) == 1
    with pytest.raises(InputError, match="not an LDP container"):
        server.open().listing(f"{server.url}/r")


@pytest.mark.parametrize("member", ["/log-private/1", "/log/%2E%2E/1", "/log", "/log/", "urn:x:y"])
def test_a_member_must_lie_in_its_container(site, member):
    server = site({"/log": listing(member)})
    with pytest.raises(RemoteError, match="does not lie in it"):
        server.open().listing(f"{server.url}/log")


@pytest.mark.parametrize("member", ["back", "back/"])
def test_a_member_that_leads_back_to_its_container_is_an_error(site, member):
    server = site({"/log/": listing(member), f"/log/{member}": (301, {"Location": "/log/"}, b"")})
    with pytest.raises(RemoteError, match="leads back"):
        server.open().read(f"{server.url}/log/")


def test_a_listing_is_whole_though_only_what_changed_is_sent(site):
    server = site({"/log/": listing("1", "sub/", ETag='"1"'), "/log/sub/": listing("2", more=ANONYMOUS, ETag='"1"')})
    url, client = f"{server.url}/log/", server.open()
    first = client.listing(url)
    assert [each.name for each in first.descriptions] == [f"{url}sub/"] and client.listing(url) == first
    server.pages["/log/sub/"] = listing("2", "3", more=ANONYMOUS, ETag='"2"')
    assert client.listing(url) == Listing([f"{url}1", f"{url}sub/2", f"{url}sub/3"], first.descriptions)
    assert [status for _, status in server.asked] == [200, 200, 304, 304, 304, 200]


def test_a_sub_container_may_be_deleted_while_it_is_listed_but_not_be_missing(site):
    server = site({"/log/": in_turn(listing("1", "sub/"), listing("1")), "/broken/": listing("sub/")})
    assert server.open().listing(f"{server.url}/log/").resources == [f"{server.url}/log/1"]
    with pytest.raises(RemoteError, match="sub/: cannot be read: HTTP 404"):
        server.open().listing(f"{server.url}/broken/")


# Pages


@pytest.mark.parametrize(
    "link", ['<?p=2>; rel="next"', "<?p=2>;REL=Next", '<a,b>; title="c, <d>; rel=next", </r?p=2>; rel="last next"']
)
def test_a_resource_is_read_with_all_its_pages(site, link):
    other = '<elsewhere>; rel="next"; anchor="/other"'
    server = site({"/r": document(triples(1), Link=link, ETag='"1"'), "/r?p=2": document(triples(2), Link=other)})
    url = f"{server.url}/r"
    assert events_at(url) == 2
    for validator in (None, '"1"'):
        fetched = server.open().fetch_all({url: validator}, None)[url]
        assert ([each.name for each in fetched.sources], fetched.validator) == ([url, f"{url}?p=2"], None)


@pytest.mark.parametrize("first", ["/log/", "/log/?p=1", "/pages/1"])
def test_a_container_is_listed_with_all_its_pages_each_time(site, first):
    pages = {f"/log/{number}": document(triples(number)) for number in (1, 2, 3)}
    pages["/log/"] = 303, {"Location": first}, b""
    pages[first] = document("</log/> ldp:contains </log/1> .", Link="</log/?p=2>; rel=next", ETag='"1"')
    pages["/log/?p=2"] = listing("2", more=f"<> a ldp:Page ; ex:number 2 . {ANONYMOUS}")
    server = site(pages)
    url, client = f"{server.url}/log/", server.open()
    assert events_at(url) == 3
    assert [each.name for each in client.listing(url).descriptions] == [url]
    pages["/log/?p=2"] = listing("2", "3")
    assert client.listing(url) == Listing([f"{url}1", f"{url}2", f"{url}3"], [])


def test_a_member_that_is_the_next_page_of_another_is_read_once(site):
    server = site({"/log/": listing("1", "2"), "/log/1": document("", Link="<2>; rel=next"), "/log/2": document("")})
    assert len(server.open().read(f"{server.url}/log/")) == 2


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        ("</r>; rel=next", "loop"),
        ("<#again>; rel=next", "loop"),
        ("</absent>; rel=next", "lacks a page"),
        ("<OTHER/r>; rel=next", "you did not name"),
        ("</a>; rel=next, </b>; rel=next", "more than one next page"),
    ],
)
def test_pages_that_cannot_be_followed_are_an_error(site, link, cause):
    other = site({})
    last = document("", Link=link.replace("OTHER", other.url))
    server = site({"/r": document("", Link="</2>; rel=next"), "/2": last})
    with pytest.raises(RemoteError, match=cause):
        server.open().fetch_all({f"{server.url}/r": None}, None)
    assert not other.asked


# Descriptions

DESCRIBING = """@prefix dct: <http://purl.org/dc/terms/> . @prefix stat: <http://www.w3.org/ns/posix/stat#> .
    <> a ldp:BasicContainer, ex:Folder ; dct:title "Mine" ; dct:modified "2026-03-01T00:00:00Z"^^xsd:dateTime ;
        dct:creator <#me>, [ <http://xmlns.com/foaf/0.1/name> "Bo" ] ; ex:colour "red" ; odrl:hasPolicy ex:other .
    <#me> a <http://xmlns.com/foaf/0.1/Person> ; <http://www.w3.org/2000/01/rdf-schema#label> "Al" .
    <1> a <http://www.w3.org/ns/iana/media-types/text/turtle#Resource> ; stat:size 9 ; stat:mtime 1.5 ; ex:tag "a" ."""


def test_a_container_that_only_describes_itself_serves_as_log_policy_and_knowledge(site):
    contents = {
        "log": triples(1),
        "policy": "ex:p odrl:permission [ odrl:assignee ex:staff ; odrl:action odrl:read ] .",
    }
    contents["knowledge"] = "ex:alice odrl:partOf ex:staff ."
    pages = {f"/{name}/": listing("1", more=DESCRIBING) for name in contents}
    server = site(pages | {f"/{name}/1": document(text) for name, text in contents.items()})
    log, policy, knowledge = (Url(f"{server.url}/{name}/") for name in contents)
    result = oval_rdf.evaluate(policy, log, knowledge=knowledge)
    assert (result.valid, result.events, list(result.warnings)) == (True, 1, [])


@pytest.mark.parametrize(
    "event",
    [
        ANONYMOUS,
        f'<> ldp:contains <#e> . <#e> oval:time "{at(2)}" ; oval:action odrl:read ; oval:asset <1> .',
        f'<> oval:time "{at(2)}" ; oval:action odrl:read .',
        f"""@prefix as: <https://www.w3.org/ns/activitystreams#> .
            <> ex:logged [ a as:Read ; as:actor ex:bo ; as:object <1> ; as:published "{at(2)}" ] .""",
    ],
)
def test_events_in_a_description_are_part_of_the_log(site, event):
    server = site({"/log/": listing("1", more=DESCRIBING + event), "/log/1": document(triples(1))})
    assert events_at(f"{server.url}/log/") == 2
    (description,) = server.open().listing(f"{server.url}/log/").descriptions
    assert description.name == f"{server.url}/log/"
    assert not any(word in description.data.decode() for word in (LDP, "stat#", "modified"))


def test_a_record_in_an_unknown_vocabulary_is_not_passed_over_in_silence(site):
    server = site({"/log/": listing(more=f'<> ex:logged [ ex:verb "delete" ; ex:when "{at(0)}" ] .')})
    with pytest.raises(InputError, match="--mapping"):
        events_at(f"{server.url}/log/")


def test_equal_events_without_an_iri_stay_two(site):
    server = site({"/log/": listing(more=ANONYMOUS * 2)})
    assert events_at(f"{server.url}/log/") == 2


def describe(pod, container, statements):
    prologue = f"BASE <{pod.url}{container}> PREFIX ex: <{EX}> PREFIX oval: <{OVAL}> PREFIX odrl: <{ODRL}>"
    update = f"{prologue} PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> INSERT DATA {{ {statements} }}"
    change(pod, "PATCH", container + ".meta", update.encode(), "application/sparql-update")


@pytest.mark.slow
def test_events_in_a_pods_descriptions_count_once(pod):
    pod.put("described/log/sub/1.ttl", triples(1))
    pod.put("described/policy/quota.ttl", PROLOGUE + QUOTA)
    url = pod.url + "described/log/"
    assert pod.listing(url) == Listing([url + "sub/1.ttl"], [])
    describe(pod, "described/policy/", '<> <http://purl.org/dc/terms/creator> ex:me ; ex:note "Mine" .')
    describe(pod, "described/log/", triples(2))
    describe(pod, "described/log/sub/", f'{triples(3)} {ANONYMOUS} <1.ttl> ex:note "First" .')
    result = oval_rdf.evaluate(Url(pod.url + "described/policy/"), Url(url))
    assert (result.events, result.violation_count, list(result.warnings)) == (4, 1, [])
    descriptions = pod.listing(url).descriptions
    assert [each.name for each in descriptions] == [url, url + "sub/"]
    assert sorted(descriptions[0].data.decode().splitlines()) == sorted(triples(2).splitlines())
    pod.put("described/log/sub/4.ttl", triples(4))
    assert pod.listing(url).descriptions == descriptions and f"{EX}e3" in descriptions[1].data.decode()


# Fetching


def test_only_an_etag_that_proves_something_is_a_validator(site):
    def aged(seconds):
        return lambda _: document("", ETag='"1"', **{"Last-Modified": formatdate(time.time() - seconds, usegmt=True)})

    pages = {"/old": aged(60), "/fresh": aged(-5), "/undated": document("", ETag='"1"'), "/none": document("")}
    server = site(pages | {"/410": (410, {}, b"")})
    known = dict.fromkeys(server.url + path for path in (*pages, "/404", "/410"))
    fetched = server.open().fetch_all(known, None)
    assert [each.validator for each in fetched.values()] == ['"1"', None, '"1"', None, None, None]
    assert [each.is_gone for each in fetched.values()] == [False] * 4 + [True] * 2
    again = server.open().fetch_all({url: each.validator for url, each in fetched.items()}, None)
    assert list(again) == [server.url + path for path in ("/fresh", "/none", "/404", "/410")]


@pytest.mark.slow
@pytest.mark.parametrize("format", ["turtle", "nt"])
def test_a_pods_resource_is_fetched_again_only_when_it_has_changed(pod, format):
    url = pod.url + f"fetched/09:00.{format}"
    pod.put(f"fetched/09:00.{format}", triples(1), format)
    validator = servers.wait_until(lambda: pod.fetch_all({url: None}, None)[url].validator)
    assert pod.fetch_all({url: validator}, None) == {}
    pod.put(f"fetched/09:00.{format}", triples(2), format)
    assert pod.fetch_all({url: validator}, None)[url].sources[0].data == triples(2).encode()
    change(pod, "DELETE", f"fetched/09%3A00.{format}")
    assert pod.fetch_all({url: validator}, None) == {url: Fetched([], None, is_gone=True)}
