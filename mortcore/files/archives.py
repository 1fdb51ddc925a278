"""The bytes of a path or an open file, and of the files inside an archive."""

import bz2
import csv
import gzip
import io
import lzma
import mmap
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pyarrow as pa
from python_calamine import CalamineError

from mortcore.errors import AmbiguousData, DataError
from mortcore.files import limits

File = str | os.PathLike[str] | IO[bytes]
Content = bytes | mmap.mmap
ZIP = b"PK\x03\x04"
_MAPPED_FROM = 2**24
_STREAMS = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
_DAMAGED = (
    pa.ArrowException, CalamineError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError,
    csv.Error,
)  # fmt: skip


def file_name(source: File) -> str:
    name = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return Path(name).name if isinstance(name, str | os.PathLike) else "table"


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Puts the file's name in whatever goes wrong."""
    try:
        yield
    except AmbiguousData as error:
        raise AmbiguousData(f"In '{name}': {error.question}", error.argument, error.options) from None
    except DataError as error:
        raise DataError(f"Cannot read '{name}'. {error}") from None
    except _DAMAGED as error:
        raise DataError(
            f"Cannot read '{name}': it is damaged or cut off ({str(error)[:150]}). Save it again."
        ) from None


def file_content(source: File) -> Content:
    """A large file on disk is mapped, not copied."""
    if isinstance(source, str | os.PathLike):
        try:
            with Path(source).expanduser().open("rb") as file:
                size = os.fstat(file.fileno()).st_size
                with naming(file_name(source)):
                    limits.check_bytes(size)
                if size < _MAPPED_FROM:
                    return file.read()
                return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except OSError as error:
            raise DataError(f"Cannot open '{source}': {error.strerror}. Check the path.") from None
    if not hasattr(source, "read"):
        raise DataError(f"Expected a path or an open file, but got {type(source).__name__}.")
    if source.seekable():
        source.seek(0)
    content = source.read()
    with naming(file_name(source)):
        limits.check_bytes(len(content))
    return content.encode() if isinstance(content, str) else content


def unpacked_members(source: File) -> list[tuple[str, bytes]]:
    """The name and bytes of a plain or compressed file, or of each file in a zip. A workbook is one file."""
    name, content = file_name(source), file_content(source)
    with naming(name):
        return [(member, inside[:]) for member, inside in members(name, content)]


def members(name: str, content: Content) -> list[tuple[str, Content]]:
    return list(_members(name, content, _Allowance(), depth=3))


class _Allowance:
    """Counts bytes as they are unpacked, since an archive's own account of them may be wrong."""

    def __init__(self) -> None:
        self.used = 0

    def read(self, stream: IO[bytes]) -> bytes:
        unpacked = io.BytesIO()
        while block := stream.read(2**24):
            self.used += unpacked.write(block)
            limits.check_unpacked(self.used)
        return unpacked.getvalue()


def _members(name: str, content: Content, allowance: _Allowance, depth: int) -> Iterator[tuple[str, Content]]:
    if depth < 0:
        raise DataError("It has archives within archives. Unpack it first.")
    for mark, opened in _STREAMS.items():
        if re.match(mark, content[:10]):
            inside = allowance.read(opened(io.BytesIO(content)))  # type: ignore[operator]
            yield from _members(re.sub(r"\.(gz|bz2|xz)$", "", name), inside, allowance, depth - 1)
            return
    if content[:4] != ZIP:
        yield name, content
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    limits.check_unpacked(allowance.used + sum(entry.file_size for entry in archive.infolist()))
    names = [entry for entry in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.[^./]", entry)]
    if "[Content_Types].xml" in names or "mimetype" in names:
        yield name, content
        return
    limits.check_members(len(names))
    for entry in names:
        try:
            inside = allowance.read(archive.open(entry))
        except (RuntimeError, NotImplementedError):
            raise DataError(
                "The archive has a password or an unusual compression. Unpack it first."
            ) from None
        yield from _members(Path(entry).name, inside, allowance, depth - 1)
