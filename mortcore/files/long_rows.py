"""Rows of text that pass the limit, found and named before a parser stumbles on them."""

import csv
import re

from mortcore.errors import DataError
from mortcore.files import limits
from mortcore.files.archives import Content

_QUOTED = re.compile(rb'"[^"]*(?:""[^"]*)*"?')
_BLOCK_BYTES = 2**24

# The standard library stops at a field of 128 KB, and has only this one setting for the whole process.
csv.field_size_limit(max(csv.field_size_limit(), limits.MOST_LAID_OUT_BYTES))


def check_lines(content: Content) -> None:
    """Hops from line end to line end, as far as a row may reach, and so looks at few of the bytes."""
    start = 0
    while (reach := start + limits.MOST_ROW_BYTES) < len(content):
        end = content.rfind(b"\n", start, reach + 1) + 1 or content.rfind(b"\r", start, reach + 1) + 1
        if not end:
            raise limits.long_row(f"Line {_line_at(content, start):,}")
        start = end


def long_quoted_row(content: Content, start: int) -> DataError:
    """For a row that is too long although each of its lines is not."""
    fields = (field.span() for field in _QUOTED.finditer(content, start))
    first, _ = max(fields, key=lambda span: span[1] - span[0], default=(start, start))
    return limits.long_row(
        f"The row with a quote on line {_line_at(content, first):,}", "Close that quote, or shorten its text."
    )


def _line_at(content: Content, place: int) -> int:
    end = b"\n" if content.find(b"\n", 0, place) >= 0 else b"\r"
    blocks = (content[start : min(start + _BLOCK_BYTES, place)] for start in range(0, place, _BLOCK_BYTES))
    return sum(block.count(end) for block in blocks) + 1
