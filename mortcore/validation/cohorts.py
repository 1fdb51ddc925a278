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
from mortcore.models.hazard.rows import count_prepayments, selected_rows
from mortcore.models.hazard.shocks import Shocks
from mortcore.models.hazard.spec import Sample
from mortcore.partitions import in_threads
from mortcore.stress.assumptions import FEWEST_PREPAYMENTS, Models
from mortcore.stress.paths import macro_history
from mortcore.stress.projection import Projector


def cohort_dates(book: Portfolio, sample: Sample) -> Integers:
    """The periods after which a cohort's year starts, a year apart and counted back from the sample's end."""
    year = book.calendar.per_year
    first = book.first_period if sample.first is None else sample.first - 1
    last = book.last_period if sample.last is None else sample.last
    return np.arange(last - year, first - 1, -year)[::-1]


def cohort_rows(piece: Portfolio, sample: Sample) -> Integers:
    """The rows of the sample's loans that are at risk after one of the `cohort_dates`."""
    on_a_date = np.zeros(piece.n_rows, bool)
    for date in cohort_dates(piece, sample).tolist():  # several times quicker than np.isin
        on_a_date |= piece.period == date
    on_a_date[piece.bounds[1:] - 1] = False  # a loan that ends on the date never starts the year
    return np.flatnonzero(on_a_date & selected_rows(piece, replace(sample, first=None, last=None)))


def year_outcomes(book: Portfolio, rows: Integers) -> tuple[Flags, Flags]:
    """Whether the loan on each row defaulted within the next year, and whether it left in another way."""
    last = book.bounds[book.loan[rows] + 1] - 1
    ahead, year = book.period[last] - book.period[rows], book.calendar.per_year
    defaulted = book.default[last] & (ahead <= year)
    return defaulted, ~defaulted & ((ahead < year) | (book.prepaid[last] & (ahead == year)))


def _leaving_as_prepaid(piece: Portfolio) -> Portfolio:
    return replace(piece, prepaid=piece.leaves)


def with_leaving(book: Portfolio, models: Models, fit_on: Sample) -> Models:
    """Models without a second hazard get that of leaving the file before maturity for any reason but default."""
    if models.prepayment:
        return models
    leaving = book.made_of(book.pieces.map(_leaving_as_prepaid))
    if count_prepayments(leaving, fit_on) < FEWEST_PREPAYMENTS:
        return models
    spec = replace(models.default.spec, event="prepayment", break_at=None)
    return replace(models, prepayment=fit_hazard(leaving, spec, sample=fit_on))


def level_shift(models: Models, hazard: int = 0) -> Shift:
    """A forecast's intercept holds the shock of its last period, which other periods do not share."""
    return partial(models.shocks[hazard].against_today, models.default.regimes[-1].last_period)


class YearAhead(NamedTuple):
    """The chance that the loan on each row defaults within a year; NaN where it cannot be scored."""

    steady: Floats  # with the macro series as they stood
    realised: Floats  # along the path that they took


def year_ahead(book: Portfolio, rows: Integers, models: Models) -> YearAhead:
    """`book` is local, or one piece of a book on a cluster."""
    year = book.calendar.per_year
    fits = [models.default, models.prepayment]
    history = macro_history(book)
    if models.chain:
        book = with_states(book, models.chain.buckets, later=False)
    found = YearAhead(np.full(len(rows), np.nan), np.full(len(rows), np.nan))
    dates = book.period[rows]

    def project(date: int) -> None:
        shifts = [level_shift(models, hazard)(date + 1 + np.arange(year)).mean() for hazard in (0, 1)]
        then = [fit and _shifted(fit, shift) for fit, shift in zip(fits, shifts, strict=True)]
        dated = Models(*then, fading=models.fading, chain=_chain_at(models, date + 1 + np.arange(year)))  # type: ignore[arg-type,misc]
        with suppress(ModelError):  # a cohort from before the lags have values; the caller counts its loans
            projector = Projector(book, dated, rows=rows[dates == date])
            places = np.searchsorted(rows, projector.rows)
            for chances, known in zip(found, (date, date + year), strict=True):
                path = history.loc[:known].reindex(range(history.index[0], date + year + 1)).ffill()
                chances[places] = projector.project(path, year).by_loan.pd_year

    list(in_threads(project, np.unique(dates).tolist()))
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
