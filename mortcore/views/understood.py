"""How a book's files were understood, in words and tables."""

import re
from collections.abc import Iterable

import pandas as pd

from mortcore import words
from mortcore.book import overview
from mortcore.book.gathering import Assembled
from mortcore.book.portfolio import Portfolio
from mortcore.book.role_scores import doubts, explanations
from mortcore.book.roles import ROLE_WORDS
from mortcore.files.columns import is_number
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
    "resolution": "End of a workout",
    "house_prices": "House price index",
    "region": "Region",
    "ltv_at_origination": "LTV at origination, to derive the current one",
    "redefault": "Redefault flag",
    "moratorium": "Moratorium flag",
    "application": "Application drivers",
    "behavioural": "Behavioural drivers",
    "macro": "Macro drivers",
    "outcomes": "Outcomes, kept out of the drivers",
}
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def headlines(book: Portfolio) -> list[tuple[str, str, str]]:
    """The figures by which an analyst knows their own book, each with an explanation."""
    roles, unit = book.roles, book.calendar.unit
    yearly = 1 - (1 - book.n_defaults / book.n_rows) ** book.calendar.per_year
    live, balance, unknown = overview.live_totals(book)
    end = book.calendar.phrase(book.last_period)
    figures = [("Live loans", f"{live:,.0f}", f"Still at risk at the end of {end}, and never in default.")]
    if roles.balance:
        blank = f" It is blank for {words.count(unknown, 'loan')}." if unknown else ""
        owed = f"The live loans' '{roles.balance}', in the book's currency.{blank}"
        figures.append(("Live balance", words.money(balance), owed))
    for role, label, digits in (("ltv", "Mean LTV", 1), ("rate", "Mean rate", 2)):
        if column := getattr(roles, role):
            meaning = f"The live loans' '{column}'{', weighted by balance' if roles.balance else ''}."
            figures.append((label, words.percent(overview.live_mean(book, role), digits), meaning))
    return [
        *figures,
        ("Default rate a year", words.percent(yearly), f"Defaults per loan-{unit}, compounded over a year."),
        ("Defaults", f"{book.n_defaults:,}", "First defaults only."),
        (f"Loan-{unit}s at risk", f"{book.n_rows:,}", "Rows up to each loan's first default or prepayment."),
    ]


def reading_remarks(book: Portfolio) -> list[str]:
    """Columns that were passed over, special codes, and the amounts that no column gives."""
    questioned = {guess.role for guess in book.guesses}
    lacking = [
        ROLE_WORDS[r] for r in ("balance", "ltv", "rate") if not (getattr(book.roles, r) or r in questioned)
    ]
    absent = [f"No column is the {words.listing(lacking, last='or')}."] if lacking else []
    return [*explanations(book.guesses, book.codes), *absent]


def role_table(book: Portfolio, name: str) -> Table:
    held = {label: getattr(book.roles, role) for role, label in ROLE_LABELS.items()}
    rows = [
        (label, names if isinstance(names, str) else ", ".join(names))
        for label, names in held.items()
        if names
    ]
    return Table(pd.DataFrame(rows, columns=["Role", "Columns"]), name)


def quality_table(book: Portfolio, missing_as_category: Iterable[str] = ()) -> Table:
    """The book's quality table, with the chosen missing categories as what was done."""
    table = book.quality.copy()
    chosen = table["check"].isin([f"Blanks in '{name}'" for name in missing_as_category])
    table.loc[chosen, "action"] = "Kept in the models, as a missing category"
    table["unit"] = table["unit"].mask(table["count"] == 1, table["unit"].str.removesuffix("s"))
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


def column_table(book: Portfolio) -> Table:
    """Each driver and amount over the rows at risk."""
    roles = book.roles
    lines = []
    for name in dict.fromkeys((roles.balance, roles.rate, roles.ltv, *roles.drivers)):
        if name not in book.frame and name not in book.macro:
            continue
        column = book.frame[name] if name in book.frame else book.macro[name].reindex(book.period)
        line = {"Column": name, "Blank": column.isna().sum()}
        if is_number(column):
            known = column.dropna().astype(float)
            lines.append(line | {"Mean": known.mean(), "Lowest": known.min(), "Highest": known.max()})
        else:
            lines.append(line | {"Categories": column.nunique()})
    frame = pd.DataFrame(lines, columns=["Column", "Mean", "Lowest", "Highest", "Categories", "Blank"])
    figures = {name: (name, "fixed") for name in ("Mean", "Lowest", "Highest")}
    counts = {name: (name, "count") for name in ("Categories", "Blank")}
    return Table(frame, "Columns, over the rows at risk", {"Column": "Column", **figures, **counts})


def description(book: Portfolio, assembled: Assembled) -> str:
    """What `mortcore check` prints."""
    calendar = book.calendar
    facts = {
        "Book": book.name + (" (simulated data)" if book.simulated else ""),
        "Format": assembled.format,
        "Rows read": f"{len(assembled.table):,}",
        "Rows at risk": f"{book.n_rows:,}",
        "Loans": f"{book.n_loans:,}",
        "Defaults": f"{book.n_defaults:,}",
        "Prepayments": f"{book.prepaid.sum():,}" if book.roles.prepaid else words.NO_VALUE,
        "Span": f"{calendar.phrase(book.first_period)} to {calendar.label(book.last_period)}",
        "Frequency": calendar.frequency,
    }
    figures = [(label, value) for label, value, _ in headlines(book) if label not in facts]
    checks = doubts(book.guesses, book.codes)
    notes = [*reading_remarks(book), *book.notes]
    sections = [
        [f"{name:<14}{value}" for name, value in facts.items()],
        [f"{label:<23}{value}" for label, value in figures],
        ["Check", *(f"  {check}" for check in checks)] if checks else [],
        _lines(role_table(book, "Roles")),
        ["Assumed", *(f"  {note}" for note in notes)] if notes else [],
        _lines(column_table(book)),
        _lines(quality_table(book, book.coded_drivers)),
        [quality_finding(book)],
    ]
    return "\n\n".join("\n".join(map(printable, lines)) for lines in sections if lines)


def printable(text: str) -> str:
    """One line, with nothing that a terminal would obey."""
    return _CONTROL.sub(" ", text)


def _lines(table: Table) -> list[str]:
    if table.frame.empty:
        return []
    columns = []
    for (heading, cells), how in zip(table.text().items(), table.formats(), strict=True):
        texts = [heading, *cells]
        width = max(map(len, texts))
        columns.append([text.rjust(width) if how else text.ljust(width) for text in texts])
    return [table.name, *("  " + "  ".join(row).rstrip() for row in zip(*columns, strict=True))]
