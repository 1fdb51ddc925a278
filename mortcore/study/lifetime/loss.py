"""Expectable loss of the live book, by segment, and of one loan."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd
from scipy import special

from mortcore import words
from mortcore.book.loan_table import LIVE, LOAN, Loans
from mortcore.errors import ModelError
from mortcore.files import columns
from mortcore.models.lifetime.loss import LossModel, expectable_loss
from mortcore.study.lifetime.exposures import exposures
from mortcore.study.lifetime.model import LifetimeModel, lifetime_model
from mortcore.study.lifetime.settings import DISTRIBUTIONS, LifetimeSettings
from mortcore.study.loans import loans, remembered, settings_for, value_label
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table

_AMOUNTS: Columns = {
    "balance": ("Balance", "money"),
    "loss": ("Expectable loss", "money"),
    "of_balance": ("Of balance", "rate"),
    "share": ("Share of the loss", "rate"),
}
_LOANS: Columns = {
    "loan": "Loan",
    "months": ("Months left", "count"),
    "default": ("Chance of default", "rate"),
    **_AMOUNTS,
    "collateral": ("Collateral", "money"),
    "uncovered": ("Loss beyond collateral", "money"),
}
_MONTHS: Columns = {
    "month": ("Month ahead", "count"),
    "balance": ("Scheduled balance", "money"),
    "default": ("Expected defaults", "figure"),
    "loss": ("Present value of loss", "money"),
}
_LARGEST = 15


@dataclass(frozen=True, eq=False)
class LossView:
    finding: str
    headlines: tuple[tuple[str, str, str], ...]
    by_month: Table
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.warnings, *self.remarks)


@dataclass(frozen=True, eq=False, kw_only=True)
class BookLoss(LossView):
    model: LossModel
    caveat: str
    by_loan: Table  # the largest loss first

    @property
    def largest(self) -> Table:
        return Table(self.by_loan.frame[:_LARGEST], "Largest contributors", _LOANS)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.warnings, self.caveat, *self.remarks)


def book_loss(workspace: Workspace, progress: Callable[[float], None] | None = None) -> BookLoss:
    settings = settings_for(workspace, LifetimeSettings)
    key = ("lifetime loss", replace(settings, loan="", segment=None))
    return remembered(
        workspace, key, lambda: _book_loss(loans(workspace), lifetime_model(workspace), settings)
    )


def _shares(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(of_balance=frame.loss / frame.balance, share=frame.loss / frame.loss.sum())


def _uncovered(frame: pd.DataFrame) -> tuple[str, str, str]:
    return (
        "Loss beyond collateral",
        words.money(frame.uncovered.sum(min_count=1)),
        "If a default loses only what the balance exceeds today's collateral value by, with no costs of sale. "
        "This takes the place of the loss given default.",
    )


def _misfit(fitted: LifetimeModel, age: float) -> list[str]:
    """A fit can be good overall and poor at the ages that the live loans have yet to pass."""
    bands = fitted.hazards[fitted.hazards.end > age]
    seen, expected = bands.defaults.sum(), bands.exposure @ bands[DISTRIBUTIONS[fitted.fit.distribution]]
    tail = min(special.pdtr(seen, expected), special.gammainc(seen, expected) if seen else 1)
    if tail > 0.005 or abs(expected - seen) <= 0.2 * seen:
        return []
    return [
        f"Past an age of {words.count(bands.start.iloc[0], fitted.unit)}, where most live loans are, the model "
        f"expects {words.count(round(expected), 'default')} and the data have {seen:,.0f}. The loss is probably too "
        f"{'high' if expected > seen else 'low'}."
    ]


def _book_loss(table: Loans, fitted: LifetimeModel, settings: LifetimeSettings) -> BookLoss:
    fit, annuity = fitted.fit, settings.repayment == "annuity"
    if not fit.converged:
        raise ModelError(
            "The lifetime model did not converge, so no loss is shown. Remove drivers or try another distribution."
        )
    live = exposures(table, fit, settings)
    model = LossModel(fit.distribution, fit.scale, table.per_year / 12, annuity, settings.lgd, fitted.oldest)
    totals, by_month = expectable_loss(model, live.frame)
    by_loan = _shares(live.frame.join(totals)).sort_values("loss", ascending=False, kind="stable")
    loss, balance, lgd = by_loan.loss.sum(), by_loan.balance.sum(), f"{settings.lgd * 100:g}%"
    discount = "each loan's own rate" if settings.discount is None else f"{settings.discount:g}% a year"
    warnings = [*_misfit(fitted, float(by_loan.age.quantile(0.25))), *live.warnings]
    remarks = [
        f"Balances fall {'as an annuity' if annuity else 'by equal instalments'}, and losses are discounted "
        f"at {discount}.",
        *live.remarks,
    ]
    if beyond := by_loan.extrapolated.sum():
        (warnings if beyond > 0.25 * loss else remarks).append(
            f"{words.percent(beyond / loss)} of the loss falls at ages beyond the oldest observed, "
            f"{words.count(fitted.oldest, table.unit)}, and rests on the distribution's shape alone."
        )
    return BookLoss(
        f"The expectable loss on {words.count(len(by_loan), 'live loan')} is {words.money(loss)}, or "
        f"{words.percent(loss / balance)} of the balance, if none prepays and a default loses {lgd}.",
        (
            ("Expectable loss", words.money(loss), "Present value, over the loans' remaining terms."),
            ("In the next 12 months", words.money(by_loan.first_year.sum()), "Present value."),
            ("Live balance", words.money(balance), "Of the loans that could be scored."),
            _uncovered(by_loan),
        ),
        Table(by_month[["balance", "default", "loss"]], "Expectable loss by month", _MONTHS),
        tuple(warnings),
        tuple(remarks),
        model=model,
        caveat=f"This figure ignores prepayment and takes the loss given default as {lgd}, so it is not the "
        "expected credit loss of the Scenarios page.",
        by_loan=Table(by_loan, "Expectable loss by loan", _LOANS),
    )


def segment_loss(workspace: Workspace, progress: Callable[[float], None] | None = None) -> Table | None:
    """A number with many values is cut into fifths."""
    name = settings_for(workspace, LifetimeSettings).segment
    if name is None:
        return None
    by_loan = book_loss(workspace).by_loan.frame
    values = loans(workspace).frame[name].iloc[by_loan.index].set_axis(by_loan.index)
    groups = values
    if columns.is_number(values) and values.nunique() > 30:
        groups = values.rank(method="min", pct=True).mul(5).add(-1e-9).floordiv(1)
    lines = []
    for _, own in values.groupby(groups, dropna=False, observed=True):
        ends = (own.min(), own.max()) if columns.is_number(own) else (own.iloc[0],)
        labels = dict.fromkeys(f"{round(v, 4):.10g}" if isinstance(v, float) else str(v) for v in ends)
        labels = dict.fromkeys(value_label(workspace, name, label) for label in labels)
        sums = by_loan.loc[own.index, ["balance", "loss"]].sum()
        lines.append(("Blank" if own.isna().all() else " to ".join(labels), len(own), *sums))
    frame = _shares(pd.DataFrame(lines, columns=["segment", "loans", "balance", "loss"]))
    return Table(
        frame, "Expectable loss by segment", {"segment": name, "loans": ("Loans", "count"), **_AMOUNTS}
    )


def _chosen(table: Loans, by_loan: pd.DataFrame, loan: str) -> pd.DataFrame:
    found = by_loan[by_loan.loan == loan] if loan else by_loan
    if found.empty:
        live = table.frame[LIVE][table.frame[LOAN].astype(str) == loan]
        why = (
            "is not in the table" if live.empty else "cannot be scored" if live.any() else "is no longer live"
        )
        raise ModelError(
            f"Loan '{loan}' {why}. Try '{by_loan.loan.iloc[0]}', or leave the box empty for the largest loss."
        )
    return found[:1]


def loan_loss(workspace: Workspace, progress: Callable[[float], None] | None = None) -> LossView:
    """One loan's schedule. Quick beside the book's loss, which is remembered."""
    book, table = book_loss(workspace), loans(workspace)
    one = _chosen(table, book.by_loan.frame, settings_for(workspace, LifetimeSettings).loan.strip())
    loan, (_, schedule) = one.iloc[0], expectable_loss(book.model, one)
    schedule["age"] = loan.age + (schedule.index - 1) * book.model.step
    shown: Columns = {
        "month": _MONTHS["month"],
        "age": f"Age ({table.unit}s)",
        "balance": ("Balance", "money"),
        "survival": ("Survival", "small rate"),
        "conditional": ("Conditional survival", "small rate"),
        "hazard": ("Hazard", "small rate"),
        "loss": ("Present value of loss", "figure"),
    }
    cover = loan.collateral / loan.balance if loan.balance else float("nan")
    return LossView(
        f"Loan {loan.loan} owes {words.money(loan.balance)} and its chance of "
        f"default in its remaining {words.count(loan.months, 'month')} is {words.percent(loan.default)}: "
        "an expectable loss of "
        f"{words.money(loan.loss)}.",
        (
            ("Total over the months", words.money(loan.loss), "The sum of the present values."),
            (
                "Spread across months",
                words.money(schedule.loss.std()),
                "Standard deviation of the present values.",
            ),
            (
                "Spread of the loss",
                words.money(loan.deviation),
                "Standard deviation over when and whether it defaults.",
            ),
            ("Cover by collateral", words.percent(cover, 0), "Today's collateral value over the balance."),
        ),
        Table(schedule, "Expectable loss of one loan", shown),
        remarks=(f"Loss beyond collateral: {_uncovered(one)[1]}.",) if pd.notna(cover) else (),
    )
