"""Real process pools, and a real Dask cluster on loopback."""

import concurrent.futures
import multiprocessing
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from distributed import Client, LocalCluster

import elframe as el
import workloads

pytestmark = pytest.mark.xdist_group("executors")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as c,
    ):
        yield c


@pytest.fixture(scope="module")
def pool():
    with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


def numbers(executor):
    bootstrap = el.calibrator("bootstrap", n_resamples=39)
    study = el.coverage(
        workloads.skewed,
        workloads.mean,
        [1.0],
        n_replications=30,
        adjuster="ael",
        calibrator=["f", bootstrap],
        lengths=True,
        rng=3,
        executor=executor,
    )
    x = np.random.default_rng(0).exponential(size=40)
    bootstrap = el.calibrator("bootstrap", n_resamples=599, rng=4, executor=executor)
    fit = el.fit("gini", x, calibrator=bootstrap)
    deleted = fit.diagnose("influence", exact=True, executor=executor).deleted_estimates
    return study.to_dict(), fit.confidence_interval().to_dict(), deleted.tolist()


@pytest.mark.parametrize("kind", ["pool", "client"])
def test_any_executor_gives_the_serial_numbers(kind, request):
    assert numbers(request.getfixturevalue(kind)) == numbers(None)


def test_closures_and_unpublished_plugins_reach_dask_workers(client):
    shift = 2.0

    class Plugin:
        @el.hookimpl
        def elframe_equations(self):
            return {"shifted": lambda x: el.equation(lambda t, x: x + shift - t, x, start=[0])}

    registry = el.Registry()
    registry.register(Plugin())

    def run(executor):
        return el.coverage(
            lambda rng: (rng.normal(size=20),),
            lambda x: el.equation("shifted", x, registry=registry),
            [shift],
            n_replications=40,
            rng=0,
            executor=executor,
        )

    study = run(client.get_executor())
    assert study.counts["converged"] == 40
    assert study.to_dict() == run(None).to_dict()


def test_a_killed_dask_worker_loses_nothing(client):
    victim = min(client.run(os.getpid).values())

    def kill(done, total):
        if done == 5:
            os.kill(victim, signal.SIGTERM)

    options = {"n_replications": 150, "lengths": True, "rng": 0}
    found = el.coverage(
        workloads.slowly, workloads.mean, [1.0], executor=client, progress=kill, **options
    )
    assert victim not in client.run(os.getpid).values()
    assert (
        found.to_dict() == el.coverage(workloads.skewed, workloads.mean, [1.0], **options).to_dict()
    )


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("kind", ["serial", "pool", "dask"])
def test_an_interrupt_abandons_the_remaining_work(kind):
    with subprocess.Popen(
        [sys.executable, workloads.__file__, kind],
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # CI may ignore it
    ) as process:
        try:
            assert process.stdout.readline() == "running\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == "interrupted\n"
        finally:
            process.kill()
