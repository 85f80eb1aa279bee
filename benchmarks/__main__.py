"""Reproduces the figures in docs/performance.md: `python -m benchmarks [PART...]`."""

import argparse
import os
import platform
import tempfile
from importlib import import_module
from pathlib import Path

from benchmarks.measuring import Inputs

PARTS = ("audit", "logs", "scale", "usage", "decisions", "latency", "stream", "queries", "cluster", "service")
PARTS += ("pod", "amendments", "comparison", "plots")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default: all")
    parser.add_argument("--data", type=Path, help="keeps the generated inputs here for the next run (about 6 GB)")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Work | Measured | Ratio |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        inputs = Inputs(arguments.data or Path(scratch))
        for part in arguments.parts or PARTS:
            for row in import_module(f"benchmarks.{part}").rows(inputs):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
