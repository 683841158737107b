"""The public repositories that the data comes from, and reading a clone of one."""

import io
import subprocess
import tarfile
from pathlib import Path, PurePosixPath
from typing import NamedTuple


class Source(NamedTuple):
    repository: str
    commit: str  # pinned, since the best known objectives hold for these very figures


WEEKLY_PRICES = Source("Foggalong/cla-gallery", "f7ce4b47d857ce2df7cc878acbc778a01f5301bd")
PUBLISHED_PROBLEMS = Source("ryancorywright/SparsePortfolioSelection.jl", "2bd372b1c590e6d577ac0dc4a5882f4a918b51a4")
US_PRICES = Source("CNuge/kaggle-code", "a393eaaabbfb51c66e8dca70c34a4acb4de75130")
US_COMPANIES = Source("datasets/s-and-p-500-companies-financials", "c9f83a9cdf04f59b060538b8d510c108d565781e")
CHINA_PRICES = Source("SebastienZh/StockTradebyZ", "6d657ad61dac272a2f4ce53ec2d565daaecc4d99")
CHINA_COMPANIES = Source("guidebee/china-stock-data", "361776e495f53b710a810dd2e7aa5951ab3f6c7e")


class Clones:
    """A folder of clones, each named as its repository is. One that is missing is cloned."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def file(self, source: Source, path: str) -> bytes:
        return self._git(source, "show", f"{source.commit}:{path}")

    def files_in(self, source: Source, folder: str) -> dict[str, bytes]:
        """By name, without the folder."""
        archive = self._git(source, "-c", "core.autocrlf=false", "archive", "--format=tar", f"{source.commit}:{folder}")
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            return {PurePosixPath(each.name).name: files.extractfile(each).read() for each in files if each.isfile()}

    def _git(self, source: Source, *arguments: str) -> bytes:
        clone = self._folder / source.repository.split("/")[1]
        if not clone.exists():
            subprocess.run(["git", "clone", "--bare", f"https://github.com/{source.repository}", clone], check=True)
        return subprocess.run(["git", "-C", clone, *arguments], check=True, stdout=subprocess.PIPE).stdout
