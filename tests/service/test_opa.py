"""OPA's data API, with the input that the source of APISIX's plugin builds."""

import pytest

from tests import servers
from tests.service.gateway_cases import ALL_BUT_PRIVATE, READING, SITE, TWO_EACH, new_monitor, permits

pytest.importorskip("fastapi", reason="the server extra is not installed")
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with servers.service(tmp_path_factory.mktemp("opa"), "--pod", SITE) as client:
        yield client


def result(service, monitor, consumer="ann", **changes):
    headers = {"host": "site.example", "accept": ["text/html", "*/*"], "authorization": "Bearer x"}
    request = {"scheme": "http", "method": "GET", "host": "site.example", "port": 9080, "path": "/a"}
    request |= {"headers": headers, "query": {"a": True, "b": ["1", "2"]}} | changes
    given = {"type": "http", "request": request, "var": {"timestamp": 4_000_000_000, "remote_port": "1"}}
    given |= {"consumer": {"username": consumer}} if consumer else {}
    response = service.post(f"{monitor}/v1/data/policy/main", json={"input": given})
    assert response.status_code == 200
    return response.json()["result"]


def test_a_quota_for_each_consumer(service):
    monitor = new_monitor(service, TWO_EACH)
    assert [result(service, monitor, each) for each in ("ann", "ann", "ben")] == [{"allow": True}] * 3
    refused = result(service, monitor)
    assert (refused["allow"], refused["status_code"]) == (False, 429)
    assert 3000 < int(refused["headers"]["Retry-After"]) <= 3600
    denial = {"allow": False, "reason": "the usage policy does not allow this", "status_code": 403}
    assert result(service, monitor, "ben", method="DELETE") == result(service, monitor, None) == denial


def test_the_path_is_taken_as_decoded(service):
    monitor = new_monitor(service, ALL_BUT_PRIVATE)
    plain = ("/a b", "/bøker/å", "/100%.txt", "/why?", "/c#")
    others = ("/private/a", "/%70rivate/a", "/private%2Fa", "/a/../private/a", "/private\\a", "/\0")
    assert [each for each in plain + others if result(service, monitor, path=each)["allow"]] == list(plain)
    assert not result(service, monitor, method="POST", query={"_method": "DELETE"})["allow"]


def test_without_a_host_header_the_port_is_the_gateways(service):
    monitor = new_monitor(service, permits(f"{READING} ; odrl:target <{SITE}:9080/a>"))
    assert result(service, monitor, headers={})["allow"]
    assert not result(service, monitor)["allow"]


def test_what_cannot_be_read_is_denied_in_the_form_that_apisix_reads(service):
    monitor = new_monitor(service, permits("odrl:action odrl:use"))
    for body in (b"", b"[]", b"\xff", b'{"input": null}', b'{"input": {"request": []}}', b"[" * 100_000):
        assert service.post(f"{monitor}/v1/data/p", content=body).json()["result"]["allow"] is False
    for changes in (
        {"path": None},
        {"method": 1},
        {"host": []},
        {"headers": "x"},
        {"scheme": {"a": 1}},
        {"consumer": 1},
    ):
        assert result(service, monitor, **changes)["allow"] is False
