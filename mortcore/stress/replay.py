"""The projection put to the test: from a past date, along the economy that really followed."""

import numpy as np
import pandas as pd

from mortcore.data.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.stress.assumptions import Assumptions, Models
from mortcore.stress.paths import macro_history
from mortcore.stress.projection import Projector


def replay(book: Portfolio, models: Models, assumptions: Assumptions, origin: int) -> pd.DataFrame:
    """Projected and actual defaults of the loans live at `origin`. The models must have been fitted up to it."""
    at_origin = book.period == origin
    at_origin[book.bounds[1:] - 1] = False
    if not at_origin.any():
        raise ModelError(f"No loan goes on from {book.calendar.phrase(origin)}. Choose another date.")
    projector, steps = (
        Projector(book, models, assumptions, np.flatnonzero(at_origin)),
        book.last_period - origin,
    )
    table = projector.project(macro_history(book), steps).table
    member = np.zeros(book.n_loans, bool)
    member[book.loan[projector.rows]] = True
    later = member[book.loan] & (book.period > origin)
    at_risk, defaults = (
        np.bincount(book.period[rows] - origin - 1, minlength=steps) for rows in (later, later & book.default)
    )
    return table[["defaults", "default_rate", "cumulative_default_rate"]].assign(
        actual_defaults=defaults,
        actual_rate=defaults / np.where(at_risk > 0, at_risk, np.nan),
        actual_cumulative=defaults.cumsum() / len(projector.rows),
    )
