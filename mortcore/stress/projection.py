"""The live book run forward, loan by loan, along a macro path."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore.arrays import Floats
from mortcore.data.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation import links
from mortcore.estimation.coding import Column, Reader
from mortcore.models.hazard.result import HazardFit
from mortcore.stress.live import LiveLoans
from mortcore.stress.paths import house_price_series

FEWEST_PREPAYMENTS = 30  # to fit their hazard


@dataclass(frozen=True, eq=False)
class Projection:
    """`table` has, by period, expected numbers of loans and the period and cumulative default rates."""

    table: pd.DataFrame
    by_loan: Floats  # the chance of default within the horizon; NaN if not scored
    n_loans: int
    n_unscored: int  # live loans left out for a value that they never had, or a category not fitted


def future_reader(book: Portfolio, live: LiveLoans, path: pd.DataFrame, step: int) -> Reader:
    """Columns as they stand `step` periods after the book's end: macro series follow the path, the
    balance amortises, LTV follows the balance and house prices, and the rest stay as they were."""
    end, roles = live.end, book.roles

    def read(column: str, lag: int) -> Column:
        ahead = step - lag
        if column in book.macro.columns:
            return np.full(len(live), path[column].get(end + ahead, np.nan))
        values = live.past[column][max(-ahead, 0)]
        if ahead <= 0 or column not in (roles.ltv, roles.balance):
            return values
        values = np.asarray(values) * live.outstanding(ahead)
        if column == roles.ltv:
            prices = path[house_price_series(book)]
            values = values * prices[end] / prices[end + ahead]
        return values

    return read


def future_hazard(fit: HazardFit, live: LiveLoans, read: Reader, step: int) -> Floats:
    """Past the fit's end, the last regime and year go on. The baseline is flat outside the ages well observed."""
    period = np.full(len(live), live.end + step)
    regime = fit.regimes[int(fit.baseline.after_break(period[:1])[0])]
    duration = np.clip(live.duration + step, regime.shortest, regime.seasoned)
    eta = fit.baseline.matrix(period, duration) @ fit.estimate[: len(fit.baseline.names)]
    for coding, place in fit.slopes():
        eta += coding.matrix(read) @ fit.estimate[place]
    return links.probability(eta, fit.spec.link)


def project(
    book: Portfolio, live: LiveLoans, default: HazardFit, prepayment: HazardFit | None, path: pd.DataFrame
) -> Projection:
    horizon = int(path.index[-1]) - live.end
    flows = np.zeros((horizon, 4))
    alive, by_loan = np.ones(len(live)), np.zeros(len(live))
    for step in range(1, horizon + 1):
        read = future_reader(book, live, path, step)
        hazard = future_hazard(default, live, read, step)
        payoff = future_hazard(prepayment, live, read, step) if prepayment else np.zeros(len(live))
        if step == 1:
            scored = np.isfinite(hazard + payoff)
            alive *= scored
        if not (scored.any() and np.isfinite(hazard + payoff)[alive > 0].all()):
            raise ModelError(
                "The model cannot score the live loans along this path: a driver has no value at the book's "
                "end, or leaves the values that its transform allows. Remove it on the Hazard model page."
            )
        defaults = alive * np.nan_to_num(hazard)
        prepaid = (alive - defaults) * np.nan_to_num(payoff)
        matured = (alive - defaults - prepaid) * (live.remaining <= step)
        flows[step - 1] = alive.sum(), defaults.sum(), prepaid.sum(), matured.sum()
        by_loan += defaults
        alive = alive - defaults - prepaid - matured
    index = book.calendar.index(live.end + 1 + np.arange(horizon))
    table = pd.DataFrame(flows, index, ["at_risk", "defaults", "prepayments", "matured"])
    table["default_rate"] = table.defaults / table.at_risk
    table["cumulative_default_rate"] = table.defaults.cumsum() / scored.sum()
    return Projection(table, np.where(scored, by_loan, np.nan), int(scored.sum()), int((~scored).sum()))
