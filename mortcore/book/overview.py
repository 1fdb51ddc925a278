"""A book summed up by period and by vintage."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.column_summaries import quantiles, value_counts
from mortcore.book.portfolio import Portfolio
from mortcore.files.columns import is_flag, is_text
from mortcore.partitions import add_tables

QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
CLUSTER_DIGITS = 3  # to which values are rounded for quantiles on a cluster: within 0.5%
_MOST_SERIES = 7


def _periods(book: Portfolio) -> Integers:
    return np.arange(book.first_period, book.last_period + 1)


def _total(book: Portfolio, rows: Flags | slice = slice(None), weights: Floats | None = None) -> Integers:
    return np.bincount(book.period[rows] - book.first_period, weights, len(_periods(book)))


def _flagged(book: Portfolio) -> dict[str, str]:
    return {role: name for role in ("redefault", "moratorium") if (name := getattr(book.roles, role))}


def _counts(piece: Portfolio) -> Integers:
    flags = [piece.frame[name].to_numpy() == 1 for name in _flagged(piece).values()]
    return np.array(
        [_total(piece), *(_total(piece, rows) for rows in (piece.default, piece.prepaid, *flags))]
    )


def history(book: Portfolio) -> pd.DataFrame:
    """Counts by period, and the default rate with its 95% Jeffreys interval."""
    counts = dict(
        zip(["at_risk", "defaults", "prepayments", *_flagged(book)], book.pieces.total(_counts), strict=True)
    )
    table = pd.DataFrame(counts, book.calendar.index(_periods(book)))
    at_risk, defaults = table["at_risk"].where(table["at_risk"] > 0), table["defaults"]
    table["default_rate"] = defaults / at_risk
    posterior = (defaults + 0.5).to_numpy(), (at_risk - defaults + 0.5).to_numpy()
    lower, upper = special.betaincinv(*posterior, [[0.025], [0.975]])
    table["lower"] = np.minimum(lower, table["default_rate"])
    table["upper"] = np.maximum(upper, table["default_rate"])
    return table


def live_totals(book: Portfolio) -> Floats:
    """The live loans' number, their balance, and how many have none."""
    return book.pieces.total(_live)


def _live(piece: Portfolio) -> Floats:
    rows = piece.live_rows
    name = piece.roles.balance
    balances = piece.frame[name].to_numpy(np.float64)[rows] if name else np.zeros(0)
    return np.array([len(rows), np.nansum(balances), np.isnan(balances).sum()])


def live_mean(book: Portfolio, role: str) -> float:
    """Of the live loans' 'ltv' or 'rate', as a fraction, weighted by their balances where the book has them."""
    total, weight = book.pieces.total(_live_sums, getattr(book.roles, role))
    unit = 100 if getattr(book.roles, f"{role}_unit") == "percent" else 1
    return float(total / weight / unit) if weight else np.nan


def _live_sums(piece: Portfolio, name: str) -> Floats:
    live, balance = piece.frame.iloc[piece.live_rows], piece.roles.balance
    values = live[name].to_numpy(np.float64) if name in live else np.full(len(live), np.nan)
    weights = live[balance].to_numpy(np.float64) if balance else np.ones(len(live))
    known = np.isfinite(values) & (weights > 0)
    return np.array([values[known] @ weights[known], weights[known].sum()])


@dataclass(frozen=True, eq=False)
class Vintages:
    curves: pd.DataFrame  # vintage, duration, at_risk, defaults, cumulative
    fewest: int  # a duration with fewer loans at risk is not counted
    defaults_left_out: int

    def at_shared_ages(self) -> tuple[pd.Index, pd.Series]:
        """The ages at which most vintages are seen together, and their default rates there, lowest first."""
        curves = self.curves
        seen = curves.groupby("duration")["vintage"].agg(frozenset)
        sizes = seen.map(len)
        ages = seen.index[seen == seen[sizes == sizes.max()].value_counts().idxmax()]
        totals = curves[curves["duration"].isin(ages)].groupby("vintage")[["defaults", "at_risk"]].sum()
        return ages, (totals["defaults"] / totals["at_risk"]).sort_values()


def vintages(book: Portfolio, fewest: int = 30) -> Vintages:
    """Kaplan–Meier default curves by year of origination, with neighbouring years pooled to keep them few."""
    fewest = max(1, min(fewest, book.n_loans // 50))
    earliest, width = book.first_period - book.longest_duration + 1, book.longest_duration + 1
    origination = np.arange(earliest, book.last_period + 1)
    counts = book.pieces.total(_by_origination_and_age, earliest, (len(origination), width))
    seen = counts[0].any(axis=1)
    origination, counts = origination[seen], counts[:, seen]
    year = book.calendar.year(origination)
    openings = _opening_years(year, counts[2].sum(axis=1))
    cohort = np.searchsorted(openings[1:], year, side="right")
    at_risk, defaults = (
        np.concatenate([own[cohort == place].sum(axis=0) for place in range(len(openings))])
        for own in counts[:2]
    )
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


def _by_origination_and_age(piece: Portfolio, earliest: int, shape: tuple[int, int]) -> Integers:
    """Rows, defaults, and loans' first rows."""
    cell = (piece.period - piece.duration + 1 - earliest) * shape[1] + piece.duration
    chosen = (cell, cell[piece.default], cell[piece.bounds[:-1]])
    return np.array([np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape) for cells in chosen])


def _opening_years(years: Integers, entering: Integers) -> Integers:
    """The first year of each vintage, once the smallest neighbours have been merged."""
    openings, place = np.unique(years[entering > 0], return_inverse=True)
    loans = np.bincount(place, entering[entering > 0])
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


def _sums(piece: Portfolio, name: str) -> Floats:
    values = piece.frame[name].to_numpy(np.float64)
    known = ~np.isnan(values)
    return np.array([_total(piece, known, values[known]), _total(piece, known)])


def driver_mean(book: Portfolio, name: str, lag: int = 0) -> pd.Series:
    """A numeric driver's mean over the loans at risk `lag` periods earlier, or a macro series' value then."""
    periods = _periods(book)
    if name in book.macro:
        means = book.macro[name]
    else:
        total, rows = book.pieces.total(_sums, name)
        means = pd.Series(total, periods) / rows
    return pd.Series(means.reindex(periods - lag).to_numpy(), book.calendar.index(periods), name=name)


@dataclass(frozen=True, eq=False)
class DriverHistory:
    name: str
    kind: str  # "bands": mean and QUANTILES; "shares": one column a category; "series": a macro value
    table: pd.DataFrame


def driver_history(book: Portfolio, name: str) -> DriverHistory:
    if name in book.macro:
        return DriverHistory(name, "series", driver_mean(book, name).to_frame("value"))
    if is_text(book.schema[name]):
        return DriverHistory(name, "shares", _shares(book, name))
    if all(book.pieces.collect(lambda piece: is_flag(piece.frame[name]))):
        return DriverHistory(name, "shares", driver_mean(book, name).to_frame(f"{name} = 1"))
    shares, table = np.array(list(QUANTILES.values())), driver_mean(book, name).to_frame("mean")
    if book.local:
        found = [
            np.quantile(group, shares) if len(group) else shares * np.nan for group in _by_period(book, name)
        ]
    else:
        counted = book.pieces.collect(
            lambda piece: [value_counts(group, CLUSTER_DIGITS) for group in _by_period(piece, name)]
        )
        totals = [add_tables(counts) for counts in zip(*counted, strict=True)]
        found = [quantiles(counts, shares) if len(counts) else shares * np.nan for counts in totals]
    table[list(QUANTILES)] = found
    return DriverHistory(name, "bands", table)


def _by_period(piece: Portfolio, name: str) -> list[Floats]:
    values = piece.frame[name].to_numpy(np.float64)
    known = ~np.isnan(values)
    # NumPy sorts 16-bit keys by radix, several times faster than wider ones.
    order = np.argsort((piece.period[known] - piece.first_period).astype(np.uint16), kind="stable")
    return np.split(values[known][order], np.cumsum(_total(piece, known))[:-1])


def _level_counts(piece: Portfolio, name: str) -> Integers:
    codes = piece.frame[name].array.codes
    shape = (len(piece.frame[name].cat.categories), len(_periods(piece)))
    cells = (codes.astype(np.intp) * shape[1] + piece.period - piece.first_period)[codes >= 0]
    return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)


def _shares(book: Portfolio, name: str) -> pd.DataFrame:
    levels, by_level = book.schema[name].cat.categories, book.pieces.total(_level_counts, name)
    commonest = np.argsort(-by_level.sum(axis=1), kind="stable")
    shown = commonest if len(levels) <= _MOST_SERIES else commonest[: _MOST_SERIES - 1]
    counts = {f"{name} = {levels[code]}": by_level[code] for code in shown}
    if len(shown) < len(levels):
        counts[f"{len(levels) - len(shown)} others"] = by_level[commonest[len(shown) :]].sum(axis=0)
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
    means = [name for name in roles.behavioural if name not in flagged and not is_text(book.schema[name])]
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
