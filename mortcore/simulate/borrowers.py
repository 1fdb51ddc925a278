"""The simulated borrowers' traits. They predict default only through the arrears and LTV that they go with."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortcore.arrays import Array
from mortcore.simulate.loans import Loans
from mortcore.simulate.streams import Streams

EDUCATION = ("primary", "secondary", "university")


def borrower_traits(loans: Loans, streams: Streams) -> dict[str, Array | pd.Categorical]:
    """One value a loan. Dependants are pure noise, for a selection of drivers to throw out."""
    count = len(loans)
    ranks = pd.Series(loans.lateness).rank().to_numpy()
    late = ndtri(ranks / (count + 1))  # the leaning to fall behind, as a normal score

    def trait(name: str, loading: float) -> Array:
        return loading * late + np.sqrt(1 - loading**2) * streams(name).normal(size=count)

    burden = np.clip(np.round(28 * np.exp(0.3 * trait("burden", 0.5))), 5, 90)
    return {
        "income": np.round(12 * loans.amount * loans.instalment_percent / burden, -2).astype(np.int32),
        "payment_to_income": burden.astype(np.int8),
        "credit_score": np.clip(
            690 - 60 * trait("credit score", 0.75) - 30 * loans.redefault, 300, 850
        ).astype(np.int16),
        "dependants": np.minimum(streams("dependants").poisson(1.1, count), 6).astype(np.int8),
        "education": pd.Categorical.from_codes(
            np.searchsorted([-0.9, 0.5], trait("education", -0.3)), EDUCATION
        ),
    }
