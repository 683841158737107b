"""Which files of a folder are read, and what their paths say of them. An archive is listed by the same rules."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import PurePath, PurePosixPath
from typing import TypeAlias
from urllib.parse import unquote

from ..._inputs.vocabulary import means

# Given a folder's path from the top, the names of the folders and of the files in it.
Lister: TypeAlias = Callable[[PurePosixPath], tuple[list[str], list[str]]]

PACKED = re.compile(r"\.(gz|bz2|xz|zip)$", re.IGNORECASE)
_TABLES = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq"}
# Such as backup_2024 or prices-old, but not the ticker OLD or Old Mutual.
_BACKUP = re.compile(r"(?i:back-?up)|备份|(?<![A-Za-z])(?:[Oo]ld|[Cc]opy|[Aa]rchive|bak)[\W\d_]*$")
_PART = re.compile(r"part[-_.]\d.*|data_\d+|[0-9a-f]{32}(-\d+)?")  # what Spark, Dask, DuckDB and Arrow call their files
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DAYS_IN_NAMES = [
    re.compile(rf"(?<!\d){pattern}(?!\d)", re.IGNORECASE)
    for pattern in (
        r"((?:19|20)\d\d)[-_./年]?(0[1-9]|1[0-2])[-_./月]?([0-3]\d)",
        r"((?:19|20)\d\d)[-_./年](\d\d?)[-_./月](\d\d?)",
        r"year=(\d{4})/month=(\d\d?)/day=(\d\d?)",
        rf"((?:19|20)\d\d)[-_/ ]({_MONTHS})[a-z]*[-_/ ]([0-3]?\d)",
        rf"([0-3]?\d)[-_ ]?({_MONTHS})[a-z]*[-_ ]?(\d\d(?:\d\d)?)",
        rf"({_MONTHS})[a-z]*[-_ ]([0-3]?\d),?[-_ ]((?:19|20)\d\d)",
        r"([0-3]\d)[-_.]?([0-3]\d)[-_.]?((?:19|20)\d\d)",
        r"([0-3]\d)[-_.]([0-3]\d)[-_.](\d\d)",
        r"(?<=[a-z])([0-3]\d)([0-3]\d)(\d\d)",
        r"([0-3]\d)(0[1-9]|1[0-2])(0[1-9]|[1-3]\d)(?=\.[a-z]{3})",
    )
]


def is_price_file(file: PurePath) -> bool:
    """Whether a folder's file of this name is read."""
    is_table = file.suffix.lower() in _TABLES or PACKED.search(file.name)
    return bool(is_table) and not file.name.lower().startswith((".", "~$", "readme", "license"))


def walk(lister: Lister) -> tuple[list[PurePosixPath], list[str]]:
    """The price files at any depth, and the folders that are not read: beside a file for each stock they are copies.

    A folder that holds nothing but one other folder counts as that one, since archives are often made so.
    """
    files: list[PurePosixPath] = []
    waiting, is_top = [PurePosixPath()], True
    while waiting:
        folders, names = lister(here := waiting.pop())
        folders = sorted(name for name in folders if not name.startswith((".", "__")))
        files += [file for name in sorted(names) if is_price_file(file := here / name)]
        if is_top and folders:
            loose = [file for file in files if not PACKED.search(file.name)]
            if len(loose) > 1 and not all(_day_in(file.name) for file in loose):
                return files, folders
        is_top = is_top and not files and len(folders) == 1
        waiting += [here / name for name in reversed(folders)]
    return files, []


def is_a_backup(file: PurePosixPath) -> bool:
    return bool(PACKED.search(file.name) and _BACKUP.search(stem_of(file.name)))


def stem_of(name: str) -> str:
    return PurePosixPath(PACKED.sub("", name) or name).stem


def asset_names(files: Sequence[PurePosixPath]) -> list[str]:
    """What names each file's asset if its table does not: a folder `Ticker=AAA`, or the file's own name, or where all
    those are alike, as in AAA/daily.csv, the nearest folder that tells them apart.
    """
    names = [stem_of(file.name) for file in files]
    if len(files) > 1 and (len(set(names)) == 1 or all(map(_PART.fullmatch, names))):
        for depth in range(2, min(len(file.parts) for file in files) + 1):
            folders = [PACKED.sub("", file.parts[-depth]).rpartition("=")[2] for file in files]
            if len(set(folders)) > 1:
                names = folders
                break
    return [_partition_of(file) or name for file, name in zip(files, names, strict=True)]


def _partition_of(file: PurePosixPath) -> str | None:
    pairs = (part.partition("=") for part in file.parts[:-1])
    return next((unquote(value) for heading, _, value in pairs if value and means(heading, "symbol")), None)


def days_of(files: Sequence[PurePosixPath], top: str) -> list[str | None]:
    """The date in each file's path, as a row's label. One that they all share is the day of the download.

    `top` is the name of the folder or the archive, which can date only a lone file.
    """
    if len(files) == 1:
        return [_day_in(str(files[0])) or _day_in(top)]
    shared = len(os.path.commonprefix([file.parts[:-1] for file in files]))
    days = [_day_in("/".join(file.parts[shared:])) or _day_in(str(file)) for file in files]
    return [None] * len(files) if shared and set(days) == {_day_in("/".join(files[0].parts[:shared]))} else days


def _day_in(path: str) -> str | None:
    found = next(filter(None, (pattern.findall(path) for pattern in _DAYS_IN_NAMES)), None)
    return "-".join(found[-1]) if found else None
