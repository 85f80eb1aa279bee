"""Whole processes against a plain load of the same events, and a cold start."""

import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import NINETY_RULES, OVAL_RDF, ROOT, Inputs, Row, in_turn, plain_load

_SUFFIXES = {"N-Triples": "nt", "Turtle": "ttl", "CSV": "csv"}


def _against_load(inputs: Inputs, policy: Path, events: int, kind: str, targets: dict[str, float]) -> Iterator[Row]:
    logs = [inputs.log(policy, events, _SUFFIXES[name], kind) for name in targets]
    with logs[0].open("rb") as lines:
        work = f"90 rules, {events:,} events of {sum(1 for _ in lines) / events:.0f} triples"
    load, *times = in_turn([plain_load(logs[0]), *([*OVAL_RDF, "evaluate", policy, log] for log in logs)], 3)
    for (name, target), time in zip(targets.items(), times, strict=True):
        yield f"{work}, {name}", f"{time:.1f} s; load {load:.1f} s", f"{time / load:.2f}", f"≤ {target}"


def rows(inputs: Inputs) -> Iterator[Row]:
    targets = {"N-Triples": 1.5, "Turtle": 2, "CSV": 2}
    yield from _against_load(inputs, inputs.policy(), 200_000, "--violations 0.01", targets)
    # Few features make the load cheap, while an event costs us much the same.
    lean = inputs.policy(f"{NINETY_RULES} --features 1 --pool 30")
    yield from _against_load(inputs, lean, 200_000, "--unchecked", targets)
    yield from _against_load(inputs, lean, 100_000, "--unchecked", {"N-Triples": 3})
    example = [*OVAL_RDF, "evaluate", *(ROOT / "examples" / "library" / name for name in ("policy.ttl", "events.ttl"))]
    rdflib, cold = in_turn([[sys.executable, "-c", "import rdflib"], example], 15)
    yield "The README's example, cold", f"{cold:.2f} s; `import rdflib` {rdflib:.2f} s", f"{cold / rdflib:.2f}", "≤ 3"
