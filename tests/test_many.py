"""`solve_many`, here and on executors."""

import multiprocessing
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import fastabc

from .markets import medium_problem
from .processes import run_script


@pytest.mark.parametrize(
    "pool", [None, lambda: ThreadPoolExecutor(2), lambda: ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))]
)
def test_order_is_kept_and_an_infeasible_problem_loses_nothing_else(pool):
    problems = [medium_problem(seed=1), medium_problem(min_return=9), medium_problem(seed=2)]
    if pool is None:
        results = fastabc.solve_many(iter(problems), trials=4)
    else:
        with pool() as executor:
            results = fastabc.solve_many(problems, executor, trials=4)
    assert isinstance(results[1], fastabc.InfeasibleError) and results[1].proven
    for place in (0, 2):
        assert results[place].history.tobytes() == fastabc.solve(problems[place], trials=4).history.tobytes()


def test_each_task_on_an_executor_takes_one_thread():
    class Recorder:
        def submit(self, function, problem, options):
            future = Future()
            future.set_result(options["threads"])
            return future

    assert fastabc.solve_many([medium_problem()], Recorder()) == [1]


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_results():
    pytest.importorskip("distributed")
    script = """
        import os, signal, threading, time
        from distributed import Client, LocalCluster
        problems = [medium_problem(100, seed) for seed in range(12)]
        local = fastabc.solve_many(problems, trials=20)
        cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
        with cluster, Client(cluster) as client:
            pids, killed = client.run(os.getpid), []
            def kill_a_busy_worker():
                while not killed:
                    states = [task.state for task in list(cluster.scheduler.tasks.values())]
                    busy = [address for address, tasks in client.processing().items() if tasks]
                    if "memory" in states and busy:
                        os.kill(pids[busy[0]], signal.SIGKILL)
                        killed.append(busy[0])
                    time.sleep(0.01)
            threading.Thread(target=kill_a_busy_worker, daemon=True).start()
            remote = fastabc.solve_many(problems, client.get_executor(), trials=20)
        print(len(killed), [a.history.tobytes() for a in local] == [b.history.tobytes() for b in remote])
    """
    assert run_script(script).stdout.split() == ["1", "True"]
