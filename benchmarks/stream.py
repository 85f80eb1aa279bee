"""The size of the state and the time for one event, early and late in a stream."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from statistics import median

import oval_rdf
from benchmarks.latency import events_for
from benchmarks.measuring import NINETY_RULES, Inputs, Row, seconds


def rows(inputs: Inputs) -> Iterator[Row]:
    # A rule's part of the state is filled in at its first match, which for a narrow rule may come late.
    yield from _early_and_late(inputs, inputs.policy(f"{NINETY_RULES} --max-constraints 0 --pool 5"), "broad")
    yield from _early_and_late(inputs, inputs.policy(), "narrow")


def _early_and_late(inputs: Inputs, policy: Path, rules: str) -> Iterator[Row]:
    # Both histories hold over 100 violations, so that the capped list is full in both.
    monitors = [oval_rdf.Monitor(policy, max_violations=100) for _ in range(2)]
    for monitor, events in zip(monitors, (10_000, 1_000_000), strict=True):
        monitor.feed(inputs.log(policy, events))
    early, late = (len(monitor.state_graph()) for monitor in monitors)
    yield (
        f"State after 1,000,000 against 10,000 events, {rules} rules",
        f"{late:,} triples; {early:,}",
        f"{late / early:.2f}",
    )
    later = [
        replace(each, time=each.time + timedelta(days=30), id=f"{each.id}-later") for each in events_for(policy, 2000)
    ]
    times = [[seconds(lambda m=monitor, e=event: m.feed([e]).status) for monitor in monitors] for event in later]
    early, late = (median(each) * 1000 for each in zip(*times, strict=True))
    yield "Time for one more event, likewise", f"{late:.2f} ms; {early:.2f} ms", f"{late / early:.2f}"
