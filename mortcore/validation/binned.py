"""A hazard's predictions on a book of any size, as counts by narrow bins of the score."""

import numpy as np
import pandas as pd
from scipy import special

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.models.hazard.predict import Scorer, Shift, score
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import Rows, partition
from mortcore.models.hazard.spec import Sample
from mortcore.partitions import add_tables
from mortcore.validation.predictions import Predictions

_BINS = 1024  # to one unit of the log-odds, so the odds within a bin differ by under 0.1%
_REACH = 40
_UNSCORED = 2 * _REACH * _BINS + 1


def _bin_sums(rows: Rows, scorer: Scorer) -> pd.DataFrame:
    selected = rows.selected(scorer.plan.sample)
    inside = slice(None) if selected is None else selected
    chance, year = score(rows, scorer)[inside], rows.book.calendar.year(rows.period[inside]).astype(np.int64)
    place = np.floor((np.clip(special.logit(chance), -_REACH, _REACH) + _REACH) * _BINS)
    key = year * (_UNSCORED + 1) + np.nan_to_num(place, nan=_UNSCORED).astype(np.int64)
    return (
        pd.DataFrame({"rows": 1.0, "events": rows.event("default")[inside] * 1.0, "score": chance})
        .groupby(key)
        .sum()
    )


def binned_predictions(
    book: Portfolio, fit: HazardFit, sample: Sample, name: str, shift: Shift | None = None
) -> tuple[Predictions, float]:
    """Also returns the most by which binning can have moved the AUC: half the share of pairs that share a bin."""
    scorer = Scorer.of(book, fit, sample, shift)
    sums = add_tables(partition(book).collect(_bin_sums, scorer)).sort_index()
    sums["year"], sums["bin"] = np.divmod(sums.index.to_numpy(), _UNSCORED + 1)
    lost, sums = sums[sums["bin"] == _UNSCORED].sum(), sums[sums["bin"] != _UNSCORED]
    if sums.empty:
        raise ModelError(f"The model can score no row of this sample ({name.lower()}). Choose a larger one.")
    bins = sums.groupby("bin").sum()
    others = bins.rows - bins.events
    bound = float(bins.events @ others / max(2 * bins.events.sum() * others.sum(), 1))
    lines = pd.concat(
        [sums.assign(outcome=1.0, n=sums.events), sums.assign(outcome=0.0, n=sums.rows - sums.events)]
    ).query("n > 0")
    remarks = [
        "Scores are counted in bins whose odds differ by under 0.1%, each at its mean. That moves the AUC by at most "
        f"{bound:.1g} and a group's predicted rate by under 0.1% of itself."
    ]
    if lost.rows:
        remarks.append(
            f"{words.count(lost.rows, 'row')}, with {words.count(lost.events, 'default')}, could not be scored."
        )
    time = pd.Categorical(lines.year)
    predictions = Predictions(
        event="default",
        sample=name,
        outcome=lines.outcome.to_numpy(),
        scores={"Model": (bins.score / bins.rows)[lines["bin"]].to_numpy()},
        count=lines.n.to_numpy(),
        measure=f"Default rate a {book.calendar.unit}",
        per_year=book.calendar.per_year,
        time=time.rename_categories(
            [str(y) if book.calendar.dated else f"year {y}" for y in time.categories]
        ),
        warnings=fit.warnings,
        remarks=tuple(remarks),
    )
    return predictions, bound
