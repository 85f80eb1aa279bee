"""The chunk function on a real Dask cluster."""

import json
import socket
import subprocess
from random import Random

import pytest

import oval_rdf
from oval_rdf.run import cluster, merger
from tests.samples import COMMAND, QUOTA, triples, turtle

distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
pytestmark = pytest.mark.slow
POLICY = QUOTA.replace("3 ]", "700 ] ; odrl:duty [ odrl:action odrl:pay ]")


@pytest.fixture
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False},
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_gives_the_result_of_one_process_even_if_a_worker_is_killed(
    client, write, run, tmp_path, monkeypatch
):
    monkeypatch.setattr(cluster, "_TASK_BYTES", 1)
    numbers = Random(3).sample(range(12_000), 12_000)
    for file in range(24):
        write(f"log/{file}.nt", "".join(triples(n, "pay" if n == 50 else "read") for n in numbers[file::24]))
    policy, log = write("policy.ttl", POLICY), tmp_path / "log"
    expected = oval_rdf.evaluate(policy, log, jobs=1).to_dict()
    assert expected["violation_count"] == 50 + 12_000 - 700
    assert (
        json.loads(run("evaluate", policy, log, "--scheduler", client.scheduler.address, "-f", "json").stdout)
        == expected
    )

    victims, add = [next(iter(client.cluster.workers.values())).process.process], merger.Merger.add

    def add_and_kill(self, summary):
        while victims:
            victims.pop()._process.kill()
        add(self, summary)

    monkeypatch.setattr(merger.Merger, "add", add_and_kill)
    assert oval_rdf.evaluate(policy, log, scheduler=client).to_dict() == expected
    assert not victims
    write("log/again.nt", triples(7))
    assert oval_rdf.evaluate(policy, log, scheduler=client).events == 12_000


def test_an_address_that_is_no_scheduler_is_an_error(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        for scheme in ("tcp", "unknown"):
            with pytest.raises(oval_rdf.RemoteError):
                oval_rdf.evaluate(turtle(POLICY), [], scheduler=f"{scheme}://127.0.0.1:{silent.getsockname()[1]}")


def test_keys_and_deadlines_come_out_the_same_in_one_process_in_several_and_on_a_cluster(client, run, tmp_path):
    policy, logs = tmp_path / "policy.ttl", [tmp_path / f"{seed}.csv" for seed in (1, 2)]
    shape = "--permissions 1 --members 300 --quota 20 --window P2D --delete-within PT12H"
    run("generate", "policy", *shape.split(), "-o", policy)
    for seed, log in enumerate(logs, 1):
        run("generate", "events", policy, "-n", 50_000, "--unchecked", "--step", "30s", "--seed", seed, "-o", log)
    # A process of its own may fork, and so shares out the keys.
    command = [*COMMAND, "evaluate", policy, *logs, "-f", "json", "--max-violations", "all", "--jobs"]
    alone, shared = (json.loads(subprocess.run([*command, jobs], capture_output=True).stdout) for jobs in "12")
    assert alone == shared == oval_rdf.evaluate(policy, logs, scheduler=client, max_violations="all").to_dict()
    assert {each["kind"] for each in alone["violations"]} == {"unpermitted", "expired"} and alone["pending"]
