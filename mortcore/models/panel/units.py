"""A table's design with its rows gathered by unit, as every panel estimator wants it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Array, Floats, Integers
from mortcore.errors import DataError, ModelError
from mortcore.estimation.table import TableDesign, table_design
from mortcore.estimation.terms import Term

FEWEST_REPEATED = 10  # loans with two or more rows, for a comparison of panel models to mean anything


@dataclass(frozen=True, eq=False)
class Units:
    """Unit i has the design's rows from bounds[i] up to bounds[i + 1], in the order of its periods."""

    ids: pd.Index
    bounds: Integers

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def sizes(self) -> Integers:
        return np.diff(self.bounds)

    def sums(self, values: Array) -> Floats:
        return np.add.reduceat(values, self.bounds[:-1], axis=0)

    def means(self, values: Array) -> Floats:
        return (self.sums(values).T / self.sizes).T

    def spread(self, values: Array) -> Array:
        """Each unit's value on each of its rows."""
        return np.repeat(values, self.sizes, axis=0)


def panel_design(
    frame: pd.DataFrame,
    outcome: str,
    terms: Iterable[Term | str],
    unit: str | None,
    period: str | None,
    *,
    intercept: bool = True,
) -> tuple[TableDesign, Units | None]:
    """The design sorted by unit and period. Without a unit column it stays in the table's order."""
    panel = (unit, period) if unit and period else None
    design = table_design(frame, terms, [outcome, unit, period], intercept=intercept, panel=panel)
    if unit is None:
        return design, None
    codes, ids = pd.factorize(frame[unit].iloc[design.rows], sort=True)
    time = pd.factorize(frame[period].iloc[design.rows], sort=True)[0] if period else np.arange(len(codes))
    order = np.lexsort((time, codes))
    if (repeated := (np.diff(codes[order]) == 0) & (np.diff(time[order]) == 0)).any():
        row = design.rows[order[np.argmax(repeated)]]
        raise DataError(
            f"'{unit}' {frame[unit].iloc[row]} has two rows for '{period}' {frame[period].iloc[row]}. "
            "Keep one row for each loan and period."
        )
    bounds = np.searchsorted(codes[order], np.arange(len(ids) + 1))
    return replace(design, rows=design.rows[order], matrix=design.matrix[order]), Units(
        pd.Index(np.asarray(ids)), bounds
    )


def why_no_panel(units: Units | None, fewest: int = FEWEST_REPEATED) -> str | None:
    """The reason why loan effects cannot be estimated, if there is one."""
    if units is None:
        return "Panel models need several rows for each loan, and there is no column that says which loan a row is."
    repeated = int((units.sizes > 1).sum())
    if repeated >= fewest:
        return None
    verb = "has" if repeated == 1 else "have"
    seen = f"only {repeated:,} of {words.count(len(units), 'loan')} {verb}" if repeated else "no loan has"
    return f"Panel models need loans that are seen more than once, and {seen} a second row."


def require_panel(units: Units | None) -> Units:
    if units is None or why_no_panel(units, 1):
        raise ModelError(f"{why_no_panel(units, 1)} Fit the pooled model instead.")
    return units
