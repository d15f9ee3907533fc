import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from reliability import simulation
from reliability.runtime.executors import in_order


def everything(system, executor):
    results = [
        simulation.sequential(system, 2500, 7, executor=executor),
        simulation.sequential(system, 10**6, 7, None, executor, target_cv=0.03),
        simulation.sample_states(system, 250_000, 7, executor=executor),
        simulation.sample_transitions(system, 250_000, 7, executor=executor),
    ]
    return [result.to_dict() for result in results], results[0].events.to_dict()


@pytest.fixture(scope="module")
def alone(rts):
    return everything(rts, None)


def test_a_process_pool_gives_identical_results(rts, alone):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert everything(rts, pool) == alone


def test_a_dask_cluster_that_loses_a_worker_gives_identical_results(rts, alone):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        executor, victim = client.get_executor(), next(iter(cluster.workers.values()))
        submit, lost = executor.submit, []

        def submit_and_lose_a_worker(job, task):
            future = submit(job, task)
            if task.start > 1000 and not lost:
                lost.append(victim.pid)
                os.kill(victim.pid, signal.SIGKILL)
            return future

        executor.submit = submit_and_lose_a_worker
        assert everything(rts, executor) == alone
        assert lost


def test_an_interrupt_cancels_the_tasks_that_wait():
    started = []

    def job(task):
        started.append(task)
        if task == 3:
            raise KeyboardInterrupt

    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        list(in_order(job, range(10**9), pool))
    assert len(started) < 10
