"""Time and memory at ten times the events."""

from collections.abc import Iterator

from benchmarks.measuring import Inputs, Row, against, audit, measured


def rows(inputs: Inputs) -> Iterator[Row]:
    policy = inputs.policy()
    small, large = (measured(audit(policy, inputs.log(policy, events)), memory=True) for events in (200_000, 2_000_000))
    yield against("2,000,000 events, N-Triples", large.seconds, "200,000 events", small.seconds)
    memory = f"{large.megabytes:.0f} MB; {small.megabytes:.0f} MB"
    yield "… memory of all processes", memory, f"{large.megabytes / small.megabytes:.2f}"
