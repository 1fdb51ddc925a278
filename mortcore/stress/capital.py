"""Risk weights of residential mortgages under the final Basel III rules. They are indicative."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from mortcore.arrays import Floats
from mortcore.book.overview import history
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.ranges import FRACTION, InnerShare, Range
from mortcore.stress.provisions import Provisions

_CORRELATION, _CONFIDENCE = 0.15, 0.999
_LGD_FLOOR, OUTPUT_FLOOR = 0.05, 0.725
_LTV_BOUNDS, _WHOLE_LOAN = (0.5, 0.6, 0.8, 0.9, 1.0), np.array([0.2, 0.25, 0.3, 0.4, 0.5, 0.7])
_SECURED_SHARE, _SECURED, _UNSECURED = 0.55, 0.2, 0.75
AMOUNTS = ["exposure", "irb", "whole_loan", "split", "expected_loss", "allowance"]


def irb_risk_weight(pd: ArrayLike, lgd: ArrayLike) -> Any:
    """The IRB risk weight of a performing residential mortgage, as a fraction. No floor is applied."""
    try:
        chance, loss = np.broadcast_arrays(np.asarray(pd, dtype=float), np.asarray(lgd, dtype=float))
    except (TypeError, ValueError):
        raise ModelError("pd and lgd must be numbers, or arrays of one length.") from None
    if ((chance < 0) | (chance > 1) | (loss < 0) | (loss > 3)).any():
        raise ModelError("pd and lgd are fractions, such as 0.01 and 0.25. Divide percentages by 100.")
    stressed = special.ndtr(
        (special.ndtri(chance) + _CORRELATION**0.5 * special.ndtri(_CONFIDENCE)) / (1 - _CORRELATION) ** 0.5
    )
    return 12.5 * loss * (stressed - chance)


def standardised(exposure: Floats, value: Floats) -> tuple[Floats, Floats]:
    """Risk-weighted amounts, whole-loan and split. With no known value a loan counts as unsecured retail."""
    bucket = np.searchsorted(_LTV_BOUNDS, np.round(exposure / value, 9))
    secured = np.minimum(exposure, _SECURED_SHARE * np.nan_to_num(value))
    whole = exposure * np.where(np.isnan(value), _UNSECURED, _WHOLE_LOAN[bucket])
    return whole, _SECURED * secured + _UNSECURED * (exposure - secured)


@dataclass(frozen=True)
class CapitalChoices:
    # The mean over performing loans; None for that of the book's yearly rates.
    long_run_pd: InnerShare | None = None
    # The mean by exposure; None for that at the worst scenario's lowest prices.
    downturn_lgd: Annotated[float, Range(0, 1, FRACTION, above=True)] | None = None
    pd_floor: Annotated[float, Range(0, 0.01, "It is a fraction: write 0.0005 for 0.05%.")] = 0.0005
    split: bool = False  # whether the output floor rests on loan splitting, as in the EU


def yearly_default_rates(book: Portfolio) -> pd.Series:
    """Of whole years counted back from the book's end. One with under 5% of the most loans at risk is left out."""
    past, year = history(book), book.calendar.per_year
    sums = past[["defaults", "at_risk"]][::-1].groupby(np.arange(len(past)) // year).sum()
    sums = sums[: max(len(past) // year, 1)]
    sums = sums[sums.at_risk >= sums.at_risk.max() / 20]
    return 1 - (1 - sums.defaults / sums.at_risk) ** year


@dataclass(frozen=True, eq=False)
class Capital:
    chosen: CapitalChoices
    years: int  # behind the long-run PD
    own_pd: float  # as derived, whatever was chosen
    own_lgd: float
    worst: str  # the scenario of the downturn LGD
    loans: pd.DataFrame = field(repr=False)  # AMOUNTS, with pd and lgd
    by_scenario: pd.DataFrame = field(repr=False)  # AMOUNTS, with each scenario's PDs and LGDs

    @classmethod
    def of(cls, found: Provisions, choices: CapitalChoices) -> Self:
        from scipy import optimize  # slow to import

        loans, names = found.loans, list(found.basis.weights)
        performing, rates = ~loans.defaulted, yearly_default_rates(found.book)
        if not performing.any():
            raise ModelError("Every loan held is in default, so there is no long-run PD to derive.")
        target = float(rates.mean()) if choices.long_run_pd is None else choices.long_run_pd
        odds = special.logit(loans.pd_year[performing].clip(1e-9, 1 - 1e-9))
        shift = optimize.brentq(
            lambda by: special.expit(odds + by).mean() - np.clip(target, 1e-9, 0.999), -60, 60
        )
        means = {
            name: np.average(
                loans[f"downturn {name}"][performing], weights=loans.exposure[performing] + 1e-12
            )
            for name in names
        }
        worst = max(means, key=means.__getitem__)
        scale = 1.0 if choices.downturn_lgd is None else choices.downturn_lgd / max(means[worst], 1e-12)

        def weighted(pd_suffix: str, lgd_of: str) -> pd.DataFrame:
            chance = special.expit(special.logit(loans[f"pd_year{pd_suffix}"].clip(1e-9, 1 - 1e-9)) + shift)
            lgd = (scale * loans[f"downturn {lgd_of}"]).clip(_LGD_FLOOR, 3)
            return _by_loan(loans, chance.clip(lower=choices.pd_floor), lgd, loans[f"allowance{pd_suffix}"])

        sums = pd.DataFrame({name: weighted(f" {name}", name)[AMOUNTS].sum() for name in names}).T
        return cls(
            choices, len(rates), float(rates.mean()), float(means[worst]), worst, weighted("", worst), sums
        )

    def floored(self, sums: Any) -> Any:
        """The IRB amount, or the output floor where that is higher."""
        return np.maximum(sums["irb"], OUTPUT_FLOOR * sums["split" if self.chosen.split else "whole_loan"])


def _by_loan(loans: pd.DataFrame, chance: pd.Series, lgd: pd.Series, allowance: pd.Series) -> pd.DataFrame:
    """In default, IRB weighs what a downturn adds to the allowance, and the others what is left unprovided."""
    exposure, failed = loans.exposure, loans.defaulted
    whole, split = standardised(exposure.to_numpy(), loans.value.to_numpy())
    net = (exposure - allowance).clip(lower=0)
    columns = {
        "exposure": exposure,
        "pd": chance.mask(failed, 1.0),
        "lgd": lgd,
        "irb": (exposure * irb_risk_weight(chance, lgd)).mask(
            failed, 12.5 * (lgd * exposure - allowance).clip(lower=0)
        ),
        "whole_loan": np.where(failed, net, whole),
        "split": np.where(failed, net, split),
        "expected_loss": (chance * lgd * exposure).mask(failed, allowance),
        "allowance": allowance,
    }
    return pd.DataFrame(columns)
