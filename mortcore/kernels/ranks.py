"""Counting sorted scores."""

import numpy as np

from mortcore.arrays import Floats
from mortcore.kernels.compile import kernel


@kernel
def merge_counts(first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
    """The distinct values of two sorted arrays, and how often each occurs in the first and in the second."""
    size = len(first) + len(second)
    values, in_first, in_second = np.empty(size), np.empty(size), np.empty(size)
    i = j = n = 0
    while i < len(first) or j < len(second):
        value = first[i] if j == len(second) or (i < len(first) and first[i] <= second[j]) else second[j]
        i_from, j_from = i, j
        while i < len(first) and first[i] == value:
            i += 1
        while j < len(second) and second[j] == value:
            j += 1
        values[n], in_first[n], in_second[n] = value, i - i_from, j - j_from
        n += 1
    return values[:n], in_first[:n], in_second[:n]
