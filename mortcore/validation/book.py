"""A model's ROC and deciles on a whole book, local or on a cluster."""

from dataclasses import dataclass, field

import pandas as pd

from mortcore.book.portfolio import Portfolio
from mortcore.models.forecast.fit import Forecast
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.spec import WHOLE_BOOK
from mortcore.ranges import require
from mortcore.stress.assumptions import Models
from mortcore.stress.models import of_forecast
from mortcore.validation import assessment
from mortcore.validation.binned import binned_predictions
from mortcore.validation.cohorts import level_shift
from mortcore.validation.discrimination import Roc
from mortcore.validation.hazard import Horizon, score_rows


@dataclass(frozen=True, eq=False)
class BookValidation:
    roc: Roc
    auc_bound: float  # the exact AUC is within this of roc.auc
    notes: tuple[str, ...]
    deciles: pd.DataFrame = field(repr=False)  # rows, events, predicted, observed, lower, upper, verdict, ...


def validate_hazard(
    book: Portfolio, fit: HazardFit | Forecast, horizon: Horizon = "period", realised_economy: bool = True
) -> BookValidation:
    """ROC and decile calibration of a hazard or a forecast model, without holding a score for each row.

    horizon: "period" judges every row, from binned scores. "year" judges yearly cohorts of loans, exactly.
    realised_economy: over a year, use the macro path that followed, and not a steady one.
    """
    require("horizon", horizon, Horizon)
    models = of_forecast(fit) if isinstance(fit, Forecast) else Models(fit)
    if horizon == "year":
        found = score_rows(
            book, {"Model": models}, WHOLE_BOOK, WHOLE_BOOK, book.name, "year", realised_economy
        )
        bound = 0.0
    else:
        found, bound = binned_predictions(book, models.default, WHOLE_BOOK, book.name, level_shift(models))
    deciles = assessment.calibrations(found, assessment.Assessment(), "decile")["Model"]
    return BookValidation(assessment.rankings(found)["Model"].roc, bound, found.remarks, deciles)
