"""One month in the life of a batch of simulated loans."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from mortcore.arrays import Array, Flags, Floats, Integers
from mortcore.simulate.economy import FIRST_MONTH, Economy, month_number
from mortcore.simulate.loans import PRODUCTS, Loans
from mortcore.simulate.streams import Streams
from mortcore.simulate.truth import Truth

LAG = 3
_WARM_UP = 12  # months run before the book opens, so that arrears have settled and lags exist
_CURE_CHANCE = 0.35
_MOST_ARREARS = 3  # instalments


@dataclass(frozen=True, eq=False)
class Behaviour:
    """What moves over a loan's life, rounded as it is written in the book."""

    balance: Floats
    ltv: Floats
    arrears: Integers  # instalments overdue
    delinquent_to_contract: Floats
    delinquency_buckets: Integers  # months spent in arrears so far


@dataclass(frozen=True, eq=False)
class Month:
    """Every loan of a batch in one month, at risk or not. It holds all that the next month needs."""

    number: int
    recent: tuple[Behaviour, ...]  # this month's first, then the LAG months before it
    at_risk: Flags
    default: Flags
    prepaid: Flags
    gone: Flags  # has defaulted or prepaid, this month or earlier
    hazard: Floats | None = None  # of default


def _behaviour(loans: Loans, month: int, economy: Economy, arrears: Integers, buckets: Integers) -> Behaviour:
    # Until it is granted a loan shows its opening values, which stand in for its first months' lags.
    prices = economy.level("house_prices", np.maximum(month, loans.originated))
    balance = loans.balance(month).round(2)
    return Behaviour(
        balance=balance,
        ltv=(100 * balance / (loans.collateral * prices)).round(2),
        arrears=arrears,
        delinquent_to_contract=(arrears * loans.instalment_percent).round(2),
        delinquency_buckets=buckets,
    )


def _move_on(loans: Loans, last: Behaviour, month: int, economy: Economy, streams: Streams) -> Behaviour:
    draw = streams("arrears", month).random(len(loans))
    strain = 0.7 + 0.04 * economy.level("unemployment", month)
    late = np.where(last.arrears > 0, draw > _CURE_CHANCE, draw < strain * loans.lateness)
    late &= loans.originated < month
    arrears = np.minimum(last.arrears + 1, _MOST_ARREARS) * late
    return _behaviour(loans, month, economy, arrears, last.delinquency_buckets + late)


def _baseline(beta: Mapping[str, float], duration: Integers, regime: str = "") -> Floats:
    log = np.log(duration)
    linear, square, in_log, log_square = (beta[term + regime] for term in ("d", "d²", "log d", "(log d)²"))
    return beta["intercept"] + (linear + square * duration) * duration + (in_log + log_square * log) * log


def default_hazard(loans: Loans, lagged: Behaviour, month: int, economy: Economy, truth: Truth) -> Floats:
    beta, ltv = truth.coefficients, lagged.ltv
    after = truth.break_at is not None and month >= month_number(truth.break_at)
    index = _baseline(beta, loans.duration(month), " (after)" if after else " (before)")
    # 2008 is the base year, and months beyond the book keep the effect of its last year.
    index += beta.get(f"year {min(1970 + month // 12, 2014)}", 0.0)
    for name in ("inflation", "mortgage_rate", "unemployment"):
        index += beta[f"Δ3 {name} (lag 3)"] * economy.lagged_change(name, month)
    by_age = np.array([0.0, *(beta[f"borrower_age: {band}"] for band in ("(30, 40]", "(40, 50]", "> 50"))])
    index += by_age[np.clip((loans.borrower_age - 21) // 10, 0, 3)]
    index += np.array([beta.get(f"product: {name}", 0.0) for name in PRODUCTS])[loans.product]
    protected = loans.protected_from <= month
    drivers: dict[str, Array] = {
        "urban": loans.urban,
        "delinquent_to_contract (lag 3)": lagged.delinquent_to_contract,
        "delinquency_buckets (lag 3)": lagged.delinquency_buckets,
        "ltv (lag 3)": ltv,
        "ltv ≥ 120 (lag 3)": ltv * (ltv >= 120),
        "redefault": loans.redefault,
        "moratorium": protected,
        "moratorium × ltv ≤ 90 (lag 3)": ltv * (protected & (ltv <= 90)),
    }
    for term, values in drivers.items():
        index += float(beta[term]) * values
    return expit(index) if truth.link == "logit" else -np.expm1(-np.exp(index))


def prepayment_hazard(loans: Loans, lagged: Behaviour, month: int, economy: Economy, truth: Truth) -> Floats:
    """The chance of prepaying, for a loan that does not default in the month."""
    beta = truth.prepayment
    return expit(
        _baseline(beta, loans.duration(month))
        + beta["ltv (lag 3)"] * lagged.ltv
        + beta["Δ3 mortgage_rate (lag 3)"] * economy.lagged_change("mortgage_rate", month)
    )


def opening_month(loans: Loans, economy: Economy, streams: Streams) -> Month:
    """The month before the book opens. Loans granted earlier are those that survived until then."""
    start = FIRST_MONTH - 1 - _WARM_UP
    months_late = (loans.duration(start) - 1) * loans.lateness / (loans.lateness + _CURE_CHANCE)
    buckets = streams("earlier arrears").poisson(months_late).astype(np.int16)
    recent = [_behaviour(loans, start, economy, np.zeros(len(loans), np.int8), buckets)]
    for month in range(start + 1, FIRST_MONTH):
        recent.insert(0, _move_on(loans, recent[0], month, economy, streams))
    none = np.zeros(len(loans), bool)
    return Month(FIRST_MONTH - 1, tuple(recent[: LAG + 1]), none, none, none, none)


def next_month(loans: Loans, last: Month, economy: Economy, truth: Truth, streams: Streams) -> Month:
    """Every loan takes a draw, at risk or not, so that two truths or macro paths share their luck."""
    month = last.number + 1
    recent = (_move_on(loans, last.recent[0], month, economy, streams), *last.recent[:LAG])
    at_risk = ~last.gone & (loans.originated <= month) & (month <= loans.maturity)
    given = (loans, recent[LAG], month, economy, truth)
    hazard = default_hazard(*given)
    default = at_risk & (streams("default", month).random(len(loans)) < hazard)
    prepaid = (
        at_risk & ~default & (streams("prepayment", month).random(len(loans)) < prepayment_hazard(*given))
    )
    return Month(month, recent, at_risk, default, prepaid, last.gone | default | prepaid, hazard)
