"""A binary outcome with its design and loans, and the design that is left once loan effects are removed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags, Floats
from mortcore.checks import Check, caution, fail
from mortcore.errors import ModelError
from mortcore.estimation.table import TableDesign, flag_column
from mortcore.estimation.terms import Term
from mortcore.models.panel.units import Units, panel_design


@dataclass(frozen=True, eq=False)
class BinaryData:
    design: TableDesign  # with an intercept
    y: Floats
    units: Units | None
    outcome: str
    unit: str | None

    def switching(self, units: Units) -> Flags:
        """The loans that are seen with both outcomes."""
        return varies(self.y, units)

    def panel_warnings(self, units: Units) -> tuple[Check, ...]:
        """Patterns of outcomes that no model of loan effects describes."""
        switching = self.switching(units)
        if not switching.any():
            steady = f"'{self.outcome}' never changes within a loan, so the slopes say nothing about it."
            return (fail(steady),)
        ending = (units.sums(self.y) == self.y[units.bounds[1:] - 1]).all()
        if ending and switching.sum() >= 20:  # with fewer it could be chance
            return (
                caution(
                    f"'{self.outcome}' is 1 only on a loan's last row. If it ends the loan's record, estimates "
                    "with loan effects and their tests are biased.",
                    "Use the pooled model, or one row for each default.",
                ),
            )
        return ()


def binary_data(
    frame: pd.DataFrame, outcome: str, terms: Iterable[Term | str], unit: str | None, period: str | None
) -> BinaryData:
    design, units = panel_design(frame, outcome, terms, unit, period)
    y = flag_column(frame, outcome)[design.rows]
    if np.ptp(y) == 0:
        raise ModelError(f"'{outcome}' is {y[0]:g} on all {len(y):,} rows, so there is nothing to explain.")
    return BinaryData(design, y, units, outcome, unit)


def varies(values: Floats, units: Units) -> Flags:
    """By loan (and column): whether the values differ by more than rounding."""
    high, low = (extreme.reduceat(values, units.bounds[:-1]) for extreme in (np.maximum, np.minimum))
    return high - low > 1e-13 * np.abs(high)


def within_design(design: TableDesign, units: Units, loans: Flags) -> tuple[TableDesign, Units]:
    """The chosen loans' drivers less their means, with no intercept. A constant driver is exactly zero."""
    rows = units.spread(loans)
    chosen = Units(units.ids[loans], np.append(0, np.cumsum(units.sizes[loans])))
    x = design.matrix[rows, 1:]
    centred = (x - chosen.spread(chosen.means(x))) * varies(x, chosen).any(axis=0)
    layout = replace(design.layout, intercept=False)
    return TableDesign(layout, design.rows[rows], centred, design.remarks), chosen


def within_warnings(design: TableDesign, loans: str) -> list[Check]:
    """Names the drivers of a `within_design` that the loan effects absorb."""
    names, constant = np.array(design.layout.names, dtype=object), ~design.matrix.any(axis=0)
    causes = {
        f"constant within {loans}": constant,
        f"collinear with earlier terms within {loans}": design.collinear & ~constant,
    }
    return [
        caution(
            f"{words.listing(map(repr, names[flags]))} {'is' if flags.sum() == 1 else 'are'} {cause}, so "
            f"cannot be told from the loan effects and {'was' if flags.sum() == 1 else 'were'} not fitted."
        )
        for cause, flags in causes.items()
        if flags.any()
    ]
