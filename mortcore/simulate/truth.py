"""The hazards that the simulated loans default and prepay by."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Literal

import pandas as pd

from mortcore.errors import ModelError

# Keys are the row names of the fitted model, so that estimates and truth join by name.
_DEFAULT = {
    "intercept": -9.8,
    "d (before)": -0.036,
    "d² (before)": 0.00007,
    "log d (before)": 1.3,
    "(log d)² (before)": -0.16,
    "d (after)": -0.008,
    "d² (after)": -0.00001,
    "log d (after)": 0.6,
    "(log d)² (after)": 0.02,
    "year 2009": 0.1,
    "year 2010": 0.15,
    "year 2011": 0.25,
    "year 2012": -0.05,
    "year 2013": -0.1,
    "year 2014": -0.2,
    "borrower_age: (30, 40]": -0.15,
    "borrower_age: (40, 50]": -0.25,
    "borrower_age: > 50": -0.10,
    "product: other": 0.35,
    "product: repair": 0.20,
    "urban": -0.15,
    "delinquent_to_contract (lag 3)": 0.75,
    "delinquency_buckets (lag 3)": 0.03,
    "ltv (lag 3)": 0.018,
    "ltv ≥ 120 (lag 3)": 0.002,
    "redefault": 0.90,
    "moratorium": 0.35,
    "moratorium × ltv ≤ 90 (lag 3)": 0.004,
    "Δ3 inflation (lag 3)": 0.06,
    "Δ3 mortgage_rate (lag 3)": 0.20,
    "Δ3 unemployment (lag 3)": 0.22,
}
_PREPAYMENT = {
    "intercept": -6.8,
    "d": -0.003,
    "d²": 0.00001,
    "log d": 0.80,
    "(log d)²": -0.08,
    "ltv (lag 3)": -0.012,
    "Δ3 mortgage_rate (lag 3)": -0.60,
}


@dataclass(frozen=True)
class Truth:
    """Vary it with `dataclasses.replace`. With no break the "before" terms hold throughout."""

    link: Literal["logit", "cloglog"] = "logit"
    break_at: str | None = "2012-01"  # the first month of the new regime
    coefficients: Mapping[str, float] = field(default_factory=lambda: _DEFAULT, hash=False)
    prepayment: Mapping[str, float] = field(default_factory=lambda: _PREPAYMENT, hash=False)  # always logit

    def __post_init__(self) -> None:
        if self.link not in ("logit", "cloglog"):
            raise ModelError(f"The link must be 'logit' or 'cloglog', not {self.link!r}.")
        if self.break_at is not None:
            try:
                pd.Period(self.break_at, "M")
            except ValueError:
                raise ModelError(f"The break must be a month like 2012-01, not {self.break_at!r}.") from None
        for name, known in (("coefficients", _DEFAULT), ("prepayment", _PREPAYMENT)):
            given = getattr(self, name)
            if odd := sorted(set(given) ^ set(known)):
                raise ModelError(f"Truth.{name} needs the keys of TRUTH.{name}; these differ: {odd}.")
            object.__setattr__(self, name, MappingProxyType(dict(given)))


TRUTH = Truth()
