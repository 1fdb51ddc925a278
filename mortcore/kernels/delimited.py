"""Plain delimited text to numbers and codes, in one sweep of its bytes."""

import numpy as np

from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.kernels.compile import kernel

_NEWLINE, _RETURN, _QUOTE, _MINUS, _POINT, _ZERO = b'\n\r"-.0'
# Up to 15 digits and a power of ten are both exact, so their quotient is the correctly rounded number.
_MOST_DIGITS = 15
_TENS = 10.0 ** np.arange(_MOST_DIGITS + 1)


@kernel
def _same(text: Array, one: int, other: int, length: int) -> bool:
    i = 0
    while i < length and text[np.uint64(one + i)] == text[np.uint64(other + i)]:
        i += 1
    return i == length


@kernel
def parse_plain(
    text: Array, separator: int, slots: Integers, first_row: int, rows: int, numbers: Floats, codes: Integers
) -> tuple[bool, Flags, Integers, Integers]:
    """Fill `rows` rows from `text`, which ends in a newline. Anything but plain fields makes it give up.

    Column j goes to numbers[slots[j]] or, if its slot is negative, to codes[~slots[j]]. Returns whether it
    succeeded, which number columns had a point or a blank, and for each text column how many distinct values
    there were, with the start and length of each.
    """
    size = 1 << int(np.ceil(np.log2(2 * rows + 2)))
    table, spans = np.full((len(codes), size), -1, np.int32), np.empty((len(codes), rows, 2), np.int32)
    fractional, found = np.zeros(len(numbers), np.bool_), np.zeros(len(codes), np.int32)
    at, last = 0, len(slots) - 1
    for row in range(first_row, first_row + rows):
        for column in range(len(slots)):
            slot, byte = slots[column], text[np.uint64(at)]
            if slot >= 0:
                negative = byte == _MINUS
                at += negative
                start, point, whole = at, -1, 0
                while True:
                    byte = text[np.uint64(at)]
                    if _ZERO <= byte <= _ZERO + 9:
                        whole = whole * 10 + (np.int64(byte) - _ZERO)  # type: ignore[assignment]
                    elif byte == _POINT and point < 0:
                        point = at
                    else:
                        break
                    at += 1
                digits = at - start - (point >= 0)
                if digits > _MOST_DIGITS or (digits == 0 and (negative or point >= 0)):
                    return False, fractional, found, spans
                value = float(whole)
                if point >= 0 or digits == 0:
                    fractional[slot] = True
                    value = value / _TENS[at - point - 1] if digits else np.nan
                numbers[np.uint64(slot), np.uint64(row)] = -value if negative else value
            else:
                own, quoted = ~slot, byte == _QUOTE
                at += quoted
                start, hashed = at, 0
                stop = _QUOTE if quoted else separator
                byte = text[np.uint64(at)]
                while byte != stop and byte != _NEWLINE and byte != _RETURN:
                    hashed = (hashed ^ np.int64(byte)) * 1099511628211  # type: ignore[assignment]
                    at += 1
                    byte = text[np.uint64(at)]
                length, place = at - start, (hashed ^ (hashed >> 29)) & (size - 1)
                while table[own, place] >= 0:
                    seen = table[own, place]
                    if spans[own, seen, 1] == length and _same(text, spans[own, seen, 0], start, length):
                        break
                    place = (place + 1) & (size - 1)
                if table[own, place] < 0:
                    table[own, place] = found[own]
                    spans[own, found[own], 0], spans[own, found[own], 1] = start, length
                    found[own] += 1
                codes[own, row] = table[own, place]
                if quoted and byte != _QUOTE:
                    return False, fractional, found, spans
                at += quoted
            at += column == last and text[np.uint64(at)] == _RETURN
            if text[np.uint64(at)] != (_NEWLINE if column == last else separator):
                return False, fractional, found, spans
            at += 1
    return True, fractional, found, spans
