"""The files behind a path: itself, a folder's or an archive's, unpacked within the limit on size."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

from .._errors import InputError, listed
from .._runtime.memory import require_memory
from .feedback import NoTableError, remark

MAX_FILE_BYTES = 2**30
_MEMORY_FOR_A_BYTE = 8
_PACKED = re.compile(r"\.(gz|bz2|xz|zip)$", re.IGNORECASE)
_TABLES = {".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".parquet", ".pq"}
_UNPACKERS: dict[bytes, Callable[..., Any]] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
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


@dataclass(frozen=True)
class Source:
    """One file. `name` is its path within the folder or the archive."""

    name: str
    stem: str  # names its asset, where the table does not
    size: int
    fetch: Callable[[], bytes]

    @property
    def day(self) -> str | None:
        """A date in its name, as a row's label."""
        match = next(filter(None, (pattern.search(self.name) for pattern in _DAYS_IN_NAMES)), None)
        return match and "-".join(match.groups())

    def read(self) -> bytes:
        require_fits(self.size, self.name)
        try:
            return _unpacked(self.fetch(), self.name)
        except _DAMAGE as error:
            if isinstance(error, OSError) and error.strerror:
                raise InputError(f"cannot read {self.name}: {error.strerror}") from None
            raise NoTableError(f"{self.name} is cut short or damaged ({error}); download it again") from None


def sources_of(path: Path) -> list[Source]:
    if not os.path.isdir(path):
        return _members(path, _source(path, PurePath(path.name)))
    files, unread = _folder(path)
    if unread:
        remark(path.name, f"it has price files of its own, so these folders were not read: {listed(unread)}")
    sources = [each for file in files for each in _members(file, _source(file, file.relative_to(path)))]
    if len(sources) > 1 and len({each.stem for each in sources}) == 1:  # such as AAA/daily.csv
        return [replace(each, stem=PurePath(each.name).parent.name.split("=")[-1] or each.stem) for each in sources]
    return sources


def only_source(path: Path) -> Source:
    if os.path.isdir(path):
        raise InputError(f"cannot read {path}: it is a folder, and one file is needed")
    if len(sources := sources_of(path)) > 1:
        raise InputError(f"{path.name} holds several files ({listed(each.name for each in sources)}); unpack one")
    return sources[0]


def price_files(path: Path) -> list[Path]:
    """The file itself, or those in a folder that are read."""
    return _folder(path)[0] if os.path.isdir(path) else [path]


def is_price_file(file: PurePath) -> bool:
    """Whether a folder's file of this name is read."""
    is_table = PurePath(_PACKED.sub("", file.name)).suffix.lower() in _TABLES or _PACKED.search(file.name)
    return bool(is_table) and not file.name.lower().startswith((".", "~$", "readme", "license"))


def is_archive(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def require_fits(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{name} holds over the limit of {MAX_FILE_BYTES / 2**30:g} GiB; split it, and give the folder"
        )
    require_memory(_MEMORY_FOR_A_BYTE * size, f"reading {name}", "keep only the dates and closing prices")


def _folder(path: Path) -> tuple[list[Path], list[str]]:
    """Its files, and the folders in it that are not read: beside a file for each stock, they are old copies."""

    def refuse(error: OSError) -> None:
        raise InputError(f"cannot read {error.filename}: {error.strerror}")

    files: list[Path] = []
    for folder, folders, names in os.walk(path, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
        files += [file for name in sorted(names) if is_price_file(file := Path(folder, name)) and file.is_file()]
        if folders and folder == os.fspath(path):
            unpacked = [file for file in files if not _PACKED.search(file.name)]
            if len(unpacked) > 1 and not all(_source(file, PurePath(file.name)).day for file in unpacked):
                return files, folders
    if not files:
        raise InputError(f"the folder {path} holds no CSV, text, xlsx or Parquet files")
    return files, []


def _source(file: Path, name: PurePath) -> Source:
    try:
        size = file.stat().st_size
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    shown = os.fsencode(name.as_posix()).decode(errors="backslashreplace")
    return Source(shown, _stem(shown), size, file.read_bytes)


def _stem(name: str) -> str:
    return PurePosixPath(_PACKED.sub("", name)).stem


def _members(file: Path, source: Source) -> list[Source]:
    """Of a zip archive that is no workbook; of any other file, itself."""
    if file.suffix.lower() != ".zip":
        return [source]
    try:
        archive = zipfile.ZipFile(io.BytesIO(source.read()))
    except zipfile.BadZipFile:
        return [replace(source, fetch=_cut_short)]
    parts = sorted(archive.infolist(), key=lambda part: part.filename)
    if any(part.filename == "[Content_Types].xml" for part in parts):
        return [source]
    parts = [part for part in parts if is_price_file(PurePosixPath(part.filename)) and "__MACOSX" not in part.filename]
    if not parts:
        raise InputError(f"{source.name} holds no CSV, text, xlsx or Parquet files")
    require_fits(sum(part.file_size for part in parts), source.name)
    return [
        Source(f"{source.name}/{part.filename}", _stem(part.filename), part.file_size, partial(archive.read, part))
        for part in parts
    ]


def _cut_short() -> bytes:
    raise zipfile.BadZipFile("it has no list of its files")


def _unpacked(data: bytes, name: str) -> bytes:
    for mark, unpacker in _UNPACKERS.items():
        if re.match(mark, data):
            parts, size = [], 0
            with unpacker(io.BytesIO(data)) as file:
                while part := file.read(2**24):
                    require_fits(size := size + len(part), name)
                    parts.append(part)
            return b"".join(parts)
    return data
