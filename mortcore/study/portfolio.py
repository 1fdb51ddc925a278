"""The Portfolio page's choices, and its findings in words."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Floats
from mortcore.book.overview import QUANTILES, DriverHistory, Vintages
from mortcore.book.portfolio import Portfolio
from mortcore.tables import Columns, Table

ROLE_LABELS = {
    "loan": "Loan id",
    "period": "Period",
    "default": "Default",
    "origination": "Origination",
    "age": "Loan age",
    "prepaid": "Prepayment",
    "balance": "Balance",
    "rate": "Interest rate",
    "maturity": "Maturity",
    "ltv": "Loan to value",
    "loss": "Loss",
    "house_prices": "House price index",
    "redefault": "Redefault flag",
    "moratorium": "Moratorium flag",
    "application": "Application drivers",
    "behavioural": "Behavioural drivers",
    "macro": "Macro drivers",
    "outcomes": "Outcomes, kept out of the drivers",
}


@dataclass(frozen=True)
class PortfolioSettings:
    driver: str | None = None  # the one whose history is drawn
    lag: int = 1  # of the drivers in the correlations, in periods
    missing_as_category: tuple[str, ...] = ()  # drivers whose blank rows the models keep, as a category

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        roles = book.roles
        driver = roles.ltv if roles.ltv in roles.drivers else next(iter(roles.drivers), None)
        return cls(driver=driver, lag=book.calendar.periods_in(3))


def finding(book: Portfolio, history: pd.DataFrame) -> str:
    loans, unit = words.count(book.n_loans, "loan"), book.calendar.unit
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


def _live(piece: Portfolio) -> Floats:
    """The live loans' number, their balance, and how many have none."""
    rows, name = piece.live_rows, piece.roles.balance
    balances = piece.frame[name].to_numpy(np.float64)[rows] if name else np.zeros(0)
    return np.array([len(rows), np.nansum(balances), np.isnan(balances).sum()])


def headlines(book: Portfolio) -> list[tuple[str, str, str]]:
    """Each figure's label, value and explanation."""
    unit, last = book.calendar.unit, book.calendar.phrase(book.last_period)
    yearly = 1 - (1 - book.n_defaults / book.n_rows) ** book.calendar.per_year
    live, balance, blanks = book.pieces.total(_live)
    figures = [
        ("Loans", f"{book.n_loans:,}", "Loans with at least one row at risk."),
        (f"Loan-{unit}s at risk", f"{book.n_rows:,}", "Rows up to each loan's first default or prepayment."),
        ("Defaults", f"{book.n_defaults:,}", "First defaults only."),
        ("Default rate a year", words.percent(yearly), f"Defaults per loan-{unit}, compounded over a year."),
        ("Live loans", f"{live:,.0f}", f"Still at risk at the end of {last}."),
    ]
    if book.roles.balance:
        blank = f" It is blank for {words.count(blanks, 'loan')}." if blanks else ""
        total = words.money(balance)
        figures.append(("Live balance", total, f"Owed on the live loans, in the book's currency.{blank}"))
    return figures


def blank_warnings(book: Portfolio, blanks: pd.DataFrame, settings: PortfolioSettings) -> list[str]:
    """One for each driver whose blanks cost many rows and have no category yet."""
    return [
        f"'{found.Index}' is blank on {words.percent(found.share)} of rows, with "
        f"{words.count(found.defaults, 'default')}. A model that uses it loses them, unless you "
        + ("extend the series." if found.Index in book.macro else "give it a missing category under Quality.")
        for found in blanks[blanks["costly"]].itertuples()
        if found.Index not in settings.missing_as_category
    ]


def quality_table(book: Portfolio, settings: PortfolioSettings) -> Table:
    """The book's quality table, with the chosen missing categories as what was done."""
    table = book.quality.copy()
    chosen = table["check"].isin([f"Blanks in '{name}'" for name in settings.missing_as_category])
    table.loc[chosen, "action"] = "Kept in the models, as a missing category"
    columns: Columns = {
        "check": "Check",
        "count": ("Count", "count"),
        "unit": "Unit",
        "action": "What was done",
    }
    return Table(table, "Quality", columns)


def quality_finding(book: Portfolio) -> str:
    table = book.quality
    removed = table[(table["unit"] == "rows") & table["action"].str.match("Dropped|Set aside|Left out($|,)")]
    if removed.empty:
        return f"All {words.count(book.n_rows, 'row')} of the book are at risk; none was removed."
    causes = words.listing(f"{check.lower()} ({n:,})" for check, n in removed[["check", "count"]].to_numpy())
    read = book.n_rows + removed["count"].sum()
    return f"{book.n_rows:,} of {read:,} rows are at risk. The rest are {causes}."


def role_table(book: Portfolio) -> pd.DataFrame:
    held = {label: getattr(book.roles, role) for role, label in ROLE_LABELS.items()}
    rows = [
        (label, names if isinstance(names, str) else ", ".join(names))
        for label, names in held.items()
        if names
    ]
    return pd.DataFrame(rows, columns=["Role", "Columns"])


def vintage_finding(book: Portfolio, vintages: Vintages) -> str:
    """The vintages compared over one stretch of age, since their curves start and end apart."""
    curves, unit = vintages.curves, book.calendar.unit
    if curves["vintage"].nunique() < 2 or not curves["defaults"].any():
        return "There are too few vintages with defaults to compare."
    sharing = curves.groupby("duration")["vintage"].agg(frozenset)
    most = sharing[sharing.map(len) == sharing.map(len).max()].value_counts().idxmax()
    ages = sharing.index[sharing == most]
    if len(most) < 2:
        return "No two vintages are observed at the same age, so they cannot be compared."
    totals = curves[curves["duration"].isin(ages)].groupby("vintage")[["defaults", "at_risk"]].sum()
    rates = (totals["defaults"] / totals["at_risk"]).sort_values()
    worst, best = (name.lower() for name in rates.index[[-1, 0]])
    return (
        f"In {unit}s {ages.min()} to {ages.max()} of their lives, loans from {worst} defaulted most "
        f"({words.percent(rates.iloc[-1])} a {unit}) and those from {best} least "
        f"({words.percent(rates.iloc[0])}), of the {len(most)} vintages seen at those ages."
    )


def vintage_remarks(book: Portfolio, vintages: Vintages) -> list[str]:
    remarks = []
    if (vintages.curves.groupby("vintage")["duration"].min() > 2).any():
        remarks.append(
            "A curve that starts late counts defaults only from the age at which the book first sees "
            "that vintage: compare slopes, not heights."
        )
    if vintages.defaults_left_out:
        remarks.append(
            f"Ages with fewer than {vintages.fewest} loans of a vintage at risk are left out, with "
            f"{vintages.defaults_left_out:,} of {words.count(book.n_defaults, 'default')}."
        )
    return remarks


def driver_finding(book: Portfolio, driver: DriverHistory) -> str:
    path = driver.table.iloc[:, 0].reset_index(drop=True).dropna() if driver.table.shape[1] else pd.Series()
    if path.empty:
        return f"'{driver.name}' is blank in every period of the book."
    subject = {
        "bands": f"The mean of '{driver.name}'",
        "shares": f"The share of loans with {driver.table.columns[0]}",
        "series": f"'{driver.name}'",
    }[driver.kind]

    def at(place: int) -> str:
        value = path[place]
        shown = (
            words.percent(value)
            if driver.kind == "shares"
            else words.number(value, 2 if abs(value) < 1000 else 0)
        )
        return f"{shown} in {book.calendar.phrase(book.first_period + place)}"

    first, last, peak = path.index[0], path.index[-1], path.idxmax()
    between = "" if peak in (first, last) else f", with a peak of {at(peak)}"
    return f"{subject} went from {at(first)} to {at(last)}{between}."


def correlation_finding(book: Portfolio, correlations: pd.DataFrame, lag: int) -> str:
    found = correlations[correlations["series"] == "Defaults"].dropna()
    if found.empty:
        return "There are too few periods, or too little movement, to correlate defaults with the drivers."
    top = found.loc[found["same_period"].abs().idxmax()]
    return (
        f"The number of defaults moves most closely with '{top['driver']}': a correlation of "
        f"{top['same_period']:.2f}, and {top['lagged']:.2f} with its value "
        f"{words.count(lag, book.calendar.unit)} earlier."
    )


def driver_table(driver: DriverHistory) -> pd.DataFrame:
    table = driver.table.rename_axis("Period")
    if driver.kind == "shares":
        return (table * 100).add_suffix(", % of loans")
    quantiles = {name: f"{level:.0%} quantile" for name, level in QUANTILES.items() if name != "median"}
    return table.rename(columns=lambda name: quantiles.get(name, name.capitalize()))
