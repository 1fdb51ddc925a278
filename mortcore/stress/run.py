"""`mortcore.project`: the live book along macro paths that a program gives."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.arrears import find_buckets
from mortcore.book.portfolio import Portfolio
from mortcore.errors import DataError, ModelError
from mortcore.models.forecast.fit import NO_CHOICES, STATED_LGD, Forecast
from mortcore.models.forecast.loss import fit_forecast_loss
from mortcore.models.hazard.result import HazardFit
from mortcore.ranges import Share, require
from mortcore.stress.assumptions import Assumptions, Models
from mortcore.stress.models import corrections, of_forecast, of_hazard
from mortcore.stress.paths import macro_history
from mortcore.stress.scenario_design import Periods
from mortcore.stress.uncertainty import bands
from mortcore.stress.whole import BookProjector

_FAINT = 0.01  # the share by which a scenario must move defaults or losses to count as a stress


@dataclass(frozen=True, eq=False)
class Run:
    """Expected figures with 95% bands. Money is in the book's currency, or in loans where it has no balances."""

    totals: pd.DataFrame  # by scenario
    by_period: pd.DataFrame = field(repr=False)  # by scenario and period
    n_loans: int
    exposure: float
    notes: tuple[str, ...] = ()


def totals(tables: Mapping[str, pd.DataFrame], n_loans: int) -> pd.DataFrame:
    """Each scenario's sums over its table, with the band where the table has one."""

    def summed(table: pd.DataFrame) -> dict[str, float]:
        end, sides = table.iloc[-1], ("", "_lower", "_upper") if "loss_lower" in table else ("",)
        defaults = {f"defaults{side}": n_loans * end[f"cumulative_default_rate{side}"] for side in sides}
        losses = {f"loss{side}": end[f"cumulative_loss{side}"] for side in sides}
        return defaults | {"prepayments": table.prepayments.sum()} | losses

    return pd.DataFrame([summed(table) for table in tables.values()], pd.Index(list(tables), name="scenario"))


def unmoved(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """The scenarios whose defaults and losses are about those of the first."""
    base, *others = (table[["defaults", "loss"]].sum() for table in tables.values())
    return [
        name for name, own in zip(list(tables)[1:], others, strict=True) if np.allclose(own, base, _FAINT, 0)
    ]


def project(
    book: Portfolio,
    model: Forecast | HazardFit,
    paths: Mapping[str, pd.DataFrame],
    horizon: int | None = None,
    *,
    lgd: float | None = None,
) -> Run:
    """Run the loans live at the book's end along each path, for `horizon` periods or the longest path.

    paths: by scenario, levels of the book's macro series, indexed by the periods after its last. A series
        that is left out, or a path that ends early, holds its last value.
    lgd: a loss rate for every loan, in place of the book's loss model.
    """
    whole, notes = given_paths(book, paths, horizon)
    models, said = given_models(book, model, lgd)
    notes = [*said, *notes]
    horizon = int(next(iter(whole.values())).index[-1]) - book.last_period if horizon is None else horizon
    if horizon < 1:
        raise ModelError("horizon is 0, as no path has a row. Give horizon= a whole number of periods.")
    projector = BookProjector(book, models, Assumptions.usual(book.calendar))
    tables = {name: projector.table(path, horizon) for name, path in whole.items()}
    banded = {name: tables[name].join(own) for name, own in bands(projector, whole, tables, horizon).items()}
    first = next(iter(whole.values()))
    for name in unmoved(tables):
        if not whole[name].equals(first):
            notes.append(f"'{name}' hardly moves this model's defaults or losses, so it shows no stress.")
    if projector.n_unscored:
        notes.append(
            f"The figures leave out {words.count(projector.n_unscored, 'live loan')} that cannot be scored."
        )
    by_period = pd.concat(banded, names=["scenario"])
    return Run(
        totals(banded, projector.n_loans), by_period, projector.n_loans, projector.exposure, tuple(notes)
    )


def given_paths(
    book: Portfolio, paths: Mapping[str, pd.DataFrame], horizon: int | None = None
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Each with the book's history before it, and notes. Beyond the horizon a path still prices the sales."""
    if not isinstance(book, Portfolio):
        raise ModelError("A projection needs a loan book. Pass the table through load_portfolio first.")
    if not (
        isinstance(paths, Mapping) and paths and all(isinstance(p, pd.DataFrame) for p in paths.values())
    ):
        raise ModelError("paths must give a table for each scenario, such as {'Baseline': frame}.")
    ahead = {name: _ahead(book, name, path) for name, path in paths.items()}
    require("horizon", horizon, Periods | None, book.calendar.per_year)
    longest = max(map(len, ahead.values()))
    horizon = longest if horizon is None else horizon
    history, periods = macro_history(book), book.last_period + 1 + np.arange(max(horizon, longest))
    whole = {name: pd.concat([history, path.reindex(periods)]).ffill() for name, path in ahead.items()}
    notes = [
        f"'{name}' ends early, and holds its last values."
        for name, path in ahead.items()
        if len(path) < horizon
    ]

    return whole, notes


def given_models(book: Portfolio, model: Forecast | HazardFit, lgd: float | None) -> tuple[Models, list[str]]:
    require("lgd", lgd, Share | None)
    fit = model.default.fit if isinstance(model, Forecast) else model
    if not isinstance(fit, HazardFit) or fit.spec.event != "default":
        raise ModelError("model must come from fit_forecast, or be a default hazard from fit_hazard.")
    if fit.calendar != book.calendar:
        raise ModelError(f"The model was fitted on other periods than those of {book.name}. Fit it again.")
    if isinstance(model, Forecast):
        models, loss, notes = of_forecast(model), model.loss, list[str](model.warnings)
    else:
        models, loss = of_hazard(book, model), None
        notes = list(dict.fromkeys([*models.default.warnings, *corrections(models)]))
        if lgd is None:
            with suppress(DataError):
                loss = fit_forecast_loss(book, NO_CHOICES, buckets=find_buckets(book))
    if lgd is None and loss:
        return replace(models, lgd=loss.model, lgd_spread=loss.spread), notes
    if lgd is None:
        notes.append(
            f"The book has no losses to learn from, so LGD is {words.percent(STATED_LGD)}. Give lgd=."
        )
    return replace(models, lgd=STATED_LGD if lgd is None else float(lgd)), notes


def _ahead(book: Portfolio, name: str, path: pd.DataFrame) -> pd.DataFrame:
    """The path's rows after the book's end, by period number."""
    known, calendar, first = macro_history(book).columns, book.calendar, book.last_period + 1
    for column in path.columns.difference(known):
        cure = words.suggestion(column, known) if len(known) else "It has none."
        raise DataError(f"'{column}' of '{name}' is not a macro series of {book.name}. {cure}")
    numbered = path.index.dtype.kind in "iu" and first in path.index
    periods = path.index if numbered else pd.Index([calendar.number(when) for when in path.index], dtype=int)
    ahead = path.set_axis(periods).sort_index().loc[first:]
    if list(ahead.index) != list(range(first, first + len(ahead))) or (len(path) and not len(ahead)):
        raise DataError(
            f"'{name}' must have one row for each {calendar.unit} from {calendar.phrase(first)} on. Correct its index."
        )
    numbers = ahead.apply(pd.to_numeric, errors="coerce").astype(np.float64)
    if (odd := ~np.isfinite(numbers)).any(axis=None):
        period, column = odd.stack().idxmax()
        raise DataError(f"'{column}' of '{name}' has no number in {calendar.phrase(period)}. Fill it in.")
    return numbers
