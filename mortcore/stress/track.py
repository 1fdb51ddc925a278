"""The track record: forecasts made at past dates from what was known then, against what followed."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Floats
from mortcore.book.overview import history
from mortcore.book.past import until
from mortcore.book.portfolio import Portfolio
from mortcore.book.spells import BEGAN, ENDED, IS_OPEN
from mortcore.book.workouts import LOAN, LOSS
from mortcore.errors import ClusterError, ModelError, MortcoreError
from mortcore.stress.assumptions import Assumptions, Models
from mortcore.stress.paths import macro_history
from mortcore.stress.uncertainty import bands
from mortcore.stress.whole import BookProjector

Method = Callable[[Portfolio], Models]  # the whole procedure, from a book to its models
MEASURES = ("defaults", "prepayments", "loss")
ACTUAL, LAST_YEAR = "Actual", "Last year's rate"
YEARS = 2
_MOST_DATES, _MOST_ON_LARGE_BOOKS, _LARGE = 17, 8, 300_000
_DEFAULTS_KNOWN = (100, 30)  # before the first date; the second serves a book that gives no date otherwise
_FEWEST_OUTCOMES = 30  # with fewer, a miss is mostly chance
_RESOLVED = 0.5  # the share of a year's defaulted exposure from which its loss counts as known


@dataclass(frozen=True, eq=False)
class TrackRecord:
    figures: pd.DataFrame  # by measure, origin and year ahead: a column for ACTUAL and for each method
    band: pd.DataFrame  # by origin and year: lower and upper, for the first method's defaults so far

    @property
    def origins(self) -> list[int]:
        return sorted(set(self.figures.index.get_level_values("origin")))

    @property
    def methods(self) -> list[str]:
        return [name for name in self.figures if name != ACTUAL]

    def within(self, measure: str, years: int) -> pd.DataFrame:
        """By origin and year, for the origins with that many years of known outcomes and a forecast."""
        table = self.figures.loc[measure].loc[:, :years, :].dropna(subset=[ACTUAL, self.methods[0]])
        return table[table.groupby("origin")[ACTUAL].transform("size") == years]

    def misses(self) -> pd.DataFrame:
        """By measure and horizon: the dates, and each method's absolute errors as a share of what happened.

        Each year from each date counts by itself, so that too much in one never cancels too little in another.
        """
        lines = {}
        for measure in MEASURES:
            for years in range(1, YEARS + 1):
                table = self.within(measure, years)
                if table[ACTUAL].sum() > (_FEWEST_OUTCOMES if measure == "prepayments" else 0):
                    errors = table[self.methods].sub(table[ACTUAL], axis=0).abs()
                    happened = errors.notna().mul(table[ACTUAL], axis=0).sum()
                    lines[measure, years] = {
                        "dates": len(table) // years,
                        **(errors.sum() / happened.where(happened > 0)),
                    }
        return pd.DataFrame(
            list(lines.values()), pd.MultiIndex.from_tuples(list(lines), names=["measure", "years"])
        )

    def longest(self, measure: str = "defaults") -> int:
        """The longest horizon, in years, that has outcomes from several dates."""
        misses = self.misses()
        if measure not in misses.index.unique("measure"):
            raise ModelError("Nothing followed the past dates to judge the forecast by.")
        dates = misses.dates[measure]
        return int(max(dates.index[dates >= 3], default=dates.index[0]))

    def by_origin(self, measure: str, years: int) -> pd.DataFrame:
        """The totals over so many years."""
        return self.within(measure, years).groupby("origin").sum(min_count=years)

    def held(self, years: int) -> tuple[int, int]:
        """How many outcomes of defaults the band held, and of how many."""
        actual = self.within("defaults", years)[ACTUAL].groupby("origin").sum()
        band = self.band.xs(years, level="year").reindex(actual.index)
        return int(actual.between(band.lower, band.upper).sum()), len(actual)


def past_dates(book: Portfolio) -> list[int]:
    """Evenly spaced, each with two years and enough defaults before it, and a year after."""
    year, known = book.calendar.per_year, history(book).defaults.cumsum().to_numpy()
    for fewest in _DEFAULTS_KNOWN:
        first = max(int(np.searchsorted(known, fewest)), 2 * year - 1)
        dates = list(range(book.last_period - year, book.first_period + first - 1, -max(year // 2, 1)))
        if dates and known[-1] - known[first] >= _FEWEST_OUTCOMES:
            most = _MOST_DATES if book.n_rows <= _LARGE else _MOST_ON_LARGE_BOOKS
            return dates[:: math.ceil(len(dates) / most)][::-1]
    raise ModelError(
        f"A track record needs {_DEFAULTS_KNOWN[-1]} defaults over two years or more to learn from, and then "
        f"{_FEWEST_OUTCOMES} to judge by. The book has {book.n_defaults:,} in all, over "
        f"{words.count(len(known), book.calendar.unit)}."
    )


def track_record(
    book: Portfolio,
    methods: Mapping[str, Method],
    losses: pd.DataFrame | None = None,
    assumptions: Assumptions | None = None,
    origins: Sequence[int] | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> TrackRecord:
    """Each method is run on the book as it stood, along the economy that followed. `losses` are its spells."""
    origins, year = origins or past_dates(book), book.calendar.per_year
    lgd, to_come = (pd.Series(), pd.Series()) if losses is None else _loss_rates(book, losses)
    path, figures, ends_by_origin = macro_history(book), {}, {}
    given = replace(
        assumptions or Assumptions.usual(book.calendar), cured=False
    )  # only first defaults are counted
    for place, origin in enumerate(origins):
        past, years = until(book, origin), min(YEARS, (book.last_period - origin) // year)
        actual, loans, exposure = _followed(book, origin, years, lgd, to_come)
        columns, severity = {ACTUAL: actual}, np.nan
        for turn, (name, method) in enumerate(methods.items()):
            progress((place + turn / len(methods)) / len(origins))
            columns[name] = np.full((len(MEASURES), years), np.nan)
            with _if_it_fits():
                projector = BookProjector(past, method(past), given)
                table = projector.table(path, years * year)
                scale = loans / projector.n_loans  # loans that it cannot score are taken to be like the rest
                columns[name] = scale * table[list(MEASURES)].to_numpy().T.reshape(-1, years, year).sum(
                    axis=2
                )
                if not turn:
                    severity = (table.loss / table.defaulted_exposure).iloc[0]
                    ends = bands(projector, {name: path}, {name: table}, years * year)[name][year - 1 :: year]
                    sides = {
                        side: loans * ends[f"cumulative_default_rate_{side}"].to_numpy()
                        for side in ("lower", "upper")
                    }
                    ends_by_origin[origin] = pd.DataFrame(sides, range(1, years + 1))
        columns[LAST_YEAR] = _at_last_years_rate(past, years) * np.array(
            [[loans], [loans], [exposure * severity]]
        )
        for i, measure in enumerate(MEASURES):
            figures[measure, origin] = pd.DataFrame(
                {name: own[i] for name, own in columns.items()}, range(1, years + 1)
            )
    if not ends_by_origin:
        raise ModelError("No forecast could be made at any past date, so there is no track record.")
    return TrackRecord(
        pd.concat(figures, names=["measure", "origin", "year"]).sort_index(),
        pd.concat(ends_by_origin, names=["origin", "year"]),
    )


@contextmanager
def _if_it_fits() -> Iterator[None]:
    """A method that the book could not support at a date has no forecast there. A failing cluster is no such case."""
    try:
        yield
    except ClusterError:
        raise
    except MortcoreError:
        pass


def _at_last_years_rate(past: Portfolio, years: int) -> Floats:
    """By year, the shares of the live loans that default, prepay and default, at the last year's rates."""
    year = past.calendar.per_year
    counts = past.pieces.total(_last_years_counts)
    default, leave = counts[1:] / counts[0]
    alive = ((1 - default - leave) ** np.arange(years * year)).reshape(years, year).sum(axis=1)
    return np.outer([default, leave, default], alive)


def _last_years_counts(piece: Portfolio) -> Floats:
    recent = piece.period > piece.last_period - piece.calendar.per_year
    return np.array([recent.sum(), piece.default[recent].sum(), piece.leaves[recent].sum()], dtype=float)


def _loss_rates(book: Portfolio, spells: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Add up what each loan's workouts lost: for the loans where all have ended, and as expected for the others.

    An open workout is expected to lose what those did that lasted longer than it has so far.
    """
    by_length = spells[LOSS].groupby(spells[ENDED] - spells[BEGAN]).agg(["sum", "count"])[::-1].cumsum()[::-1]
    longer = np.searchsorted(by_length.index, book.last_period - spells[BEGAN], side="right")
    expected = np.append(by_length["sum"] / by_length["count"], np.nan)[longer]
    known, filled = (
        own.groupby(spells[LOAN], observed=True).sum(skipna=False).dropna()
        for own in (spells[LOSS], spells[LOSS].mask(spells[IS_OPEN], expected))
    )
    return known, filled.drop(known.index)


def _followed(
    book: Portfolio, origin: int, years: int, lgd: pd.Series, to_come: pd.Series
) -> tuple[Floats, int, float]:
    """MEASURES by year for the loans live at `origin`, their number and their exposure.

    `lgd` and `to_come` are as `_loss_rates` gives them. A default in neither loses as the year's others do.
    """
    sums = book.pieces.total(_outcomes, origin, years, lgd, to_come)
    defaults, left, exposure, resolved, priced, lost = sums[:, 1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        loss = np.where(resolved >= _RESOLVED * exposure, np.nan_to_num(lost * exposure / priced), np.nan)
    return np.array([defaults, left, loss if len(lgd) else loss * np.nan]), int(sums[0, 0]), float(sums[1, 0])


def _outcomes(piece: Portfolio, origin: int, years: int, lgd: pd.Series, to_come: pd.Series) -> Floats:
    """A first column with the loans live at `origin` and their exposure, and then one for each year."""
    rows = np.flatnonzero((piece.period == origin) & ~piece.default & ~piece.prepaid)
    last = piece.bounds[piece.loan[rows] + 1] - 1
    year = np.maximum(-((origin - piece.period[last]) // piece.calendar.per_year), 1)
    balance = piece.frame[piece.roles.balance].to_numpy() if piece.roles.balance else np.ones(piece.n_rows)
    before = np.maximum(last - 1, rows)  # some files clear the balance on default
    owed = np.nan_to_num(np.where(balance[last] > 0, balance[last], balance[before])) * piece.default[last]
    known, expected = (
        own.reindex(piece.loan_ids[piece.loan[last]]).to_numpy(float) for own in (lgd, to_come)
    )
    rate = np.where(np.isnan(known), expected, known)
    amounts = (
        piece.default[last],
        piece.leaves[last],
        owed,
        owed * np.isfinite(known),
        owed * np.isfinite(rate),
        owed * np.nan_to_num(rate),
    )
    sums = np.array([np.bincount(year, own, years + 1)[: years + 1] for own in amounts], dtype=float)
    sums[:2, 0] = len(rows), np.nansum(balance[rows])
    return sums
