"""The four scalability plots of Salas et al. (2026), into docs/scalability.png."""

from collections.abc import Iterator
from statistics import median

from matplotlib.figure import Figure

import oval_rdf
from benchmarks.measuring import ROOT, Inputs, Row, seconds
from oval_rdf.api.compiled import Compiled
from oval_rdf.api.options import checked
from oval_rdf.generate.events import LogMaker
from oval_rdf.generate.policies import Shape, policy_turtle
from oval_rdf.generate.writing import as_table

_SEEDS = 3
# For each plot, its axis and its lines; for each line, its points: where, the policy's shape, the number of events.
_PLOTS = {
    "Permissions, prohibitions and obligations (100 events)": {
        "permissions only": [(n, Shape(n), 100) for n in range(15, 91, 15)],
        "all types, with duties and remedies": [
            (n, Shape(n // 3, n // 3, n // 3, 1, 1), 100) for n in range(15, 91, 15)
        ],
    },
    "Events": {
        f"{3 * n} rules": [(events, Shape(n, n, n), events) for events in range(100, 1001, 300)] for n in (10, 20, 30)
    },
    "Duties per permission (10 permissions)": {
        f"{events} events": [(n, Shape(10, duties=n), events) for n in (1, 4, 7, 10)] for events in (100, 300, 500)
    },
    "Constraints on each part of a rule (10 permissions)": {
        f"{events} events": [(n, Shape(10, min_constraints=n, max_constraints=n), events) for n in (1, 10, 25, 50)]
        for events in (100, 300, 500)
    },
}


def _runtime(shape: Shape, events: int, seed: int) -> float:
    """From the text of policy and table to the verdict."""
    policy = oval_rdf.Document("".join(policy_turtle(shape, seed)), "policy.ttl")
    maker = LogMaker(Compiled(policy, checked({})).program, seed, None, 10**9)
    log = oval_rdf.Document("".join(as_table(maker.unchecked(events), maker.drawer.features)), "log.csv")
    return seconds(lambda: oval_rdf.evaluate(policy, log).status)


def rows(_: Inputs) -> Iterator[Row]:
    figure = Figure(figsize=(10, 7), layout="constrained")
    for axes, (label, lines) in zip(figure.subplots(2, 2).flat, _PLOTS.items(), strict=True):
        for (name, points), marker in zip(lines.items(), "osD", strict=False):
            times = [median(_runtime(shape, events, seed) for seed in range(_SEEDS)) for _, shape, events in points]
            axes.plot([where for where, _, _ in points], times, marker=marker, label=name)
        axes.set(xlabel=label, ylabel="Seconds", ylim=(0, None))
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(ROOT / "docs" / "scalability.png", dpi=90)
    yield "The paper's four plots", "docs/scalability.png", ""
