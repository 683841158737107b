from pathlib import Path
from unittest.mock import patch

import numba
import pytest
from hypothesis import HealthCheck, settings

import fastabc
from benchmarks.data.folder import HOW_TO_BUILD, real_folder
from fastabc._cli.main import main
from fastabc._runtime.compiler import jit

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def warm_cache():
    """For a test that must not meet the compiler, such as one that interrupts another process."""
    fastabc.warm_up()


def pytest_sessionstart(session):
    """The whole suite needs every kernel, which all the cores compile quickest. A part compiles only what it calls."""
    config = session.config
    is_whole = config.args_source != pytest.Config.ArgsSource.ARGS and not config.option.keyword
    if is_whole and not config.option.collectonly:
        fastabc.warm_up()


@pytest.fixture(scope="session", autouse=True)
def each_kernel_has_one_signature():
    """So `warm_up` has compiled all that any test needs."""
    yield
    assert [kernel.name for kernel in jit.serial_entries if len(kernel.dispatchers) > 1] == []


@pytest.fixture(scope="session", autouse=True)
def kernels_get_the_types_that_they_were_compiled_for():
    """Some calls skip numba's own check to save time, and would read a wrong array without a word."""
    find, seen = jit.Kernel._dispatcher, set()

    def checked(kernel, kind, arguments):
        dispatcher, whole = find(kernel, kind, arguments), (kernel, jit.kind_of(arguments))
        if whole not in seen:
            assert tuple(map(numba.typeof, arguments)) in dispatcher.signatures, dispatcher
            seen.add(whole)
        return dispatcher

    with patch.object(jit.Kernel, "_dispatcher", checked):
        yield


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "reference").is_dir():
        pytest.skip("the shared folder of reference data is not beside the checkout")
    return SHARED


@pytest.fixture(scope="session")
def market_data():
    if (folder := real_folder()) is None:
        pytest.skip(f"there is no market data. {HOW_TO_BUILD}")
    return folder


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder, and return its status, output and notes."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
