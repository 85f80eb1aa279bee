"""Judges a log's chunks: in this process for a short log, else in a pool of workers."""

import gc
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, nullcontext
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

from oval_rdf.model.errors import OvalError
from oval_rdf.read.events.logs import Chunk
from oval_rdf.run.chunks import ChunkResult, Hints, Window, judge_chunk
from oval_rdf.run.merger import Merger

# Fewer chunks are done before workers would have started.
_CHUNKS_WORTH_A_POOL = 3
_DIED = "a worker process died, perhaps for lack of memory; try --jobs 1"
_Result = TypeVar("_Result")
_shared: Any  # in a worker: the program, or its work


def judge_chunks(chunks: Iterator[Chunk], window: Window | None, merger: Merger, jobs: int | None) -> Iterator[int]:
    """Adds each result to the merger, which gives hints for the next chunks. Yields how many events it has by then."""
    first = list(islice(chunks, _CHUNKS_WORTH_A_POOL))
    workers = 1 if len(first) < _CHUNKS_WORTH_A_POOL else jobs or usable_cores()
    every = chain((first.pop(0) for _ in range(len(first))), chunks)  # so that each is freed once it is judged
    here = (judge_chunk(merger.program, chunk, window, merger.hints()) for chunk in every)
    for result in here if workers == 1 else _in_pool(every, window, merger, workers):
        merger.add(result)
        yield merger.events


def usable_cores() -> int:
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
        raise OvalError(_DIED) from None
    finally:
        pool.shutdown()


def may_fork() -> bool:
    """Forked workers are ready at once, but only a process without threads may fork."""
    if sys.platform != "linux" or threading.active_count() > 1:
        return False
    # Only the system knows of the threads of libraries. It also lists for a moment those that have just ended.
    for _ in range(5):
        if len(list(Path("/proc/self/task").glob("*"))) == 1:
            return True
        time.sleep(0.005)
    return False


def forked_map(work: Callable[[int], _Result], workers: int) -> list[_Result]:
    """Each worker does the work for its number. It has all that this process has, so nothing is sent to it."""
    pool = _new_pool(work, workers)
    try:
        with _interrupts_held():
            running = [pool.submit(_work_on_share, number) for number in range(workers)]
        return [each.result() for each in running]
    except BrokenExecutor:
        raise OvalError(_DIED) from None
    except KeyboardInterrupt:
        for process in pool._processes.values():
            process.terminate()
        raise
    finally:
        pool.shutdown()


def _new_pool(shared: object, workers: int) -> Any:
    import multiprocessing

    start = {"initializer": _start_worker, "initargs": (shared, os.getpid())}
    if may_fork():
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


def _start_worker(shared: object, parent: int) -> None:
    global _shared
    _shared = shared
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
    return judge_chunk(_shared, chunk, window, hints)


def _work_on_share(number: int) -> Any:
    return _shared(number)
