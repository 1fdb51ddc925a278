"""The projection in plain NumPy, a period at a time: the kernel's twin in tests and its peer in the benchmark."""

import numpy as np
import pandas as pd

from mortcore.book.meanings import market_rate
from mortcore.estimation import links
from mortcore.models.hazard.implied import BURNOUT, INCENTIVE
from mortcore.models.lgd import LgdModel
from mortcore.stress.live import live_loans
from mortcore.stress.paths import house_price_series
from mortcore.stress.pieces import terms_of


def outstanding(live, step):
    paid = np.minimum(step, live.remaining)
    with np.errstate(all="ignore"):
        annuity = 1 - ((1 + live.rate) ** paid - 1) / ((1 + live.rate) ** live.remaining - 1)
    return np.maximum(np.where(live.rate > 0, annuity, 1 - paid / live.remaining), 1e-9)


def project(book, models, path, steps):
    """Totals by step of defaults, prepayments and loss, and each loan's discounted loss, by row of the book."""
    live, roles, prices = live_loans(book, terms_of(models)), book.roles, house_price_series(book)
    alive, present, flows = np.ones(len(live)), np.zeros(len(live)), []
    shares = {0: np.ones(len(live))}

    def read(column, lag):
        ahead = step - lag
        if column in book.macro.columns:
            return np.full(len(live), path[column][live.end + ahead])
        values = live.past[column][max(-ahead, 0)]
        if column in (INCENTIVE, BURNOUT) and ahead > 0:
            market = path[market_rate(book)].loc[live.end : live.end + ahead].to_numpy()
            incentives = live.past[INCENTIVE][0][:, None] + market[0] - market
            passed = np.maximum(incentives[:, :-1], 0).sum(axis=1) / book.calendar.per_year
            return incentives[:, -1] if column == INCENTIVE else values + passed
        if ahead <= 0 or column not in (roles.ltv, roles.balance):
            return values
        return (
            values
            * shares[ahead]
            * (path[prices][live.end] / path[prices][live.end + ahead] if column == roles.ltv else 1)
        )

    def hazard(fit, shocks):
        age = np.clip(live.duration + step, fit.regimes[-1].shortest, fit.regimes[-1].seasoned)
        eta = (
            fit.baseline.matrix(np.full(len(live), live.end + step), age)
            @ fit.estimate[: len(fit.baseline.names)]
        )
        for coding, place in fit.slopes():
            eta += coding.matrix(read) @ fit.estimate[place]
        return links.probability(eta + shocks.fading(step)[-1], fit.spec.link)

    for step in range(1, steps + 1):
        shares[step] = outstanding(live, step)
        shares.pop(step - 30, None)
        lgd = models.lgd
        if isinstance(lgd, LgdModel):
            columns = {*lgd.spec.cure_drivers, *lgd.spec.loss_drivers, lgd.spec.segment} - {None}
            frame, began = pd.DataFrame({c: read(c, 0) for c in columns}), np.full(len(live), live.end + step)
            lgd = lgd.loss_to_come(frame, began, 0 * began, path[prices] if prices else pd.Series())
        defaults = alive * hazard(models.default, models.shocks[0])
        prepaid = (alive - defaults) * (
            hazard(models.prepayment, models.shocks[1]) if models.prepayment else 0
        )
        loss = defaults * lgd * shares[step - 1] * (1 if live.balance is None else live.balance)
        present += loss / (1 + live.rate) ** step
        alive = (alive - defaults - prepaid) * (live.remaining > step)
        flows.append([np.nansum(values) for values in (defaults, prepaid, loss)])
    return np.array(flows), pd.Series(present, live.rows)
