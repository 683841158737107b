"""Running the pytest-benchmark suites, and storing only their rates."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from .report import processor, results_folder


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        report = Path(scratch, "report.json")
        command = [sys.executable, "-m", "pytest", "-q", Path(__file__).parent, f"--benchmark-json={report}"]
        subprocess.run(command, check=True)
        entries = json.loads(report.read_text())["benchmarks"]
    rates: dict[str, dict[str, int]] = {}
    for entry in entries:
        unit, count = entry["extra_info"]["unit"], entry["extra_info"]["count"]
        name = entry["name"].removeprefix("test_").partition("[")[0]
        case = " ".join([name, *(f"{key}={value}" for key, value in sorted(entry["params"].items()))])
        rates.setdefault(f"{unit}, a second", {})[case] = round(count / entry["stats"]["median"])
    figures = {"processor": processor(), **rates}
    (results_folder() / "throughput.json").write_text(json.dumps(figures, indent=1) + "\n")


if __name__ == "__main__":
    main()
