"""Runs the chunk function over a log's blocks: in this process for a short log, else in a pool of workers."""

import gc
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from itertools import chain, islice
from typing import Any

from oval_rdf.control.chunks import Hints, Summary, Window, summarize
from oval_rdf.control.pile import Pile
from oval_rdf.control.program import Program
from oval_rdf.model.errors import OvalError
from oval_rdf.read.blocks import Block

Progress = Callable[[int, float], None]  # is told the events so far, and the share of the log that has been read

# Fewer blocks are done before workers would have started.
_BLOCKS_WORTH_A_POOL = 4
_worker_program: Program


def run_blocks(
    program: Program,
    blocks: Iterator[Block],
    window: Window | None,
    pile: Pile,
    jobs: int | None,
    tick: Callable[[], None],
) -> None:
    first = list(islice(blocks, _BLOCKS_WORTH_A_POOL))
    workers = 1 if len(first) < _BLOCKS_WORTH_A_POOL else jobs or _usable_cores()
    every = chain(_drained(first), blocks)
    if workers == 1:
        summaries: Iterator[Summary] = (summarize(program, block, window, pile.hints()) for block in every)
    else:
        summaries = _in_pool(program, every, window, pile, workers)
    try:
        for summary in summaries:
            pile.add(summary)
            tick()
    finally:
        summaries.close()  # type: ignore[attr-defined]


def _drained(blocks: list[Block]) -> Iterator[Block]:
    while blocks:
        yield blocks.pop(0)


def _usable_cores() -> int:
    import multiprocessing

    from loky import cpu_count

    # A daemon may not have children. Beyond eight workers, the one process that reads the file is the limit.
    return 1 if multiprocessing.current_process().daemon else min(int(cpu_count()), 8)


def _in_pool(
    program: Program, blocks: Iterator[Block], window: Window | None, pile: Pile, workers: int
) -> Iterator[Summary]:
    # Unlike multiprocessing, loky neither forks a process with threads nor runs the caller's script again.
    from loky import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(program, os.getpid()))
    running: deque[Any] = deque()
    starting = True
    try:
        for block in blocks:
            with _interrupts_held() if starting else nullcontext():
                running.append(pool.submit(_work, block, window, pile.hints()))
            starting = False
            while len(running) > 2 * workers or (running and running[0].done()):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except BrokenProcessPool:
        raise OvalError("a worker process died, perhaps for lack of memory; try --jobs 1") from None
    finally:
        pool.shutdown()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Ctrl-C waits while workers start. It would kill one that is not ready, and leave the pool waiting for it."""
    if os.name == "nt" or threading.current_thread() is not threading.main_thread():
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # else it would start with the first worker, and unblock the signal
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
    # A chunk makes many objects and no cycles, so looking for cycles is wasted time.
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


def _work(block: Block, window: Window | None, hints: Hints) -> Summary:
    return summarize(_worker_program, block, window, hints)
