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
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
from python_calamine import CalamineError

from mortcore.errors import AmbiguousData, DataError
from mortcore.files import limits

File = str | os.PathLike[str] | IO[bytes]
Content = bytes | mmap.mmap
ZIP = b"PK\x03\x04"
_MAPPED_FROM = 2**24
_HEAD_BYTES, _BLOCK_BYTES = 2**16, 2**22
_STREAMS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_DAMAGED = (
    pa.ArrowException, CalamineError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError,
    csv.Error,
)  # fmt: skip


def file_name(source: "File | Member") -> str:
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


@dataclass
class _Allowance:
    """Counts bytes as they are unpacked, since an archive's own account of them may be wrong."""

    held: int = 0
    streamed: int = 0


@dataclass(frozen=True, eq=False)
class Member:
    """A file, or one inside an archive, which is unpacked only as it is read."""

    name: str
    stored: Content  # the file itself, or the archive
    unpack: Callable[[Any], Any] | None = None  # from a stream of `stored` to one of this file
    size: int = 0  # unpacked, where the archive says
    allowance: _Allowance = field(default_factory=_Allowance)

    @cached_property
    def head(self) -> bytes:
        return self._stream(_Reader(self.stored)).read(_HEAD_BYTES)

    def content(self) -> Content:
        if self.unpack is None:
            limits.check_bytes(len(self.stored))
            return self.stored
        limits.check_unpacked(self.allowance.held + self.size)
        stream, unpacked = self._stream(_Reader(self.stored)), io.BytesIO()
        while block := stream.read(_BLOCK_BYTES):
            self.allowance.held += unpacked.write(block)
            limits.check_unpacked(self.allowance.held)
        return unpacked.getvalue()

    def blocks(self, progress: Callable[[float], None]) -> Iterator[bytes]:
        """The content a block at a time. `progress` is called with the share done."""
        reader, done = _Reader(self.stored), 0
        stream = self._stream(reader)
        while block := stream.read(_BLOCK_BYTES):
            done += len(block)
            self.allowance.streamed += len(block)
            limits.check_streamed(self.allowance.streamed)
            yield block
            progress(done / self.size if self.size else reader.tell() / len(self.stored))

    def _stream(self, reader: "_Reader") -> Any:
        return reader if self.unpack is None else self.unpack(reader)


class _Reader(io.RawIOBase):
    """Content as a stream, with no copy of the whole."""

    def __init__(self, content: Content) -> None:
        self.content = content
        self.place = 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self.place = max((0, self.place, len(self.content))[whence] + offset, 0)
        return self.place

    def read(self, size: int = -1) -> bytes:
        start = self.place
        block = self.content[start : None if size < 0 else start + size]
        self.place += len(block)
        if block and isinstance(self.content, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            # So that the file does not count as our memory. The system maps pages around those that are read.
            page = max(start - _BLOCK_BYTES, 0) // mmap.PAGESIZE * mmap.PAGESIZE
            self.content.madvise(mmap.MADV_DONTNEED, page, self.place - page)
        return block


def file_content(source: File) -> Content:
    file = opened(source)
    with naming(file.name):
        return file.content()


def opened(source: File | Member) -> Member:
    """A large file on disk is mapped, not copied."""
    if isinstance(source, Member):
        return source
    if isinstance(source, str | os.PathLike):
        try:
            with Path(source).expanduser().open("rb") as file:
                return Member(file_name(source), _stored(file))
        except OSError as error:
            raise DataError(f"Cannot open '{source}': {error.strerror}. Check the path.") from None
    if not hasattr(source, "read"):
        raise DataError(f"Expected a path or an open file, but got {type(source).__name__}.")
    if source.seekable():
        source.seek(0)
    return Member(file_name(source), _stored(source))


def _stored(file: IO[bytes]) -> Content:
    on_disk = isinstance(file, io.BufferedReader) and isinstance(file.raw, io.FileIO)
    if on_disk and os.fstat(file.fileno()).st_size >= max(_MAPPED_FROM, 1):
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    content = file.read()
    return content.encode() if isinstance(content, str) else content


def members(file: Member, depth: int = 3) -> list[Member]:
    """A plain or compressed file, or each file in a zip. A workbook is one file."""
    if depth < 0:
        raise DataError("It has archives within archives. Unpack it first.")
    for mark, unpack in _STREAMS.items():
        if re.match(mark, file.head[:10]):
            name = re.sub(r"\.(gz|bz2|xz)$", "", file.name)
            return members(Member(name, file.content(), unpack, allowance=file.allowance), depth - 1)
    if file.head[:4] != ZIP:
        return [file]
    content = file.content()
    archive = zipfile.ZipFile(_Reader(content))
    entries = [e for e in archive.infolist() if not re.search(r"/$|^__MACOSX/|(^|/)\.[^./]", e.filename)]
    if any(entry.filename in ("[Content_Types].xml", "mimetype") for entry in entries):
        limits.check_unpacked(file.allowance.held + sum(entry.file_size for entry in archive.infolist()))
        return [Member(file.name, content, allowance=file.allowance)]
    limits.check_members(len(entries))
    inside = [
        Member(Path(e.filename).name, content, partial(_entry, archive, e), e.file_size, file.allowance)
        for e in entries
    ]
    return [inner for member in inside for inner in members(member, depth - 1)]


def _entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, _: _Reader) -> IO[bytes]:
    try:
        return archive.open(entry)
    except (RuntimeError, NotImplementedError):
        raise DataError("The archive has a password or an unusual compression. Unpack it first.") from None
