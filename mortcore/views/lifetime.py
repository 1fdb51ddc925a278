"""Lifetime loss: the expectable loss of the live book and of one loan, beside the projection's."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.charts import lifetime as charts
from mortcore.errors import MortcoreError
from mortcore.estimation.evidence import has_few
from mortcore.models.lifetime.loss import BookLoss, loan_loss, segment_loss
from mortcore.study.lifetime import LifetimeSettings, book_loss, lifetime_model, loss_given_default
from mortcore.study.lifetime_basis import Outlook, projected
from mortcore.study.loans import loans, uploaded
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.views.coefficients import ratio_text
from mortcore.views.doubts import doubts
from mortcore.views.lifetime_model import MODEL, model
from mortcore.views.loan_table import value_label
from mortcore.views.view import View

_LARGEST = 15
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


def _amount(found: BookLoss, amount: float, balance: float) -> str:
    """Money, or a share of the balance where there are no balances."""
    return words.money(amount) if found.in_money else words.percent(amount / balance)


def _shown(found: BookLoss, columns: Columns) -> Columns:
    """Without the columns of money, where there are no balances."""
    return {name: how for name, how in columns.items() if found.in_money or how[1:] != ("money",)}


def _in_shares(found: BookLoss, columns: Columns) -> Columns:
    """A schedule's balance and loss are shares of today's balance, where there are no balances."""
    shares = {"balance": ("Share still owed", "rate"), "loss": ("Loss, of today's balance", "small rate")}
    return columns if found.in_money else {**columns, **shares}


def _outlook(found: BookLoss) -> Outlook:
    total = found.by_loan[["balance", "loss", "default", "prepayment"]].sum()
    return Outlook(
        len(found.by_loan), total.balance, total.loss, total.default, total.prepayment, found.assumed.lgd
    )


def _projection(workspace: Workspace) -> Outlook | None:
    """None for an uploaded table. The Scenarios page says why a book has none."""
    try:
        return None if uploaded(workspace) else projected(workspace)
    except MortcoreError:
        return None


def _finding(workspace: Workspace, own: Outlook, other: Outlook | None) -> str:
    found = book_loss(workspace)
    fit = lifetime_model(workspace).fit
    size = f"{words.percent(own.loss / own.balance)} of the balance"
    if found.in_money:
        size = f"{words.money(own.loss)}, or {size}"
    assumed = "an assumed " if loss_given_default(workspace).source == "stated" else ""
    yearly = found.leaving.yearly
    prepay = f"{words.percent(yearly)} of loans prepay a year" if yearly else "none prepays"
    said = [
        f"The expectable loss on {words.count(own.loans, 'live loan')} is {size}, if a default loses "
        f"{assumed}{round(100 * own.lgd, 1):g}% and {prepay}."
    ]
    if other:
        on = f" on {words.count(other.loans, 'loan')}" * (other.loans != own.loans)
        said.append(f"The projection's baseline gives {_amount(found, other.loss, other.balance)}{on}.")
    if has_few(fit.n_events, fit.n_parameters):
        said.append(
            f"With only {words.count(fit.n_events, 'default')}, the model cannot tell more than its rough size."
        )
    return " ".join(said)


def alone(out: View, workspace: Workspace) -> None:
    """For the page, until there is a projection to compare with."""
    out.finding(_finding(workspace, _outlook(book_loss(workspace)), None))


def opening(out: View, workspace: Workspace) -> None:
    found = book_loss(workspace)
    own = _outlook(found)
    other = _projection(workspace)
    out.finding(_finding(workspace, own, other))
    uncovered = (
        "If a default loses only what the balance exceeds today's collateral value by, with no costs of sale. "
        "This takes the place of the loss given default."
    )
    amounts = {
        "Expectable loss": (own.loss, "Present value, over the loans' remaining terms."),
        "In the next 12 months": (found.by_loan.first_year.sum(), "Present value."),
        "Live balance": (own.balance if found.in_money else np.nan, "Of the loans that could be scored."),
        "Loss beyond collateral": (found.by_loan.uncovered.sum(min_count=1), uncovered),
    }
    figures = [(label, _amount(found, value, own.balance), tip) for label, (value, tip) in amounts.items()]
    out.key_figures["headlines"] = {label: value for label, value, _ in figures}
    if other:
        tip = "The lifetime loss that the Scenarios page projects under its baseline."
        figures.insert(1, ("Projection, baseline", _amount(found, other.loss, other.balance), tip))
    out.figures(*(figure for figure in figures if figure[1] != words.NO_VALUE))
    if other:
        out.paragraph(_why_different(found, own, other))
    out.checks(doubts(MODEL, [*found.warnings, *lifetime_model(workspace).warnings]))
    out.checks(loss_given_default(workspace).warnings)


def _why_different(found: BookLoss, own: Outlook, other: Outlook) -> str | None:
    if not (own.loss > 0 and other.loss > 0):
        return None
    ratio = own.loss / other.loss
    if abs(ratio - 1) < 0.1:
        return "The two agree to within 10%. Provisions come from the projection."
    owed = [_amount(found, side.balance_at_default, 1) for side in (own, other)]
    defaults = [words.number(side.defaults, 0 if side.defaults >= 10 else 1) for side in (own, other)]
    why = (
        "It knows only a loan's age and its drivers when first seen; the projection follows its LTV and the economy."
        if found.assumed.prepayment
        else "Here no loan prepays, so more stay to default."
    )
    reasons = [
        (
            own.defaults / other.defaults,
            f"this model expects {defaults[0]} defaults against {defaults[1]}. {why}",
        ),
        (
            own.lgd / other.lgd,
            f"here a default loses {words.percent(own.lgd)} against {words.percent(other.lgd)}.",
        ),
        (
            own.balance_at_default / other.balance_at_default,
            f"here a loan owes {owed[0]} when it defaults, after discounting, against {owed[1]}.",
        ),
    ]
    _, reason = (max if ratio > 1 else min)(reasons)
    return f"This is {ratio_text(ratio)} times the projection, which sets the provisions, mainly because {reason}"


def beside_projection(out: View, workspace: Workspace) -> None:
    if (other := _projection(workspace)) is None:
        return
    found = book_loss(workspace)

    def column(side: Outlook) -> dict[str, str]:
        return {
            "Live loans": words.number(side.loans, 0),
            "Expected prepayments": words.number(side.prepayments, 1),
            "Expected defaults": words.number(side.defaults, 1),
            "Owed at a default, discounted": _amount(found, side.balance_at_default, 1),
            "Loss given default": words.percent(side.lgd),
            "Lifetime loss": _amount(found, side.loss, side.balance),
        }

    table = pd.DataFrame({"Lifetime model": column(_outlook(found)), "Projection, baseline": column(other)})
    out.tables(Table(table.rename_axis("Over the loans' lives"), "Beside the projection"))


def _assumptions(workspace: Workspace) -> Iterator[str]:
    found = book_loss(workspace)
    table = loans(workspace)
    if not found.in_money:
        yield "There are no balances, so every loan counts alike and the loss is a share, not money."
    source = loss_given_default(workspace).source
    if source == "projection":
        yield "The loss given default is the projection's average under its baseline."
    elif source == "table":
        yield "The loss given default is the average over the table's resolved defaults."
    leaving = found.leaving
    if leaving.exits:
        left = words.count(leaving.exits, "loan")
        past = f" after an age of {words.count(leaving.from_age, table.unit)}" * bool(leaving.from_age)
        yield f"The prepayment rate is that of the {left} that left without a default{past}."
    elif found.assumed.prepayment:
        yield "No loan is known to have left without a default, so none is taken to prepay."
    falling = "as an annuity" if found.model.annuity else "by equal instalments"
    discount = found.assumed.discount
    rate = "each loan's own rate" if discount is None else f"{discount:g}% a year"
    yield f"Balances fall {falling}, and losses are discounted at {rate}."


def by_month(out: View, workspace: Workspace) -> None:
    found = book_loss(workspace)
    months = found.by_month
    if not found.in_money:
        months = months.assign(**(months[["balance", "loss"]] / found.by_loan.balance.sum()))
    out.chart("Expectable loss by month", charts.monthly_loss(months, found.in_money))
    out.remarks(*_assumptions(workspace), *found.remarks)
    out.tables(Table(months, "Expectable loss by month", _in_shares(found, _MONTHS)), place="file")
    out.method(
        "A month's loss is its opening balance × the chance that the loan has neither defaulted nor prepaid by then × "
        "the chance of default in it × the loss given default, discounted by the months ahead. Drivers and segments "
        "are as first observed. The source is Gebizlioglu and Ozturkkal, who take 100% as lost and no prepayment."
    )


def by_segment(out: View, workspace: Workspace) -> None:
    if (name := workspace.settings(LifetimeSettings).segment) is None:
        return
    label = partial(value_label, workspace, name)
    found = book_loss(workspace)
    segments = segment_loss(found, loans(workspace).frame[name], label)
    columns: Columns = {"segment": name, "loans": ("Loans", "count"), **_AMOUNTS}
    out.tables(Table(segments, "Expectable loss by segment", _shown(found, columns)))


def contributors(out: View, workspace: Workspace) -> None:
    """Single loans, so not for a pack."""
    found = book_loss(workspace)
    largest = Table(found.by_loan[:_LARGEST], "Largest contributors", _shown(found, _LOANS))
    every = Table(found.by_loan, "Expectable loss by loan", _shown(found, _LOANS))
    out.heading(largest.name)
    out.loans(largest.name, lambda: largest, place="shown")
    out.loans(every.name, lambda: every)


def one_loan(out: View, workspace: Workspace) -> None:
    """Its sentences name the loan, so it is not for a pack."""
    table = loans(workspace)
    wanted = workspace.settings(LifetimeSettings).loan.strip()
    found = book_loss(workspace)
    loan, schedule = loan_loss(table, found, wanted)
    amount = partial(_amount, found, balance=1)
    owes = f" owes {words.money(loan.balance)} and" if found.in_money else ""
    out.finding(
        f"Loan {loan.loan}{owes} has a {words.percent(loan.default)} chance of default in its remaining "
        f"{words.count(loan.months, 'month')}: an expectable loss of {amount(loan.loss)}."
    )
    cover = loan.collateral / loan.balance if loan.balance else float("nan")
    out.figures(
        ("Total over the months", amount(loan.loss), "The sum of the present values."),
        ("Spread across months", amount(schedule.loss.std()), "Standard deviation of the present values."),
        (
            "Spread of the loss",
            amount(loan.deviation),
            "Standard deviation over when and whether it defaults.",
        ),
        ("Cover by collateral", words.percent(cover, 0), "Today's collateral value over the balance."),
    )
    name = "Expectable loss of one loan"
    out.chart(name, charts.monthly_loss(schedule, found.in_money))
    columns: Columns = {
        "month": _MONTHS["month"],
        "age": f"Age ({table.unit}s)",
        "balance": ("Balance", "money"),
        "survival": ("Survival", "small rate"),
        "conditional": ("Still on the book", "small rate"),
        "hazard": ("Hazard", "small rate"),
        "loss": ("Present value of loss", "figure"),
    }
    out.loans(name, lambda: Table(schedule, name, _in_shares(found, columns)), place="shown")
    if pd.notna(cover):
        out.remarks(f"Loss beyond collateral: {words.money(loan.uncovered)}.")


def section(out: View, workspace: Workspace) -> None:
    lifetime_model(workspace)  # both parts rest on it, so its failure is said once
    with out.optional():
        opening(out, workspace)
        by_month(out, workspace)
        beside_projection(out, workspace)
        by_segment(out, workspace)
    with out.part("The lifetime model"):
        model(out, workspace)
