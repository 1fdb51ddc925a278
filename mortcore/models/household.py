"""The two-period household of Avanzini, Martínez and Pérez (2015), with logarithmic utility.

Goods, and housing at the start, cost 1. With the LTV limit binding, the later choices have closed forms
and each plan (repay or default in the bad state) is a strictly concave problem in the house bought.
"""

import math
from dataclasses import dataclass, replace
from typing import Annotated

import pandas as pd

from mortcore import words
from mortcore.errors import ModelError
from mortcore.ranges import FRACTION, Range, require_fields

_ROUNDING = 1e-9  # a house worth exactly its debt must not count as negative equity
_Amount = Annotated[float, Range(0, 1e15)]
_Rate = Annotated[float, Range(-1, 2, FRACTION, above=True)]


@dataclass(frozen=True)
class Household:
    """Rates and price changes are shares, over the whole of a period."""

    ltv: Annotated[float, Range(0.001, 1, FRACTION, below=True)] = 0.8
    mortgage_rate: _Rate = 0.1
    penalty: _Amount = 5.0
    bad_probability: Annotated[float, Range(0.001, 0.999, FRACTION)] = 0.2
    price_rise: Annotated[float, Range(0, 5, FRACTION)] = 0.15
    price_fall: Annotated[float, Range(0, 1, FRACTION, below=True)] = 0.3
    savings: _Amount = 20_000.0
    income_now: _Amount = 60_000.0
    income_good: _Amount = 70_000.0
    income_bad: _Amount = 50_000.0
    short_rate_now: _Rate = 0.03
    short_rate_good: _Rate = 0.03
    short_rate_bad: _Rate = 0.05

    @property
    def owed(self) -> float:
        """The debt due on each unit spent on the house, φ(1 + r̄)."""
        return self.ltv * (1 + self.mortgage_rate)

    @property
    def shortfall(self) -> float:
        """The share of the debt that the house does not cover in the bad state; negative with equity."""
        share = 1 - (1 - self.price_fall) / self.owed
        return share if abs(share) > _ROUNDING else 0.0


@dataclass(frozen=True)
class Plan:
    """The best choices given what is done in the bad state. Housing is in units that cost 1 at the start."""

    defaults: bool
    house: float
    debt: float
    goods_now: float
    goods_good: float
    goods_bad: float
    housing_good: float
    housing_bad: float
    utility_before_penalty: float
    expected_penalty: float

    @property
    def utility(self) -> float:
        return self.utility_before_penalty - self.expected_penalty


@dataclass(frozen=True)
class Decision:
    repaying: Plan
    defaulting: Plan
    deterrent: float  # the least λ at which it repays; 0 where the house covers the debt
    chosen: Plan
    default_share: float


@dataclass(frozen=True)
class Equation:
    """Equation 1, corrected. The utility terms are held times λ, which keeps them finite at λ = 0."""

    left: float
    omega_0: float
    housing_now: float
    housing_good: float
    goods_now: float
    housing_bad: float  # 0 on default, the paper's case; a household that keeps its house has this term too

    @property
    def utility_terms(self) -> float:
        return self.housing_now + self.housing_good + self.goods_now + self.housing_bad


def solve(household: Household) -> Decision:
    """The better of the two plans. An indifferent household repays."""
    _check(household)
    repaying, defaulting = _best_plan(household, False), _best_plan(household, True)
    share, deterrent = household.shortfall, 0.0
    if share > 0:
        gain = defaulting.utility_before_penalty - repaying.utility
        deterrent = gain / (household.bad_probability * share)
    if household.penalty < deterrent:
        return Decision(repaying, defaulting, deterrent, defaulting, share)
    return Decision(repaying, defaulting, deterrent, repaying, 0.0)


def deterrents(household: Household, falls: list[float]) -> list[float]:
    """The border between default and repayment, with the house chosen afresh for each fall in prices."""
    return [solve(replace(household, price_fall=fall)).deterrent for fall in falls]


def border(h: Household) -> pd.Series:
    """The least λ that deters default, by fall in house prices."""
    falls = {step / 200 for step in range(max(160, int(h.price_fall * 200)) + 1)} | {h.price_fall}
    # The border leaps from 0 where equity turns negative, so it needs a point on each side.
    falls |= {fall for fall in (1 - h.owed, 1 - h.owed + 1e-6) if 0 <= fall < max(falls)}
    ordered = sorted(falls)
    return pd.Series(deterrents(h, ordered), index=pd.Index(ordered, name="fall"), name="deterrent")


def equation(household: Household, plan: Plan) -> Equation:
    h = household
    good, bad = 1 + h.price_rise, 1 - h.price_fall
    scale = plan.debt / (h.bad_probability * h.owed)
    kept = 0.0 if plan.defaults else h.bad_probability * (h.owed - bad) / bad
    return Equation(
        left=1 - plan.house * bad / plan.debt,
        omega_0=h.shortfall,
        housing_now=-scale / plan.house,
        housing_good=scale * (1 - h.bad_probability) * (h.owed - good) / good / plan.housing_good,
        goods_now=scale * (1 + h.short_rate_now) * (1 - h.ltv) / plan.goods_now,
        housing_bad=scale * kept / plan.housing_bad,
    )


def _best_plan(h: Household, defaults: bool) -> Plan:
    from scipy.optimize import brentq  # slow to import

    # Each budget is means + slope × house, and enters utility through its logarithm with this weight.
    good, bad = 1 + h.price_rise, 1 - h.price_fall
    budgets = (
        (h.income_now / (1 + h.short_rate_now) + h.savings, h.ltv - 1, 1.0),
        (h.income_good / (1 + h.short_rate_good), good - h.owed, 2 * (1 - h.bad_probability)),
        (h.income_bad / (1 + h.short_rate_bad), 0.0 if defaults else bad - h.owed, 2 * h.bad_probability),
    )
    dearest = min(means / -slope for means, slope, _ in budgets if slope < 0)

    def first_order(part: float) -> float:
        house = part * dearest
        return 1 + sum(weight * slope * house / (means + slope * house) for means, slope, weight in budgets)

    house = dearest * brentq(first_order, 0, 1 - 1e-12, xtol=1e-15)
    now, in_good, in_bad = (means + slope * house for means, slope, _ in budgets)
    goods_now = now * (1 + h.short_rate_now)
    # Logarithmic utility spends half of what is left on goods and half on housing.
    goods_good, housing_good = in_good / 2 * (1 + h.short_rate_good), in_good / 2 / good
    goods_bad, housing_bad = in_bad / 2 * (1 + h.short_rate_bad), in_bad / 2 / bad
    utility = (
        math.log(goods_now * house)
        + (1 - h.bad_probability) * math.log(goods_good * housing_good)
        + h.bad_probability * math.log(goods_bad * housing_bad)
    )
    penalty = h.penalty * h.bad_probability * max(h.shortfall, 0) if defaults else 0.0
    consumed = (goods_now, goods_good, goods_bad, housing_good, housing_bad)
    return Plan(defaults, house, house * h.owed, *consumed, utility, penalty)


def _check(h: Household) -> None:
    require_fields(h)
    rules = (
        (
            h.income_now + h.savings >= 1e-6,
            "The household needs means for a down payment. Give it an income now, or savings.",
        ),
        (
            h.income_good >= 1e-6,
            "The household needs something to live on. Set its good-state income above 0.",
        ),
        (h.income_bad >= 1e-6, "The household needs something to live on. Set its bad-state income above 0."),
        (
            1 + h.price_rise >= h.owed - _ROUNDING,
            f"The model needs the house to cover the debt in the good state, but the debt is {words.percent(h.owed)} "
            f"of the purchase price and the house is worth {words.percent(1 + h.price_rise)}. "
            "Lower the LTV limit or the mortgage rate, or raise house prices in the good state.",
        ),
    )
    for holds, cure in rules:
        if not holds:
            raise ModelError(cure)
