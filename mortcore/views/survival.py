"""Survival and cumulative default of the reference loan, or of one loan of the book."""

from collections.abc import Iterator

import pandas as pd

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.charts import hazard as charts
from mortcore.checks import Check, caution
from mortcore.models.hazard.curves import level_columns
from mortcore.models.hazard.result import HazardFit
from mortcore.study.curves import Survival, SurvivalSettings, reference_year, survival
from mortcore.study.hazard import hazard_fit
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views.hazard_words import held_values
from mortcore.views.view import View


def curves(out: View, workspace: Workspace, loan: str = "") -> None:
    """Only a page passes a loan's id, since every sentence is then about that loan."""
    loan = loan.strip()
    calendar = workspace.book.calendar
    settings = workspace.settings(SurvivalSettings)
    fit = hazard_fit(workspace)
    found = survival(workspace, loan)
    years = (found.curves.duration - found.survived) / calendar.per_year
    by_year = found.curves.assign(years=years)[years % 1 == 0].reset_index(drop=True)

    start = f"an age of {words.count(found.survived, calendar.unit)}" if found.survived else "origination"
    subject = f"loan {loan}" if loan else "the reference loan"
    out.finding(
        _finding(fit, by_year[by_year.years == settings.years], f"From {start}, {subject}", settings.years)
    )
    out.checks(_checks(workspace.book, found, loan))
    out.chart("Survival curves", charts.survival(fit, found.curves, settings.shown))
    out.remarks(*_remarks(workspace, fit, found))
    columns: Columns = {
        "regime": "Regime",
        "years": "Years ahead",
        "duration": f"Loan age ({calendar.unit}s)",
        "survival": ("Survival", "rate"),
        "default": ("Cumulative default", "rate"),
        "lower": ("95% from", "rate"),
        "upper": ("95% to", "rate"),
    }
    out.tables(Table(by_year, "Survival by year", columns))
    out.tables(Table(found.curves, "Survival curves"), place="file")


def _finding(fit: HazardFit, ends: pd.DataFrame, opening: str, years: int) -> str:
    if not fit.converged:
        return "The fit did not converge, so these curves cannot be relied on."
    end = ends.iloc[-1]
    regime = "" if end.regime == "all" else f" on the baseline {end.regime} the break"
    before = f", against {words.percent(ends.default.iloc[0])} on the one before" if len(ends) > 1 else ""
    return (
        f"{opening} has a {words.percent(end.default)} chance of default within {words.count(years, 'year')}"
        f"{regime} (95% interval {words.percent(end.lower)} to {words.percent(end.upper)}){before}."
    )


def _checks(book: Portfolio, found: Survival, loan: str) -> Iterator[Check]:
    if (row := found.last_row) is not None:
        if book.default[row] or book.prepaid[row] or book.period[row] < book.last_period:
            fate = "defaulted" if book.default[row] else "prepaid" if book.prepaid[row] else "was last seen"
            when = book.calendar.phrase(book.period[row])
            yield caution(
                f"Loan {loan} {fate} in {when}. The curves are for a loan like it that is still at risk."
            )
        curves_end = book.period[row] - book.duration[row] + found.curves.duration.max()
        if book.maturity is not None and curves_end > book.maturity[row]:
            yield caution(
                f"The curves run past the loan's maturity in {book.calendar.phrase(int(book.maturity[row]))}."
            )
    if found.curves.groupby("regime").held.mean().max() > 0.5:
        yield caution(
            "Most of a curve is at ages that its regime barely observed, so it is an extrapolation.",
            "Look fewer years ahead, or start from another age.",
        )


def _remarks(workspace: Workspace, fit: HazardFit, found: Survival) -> Iterator[str]:
    source = "the reference values"
    if found.last_row is not None:
        source = f"the loan's {'last' if found.survived else 'first'} known values"
        if any(column in workspace.book.macro.columns for column in level_columns(fit)):
            source += " and the reference loan's macro values"
    shown = {
        column: round(v, 4) if isinstance(v, float) and v > 1 else v for column, v in found.profile.items()
    }
    if held := held_values(fit, shown, reference_year(workspace, fit)):
        yield f"Only the loan's age moves. Held fixed, at {source}: {held}."
    yield (
        "Prepayment and maturity are ignored: this is the chance of default if the loan cannot leave in any other "
        "way, and so more than the share of such loans that would be seen to default."
    )
    yield "The band is pointwise and covers the uncertainty of the coefficients alone."
    if found.survived and found.last_row is None:
        yield "The reference loan's present age is the median age of the book's rows."
    if found.curves.held.any():
        yield "Where a line is thin, its regime saw few loans of that age or none, and the hazard is held flat."
