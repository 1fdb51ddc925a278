"""One-year default probabilities of past cohorts, from what was known when each year began."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.arrears import with_states
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.models.arrears.chain import Chain, Move
from mortcore.models.hazard.fit import fit_hazard
from mortcore.models.hazard.predict import Shift
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import selected_rows
from mortcore.models.hazard.shocks import Shocks
from mortcore.models.hazard.spec import Sample
from mortcore.stress.assumptions import FEWEST_PREPAYMENTS, Models
from mortcore.stress.paths import macro_history
from mortcore.stress.projection import Projector


def cohort_rows(book: Portfolio, sample: Sample) -> Integers:
    """The rows of the loans at risk at the start of each year, counted back from the sample's end."""
    year = book.calendar.per_year
    first = book.first_period if sample.first is None else sample.first - 1
    last = book.last_period if sample.last is None else sample.last
    on_a_date = np.isin(book.period, np.arange(last - year, first - 1, -year))
    loans = selected_rows(book, replace(sample, first=None, last=None))
    on_a_date[book.bounds[1:] - 1] = False  # a loan that ends on the date never starts the year
    rows = np.flatnonzero(on_a_date & loans)
    if not len(rows):
        raise ModelError(
            "No loan of this sample can be followed for a whole year. Choose a longer sample, or the horizon of "
            f"one {book.calendar.unit}."
        )
    return rows


def year_outcomes(book: Portfolio, rows: Integers) -> tuple[Flags, Flags]:
    """Whether the loan on each row defaulted within the next year, and whether it left in another way."""
    last = book.bounds[book.loan[rows] + 1] - 1
    ahead, year = book.period[last] - book.period[rows], book.calendar.per_year
    defaulted = book.default[last] & (ahead <= year)
    return defaulted, ~defaulted & ((ahead < year) | (book.prepaid[last] & (ahead == year)))


def _leaving(book: Portfolio, fit: HazardFit, sample: Sample) -> HazardFit | None:
    """The hazard of leaving the file before maturity for any reason but default."""
    if np.count_nonzero(book.leaves & selected_rows(book, sample)) < FEWEST_PREPAYMENTS:
        return None
    return fit_hazard(
        replace(book, prepaid=book.leaves),
        replace(fit.spec, event="prepayment", break_at=None),
        sample=sample,
    )


def level_shift(models: Models, hazard: int = 0) -> Shift:
    """A forecast's intercept holds the shock of its last period, which other periods do not share."""
    return partial(models.shocks[hazard].against_today, models.default.regimes[-1].last_period)


class YearAhead(NamedTuple):
    """The chance that the loan on each row defaults within a year; NaN where it cannot be scored."""

    steady: Floats  # with the macro series as they stood
    realised: Floats  # along the path that they took


def year_ahead(book: Portfolio, rows: Integers, models: Models, fit_on: Sample) -> YearAhead:
    year = book.calendar.per_year
    fits = [models.default, models.prepayment or _leaving(book, models.default, fit_on)]
    history = macro_history(book)
    if models.chain:
        book = with_states(book, models.chain.buckets, later=False)
    found = YearAhead(np.full(len(rows), np.nan), np.full(len(rows), np.nan))
    for date in np.unique(book.period[rows]).tolist():
        shifts = [level_shift(models, hazard)(date + 1 + np.arange(year)).mean() for hazard in (0, 1)]
        then = [fit and _shifted(fit, shift) for fit, shift in zip(fits, shifts, strict=True)]
        dated = Models(*then, fading=models.fading, chain=_chain_at(models, date + 1 + np.arange(year)))  # type: ignore[arg-type,misc]
        with suppress(ModelError):  # a cohort from before the lags have values; the caller counts its loans
            projector = Projector(book, dated, rows=rows[book.period[rows] == date])
            for chances, known in zip(found, (date, date + year), strict=True):
                path = history.loc[:known].reindex(range(history.index[0], date + year + 1)).ffill()
                by_loan = projector.project(path, year).by_loan
                chances[np.searchsorted(rows, by_loan.index)] = by_loan.pd_year
    return found


def _chain_at(models: Models, periods: Integers) -> Chain | None:
    """With each move at the level expected over those periods."""

    def then(move: Move) -> Move:
        if move.fit is None:
            return move
        shift = move.shocks.against_today(models.default.regimes[-1].last_period, periods).mean()
        return replace(move, fit=_shifted(move.fit, shift if move.worse else -shift), shocks=Shocks())

    return models.chain and replace(models.chain, moves=tuple(map(then, models.chain.moves)))


def _shifted(fit: HazardFit, by: float) -> HazardFit:
    return replace(fit, estimate=np.append(fit.estimate[0] + by, fit.estimate[1:]))
