"""Risk weights of residential mortgages under the final Basel III rules. They are indicative."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from mortcore.arrays import Flags, Floats
from mortcore.book.overview import history
from mortcore.book.portfolio import Portfolio
from mortcore.book.selection import labelled
from mortcore.book.workouts import EXPOSURE, LOAN, LOSS
from mortcore.errors import DataError, ModelError
from mortcore.models.forecast.loss import known_spells
from mortcore.ranges import FRACTION, InnerShare, Range
from mortcore.stress.provisions import Provisions

_CORRELATION, _CONFIDENCE = 0.15, 0.999
_LGD_FLOOR, OUTPUT_FLOOR = 0.05, 0.725
_LTV_BOUNDS, _WHOLE_LOAN = (0.5, 0.6, 0.8, 0.9, 1.0), np.array([0.2, 0.25, 0.3, 0.4, 0.5, 0.7])
_FROM_RENT, _FROM_RENT_UNVALUED = np.array([0.3, 0.35, 0.45, 0.6, 0.75, 1.05]), 1.5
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


def standardised(exposure: Floats, value: Floats, from_rent: Flags | bool = False) -> tuple[Floats, Floats]:
    """Risk-weighted amounts, whole-loan and split. With no known value a loan counts as unsecured retail.

    A loan that is repaid `from_rent` has weights of its own, and cannot be split.
    """
    bucket, unvalued = np.searchsorted(_LTV_BOUNDS, np.round(exposure / value, 9)), np.isnan(value)
    secured = np.minimum(exposure, _SECURED_SHARE * np.nan_to_num(value))
    whole = exposure * np.where(unvalued, _UNSECURED, _WHOLE_LOAN[bucket])
    let = exposure * np.where(unvalued, _FROM_RENT_UNVALUED, _FROM_RENT[bucket])
    split = _SECURED * secured + _UNSECURED * (exposure - secured)
    return np.where(from_rent, let, whole), np.where(from_rent, let, split)


@dataclass(frozen=True)
class CapitalChoices:
    # The mean over performing loans; None for that of the book's yearly rates.
    long_run_pd: InnerShare | None = None
    # The mean by exposure; None for that at the worst scenario's lowest prices.
    downturn_lgd: Annotated[float, Range(0, 1, FRACTION, above=True)] | None = None
    pd_floor: Annotated[float, Range(0, 0.01, "It is a fraction: write 0.0005 for 0.05%.")] = 0.0005
    split: bool = False  # whether the output floor rests on loan splitting, as in the EU
    rent_column: str | None = None  # the loans with one of `rent_values` in this column are repaid from rent
    rent_values: tuple[str, ...] = ()


def mean_observed_loss(held: Provisions) -> float:
    """Give the mean loss rate of the book's ended defaults, by number or by exposure, whichever is higher."""
    try:
        _, spells = known_spells(held.book, held.basis.states)
    except DataError:
        return 0.0
    # A default that follows a cure is the same default.
    by_loan = spells.groupby(LOAN, observed=True)
    losses = pd.DataFrame(
        {"rate": by_loan[LOSS].sum(skipna=False), "owed": by_loan[EXPOSURE].first()}
    ).dropna()
    if losses.empty:
        return 0.0
    return float(max(losses.rate.mean(), np.average(losses.rate, weights=losses.owed + 1e-12)))


def repaid_from_rent(held: Provisions, choices: CapitalChoices) -> Flags:
    """Mark the loans held whose last value in the chosen column is one of the chosen values."""
    if choices.rent_column not in held.book.schema:
        return np.zeros(len(held.loans), bool)
    codes, labels = labelled(held.last_values(str(choices.rent_column)))
    return np.isin(labels, choices.rent_values)[codes]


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
    modelled_lgd: float  # at the lowest prices, before it is raised to the next figure
    observed_lgd: float
    worst: str  # the scenario of the downturn LGD
    loans: pd.DataFrame = field(repr=False)  # AMOUNTS, with pd, lgd and from_rent
    by_scenario: pd.DataFrame = field(repr=False)  # AMOUNTS, with each scenario's PDs

    @classmethod
    def of(cls, found: Provisions, choices: CapitalChoices) -> Self:
        from scipy import optimize  # slow to import

        loans, names = found.loans, list(found.basis.weights)
        performing, rates = ~loans.defaulted, yearly_default_rates(found.book)
        if not performing.any():
            raise ModelError("Every loan held is in default, so there is no long-run PD to derive.")
        target = float(rates.mean()) if choices.long_run_pd is None else choices.long_run_pd
        odds = {name: special.logit(loans[f"pd_year {name}"].clip(1e-9, 1 - 1e-9)) for name in names}
        # Today's PDs are the first scenario's, so the others show how far each departs from that.
        shift = optimize.brentq(
            lambda by: special.expit(odds[names[0]][performing] + by).mean() - np.clip(target, 1e-9, 0.999),
            -60,
            60,
        )
        means = {
            name: np.average(
                loans[f"downturn {name}"][performing], weights=loans.exposure[performing] + 1e-12
            )
            for name in names
        }
        worst = max(means, key=means.__getitem__)
        observed, from_rent = mean_observed_loss(found), repaid_from_rent(found, choices)
        own_lgd = float(max(means[worst], observed))
        scale = (choices.downturn_lgd or own_lgd) / max(means[worst], 1e-12)
        lgd = scale * loans[f"downturn {worst}"]
        if (
            choices.downturn_lgd is None
        ):  # a default's own figure allows for its wait, and is only raised to the mean
            lgd = lgd.where(performing, loans[f"downturn {worst}"].clip(lower=observed * (scale > 1)))
        weighted = {
            name: _by_loan(
                loans,
                special.expit(own + shift).clip(lower=choices.pd_floor),
                lgd.clip(_LGD_FLOOR, 3),
                from_rent,
            )
            for name, own in odds.items()
        }
        sums = pd.DataFrame({name: own[AMOUNTS].sum() for name, own in weighted.items()}).T
        sums["allowance"] = [loans[f"allowance {name}"].sum() for name in names]
        derived = len(rates), float(rates.mean()), own_lgd, float(means[worst]), observed, worst
        return cls(choices, *derived, weighted[names[0]], sums)

    def floored(self, sums: Any) -> Any:
        """The IRB amount, or the output floor where that is higher."""
        return np.maximum(sums["irb"], OUTPUT_FLOOR * sums["split" if self.chosen.split else "whole_loan"])


def _by_loan(loans: pd.DataFrame, chance: pd.Series, lgd: pd.Series, from_rent: Flags) -> pd.DataFrame:
    """In default, IRB weighs what a downturn adds to the allowance, and the others what is left unprovided."""
    exposure, failed, allowance = loans.exposure, loans.defaulted, loans.allowance
    whole, split = standardised(exposure.to_numpy(), loans.value.to_numpy(), from_rent)
    # A default that was repaid from rent weighs 150% until a fifth of it is provided for.
    net = (exposure - allowance).clip(lower=0) * np.where(from_rent & (allowance < 0.2 * exposure), 1.5, 1)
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
        "from_rent": from_rent,
    }
    return pd.DataFrame(columns)
