"""A sliding quota for each party and a deletion after each use: an audit, the state's size, and the service."""

import asyncio
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import oval_rdf
from benchmarks.measuring import Inputs, Row, against, audit, in_turn, measured
from benchmarks.service import client, serving

_EVENTS = 1_000_000
_PLAIN = "--permissions 1 --max-constraints 0 --members 10000"
_KEYED = f"{_PLAIN} --quota 3 --window P7D --delete-within P30D"
_SPREAD = "--unchecked --step 30s"  # so that a million events take a year
_DECISIONS = 2000
_MONITORED = """@prefix odrl: <http://www.w3.org/ns/odrl/2/> . @prefix oval: <https://w3id.org/oval-rdf#> .
    <p> odrl:permission [ odrl:action odrl:read ; oval:per oval:party ; odrl:constraint
        [ odrl:leftOperand odrl:count ; odrl:operator odrl:lteq ; odrl:rightOperand 1000 ],
        [ odrl:leftOperand odrl:timeInterval ; odrl:operator odrl:eq ; odrl:rightOperand "P7D" ] ] ."""


def rows(inputs: Inputs) -> Iterator[Row]:
    keyed = inputs.policy(_KEYED)
    unkeyed = [line for line in keyed.read_text().split(" .\n") if "odrl:constraint" not in line and "duty" not in line]
    plain = inputs.derived("unkeyed.ttl", [" .\n".join(each for each in unkeyed if "-deletion" not in each)])
    for suffix, name in (("nt", "N-Triples"), ("csv", "CSV")):
        log, short_log = (inputs.log(keyed, size, suffix, _SPREAD) for size in (_EVENTS, _EVENTS // 10))
        without, whole, tenth = in_turn([audit(plain, log), audit(keyed, log), audit(keyed, short_log)], 3)
        yield against(f"Quota and deletion, {_EVENTS:,} events of 10,000 parties, {name}", whole, "plain", without)
        yield against("… against a tenth of the events", whole, f"{_EVENTS // 10:,}", tenth)
    yield "… memory of all processes", f"{measured(audit(keyed, log), memory=True).megabytes:.0f} MB", ""
    long, short = (_state_size(keyed, inputs.log(keyed, size, "csv", _SPREAD)) for size in (_EVENTS, _EVENTS // 5))
    yield (
        f"State after {_EVENTS:,} against {_EVENTS // 5:,} events",
        f"{long:,} triples; {short:,}",
        f"{long / short:.2f}",
    )
    many, few = (_recorded_decision(keys) for keys in (100_000, 100))
    yield (
        "A recorded decision in the service, 100,000 live keys",
        f"{many * 1000:.2f} ms; 100 keys {few * 1000:.2f} ms",
        f"{many / few:.2f}",
    )


def _state_size(policy: Path, log: Path) -> int:
    monitor = oval_rdf.Monitor(policy)
    monitor.feed(log)
    return sum(1 for _ in monitor._tracker.state_graph())


def _recorded_decision(keys: int) -> float:
    """The median, for one client that asks for one known party after another."""
    with tempfile.TemporaryDirectory() as data, serving(data) as port:
        asyncio.run(client(port, "PUT /monitors/m", [_MONITORED]))
        rows = (f"2026-03-01T00:00:00.{number:06}Z,read,party{number}\n" for number in range(keys))
        asyncio.run(client(port, "POST /monitors/m/events", ["time,action,party\n" + "".join(rows)]))
        times = (f"2026-03-02T00:00:00.{number:06}Z" for number in range(_DECISIONS))
        bodies = [
            json.dumps({"time": time, "action": "read", "party": f"party{n % keys}"}) for n, time in enumerate(times)
        ]
        answers = asyncio.run(client(port, "POST /monitors/m/decide?record=true", bodies))
    if not all(json.loads(content)["decision"] == "permit" for _, content in answers):
        raise RuntimeError("a request was denied, and so not recorded")
    return median(seconds for seconds, _ in answers)
