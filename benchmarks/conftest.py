import pytest

from .report import processor


@pytest.fixture
def record_rate(benchmark):
    """Store the work of one round, and so its rate, beside the timings."""

    def record(count, unit):
        assert count > 0
        if benchmark.stats is not None:
            benchmark.extra_info.update(count=count, unit=unit, per_second=round(count / benchmark.stats["median"]))

    return record


@pytest.hookimpl(optionalhook=True)
def pytest_benchmark_update_machine_info(config, machine_info):
    """Keep what explains a timing, and nothing that identifies the machine."""
    kept = {name: machine_info[name] for name in ("python_version", "system")}
    machine_info.clear()
    machine_info.update(kept, processor=processor())


@pytest.hookimpl(optionalhook=True)
def pytest_benchmark_update_json(config, benchmarks, output_json):
    output_json["commit_info"] = {}
    for entry in output_json["benchmarks"]:
        entry["stats"].pop("data", None)
