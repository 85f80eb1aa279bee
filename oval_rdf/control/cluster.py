"""Runs the chunk function on a Dask cluster. A worker reads whole files, and returns one summary."""

import asyncio
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from oval_rdf.control.chunks import Summary, Window
from oval_rdf.control.pile import Pile
from oval_rdf.control.processes import run_blocks
from oval_rdf.control.program import Program
from oval_rdf.model.errors import InputError, RemoteError
from oval_rdf.read.blocks import ScatteredError
from oval_rdf.read.logs import Log, LogPart, ready_blocks
from oval_rdf.read.sources import Source

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 30
_TASK_BYTES = 2**20


def run_on_cluster(
    program: Program, log: Log, window: Window | None, pile: Pile, scheduler: object, tick: Callable[[float], None]
) -> None:
    """`scheduler` is an address or a `distributed.Client`."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "a scheduler needs Dask: install oval-rdf with its extra, as in pip install '.[dask]'"
        ) from None
    dask: Any = distributed
    with ExitStack() as stack:
        try:
            client: Any = scheduler
            if isinstance(scheduler, str):
                _greet(dask, scheduler)
                client = stack.enter_context(dask.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
            elif not isinstance(scheduler, dask.Client):
                raise InputError(
                    f"scheduler must be an address or a distributed.Client, not a {type(scheduler).__name__}"
                )
            client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
            # A task's result, unlike scattered data, is made again when its worker dies.
            shared = client.submit(pickle.loads, pickle.dumps(program), pure=False)
            options = replace(log.options, mappings=tuple(path.resolve() for path in log.options.mappings))
            options = replace(options, contexts={url: path.resolve() for url, path in options.contexts.items()})
            tasks = [client.submit(_summary, shared, Log(parts, options), window, pure=False) for parts in _shares(log)]
            stack.callback(client.cancel, [shared, *tasks])
            for done, task in enumerate(dask.as_completed(tasks, loop=client.loop), 1):
                pile.add(task.result())
                task.release()
                tick(done / len(tasks))
        except (OSError, ValueError, ImportError, dask.KilledWorker, dask.CancelledError) as error:
            where = scheduler if isinstance(scheduler, str) else "the Dask cluster"
            raise RemoteError(f"{where}: {type(error).__name__}: {str(error)[:300]}") from None


def _greet(dask: Any, address: str) -> None:
    """A `Client` waits for ever on a server that is no scheduler, and cannot be closed after a bad address."""

    async def ask() -> None:
        async with dask.rpc(address, timeout=_CONNECT_SECONDS) as scheduler:
            await asyncio.wait_for(scheduler.identity(), _CONNECT_SECONDS)

    # The caller's thread may be running an event loop of its own.
    with ThreadPoolExecutor(1) as thread:
        try:
            thread.submit(asyncio.run, ask()).result()
        except TimeoutError:
            raise RemoteError(f"{address}: no Dask scheduler answers there") from None


def _shares(log: Log) -> Iterator[list[LogPart]]:
    share: list[LogPart] = []
    filled = 0
    for part in log.parts:
        share.append(replace(part, path=part.path.resolve()) if isinstance(part, Source) and part.path else part)
        filled += max(part.size, _TASK_BYTES // 64) if isinstance(part, Source) else _TASK_BYTES
        if filled >= _TASK_BYTES:
            yield share
            share, filled = [], 0
    if share:
        yield share


def _summary(program: Program, log: Log, window: Window | None) -> Summary:
    size = program.tuning.chunk_events
    try:
        with Pile(program) as pile:
            run_blocks(program, log.blocks(program.vocabulary, size), window, pile, 1, lambda: None)
            pile.check_subjects()
            return pile.summary()
    except ScatteredError:
        pass
    try:
        whole = log.whole(program.vocabulary)
    except InputError:
        # What seems missing may lie in another worker's file.
        raise ScatteredError from None
    with Pile(program) as pile:
        run_blocks(program, ready_blocks(whole, size), window, pile, 1, lambda: None)
        return pile.summary()
