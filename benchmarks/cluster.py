"""One Dask worker against two, on loopback."""

from collections.abc import Iterator
from functools import partial

from distributed import Client, LocalCluster

import oval_rdf
from benchmarks.measuring import Inputs, Row, seconds

_FILES = 8
_EVENTS = 200_000


def rows(inputs: Inputs) -> Iterator[Row]:
    policy, folder = inputs.policy(), inputs.folder / "parts"
    folder.mkdir(exist_ok=True)
    header, *lines = inputs.log(policy, _EVENTS, "csv").read_text().splitlines(keepends=True)
    for number in range(_FILES):
        (folder / f"{number}.csv").write_text(
            header + "".join(lines[number * _EVENTS // _FILES :][: _EVENTS // _FILES])
        )
    times = []
    for workers in (1, 2):
        with (
            LocalCluster(
                n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
            ) as cluster,
            Client(cluster) as client,
        ):
            times.append(seconds(partial(oval_rdf.evaluate, policy, folder, scheduler=client)))
    one, two = times
    yield (
        "Dask, 200,000 events in 8 CSV files, 2 workers against 1",
        f"{two:.1f} s; {one:.1f} s",
        f"{two / one:.2f}",
    )
