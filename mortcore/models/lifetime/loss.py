"""Expectable loss: balance × conditional survival × hazard, discounted by the months ahead."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from mortcore import words
from mortcore.book.loan_table import BALANCE, LIVE, LOAN, Loans
from mortcore.checks import Check, caution, fail
from mortcore.errors import ModelError
from mortcore.files import columns
from mortcore.kernels.lifetime import PER_LOAN, PER_MONTH, loss_sums
from mortcore.models.lifetime.comparison import DISTRIBUTIONS, LifetimeModel
from mortcore.models.lifetime.exposures import LossAssumptions, exposures
from mortcore.models.lifetime.fit import FAMILIES
from mortcore.models.lifetime.leaving import Leaving, leaving_rate
from mortcore.partitions import in_threads

# `location` is x′β, `months` the instalments left, and `rate` and `discount` are monthly fractions.
NEEDED = ["location", "age", "balance", "months", "rate", "discount", "collateral"]
_BLOCK = 4096
_FAR_OFF = 1.5  # a ratio between expected and observed defaults


@dataclass(frozen=True)
class LossModel:
    distribution: str
    scale: float
    step: float  # one month, in the unit of the lifetimes
    annuity: bool = False
    lgd: float = 1.0
    oldest: float = np.inf  # loss at greater ages is also added up as `extrapolated`
    leaving: float = 0.0  # the chance of prepaying in a month


def expectable_loss(model: LossModel, loans: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Totals by loan, and by month ahead. Given one loan, the second is its schedule.

    `deviation` is the standard deviation of a loan's discounted loss over when and whether it defaults.
    """
    values = np.ascontiguousarray(loans[NEEDED].to_numpy(np.float64))
    family = FAMILIES[model.distribution]
    rest = (model.step, model.annuity, float(model.lgd), model.oldest, float(model.leaving))
    totals, months = [], np.zeros((int(loans.months.max()), len(PER_MONTH)))
    for own, monthly in in_threads(
        lambda at: loss_sums(family, model.scale, values[at : at + _BLOCK], *rest),
        range(0, len(values), _BLOCK),
    ):
        totals.append(own)
        months[: len(monthly)] += monthly
    by_loan = pd.DataFrame(np.vstack(totals), loans.index, list(PER_LOAN))
    by_loan["deviation"] = np.sqrt(np.maximum(by_loan.pop("mean_square") - by_loan.loss**2, 0))
    return by_loan, pd.DataFrame(months, pd.RangeIndex(1, len(months) + 1, name="month"), list(PER_MONTH))


@dataclass(frozen=True, eq=False)
class BookLoss:
    assumed: LossAssumptions
    model: LossModel
    leaving: Leaving
    in_money: bool  # False where there are no balances: each loan then owes 1
    by_loan: pd.DataFrame  # the largest loss first, indexed by position in the loans table
    by_month: pd.DataFrame
    warnings: tuple[Check, ...]
    remarks: tuple[str, ...]


def live_loss(loans: Loans, fitted: LifetimeModel, assumed: LossAssumptions) -> BookLoss:
    fit = fitted.fit
    if not fit.converged:
        raise ModelError(
            "The lifetime model did not converge, so no loss is shown. Remove drivers or try another distribution."
        )
    live = exposures(loans, fit, assumed)
    annuity = assumed.repayment == "annuity"
    reached = float(live.frame.age.quantile(0.25))  # by most of the live loans
    leaving = leaving_rate(loans, np.floor(reached)) if assumed.prepayment else Leaving()
    model = LossModel(
        fit.distribution, fit.scale, loans.per_year / 12, annuity, assumed.lgd, fitted.oldest, leaving.monthly
    )
    totals, by_month = expectable_loss(model, live.frame)
    by_loan = _shares(live.frame.join(totals)).sort_values("loss", ascending=False, kind="stable")
    warnings = [*_misfit(fitted, reached), *live.warnings]
    remarks = list(live.remarks)
    if beyond := by_loan.extrapolated.sum():
        share = beyond / by_loan.loss.sum()
        extrapolated = (
            f"{words.percent(share)} of the loss falls after the oldest age that the book has seen, "
            f"{words.count(fitted.oldest, loans.unit)}, so it is extrapolated."
        )
        if share > 0.25:
            warnings.append(caution(extrapolated, "Compare the loss under the other distributions."))
        else:
            remarks.append(extrapolated)
    in_money = BALANCE in loans.frame
    return BookLoss(assumed, model, leaving, in_money, by_loan, by_month, tuple(warnings), tuple(remarks))


def _shares(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(of_balance=frame.loss / frame.balance, share=frame.loss / frame.loss.sum())


def _misfit(fitted: LifetimeModel, age: float) -> list[Check]:
    """A fit can be good overall and poor at the ages that the live loans have yet to pass."""
    bands = fitted.hazards[fitted.hazards.end > age]
    seen = bands.defaults.sum()
    expected = bands.exposure @ bands[DISTRIBUTIONS[fitted.fit.distribution]]
    tail = min(special.pdtr(seen, expected), special.gammainc(seen, expected) if seen else 1)
    if tail > 0.005 or abs(expected - seen) <= 0.2 * seen:
        return []
    finding = (
        f"At the live loans' ages (over {words.count(bands.start.iloc[0], fitted.unit)}) the model expects "
        f"{words.count(round(expected), 'default')} where the book had {seen:,.0f}, so the loss is probably too "
        f"{'high' if expected > seen else 'low'}."
    )
    grade = fail if max(expected, seen) > _FAR_OFF * min(expected, seen) else caution
    return [grade(finding, "Try another distribution, and do not provision from this figure.")]


def segment_loss(loss: BookLoss, column: pd.Series, label: Callable[[str], str]) -> pd.DataFrame:
    """By a column of the loans table, whose values `label` names. A number with many is cut into fifths."""
    by_loan = loss.by_loan
    groups = values = column.iloc[by_loan.index].set_axis(by_loan.index)
    if columns.is_number(values) and values.nunique() > 30:
        groups = values.rank(method="min", pct=True).mul(5).add(-1e-9).floordiv(1)
    lines = []
    for _, own in values.groupby(groups, dropna=False, observed=True):
        ends = (own.min(), own.max()) if columns.is_number(own) else (own.iloc[0],)
        texts = (f"{round(end, 4):.10g}" if isinstance(end, float) else str(end) for end in ends)
        name = "Blank" if own.isna().all() else " to ".join(dict.fromkeys(map(label, texts)))
        lines.append((name, len(own), *by_loan.loc[own.index, ["balance", "loss"]].sum()))
    return _shares(pd.DataFrame(lines, columns=["segment", "loans", "balance", "loss"]))


def loan_loss(loans: Loans, loss: BookLoss, loan: str) -> tuple[pd.Series, pd.DataFrame]:
    """One loan's totals and its schedule. With no id, it is the loan with the largest loss."""
    by_loan = loss.by_loan
    found = by_loan[by_loan.loan == loan] if loan else by_loan
    if found.empty:
        live = loans.frame[LIVE][loans.frame[LOAN].astype(str) == loan]
        why = (
            "is not in the table" if live.empty else "cannot be scored" if live.any() else "is no longer live"
        )
        raise ModelError(
            f"Loan '{loan}' {why}. Try '{by_loan.loan.iloc[0]}', or leave the box empty for the largest loss."
        )
    totals = found.iloc[0]
    _, schedule = expectable_loss(loss.model, found[:1])
    return totals, schedule.assign(age=totals.age + (schedule.index - 1) * loss.model.step)
