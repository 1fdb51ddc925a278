import numpy as np
import pytest
from statsmodels.duration.survfunc import SurvfuncRight
from statsmodels.stats.proportion import proportion_confint

from mortcore.book import overview


def test_history_agrees_with_a_groupby(small_book):
    history = overview.history(small_book)
    groups = small_book.frame.groupby("month")["default"]
    np.testing.assert_allclose(history["default_rate"], groups.mean())
    np.testing.assert_allclose(
        history["upper"], proportion_confint(groups.sum(), groups.size(), method="jeffreys")[1]
    )


def test_vintages_agree_with_kaplan_meier_under_late_entry(small_book):
    book = small_book
    curve = overview.vintages(book, fewest=1).curves.query("vintage == '2006'").set_index("duration")
    rows = book.frame.assign(duration=book.duration)[book.frame["originated"].dt.year == 2006]
    loans = rows.groupby("loan_id").agg(
        first=("duration", "min"), last=("duration", "max"), bad=("default", "max")
    )
    judge = SurvfuncRight(loans["last"], loans["bad"], entry=loans["first"] - 0.5)
    assert len(judge.surv_times) > 10
    np.testing.assert_allclose(curve.loc[judge.surv_times, "cumulative"], 1 - judge.surv_prob)


def test_bands_and_shares_agree_with_a_groupby(small_book):
    groups = small_book.frame.groupby("month")
    bands = overview.driver_history(small_book, "ltv").table
    np.testing.assert_allclose(bands["p95"], groups["ltv"].quantile(0.95), rtol=1e-6)
    np.testing.assert_allclose(bands["mean"], groups["ltv"].mean(), rtol=1e-6)
    shares = overview.driver_history(small_book, "product").table
    expected = groups["product"].value_counts(normalize=True).unstack().add_prefix("product = ")
    np.testing.assert_allclose(shares, expected[shares.columns])


def test_correlations_lag_the_driver(dcr):
    periods = dcr.frame.groupby("time").agg({"default_time": "sum", "LTV_time": "mean", "uer_time": "first"})
    found = overview.correlations(dcr, 2).set_index(["series", "driver"])
    for series, column, driver in (
        ("Defaults", "default_time", "LTV_time"),
        ("Mean LTV_time", "LTV_time", "uer_time"),
    ):
        expected = [periods[column].corr(periods[driver].shift(lag)) for lag in (0, 2)]
        assert found.loc[series, driver].tolist() == pytest.approx(expected)
