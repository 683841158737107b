"""`solve_many`, here and on executors."""

import multiprocessing
import os
import pickle
import sys
import tempfile
import threading
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastabc
from benchmarks.markets import factor_market, index_fund, taxable_accounts
from fastabc._api import many, sharing
from fastabc._api.packing import Packed, packed, unpacked
from fastabc._api.sharing import Changed, OpenFiles, Shared, shared_between
from fastabc._engines.decomposition import split
from tests.support.markets import medium_problem
from tests.support.processes import Pickling, run_script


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


def test_accounts_run_side_by_side_with_the_answers_that_they_get_alone(monkeypatch):
    accounts, meeting, solve = taxable_accounts(6, 120), threading.Barrier(2, timeout=60), many.solve
    alone = [fastabc.solve(each.replace()) for each in accounts]
    monkeypatch.setattr(many, "solve", lambda *given, **options: meeting.wait() * 0 or solve(*given, **options))
    for ours, theirs in zip(fastabc.solve_many(accounts, threads=2), alone, strict=True):
        assert (ours.best.orders, ours.bound) == (theirs.best.orders, theirs.bound)


def test_an_error_in_one_account_stops_the_endless_proof_of_another(monkeypatch):
    endless, solve, has_begun = index_fund(400, 1e6).replace(max_assets=30), many.solve, threading.Event()

    def failing(problem, **options):
        if problem is not endless and has_begun.wait(60):
            raise MemoryError
        has_begun.set()
        return solve(problem, **options)

    monkeypatch.setattr(many, "solve", failing)
    with pytest.raises(MemoryError):
        fastabc.solve_many([medium_problem(), endless], threads=2, prove=True, tolerance=0)
    assert not [each for each in threading.enumerate() if each.name.startswith("fastabc")]


def test_small_problems_with_their_own_covariances_go_in_batches(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    problems, tasks = [medium_problem(8, seed) for seed in range(100)], []
    results = fastabc.solve_many(problems, Pickling(lambda: tasks.append(1)), trials=1)
    assert len(tasks) < 50 and results[77].best.orders == fastabc.solve(problems[77], trials=1).best.orders


def test_a_copy_reuses_the_products_of_its_target_only_while_that_is_the_same():
    first = taxable_accounts(1, 120)[0]
    assert first.replace(prices=2 * first.prices)._target.covariances is first._target.covariances
    other = first.replace(target_weights=first.target_weights[::-1])
    assert other._target.variance == first._risk.of(other.target_weights) != first._target.variance


def test_a_copy_is_sent_as_its_changes_and_arrives_as_the_same_problem():
    first, second = taxable_accounts(2, 120)
    groups = [fastabc.Group("some", range(30), max_weight=0.2)]
    copies = [
        first, first.replace(taxes=second.taxes, holdings=None), first.replace(taxes=None),
        first.replace(taxes=None, holdings=3),
        first.replace(prices=1.1 * first.prices, fees=fastabc.Fees(minimum=2), risk_preference=0.3),
        first.replace(groups=groups, locked=[4], max_short=0.01, soft=["groups"]),
        first.replace(target_weights=None, expected_returns=np.linspace(0, 0.1, 120), max_cash=None),
    ]  # fmt: skip
    for problems in (copies, copies[::-1]):
        with shared_between(problems) as tasks, OpenFiles() as files:
            assert [type(task) for task in tasks] == [Shared, *[Changed] * (len(copies) - 1)]
            for problem, task in zip(problems, pickle.loads(pickle.dumps(tasks)), strict=True):
                ours, theirs = problem._rules.model, files.problem_of(task)._rules.model
                assert all(map(np.array_equal, ours, theirs))
            del theirs


def test_the_parts_of_the_risk_are_worked_out_by_the_caller_when_they_are_read():
    accounts = taxable_accounts(3, 120)
    for account, result in zip(accounts, fastabc.solve_many(accounts, Pickling()), strict=True):
        alone, stored = fastabc.solve(account).best, pickle.loads(pickle.dumps(result)).best
        assert stored.risk_by_asset().equals(alone.risk_by_asset())
        assert result.best.risk_by_factor().equals(alone.risk_by_factor())


def test_a_batch_is_packed_unless_only_the_executor_may_know_how_to_send_it(monkeypatch):
    class Local:
        pass

    of_the_script = type("Name", (), {"__module__": "__main__"})
    monkeypatch.setattr(sys.modules["__main__"], "Name", of_the_script, raising=False)
    assert isinstance(sent := packed([np.arange(3), "A"]), Packed) and sys.getsizeof(sent) > len(sent.pickled)
    assert unpacked(pickle.loads(pickle.dumps(sent)))[0].tolist() == [0, 1, 2]
    for batch in ([Local()], [of_the_script()], [lambda: 0]):
        assert packed(batch) is unpacked(batch) is batch


def test_each_task_on_an_executor_takes_one_thread():
    class Recorder:
        def submit(self, function, problems, options):
            future = Future()
            future.set_result([options["threads"]])
            return future

    assert fastabc.solve_many([medium_problem()], Recorder()) == [1]


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_results():
    pytest.importorskip("distributed")
    script = """
        import os, signal, threading, time
        from distributed import Client, LocalCluster
        problems = [medium_problem(200, seed % 2, budget=1e5 * (1 + seed)) for seed in range(12)]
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


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


@pytest.fixture(scope="module")
def accounts():
    """Copies of one problem, one built apart from the same market, another market, and one with no answer."""
    market = medium_problem(600)
    problems = [market.replace(budget=1e5 * size) for size in range(1, 7)]
    problems += [medium_problem(600, budget=9e5), medium_problem(20, seed=1), market.replace(min_return=9)]
    return problems, figures(fastabc.solve_many(problems, trials=2))


def figures(results):
    return [each.reason if isinstance(each, Exception) else each.history.tobytes() for each in results]


def test_a_shared_covariance_is_in_no_task_and_leaves_no_file(accounts, scratch):
    problems, expected = accounts
    executor = Pickling()
    assert figures(fastabc.solve_many(problems, executor, trials=2)) == expected
    assert executor.sent < problems[0].covariance.nbytes / 2 and not list(scratch.iterdir())


@pytest.mark.parametrize("trouble", ["another machine", "no temporary folder"])
def test_a_worker_that_cannot_see_the_file_is_sent_the_covariance_once(accounts, scratch, monkeypatch, trouble):
    problems, expected = accounts
    if trouble == "no temporary folder":
        monkeypatch.setattr(tempfile, "tempdir", str(scratch / "absent"))
    executor = Pickling(lambda: [path.unlink() for path in scratch.iterdir()])
    assert figures(fastabc.solve_many(problems, executor, trials=2)) == expected
    assert 1 < executor.sent / problems[0].covariance.nbytes < 2


@pytest.mark.slow
def test_many_accounts_go_in_batches_and_come_back_in_order(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    market, tasks = medium_problem(200), []
    accounts = [market.replace(budget=1e5 + 1e3 * step) for step in range(100)]
    accounts[7] = medium_problem(20)
    results = fastabc.solve_many(accounts, Pickling(lambda: tasks.append(1)), trials=1, prove=False)
    assert len(tasks) < 50
    assert figures(results) == figures(fastabc.solve_many(accounts, trials=1, prove=False))


def test_a_process_pool_reads_the_shared_covariance(accounts):
    problems, expected = accounts
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert figures(fastabc.solve_many(problems, executor, trials=2)) == expected


def test_accounts_with_tax_lots_send_no_part_of_their_factor_model(scratch):
    accounts, messages = taxable_accounts(6, 120), []

    class Listening(Pickling):
        def submit(self, function, *arguments):
            messages.append(pickle.dumps(arguments))
            return super().submit(function, *arguments)

    results, risk = fastabc.solve_many(accounts, Listening()), accounts[0]._risk
    for result, alone in zip(results, map(fastabc.solve, accounts), strict=True):
        assert result.best.tax == alone.best.tax and len(alone.best.sales())
        assert all(
            each.best.sales().equals(alone.best.sales()) for each in (result, pickle.loads(pickle.dumps(result)))
        )
        assert b"_Sales" not in pickle.dumps(result)
    assert not any(part.tobytes() in message for part in (risk.matrix, risk.specific) for message in messages)
    assert risk.matrix.tobytes() in pickle.dumps(accounts[0]) and not list(scratch.iterdir())


def test_problems_that_share_only_their_loadings_keep_their_own_specific_variances():
    first = taxable_accounts(1, 120)[0]
    model = first.covariance
    problems = [first, first.replace(covariance=fastabc.FactorModel(model.loadings, 4 * model.specific_variance))]
    remote, local = (
        [each.best.tracking_error for each in fastabc.solve_many(problems, executor)] for executor in (Pickling(), None)
    )
    assert remote == local and local[0] != local[1]


@pytest.fixture
def as_on_windows(monkeypatch):
    """A file that this process has mapped cannot be deleted."""
    if not (maps := Path("/proc/self/maps")).exists():
        pytest.skip("needs the list of this process's mappings")
    unlink = os.unlink

    def refusing(path):
        if str(path) in maps.read_text():
            raise PermissionError(path)
        unlink(path)

    monkeypatch.setattr(os, "unlink", refusing)


def test_a_task_lets_go_of_the_file_so_that_it_can_be_deleted(accounts, scratch, as_on_windows):
    for problems in (accounts[0], taxable_accounts(3, 120)):
        results = fastabc.solve_many(problems, Pickling())
        assert len(results) == len(problems) and not list(scratch.iterdir())


def test_a_file_that_is_still_open_is_deleted_later(accounts, scratch, as_on_windows):
    with sharing.shared_between(accounts[0]) as tasks:
        mapping = tasks[0].file.mapped()
    assert len(list(scratch.iterdir())) == 1
    del mapping
    fastabc.solve_many(accounts[0][:2], Pickling(), trials=1)
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("sees_the_file", [True, False])
def test_a_worker_splits_a_shared_matrix_once(scratch, monkeypatch, as_on_windows, sees_the_file):
    market = medium_problem(150, target_weights=1 / 150, budget=1e6, risk_preference=0)
    problems, splits, with_factors = [market.replace(budget=1e6 * size) for size in (1, 2, 3)], [], split._with_factors
    monkeypatch.setattr(split, "_with_factors", lambda *given: splits.append(1) or with_factors(*given))
    executor = Pickling(lambda: [path.unlink() for path in scratch.iterdir() if not sees_the_file])
    remote = fastabc.solve_many(problems, executor, trials=2)
    assert len(splits) == 1 and not list(scratch.iterdir())
    assert figures(remote) == figures(fastabc.solve_many(problems, trials=2))


@pytest.mark.parametrize("threads", [1, 2])
def test_accounts_that_were_built_apart_split_their_matrix_once_on_each_thread(monkeypatch, threads):
    searches, search = [], split.searched_diagonal
    monkeypatch.setattr(split, "searched_diagonal", lambda *arguments: searches.append(1) or search(*arguments))
    market = {**factor_market(120, dense=True), "target_weights": 1 / 120}
    accounts = [fastabc.Problem(**market, budget=1e4 * size) for size in range(1, 7)]
    results = fastabc.solve_many(accounts, threads=threads)
    assert 1 <= len(searches) <= threads
    searches.clear()
    tomorrow = accounts[0].replace(prices=1.01 * accounts[0].prices, holdings=results[0].best.shares, budget=500)
    assert fastabc.solve(tomorrow).best.feasible and not searches
    assert fastabc.solve(accounts[-1], threads=1).best.lots.tolist() == results[-1].best.lots.tolist()


def test_a_generator_is_read_on_the_callers_thread_while_its_first_accounts_are_solved(monkeypatch):
    is_solving, solve = threading.Event(), many.solve
    monkeypatch.setattr(many, "solve", lambda *arguments, **options: is_solving.set() or solve(*arguments, **options))

    def accounts():
        for place in range(3):
            assert threading.current_thread() is threading.main_thread() and (place < 2 or is_solving.wait(60))
            yield fastabc.paper_example()
        yield "no problem"

    monkeypatch.setattr("fastabc._runtime.workers.available_threads", lambda: 2)
    with pytest.raises(fastabc.InputError, match="expected a Problem, not a str"):
        fastabc.solve_many(accounts(), threads=2)


def test_sharing_a_matrix_keeps_the_caution_on_past_means():
    history = pd.DataFrame(100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (60, 3)).cumsum(axis=0)))
    accounts = [fastabc.Problem.from_history(history, periods_per_year=252, budget=1e5) for _ in range(2)]
    first, second = fastabc.solve_many(accounts, threads=1)
    assert first.cautions == second.cautions and any("past mean" in each for each in second.cautions)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_list_keeps_no_standard_forms_but_those_that_it_had(threads):
    problems = [fastabc.paper_example().replace(budget=budget) for budget in (100, 10_000, 20_000)]
    earlier = problems[2]._rules
    results = fastabc.solve_many(problems, threads=threads)
    assert [vars(each).get("_rules") for each in problems] == [None, None, earlier]
    assert problems[1].evaluate(results[1].best.lots).feasible
