"""Whatever the input, there is a result or an OvalError, and soon."""

import json
import re
from contextlib import suppress

import pytest
import rdflib
from hypothesis import given, settings, strategies

import oval_rdf
from oval_rdf import Document
from tests.read.test_logs import notification
from tests.samples import DATASPACE, LIBRARY, triples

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
@pytest.mark.slow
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
@pytest.mark.slow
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
