"""Turning a score into a yes or no: flag the rows that score at or above a threshold."""

import numpy as np
import pandas as pd

from mortcore.arrays import Floats
from mortcore.validation.tally import Tally

RULES = ("Youden", "Nearest corner", "Equal sensitivity and specificity", "Max-min")


def error_rates(caught: Floats, flagged: Floats, event_share: float) -> dict[str, Floats]:
    """From the shares of events and of other rows that are flagged."""
    return {
        "accuracy": event_share * caught + (1 - event_share) * (1 - flagged),
        "sensitivity": caught,
        "specificity": 1 - flagged,
        "fpf": flagged,
        "fnf": 1 - caught,
    }


def cut_points(counts: Tally) -> pd.DataFrame:
    """The best threshold by each of `RULES`. Of thresholds that do equally well, the lowest is taken."""
    caught, flagged = (np.cumsum(side[::-1])[::-1] / side.sum() for side in (counts.events, counts.others))
    spared = 1 - flagged

    merits = (
        caught + spared,
        -np.hypot(1 - caught, flagged),
        -np.abs(caught - spared),
        np.minimum(caught, spared),
    )
    places = [int(np.argmax(merit >= merit.max() - 1e-13)) for merit in merits]
    rates = error_rates(caught[places], flagged[places], counts.n_events / counts.n_rows)
    return pd.DataFrame({"threshold": counts.score[places], **rates}, index=pd.Index(RULES, name="rule"))
