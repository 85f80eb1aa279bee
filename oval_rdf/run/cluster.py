"""Judges a log on a Dask cluster. A worker reads whole files, and returns them as the result of one chunk."""

import asyncio
import pickle
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from oval_rdf.match.program import Program
from oval_rdf.model.errors import InputError, RemoteError, missing_extra
from oval_rdf.read.events.logs import Log, LogPart
from oval_rdf.read.syntax.sources import Source
from oval_rdf.run.audit import Workers, merged_chunks
from oval_rdf.run.chunks import ChunkResult, Window

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 30
_TASK_BYTES = 2**20


def judge_on_cluster(
    program: Program, log: Log, window: Window | None, scheduler: object
) -> Iterator[tuple[ChunkResult, float]]:
    """Each result, with the share of the log that is done. `scheduler` is an address or a `distributed.Client`."""
    try:
        import distributed
    except ImportError:
        raise missing_extra("a scheduler needs Dask", "dask") from None
    dask: Any = distributed
    with ExitStack() as stack:
        try:
            client: Any = scheduler
            if isinstance(scheduler, str):
                _greet(dask, scheduler)
                client = stack.enter_context(dask.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
            elif not isinstance(scheduler, dask.Client):
                given = type(scheduler).__name__
                raise InputError(f"scheduler must be an address or a distributed.Client, not a {given}")
            client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
            # A task's result, unlike scattered data, is made again when its worker dies.
            shared = client.submit(pickle.loads, pickle.dumps(program), pure=False)
            contexts = {url: path.resolve() for url, path in log.options.contexts.items()}
            options = replace(log.options, mappings=tuple(map(Path.resolve, log.options.mappings)), contexts=contexts)
            tasks = [client.submit(_judged, shared, Log(parts, options), window, pure=False) for parts in _shares(log)]
            stack.callback(client.cancel, [shared, *tasks])
            for done, task in enumerate(dask.as_completed(tasks, loop=client.loop), 1):
                yield task.result(), done / len(tasks)
                task.release()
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


def _judged(program: Program, log: Log, window: Window | None) -> ChunkResult:
    with merged_chunks(program, log, Workers(1, None), window) as merger:
        return merger.result()
