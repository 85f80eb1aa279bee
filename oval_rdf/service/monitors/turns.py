"""Work on one monitor is done in turn. What waits at the same moment is done together, so one fsync serves it all."""

import asyncio
import time
from collections.abc import Callable
from itertools import takewhile
from typing import Any, NamedTuple, TypeVar

_Answer = TypeVar("_Answer")
_BRIEF_SECONDS = 0.002


class Task(NamedTuple):
    work: Callable[[], Any]
    writes: bool
    is_alone: bool
    is_brief: bool
    answer: "asyncio.Future[Any]"


class Turns:
    def __init__(self, run: Callable[[list[Task]], list[Any]]) -> None:
        """`run` gives the answer or the error of each task. It may be called on a thread."""
        self._run = run
        self._waiting: list[Task] = []
        self._drainer: asyncio.Task[None] | None = None
        self._is_quick = False  # whether the last tasks were

    async def do(
        self, work: Callable[[], _Answer], *, writes: bool = False, alone: bool = False, brief: bool = False
    ) -> _Answer:
        """Returns once what the work changed is on disk. `brief` work usually takes less than a change of thread."""
        task = Task(work, writes, alone, brief and not writes, asyncio.get_running_loop().create_future())
        self._waiting.append(task)
        if not self._drainer or self._drainer.done():
            self._drainer = asyncio.create_task(self._drain())
        answer: _Answer = await task.answer
        return answer

    async def _drain(self) -> None:
        while self._waiting:
            tasks = list(takewhile(lambda each: not each.is_alone, self._waiting)) or self._waiting[:1]
            del self._waiting[: len(tasks)]
            started, stays = time.perf_counter(), self._is_quick and all(each.is_brief for each in tasks)
            try:
                outcomes = self._run(tasks) if stays else await asyncio.to_thread(self._run, tasks)
                self._is_quick = time.perf_counter() - started < _BRIEF_SECONDS * len(tasks)
            except Exception as error:
                outcomes, self._is_quick = [error] * len(tasks), False
            for task, outcome in zip(tasks, outcomes, strict=True):
                if task.answer.cancelled():
                    continue
                if isinstance(outcome, Exception):
                    task.answer.set_exception(outcome)
                else:
                    task.answer.set_result(outcome)
