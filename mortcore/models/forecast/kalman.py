"""Kalman's filter and smoother for one reading a period, under every process of shocks at once.

A reading is `root × shock + noise`, and the noise has unit variance. Arrays run by period and then by process.
"""

from collections.abc import Sequence

import numpy as np

from mortcore.arrays import Flags, Floats, Integers
from mortcore.models.hazard.shocks import Process


class Filter:
    """`apart` are the periods with a further passing shock, of unit variance."""

    def __init__(self, grid: Sequence[Process], periods: Integers, root: Floats, apart: Flags) -> None:
        lasting, persistence, passing = np.array([(p.lasting, p.persistence, p.passing) for p in grid]).T
        self._root = root
        self._kept = persistence ** np.diff(periods, append=periods[-1])[:, None]  # until the next period
        self._passing = passing**2 + apart[:, None]
        noise = 1 + self._passing * root[:, None] ** 2
        renewed = lasting**2 * (1 - self._kept**2)
        self._before = np.empty(noise.shape)  # the lasting shock's variance, given the earlier readings
        variance = lasting**2
        for t, weight in enumerate(root**2):
            self._before[t] = variance
            variance = self._kept[t] ** 2 * variance / (1 + weight * variance / noise[t]) + renewed[t]
        self.last_variance: Floats = variance  # of today's lasting shock, given them all
        self._spread = np.sqrt(noise + self._before * root[:, None] ** 2)  # of a reading's surprise
        self._gain = self._before * root[:, None] / self._spread

    @property
    def log_determinant(self) -> Floats:
        """Of the readings' covariance."""
        return 2 * np.log(self._spread).sum(axis=0)

    def whitened(self, readings: Floats) -> tuple[Floats, Floats]:
        """For each column of readings: its surprises in standard deviations, and today's lasting shock."""
        surprises = np.empty((*self._gain.shape, readings.shape[1]))
        shock = np.zeros(surprises.shape[1:])
        for t, reading in enumerate(readings):
            surprises[t] = (reading - self._root[t] * shock) / self._spread[t, :, None]
            shock += self._gain[t, :, None] * surprises[t]
            shock *= self._kept[t, :, None]
        return surprises, shock

    def smoothed(self, surprises: Floats) -> Floats:
        """Each period's whole shock, given all the readings that had these surprises."""
        expected = np.zeros(surprises.shape)  # from the earlier readings
        for t in range(1, len(surprises)):
            expected[t] = self._kept[t - 1] * (expected[t - 1] + self._gain[t - 1] * surprises[t - 1])
        own = np.empty(surprises.shape)  # the pull of the period's reading
        onward = np.empty(surprises.shape)  # and of those from it on
        later = np.zeros(surprises.shape[1])
        for t in reversed(range(len(surprises))):
            later = self._kept[t] * later
            own[t] = self._root[t] * (surprises[t] - self._gain[t] * later) / self._spread[t]
            onward[t] = later = later + own[t]
        return expected + self._before * onward + self._passing * own
