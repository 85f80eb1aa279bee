"""Time and memory at ten times the events."""

from collections.abc import Iterator

from benchmarks.measuring import OVAL_RDF, Inputs, Row, measured


def rows(inputs: Inputs) -> Iterator[Row]:
    policy = inputs.policy()
    logs = [inputs.log(policy, events, kind="--unchecked") for events in (200_000, 2_000_000)]
    small, large = (measured([*OVAL_RDF, "evaluate", policy, log], memory=True) for log in logs)
    work = "2,000,000 against 200,000 events"
    yield (
        f"{work}: time",
        f"{large.seconds:.1f} s; {small.seconds:.1f} s",
        f"{large.seconds / small.seconds:.1f}",
        "≤ 11",
    )
    memory = f"{large.megabytes:.0f} MB; {small.megabytes:.0f} MB"
    yield f"{work}: memory", memory, f"{large.megabytes / small.megabytes:.2f}", "≤ 1.5; < 600 MB"
