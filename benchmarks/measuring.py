"""Generated inputs, and measurements of whole processes."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

ROOT = Path(__file__).resolve().parents[1]
OVAL_RDF = [sys.executable, "-m", "oval_rdf"]
Row = tuple[str, str, str]  # the work, what was measured, and the ratio
Command = list[object]

# 20 permissions, each with a duty and its consequence; 10 prohibitions with remedies; 5 obligations with consequences.
NINETY_RULES = "--permissions 20 --prohibitions 10 --obligations 5 --duties 1 --remedies 1 --consequences 1"
# With four left operands an event has about seven triples.
AUDITED = f"{NINETY_RULES} --features 4"


class Inputs:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder

    def _generated(self, name: str, *arguments: object) -> Path:
        if not (path := self.folder / name).exists():
            subprocess.run([*OVAL_RDF, "generate", *map(str, arguments), "-o", path], check=True)
        return path

    def policy(self, shape: str = AUDITED, seed: int = 1) -> Path:
        return self._generated(f"policy{shape.replace(' ', '')}-{seed}.ttl", "policy", *shape.split(), "--seed", seed)

    def log(self, policy: Path, events: int, suffix: str = "nt", kind: str = "--unchecked") -> Path:
        name = f"{policy.stem}-{events}{kind.replace(' ', '')}.{suffix}"
        return self._generated(name, "events", policy, "--events", events, *kind.split())

    def derived(self, name: str, lines: Iterable[str]) -> Path:
        if not (path := self.folder / name).exists():
            with path.with_suffix(".part").open("w") as file:
                file.writelines(lines)
            path.with_suffix(".part").rename(path)
        return path


class Run(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the resident memory of the process and all its children together


def measured(command: Command, *, memory: bool = False) -> Run:
    started, peak = time.perf_counter(), 0
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while memory and process.poll() is None:
        with suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            peak = max(peak, sum(each.memory_info().rss for each in (parent, *parent.children(recursive=True))))
        time.sleep(0.1)
    if process.wait() not in (0, 1):
        raise RuntimeError(f"{command} failed")
    return Run(time.perf_counter() - started, peak / 1e6)


def in_turn(commands: list[Command], rounds: int) -> list[float]:
    """Median seconds of each. They take turns, so that a drift in the machine's speed touches all alike."""
    times = [[measured(command).seconds for command in commands] for _ in range(rounds)]
    return [median(each) for each in zip(*times, strict=True)]


def parsing(log: Path) -> Command:
    return [
        sys.executable,
        "-c",
        "import sys, pyoxigraph; print(sum(1 for _ in pyoxigraph.parse(path=sys.argv[1])))",
        log,
    ]


def audit(*arguments: object) -> Command:
    return [*OVAL_RDF, "evaluate", *arguments]


def against(work: str, time: float, baseline: str, its_time: float) -> Row:
    return work, f"{time:.2f} s; {baseline} {its_time:.2f} s", f"{time / its_time:.2f}"


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def percentiles(times: list[float]) -> str:
    return f"median {median(times) * 1000:.2f} ms, p99 {sorted(times)[len(times) * 99 // 100] * 1000:.2f} ms"
