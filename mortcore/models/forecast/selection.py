"""Which drivers earn a place: those whose coefficients the data favour over zero, given all the others."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from mortcore.arrays import Floats
from mortcore.estimation import newton
from mortcore.estimation.bounds import nearest_within
from mortcore.estimation.coding import direction_bounds
from mortcore.models.forecast.drivers import Driver, Verdict


def log_bayes_factor(information: Floats, linear: Floats, own: slice, prior: Floats) -> float:
    """Weigh some coefficients, whose `prior` precision is in `information` already, against their being zero."""
    covariance = newton.inverse(information)
    estimate, precision = (covariance @ linear)[own], newton.inverse(covariance[own, own])
    narrowing = np.linalg.slogdet(precision)[1] - np.linalg.slogdet(prior)[1]
    return float(estimate @ precision @ estimate - narrowing) / 2


def select(
    drivers: Sequence[Driver], information: Floats, linear: Floats, enough: float = 1.0
) -> tuple[list[Driver], list[Verdict]]:
    """Drop the weakest driver until each that is left has a log Bayes factor of `enough`: 1 is odds of about 3 to 1.

    The log-likelihood is `linear @ θ − θ′ information θ / 2`. The drivers' coefficients come last in θ; any
    before them always stay, and have their prior in `information`.
    """
    edges = len(linear) - np.cumsum([0, *(len(driver.precision) for driver in reversed(drivers))])[::-1]
    places = {driver: np.arange(edges[i], edges[i + 1]) for i, driver in enumerate(drivers)}
    information = information + linalg.block_diag(np.zeros((edges[0],) * 2), *(d.precision for d in drivers))
    kept, verdicts = list(drivers), []
    while True:
        used = np.concatenate([np.arange(edges[0]), *(places[driver] for driver in kept)])
        covariance = newton.inverse(information[np.ix_(used, used)])
        free = covariance @ linear[used]
        estimate = nearest_within(free, covariance, direction_bounds([d.coding for d in kept], edges[0]))
        gains, against = {}, {}
        for driver in kept:
            own = np.searchsorted(used, places[driver])
            precision = newton.inverse(covariance[np.ix_(own, own)])
            # Savage and Dickey's ratio of the prior to the posterior density at zero.
            narrowing = np.linalg.slogdet(precision)[1] - np.linalg.slogdet(driver.precision)[1]
            rise = estimate[own] @ precision @ estimate[own]
            gains[driver] = float(rise - narrowing) / 2 + driver.prior_odds
            against[driver] = driver.coding.term.direction and free[own] @ precision @ free[own] > rise + 4
        weakest = min((d for d in kept if not d.forced), key=gains.__getitem__, default=None)
        if weakest is None or gains[weakest] >= enough:
            break
        kept.remove(weakest)
        why = "Its effect runs the wrong way" if against[weakest] else "It adds too little"
        verdicts.append(Verdict(weakest.column, False, why, gains[weakest]))
    stayed = [Verdict(d.column, True, d.forced or "It adds", gains[d]) for d in kept]
    return kept, sorted([*stayed, *verdicts], key=lambda verdict: (not verdict.used, -verdict.gain))
