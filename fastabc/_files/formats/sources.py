"""The files behind a path: itself, a folder's or an archive's."""

import io
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath

from ..._errors import InputError, listed
from ..feedback import NoTableError, remark
from .encoding import decoded_names
from .listing import asset_names, days_of, is_a_backup, stem_of, walk
from .unpacking import DAMAGE, Allowance, member_bytes, nested_archive, require_fits, unpacked

_KINDS = "CSV, text, Excel or Parquet files"
_UTF8_NAME = 0x800  # among a zip member's flags
_DEEPEST = 100  # folders in a member's path


@dataclass(frozen=True)
class Source:
    """One file."""

    name: str  # for messages
    path: PurePosixPath  # from the top folder or archive
    size: int
    fetch: Callable[[], bytes]
    allowance: Allowance
    stem: str = ""  # names its asset, where the table does not
    day: str | None = None  # a date in its path, as a row's label

    def read(self) -> bytes:
        require_fits(self.size, self.name)
        with _damage_of(self.name):
            return unpacked(self.fetch(), self.name, self.allowance)


def sources_of(path: Path, encoding: str | None = None) -> list[Source]:
    if os.path.isdir(path):
        files, unread = walk(partial(_list_folder, path))
        if not files:
            raise InputError(f"the folder {path} holds no {_KINDS}")
        _tell_of_folders(path.name, unread)
        sources = _opened(_on_disk({file: path / file for file in files}), encoding)
    else:
        (file,) = _on_disk({PurePosixPath(path.name): path})
        sources = _opened(members, encoding, True) if (members := _members(file, encoding)) else [file]
    paths = [each.path for each in sources]
    named = zip(sources, asset_names(paths), days_of(paths, path.name), strict=True)
    return [replace(each, stem=stem, day=day) for each, stem, day in named]


def only_source(path: Path, encoding: str | None) -> Source:
    if os.path.isdir(path):
        raise InputError(f"cannot read {path}: it is a folder, and one file is needed")
    if len(sources := sources_of(path, encoding)) > 1:
        raise InputError(f"{path.name} holds several files ({listed(each.name for each in sources)}); unpack one")
    return sources[0]


def price_files(path: Path) -> list[Path]:
    """The file itself, or those in a folder that may be read."""
    return [path / file for file in walk(partial(_list_folder, path))[0]] if os.path.isdir(path) else [path]


@contextmanager
def _damage_of(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except DAMAGE as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"cannot read {error.filename or name}: {error.strerror}") from None
        raise NoTableError(f"{name} is cut short or damaged ({error}); download it again") from None


def _list_folder(top: Path, folder: PurePosixPath) -> tuple[list[str], list[str]]:
    with _damage_of(str(top)), os.scandir(top / folder) as listing:
        entries = list(listing)
        folders = [each.name for each in entries if each.is_dir(follow_symlinks=False)]
        return folders, [each.name for each in entries if each.is_file()]


def _on_disk(files: dict[PurePosixPath, Path]) -> list[Source]:
    with _damage_of("the file"):
        sizes = [file.stat().st_size for file in files.values()]
    allowance, sources = Allowance(sum(sizes)), []
    for (path, file), size in zip(files.items(), sizes, strict=True):
        shown = os.fsencode(str(path)).decode(errors="backslashreplace")
        sources.append(Source(shown, PurePosixPath(shown), size, file.read_bytes, allowance))
    return sources


def _tell_of_folders(name: str, unread: list[str]) -> None:
    if unread:
        remark(name, f"it has price files of its own, so these folders were not read: {listed(unread)}")


def _opened(files: list[Source], encoding: str | None, are_members: bool = False) -> list[Source]:
    """A folder's files without the old copies among them, and with each archive's members in its place."""
    files = [each for each in files if not is_a_backup(each.path)] or files
    loose = {stem_of(each.path.name) for each in files if each.path.suffix.lower() not in (".zip", ".xls")}
    sources = []
    for file in files:
        if file.path.suffix.lower() == ".xls" and loose:  # these were never read beside others, and may be anything
            if stem_of(file.path.name) not in loose:
                remark(file.name, "beside files of other kinds, an .xls file is not read; save it as xlsx or CSV")
            continue
        try:
            members = _members(file, encoding)
        except NoTableError as error:
            if len(files) == 1:
                raise
            remark(file.name, f"it was left out, since {error}")
            continue
        stems = {stem_of(each.path.name) for each in members}
        if stems & loose:
            if not stems <= loose:
                remark(file.name, "it repeats files that lie beside it, so it counts as an old copy and was not read")
        elif members and are_members:
            raise nested_archive(file.name)
        elif members:
            sources += [replace(each, path=file.path / each.path) for each in _opened(members, encoding, True)]
        else:
            sources.append(file)
    if not sources:
        raise InputError(f"none of {listed(each.name for each in files)} can be read as an archive of {_KINDS}")
    return sources


def _members(file: Source, encoding: str | None) -> list[Source]:
    """The price files in a zip archive, with paths from its top. A workbook or any other file has none."""
    if file.path.suffix.lower() != ".zip":
        return []
    with _damage_of(file.name):
        archive = zipfile.ZipFile(io.BytesIO(file.read()))
    if "[Content_Types].xml" in archive.namelist():
        return []
    parts = _by_path(archive, file.name, encoding)
    tree: dict[PurePosixPath, tuple[dict[str, None], list[str]]] = {PurePosixPath(): ({}, [])}
    for path, part in parts.items():
        for folder in (path, *path.parents)[0 if part.is_dir() else 1 : -1]:
            tree.setdefault(folder, ({}, []))
            tree.setdefault(folder.parent, ({}, []))[0][folder.name] = None
        if not part.is_dir():
            tree[path.parent][1].append(path.name)
    paths, unread = walk(lambda folder: (list(tree[folder][0]), tree[folder][1]))
    if not paths:
        raise NoTableError(f"{file.name} holds no {_KINDS}")
    _tell_of_folders(file.name, unread)
    require_fits(sum(parts[path].file_size for path in paths), file.name)

    def member(path: PurePosixPath) -> Source:
        name = f"{file.name}/{path}"
        fetch = partial(member_bytes, archive, parts[path], name, file.allowance)
        return Source(name, path, parts[path].file_size, fetch, file.allowance)

    return list(map(member, paths))


def _by_path(archive: zipfile.ZipFile, name: str, encoding: str | None) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """Windows writes names in its own code page without saying which, and zipfile takes those for cp437."""
    parts, unmarked = archive.infolist(), {}
    for part in parts:
        if not (part.flag_bits & _UTF8_NAME or part.orig_filename.isascii()) and not _has_own_name(part):
            with suppress(UnicodeEncodeError):
                unmarked[part.filename] = part.orig_filename.encode("cp437")
    decoded = dict(zip(unmarked, decoded_names(list(unmarked.values()), name, encoding), strict=True))
    paths = (PurePosixPath(decoded.get(part.filename, part.filename).replace("\\", "/").lstrip("/")) for part in parts)
    return {path: part for path, part in zip(paths, parts, strict=True) if 0 < len(path.parts) <= _DEEPEST}


def _has_own_name(part: zipfile.ZipInfo) -> bool:
    """From Python 3.12, zipfile takes the Unicode name that some archives add."""
    return part.filename != part.orig_filename.replace(os.sep, "/")
