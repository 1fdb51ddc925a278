"""The tables of the hazard, its break and its backtest, for the pages and the review pack alike."""

import pandas as pd

from mortcore.models.hazard.result import HazardFit
from mortcore.study.backtest import BacktestView
from mortcore.study.breaks import BreakDates, BreakTest
from mortcore.study.hazard_view import coefficient_view, ratio_name
from mortcore.tables import Columns, Table


def coefficients(fit: HazardFit) -> Table:
    columns: Columns = {
        "term": "Term",
        "estimate": "Estimate",
        "std_error": "Std. error",
        "lower": "95% from",
        "upper": "95% to",
        "p_value": ("p-value", "p"),
        "ratio": ratio_name(fit.spec.link),
        "ratio_lower": "Ratio from",
        "ratio_upper": "Ratio to",
        "remark": "Remark",
    }
    return Table(coefficient_view(fit), "Hazard coefficients", columns)


def measures(frame: pd.DataFrame, name: str) -> Table:
    columns: Columns = {
        "model": "Model",
        "minus_loglik": ("−log L", "tenths"),
        "n_parameters": "Parameters",
        "mcfadden_r2": "R²",
        "adjusted_r2": "Adjusted R²",
        "aic": ("AIC", "tenths"),
        "bic": ("BIC", "tenths"),
        "mae": "MAE",
        "mse": "MSE",
        "rule_mae": "MAE, 0.5 rule",
        "rule_mse": "MSE, 0.5 rule",
    }
    return Table(frame, name, columns)


def break_dates(dates: BreakDates) -> Table:
    columns: Columns = {
        "date": "Date",
        "likelihood_ratio": ("Likelihood ratio", "tenths"),
        "behind": ("Behind the best", "tenths"),
        "loglik": ("Log-likelihood", "tenths"),
        "standing": "Standing",
        "value": "Value",
    }
    return Table(dates.ranking, "Break dates", columns)


def break_test(result: BreakTest) -> Table:
    columns: Columns = {
        "sample": "Sample",
        "defaults": ("Defaults", "count"),
        "statistic": ("Largest LR", "tenths"),
        **{f"critical_{level}": (f"{level}% critical", "tenths") for level in (10, 5, 1)},
        "p_value": ("p-value", "p"),
        "usable": ("Usable draws", "count"),
        "too_few": ("Set aside", "count"),
    }
    return Table(result.table, "Break test", columns)


def backtest_windows(view: BacktestView) -> Table:
    counts = {name: (name.capitalize(), "count") for name in ("rows", "defaults", "coefficients")}
    columns: Columns = {
        "kind": "Window",
        "fitted_on": "Fitted on",
        "link": "Link",
        **counts,
        "break_at": "Break",
    }
    return Table(
        view.windows,
        "Backtest windows",
        {**columns, "warnings": ("Warnings", "count"), "decisions": "Decisions"},
    )


def backtest_rates(view: BacktestView) -> Table:
    columns: Columns = {"period": "Period", "rows": ("Loans", "count"), "defaults": ("Defaults", "count")}
    rates = {column: (column.capitalize(), "small rate") for column in view.rates.columns[2:]}
    return Table(view.rates, "Backtest rates", {**columns, **rates})
