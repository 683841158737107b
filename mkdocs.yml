site_name: fastabc
theme: readthedocs
use_directory_urls: false
hooks: [docs/site_hooks.py]
exclude_docs: |
  site_hooks.py
  __pycache__
not_in_nav: bench_results/*
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
markdown_extensions: [pymdownx.superfences]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            filters: ["!^_"]
            members_order: source
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false, returns_multiple_items: false}
nav:
  - index.md
  - Walk-throughs: [first-purchase.md, rebalance.md, monthly-deposits.md, tilt.md, tax-aware-year.md]
  - Manual: [model.md, weights.md, trading.md, mandates.md, taxes.md, shorts.md, soft-limits.md, explanations.md, command.md, prices.md, statements.md, estimates.md, python.md, unproven.md]
  - In your programs: [backtests.md, pipelines.md, comparing.md]
  - Reference: [reference.md, glossary.md, upgrading.md]
  - Methods: [algorithms.md, whole-markets.md, proof.md, benchmarks.md]
  - Development: [contributing.md, code.md]
