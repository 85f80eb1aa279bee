"""Comparing two policies: whole calls of `compare`, with reading and compiling, in a process that has Z3 loaded."""

import time
from collections.abc import Iterator
from random import Random
from statistics import median

import oval_rdf
from benchmarks.measuring import Inputs, Row

_PREFIXES = """@prefix odrl: <http://www.w3.org/ns/odrl/2/> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@prefix ex: <http://example.org/> ."""
_ACTIONS = ("read", "print", "use", "modify", "distribute")


def _constraint(left: str, operator: str, right: object) -> str:
    return f"[ odrl:leftOperand {left} ; odrl:operator odrl:{operator} ; odrl:rightOperand {right} ]"


def _policy(rules: int, assets: int, slack: int) -> oval_rdf.Document:
    """Each rule has a number, a date and a set, and one in five prohibits. With slack, permissions allow more."""
    random, lines = Random(1), [_PREFIXES]
    for number in range(rules):
        role = "prohibition" if number % 5 == 4 else "permission"
        most = random.randrange(10, 1000) + slack * (role == "permission")
        constraints = [
            _constraint(f"ex:amount{random.randrange(4)}", "lteq", most),
            _constraint(
                "odrl:dateTime", "lt", f'"2027-{random.randint(1, 12):02}-{random.randint(1, 28):02}"^^xsd:date'
            ),
            _constraint("odrl:purpose", "isAnyOf", ", ".join(f"ex:purpose{n}" for n in random.sample(range(10), 2))),
        ]
        terms = f"odrl:action odrl:{random.choice(_ACTIONS)} ; odrl:assignee ex:party{random.randrange(10)}"
        lines.append(f"ex:p odrl:{role} [ {terms} ; odrl:target ex:asset{number % assets} ;")
        lines.append(f"    odrl:constraint {', '.join(constraints)} ] .")
    return oval_rdf.Document("\n".join(lines))


def _wide_rule(attributes: int, slack: int) -> oval_rdf.Document:
    """Each attribute may be low or high, so that the rule is 2 to the power of `attributes` boxes."""
    sides = (
        f"[ odrl:or {_constraint(f'ex:a{n}', 'lt', 10 + slack)}, {_constraint(f'ex:a{n}', 'gt', 100)} ]"
        for n in range(attributes)
    )
    return oval_rdf.Document(f"{_PREFIXES} ex:p odrl:permission [ odrl:constraint {', '.join(sides)} ] .")


def _seconds(first: oval_rdf.Document, second: oval_rdf.Document) -> float:
    """The first is narrower, so that no part of the search can be left out."""
    times = []
    for _ in range(3):
        started = time.perf_counter()
        if (relation := oval_rdf.compare(first, second, timeout=600).relation) != "narrower":
            raise RuntimeError(relation)
        times.append(time.perf_counter() - started)
    return median(times)


def rows(_: Inputs) -> Iterator[Row]:
    hundred, thousand = (_seconds(_policy(rules, rules, 0), _policy(rules, rules, 5)) for rules in (100, 1000))
    yield "Comparing 100 rules with 100, each on an asset of its own", f"{hundred:.2f} s", ""
    yield "… 1,000 with 1,000", f"{thousand:.1f} s", f"{thousand / hundred:.1f}"
    yield "… 100 with 100, all on one asset", f"{_seconds(_policy(100, 1, 0), _policy(100, 1, 5)):.2f} s", ""
    twenty, eighty = (_seconds(_wide_rule(attributes, 0), _wide_rule(attributes, 5)) for attributes in (20, 80))
    yield "… one rule with 20 attributes; with 80", f"{twenty:.2f} s; {eighty:.2f} s", f"{eighty / twenty:.1f}"
