"""Whole processes against a plain load of the same events, and a cold start."""

import sys
from collections.abc import Iterator

from benchmarks.measuring import OVAL_RDF, ROOT, Inputs, Row, in_turn, plain_load


def rows(inputs: Inputs) -> Iterator[Row]:
    policy = inputs.policy()
    logs = [inputs.log(policy, 200_000, suffix) for suffix in ("nt", "ttl", "csv")]
    load, *times = in_turn([plain_load(logs[0]), *([*OVAL_RDF, "evaluate", policy, log] for log in logs)], 3)
    for name, time, target in zip(("N-Triples", "Turtle", "CSV"), times, (1.5, 2, 2), strict=True):
        yield (
            f"90 rules, 200,000 events, {name}",
            f"{time:.1f} s; load {load:.1f} s",
            f"{time / load:.2f}",
            f"≤ {target}",
        )
    # Few features make the load cheap, while an event costs us much the same.
    lean = inputs.policy("--permissions 30 --prohibitions 15 --obligations 15 --duties 1 --pool 10 --max-constraints 0")
    log = inputs.log(lean, 100_000, kind="--unchecked")
    load, time = in_turn([plain_load(log), [*OVAL_RDF, "evaluate", lean, log]], 3)
    yield "90 rules, 100,000 events without features", f"{time:.1f} s; load {load:.1f} s", f"{time / load:.2f}", "≤ 3"
    example = [*OVAL_RDF, "evaluate", *(ROOT / "examples" / "library" / name for name in ("policy.ttl", "events.ttl"))]
    rdflib, cold = in_turn([[sys.executable, "-c", "import rdflib"], example], 15)
    yield "The README's example, cold", f"{cold:.2f} s; `import rdflib` {rdflib:.2f} s", f"{cold / rdflib:.2f}", "≤ 3"
