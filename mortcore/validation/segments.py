"""The segments in which a model misses most, allowing for the search among them."""

import numpy as np
import pandas as pd

from mortcore.errors import ModelError
from mortcore.memo import kept_with_its_subject
from mortcore.models.groups import by_column, by_scale
from mortcore.partitions import in_threads
from mortcore.validation.calibration import group_sums
from mortcore.validation.predictions import Predictions

_FEWEST_EXPECTED = 1.0


@kept_with_its_subject
def misses(predictions: Predictions, skipped: tuple[str, ...] = ()) -> pd.DataFrame:
    """By column and group, the clearest miss first: rows, events, expected, ratio and Holm's p-value.

    Each year's predictions are first scaled to that year's total, so that a wrong level, or a bad year, is not
    found again in every segment. The counts are taken as Poisson, which errs towards finding nothing.
    """
    from scipy import stats  # slow to import

    names = [name for name in predictions.columns if name not in skipped]
    if not (predictions.binary and names and predictions.is_rate(next(iter(predictions.scores)))):
        raise ModelError("A search of segments needs probabilities, and columns to group the rows by.")
    outcome, score = predictions.outcome, predictions.score
    year = by_scale(score, (), ["All"]) if predictions.time is None else predictions.time
    totals = group_sums(outcome, score, year)
    expected = (totals.events / np.maximum(totals.expected, 1e-300)).to_numpy()[year.codes]
    expected *= score

    def sums(name: str) -> pd.DataFrame:
        return group_sums(outcome, expected, by_column(predictions.columns[name]())).drop(columns="squares")

    tables = dict(zip(names, in_threads(sums, names), strict=True))
    table = pd.concat(tables, names=["column", "group"]).reset_index()
    table = table[(table.expected >= _FEWEST_EXPECTED) & (table.rows < len(score))]
    tails = (
        stats.poisson.cdf(table.events, table.expected),
        stats.poisson.sf(table.events - 1, table.expected),
    )
    table = table.assign(ratio=table.events / table.expected, p_value=2 * np.minimum(*tails)).sort_values(
        "p_value"
    )
    left = np.arange(len(table), 0, -1)
    return table.assign(p_value=np.minimum(np.maximum.accumulate(left * table.p_value), 1))
