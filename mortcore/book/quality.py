"""The quality table: what was found in a book, and what was done about it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.book.row_order import Panel
from mortcore.files.columns import is_number

COSTLY_SHARE = 0.05  # of the rows or of the defaults
QualityLine = tuple[str, int, str, str]
_NONE, _LOST = "None found", r"^Left out, with ([\d,]+)"


@dataclass(frozen=True, eq=False)
class Screening:
    """Marks along a panel's rows. A row left out has exactly one of the first four."""

    after_exit: Flags
    no_origination: Flags
    before_origination: Flags
    no_outcome: Flags
    default: Flags
    prepaid: Flags

    @property
    def kept(self) -> Flags:
        return ~(self.after_exit | self.no_origination | self.before_origination | self.no_outcome)


def screen(panel: Panel, origination: Floats, default: Flags, unknown: Flags, prepaid: Flags) -> Screening:
    after_exit = panel.after_first(default | prepaid)
    no_origination = np.isnan(origination) & ~after_exit
    early = (panel.period < origination) & ~after_exit
    no_outcome = unknown & ~(prepaid | after_exit | no_origination | early)
    return Screening(after_exit, no_origination, early, no_outcome, default, prepaid)


def _blank_counts(piece: Portfolio) -> Integers:
    counts = []
    for name in piece.roles.drivers:
        if name in piece.macro:
            blank = piece.macro[name].isna().to_numpy()
            blank = blank[piece.period - piece.macro.index[0]] if blank.any() else blank[:0]
        else:
            blank = piece.frame[name].isna().to_numpy()
        rows = np.count_nonzero(blank)
        counts.append((rows, np.count_nonzero(blank & piece.default) if rows else 0))
    return np.array(counts, dtype=np.int64).reshape(-1, 2)


def blanks(book: Portfolio) -> pd.DataFrame:
    """For each driver with blanks: the rows and defaults that a model using it loses."""
    drivers = pd.Index(book.roles.drivers, name="driver")
    table = pd.DataFrame(book.pieces.total(_blank_counts), drivers, ["rows", "defaults"]).query("rows > 0")
    table["share"] = table["rows"] / book.n_rows
    table["costly"] = np.maximum(table["share"], table["defaults"] / max(book.n_defaults, 1)) >= COSTLY_SHARE
    return table.sort_values("rows", ascending=False, kind="stable")


def quality_table(
    book: Portfolio, panel: Panel, marks: Screening, origination: Floats, mended: list[QualityLine]
) -> pd.DataFrame:
    """The usual checks always have a line; the rarer ones only when they find something."""
    first, last = book.bounds[:-1], book.bounds[1:] - 1
    gaps = ((np.diff(book.period) > 1) & (np.diff(book.loan) == 0)).sum()
    vanished = (book.period[last] < book.last_period) & ~book.default[last] & ~book.prepaid[last]

    def left_out(check: str, rows: Flags) -> QualityLine:
        return check, int(rows.sum()), "rows", _left_out(int((rows & marks.default).sum()))

    usual: list[QualityLine] = [
        ("Exact duplicates", panel.duplicates, "rows", "Dropped"),
        (
            "Rows after exit",
            marks.after_exit.sum(),
            "rows",
            "Set aside: risk ends at the first default or prepayment",
        ),
        left_out("Rows before origination", marks.before_origination),
        ("Gaps in a loan's history", gaps, "gaps", "Kept: a lag that falls in a gap is blank"),
        (
            "Late entry",
            (book.duration[first] > 1).sum(),
            "loans",
            "Kept: at risk from the first row, at the true age",
        ),
        early_ends(vanished.sum()),
    ]
    both = marks.default & marks.prepaid & marks.kept
    rare: list[QualityLine] = [
        left_out("Blank origination or age", marks.no_origination),
        left_out("Blank default status", marks.no_outcome),
        ("Loans with no row at risk", len(panel.loan_ids) - book.n_loans, "loans", "Left out"),
        (
            "Default on the first row",
            book.default[first].sum(),
            "loans",
            "Kept as a new default in that period",
        ),
        ("Default and prepayment on one row", both.sum(), "rows", "Counted as a default"),
        ("Origination changes", panel.loans_changing(origination), "loans", "Kept: each row uses its own"),
        *mended,
        *_implausible(book),
    ]
    rows = [(check, int(n), unit, action if n else _NONE) for check, n, unit, action in usual]
    rows += [(check, int(n), unit, action) for check, n, unit, action in rare if n]
    rows += _blank_checks(book)
    return pd.DataFrame(rows, columns=["check", "count", "unit", "action"])


def _implausible(book: Portfolio) -> list[QualityLine]:
    checks: list[QualityLine] = [
        (f"Negative values in '{name}'", (book.frame[name] < 0).sum(), "rows", "Kept as they are")
        for name in (book.roles.balance, book.roles.ltv)
        if name and is_number(book.frame[name])
    ]
    if book.maturity is not None:
        checks.append(("Rows past maturity", (book.period > book.maturity).sum(), "rows", "Kept"))
        checks.append(("Blank maturity", np.isnan(book.maturity).sum(), "rows", "Kept"))
    return checks


def _blank_checks(book: Portfolio) -> list[QualityLine]:
    checks = []
    for found in blanks(book).itertuples():
        action = "Left out of models that use it"
        if found.costly:
            cure = "extend the series" if found.Index in book.macro else "a missing category would keep them"
            action = f"Models that use it lose {words.percent(found.share)} of rows; {cure}"
        checks.append((f"Blanks in '{found.Index}'", found.rows, "rows", action))
    return checks or [("Blank drivers", 0, "rows", _NONE)]


def early_ends(loans: int) -> QualityLine:
    return (
        "Early end without default or prepayment",
        loans,
        "loans",
        "Kept: at risk up to the last row" if loans else _NONE,
    )


def respelling(name: str, rows: int) -> QualityLine:
    return f"Other spellings in '{name}'", rows, "rows", "Merged into the commonest spelling"


def combined(book: Portfolio, tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The quality table of a book from those of its pieces."""
    lines = pd.concat(tables)
    lines = lines[~lines["check"].str.match("Blanks in '|Blank drivers$")]
    rows = []
    for (check, unit), own in lines.groupby(["check", "unit"], sort=False):
        action = own["action"].iloc[own["count"].argmax()]
        if lost := pd.to_numeric(own["action"].str.extract(_LOST)[0].str.replace(",", "")).sum():
            action = _left_out(lost)
        rows.append((check, own["count"].sum(), unit, action))
    return pd.DataFrame([*rows, *_blank_checks(book)], columns=lines.columns)


def _left_out(defaults: int) -> str:
    return f"Left out, with {words.count(defaults, 'default')}" if defaults else "Left out"
