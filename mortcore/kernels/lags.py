"""Looking back within a loan, by calendar period."""

import numpy as np

from mortcore.arrays import Floats, Integers
from mortcore.kernels.compile import kernel


@kernel
def irregular_rows(bounds: Integers, period: Integers, lag: int) -> tuple[Integers, Integers]:
    """The rows whose loan's row `lag` periods earlier is not `lag` rows back; and for each that row, or −1."""
    most = 0
    for loan in range(len(bounds) - 1):
        most += _in_doubt(bounds[loan], bounds[loan + 1], period, lag)
    rows, sources = np.empty(most, np.int64), np.empty(most, np.int64)
    count = 0
    for loan in range(len(bounds) - 1):
        first = bounds[loan]
        for i in range(first, first + _in_doubt(first, bounds[loan + 1], period, lag)):
            wanted = period[i] - lag
            j = max(i - lag, first)  # gaps can only bring the wanted row nearer
            while j < i and period[j] < wanted:
                j += 1
            if period[j] != wanted or j != i - lag:
                rows[count], sources[count] = i, j if period[j] == wanted else -1
                count += 1
    return rows[:count].copy(), sources[:count].copy()


@kernel
def _in_doubt(first: int, stop: int, period: Integers, lag: int) -> int:
    """How many of a loan's first rows may be irregular: all, if it has a gap."""
    return min(lag, stop - first) if period[stop - 1] - period[first] == stop - 1 - first else stop - first


@kernel
def passed_up(rate: Floats, first: Integers, now: Integers, market: Floats) -> Floats:
    """For each row, the sum of max(rate − market, 0) over the places in `market` from `first` up to `now`."""
    sums = np.empty(len(rate))
    for i in range(len(rate)):
        goes_on = i > 0 and rate[i] == rate[i - 1] and first[i] == first[i - 1] and now[i] >= now[i - 1]
        total = sums[i - 1] if goes_on else 0.0 * rate[i]
        for place in range(now[i - 1] if goes_on else max(first[i], 0), now[i]):
            if rate[i] > market[place]:
                total += rate[i] - market[place]
        sums[i] = total
    return sums
