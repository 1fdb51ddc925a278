"""The product's losses, with no choices made, beside what came or must come. Tests and a benchmark share these."""

import pandas as pd

import mortcore as mc
from tests.worlds import real_outcome


def beside_the_truth(world, draws=192):
    """By the product's stage, its allowance and the true loss of the same loans over the same span."""
    book = mc.load_portfolio(world.frame)
    loans = mc.provisions(book, mc.fit_forecast(book, ranked=False), {"True": world.path}).by_loan
    truth = world.truth(draws)
    loans = loans.reindex(truth.index)  # a loan that the product does not hold counts with no allowance
    stage = loans.stage.fillna(1 + 2 * truth.in_default)
    assert (stage == 3).equals(truth.in_default)
    both = pd.DataFrame(
        {"allowance": loans.allowance, "truth": truth.loss_life.where(stage > 1, truth.loss_12m)}
    )
    return both.groupby(stage).sum().reindex([1, 2, 3])


def two_years_losses(frame, origins=range(26, 45, 2)):
    """dcr.csv cut at each origin: the forecast and actual loss, with open workouts at the mean of the ended ones."""
    frame, lines = frame.drop_duplicates(), {}
    for origin in origins:
        book, macro, _ = real_outcome(frame, origin)
        live = frame.id[(frame.time == origin) & (frame.status_time == 0)]
        fell = frame[
            frame.id.isin(live) & (frame.default_time == 1) & frame.time.between(origin + 1, origin + 8)
        ]
        rates = fell.lgd_time.where(fell.res_time.notna())
        run = mc.project(book, mc.fit_forecast(book, ranked=False), {"Actual": macro})
        lines[origin] = run.totals.loss.iloc[0], rates.fillna(rates.mean()) @ fell.balance_time
    return pd.DataFrame(lines, ["forecast", "actual"]).T
