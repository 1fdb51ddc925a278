"""The rate at which loans leave without a default, which competes with default for the live ones."""

import math
from dataclasses import dataclass

import numpy as np

from mortcore.book.loan_table import DURATION, ENTRY, LEFT, Loans

_FEWEST = 30  # exits, to measure their rate


@dataclass(frozen=True)
class Leaving:
    yearly: float = 0.0  # the share of loans that leave within a year
    exits: int = 0
    from_age: float = 0.0  # past which they were counted

    @property
    def monthly(self) -> float:
        return 1 - (1 - self.yearly) ** (1 / 12)


def leaving_rate(loans: Loans, age: float) -> Leaving:
    """Exits over time at risk past `age`, since seasoned loans prepay at another pace than new ones.

    Where too few have left past it, younger ages count too.
    """
    frame = loans.frame.reindex(columns=[DURATION, ENTRY, LEFT]).fillna({ENTRY: 0})
    frame = frame[np.isfinite(frame[DURATION] - frame[ENTRY]) & (frame[DURATION] > frame[ENTRY])]
    exit_ages = np.sort(frame[DURATION][frame[LEFT]].to_numpy(float))
    start = min(age, math.ceil(exit_ages[-_FEWEST]) - 1) if len(exit_ages) >= _FEWEST else 0
    exits = int((exit_ages > start).sum())
    if not exits:
        return Leaving()
    at_risk = (frame[DURATION] - frame[ENTRY].clip(lower=start)).clip(lower=0).sum()
    rate = exits / at_risk
    # Counted in whole periods, that is the chance of leaving in one. Otherwise it is a hazard.
    stays = math.exp(-rate) if (frame[DURATION] % 1).any() else max(1 - rate, 0)
    return Leaving(1 - stays**loans.per_year, exits, start)
