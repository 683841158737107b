"""MkDocs hooks that bring the README and the stored results, which lie outside `docs`, into the site."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]


def on_files(files: Files, config: Any) -> Files:
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    for path in sorted((ROOT / "bench_results").iterdir()):
        files.append(File.generated(config, f"bench_results/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Links are written to work in the repository, where `docs` is a folder and not the root."""
    markdown = re.sub(r"\]\((\.\./)?docs/", r"](\1", markdown).replace("](../bench_results/", "](bench_results/")
    return re.sub(r"^```(csv|toml) (\S+)", "```text", markdown, flags=re.MULTILINE)
