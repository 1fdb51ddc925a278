"""A book's history, vintages, drivers and quality."""

import pandas as pd
from scipy import special

from mortcore import words
from mortcore.book import overview
from mortcore.book.overview import QUANTILES, DriverHistory, Vintages
from mortcore.book.portfolio import Portfolio
from mortcore.book.quality import blanks
from mortcore.book.role_scores import doubts
from mortcore.charts import portfolio as charts
from mortcore.checks import Check, caution
from mortcore.study.portfolio import PortfolioSettings
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views import selection
from mortcore.views.understood import headlines, quality_finding, quality_table, reading_remarks, role_table
from mortcore.views.view import View

_LEVEL = 0.05
_FEW = 100  # defaults, below which a book's periods cannot be compared
_FEWEST_AT_PEAK = 10


def opening(out: View, workspace: Workspace) -> None:
    book = workspace.book
    out.finding(_finding(book, workspace.compute(overview.history)))
    out.figures(*workspace.compute(headlines))
    out.checks([*selection.checks(workspace), *_costly_blanks(workspace)])
    for check in doubts(book.guesses, book.codes):
        out.checks([check])  # one by one, so that none folds away: every figure rests on them
    out.remarks(*reading_remarks(book))
    span = [book.calendar.label(period) for period in (book.first_period, book.last_period)]
    out.key_figures |= {"loans": book.n_loans, "rows": book.n_rows, "defaults": book.n_defaults, "span": span}


def _finding(book: Portfolio, history: pd.DataFrame) -> str:
    loans = words.count(book.n_loans, "loan")
    unit = book.calendar.unit
    if not book.n_defaults:
        return f"None of the {loans} defaults, so no model can be fitted. Check the default column's role."
    average = book.n_defaults / book.n_rows
    said = f"{book.n_defaults:,} of {loans} defaulted. The default rate averaged {words.percent(average)} a {unit}"
    # A peak must stand above the average by more than chance gives in the best of so many periods.
    chance = special.bdtrc(history["defaults"] - 1, history["at_risk"].astype(int), average)
    solid = (chance < _LEVEL / len(history)) & (history["defaults"] >= _FEWEST_AT_PEAK)
    if not solid.any():
        few = book.n_defaults < _FEW
        return (
            f"{said}{'; the defaults are too few to tell when it peaked' if few else ', with no clear peak'}."
        )
    rates = history["default_rate"].where(solid).reset_index(drop=True)
    peak = book.calendar.phrase(book.first_period + rates.idxmax())
    among = "" if rates.max() == history["default_rate"].max() else f", {unit}s with few loans aside"
    return f"{said} and peaked at {words.percent(rates.max())} in {peak}{among}."


def _costly_blanks(workspace: Workspace) -> list[Check]:
    """For the drivers whose blanks cost many rows and have no category yet: one for loans, one for macro series."""
    kept = workspace.setting(PortfolioSettings, "missing_as_category")
    found = workspace.compute(blanks)
    costly = found[found["costly"] & ~found.index.isin(kept)]
    series = costly.index.isin(workspace.book.macro.columns)
    actions = {
        "To keep them, choose a missing category under Quality on the Portfolio page.": costly[~series],
        "Extend the series.": costly[series],
    }
    checks = []
    for action, drivers in actions.items():
        if len(drivers):
            worst = drivers.iloc[0]
            defaults = words.count(worst["defaults"], "default") if worst["defaults"] else "no default"
            finding = (
                f"'{worst.name}' is blank on {words.percent(worst['share'])} of rows, with {defaults} among them, "
                "and a model that uses it may leave them out."
            )
            others = words.listing(map(repr, drivers.index[1:]), 3)
            checks.append(caution(finding + f" The same goes for {others}." * bool(others), action))
    return checks


def default_rate(out: View, workspace: Workspace) -> None:
    history = workspace.compute(overview.history)
    calendar = workspace.book.calendar
    out.chart("Default rate", charts.default_rate(history, calendar))
    out.charts(
        {
            "Defaults and prepayments": charts.counts(history, calendar, exits=True),
            "Loans at risk": charts.counts(history, calendar, exits=False),
        }
    )
    columns: Columns = {
        "period": "Period",
        **{name: (label, "count") for name, label in charts.COUNTS.items() if name in history},
        "default_rate": ("Default rate", "small rate"),
        "lower": ("Lower 95%", "small rate"),
        "upper": ("Upper 95%", "small rate"),
    }
    out.tables(Table(history, "History", columns), place="folded")
    out.method(
        "The default rate is the period's first defaults over the loans at risk in it. A loan is at risk "
        "up to and including its first default or prepayment. The Jeffreys interval assumes that loans "
        "default independently; where few are at risk it can run off the top of the chart."
    )


def vintages(out: View, workspace: Workspace) -> None:
    book = workspace.book
    found = workspace.compute(overview.vintages)
    out.finding(_vintage_finding(found, book.calendar.unit))
    out.chart("Vintage curves", charts.vintage_curves(found, book.calendar))
    out.remarks(*_vintage_remarks(book, found))
    columns: Columns = {
        "vintage": "Originated",
        "duration": (f"{book.calendar.unit.capitalize()} of life", "count"),
        "at_risk": ("Loans at risk", "count"),
        "defaults": ("Defaults", "count"),
        "cumulative": ("Cumulative default rate", "rate"),
    }
    out.tables(Table(found.curves, "Vintages", columns), place="folded")
    out.method(
        "Each curve is one minus the Kaplan–Meier survival of the loans originated in those years. A loan "
        "counts only at the ages at which the book sees it. Prepaid loans leave the count, so a curve shows "
        "the share that would default if none prepaid, which is more than the share that did."
    )


def _vintage_finding(found: Vintages, unit: str) -> str:
    """The vintages compared over one stretch of age, since their curves start and end apart."""
    curves = found.curves
    if curves["vintage"].nunique() < 2:
        return "The book has only one vintage of any size, so there is none to compare it with."
    ages, rates = found.at_shared_ages()
    if len(rates) < 2:
        return "No two vintages are observed at the same age, so they cannot be compared."
    within = f"In {unit}s {ages.min()} to {ages.max()} of their lives"
    totals = curves[curves["duration"].isin(ages)].groupby("vintage")[["defaults", "at_risk"]].sum()
    if not _differ(totals):
        defaults = words.count(totals["defaults"].sum(), "default")
        return f"{within}, {len(rates)} vintages had {defaults}, which cannot tell them apart."
    return (
        f"{within}, loans from {rates.index[-1].lower()} defaulted most "
        f"({words.percent(rates.iloc[-1])} a {unit}) and those from {rates.index[0].lower()} least "
        f"({words.percent(rates.iloc[0])}), of the {len(rates)} vintages seen at those ages."
    )


def _differ(totals: pd.DataFrame) -> bool:
    """Pearson's test that groups share one default rate, where they have five defaults each on average."""
    if totals["defaults"].mean() < 5:
        return False
    expected = totals["at_risk"] * totals["defaults"].sum() / totals["at_risk"].sum()
    statistic = ((totals["defaults"] - expected) ** 2 / expected).sum()
    return bool(special.chdtrc(len(totals) - 1, statistic) < _LEVEL)


def _vintage_remarks(book: Portfolio, found: Vintages) -> list[str]:
    remarks = []
    if found.curves["vintage"].nunique() > 1:
        remarks.append("Vintages reach an age in different years, so they differ by the economy as well.")
    if (found.curves.groupby("vintage")["duration"].min() > 2).any():
        remarks.append(
            "A curve that starts late counts defaults only from the age at which the book first sees "
            "that vintage: compare slopes, not heights."
        )
    if found.defaults_left_out:
        remarks.append(
            f"Ages with fewer than {found.fewest} loans of a vintage at risk are left out, with "
            f"{found.defaults_left_out:,} of {words.count(book.n_defaults, 'default')}."
        )
    return remarks


def driver(out: View, workspace: Workspace) -> None:
    book = workspace.book
    if not book.roles.drivers:
        out.note("This book has no drivers. Add columns such as LTV, or choose some under Column roles.")
        return
    name = workspace.setting(PortfolioSettings, "driver")
    # A saved study may name a driver that this book lacks.
    found = workspace.compute(
        overview.driver_history, name if name in book.roles.drivers else book.roles.drivers[0]
    )
    out.finding(_driver_finding(book, found))
    out.chart("Driver over time", charts.driver(found, book.calendar))
    out.tables(Table(_driver_table(found), "Driver"), place="folded")


def _driver_finding(book: Portfolio, found: DriverHistory) -> str:
    path = found.table.iloc[:, 0].reset_index(drop=True).dropna() if found.table.shape[1] else pd.Series()
    if path.empty:
        return f"'{found.name}' is blank in every period of the book."
    subject = {
        "bands": f"The mean of '{found.name}'",
        "shares": f"The share of loans with {found.table.columns[0]}",
        "series": f"'{found.name}'",
    }[found.kind]

    def at(place: int) -> str:
        value = path[place]
        digits = 2 if abs(value) < 1000 else 0
        shown = words.percent(value) if found.kind == "shares" else words.number(value, digits)
        return f"{shown} in {book.calendar.phrase(book.first_period + place)}"

    first, last = path.index[[0, -1]]
    peak = path.idxmax()
    between = "" if peak in (first, last) else f", with a peak of {at(peak)}"
    return f"{subject} went from {at(first)} to {at(last)}{between}."


def _driver_table(found: DriverHistory) -> pd.DataFrame:
    table = found.table.rename_axis("Period")
    if found.kind == "shares":
        return (table * 100).add_suffix(", % of loans")
    quantiles = {name: f"{level:.0%} quantile" for name, level in QUANTILES.items() if name != "median"}
    return table.rename(columns=lambda name: quantiles.get(name, name.capitalize()))


def correlations(out: View, workspace: Workspace) -> None:
    lag = workspace.setting(PortfolioSettings, "lag")
    found = workspace.compute(overview.correlations, lag)
    if found.empty:
        out.note("Correlations need a numeric behavioural driver or a macro series. This book has neither.")
        return
    earlier = f"{words.count(lag, workspace.book.calendar.unit)} earlier"
    out.finding(_correlation_finding(workspace.book, found[found["series"] == "Defaults"].dropna(), earlier))
    out.chart("Correlations", charts.correlation_grid(found))
    out.remarks(f"In brackets: the correlation with the driver's value {earlier}.")
    figures = {"same_period": ("Same period", "fixed"), "lagged": ("Driver lagged", "fixed")}
    out.tables(
        Table(found, "Correlations", {"series": "Series", "driver": "Driver", **figures}), place="folded"
    )
    out.method(
        "Pearson correlations across periods, as in Table 1 of Dendramis, Tzavalis and Adraktas. A "
        "behavioural driver enters as its mean over the loans at risk. Series that trend correlate "
        "whether or not one moves the other, so read these as description."
    )


def _correlation_finding(book: Portfolio, with_defaults: pd.DataFrame, earlier: str) -> str:
    if with_defaults.empty:
        return "There are too few periods, or too little movement, to correlate defaults with the drivers."
    if book.n_defaults < _FEW:
        return f"With only {words.count(book.n_defaults, 'default')}, the book cannot tell what defaults move with."
    top = with_defaults.loc[with_defaults["same_period"].abs().idxmax()]
    return (
        f"The number of defaults moves most closely with '{top['driver']}': a correlation of "
        f"{top['same_period']:.2f}, and {top['lagged']:.2f} with its value {earlier}. It need not be the cause."
    )


def quality(out: View, workspace: Workspace) -> None:
    out.finding(quality_finding(workspace.whole))
    out.remarks("These counts are of the whole file, before the filter." if workspace.selection else None)
    out.tables(quality_table(workspace.whole, workspace.setting(PortfolioSettings, "missing_as_category")))


def roles(out: View, workspace: Workspace) -> None:
    out.tables(role_table(workspace.whole, "Column roles"))
    out.remarks(*workspace.book.notes)


def section(out: View, workspace: Workspace) -> None:
    opening(out, workspace)
    default_rate(out, workspace)
    out.parts(
        {"Vintages": vintages, "Drivers": driver, "Correlations": correlations, "Quality": quality}, workspace
    )
    roles(out, workspace)
