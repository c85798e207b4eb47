"""Clusters that go wrong, and the one that we start. All processes are on loopback."""

import functools
import http.client
import os
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from distributed import Security, rpc

from mesospike import InputError, MesospikeWarning, sweep
from mesospike.parallel import cluster as clusters
from mesospike.parallel import dispatch, worker_checks

VARY = {"a": [1, 2, 3, 4, 5]}
ALONE = "--no-nanny", "--nthreads=1"


@pytest.fixture(scope="module")
def shared(new_cluster):
    with new_cluster() as cluster:
        yield cluster


@pytest.fixture
def cluster(shared, monkeypatch):
    """A scheduler with no workers, which a sweep gives up on at once."""
    monkeypatch.setattr(worker_checks, "_PATIENCE", 0)
    yield shared
    shared.client.retire_workers(list(shared.client.nthreads()), close_workers=True)


@pytest.fixture
def there(cluster, leaky, last):
    return functools.partial(
        sweep, leaky, VARY, measures=last, seed=1, scheduler=cluster.address, progress=False
    )


def joined(cluster, *flags):
    cluster.add_worker(*ALONE, *flags)
    cluster.client.wait_for_workers(1)


def test_a_job_of_over_10_mib_is_the_first_that_a_worker_gets(here, leaky):
    ones = np.ones(2**21)
    measures = {"level": lambda result: result["m.x"][-1] * ones.sum()}
    found = here(leaky, {"a": [3]}, measures=measures, workers=1)
    assert found["level"].item() == pytest.approx(3 * 2**21)


@pytest.mark.parametrize("first", ["", "import mesospike"])
def test_the_toolkit_can_be_imported_on_any_thread(first):
    script = f"""{first}
import signal
from concurrent.futures import ThreadPoolExecutor

def work():
    from mesospike import units
    return units.ms

before = signal.signal, signal.getsignal(signal.SIGINT)
print(ThreadPoolExecutor().submit(work).result())
assert (signal.signal, signal.getsignal(signal.SIGINT)) == before
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "ms\n"


@pytest.mark.parametrize(
    ("versions", "reason"),
    [
        ({"python": "3.9.1.final.0"}, "has Python 3.9.1, and this process has 3.1"),
        ({"mesospike": "0.0.1"}, "has mesospike 0.0.1, and this process has"),
        ({"mesospike": None}, "has no mesospike"),
    ],
)
def test_a_worker_from_another_environment_gets_no_run(cluster, there, versions, reason):
    def pretend():
        from distributed import versions as module

        true = module.get_package_info
        module.get_package_info = lambda names: true(names) | versions

    joined(cluster)
    cluster.client.run(pretend)
    with pytest.raises(InputError, match=f"the worker at tcp://127.0.0.1:.* {reason}"):
        there()


def test_a_sweep_waits_for_its_first_worker_and_ends_with_its_last(
    cluster, there, tmp_path, monkeypatch
):
    def level(result):
        if (x := result["m.x"][-1]) > 2.5:
            os._exit(1)
        return x

    monkeypatch.setattr(worker_checks, "warn", lambda that_it_waits: cluster.add_worker(*ALONE))
    with pytest.raises(ConnectionError, match=r"the workers have died.*The last was at tcp://"):
        there(measures={"level": level}, store=tmp_path)
    assert len(list(tmp_path.glob("run-*"))) == 2


def test_a_worker_that_has_paused_for_good_ends_the_sweep(cluster, there):
    def shrink(dask_worker):
        dask_worker.memory_manager.memory_limit = 1

    joined(cluster)
    cluster.client.run(shrink)
    while "paused" not in str(cluster.client.scheduler_info(n_workers=-1)["workers"].values()):
        time.sleep(0.05)
    with pytest.raises(ConnectionError, match="paused for want of memory"):
        there()


def test_a_worker_that_was_retired_has_not_died(cluster):
    joined(cluster)
    workers = worker_checks.WorkerMonitor(cluster.client)
    (address,) = workers.poll()
    cluster.client.retire_workers([address], close_workers=True)
    assert workers.poll() == {}
    assert workers.is_lost(address)
    assert not workers.has_died(address)
    with pytest.warns(MesospikeWarning, match="waits until one joins"):
        workers.require_workers()


def test_losing_the_scheduler_ends_the_sweep_and_keeps_its_runs(
    new_cluster, leaky, tmp_path, monkeypatch
):
    def level(result):
        if (x := result["m.x"][-1]) > 2.5:
            psutil.Process(scheduler).kill()
            threading.Event().wait()
        return x

    monkeypatch.setattr(clusters, "_PATIENCE", 5)
    with new_cluster() as cluster:
        joined(cluster)
        scheduler = cluster.scheduler.pid
        cluster.client.close()
        run = functools.partial(
            sweep, leaky, VARY, measures={"level": level}, scheduler=cluster.address, store=tmp_path
        )
        with pytest.raises(ConnectionError, match="scheduler was lost"):
            run()
    assert len(list(tmp_path.glob("run-*"))) == 2
    monkeypatch.setattr(clusters, "_PATIENCE", 0.5)
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        run()


def test_a_sweep_ends_if_its_first_runs_all_kill_their_workers(here, leaky, last, monkeypatch):
    class Fatal(dispatch.Payload):
        def __reduce__(self):
            return os._exit, (7,)

    monkeypatch.setattr("mesospike.parallel.pool.Payload", Fatal)
    monkeypatch.setattr(dispatch, "_MOST_DEATHS", 1)
    with pytest.raises(ConnectionError, match=r"first 3 runs all killed .* with exit code 7"):
        here(leaky, VARY, measures=last, workers=1)


def test_our_cluster_serves_only_those_who_hold_its_key():
    with clusters.local(1, 1) as client:
        (worker, about), *_ = client.scheduler_info(n_workers=-1)["workers"].items()
        for address in (client.scheduler.address, worker, about["nanny"]):
            assert address.startswith("tls://127.0.0.1:")
            assert answers(client, address, client.security)
            other = Security.temporary()
            other.tls_ca_file = client.security.tls_ca_file  # so that it is the server that refuses
            assert not answers(client, address, other)
            assert not answers(client, address.replace("tls", "tcp"), Security())
        for port in (client.scheduler_info()["services"], about["services"]):
            web = http.client.HTTPConnection("127.0.0.1", port["dashboard"])
            web.request("GET", "/sitemap.json")
            assert web.getresponse().read() == b'{"paths": ["/sitemap.json"]}'
            web.close()
        with pytest.raises(InputError, match="Name its certificates"):
            clusters.connected(client.scheduler.address).__enter__()


def answers(client, address, security):
    async def ask():
        arguments = security.get_connection_args("client")
        async with rpc(address, connection_args=arguments, timeout=wait) as server:
            return await server.identity()

    wait = 120 if security is client.security else 0.5
    try:
        return bool(client.sync(ask))
    except OSError:
        return False
