"""A quick way through large files whose every field is a short plain number or simple text.

General parsers spend most of their time on what such a file never has. At the first field that is
anything else this one gives up, and Arrow reads the file instead.
"""

import mmap
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pyarrow as pa

from mortcore.arrays import Array
from mortcore.files.archives import Content
from mortcore.files.text_layout import SEPARATORS, Layout
from mortcore.partitions import in_threads

FEWEST_BYTES = 2**25  # below this, loading the kernel takes longer than it saves
_PIECE_BYTES = 2**23


def parse_plainly(
    content: Content, layout: Layout, schema: pa.Schema, progress: Callable[[float], None]
) -> dict[str, pa.ChunkedArray | Array] | None:
    """`schema` is what Arrow makes of the first rows."""
    from mortcore.kernels.delimited import parse_plain

    numeric = [field.name for field in schema if field.type in (pa.int64(), pa.float64(), pa.null())]
    texts = [field.name for field in schema if pa.types.is_dictionary(field.type)]
    if len(schema) < 2 or len(numeric) + len(texts) < len(schema) or layout.separator not in SEPARATORS:
        return None
    slots = np.array(
        [numeric.index(name) if name in numeric else ~texts.index(name) for name in schema.names]
    )
    cuts = [layout.start]
    while cuts[-1] < layout.end:
        cuts.append(content.find(b"\n", cuts[-1] + _PIECE_BYTES, layout.end) + 1 or layout.end)

    def piece(span: tuple[int, int]) -> Array:
        if isinstance(content, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            before = (span[0] - 2 * _PIECE_BYTES) // mmap.PAGESIZE * mmap.PAGESIZE
            if before > 0:  # so that the file does not count as our memory
                content.madvise(mmap.MADV_DONTNEED, 0, before)
        text = np.frombuffer(content, np.uint8, span[1] - span[0], span[0])
        text = text if text[-1] == ord("\n") else np.append(text, np.uint8(ord("\n")))
        text.flags.writeable = False  # one type, and so one compilation
        return text

    spans = list(pairwise(cuts))
    firsts = np.cumsum(
        [0, *in_threads(lambda span: np.count_nonzero(piece(span) == ord("\n")), spans)]
    ).tolist()
    if (np.diff(firsts) * len(schema) > np.diff(cuts) + 1).any():
        return None  # more lines than full rows would make, and each would be given room
    numbers, codes = np.empty((len(numeric), firsts[-1])), np.empty((len(texts), firsts[-1]), np.int32)

    def read(place: int) -> tuple[Array, list[pa.DictionaryArray]] | None:
        text, first, last = piece(spans[place]), firsts[place], firsts[place + 1]
        done, fractional, found, where = parse_plain(
            text, ord(layout.separator), slots, first, last - first, numbers, codes
        )
        if not done:
            return None
        levels = [_gathered(text, own[:n]) for own, n in zip(where, found, strict=True)]
        return fractional, [
            pa.DictionaryArray.from_arrays(c[first:last], v, safe=False)
            for c, v in zip(codes, levels, strict=True)
        ]

    fractional, chunks = np.zeros(len(numeric), bool), []
    for result in in_threads(read, range(len(spans))):
        if result is None:
            return None
        fractional |= result[0]
        chunks.append(result[1])
        progress(len(chunks) / len(spans))
    typed = in_threads(
        lambda j: numbers[j] if fractional[j] else _as_integers(numbers[j]), range(len(numeric))
    )
    coded = (pa.chunked_array(column) for column in zip(*chunks, strict=True))
    return dict(zip(numeric, typed, strict=True)) | dict(zip(texts, coded, strict=True))


def _gathered(text: Array, spans: Array) -> pa.Array:
    """The bytes at each start and length."""
    offsets = np.concatenate([[0], np.cumsum(spans[:, 1])]).astype(np.int32)
    data = text[np.repeat(spans[:, 0] - offsets[:-1], spans[:, 1]) + np.arange(offsets[-1])]
    return pa.Array.from_buffers(pa.binary(), len(spans), [None, pa.py_buffer(offsets), pa.py_buffer(data)])


def _as_integers(values: Array) -> Array:
    """In the same memory."""
    integers = values.view(np.int64)
    for start in range(0, len(values), 2**16):
        integers[start : start + 2**16] = values[start : start + 2**16].astype(np.int64)
    return integers
