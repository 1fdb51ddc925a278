"""Accelerated failure time, log T = η + σ W: its likelihood, and the expectable loss of live loans.

The two share a file because numba's cache does not notice a change to a function in another.
"""

import math

import numpy as np

from mortcore.arrays import Floats
from mortcore.kernels.compile import kernel

LOGLOGISTIC, WEIBULL, LOGNORMAL = 0, 1, 2
PER_LOAN = ("loss", "mean_square", "default", "first_year", "uncovered", "extrapolated", "prepayment")
PER_MONTH = ("balance", "survival", "conditional", "hazard", "default", "loss")
_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


@kernel
def _log_tail(family: int, z: float) -> tuple[float, float, float]:
    """log P(W > z), and its first two derivatives."""
    if family == LOGLOGISTIC:
        e = math.exp(-abs(z))
        return -max(z, 0.0) - math.log1p(e), -(1.0 if z > 0 else e) / (1 + e), -e / (1 + e) ** 2
    if family == WEIBULL:
        e = math.exp(z)
        return -e, -e, -e
    if z < 35:
        value = math.log(0.5 * math.erfc(z / math.sqrt(2)))
        hazard = math.exp(-0.5 * z * z - _LOG_ROOT_2PI - value)
    else:  # erfc underflows, so Laplace's continued fraction
        hazard = z + 1 / (z + 2 / (z + 3 / (z + 4 / z)))
        value = -0.5 * z * z - _LOG_ROOT_2PI - math.log(hazard)
    return value, -hazard, -hazard * (hazard - z)


@kernel
def _log_density(family: int, z: float) -> tuple[float, float, float]:
    if family == LOGNORMAL:
        return -0.5 * z * z - _LOG_ROOT_2PI, -z, -1.0
    value, slope, curve = _log_tail(family, z)
    power = 2.0 if family == LOGLOGISTIC else 1.0
    return z + power * value, 1 + power * slope, power * curve


@kernel
def _log_survival(family: int, location: float, scale: float, age: float) -> float:
    return _log_tail(family, (math.log(age) - location) / scale)[0] if age > 0 else 0.0


@kernel
def cumulative_hazard(family: int, location: Floats, scale: float, start: Floats, end: Floats) -> float:
    """The sum over loans of the hazard between two ages: the defaults to be expected of that exposure."""
    total = 0.0
    for i in range(len(location)):
        if end[i] > start[i]:
            total += _log_survival(family, location[i], scale, start[i])
            total -= _log_survival(family, location[i], scale, end[i])
    return total


@kernel
def likelihood_rows(
    family: int, location: Floats, log_scale: float, log_exit: Floats, log_entry: Floats, event: Floats
) -> tuple[float, float, float, Floats]:
    """The log-likelihood, its score and information in log σ, and by row those in η and across the two.

    `log_entry` is minus infinity for a loan seen from origination.
    """
    rows, precision = np.empty((3, len(location))), math.exp(-log_scale)
    loglik = score = information = 0.0
    for i in range(len(location)):
        z = (log_exit[i] - location[i]) * precision
        if event[i]:
            value, slope, curve = _log_density(family, z)
            value -= log_scale + log_exit[i]
        else:
            value, slope, curve = _log_tail(family, z)
        z_slope, z_curve, zz_curve = z * slope, z * curve, z * z * curve
        if log_entry[i] > -np.inf:
            z = (log_entry[i] - location[i]) * precision
            value_in, slope_in, curve_in = _log_tail(family, z)
            value, slope, curve = value - value_in, slope - slope_in, curve - curve_in
            z_slope -= z * slope_in
            z_curve -= z * curve_in
            zz_curve -= z * z * curve_in
        loglik += value
        score -= z_slope + event[i]
        information -= z_slope + zz_curve
        rows[0, i] = -slope * precision
        rows[1, i] = -curve * precision * precision
        rows[2, i] = -(slope + z_curve) * precision
    return loglik, score, information, rows


@kernel
def loss_sums(
    family: int,
    scale: float,
    loans: Floats,
    step: float,
    annuity: bool,
    lgd: float,
    oldest: float,
    leaving: float,
) -> tuple[Floats, Floats]:
    """PER_LOAN summed over months, and PER_MONTH summed over loans. Nothing is kept by loan and month.

    `leaving` is the chance that a loan prepays in a month in which it does not default.
    """
    by_loan = np.zeros((len(loans), len(PER_LOAN)))
    by_month = np.zeros((int(loans[:, 3].max()), len(PER_MONTH)))
    for i in range(len(loans)):
        location, age, opening, months, rate, discount, collateral = loans[i]
        before = _log_survival(family, location, scale, age)
        survived, conditional, factor = math.exp(before), 1.0, 1.0
        growth = math.log1p(rate) if annuity else 0.0
        level = opening / (math.expm1(-months * growth) if growth else months)
        for month in range(int(months)):
            balance = level * (math.expm1((month - months) * growth) if growth else months - month)
            after = _log_survival(family, location, scale, age + (month + 1) * step)
            hazard = -math.expm1(after - before) if before > -np.inf else 1.0
            default = conditional * hazard
            factor /= 1 + discount
            lost = lgd * balance * factor
            by_loan[i, 0] += default * lost
            by_loan[i, 1] += default * lost * lost
            by_loan[i, 2] += default
            by_loan[i, 3] += default * lost * (month < 12)
            by_loan[i, 4] += default * factor * np.maximum(balance - collateral, 0.0)
            by_loan[i, 5] += default * lost * (age + month * step >= oldest)
            by_loan[i, 6] += (conditional - default) * leaving
            figures = (balance, survived * conditional, conditional, hazard, default, default * lost)
            for j in range(len(figures)):
                by_month[month, j] += figures[j]
            conditional *= (1 - hazard) * (1 - leaving)
            before = after
    return by_loan, by_month
