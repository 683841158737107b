"""Free memory under cgroups, on made-up folders in the kernel's formats."""

import tracemalloc

import numpy as np
import pytest

import fastabc
from fastabc._estimates import moments
from fastabc._runtime import memory

MB = 2**20


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def build(membership, mount, files):
        (tmp_path / "cgroup").write_text(membership)
        (tmp_path / "mountinfo").write_text("1 0 8:1 / / rw - ext4 /dev/sda1 rw\n" + mount.format(tmp_path / "fs"))
        for name, content in files.items():
            (tmp_path / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "fs" / name).write_text(f"{content}\n")

    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    return build


def version_1(folder, limit):
    stat = f"inactive_file 1\ntotal_inactive_file {20 * MB}\ntotal_active_file {10 * MB}"
    figures = {"limit_in_bytes": limit, "usage_in_bytes": 130 * MB, "stat": stat}
    return {f"{folder}memory.{name}": figure for name, figure in figures.items()}


def version_2(folder, limit):
    figures = {"max": limit, "current": 130 * MB, "stat": f"anon 5\ninactive_file {30 * MB}"}
    return {f"{folder}memory.{name}": figure for name, figure in figures.items()}


V1, V2 = "2 1 0:3 {} {{}} rw shared:9 - cgroup cgroup rw,cpu,memory", "2 1 0:4 / {} rw - cgroup2 cgroup2 rw"


@pytest.mark.parametrize(
    ("membership", "mount", "files"),
    [
        ("4:cpu,memory:/job\n0::/", V1.format("/"), {**version_1("", 2**63 - 4096), **version_1("job/", 300 * MB)}),
        ("4:cpu,memory:/docker/abc", V1.format("/docker/abc"), version_1("", 300 * MB)),
        ("0::/", V2, version_2("", 300 * MB)),
        ("0::/slice/job", V2, {**version_2("slice/", "max"), **version_2("slice/job/", 300 * MB)}),
        ("0::/slice/job", V2, {**version_2("slice/", 300 * MB), **version_2("slice/job/", 900 * MB)}),
    ],
    ids=["v1", "v1 in a container", "v2 in a container", "v2 nested", "v2 limited from above"],
)
def test_the_tightest_limit_less_what_cannot_be_reclaimed_is_free(machine, membership, mount, files):
    machine(membership, mount, files)
    assert memory.free_memory() == 200 * MB
    with pytest.raises(fastabc.InputError, match="0.2 GB is free"):
        fastabc.solve(fastabc.paper_example(), "frabc", trials=20_000)


def test_without_a_limit_the_machines_memory_is_free(machine):
    machine("0::/job", V2, version_2("job/", "max"))
    assert memory.free_memory() > 300 * MB


@pytest.mark.parametrize("estimator", ["shrunk-correlation", "ledoit-wolf"])
@pytest.mark.parametrize("shape", [(40, 1500), (400, 400), (2000, 100)])
def test_an_estimate_stays_within_the_memory_that_its_guard_counts(monkeypatch, estimator, shape):
    counted, history = [], 50 * np.exp(np.random.default_rng(0).normal(0, 0.01, shape).cumsum(axis=0))
    history[:10, :5] = np.nan
    settings = {"periods_per_year": 252, "estimator": estimator, "budget": 1e6}
    fastabc.Problem.from_history(history[:, :9], **settings)  # so that imports are not counted
    monkeypatch.setattr(moments, "require_memory", lambda size, *_: counted.append(size))
    tracemalloc.start()
    fastabc.Problem.from_history(history, **settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.3 < peak / counted[0] < 1.05
