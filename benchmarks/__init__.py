"""Benchmarks. Each module with a `main` writes its own page in bench_results/."""
