"""Looking back within a loan, by calendar period."""

import numpy as np

from mortcore.arrays import Floats, Integers
from mortcore.kernels.compile import kernel


@kernel
def lagged_rows(loan: Integers, period: Integers, lag: int) -> Integers:
    """For rows sorted by loan and period, the same loan's row `lag` periods earlier, or −1."""
    source = np.empty(len(loan), np.intp)
    for i in range(len(loan)):
        wanted = period[i] - lag
        j = max(i - lag, 0)  # gaps can only bring the wanted row nearer
        while j < i and (loan[j] != loan[i] or period[j] < wanted):
            j += 1
        source[i] = j if period[j] == wanted else -1
    return source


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
