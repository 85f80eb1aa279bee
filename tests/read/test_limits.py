"""Each stated limit, just within it and just beyond: an answer or a refusal, under a cap on memory and time."""

import gzip
import re
import subprocess
import sys
from random import Random
from typing import NamedTuple

import pytest

from oval_rdf.read import limits
from tests.cases import EX, PROLOGUE
from tests.samples import COMMAND, ODRL, OVAL, triples

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is set with Linux's ulimit"),
]

MIB = 2**20
READING = "ex:p odrl:permission ex:r . ex:r odrl:action odrl:read .\n"
ONE_READ = 'ex:e oval:time "2026-03-01" ; oval:action odrl:read ; ex:f 1 .'
HEADER = "time,action,f,note\n"
EVALUATE = "evaluate policy.ttl log.ttl"


def comparing(left="ex:f", operator="lt", right=5):
    return f"odrl:leftOperand {left} ; odrl:operator odrl:{operator} ; odrl:rightOperand {right}"


ON_F = READING + f"ex:r odrl:constraint [ {comparing()} ] ."


def constraints(amount, link="odrl:constraint", operator="lt"):
    return f"{link} " + ", ".join(f"[ {comparing(operator=operator, right=2 + n)} ]" for n in range(amount))


def nested(depth, operator, role="permission"):
    levels = "".join(f"ex:c{n} odrl:{operator} ex:c{n + 1}, [ {comparing(right=-n)} ] .\n" for n in range(1, depth))
    return f"ex:p odrl:{role} [ odrl:constraint ex:c1 ] .\n{levels}ex:c{depth} {comparing()} ."


def inheriting(depth):
    return READING + "".join(
        f"ex:p{n or ''} odrl:inheritFrom ex:p{n + 1} . ex:p{n + 1} a odrl:Set .\n" for n in range(depth - 1)
    )


def sharing(reuses):
    """Six rules that share one constraint of many parts, and one more that shares the rest."""
    parts, rest = divmod(reuses, 6)
    shared = ", ".join(f"ex:c{n}" for n in range(parts - 1))
    text = f"ex:all odrl:or {shared} .\n" + "".join(f"ex:c{n} {comparing(right=2 + n)} .\n" for n in range(parts - 1))
    text += "".join(
        f"ex:p odrl:permission ex:r{n} . ex:r{n} odrl:action ex:a{n} ; odrl:constraint ex:all .\n" for n in range(7)
    )
    return (
        text
        + "ex:p odrl:permission ex:r7 . ex:r7 a odrl:Rule ."
        + "".join(f"ex:r7 odrl:constraint ex:c{n} ." for n in range(rest))
    )


def counts(numbers, others=1):
    listed = comparing("odrl:count", "isAnyOf", ", ".join(str(2 * n + 1) for n in range(numbers)))
    return f"{READING} ex:r odrl:constraint [ odrl:or [ {listed} ] ; {constraints(others, 'odrl:or')} ] ."


def chain(length, link):
    return "ex:x a ex:k0 . " + "".join(f"ex:k{n} {link} ex:k{n + 1} .\n" for n in range(length))


def rdf_xml(body="", entities=""):
    namespaces = f'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:ex="{EX}"'
    return f"<!DOCTYPE rdf:RDF [{entities}]><rdf:RDF {namespaces}>{body}</rdf:RDF>"


def xml_levels(depth):
    inner = '<ex:p rdf:parseType="Resource">' * (depth - 2) + "</ex:p>" * (depth - 2)
    return rdf_xml(f"<rdf:Description>{inner}</rdf:Description>")


def line_of(length, start, end):
    return start + "x" * (length - len(start) - len(end)) + end


def packed_spaces(ratio):
    """A log of 32 MiB, with as much noise in its comments as gives about this ratio."""
    random, blank = Random(1), b" " * (2**16 - 1) + b"\n"
    noise = max(2**16 // ratio - 66, 0)
    return gzip.compress(b"".join(b"#" + random.randbytes(noise).hex().encode() + blank for _ in range(512)), 9)


def assets(amount):
    return ", ".join(f"ex:t{number}" for number in range(amount))


def activity(amount):
    prov = "@prefix prov: <http://www.w3.org/ns/prov#> ."
    return f'{prov} ex:a prov:startedAtTime "2026-03-01" ; odrl:action odrl:read ; prov:used {assets(amount)} .'


def obligation_on(amount):
    return f"ex:p odrl:obligation [ odrl:action odrl:delete ; odrl:target {assets(amount)} ] ."


class Limit(NamedTuple):
    at: int
    files: object  # makes the files that differ from the usual ones, for an amount
    refusal: str
    command: str = EVALUATE
    beyond: int | None = None  # one more, unless given
    megabytes: int = 1000


KNOWING = EVALUATE + " --knowledge "
OWL = KNOWING + "k.ttl --reasoning owl-rl"
OWL_PREFIX = "@prefix owl: <http://www.w3.org/2002/07/owl#> . "
LIMITS = {
    "document": Limit(
        limits.DOCUMENT_BYTES,
        lambda n: {"k.nt": (b" " * 1023 + b"\n") * (n // 1024) + b" " * (n % 1024)},
        "k.nt: larger than the limit",
        KNOWING + "k.nt",
    ),
    **{
        f"line of {name}, {command.split()[0]}": Limit(
            limits.LINE_BYTES,
            lambda n, name=name, parts=parts: {"policy.ttl": ON_F, name: parts[0] + line_of(n, *parts[1:]) + "\n"},
            f"{name}.* longer than the limit of 16 MiB",
            command.format(name),
        )
        for name, parts in {
            "log.csv": (HEADER, "2026-03-01,read,1,", ""),
            "log.jsonl": ("", '{"time": "2026-03-01", "action": "read", "f": 1, "note": "', '"}'),
            "log.nt": (triples(1), f'<{EX}e1> <{EX}note> "', '" .'),
        }.items()
        for command in ("evaluate policy.ttl {}", "monitor policy.ttl {} --state state.ttl --once")
    },
    **{
        f"value, {command.split()[0]}": Limit(
            limits.TERM_BYTES,
            lambda n: {"policy.ttl": ON_F, "log.csv": f"{HEADER}2026-03-01,read,{'x' * (n - 2)},\n"},
            "log.csv line 2: .* longer than the limit",
            command,
        )
        for command in ("evaluate policy.ttl log.csv", "monitor policy.ttl log.csv --state state.ttl --once")
    },
    "packing": Limit(
        400, lambda n: {"log.nt.gz": packed_spaces(n)}, "compression bomb", "evaluate policy.ttl log.nt.gz", 620
    ),
    "nesting of JSON": Limit(
        limits.DOCUMENT_DEPTH, lambda n: {"k.json": '{"a":' * n + "1" + "}" * n}, "nested deeper", KNOWING + "k.json"
    ),
    "nesting of XML": Limit(
        limits.DOCUMENT_DEPTH, lambda n: {"k.rdf": xml_levels(n)}, "nested deeper", KNOWING + "k.rdf"
    ),
    "XML entities": Limit(
        limits.ENTITIES,
        lambda n: {"k.rdf": rdf_xml(entities="".join(f'<!ENTITY e{each} "x">' for each in range(n)))},
        "entity expansion",
        KNOWING + "k.rdf",
    ),
    "an XML entity": Limit(
        limits.ENTITY_BYTES,
        lambda n: {"k.rdf": rdf_xml(entities=f'<!ENTITY e "{"x" * n}">')},
        "entity expansion",
        KNOWING + "k.rdf",
    ),
    **{
        f"nesting of {operator}": Limit(
            limits.CONSTRAINT_DEPTH, lambda n, operator=operator: {"policy.ttl": nested(n, operator)}, "nested deeper"
        )
        for operator in ("and", "or", "xone")
    },
    "nesting of xone, failing closed": Limit(
        8, lambda n: {"policy.ttl": nested(n + 1, "xone", "prohibition")}, "8 levels deep", EVALUATE + " --fail-closed"
    ),
    "parts of a duty for each key": Limit(
        limits.CLAIMED_ATOMS,
        lambda n: {"policy.ttl": f"{READING} ex:r odrl:duty [ oval:per oval:party ; odrl:target {assets(n)} ] ."},
        "limit of 1,?000",
    ),
    "parties of a function": Limit(
        limits.PARTIES_PER_FUNCTION,
        lambda n: {"policy.ttl": f"{READING} ex:r odrl:duty [ odrl:informedParty {assets(n)} ] ."},
        "must name 1 to 20 parties",
    ),
    "inheritance": Limit(limits.CONSTRAINT_DEPTH, lambda n: {"policy.ttl": inheriting(n)}, "inherits through more"),
    "constraints": Limit(
        limits.CONSTRAINTS_PER_RULE,
        lambda n: {"policy.ttl": f"{READING} ex:r {constraints(n - 1)}, [ {comparing(right=0)} ] ."},
        "limit of 20000 constraints",
    ),
    "operands of xone": Limit(
        limits.CONSTRAINTS_PER_RULE,
        lambda n: {"policy.ttl": f"{READING} ex:r odrl:constraint [ {constraints(n - 1, 'odrl:xone')} ] ."},
        "limit of 20000 constraints",
        "decide policy.ttl log.ttl -f nt",
    ),
    "refinements that are unequal": Limit(
        limits.CONSTRAINTS_PER_RULE,
        lambda n: {"policy.ttl": f"{READING} odrl:read {constraints(n, 'odrl:refinement', 'neq')} ."},
        "limit of 20000 constraints",
    ),
    "refined targets": Limit(
        limits.CONSTRAINTS_PER_RULE,
        lambda n: {
            "policy.ttl": READING
            + "".join(
                f"ex:r odrl:target [ odrl:source ex:t{t} ; odrl:refinement [ {comparing()} ] ] ." for t in range(n)
            ),
            "log.ttl": ONE_READ + " ex:e oval:asset ex:t7 .",
        },
        "limit of 20000 constraints",
    ),
    "shared constraints": Limit(
        limits.SHARED_CONSTRAINTS + 8 * limits.SHARED_CONSTRAINTS_PER_RULE,
        lambda n: {"policy.ttl": sharing(n)},
        "how often rules may share",
    ),
    "numbers for a count": Limit(limits.COUNT_OPERANDS, lambda n: {"policy.ttl": counts(n)}, "compares its count"),
    "constraints beside a count": Limit(
        limits.COUNT_TESTS // 100 - 1, lambda n: {"policy.ttl": counts(100, n)}, "compares its count"
    ),
    "rules": Limit(
        limits.RULES,
        lambda n: {"policy.ttl": "".join(f"ex:p odrl:permission [ odrl:target ex:t{t} ] .\n" for t in range(n))},
        "limit of 200000 rules",
        megabytes=2000,
    ),
    "events in a request": Limit(
        1000, lambda n: {"r.csv": HEADER + "2026-03-01,read,1,\n" * n}, "1 to 1000 events", "decide policy.ttl r.csv"
    ),
    "events in an activity": Limit(10_000, lambda n: {"log.ttl": activity(n)}, "more than 10000 events"),
    "parts of a duty in exported queries": Limit(
        10_000, lambda n: {"policy.ttl": obligation_on(n)}, "can hold 10,000", "compile policy.ttl -o c"
    ),
    # A chain of n links implies n (n - 1) / 2 more.
    "chain of subclasses": Limit(1000, lambda n: {"k.ttl": chain(n, "rdfs:subClassOf")}, "chains of .*subClassOf", OWL),
    "chain of a transitive property": Limit(
        1000,
        lambda n: {"k.ttl": f"{OWL_PREFIX} odrl:partOf a owl:TransitiveProperty . {chain(n, 'odrl:partOf')}"},
        "chains of .*partOf",
        OWL,
    ),
    "other OWL axioms": Limit(
        20, lambda n: {"k.ttl": OWL_PREFIX + chain(n, "owl:sameAs")}, "inference steps", OWL, 300
    ),
}


@pytest.fixture
def capped(write, tmp_path):
    """Runs a command on these files and the usual ones."""

    def run(command, files, *, seconds, megabytes=1000):
        for name, content in ({"policy.ttl": READING, "log.ttl": ONE_READ} | files).items():
            write(name, content)
        # The cap is on time in the processor, so that a busy machine does not fail the test.
        limit = f'ulimit -v {megabytes * 1000}; ulimit -t {seconds}; exec "$@"'
        arguments = ["sh", "-c", limit, "sh", *COMMAND, *command.split()]
        answer = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert "a bug in" not in answer.stderr and len(answer.stderr) < 10_000
        return answer

    return run


@pytest.mark.parametrize("name", LIMITS)
def test_input_at_a_limit_is_answered(capped, name):
    limit = LIMITS[name]
    answer = capped(limit.command, limit.files(limit.at), seconds=120, megabytes=limit.megabytes)
    assert answer.returncode in (0, 1), answer.stderr
    assert answer.stdout


@pytest.mark.parametrize("name", LIMITS)
def test_input_beyond_a_limit_is_refused(capped, name):
    limit = LIMITS[name]
    answer = capped(limit.command, limit.files(limit.beyond or limit.at + 1), seconds=30)
    assert answer.returncode == 2, answer.stderr
    assert re.search(limit.refusal, answer.stderr)


@pytest.mark.parametrize(
    ("name", "start"),
    [("log.csv", ""), ("log.csv", HEADER), ("log.jsonl", ""), ("log.nt", ""), ("log.ttl", ""), ("log", "")],
)
def test_empty_lines_cost_next_to_nothing(capped, name, start):
    """Not packed, since a .gz of them is refused for its ratio as soon as it has given 16 MiB."""
    answer = capped(f"evaluate policy.ttl {name} --jobs 1", {name: (start + "\n" * 20_000_000).encode()}, seconds=20)
    assert answer.stdout.startswith("compliant: 0 events"), answer.stderr
    packed = gzip.compress((start + "\n" * 20_000_000).encode())
    answer = capped(f"evaluate policy.ttl {name}.gz --jobs 1", {f"{name}.gz": packed}, seconds=20)
    assert "compression bomb" in answer.stderr


@pytest.mark.parametrize(
    "pattern",
    ["FILTER EXISTS { ?event ?p 1 }\n" * 10_000, "FILTER " + "(" * 20_000 + "true" + ")" * 20_000, "{" * 100_000],
    ids=["filters", "brackets", "groups"],
)
def test_a_users_query_that_would_overflow_the_stack_is_refused(capped, pattern):
    assert capped("compile policy.ttl -o c", {}, seconds=20).returncode == 0
    edited = {"c/rules/permission-r.rq": f"SELECT ?event {{ ?event <{OVAL}action> <{ODRL}read> {pattern} }}"}
    assert "permission-r.rq: is too long or too deep" in capped(EVALUATE + " --queries c", edited, seconds=30).stderr
    mapping = {"m.rq": f"CONSTRUCT {{}} WHERE {{ ?event ?p ?o {pattern} }}"}
    assert "m.rq: is too long or too deep" in capped(EVALUATE + " --mapping m.rq", mapping, seconds=30).stderr


def laughs():
    entities = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 12))
    return f'<?xml version="1.0"?><!DOCTYPE r [<!ENTITY e0 "ha">{entities}]><r>&e11;</r>'


def doubling():
    levels = "".join(f"ex:c{n} odrl:xone ( ex:c{n + 1} ex:c{n + 1} ) ." for n in range(40))
    return f"{PROLOGUE} ex:p odrl:permission [ odrl:constraint ex:c0 ] . {levels} ex:c40 {comparing()} ."


NESTED_TERMS = "<a:a> <a:p> " + "<<( <a:a> <a:p> " * 100_000 + "<a:o>" + " )>>" * 100_000 + " .\n"
BOMBS = {
    "entities.rdf": (laughs, "entity expansion"),
    "external.rdf": (lambda: '<!DOCTYPE r [<!ENTITY x SYSTEM "policy.ttl">]><r>&x;</r>', "external"),
    "deep.rdf": (lambda: "<a>" * 100_000, "nested deeper"),
    "deep.json": (lambda: '{"a":' * 100_000, "nested deeper"),
    "terms.ttl": (lambda: NESTED_TERMS, "triple terms"),
    "terms.nt": (lambda: NESTED_TERMS, "triple terms"),
    "zeros.ttl.gz": (lambda: gzip.compress(b" " * 16 * MIB, 9) * 200, "compression bomb"),
    "nested.ttl": (lambda: nested(5000, "and"), "nested deeper"),
    "doubling.ttl": (doubling, "limit"),
}


@pytest.mark.parametrize("name", BOMBS)
def test_a_bomb_is_refused(capped, name):
    make, cause = BOMBS[name]
    as_policy, as_log = f"evaluate {name} log.ttl", f"evaluate policy.ttl {name}"
    for command in (as_policy,) if name in ("nested.ttl", "doubling.ttl") else (as_policy, as_log):
        answer = capped(command, {name: make()}, seconds=30, megabytes=800)
        assert answer.returncode == 2
        assert cause in answer.stderr and name in answer.stderr
