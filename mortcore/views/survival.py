"""Survival and cumulative default of the reference loan, or of one loan of the book."""

from collections.abc import Iterator

import pandas as pd

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.charts import hazard as charts
from mortcore.checks import Check, caution
from mortcore.errors import MortcoreError
from mortcore.models.hazard.curves import level_columns
from mortcore.models.hazard.result import HazardFit
from mortcore.study.curves import Survival, SurvivalSettings, reference_year, survival
from mortcore.study.lifetime import lifetime_model
from mortcore.study.loans import uploaded
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views.hazard_words import converged_fit, held_values, too_thin
from mortcore.views.view import View


def curves(out: View, workspace: Workspace, loan: str = "") -> None:
    """Only a page passes a loan's id, since every sentence is then about that loan."""
    loan = loan.strip()
    calendar = workspace.book.calendar
    settings = workspace.settings(SurvivalSettings)
    fit = converged_fit(workspace)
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
    if not (loan or found.survived):
        out.remarks(_observed(workspace, settings.years))
    columns: Columns = {
        **({"regime": "Side of the break"} if len(fit.regimes) > 1 else {}),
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
    end = ends.iloc[-1]
    within = f"chance of default within {words.count(years, 'year')}"
    interval = f"{words.percent(end.lower)} to {words.percent(end.upper)}"
    if thin := too_thin(fit):
        return f"{opening} has a {within} of anything from {interval}. {thin}, the model cannot tell more."
    regime = "" if end.regime == "all" else f" as things stood {end.regime} the break"
    before = f", against {words.percent(ends.default.iloc[0])} before it" if len(ends) > 1 else ""
    return f"{opening} has a {words.percent(end.default)} {within}{regime} (95% interval {interval}){before}."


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
    if (share := found.curves.groupby("regime").held.mean().max()) > 0.5:
        yield caution(
            f"Hazard model: {words.percent(share, 0)} of a survival curve is an extrapolation, at ages that the "
            "fit barely saw.",
            "Look fewer years ahead, or start from another age.",
        )


def _remarks(workspace: Workspace, fit: HazardFit, found: Survival) -> Iterator[str]:
    if found.last_row is None:
        yield "Only the loan's age moves: its drivers and the economy stay at the reference loan's values."
    else:
        source = f"the loan's {'last' if found.survived else 'first'} known values"
        if any(column in workspace.book.macro.columns for column in level_columns(fit)):
            source += " and the reference loan's macro values"
        shown = {
            name: round(v, 4) if isinstance(v, float) and v > 1 else v for name, v in found.profile.items()
        }
        if held := held_values(fit, shown, reference_year(workspace, fit)):
            yield f"Only the loan's age moves. Held fixed, at {source}: {held}."
    yield "The loan is taken never to prepay or mature, so fewer such loans would be seen to default."
    yield "The band covers only the uncertainty of the coefficients."
    if found.survived and found.last_row is None:
        yield "The reference loan's present age is the median age of the book's rows."
    if found.curves.held.any():
        yield "Where a line is thin, the fit saw few loans of that age or none, and the hazard is held flat."


def _observed(workspace: Workspace, years: int) -> str | None:
    """The Lifetime loss page's estimate of the same chance."""
    if uploaded(workspace):
        return None
    try:
        model = lifetime_model(workspace)
    except MortcoreError:
        return None
    age = years * workspace.book.calendar.per_year
    survival = model.observed.survival.loc[:age]
    if age > model.oldest or survival.empty:
        return None
    return (
        f"The Lifetime loss page's Kaplan–Meier curve gives {words.percent(1 - survival.iloc[-1])} within "
        f"{words.count(years, 'year')}. That is for the book's own mix of loans, through the years that they met."
    )
