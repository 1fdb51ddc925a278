"""Lags by calendar period within a loan."""

import numpy as np

from mortcore.arrays import Integers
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
