"""Threads, forks, interruptions and global state, each in a real subprocess."""

import json
import os
import signal
import subprocess
import sys

import pytest

from tests.support.processes import PRELUDE, environment, run_script

pytestmark = pytest.mark.usefixtures("warm_cache")

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


@pytest.fixture(params=["workqueue", "omp"])
def layer(request):
    if request.param == "omp":
        pytest.importorskip("numba.np.ufunc.omppool", reason="OpenMP is not installed", exc_type=ImportError)
    return request.param


@pytest.mark.slow
def test_threads_get_the_lone_answer_even_beside_the_callers_own_prange(layer):
    script = """
        import numba
        from concurrent.futures import ThreadPoolExecutor
        problem = medium_problem()
        work = lambda seed: fastabc.solve(problem, seed=seed, trials=6).history.tobytes()
        lone = [work(seed) for seed in range(8)]
        busy = numba.njit(parallel=True, nogil=True)(lambda x: (x * x).sum())
        busy(np.ones(9))
        with ThreadPoolExecutor(4) as pool:
            futures = [pool.submit(work, seed) for seed in range(8)]
            while not all(future.done() for future in futures):
                busy(np.ones(100_000))
        print(numba.threading_layer(), [future.result() for future in futures] == lone)
    """
    assert run_script(script, NUMBA_THREADING_LAYER=layer).stdout.split() == [layer, "True"]


@posix_only
def test_a_forked_worker_gets_the_parents_answer(layer):
    script = """
        import multiprocessing
        def work(seed):
            return fastabc.solve(medium_problem(), seed=seed, trials=6).history.tobytes()
        lone = [work(seed) for seed in range(4)]
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map_async(work, range(4)).get(60) == lone, work(0) == lone[0])
    """
    assert run_script(script, NUMBA_THREADING_LAYER=layer).stdout.split() == ["True", "True"]


@posix_only
def test_a_child_that_is_forked_while_another_thread_is_solving_can_solve():
    script = """
        import multiprocessing, threading
        from fastabc._rules import flatten
        def work():
            fastabc.solve(fastabc.paper_example(), threads=1)
        work()
        whole, is_inside, may_go_on = flatten.flatten, threading.Event(), threading.Event()
        def paused(*arguments):
            flatten.flatten = whole
            is_inside.set(), may_go_on.wait(60)
            return whole(*arguments)
        flatten.flatten = paused
        threading.Thread(target=work).start(), is_inside.wait(60)
        (child := multiprocessing.get_context("fork").Process(target=work, daemon=True)).start()
        child.join(30), may_go_on.set()
        print(child.exitcode)
    """
    assert run_script(script).stdout.split() == ["0"]


@posix_only
@pytest.mark.parametrize("plain_threads", ["0", "1"])
@pytest.mark.slow
def test_the_hosts_forked_workers_can_use_prange_after_a_solve(layer, plain_threads):
    script = """
        import multiprocessing, numba
        from concurrent.futures import ProcessPoolExecutor
        from fastabc._runtime.compiler.threading_layer import started
        busy = numba.njit(parallel=True)(lambda x: (x * x).sum())
        def work(size):
            return busy(np.ones(size))
        for _ in range(2):
            fastabc.solve(medium_problem(), trials=4, threads=2)
            with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
                print(started(), pool.submit(work, 1000).result(100))
    """
    output = run_script(script, NUMBA_THREADING_LAYER=layer, FASTABC_PLAIN_THREADS=plain_threads).stdout
    assert output.split() == ["None" if plain_threads == "1" else layer, "1000.0"] * 2


def test_blas_has_one_thread_while_we_call_it_and_the_hosts_number_afterwards():
    script = """
        import scipy.linalg, scipy.linalg.lapack, threadpoolctl
        from fastabc._estimates import moments
        def threads():
            return {each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"}
        seen = {}
        def watch(module, name):
            original = getattr(module, name)
            def watched(*arguments, **options):
                seen[name] = threads()
                return original(*arguments, **options)
            setattr(module, name, watched)
        watch(scipy.linalg.lapack, "dpotrf"), watch(np.linalg, "eigh"), watch(scipy.linalg, "eigvalsh")
        class Deviations(np.ndarray):
            def __matmul__(self, other):
                seen["product"] = threads()
                return np.asarray(self) @ np.asarray(other)
        threadpoolctl.threadpool_limits(2)
        before = threads()
        moments.estimate(np.random.default_rng(0).normal(size=(99, 99)).view(Deviations), 1, "sample")
        problem = medium_problem(99)
        problem.replace(covariance=fastabc.FactorModel(np.ones((99, 40)), 0.1, np.eye(40)))
        try:
            problem.replace(covariance=-np.eye(99))
        except fastabc.InputError:
            print(sorted(seen), set().union(*seen.values()), threads() == before)
    """
    assert run_script(script).stdout.strip() == "['dpotrf', 'eigh', 'eigvalsh', 'product'] {1} True"


def test_prange_is_the_normal_path_and_kernels_release_the_gil(layer):
    script = """
        from fastabc._engines.colony.colony import advance_colonies
        from fastabc._runtime import workers
        from fastabc._runtime.compiler.parallel import in_parallel
        workers.ThreadPoolExecutor = None
        fastabc.solve(medium_problem(), trials=4)
        kernels = (in_parallel, advance_colonies)
        print(*(each.targetoptions["nogil"] for kernel in kernels for each in kernel.dispatchers.values()))
    """
    assert run_script(script, NUMBA_THREADING_LAYER=layer).stdout.split() == ["True", "True"]


def test_no_global_state_changes():
    script = """
        import logging, multiprocessing, os, random, signal, threading, numba
        def state():
            return [
                numba.config.THREADING_LAYER, numba.config.NUMBA_NUM_THREADS, np.random.get_state()[1].tobytes(),
                random.getstate(), logging.root.handlers[:], logging.root.level, signal.getsignal(signal.SIGINT),
                np.geterr(), dict(os.environ), multiprocessing.get_start_method(allow_none=True),
                threading.active_count(),
            ]
        market = factor_market(30)
        copies, before = {name: array.copy() for name, array in market.items()}, state()
        for threads in (2, 1):
            fastabc.solve(fastabc.Problem(**market, budget=1e5), threads=threads, trials=4, progress=True)
        print([place for place, pair in enumerate(zip(before, state())) if pair[0] != pair[1]], numba.get_num_threads())
        print(all((array == copies[name]).all() and array.flags.writeable for name, array in market.items()))
    """
    assert run_script(script).stdout.split() == ["[]", "2", "True"]


def test_import_and_help_load_nothing_heavy_and_a_solve_only_its_own_method():
    script = """
        import contextlib, sys
        from fastabc._cli.main import main
        with contextlib.suppress(SystemExit), contextlib.redirect_stdout(sys.stderr):
            main(["solve", "--help"])
        print({"numba", "pandas", "matplotlib", "scipy"} & sys.modules.keys())
        fastabc.solve(fastabc.paper_example(), "frabc", trials=2)
        from fastabc._engines.colony.colony import advance_colonies
        print({"pandas", "matplotlib"} & sys.modules.keys(), len(advance_colonies.dispatchers))
    """
    assert run_script(script).stdout.split() == ["set()", "set()", "0"]


@posix_only
def test_ctrl_c_prints_the_best_so_far():
    script = PRELUDE + "from fastabc._cli.main import main; raise SystemExit(main())"
    flags = (
        "solve --sample --budget 1e5 --lot-size 100 --trials 20000 --effort 100 --no-prove --json --progress".split()
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, *flags], env=environment(), stdout=subprocess.PIPE, stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:  # fmt: skip
        try:
            seen = b""
            while b"best 0." not in seen and process.poll() is None:  # on a busy machine it is first NaN
                seen += process.stderr.read1()
            process.send_signal(signal.SIGINT)
            output, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130 and b"Traceback" not in errors
    assert json.loads(output)["stop_reason"] == "interrupted" and json.loads(output)["positions"]
