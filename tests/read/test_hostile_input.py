"""Whatever the input, there is a result or an OvalError, and soon."""

import gzip
import json
import re
import subprocess
import sys
from contextlib import suppress

import pytest
import rdflib
from hypothesis import given, settings, strategies

import oval_rdf
from oval_rdf import Document
from tests.cases import PROLOGUE
from tests.read.test_logs import notification
from tests.samples import COMMAND, DATASPACE, LIBRARY, triples

SAMPLES = {
    "policy": {
        "p.ttl": (LIBRARY / "policy.ttl").read_text(),
        "p.json": (DATASPACE / "agreement.jsonld").read_text(),
        "p.rdf": rdflib.Graph().parse(LIBRARY / "policy.ttl").skolemize().serialize(format="xml"),
    },
    "events": {
        "e.ttl": (LIBRARY / "events.ttl").read_text(),
        "e.csv": (LIBRARY / "events.csv").read_text(),
        "e.nt": triples(1) + triples(2),
        "e.jsonl": notification("Read") + '\n{"time": "2026-03-01", "action": "read", "features": {"pages": 4}}\n',
    },
    "request": {"r.ttl": (DATASPACE / "request.ttl").read_text()},
}
ODDITIES = [
    "",
    '"',
    "\\",
    "\n",
    "\x00",
    "[]",
    "()",
    "{}",
    "null",
    "1e999",
    "-0",
    "0000-00-00",
    "\\ud800",
    "é",
    "_:b",
    "9" * 50,
    "<>",
    "true",
]


def answered(role, name, content):
    given = {"policy": LIBRARY / "policy.ttl", "events": LIBRARY / "events.ttl"} | {role: Document(content, name)}
    with suppress(oval_rdf.OvalError):
        monitor = oval_rdf.Monitor(given["policy"])
        answer = monitor.decide(given["request"]) if role == "request" else monitor.feed(given["events"])
        assert answer.serialize("turtle") and answer.serialize("json")
        oval_rdf.Monitor(given["policy"], state=monitor.state_graph())


@pytest.mark.parametrize(("role", "name"), [(role, name) for role, samples in SAMPLES.items() for name in samples])
@settings(max_examples=120)
@given(random=strategies.randoms(use_true_random=True))
def test_mutated_text(role, name, random):
    tokens = re.findall(r"[\w:.#/-]+|.", SAMPLES[role][name], re.DOTALL)
    for _ in range(random.randint(1, 2)):
        at = random.choice([n for n, token in enumerate(tokens) if len(token) > 1 or random.random() < 0.05])
        tokens[at] = random.choice([each for each in tokens if len(each) > 1] if random.random() < 0.6 else ODDITIES)
    answered(role, name, "".join(tokens))


@pytest.mark.parametrize(
    ("role", "text"), [("policy", SAMPLES["policy"]["p.json"]), ("events", notification("Read"))], ids=["policy", "log"]
)
@settings(max_examples=200)
@given(random=strategies.randoms(use_true_random=True))
def test_mutated_json_structure(role, text, random):
    def nests(value):
        inner = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else []
        return ([value] if inner else []) + [nest for each in inner for nest in nests(each)]

    document = json.loads(text)
    nest = random.choice(nests(document))
    keywords = ["@id", "@type", "@value", "@list", "@context", "@graph", "@reverse", "@vocab", "@import"]
    key = random.choice([*nest, random.choice(keywords)]) if isinstance(nest, dict) else random.randrange(len(nest))
    nest[key] = random.choice([None, 1.5, True, [], {}, [[None]], {"@list": []}, *ODDITIES, *nests(json.loads(text))])
    answered(role, "x.json", json.dumps(document))


def laughs():
    entities = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 12))
    return f'<?xml version="1.0"?><!DOCTYPE r [<!ENTITY e0 "ha">{entities}]><r>&e11;</r>'


RULE = PROLOGUE + "ex:p odrl:permission [ odrl:constraint ex:c0 ] .\n"
LEAF = "odrl:leftOperand ex:f ; odrl:operator odrl:eq ; odrl:rightOperand 1 ."
BOMBS = {
    "entities.rdf": (laughs, "entity expansion"),
    "external.rdf": (lambda: '<!DOCTYPE r [<!ENTITY x SYSTEM "policy.ttl">]><r>&x;</r>', "external"),
    "deep.rdf": (lambda: "<a>" * 100_000, "nested deeper"),
    "deep.json": (lambda: '{"a":' * 100_000, "nested deeper"),
    "terms.ttl": (lambda: "<a:a> <a:p> " + "<<( <a:a> <a:p> " * 100_000 + "1" + " )>>" * 100_000 + ".", "triple terms"),
    "zeros.ttl.gz": (lambda: gzip.compress(b" " * 2**24, 9) * 200, "compression bomb"),
    "nested.ttl": (lambda: RULE + "".join(f"ex:c{n} odrl:and ex:c{n + 1} ." for n in range(5000)), "nested deeper"),
    "doubling.ttl": (
        lambda: (
            RULE + "".join(f"ex:c{n} odrl:xone ( ex:c{n + 1} ex:c{n + 1} ) ." for n in range(40)) + f"ex:c40 {LEAF}"
        ),
        "limit",
    ),
}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is set with Linux's ulimit")
@pytest.mark.parametrize("name", BOMBS)
def test_a_bomb_is_refused_under_a_memory_cap(write, name):
    make, cause = BOMBS[name]
    bomb = write(name, content.encode() if isinstance(content := make(), str) else content)
    as_policy, as_log = (bomb, LIBRARY / "events.ttl"), (LIBRARY / "policy.ttl", bomb)
    for files in (as_policy,) if name in ("nested.ttl", "doubling.ttl") else (as_policy, as_log):
        capped = ["sh", "-c", 'ulimit -v 800000; exec "$@"', "sh", *COMMAND, "evaluate", *files]
        answer = subprocess.run(capped, capture_output=True, text=True, timeout=60)
        assert answer.returncode == 2
        assert cause in answer.stderr and name in answer.stderr
