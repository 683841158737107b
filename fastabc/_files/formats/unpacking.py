"""Unpacking compressed files and the members of archives, within limits that a small file cannot get round."""

import bz2
import copy
import gzip
import io
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

from ..._errors import InputError
from ..._runtime.memory import require_memory
from ..feedback import NoTableError

MAX_FILE_BYTES = 2**30
_MEMORY_FOR_A_BYTE = 8
_FREELY_UNPACKED = 2**20  # bytes: however they are arranged, so few are read in seconds
_MOST_GROWTH = 100  # tables of prices pack to between a third and a thirtieth
_CHUNK = 2**20
_UNPACKERS: dict[bytes, Callable[..., Any]] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ": lzma.open}
_OTHER_ARCHIVES = {rb"7z\xbc\xaf": "7z", rb"Rar!\x1a": "RAR", rb"(?s).{257}ustar": "tar", rb"\x28\xb5\x2f\xfd": "zstd"}
_ENCRYPTED, _LZMA_HAS_END_MARK = 0x1, 0x2  # among a zip member's flags
DAMAGE = (
    OSError, EOFError, ValueError, RuntimeError, OverflowError, zlib.error, lzma.LZMAError, struct.error,
    zipfile.BadZipFile,
)  # fmt: skip


class Allowance:
    """The bytes that the files of one read may still unpack to. They share it, so that many cannot add up to more."""

    def __init__(self, bytes_on_disk: int) -> None:
        self._left = _FREELY_UNPACKED + _MOST_GROWTH * bytes_on_disk

    def spend(self, size: int, name: str) -> None:
        self._left -= size
        if self._left < 0:
            raise InputError(
                f"{name} unpacks to over {_MOST_GROWTH} times its size, which no table of prices does; "
                "if it is sound, unpack it or save it as CSV"
            )


def require_fits(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{name} holds over the limit of {MAX_FILE_BYTES / 2**30:g} GiB; split it, and give the folder"
        )
    require_memory(_MEMORY_FOR_A_BYTE * size, f"reading {name}", "keep only the dates and closing prices")


def is_zip(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def unpacked(data: bytes, name: str, allowance: Allowance) -> bytes:
    """The content of a gzip, bzip2 or xz file, and any other file as it is."""
    if (unpacker := _unpacker_of(data)) is not None:
        data = _read_all(unpacker(io.BytesIO(data)), name, allowance)
        if _unpacker_of(data) is not None:
            raise nested_archive(name)
    for mark, kind in _OTHER_ARCHIVES.items():
        if re.match(mark, data):
            raise NoTableError(f"{name} is a {kind} archive, which is not read; unpack it, and give the folder")
    return data


def nested_archive(name: str) -> NoTableError:
    return NoTableError(f"{name} is a nested archive, one packed inside another; unpack the outer one")


def member_bytes(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str, allowance: Allowance) -> bytes:
    """The size that an archive states for a member may be false, so the bytes are counted as they come."""
    if member.flag_bits & _ENCRYPTED:
        raise NoTableError(f"{name} is encrypted; unpack the archive with its password, and give the folder")
    if member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return _read_all(archive.open(member), name, allowance)
    if member.compress_type not in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        raise NoTableError(f"{name} is packed by a method that is not read; unpack the archive, and give the folder")
    data = _read_all(_bounded_stream(archive, member), name, allowance)
    if zlib.crc32(data) != member.CRC:
        raise zipfile.BadZipFile("its checksum is wrong")
    return data


def _bounded_stream(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    """zipfile unpacks bzip2 and LZMA with no limit on one read, so it is asked only for the packed bytes."""
    as_stored = copy.copy(member)
    as_stored.compress_type, as_stored.file_size = zipfile.ZIP_STORED, member.compress_size
    del as_stored.CRC  # it is of the unpacked bytes
    packed = archive.read(as_stored)
    if member.compress_type == zipfile.ZIP_BZIP2:
        return bz2.open(io.BytesIO(packed))
    # A member is a version (4 bytes), the settings (5) and the stream. A .lzma file is the settings, a size and it.
    size = struct.pack("<q", -1 if member.flag_bits & _LZMA_HAS_END_MARK else member.file_size)
    return lzma.open(io.BytesIO(packed[4:9] + size + packed[9:]), format=lzma.FORMAT_ALONE)


def _unpacker_of(data: bytes) -> Callable[..., Any] | None:
    return next((unpacker for mark, unpacker in _UNPACKERS.items() if re.match(mark, data)), None)


def _read_all(stream: IO[bytes], name: str, allowance: Allowance) -> bytes:
    parts, size = [], 0
    with stream:
        while part := stream.read(_CHUNK):
            allowance.spend(len(part), name)
            require_fits(size := size + len(part), name)
            parts.append(part)
    return b"".join(parts)
