"""A forecast hazard refitted at past dates: how each candidate missed, and how far their average did."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from mortcore.arrays import Floats, Integers
from mortcore.models.forecast.averaging import Average, Economy, average
from mortcore.models.forecast.evidence import Evidence
from mortcore.models.hazard.shocks import Shocks

_PAST_DATES = 8
_FEWEST_KNOWN, _FEWEST_AHEAD = 50, 5  # events
# What a forecast misses by beyond all that it allows for, in logs, before the book's own past is seen. That is worth
# as much as two years that were forecast with no other doubt.
_USUAL_DRIFT = 0.15


@dataclass(frozen=True, eq=False)
class _Window:
    """One year's events after a past date."""

    then: Average
    steps: Integers  # of its periods, from that date
    columns: Floats  # for each of those, the average row's slopes, a 1 and the macro terms
    known: Floats  # the rest of each period's log-odds, less today's fit of it
    weight: Floats
    actual: float

    def log_errors(self, estimates: Floats) -> Floats:
        expected = special.logsumexp(estimates @ self.columns.T + self.known, -1, self.weight)
        return expected - np.log(self.actual)

    @property
    def variance(self) -> float:
        """Of the log error, as the model then saw it: from its coefficients, period shocks and chance."""
        shares = self.weight / self.weight.sum()
        row, shocks = shares @ self.columns, self.then.shocks.ahead(int(self.steps.max()))
        of_shocks = shares @ shocks[np.ix_(self.steps - 1, self.steps - 1)] @ shares
        return float(row @ self.then.covariance @ row + of_shocks + 1 / self.actual)


def _windows(
    found: Evidence, precision: Floats, economy: Economy, shocks: Shocks, year: int
) -> Iterator[_Window]:
    periods = economy.periods
    enough = (np.cumsum(found.weight * economy.known) >= _FEWEST_KNOWN) & (
        np.cumsum(economy.known) >= 2 * year
    )
    dates = np.flatnonzero(enough & (periods + year <= periods[-1]))
    grid = [shocks.processes[g] for g in np.argsort(shocks.weights)[-8:]]
    rows = found.cross / found.weight[:, None]
    columns = np.column_stack([rows, np.ones(len(periods)), economy.columns])
    rest = economy.stated - found.levels - rows @ found.slopes
    for last in dates[:: -max(len(dates) // _PAST_DATES, 1)][:_PAST_DATES]:
        then, ahead = average(found.first(last + 1), precision, economy, grid), periods - periods[last]
        known = rest + then.shocks.fading(ahead.max())[np.maximum(ahead, 1) - 1]
        for years in (1, 2):
            own = (ahead > (years - 1) * year) & (ahead <= years * year)
            if (
                ahead[-1] >= years * year
                and (actual := (found.weight + found.score)[own].sum()) >= _FEWEST_AHEAD
            ):
                yield _Window(then, ahead[own], columns[own], known[own], found.weight[own], actual)


def past_misses(
    found: Evidence, precision: Floats, economy: Economy, shocks: Shocks, year: int
) -> tuple[Floats, float]:
    """Measure each candidate's mean absolute log error of a year's events, and the drift of their average.

    The drift is the standard deviation of what the average missed by, beyond what it allowed for.
    """
    windows = list(_windows(found, precision, economy, shocks, year))
    if not windows:
        return np.full(len(economy.candidates), np.nan), _USUAL_DRIFT
    each = np.mean([np.abs(own.log_errors(own.then.each)) for own in windows], axis=0)
    variances = np.array([own.variance for own in windows])
    excess = np.array([own.log_errors(own.then.estimate) for own in windows]) ** 2 - variances
    # A window with few events or a wide band of its own tells little, and neighbouring ones overlap.
    weights = (_USUAL_DRIFT**2 / (_USUAL_DRIFT**2 + variances)) ** 2 / 2
    variance = (weights @ excess + _USUAL_DRIFT**2) / (weights.sum() + 1)
    return each, float(np.sqrt(max(variance, 0)))
