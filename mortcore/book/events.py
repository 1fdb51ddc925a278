"""Defaults and prepayments, from flags, statuses or days late."""

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags
from mortcore.book.roles import Roles
from mortcore.book.row_order import Panel
from mortcore.errors import DataError
from mortcore.files.columns import among, distinct, flags, label, numbers


def marks(column: pd.Series, statuses: tuple[str, ...], threshold: float | None, cure: str) -> Flags:
    """The rows with one of the statuses, or at the threshold or above. With neither, the column is a flag."""
    if statuses:
        return _statuses(column, statuses)
    return flags(column, cure) if threshold is None else numbers(column) >= threshold


def defaults(table: pd.DataFrame, roles: Roles) -> tuple[Flags, Flags]:
    """The rows in default, and the rows on which that is unknown."""
    column = table[roles.default]
    blank = column.isna().to_numpy()
    if roles.default_values and roles.default_threshold is not None:
        raise DataError("A default is set by a threshold or by statuses, not both. Clear one of them.")
    cure = (
        "Give the threshold from which it means default (default_threshold=), "
        "or the statuses that do (default_values=)."
    )
    marked = marks(column, roles.default_values, roles.default_threshold, cure)
    if blank.all():
        raise DataError(f"'{roles.default}' is blank throughout. Choose the column that marks defaults.")
    # A column that is filled only when a loan exits says "no" by its blanks.
    exits = marked | prepayments(table, roles) if roles.prepaid == roles.default else marked
    return marked, np.zeros_like(blank) if (exits | blank).all() else blank


def prepayments(table: pd.DataFrame, roles: Roles) -> Flags:
    if roles.prepaid is None:
        return np.zeros(len(table), bool)
    if roles.prepaid_values:
        return _statuses(table[roles.prepaid], roles.prepaid_values)
    if roles.prepaid == roles.default:
        raise DataError(
            f"'{roles.default}' marks both default and prepayment. Give the statuses that mean prepayment "
            "(prepaid_values=)."
        )
    return flags(table[roles.prepaid], "Give the statuses that mean prepayment (prepaid_values=).")


def refuse_loan_level(panel: Panel, name: str | None, marked: Flags) -> None:
    """A flag copied onto all of a loan's rows would put every such exit in the loan's first period."""
    loans = panel.any_by_loan(marked) & (np.diff(panel.starts, append=len(marked)) > 1)
    if loans.sum() >= 5 and panel.any_by_loan(~marked)[loans].mean() < 0.05:
        raise DataError(
            f"'{name}' is set on every row of the loans that have it, so it does not say when they ended. "
            "Choose a column that is set from the period of the event, and not before."
        )


def _statuses(column: pd.Series, wanted: tuple[str, ...]) -> Flags:
    marked = among(column, wanted)
    if not marked.any():
        cure = words.suggestion(wanted[0], map(label, distinct(column)[1]))
        raise DataError(f"'{column.name}' never has the status {words.listing(wanted, last='or')}. {cure}")
    return marked
