"""A few worker processes, each of which does one job at a time, within a time limit."""

import asyncio
import os
from collections.abc import Callable
from typing import Any, TypeVar

from fastapi import HTTPException
from loky import BrokenProcessPool, ProcessPoolExecutor

from oval_rdf.run.processes import follow_parent
from oval_rdf.service.bodies import Defaults

_Answer = TypeVar("_Answer")
_MOST_WAITING = 256


def _start(parent: int, niceness: int) -> None:
    follow_parent(parent)
    if hasattr(os, "nice"):
        os.nice(niceness)
    import oval_rdf.service.jobs  # noqa: F401  (so that the first job's time does not go on imports)


class Workers:
    def __init__(self, amount: int, timeout: float, defaults: Defaults, niceness: int = 0) -> None:
        """`defaults` go to each job, before its own arguments."""
        self._defaults = defaults
        self.seconds = timeout
        self._niceness = niceness
        self._all: set[Any] = set()
        self._idle: list[Any] = []
        self._free = asyncio.Semaphore(amount)
        self._waiting = 0

    async def run(self, job: Callable[..., _Answer], *arguments: object) -> _Answer:
        if self._waiting >= _MOST_WAITING:
            raise HTTPException(503, "too many evaluations are waiting; try again", {"Retry-After": "1"})
        self._waiting += 1
        try:
            async with self._free:
                return await self._on(self._idle.pop() if self._idle else await self._new(), job, arguments)
        finally:
            self._waiting -= 1

    async def _new(self) -> Any:
        worker = ProcessPoolExecutor(1, initializer=_start, initargs=(os.getpid(), self._niceness))
        self._all.add(worker)
        await asyncio.wrap_future(worker.submit(os.getpid))
        return worker

    async def _on(self, worker: Any, job: Callable[..., _Answer], arguments: tuple[object, ...]) -> _Answer:
        running = worker.submit(job, self._defaults, *arguments)
        try:
            answer: _Answer = await asyncio.wait_for(asyncio.shield(_quietly(running)), self.seconds)
        except TimeoutError:
            raise HTTPException(503, f"the evaluation took longer than the limit of {self.seconds:g} s") from None
        except BrokenProcessPool:
            raise HTTPException(503, "the evaluation's process died, perhaps for lack of memory") from None
        finally:
            if running.done() and not isinstance(running.exception(), BrokenProcessPool):
                self._idle.append(worker)
            else:
                self._all.discard(worker)
                worker.shutdown(wait=False, kill_workers=True)
        return answer

    def close(self) -> None:
        for worker in self._all:
            worker.shutdown(kill_workers=True)


def _quietly(running: Any) -> "asyncio.Future[Any]":
    """A job that is given up ends in an error that nobody need hear of."""
    future = asyncio.wrap_future(running)
    future.add_done_callback(lambda done: done.cancelled() or done.exception())
    return future
