"""Generated inputs, and measurements of whole processes."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

ROOT = Path(__file__).resolve().parents[1]
OVAL_RDF = [sys.executable, "-m", "oval_rdf"]
Row = tuple[str, str, str, str]
Command = list[object]

# 20 permissions, each with a duty and its consequence; 10 prohibitions with remedies; 5 obligations with consequences.
NINETY_RULES = "--permissions 20 --prohibitions 10 --obligations 5 --duties 1 --remedies 1 --consequences 1"


class Inputs:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder

    def _generated(self, name: str, *arguments: object) -> Path:
        if not (path := self.folder / name).exists():
            subprocess.run([*OVAL_RDF, "generate", *map(str, arguments), "-o", path], check=True)
        return path

    def policy(self, shape: str = NINETY_RULES, seed: int = 1) -> Path:
        return self._generated(f"policy{shape.replace(' ', '')}-{seed}.ttl", "policy", *shape.split(), "--seed", seed)

    def log(self, policy: Path, events: int, suffix: str = "nt", kind: str = "--violations 0.01") -> Path:
        name = f"{policy.stem}-{events}{kind.replace(' ', '')}.{suffix}"
        return self._generated(name, "events", policy, "--events", events, *kind.split())


class Run(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the resident memory of the process and all its children together


def measured(command: Command, *, memory: bool = False) -> Run:
    started, peak = time.perf_counter(), 0
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    while memory and process.poll() is None:
        with suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            peak = max(peak, sum(each.memory_info().rss for each in (parent, *parent.children(recursive=True))))
        time.sleep(0.2)
    if process.wait() not in (0, 1):
        raise RuntimeError(f"{command} failed")
    return Run(time.perf_counter() - started, peak / 1e6)


def in_turn(commands: list[Command], rounds: int) -> list[float]:
    """Median seconds of each. They take turns, so that a drift in the machine's speed touches all alike."""
    times = [[measured(command).seconds for command in commands] for _ in range(rounds)]
    return [median(each) for each in zip(*times, strict=True)]


def plain_load(log: Path) -> Command:
    return [sys.executable, "-c", "import sys, pyoxigraph; pyoxigraph.Store().load(path=sys.argv[1])", log]


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def percentiles(times: list[float]) -> str:
    return f"median {median(times) * 1000:.2f} ms, p99 {sorted(times)[len(times) * 99 // 100] * 1000:.2f} ms"
