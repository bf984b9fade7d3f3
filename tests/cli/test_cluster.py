"""A real Dask cluster on loopback."""

import json
import os
import signal

import numpy as np
import pytest
from distributed import Client, LocalCluster

import invert
from benchmarks.models import clique
from tests.helpers import example


@pytest.fixture(scope="module")
def cluster():
    loopback = "127.0.0.1:0"
    options = {"host": "127.0.0.1", "dashboard_address": loopback, "worker_dashboard_address": loopback}
    with LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **options) as cluster:
        yield cluster


def test_the_command_runs_a_sweep_and_slices_on_the_cluster(cluster, run):
    model, address = json.dumps(clique(4, 2000).to_dict()), cluster.scheduler_address
    for command in (["solve", "-", "--memory", "3MiB"], ["sweep", "-", "--vary", "scale=1,1.1"]):
        before = cluster.scheduler.n_tasks
        remote, local = (run(*command, "--json", *more, stdin=model) for more in (["--scheduler", address], []))
        assert (remote.code, remote.err) == (0, "")
        assert cluster.scheduler.n_tasks > before
        found, expected = (json.loads(output.out)["classes"]["route0"]["blocking"] for output in (remote, local))
        assert found == pytest.approx(expected, rel=1e-12, abs=0)


def test_the_command_runs_scenarios_on_the_cluster(cluster, run):
    words = "stress", "-", "--overload", 2, "--json"
    model = json.dumps(clique(3, 20).to_dict())
    before = cluster.scheduler.n_tasks
    remote = run(*words, "--scheduler", cluster.scheduler_address, stdin=model)
    assert cluster.scheduler.n_tasks > before
    assert (remote.code, remote.err) == (0, "")

    # A worker's linear algebra has fewer threads, and so rounds differently.
    def blockings(output):
        scenarios = json.loads(output.out)["scenarios"]
        return {(at, name): one["blocking"] for at in scenarios for name, one in scenarios[at]["classes"].items()}

    assert blockings(remote) == pytest.approx(blockings(run(*words, stdin=model)), rel=1e-12, abs=0)


def test_a_worker_that_dies_loses_nothing(cluster):
    parameters = {"scale": np.linspace(0.9, 1.1, 96)}
    with Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(share):
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)

        result = invert.sweep(example("slices"), parameters, executor=client.get_executor(), progress=kill_one)
    assert not victims
    assert not result.failures
    assert result["consumer"].blocking == pytest.approx(
        invert.sweep(example("slices"), parameters)["consumer"].blocking, rel=1e-12, abs=0
    )


def test_the_command_samples_on_the_cluster_with_the_same_answer(cluster, run):
    model = json.dumps(clique(4, 200).to_dict())
    for method in ("sampled-inversion", "gibbs"):
        command = "solve", "-", "--json", "--method", method, "--rtol", "0.05"
        before = cluster.scheduler.n_tasks
        assert (
            run(*command, "--scheduler", cluster.scheduler_address, stdin=model).out == run(*command, stdin=model).out
        )
        assert cluster.scheduler.n_tasks > before


def test_without_workers_the_command_says_so_and_finishes_here(run, monkeypatch):
    monkeypatch.setattr("invert._cli.cluster.PATIENCE", 0.4)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    command, model = ("sweep", "-", "--vary", "scale=1,1.1", "--json"), json.dumps(example("slices").to_dict())
    with LocalCluster(n_workers=0, **options) as empty:
        done = run(*command, "--scheduler", empty.scheduler_address, stdin=model)
    assert "no worker; if none comes in 0.4 s, the work is finished here" in done.err
    assert (done.code, done.out) == (0, run(*command, stdin=model).out)
