"""The bytes of a path or an open file, and of the files inside an archive."""

import bz2
import copy
import csv
import gzip
import io
import lzma
import mmap
import os
import re
import traceback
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
from mortcore.files import limits, memory

File = str | os.PathLike[str] | IO[bytes]
Content = bytes | mmap.mmap
ZIP = b"PK\x03\x04"
_MAPPED_FROM = 2**24
_HEAD_BYTES, _BLOCK_BYTES = 2**16, 2**22
_HELD_AND_READ = 2  # a table takes about as much memory as its text, and both are held at once
_STREAMS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_DAMAGED = (
    pa.ArrowException, CalamineError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError,
    csv.Error,
)  # fmt: skip
_LONG_QUOTE = re.compile(r"('[^']{60})[^']{300,}(?=')")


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
        traceback.clear_frames(error.__traceback__)  # or the error would keep what was unpacked
        reason = _LONG_QUOTE.sub(r"\1…", str(error))
        raise DataError(f"Cannot read '{name}'. {reason}") from None
    except Exception as error:
        if memory.is_lack(error) or not isinstance(error, _DAMAGED):
            with memory.running_out(name):
                raise
        raise DataError(
            f"Cannot read '{name}': it is damaged or cut off ({str(error)[:150]}). Save it again."
        ) from None


@dataclass
class _Allowance:
    """Counts bytes as they are unpacked, since an archive's own account of them may be wrong."""

    packed: int = 0  # the size of the outermost file
    held: int = 0
    streamed: int = 0
    members: int = 0


@dataclass(frozen=True, eq=False)
class Member:
    """A file, or one inside an archive, which is unpacked only as it is read."""

    name: str
    stored: Content  # the file itself, or the archive
    unpack: Callable[[Any], Any] | None = None  # from a stream of `stored` to one of this file
    size: int = 0  # unpacked, where the archive says
    allowance: _Allowance = field(default_factory=_Allowance)

    def __post_init__(self) -> None:
        self.allowance.packed = self.allowance.packed or len(self.stored)

    @cached_property
    def head(self) -> bytes:
        return self._stream(_Reader(self.stored)).read(_HEAD_BYTES)

    def content(self) -> Content:
        if self.unpack is None:
            limits.check_bytes(len(self.stored))
            return self.stored
        limits.check_unpacked(self.allowance.held + self.size)
        limits.check_memory(_HELD_AND_READ * self.size)
        unpacked = io.BytesIO()
        for block in self.blocks(lambda _: None):
            self.allowance.held += unpacked.write(block)
            limits.check_unpacked(self.allowance.held)
            limits.check_memory(_HELD_AND_READ * unpacked.tell(), held=unpacked.tell())
        return unpacked.getvalue()

    def blocks(self, progress: Callable[[float], None]) -> Iterator[bytes]:
        """The content a block at a time. `progress` is called with the share done."""
        reader, done, allowance = _Reader(self.stored), 0, self.allowance
        stream = self._stream(reader)
        while block := stream.read(_BLOCK_BYTES):
            done += len(block)
            if done > self.size > 0:
                raise zipfile.BadZipFile(f"'{self.name}' is larger than the archive says")
            allowance.streamed += len(block)
            share = done / self.size if self.size else reader.tell() / len(self.stored)
            to_come = done / share - done if share else 0
            limits.check_streamed(allowance.streamed)
            limits.check_packing(allowance.streamed, allowance.streamed + to_come, allowance.packed)
            yield block
            progress(share)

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
            with memory.running_out(file_name(source)), Path(source).expanduser().open("rb") as file:
                return Member(file_name(source), _stored(file))
        except OSError as error:
            raise DataError(f"Cannot open '{source}': {error.strerror}. Check the path.") from None
    if not hasattr(source, "read"):
        raise DataError(f"Expected a path or an open file, but got {type(source).__name__}.")
    if source.seekable():
        source.seek(0)
    with memory.running_out(file_name(source)):
        return Member(file_name(source), _stored(source))


def _stored(file: IO[bytes]) -> Content:
    on_disk = isinstance(file, io.BufferedReader) and isinstance(file.raw, io.FileIO)
    if on_disk and os.fstat(file.fileno()).st_size >= max(_MAPPED_FROM, 1):
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    content = file.read()
    return content.encode() if isinstance(content, str) else content


def members(file: Member, depth: int = 0) -> list[Member]:
    """A plain or compressed file, or each file in a zip. A workbook is one file."""
    limits.check_nesting(depth)
    for mark, unpack in _STREAMS.items():
        if re.match(mark, file.head[:10]):
            name = re.sub(r"\.(gz|bz2|xz)$", "", file.name)
            return members(Member(name, file.content(), unpack, allowance=file.allowance), depth + 1)
    if file.head[:4] != ZIP:
        return [file]
    content = file.content()
    archive = _archive(content)
    entries = [e for e in archive.infolist() if not re.search(r"/$|^__MACOSX/|(^|/)\.[^./]", e.filename)]
    if any(entry.filename in ("[Content_Types].xml", "mimetype") for entry in entries):
        return [Member(file.name, content, allowance=file.allowance)]
    file.allowance.members += len(entries)
    limits.check_members(file.allowance.members)
    inside = [_member(content, archive, entry, file.allowance) for entry in entries]
    return [inner for member in inside for inner in members(member, depth + 1)]


def workbook_parts(content: Content) -> dict[str, Member]:
    """The files in a zipped workbook, by path. Its parser knows no limits, so they are held to them here."""
    archive, allowance = _archive(content), _Allowance()
    parts = {entry.filename: _member(content, archive, entry, allowance) for entry in archive.infolist()}
    size = sum(part.size for part in parts.values())
    limits.check_unpacked(size)
    limits.check_packing(size, size, len(content))
    limits.check_memory(_HELD_AND_READ * max((part.size for part in parts.values()), default=0))
    return parts


def _archive(content: Content) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(_Reader(content))
    except (NotImplementedError, UnicodeDecodeError) as error:
        raise zipfile.BadZipFile(error) from None


def _member(
    content: Content, archive: zipfile.ZipFile, entry: zipfile.ZipInfo, allowance: _Allowance
) -> Member:
    return Member(
        Path(entry.filename).name, content, partial(_entry, archive, entry), entry.file_size, allowance
    )


def _entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, _: _Reader) -> Any:
    """Of bzip2 and LZMA, `zipfile` unpacks at once all that it has read, which may be gigabytes."""
    try:
        if entry.compress_type == zipfile.ZIP_BZIP2:
            return bz2.open(archive.open(_as_stored(entry)))
        stream = archive.open(entry)
        return _Sips(stream) if entry.compress_type == zipfile.ZIP_LZMA else stream
    except UnicodeDecodeError as error:
        raise zipfile.BadZipFile(error) from None
    except RuntimeError:
        raise DataError("The archive has a password or an unusual compression. Unpack it first.") from None


def _as_stored(entry: zipfile.ZipInfo) -> zipfile.ZipInfo:
    """The entry's packed bytes, for a format that has checksums of its own."""
    stored = copy.copy(entry)
    stored.compress_type = zipfile.ZIP_STORED
    stored.file_size = entry.compress_size
    del stored.CRC
    return stored


@dataclass
class _Sips:
    """Reads 4 KB at a time, which LZMA cannot unpack to more than 30 MB."""

    stream: IO[bytes]

    def read(self, size: int) -> bytes:
        return b"".join(self.stream.read(min(2**12, size - done)) for done in range(0, size, 2**12))
