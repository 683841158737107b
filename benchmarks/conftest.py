import pytest


@pytest.fixture
def record_rate(benchmark):
    """Store the work of one round, and so its rate, beside the timings."""

    def record(count, unit):
        assert count > 0
        if benchmark.stats is not None:
            benchmark.extra_info.update(count=count, unit=unit, per_second=round(count / benchmark.stats["median"]))

    return record
