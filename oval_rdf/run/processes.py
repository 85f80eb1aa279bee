"""Judges a log's chunks: in this process for a short log, else in a pool of workers."""

import gc
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, nullcontext
from itertools import chain, islice
from pathlib import Path
from typing import Any

from oval_rdf.match.program import Program
from oval_rdf.model.errors import OvalError
from oval_rdf.read.events.logs import Chunk
from oval_rdf.run.chunks import ChunkResult, Hints, Window, judge_chunk
from oval_rdf.run.merger import Merger

# Fewer chunks are done before workers would have started.
_CHUNKS_WORTH_A_POOL = 3
_worker_program: Program


def judge_chunks(chunks: Iterator[Chunk], window: Window | None, merger: Merger, jobs: int | None) -> Iterator[int]:
    """Adds each result to the merger, which gives hints for the next chunks. Yields how many events it has by then."""
    first = list(islice(chunks, _CHUNKS_WORTH_A_POOL))
    workers = 1 if len(first) < _CHUNKS_WORTH_A_POOL else jobs or _usable_cores()
    every = chain((first.pop(0) for _ in range(len(first))), chunks)  # so that each is freed once it is judged
    here = (judge_chunk(merger.program, chunk, window, merger.hints()) for chunk in every)
    for result in here if workers == 1 else _in_pool(every, window, merger, workers):
        merger.add(result)
        yield merger.events


def _usable_cores() -> int:
    import multiprocessing

    from loky import cpu_count

    # A daemon may not have children. Beyond eight workers, the one process that reads the file is the limit.
    return 1 if multiprocessing.current_process().daemon else min(int(cpu_count()), 8)


def _in_pool(chunks: Iterator[Chunk], window: Window | None, merger: Merger, workers: int) -> Iterator[ChunkResult]:
    pool = _new_pool(merger.program, workers)
    running: deque[Any] = deque()
    starting = True
    try:
        for chunk in chunks:
            with _interrupts_held() if starting else nullcontext():
                running.append(pool.submit(_work, chunk, window, merger.hints()))
            starting = False
            while len(running) > 2 * workers or (running and running[0].done()):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except BrokenExecutor:
        raise OvalError("a worker process died, perhaps for lack of memory; try --jobs 1") from None
    finally:
        pool.shutdown()


def _new_pool(program: Program, workers: int) -> Any:
    """Forked workers are ready at once, but only a process without threads may fork."""
    import multiprocessing

    start = {"initializer": _start_worker, "initargs": (program, os.getpid())}
    if sys.platform == "linux" and len(list(Path("/proc/self/task").glob("*"))) == 1:
        from concurrent.futures import ProcessPoolExecutor

        return ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), **start)  # type: ignore[call-overload]
    from multiprocessing import resource_tracker

    import loky  # unlike multiprocessing, it does not run the caller's script again

    if os.name != "nt":
        resource_tracker.ensure_running()  # else it would start with the first worker, and unblock Ctrl-C
    return loky.ProcessPoolExecutor(workers, **start)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Ctrl-C waits while workers start. It would kill one that is not ready, and leave the pool waiting for it."""
    if os.name == "nt" or threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if caught:
        signal.raise_signal(signal.SIGINT)


def _start_worker(program: Program, parent: int) -> None:
    global _worker_program
    _worker_program = program
    follow_parent(parent)
    collect_seldom()


def collect_seldom() -> None:
    """For a process that ends with its audit. A chunk makes many objects, and no cycles to look for."""
    gc.freeze()
    gc.set_threshold(200_000)


def follow_parent(parent: int) -> None:
    """Makes a worker leave Ctrl-C to its parent, and end when that has, however it ended."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    while os.getppid() == parent or os.name == "nt":
        time.sleep(0.5)
    os._exit(1)


def _work(chunk: Chunk, window: Window | None, hints: Hints) -> ChunkResult:
    return judge_chunk(_worker_program, chunk, window, hints)
