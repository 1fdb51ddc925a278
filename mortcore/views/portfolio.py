"""A book's history, vintages, drivers and quality."""

import pandas as pd

from mortcore import words
from mortcore.book import overview
from mortcore.book.overview import QUANTILES, DriverHistory, Vintages
from mortcore.book.portfolio import Portfolio
from mortcore.book.quality import blanks
from mortcore.charts import portfolio as charts
from mortcore.checks import Check, caution
from mortcore.study.portfolio import PortfolioSettings
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views.understood import quality_finding, quality_table, role_table
from mortcore.views.view import View


def opening(out: View, workspace: Workspace) -> None:
    book = workspace.book
    out.finding(_finding(book, workspace.compute(overview.history)))
    out.figures(*_headlines(workspace))
    out.checks(_costly_blanks(workspace))
    span = [book.calendar.label(period) for period in (book.first_period, book.last_period)]
    out.key_figures |= {"loans": book.n_loans, "rows": book.n_rows, "defaults": book.n_defaults, "span": span}


def _finding(book: Portfolio, history: pd.DataFrame) -> str:
    loans = words.count(book.n_loans, "loan")
    unit = book.calendar.unit
    if not book.n_defaults:
        return f"None of the {loans} defaults, so no model can be fitted. Check the default column's role."
    # A thin period's rate is mostly chance, so it cannot be the peak.
    solid = history["at_risk"] >= history["at_risk"].max() / 20
    rates = history["default_rate"].where(solid).reset_index(drop=True)
    peak = book.calendar.phrase(book.first_period + rates.idxmax())
    among = "" if rates.max() == history["default_rate"].max() else f", thinly filled {unit}s aside"
    return (
        f"{book.n_defaults:,} of {loans} defaulted. The default rate averaged "
        f"{words.percent(book.n_defaults / book.n_rows)} a {unit} and peaked at "
        f"{words.percent(rates.max())} in {peak}{among}."
    )


def _headlines(workspace: Workspace) -> list[tuple[str, str, str]]:
    book = workspace.book
    unit = book.calendar.unit
    yearly = 1 - (1 - book.n_defaults / book.n_rows) ** book.calendar.per_year
    live, balance, unknown = workspace.compute(overview.live_totals)
    figures = [
        ("Loans", f"{book.n_loans:,}", "Loans with at least one row at risk."),
        (f"Loan-{unit}s at risk", f"{book.n_rows:,}", "Rows up to each loan's first default or prepayment."),
        ("Defaults", f"{book.n_defaults:,}", "First defaults only."),
        ("Default rate a year", words.percent(yearly), f"Defaults per loan-{unit}, compounded over a year."),
        (
            "Live loans",
            f"{live:,.0f}",
            f"Still at risk at the end of {book.calendar.phrase(book.last_period)}.",
        ),
    ]
    if book.roles.balance:
        blank = f" It is blank for {words.count(unknown, 'loan')}." if unknown else ""
        total = words.money(balance)
        figures.append(("Live balance", total, f"Owed on the live loans, in the book's currency.{blank}"))
    return figures


def _costly_blanks(workspace: Workspace) -> list[Check]:
    """One for each driver whose blanks cost many rows and have no category yet."""
    kept = workspace.setting(PortfolioSettings, "missing_as_category")
    checks = []
    for name, _, defaults, share, costly in workspace.compute(blanks).itertuples():
        if costly and name not in kept:
            cure = (
                "extend the series"
                if name in workspace.book.macro
                else "give it a missing category under Quality"
            )
            finding = f"'{name}' is blank on {words.percent(share)} of rows, with {words.count(defaults, 'default')}."
            checks.append(caution(finding, f"A model that uses it loses them, unless you {cure}."))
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
    if found.curves["vintage"].nunique() < 2 or not found.curves["defaults"].any():
        return "There are too few vintages with defaults to compare."
    ages, rates = found.at_shared_ages()
    if len(rates) < 2:
        return "No two vintages are observed at the same age, so they cannot be compared."
    return (
        f"In {unit}s {ages.min()} to {ages.max()} of their lives, loans from {rates.index[-1].lower()} defaulted most "
        f"({words.percent(rates.iloc[-1])} a {unit}) and those from {rates.index[0].lower()} least "
        f"({words.percent(rates.iloc[0])}), of the {len(rates)} vintages seen at those ages."
    )


def _vintage_remarks(book: Portfolio, found: Vintages) -> list[str]:
    remarks = []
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
    out.finding(_correlation_finding(found[found["series"] == "Defaults"].dropna(), earlier))
    out.chart("Correlations", charts.correlation_grid(found))
    out.remarks(f"In brackets: with the column's driver {earlier}.")
    figures = {"same_period": ("Same period", "fixed"), "lagged": ("Driver lagged", "fixed")}
    out.tables(
        Table(found, "Correlations", {"series": "Series", "driver": "Driver", **figures}), place="folded"
    )
    out.method(
        "Pearson correlations across periods, as in Table 1 of Dendramis, Tzavalis and Adraktas. A "
        "behavioural driver enters as its mean over the loans at risk. Series that trend correlate "
        "whether or not one moves the other, so read these as description."
    )


def _correlation_finding(with_defaults: pd.DataFrame, earlier: str) -> str:
    if with_defaults.empty:
        return "There are too few periods, or too little movement, to correlate defaults with the drivers."
    top = with_defaults.loc[with_defaults["same_period"].abs().idxmax()]
    return (
        f"The number of defaults moves most closely with '{top['driver']}': a correlation of "
        f"{top['same_period']:.2f}, and {top['lagged']:.2f} with its value {earlier}."
    )


def quality(out: View, workspace: Workspace) -> None:
    out.finding(quality_finding(workspace.book))
    out.tables(quality_table(workspace.book, workspace.setting(PortfolioSettings, "missing_as_category")))


def roles(out: View, workspace: Workspace) -> None:
    out.tables(role_table(workspace.book, "Column roles"))
    out.remarks(*workspace.book.notes)


def section(out: View, workspace: Workspace) -> None:
    opening(out, workspace)
    default_rate(out, workspace)
    out.parts(
        {"Vintages": vintages, "Drivers": driver, "Correlations": correlations, "Quality": quality}, workspace
    )
    roles(out, workspace)
