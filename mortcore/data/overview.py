"""A book summed up by period and by vintage."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import beta

from mortcore.arrays import Flags, Floats, Integers
from mortcore.data.columns import is_flag, is_text
from mortcore.data.portfolio import Portfolio

QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
_MOST_SERIES = 7


def _periods(book: Portfolio) -> Integers:
    return np.arange(book.first_period, book.last_period + 1)


def _total(book: Portfolio, rows: Flags | slice = slice(None), weights: Floats | None = None) -> Integers:
    return np.bincount(book.period[rows] - book.first_period, weights, len(_periods(book)))


def history(book: Portfolio) -> pd.DataFrame:
    """Counts by period, and the default rate with its 95% Jeffreys interval."""
    counts = {
        "at_risk": _total(book),
        "defaults": _total(book, book.default),
        "prepayments": _total(book, book.prepaid),
    }
    for role in ("redefault", "moratorium"):
        if name := getattr(book.roles, role):
            counts[role] = _total(book, book.frame[name].to_numpy() == 1)
    table = pd.DataFrame(counts, book.calendar.index(_periods(book)))
    at_risk, defaults = table["at_risk"].where(table["at_risk"] > 0), table["defaults"]
    table["default_rate"] = defaults / at_risk
    lower, upper = beta.ppf([[0.025], [0.975]], defaults + 0.5, at_risk - defaults + 0.5)
    table["lower"] = np.minimum(lower, table["default_rate"])
    table["upper"] = np.maximum(upper, table["default_rate"])
    return table


@dataclass(frozen=True, eq=False)
class Vintages:
    curves: pd.DataFrame  # vintage, duration, at_risk, defaults, cumulative
    fewest: int  # a duration with fewer loans at risk is not counted
    defaults_left_out: int


def vintages(book: Portfolio, fewest: int = 30) -> Vintages:
    """Kaplan–Meier default curves by year of origination, with neighbouring years pooled to keep them few."""
    fewest = max(1, min(fewest, book.n_loans // 50))
    origination = book.period - book.duration + 1
    year = book.calendar.year(origination)
    openings = _opening_years(year[book.bounds[:-1]])
    cohort = np.searchsorted(openings[1:], year, side="right")
    width = int(book.duration.max()) + 1
    cell = cohort * width + book.duration
    at_risk = np.bincount(cell)
    defaults = np.bincount(cell[book.default], minlength=len(at_risk))
    cells = np.flatnonzero(at_risk >= fewest)
    labels = [_vintage_label(book, origination[cohort == place]) for place in range(len(openings))]
    curves = pd.DataFrame(
        {
            "vintage": np.array(labels)[cells // width],
            "duration": cells % width,
            "at_risk": at_risk[cells],
            "defaults": defaults[cells],
        }
    )
    surviving = 1 - curves["defaults"] / curves["at_risk"]
    curves["cumulative"] = 1 - surviving.groupby(curves["vintage"]).cumprod()
    return Vintages(curves, fewest, book.n_defaults - int(curves["defaults"].sum()))


def _opening_years(years: Integers) -> Integers:
    """The first year of each vintage, once the smallest neighbours have been merged."""
    openings, loans = np.unique(years, return_counts=True)
    while len(openings) > _MOST_SERIES:
        smallest = int(np.argmin(loans[:-1] + loans[1:]))
        loans[smallest] += loans[smallest + 1]
        openings, loans = np.delete(openings, smallest + 1), np.delete(loans, smallest + 1)
    return openings


def _vintage_label(book: Portfolio, origination: Integers) -> str:
    ends = np.array([origination.min(), origination.max()])
    if book.calendar.dated:
        return "–".join(map(str, np.unique(book.calendar.year(ends))))
    return f"Period {ends[0]}" if ends[0] == ends[1] else f"Periods {ends[0]} to {ends[1]}"


def driver_mean(book: Portfolio, name: str, lag: int = 0) -> pd.Series:
    """A numeric driver's mean over the loans at risk `lag` periods earlier, or a macro series' value then."""
    periods = _periods(book)
    if name in book.macro:
        means = book.macro[name]
    else:
        values = book.frame[name].to_numpy(np.float64)
        known = ~np.isnan(values)
        means = pd.Series(_total(book, known, values[known]), periods) / pd.Series(
            _total(book, known), periods
        )
    return pd.Series(means.reindex(periods - lag).to_numpy(), book.calendar.index(periods), name=name)


@dataclass(frozen=True, eq=False)
class DriverHistory:
    name: str
    kind: str  # "bands": mean and QUANTILES; "shares": one column a category; "series": a macro value
    table: pd.DataFrame


def driver_history(book: Portfolio, name: str) -> DriverHistory:
    if name in book.macro:
        return DriverHistory(name, "series", driver_mean(book, name).to_frame("value"))
    column = book.frame[name]
    if is_text(column):
        return DriverHistory(name, "shares", _shares(book, column))
    if is_flag(column):
        return DriverHistory(name, "shares", driver_mean(book, name).to_frame(f"{name} = 1"))
    values = column.to_numpy(np.float64)
    known = ~np.isnan(values)
    # NumPy sorts 16-bit keys by radix, several times faster than wider ones.
    order = np.argsort((book.period[known] - book.first_period).astype(np.uint16), kind="stable")
    groups = np.split(values[known][order], np.cumsum(_total(book, known))[:-1])
    table = driver_mean(book, name).to_frame("mean")
    table[list(QUANTILES)] = [
        np.quantile(group, list(QUANTILES.values())) if len(group) else np.full(len(QUANTILES), np.nan)
        for group in groups
    ]
    return DriverHistory(name, "bands", table)


def _shares(book: Portfolio, column: pd.Series) -> pd.DataFrame:
    codes, levels = column.array.codes, column.cat.categories
    commonest = np.argsort(-np.bincount(codes[codes >= 0], minlength=len(levels)), kind="stable")
    shown = commonest if len(levels) <= _MOST_SERIES else commonest[: _MOST_SERIES - 1]
    counts = {f"{column.name} = {levels[code]}": _total(book, codes == code) for code in shown}
    if len(shown) < len(levels):
        counts[f"{len(levels) - len(shown)} others"] = _total(book, (codes >= 0) & ~np.isin(codes, shown))
    table = pd.DataFrame(counts, book.calendar.index(_periods(book)))
    return table.div(table.sum(axis=1), axis=0)


def correlations(book: Portfolio, lag: int) -> pd.DataFrame:
    """Table 1 of Dendramis, Tzavalis and Adraktas: series, driver, same_period, lagged.

    Loan counts are set against each behavioural mean and macro series, and those means against the
    macro series. Only the driver is lagged.
    """
    roles, counts = book.roles, history(book)
    counts = counts[counts["at_risk"] > 0]
    flagged = (roles.redefault, roles.moratorium)
    means = [name for name in roles.behavioural if name not in flagged and not is_text(book.frame[name])]
    paths = {name: [driver_mean(book, name, by) for by in (0, lag)] for name in (*means, *roles.macro)}
    labels = {"defaults": "Defaults", "redefault": "Redefault loans", "moratorium": "Loans under moratorium"}
    pairs = [(text, counts[key], name) for key, text in labels.items() if key in counts for name in paths]
    pairs += [(f"Mean {mean}", paths[mean][0], name) for mean in means for name in roles.macro]
    rows = [(text, name, *(_pearson(series, path) for path in paths[name])) for text, series, name in pairs]
    return pd.DataFrame(rows, columns=["series", "driver", "same_period", "lagged"])


def _pearson(left: pd.Series, right: pd.Series) -> float:
    both = pd.concat([left, right], axis=1).dropna().to_numpy(np.float64)
    # A mean that is constant but for rounding would give a correlation of pure noise.
    if len(both) < 3 or (np.ptp(both, axis=0) <= 1e-12 * np.abs(both).max(axis=0)).any():
        return np.nan
    return float(np.corrcoef(both.T)[0, 1])
