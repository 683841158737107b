from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.data.folder import HOW_TO_BUILD, real_folder
from fastabc._cli.main import main

SHARED = Path(__file__).resolve().parents[2] / "shared"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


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
