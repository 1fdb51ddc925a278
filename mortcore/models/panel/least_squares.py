"""Least squares on a panel's rows: its covariances, and Swamy and Arora's variance components."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Floats, Integers
from mortcore.errors import ModelError
from mortcore.estimation.table import TableDesign
from mortcore.models.panel.units import Units

ROUNDING = 1e-12  # variation below this share of a column's size is the arithmetic's, not the data's


@dataclass(frozen=True, eq=False)
class Regression:
    design: TableDesign
    y: Floats
    estimate: Floats
    residuals: Floats
    degrees: int

    @property
    def rss(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def variance(self) -> float:
        return self.rss / self.degrees

    @property
    def exact(self) -> bool:
        return bool(self.rss <= ROUNDING**2 * (self.y @ self.y))

    @property
    def bread(self) -> Floats:
        """(X′X)⁻¹."""
        return self.design.transform @ self.design.transform.T / len(self.y)

    @property
    def scores(self) -> Floats:
        """Each row's pull on the estimate, (X′X)⁻¹ x e. A sandwich is a sum of their products."""
        return (self.design.basis * self.residuals[:, None]) @ self.design.transform.T / len(self.y)


def regress(design: TableDesign, y: Floats, absorbed: int = 0) -> Regression:
    """`absorbed` counts the loan effects that were swept out beforehand."""
    parameters = design.basis.shape[1] + absorbed
    if len(y) <= parameters:
        raise ModelError(
            f"{words.count(len(y), 'row')} cannot support {words.count(parameters, 'parameter')}"
            f"{', loan effects included' if absorbed else ''}. Remove terms or add rows."
        )
    theta = design.basis.T @ y / len(y)
    return Regression(design, y, design.transform @ theta, y - design.basis @ theta, len(y) - parameters)


def within(units: Units, values: Floats) -> Floats:
    """Deviations from each loan's mean: exactly zero for a column that is constant within loans."""
    deviations = values - units.spread(units.means(values))
    return deviations * (np.abs(deviations).max(axis=0) > ROUNDING * np.abs(values).max(axis=0))


def swamy_arora(design: TableDesign, y: Floats, units: Units, remainder: float) -> float:
    """The variance of loan effects, which may come out negative. `remainder` is the within variance."""
    root = np.sqrt(units.sizes)
    left, sizes, _ = np.linalg.svd(units.means(design.basis) * root[:, None], full_matrices=False)
    left = left[:, sizes > 1e-8 * np.sqrt(len(y))]  # a column with one mean for all loans costs no degree
    degrees = len(units) - left.shape[1]
    if degrees < 1:
        raise ModelError(
            f"Random effects need more loans than terms, and there are only {len(units):,}. Remove terms."
        )
    means = units.means(y) * root
    between = means - left @ (left.T @ means)
    return float((between @ between - degrees * remainder) / (len(y) - units.sizes @ (left**2).sum(axis=1)))


def period_steps(frame: pd.DataFrame, period: str, rows: Integers) -> Integers:
    """Each row's place among the table's distinct periods, so that years, dates and labels all serve."""
    return pd.factorize(frame[period], sort=True)[0][rows]


def newey_west_lags(rows: int) -> int:
    return int(4 * (rows / 100) ** (2 / 9))


def newey_west(scores: Floats, series: Integers, steps: Integers, lags: int) -> Floats:
    """Bartlett weights on pairs of rows from the same series, by their distance in periods."""
    order = np.lexsort((steps, series))
    scores, series, steps = scores[order], series[order], steps[order]
    total = scores.T @ scores
    for shift in range(1, min(lags, len(steps) - 1) + 1):
        weight = np.maximum(1 - (steps[shift:] - steps[:-shift]) / (lags + 1), 0)
        weight *= series[shift:] == series[:-shift]
        cross = (scores[shift:] * weight[:, None]).T @ scores[:-shift]
        total += cross + cross.T
    return total
