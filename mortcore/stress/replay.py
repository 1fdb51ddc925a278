"""The projection put to the test: from a past date, along the economy that really followed."""

import numpy as np
import pandas as pd

from mortcore.arrays import Integers
from mortcore.book.portfolio import Portfolio
from mortcore.stress.assumptions import Assumptions, Models
from mortcore.stress.paths import macro_history
from mortcore.stress.projection import Projector
from mortcore.stress.whole import BookProjector


def replay(book: Portfolio, models: Models, assumptions: Assumptions, origin: int) -> pd.DataFrame:
    """Projected and actual defaults of the loans live at `origin`. The models must have been fitted up to it."""
    projector, steps = BookProjector(book, models, assumptions, origin), book.last_period - origin
    at_risk, defaults = projector.pieces.total(_followed, steps)
    return projector.table(macro_history(book), steps)[
        ["defaults", "default_rate", "cumulative_default_rate"]
    ].assign(
        actual_defaults=defaults,
        actual_rate=defaults / np.where(at_risk > 0, at_risk, np.nan),
        actual_cumulative=defaults.cumsum() / projector.n_loans,
    )


def _followed(piece: tuple[Portfolio, Projector], steps: int) -> Integers:
    """The projected loans' real numbers at risk and defaulting, by step."""
    book, projector = piece
    member = np.zeros(book.n_loans, bool)
    member[book.loan[projector.rows]] = True
    later, step = member[book.loan] & (book.period > projector.end), book.period - projector.end - 1
    return np.array([np.bincount(step[rows], minlength=steps) for rows in (later, later & book.default)])


def yearly_miss(table: pd.DataFrame, per_year: int) -> float:
    """The absolute errors of each year's defaults in a `replay`, as a share of those that happened."""
    errors = (table.defaults - table.actual_defaults).groupby(np.arange(len(table)) // per_year).sum()
    return float(errors.abs().sum() / table.actual_defaults.sum())
