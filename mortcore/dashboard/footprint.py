"""The memory that files will take when they are read, told beforehand and without holding them unpacked."""

import io
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as parquet

from mortcore.errors import DataError
from mortcore.files.agency_layouts import LAYOUTS
from mortcore.files.archives import ZIP, File, Member, file_name, members, naming, opened
from mortcore.files.parquet_tables import parquet_bytes
from mortcore.files.text_layout import SEPARATORS
from mortcore.files.typed_formats import WORKBOOK

_COPIES = 2  # of a table while it is read: the reader's, and the one that is stacked or narrowed
_CELL = 8  # bytes
_AGENCY_ROW = 130  # bytes of the fields that are used
# For each unpacked byte of a workbook: the parser's cells, Python's, and their text.
_FOR_XML = 5
_FOR_BINARY = 12
_OVER_TABLE = 18  # all that, over the table that comes of it
_FOR_TYPED = 3  # SAS and Stata, whose texts become Python's objects
_FOR_THE_READER = (DataError, ValueError, OverflowError, NotImplementedError)  # to say what is wrong


class Footprint(NamedTuple):
    """In bytes."""

    table: float = 0
    passing: float = 0  # what is freed once the file has been read

    @property
    def peak(self) -> float:
        return _COPIES * self.table + self.passing


def of_files(files: Iterable[File], so_far: Callable[[Footprint], None]) -> Footprint:
    """`so_far` may raise, which spares unpacking the rest of a file that is too large already."""
    total = Footprint()
    for file in files:
        if isinstance(file, Path) and file.is_dir():  # its rows stay on the cluster
            continue
        with suppress(*_FOR_THE_READER), naming(file_name(file)):
            for member in members(opened(file)):
                before = total
                for own in _growing(member):
                    total = Footprint(before.table + own.table, max(before.passing, own.passing))
                    so_far(total)
    return total


def _growing(file: Member) -> Iterator[Footprint]:
    """Each is of more of the file, and the last is of all."""
    head = file.head
    is_parquet = head.startswith(b"PAR1")
    unpacked = 0
    if file.unpack is None:
        yield _by_size(head, len(file.stored), 0)
    else:
        for unpacked in _unpacked_sizes(file):
            yield _by_size(head, unpacked, unpacked)
    if is_parquet:
        yield _parquet(parquet.ParquetFile(pa.BufferReader(pa.py_buffer(file.content()))), unpacked)
    elif head.startswith(ZIP):
        yield _workbook(zipfile.ZipFile(io.BytesIO(file.content())), unpacked)


def _unpacked_sizes(file: Member) -> Iterator[int]:
    """A zip says how long its files are, and gives no more. Any other has to be unpacked to know."""
    if file.size:
        yield file.size
        return
    size = 0
    for block in file.blocks(lambda _: None):
        size += len(block)
        yield size


def _by_size(head: bytes, size: int, unpacked: int) -> Footprint:
    """The rest of a file is taken to be like its head."""
    if head.startswith((b"PAR1", ZIP)) or not head:  # these have their own account inside
        return Footprint(0, unpacked)
    if head[:4] in WORKBOOK:
        return Footprint(size, unpacked + _FOR_BINARY * size)
    if head.startswith((b"HEADER RECORD", b"<stata_dta>")):
        return Footprint(size, unpacked + _FOR_TYPED * size)
    heads = size / len(head)
    lines = head.splitlines()
    if any(layout.fits(line.decode(errors="replace").split("|")) for layout in LAYOUTS for line in lines[:2]):
        return Footprint(_AGENCY_ROW * len(lines) * heads)  # its text is never held whole
    cells = len(lines) + max(head.count(mark.encode()) for mark in SEPARATORS)
    table = max(_CELL * cells * heads, size)
    if b"\0" in head:  # SAS, or text in UTF-16
        return Footprint(table, unpacked + _FOR_TYPED * size)
    return Footprint(table, unpacked + size * (not head.isascii()))  # it may have to be recoded


def _parquet(file: parquet.ParquetFile, unpacked: int) -> Footprint:
    """Texts are written out on every row before they become categories."""
    groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
    chunks = (group.column(place) for group in groups for place in range(group.num_columns))
    texts = 0
    for chunk in chunks:
        if chunk.physical_type == "BYTE_ARRAY":
            ends = chunk.statistics
            length = max(len(ends.min_raw), len(ends.max_raw)) if ends and ends.has_min_max else _CELL
            texts += max(chunk.total_uncompressed_size, chunk.num_values * length)
    table = parquet_bytes(file)
    return Footprint(table, unpacked + texts + table)


def _workbook(archive: zipfile.ZipFile, unpacked: int) -> Footprint:
    parts = archive.infolist()
    cells = sum(
        part.file_size * (_FOR_BINARY if part.filename.endswith(".bin") else _FOR_XML) for part in parts
    )
    return Footprint(cells / _OVER_TABLE, unpacked + cells)
