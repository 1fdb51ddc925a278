"""Terms on a plain table, for the models that have one row a loan, a default or a loan-year."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags, Floats, Integers
from mortcore.checks import Check
from mortcore.errors import DataError, ModelError
from mortcore.estimation import coding as coder
from mortcore.estimation.coding import Coding, Column, Reader
from mortcore.estimation.collinearity import collinear_note, orthonormaliser
from mortcore.estimation.results import coefficient_table
from mortcore.estimation.terms import Term, as_terms
from mortcore.files.columns import flags, is_flag, is_text

INTERCEPT = "intercept"


def require_columns(frame: pd.DataFrame, columns: Iterable[str | None]) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise DataError("This model needs a table. Read the file with read_table first.")
    for column in columns:
        if column is not None and column not in frame.columns:
            raise ModelError(f"The table has no column '{column}'. {words.suggestion(column, frame.columns)}")


def number_column(frame: pd.DataFrame, column: str) -> Floats:
    """NaN for blanks."""
    require_columns(frame, [column])
    values = coder.column_values(frame[column])
    if not isinstance(values, pd.Categorical):
        return np.asarray(values, dtype=np.float64)
    levels = pd.to_numeric(pd.Series(values.categories, dtype=object), errors="coerce").to_numpy(np.float64)
    if np.isnan(levels).any():
        raise DataError(
            f"'{column}' must hold numbers, and has '{values.categories[np.isnan(levels)][0]}'. Recode it."
        )
    return np.append(levels, np.nan)[values.codes]


def flag_column(frame: pd.DataFrame, column: str) -> Floats:
    """1, 0, or NaN for blanks. Text may say yes and no, or true and false."""
    require_columns(frame, [column])
    written = pd.Series(coder.column_values(frame[column]), name=column)
    if is_text(written) and is_flag(written):
        return np.where(written.isna(), np.nan, flags(written, ""))
    values = number_column(frame, column)
    if (odd := (values != 0) & (values != 1) & ~np.isnan(values)).any():
        raise DataError(
            f"'{column}' must be 1 or 0, and row {np.argmax(odd) + 1:,} has {values[odd][0]:g}. Recode it."
        )
    return values


def table_reader(frame: pd.DataFrame, panel: tuple[str, str] | None = None) -> Reader:
    """`panel` names the unit and period columns, which lags need."""

    def read(column: str, lag: int) -> Column:
        require_columns(frame, [column])
        values = coder.column_values(frame[column])
        if not lag:
            return values
        if panel is None:
            raise ModelError(
                f"'{column}' cannot be lagged or differenced in a table with no units and periods."
            )
        require_columns(frame, panel)
        unit, period = frame[panel[0]], frame[panel[1]]
        if not (period.dtype.kind in "iuf" or isinstance(period.dtype, pd.PeriodDtype)):
            raise ModelError(
                f"A lag needs numbered periods, and '{panel[1]}' is not. Use years or period numbers."
            )
        rows = pd.Series(np.arange(len(frame)), pd.MultiIndex.from_arrays([unit, period]))
        source = rows[~rows.index.duplicated()].reindex(
            pd.MultiIndex.from_arrays([unit, period - lag]), fill_value=-1
        )
        array = values if isinstance(values, pd.Categorical) else np.asarray(values, dtype=np.float64)
        return pd.api.extensions.take(array, source.to_numpy(), allow_fill=True)

    return read


@dataclass(frozen=True)
class Layout:
    """What a fit learned about its terms: enough to build its columns from any table."""

    codings: tuple[Coding, ...]
    intercept: bool = True
    panel: tuple[str, str] | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return (INTERCEPT,) * self.intercept + tuple(name for coding in self.codings for name in coding.names)

    def matrix(self, frame: pd.DataFrame) -> Floats:
        """NaN on a row with a blank, or with a category that was not fitted."""
        columns = coder.design_matrix(self.codings, table_reader(frame, self.panel), len(frame))
        return np.hstack([np.ones((len(frame), int(self.intercept))), columns])


@dataclass(frozen=True, eq=False)
class TableDesign:
    layout: Layout
    rows: Integers  # positions in the table of the rows that can be fitted
    matrix: Floats  # on those rows, a column for each of layout.names
    remarks: tuple[str, ...] = ()

    @cached_property
    def transform(self) -> Floats:
        """T such that `matrix @ T` has orthogonal columns of mean square 1. A collinear column's row is zero.

        Solve for θ on `basis`, and report T θ with covariance T V T′.
        """
        shift = np.eye(self.matrix.shape[1])
        if self.layout.intercept:  # centred first, so that a money column is not mistaken for a constant
            columns = self.matrix[:, 1:]
            shift[0, 1:] = -np.clip(columns.mean(axis=0), columns.min(axis=0), columns.max(axis=0))
        return shift @ orthonormaliser(self.matrix @ shift, np.full(len(self.rows), 1 / len(self.rows)))

    @cached_property
    def basis(self) -> Floats:
        return self.matrix @ self.transform

    @property
    def collinear(self) -> Flags:
        return np.count_nonzero(self.transform, axis=1) == 0

    @cached_property
    def sizes(self) -> Floats:
        """Each column's range, or 1 for a constant."""
        spread = np.ptp(self.matrix, axis=0)
        return np.where(spread > 0, spread, 1)

    def collinear_notes(self) -> list[Check]:
        names, notes = self.layout.names, []
        for j in np.flatnonzero(self.collinear).tolist():
            weights = self.transform @ (self.basis.T @ self.matrix[:, j]) / len(self.rows)
            shares = np.abs(weights) * self.sizes / self.sizes[j]
            notes.append(collinear_note(names[j], names, shares, constant=np.ptp(self.matrix[:, j]) == 0))
        return notes

    def only(self, codings: Sequence[Coding]) -> "TableDesign":
        """Some of the terms, on the same rows."""
        layout = replace(self.layout, codings=tuple(codings))
        place = {n: j for j, n in enumerate(self.layout.names)}
        return TableDesign(
            layout, self.rows, self.matrix[:, [place[name] for name in layout.names]], self.remarks
        )


def table_design(
    frame: pd.DataFrame,
    terms: Iterable[Term | str],
    needed: Iterable[str | None] = (),
    *,
    intercept: bool = True,
    panel: tuple[str, str] | None = None,
) -> TableDesign:
    """Keeps the rows that have every term and every `needed` column, such as the outcome, and counts the rest."""
    terms, columns = as_terms(terms), [column for column in needed if column is not None]
    require_columns(frame, columns)
    if directed := [term.name for term in terms if term.direction]:
        raise ModelError(f"Only a hazard can keep a term to a direction. Remove that of '{directed[0]}'.")
    read = table_reader(frame, panel)
    known = {
        column: (frame[column].notna() & ~frame[column].isin([np.inf, -np.inf])).to_numpy()
        for column in columns
    }
    offered = np.logical_and.reduce([np.ones(len(frame), bool), *known.values()])
    if not offered.any():
        raise ModelError(
            f"No row has {words.listing(map(repr, columns)) or 'a value'}, so there is nothing to fit."
        )
    layout = Layout(
        coder.learn(terms, [[coder.survey(term, read, offered) for term in coder.plain_factors(terms)]]),
        intercept,
        panel,
    )
    if not layout.names:
        raise ModelError("The model has neither terms nor an intercept. Add one.")
    if len(set(layout.names)) < len(layout.names):
        raise ModelError(f"Two terms share a name among {words.listing(layout.names)}. Remove or rename one.")
    matrix = layout.matrix(frame)
    at = int(intercept)
    for coding in layout.codings:
        known[coding.term.name] = np.isfinite(matrix[:, at : at + len(coding.names)]).all(axis=1)
        at += len(coding.names)
    rows = np.flatnonzero(np.logical_and.reduce([offered, *known.values()]))
    causes = words.listing(f"'{name}' on {(~mask).sum():,}" for name, mask in known.items() if not mask.all())
    if not len(rows):
        raise ModelError(f"Every row has a missing value: {causes}. Remove the emptiest term.")
    n_lost = len(frame) - len(rows)
    verb = "was" if n_lost == 1 else "were"
    lost = f"{n_lost:,} of {words.count(len(frame), 'row')} {verb} left out for a blank: {causes}."
    return TableDesign(
        layout, rows, matrix[rows], (*[lost] * bool(causes), *coder.coding_notes(layout.codings))
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class TableFit:
    """What every fit on a table has. The arrays run over `layout.names`; a collinear term is zero in them."""

    n_rows: int
    converged: bool = True
    warnings: tuple[Check, ...] = ()  # what may make the figures wrong
    remarks: tuple[str, ...] = ()  # what was done to the data
    layout: Layout = field(repr=False)
    estimate: Floats = field(repr=False)
    covariance: Floats = field(repr=False)
    unknown: Flags = field(repr=False)  # collinear or separated: blank in `coefficients`
    degrees: float | None = field(default=None, repr=False)  # of Student's t; None for the normal

    @property
    def codings(self) -> tuple[Coding, ...]:
        return self.layout.codings

    @property
    def coefficients(self) -> pd.DataFrame:
        """By term: estimate, std_error, statistic, p_value, lower, upper. Blank where not estimable."""
        names, unknown = self.layout.names, self.unknown
        return coefficient_table(names, self.estimate, self.covariance, unknown=unknown, degrees=self.degrees)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.warnings, *self.remarks)

    def linear_predictor(self, frame: pd.DataFrame) -> Floats:
        """NaN on a row that cannot be scored."""
        return self.layout.matrix(frame) @ self.estimate
