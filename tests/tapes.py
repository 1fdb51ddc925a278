"""A small monthly tape under plain names, for tests of how a book is read."""

import numpy as np
import pandas as pd

MONTHS = pd.period_range("2016-01", periods=36, freq="M")


def tape(loans=300, seed=0):
    """The log-odds of default are −4.4 − 0.012 (score − 700) + 0.02 (LTV − 75)."""
    rng = np.random.default_rng(seed)
    loan, time = np.divmod(np.arange(loans * len(MONTHS)), len(MONTHS))

    def each(values):
        return values[loan]

    start = each(rng.integers(0, 24, loans))
    owed = 1 - 0.002 * (time - start)
    frame = pd.DataFrame(
        {
            "loan_id": [f"L{number}" for number in loan],
            "month": MONTHS.astype(str)[time],
            "origination": MONTHS.astype(str)[start],
            "maturity": (MONTHS + 300).astype(str)[start],
            "score": each(rng.normal(700, 50, loans).round()),
            "ltv": (each(rng.uniform(50, 95, loans)) * owed).round(1),
            "balance": (each(rng.uniform(8e4, 3e5, loans)) * owed).round(),
            "rate": each(rng.uniform(2.5, 5, loans).round(2)),
            "hpi": (100 + time / 3 + 3 * np.sin(time / 5)).round(1),
        }
    )
    odds = np.exp(-4.4 - 0.012 * (frame.score - 700) + 0.02 * (frame.ltv - 75))
    frame["default"] = ((rng.random(len(frame)) < odds / (1 + odds)) & (time >= start + 3)).astype(int)
    frame["lgd"] = np.where(frame.default, rng.uniform(0.1, 0.6, len(frame)).round(2), np.nan)
    at_risk = (time >= start) & (frame.groupby("loan_id").default.cumsum() == frame.default)
    return frame[at_risk].reset_index(drop=True)


def months_to_default(frame):
    """Infinite for a loan that never does."""
    loans = frame.groupby("loan_id")
    return loans.cumcount(ascending=False).where(loans.default.transform("max") == 1, np.inf)


def number(frame):
    return frame.loan_id.str[1:].astype(int)
