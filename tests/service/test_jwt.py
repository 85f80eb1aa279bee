"""A gateway's client as a JSON Web Token names it."""

import asyncio
import base64
import json
import time

import pytest
from joserfc import jwk, jws

from tests import servers
from tests.service.gateway_cases import READING, forwarded, new_monitor, permits, where, whose

pytest.importorskip("fastapi", reason="the server extra is not installed")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:EdDSA is deprecated")]
ISSUER = "https://login.example"
KEYS = {
    "RS256": jwk.RSAKey.generate_key(2048),
    "ES256": jwk.ECKey.generate_key("P-256"),
    "EdDSA": jwk.OKPKey.generate_key("Ed25519"),
}
SHARED_SECRET, STRANGER = jwk.OctKey.generate_key(256), jwk.ECKey.generate_key("P-256")
MANY_CLAIMS = {
    "aud": ["account", "site"],
    "iat": 1_700_000_000,
    "jti": "7",
    "typ": "Bearer",
    "scope": "openid email",
    "email_verified": True,
    "name": "Ann Ås",
    "address": {"country": "NO", "": None},
    "realm_access": {"roles": ["offline_access", "editor"]},
    "resource_access": {"account": {"roles": ["admin"]}},
    "https://example.org/claims/plan": [{"seats": 1.5}],
    **{"party": "eve", "action": "delete", "time": "2001-01-01", "dateTime": "2001-01-01", "count": 0},
}


def token(algorithm="ES256", key=None, header=None, **claims):
    stated = {"iss": ISSUER, "aud": "site", "sub": "ann", "exp": int(time.time()) + 3600} | claims
    payload = json.dumps({name: value for name, value in stated.items() if value is not None})
    registry = jws.JWSRegistry(algorithms=[algorithm], strict_check_header=False)
    return jws.serialize_compact(
        {"alg": algorithm} | (header or {}), payload, key or KEYS[algorithm], registry=registry
    )


def key_set(*keys):
    return json.dumps({"keys": [each.as_dict(private=False) for each in keys]}).encode()


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    listed = [{"kty": "unheard-of"}, SHARED_SECRET.as_dict(), STRANGER.as_dict(private=False) | {"use": "enc"}]
    keys = json.dumps({"keys": listed + json.loads(key_set(*KEYS.values()))["keys"]}).encode()
    with servers.stand_in(lambda _: (200, {}, keys)) as issuer:
        options = ("--jwt-issuer", ISSUER, "--jwt-audience", "site", "--jwt-keys", f"{issuer}/keys")
        with servers.service(tmp_path_factory.mktemp("jwt"), *options, "--feature-header", "zone=X-Zone") as client:
            yield client


@pytest.fixture(scope="module")
def for_ann(service):
    return new_monitor(service, permits(f"{READING} ; odrl:assignee ex:ann"))


def status(service, monitor, bearer, **headers):
    return forwarded(service, monitor, headers={"Authorization": f"Bearer {bearer}", **headers}).status_code


def test_an_ordinary_token_names_the_party(service, for_ann):
    assert [status(service, for_ann, token(algorithm)) for algorithm in KEYS] == [200] * 3
    header = {"typ": "at+jwt", "kid": "k", "nonce": "n", "x5c": ["A" * 2000]}
    assert status(service, for_ann, token("PS256", KEYS["RS256"], header, **MANY_CLAIMS)) == 200
    assert status(service, for_ann, token(sub="eve", party="ann")) == 403
    assert forwarded(service, for_ann, user="ann").headers["WWW-Authenticate"] == "Bearer"


def unsigned():
    return base64.urlsafe_b64encode(b'{"alg":"none"}').decode().rstrip("=") + f".{token().split('.')[1]}."


INVALID = {
    "expired": lambda: token(exp=int(time.time()) - 60),
    "endless": lambda: token(exp=None),
    "not yet valid": lambda: token(nbf=int(time.time()) + 3000),
    "of another issuer": lambda: token(iss=f"{ISSUER}.evil"),
    "of no issuer": lambda: token(iss=None),
    "for another audience": lambda: token(aud="site2"),
    "for no audience": lambda: token(aud=[]),
    "of no subject": lambda: token(sub=None),
    "of a blank subject": lambda: token(sub=" "),
    "of several subjects": lambda: token(sub=["ann"]),
    "with its own key": lambda: token(key=STRANGER, header={"jwk": STRANGER.as_dict(private=False)}),
    "by a shared secret": lambda: token("HS256", SHARED_SECRET),
    "altered": lambda: token().rpartition(".")[0] + "." + token(sub="eve").rpartition(".")[2],
    "unsigned": unsigned,
    "opaque": lambda: "ø.x",
    "of lists": lambda: "W10.W10.W10",
}


@pytest.mark.parametrize("kind", INVALID)
def test_an_invalid_token_is_refused_even_where_anyone_may_read(service, kind):
    monitor = new_monitor(service, permits(READING))
    refused = forwarded(service, monitor, headers={"Authorization": f"Bearer {INVALID[kind]()}"})
    assert (refused.status_code, refused.headers["WWW-Authenticate"]) == (401, 'Bearer error="invalid_token"')
    assert forwarded(service, monitor).status_code == 200


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        (whose("party", "ex:realm_access.roles", '"editor"'), 200),
        (whose("party", "ex:scope", '"email"'), 200),
        (whose("party", "ex:email_verified", "true"), 200),
        ("odrl:constraint " + where("ex:address.country", "eq", '"NO"'), 200),
        (whose("party", "ex:realm_access.roles", '"admin"'), 403),
        (whose("party", "ex:roles", '"admin"'), 403),
        (whose("asset", "ex:name", '"Ann Ås"'), 403),
        ("odrl:constraint " + where("odrl:dateTime", "lt", '"2020-01-01"^^xsd:date'), 403),
        ("odrl:constraint " + where("odrl:count", "lt", 1), 403),
    ],
)
def test_claims_are_features_of_the_party(service, rule, expected):
    assert status(service, new_monitor(service, permits(f"{READING} ; {rule}")), token(**MANY_CLAIMS)) == expected


def test_no_claim_stands_in_for_a_header(service):
    monitor = new_monitor(service, permits(f"{READING} ; odrl:constraint " + where("ex:zone", "eq", '"inner"')))
    zones = ({"X-Zone": "inner"}, {"X-Zone": "outer"}, {})
    assert [status(service, monitor, token(Zone="inner"), **each) for each in zones] == [200, 403, 403]


def test_a_claim_that_could_be_two_features_denies(service):
    rules = (permits(f"{READING} ; {whose('party', left, 1)}") for left in ("ex:level", "<http://b.example/level>"))
    monitor = new_monitor(service, "".join(rules))
    assert status(service, monitor, token(level=1)) == 403
    assert status(service, monitor, token(**{"http://b.example/level": 1})) == 200


@pytest.mark.parametrize("algorithm", KEYS)
def test_a_key_may_be_pem_and_the_party_any_claim(write, algorithm):
    from oval_rdf.service.gateways.signed_tokens import Verifier

    verifier = Verifier(ISSUER, "site", str(write("key.pem", KEYS[algorithm].as_pem(private=False))), "user.id")
    assert verifier.verified(token(algorithm, user={"id": "ben"}))[0] == "ben"


def test_keys_are_read_again_but_not_for_each_stranger(write, monkeypatch):
    from oval_rdf.service.gateways import identity, signed_tokens

    path = write("keys.json", key_set(KEYS["ES256"]))
    identifying = identity.Identifying(verifier=signed_tokens.Verifier(ISSUER, "site", str(path), "sub"))

    def is_taken(algorithm):
        try:
            return asyncio.run(identifying.identity({"authorization": [f"Bearer {token(algorithm)}"]})).party == "ann"
        except signed_tokens.InvalidTokenError:
            return False

    path.write_bytes(key_set(KEYS["RS256"]))
    assert not is_taken("RS256")
    monkeypatch.setattr(signed_tokens, "_SECONDS_BETWEEN_READINGS", -1)
    assert is_taken("RS256") and not is_taken("ES256")
    monkeypatch.setattr(signed_tokens, "_KEYS_LAST_SECONDS", -1)
    path.unlink()
    assert is_taken("RS256")
    path.write_bytes(key_set(KEYS["ES256"]))
    assert not is_taken("RS256")


def test_serve_refuses_options_that_cannot_work(run, write):
    jwt = ("--jwt-issuer", ISSUER, "--jwt-audience", "site", "--jwt-keys")
    for options, cause in {
        jwt[:2]: "go together",
        (*jwt, write("none.json", '{"keys": []}')): "no public key",
        (*jwt, write("none.pem", "secret")): "no public key",
        (*jwt, "absent.json"): "cannot be read",
        ("--party-header", "X-User: ann"): "name of a header",
    }.items():
        answer = run("serve", *options)
        assert answer.exit_code == 2 and cause in answer.stderr
