"""A large entry of a zip as a stream. Unpacking cannot be shared between cores, so all else is kept off its core."""

import struct
import zlib
from concurrent.futures import ThreadPoolExecutor
from typing import IO
from zipfile import BadZipFile, ZipInfo

_HEADER = struct.Struct("<26x2H")  # ends with the lengths of the name and the extras that follow it
_PACKED_BYTES = 2**19


class Inflating:
    """Unlike `zipfile`'s own stream, it works out the checksum on another thread. A read may come back short."""

    def __init__(self, archive: IO[bytes], entry: ZipInfo) -> None:
        archive.seek(entry.header_offset)
        archive.seek(entry.header_offset + _HEADER.size + sum(_HEADER.unpack(archive.read(_HEADER.size))))
        self._archive = archive
        self._entry = entry
        self._inflater = zlib.decompressobj(-zlib.MAX_WBITS)
        self._checker = ThreadPoolExecutor(1)
        self._checksum = self._checker.submit(zlib.crc32, b"")

    def read(self, size: int) -> bytes:
        while not self._inflater.eof:
            packed = self._inflater.unconsumed_tail
            packed += self._archive.read(_PACKED_BYTES - len(packed))
            if block := self._inflater.decompress(packed, size):
                self._checksum = self._checker.submit(zlib.crc32, block, self._checksum.result())
                return block
            if not packed:
                break
        if self._checksum.result() != self._entry.CRC:
            raise BadZipFile(f"Bad CRC-32 for file {self._entry.filename!r}")
        return b""
