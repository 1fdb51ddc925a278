"""Defaulted loans with their outcomes: one row a default, or one for each year of its workout."""

import re
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Integers
from mortcore.book import column_names
from mortcore.book.column_summaries import joined_tables
from mortcore.book.portfolio import Portfolio
from mortcore.errors import DataError
from mortcore.files import columns
from mortcore.files.calendar import Calendar
from mortcore.files.periods import parse_times

# The columns that `workouts` adds. The brackets keep them apart from a user's own.
LOAN, YEAR, CURED, LOSS, EXPOSURE = "(loan)", "(year)", "(cured)", "(loss rate)", "(exposure)"
_CURE = r"\bcured?\b"
_LOSS = r"\b(lgd|lgn|loss given default|severity)\b|^(realised |realized )?loss( rate)?$"


@dataclass(frozen=True)
class WorkoutRoles:
    loss: str | None = None
    loss_unit: Literal["fraction", "percent"] = "fraction"
    cured: str | None = None  # without it, no loss counts as a cure
    tolerance: float = 0.0001  # how near zero a loss is no loss
    resolved: str | None = None  # a flag, or a date that is blank while the workout runs
    keep_unresolved: bool = False
    loan: str | None = None
    year: str | None = None
    exposure: str | None = None

    @classmethod
    def of_book(cls, book: Portfolio, defaults: pd.DataFrame) -> Self:
        """For the table that `book_defaults` gives."""
        given = book.roles
        found = cls.guess(defaults, loss=given.loss, loan=given.loan, year=YEAR, exposure=given.balance)
        return replace(found, resolved=given.resolution)

    @classmethod
    def guess(cls, table: pd.DataFrame, **known: str | None) -> Self:
        def find(pattern: str, among: list[str]) -> str | None:
            return next((name for name in among if re.search(pattern, columns.spaced(name))), None)

        every = list(table.columns)
        flags = [name for name in every if columns.is_flag(table[name])]
        amounts = [name for name in every if columns.is_number(table[name])]
        found = {
            "loss": find(_LOSS, amounts),
            "cured": find(_CURE, flags),
            "resolved": find("|".join(column_names.RESOLUTION), every),
            "loan": find(
                r"^(id|loan|contract|account)$|\b(loan|contract|account) ?(id|no|nr|number)\b", every
            ),
            "year": find(r"^(default |outflow )?(year|date|period|time|month)$", every),
            "exposure": find(r"\b(ead|exposure|balance|upb)\b", amounts),
        } | {role: column for role, column in known.items() if column}
        losses = table[found["loss"]] if found["loss"] else pd.Series([0.0])
        signed = columns.had_percent_signs(table, found["loss"])
        unit = "percent" if signed or losses[losses > 0].median() > 2 else "fraction"
        return cls(**found, loss_unit=unit)  # type: ignore[arg-type]


def _outcome_rows(piece: Portfolio, defaulted: bool) -> pd.DataFrame:
    loan, first = piece.roles.loan, piece.frame[piece.default]
    rows = first if defaulted else piece.after_exit[piece.after_exit[loan].isin(first[loan])]
    return rows.assign(**{loan: np.asarray(rows[loan])})


def _periods(book: Portfolio) -> pd.DataFrame:
    return book.frame[[book.roles.period]].drop_duplicates()


def period_numbers(book: Portfolio, table: pd.DataFrame) -> Integers:
    """Of rows that are not among the book's own, such as those after a default."""
    # Beside all the book's periods, since the form of a date is decided for its column as a whole.
    column = book.roles.period
    periods = joined_tables([table[[column]], *book.pieces.collect(_periods)])[column]
    return parse_times(periods).on(book.calendar)[: len(table)].astype(np.int64)


def _performing_zeros(book: Portfolio, column: str) -> int:
    return int(book.frame[column][~book.default].eq(0).sum())


def book_defaults(book: Portfolio) -> pd.DataFrame:
    """Each default's row, and the later rows that carry an outcome of their own.

    Where outcomes never change within a loan they are one workout's result, which then goes on the default's row.
    """
    roles = book.roles
    first, later = (
        joined_tables(book.pieces.collect(_outcome_rows, defaulted)) for defaulted in (True, False)
    )
    guessed = WorkoutRoles.guess(first, loss=roles.loss)
    outcomes = [name for name in (guessed.loss, guessed.cured) if name]
    table = joined_tables([first, later])
    if guessed.loss and not guessed.cured and book.pieces.total(_performing_zeros, guessed.loss):
        # Performing rows have zeros too, so in a loan that does lose, a zero stands for a blank and is no cure.
        loss = table[guessed.loss]
        loses = loss.fillna(0).ne(0).groupby(table[roles.loan], observed=True).transform("any")
        table[guessed.loss] = loss.mask(loss.eq(0) & loses)
    by_loan = table.groupby(roles.loan, observed=True)
    if outcomes and (by_loan[outcomes[0]].nunique() > 1).any():
        table = table[table[outcomes].notna().any(axis=1) | (table.index < len(first))]
    else:
        results = [*outcomes, *filter(None, [roles.resolution])]
        table = table.assign(**{name: by_loan[name].transform("last") for name in results})[: len(first)]
    numbers = period_numbers(book, table)
    series = book.macro.reindex(numbers)
    table = table.assign(
        **{name: series[name].to_numpy() for name in series}, **{YEAR: book.calendar.year(numbers)}
    )
    return table.reset_index(drop=True)


@dataclass(frozen=True, eq=False)
class Workouts:
    """`frame` has the table's own columns, CURED and LOSS, and whichever of LOAN, YEAR and EXPOSURE are known."""

    name: str
    frame: pd.DataFrame
    quality: pd.DataFrame  # check, count, action

    def column(self, role: str) -> str | None:
        return role if role in self.frame else None


def workouts(table: pd.DataFrame, roles: WorkoutRoles, name: str) -> Workouts:
    if roles.loss is None:
        raise DataError(
            f"{name} has no column with a loss rate. Choose one, or upload a table of defaulted loans."
        )
    for column in (roles.loss, roles.cured, roles.resolved, roles.loan, roles.year, roles.exposure):
        if column is not None and column not in table:
            raise DataError(f"{name} has no column '{column}'. {words.suggestion(column, table)}")
    loss = columns.numbers(table[roles.loss]) / (100 if roles.loss_unit == "percent" else 1)
    nothing_lost = np.abs(loss) <= roles.tolerance
    cured, known = nothing_lost, np.isfinite(loss)
    if roles.cured:
        cured = columns.flags(table[roles.cured], "Choose another cure column, or none.")
        known, loss = (
            (known | cured) & table[roles.cured].notna().to_numpy(),
            np.where(cured & ~known, 0, loss),
        )
    running = np.zeros(len(table), bool)
    if roles.resolved:
        end = table[roles.resolved]
        running = ~columns.flags(end, "") if columns.is_flag(end) else end.isna().to_numpy()
        running = running & known & ~(cured & bool(roles.cured))
    kept = known & (roles.keep_unresolved | ~running)

    added: dict[str, object] = {CURED: cured.astype(np.float64), LOSS: loss}
    added |= {LOAN: table[roles.loan]} if roles.loan else {}
    added |= {YEAR: _years(table[roles.year])} if roles.year else {}
    added |= {EXPOSURE: columns.numbers(table[roles.exposure])} if roles.exposure else {}
    frame = table.assign(**added)[kept]
    keys = [key for key in (LOAN, YEAR) if key in added]
    unplaced = frame[keys].isna().any(axis=1)
    frame = frame[~unplaced]
    repeated = frame.duplicated(keys, keep="last") if len(keys) == 2 else pd.Series(False, frame.index)
    frame = frame[~repeated].reset_index(drop=True)
    if frame.empty:
        raise DataError(
            f"No default of {name} has a known, resolved loss in '{roles.loss}'. Check the columns."
        )
    check_loss_rates(frame[LOSS], roles.loss, name)

    cure_rule = (
        f"Marked in '{roles.cured}'"
        if roles.cured
        else f"No cure flag: a loss within {roles.tolerance:.2%} of zero"
    )
    so_far = words.percent(float(loss[running].mean())) if running.any() else ""
    unresolved = f"{'Kept' if roles.keep_unresolved else 'Left out'}; their loss so far averages {so_far}"
    costly_cures = frame[CURED].eq(1) & (frame[LOSS].abs() > roles.tolerance)
    checks = [
        ("Rows used", len(frame), f"Of {len(table):,}"),
        ("Cures", frame[CURED].sum(), cure_rule),
        ("Outcome blank", (~known).sum(), "Left out: a blank loss is unknown, not zero"),
        ("Unresolved workouts", running.sum(), unresolved),
        ("Loan or year blank", unplaced.sum(), "Left out"),
        ("Earlier rows of a loan's year", repeated.sum(), "Left out: the year's last row stands for it"),
        ("Losses above 100%", (frame[LOSS] > 1).sum(), "Kept as they are"),
        ("Losses below 0", (frame[LOSS] < 0).sum(), "Kept as they are"),
        ("Cures with a loss", costly_cures.sum(), "Kept; the model predicts none"),
    ]  # fmt: skip
    quality = pd.DataFrame(checks, columns=["check", "count", "action"])
    return Workouts(name, frame, quality[(quality["count"] > 0) | (quality.index < 2)])


def check_loss_rates(losses: pd.Series, column: str, name: str) -> None:
    """Some losses pass 100%, but where most pass 200% the column is money or in another unit."""
    if (typical := losses[losses > 0].median()) > 2:
        raise DataError(
            f"'{column}' of {name} is not a loss rate: its typical loss would be {words.percent(typical, 0)}. "
            "If it is money, divide it by the exposure; otherwise correct its unit, or choose another column."
        )


def _years(column: pd.Series) -> np.ndarray:
    """Dates give their year; numbers stand as they are."""
    if column.name == YEAR or (columns.is_number(column) and column.max() < 3000):
        return columns.numbers(column)
    return parse_times(column).on(Calendar("yearly", dated=True)) + 1970


def driver_columns(table: pd.DataFrame, roles: WorkoutRoles) -> list[str]:
    """The columns that may explain the loss: not its own transforms, other outcomes, keys or constants."""
    taken = {roles.loss, roles.cured, roles.resolved, roles.loan, roles.year, YEAR}
    loss = pd.Series(columns.numbers(table[roles.loss])) if roles.loss else pd.Series(np.nan, table.index)
    traces = pd.DataFrame(
        {"rank": loss.rank(), "none": (loss.abs() <= roles.tolerance).where(loss.notna()) * 1.0}, dtype=float
    )

    def usable(name: str) -> bool:
        column = table[name]
        if name in taken or column_names.matches(name, column_names.OUTCOME) or column.nunique() < 2:
            return False
        if columns.is_number(column):
            with np.errstate(all="ignore"):
                return not (traces.corrwith(column.rank()).abs() > 0.97).any()
        return columns.is_text(column) and column.nunique() <= 60

    return [name for name in table.columns if usable(name)]
