"""Counting sorted scores, and adding up predictions by group."""

import math

import numpy as np

from mortcore.arrays import Floats, Integers
from mortcore.kernels.compile import kernel


@kernel
def merge_counts(events: Floats, others: Floats, marks: int) -> tuple[Floats, Floats, Floats]:
    """Thresholds from two sorted arrays, and how many of each lie from one threshold up to the next.

    A score is a threshold where the ROC curve turns, and on either side of each of `marks` equal steps of the two
    shares flagged, added up. Between thresholds the curve is straight.
    """
    m, n = len(events), len(others)
    size = min(m + n, 2 * m + 4 * marks + 8)
    thresholds, of_events, of_others = np.empty(size), np.zeros(size), np.zeros(size)
    event_step, other_step = marks / max(m, 1), marks / max(n, 1)
    i = j = found = 0
    mark, turned = math.ceil(m * event_step + n * other_step), True
    while i < m or j < n:
        value = events[i] if j == n or (i < m and events[i] <= others[j]) else others[j]
        i_from, j_from = i, j
        while i < m and events[i] == value:
            i += 1
        while j < n and others[j] == value:
            j += 1
        next_mark = math.ceil((m - i) * event_step + (n - j) * other_step)
        turns = i > i_from or next_mark != mark
        if turns or turned:
            thresholds[found] = value
            of_events[found] = i - i_from
            found += 1
        of_others[found - 1] += j - j_from
        mark, turned = next_mark, turns
    return thresholds[:found], of_events[:found], of_others[:found]


@kernel
def add_by_group(sums: Floats, group: Integers, outcome: Floats, predicted: Floats, count: Floats) -> None:
    """Add to each group's rows, events, expected events and squared errors. An empty `count` is one for all."""
    for row in range(len(group)):
        times, own = count[row] if len(count) else 1.0, group[row]
        sums[own, 0] += times
        sums[own, 1] += times * outcome[row]
        sums[own, 2] += times * predicted[row]
        sums[own, 3] += times * (outcome[row] - predicted[row]) ** 2
