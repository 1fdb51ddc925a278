"""Lifetime loss: the expectable loss of the live book and of one loan, and the lifetime model behind it."""

from functools import partial

import pandas as pd

from mortcore import words
from mortcore.charts import lifetime as charts
from mortcore.models.lifetime.loss import loan_loss, segment_loss
from mortcore.study.lifetime import LifetimeSettings, book_loss, lifetime_model
from mortcore.study.loans import loans
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table, usual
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
_TERMS: Columns = {
    **usual("term", "estimate"),
    "std_error": "Standard error",
    "p_value": ("p-value", "p"),
    "time_ratio": ("Time ratio", "fixed"),
    "time_lower": ("Time, from", "fixed"),
    "time_upper": ("Time, to", "fixed"),
    "odds_ratio": ("Survival odds ratio", "fixed"),
    "odds_lower": ("Odds, from", "fixed"),
    "odds_upper": ("Odds, to", "fixed"),
}
_COMPARED: Columns = {
    "name": "Distribution",
    **usual("loglik", "aic"),
    "gap": ("AIC above the best", "tenths"),
    "scale": ("Scale σ", "fixed"),
    "scale_error": ("Standard error of σ", "fixed"),
    "remark": "Remark",
}


def opening(out: View, workspace: Workspace) -> None:
    found = book_loss(workspace)
    by_loan = found.by_loan
    loss = by_loan.loss.sum()
    balance = by_loan.balance.sum()
    lgd = f"{found.assumed.lgd * 100:g}%"
    out.finding(
        f"The expectable loss on {words.count(len(by_loan), 'live loan')} is {words.money(loss)}, or "
        f"{words.percent(loss / balance)} of the balance, if none prepays and a default loses {lgd}."
    )
    uncovered = (
        "If a default loses only what the balance exceeds today's collateral value by, with no costs of sale. "
        "This takes the place of the loss given default."
    )
    figures = [
        ("Expectable loss", words.money(loss), "Present value, over the loans' remaining terms."),
        ("In the next 12 months", words.money(by_loan.first_year.sum()), "Present value."),
        ("Live balance", words.money(balance), "Of the loans that could be scored."),
        ("Loss beyond collateral", words.money(by_loan.uncovered.sum(min_count=1)), uncovered),
    ]
    out.figures(*figures)
    out.key_figures["headlines"] = {label: value for label, value, _ in figures}
    out.paragraph(
        f"This figure ignores prepayment and takes the loss given default as {lgd}, so it is not the "
        "expected credit loss of the Scenarios page."
    )
    out.checks([*found.warnings, *lifetime_model(workspace).warnings])


def by_month(out: View, workspace: Workspace) -> None:
    found = book_loss(workspace)
    out.chart("Expectable loss by month", charts.monthly_loss(found.by_month))
    falling = "as an annuity" if found.model.annuity else "by equal instalments"
    discount = found.assumed.discount
    rate = "each loan's own rate" if discount is None else f"{discount:g}% a year"
    out.remarks(f"Balances fall {falling}, and losses are discounted at {rate}.", *found.remarks)
    out.tables(Table(found.by_month, "Expectable loss by month", _MONTHS), place="file")
    out.method(
        "A month's loss is its opening balance × the chance of surviving to it × the chance of default in it × "
        "the loss given default, discounted by the months ahead. Drivers and segments are as first observed. "
        "The source is Gebizlioglu and Ozturkkal."
    )


def by_segment(out: View, workspace: Workspace) -> None:
    if (name := workspace.settings(LifetimeSettings).segment) is None:
        return
    label = partial(value_label, workspace, name)
    segments = segment_loss(book_loss(workspace), loans(workspace).frame[name], label)
    columns: Columns = {"segment": name, "loans": ("Loans", "count"), **_AMOUNTS}
    out.tables(Table(segments, "Expectable loss by segment", columns))


def contributors(out: View, workspace: Workspace) -> None:
    """Single loans, so not for a pack."""
    by_loan = book_loss(workspace).by_loan
    largest = Table(by_loan[:_LARGEST], "Largest contributors", _LOANS)
    every = Table(by_loan, "Expectable loss by loan", _LOANS)
    out.heading(largest.name)
    out.loans(largest.name, lambda: largest, place="shown")
    out.loans(every.name, lambda: every)


def one_loan(out: View, workspace: Workspace) -> None:
    """Its sentences name the loan, so it is not for a pack."""
    table = loans(workspace)
    wanted = workspace.settings(LifetimeSettings).loan.strip()
    loan, schedule = loan_loss(table, book_loss(workspace), wanted)
    out.finding(
        f"Loan {loan.loan} owes {words.money(loan.balance)} and its chance of default in its remaining "
        f"{words.count(loan.months, 'month')} is {words.percent(loan.default)}: "
        f"an expectable loss of {words.money(loan.loss)}."
    )
    cover = loan.collateral / loan.balance if loan.balance else float("nan")
    out.figures(("Total over the months", words.money(loan.loss), "The sum of the present values."),
        ("Spread across months", words.money(schedule.loss.std()), "Standard deviation of the present values."),
        ("Spread of the loss", words.money(loan.deviation), "Standard deviation over when and whether it defaults."),
        ("Cover by collateral", words.percent(cover, 0), "Today's collateral value over the balance."))  # fmt: skip
    name = "Expectable loss of one loan"
    out.chart(name, charts.monthly_loss(schedule))
    columns: Columns = {
        "month": _MONTHS["month"],
        "age": f"Age ({table.unit}s)",
        "balance": ("Balance", "money"),
        "survival": ("Survival", "small rate"),
        "conditional": ("Conditional survival", "small rate"),
        "hazard": ("Hazard", "small rate"),
        "loss": ("Present value of loss", "figure"),
    }
    out.loans(name, lambda: Table(schedule, name, columns), place="shown")
    if pd.notna(cover):
        out.remarks(f"Loss beyond collateral: {words.money(loan.uncovered)}.")


def model(out: View, workspace: Workspace) -> None:
    found = lifetime_model(workspace)
    fit = found.fit
    out.verdict(found.verdict)
    out.checks(found.warnings)
    out.equation("log(time to default) = b′x + σ·ε, with ε logistic, extreme-value or normal")
    out.charts({"Survival": charts.survival_curves(found), "Hazard": charts.hazard_curves(found)})
    sample = f"Fitted on {words.count(fit.n_rows, 'loan')} with {words.count(fit.n_events, 'default')}."
    entry = "Every loan is taken as seen from origination."
    if found.late_entries:
        entry = (
            f"{found.late_entries:,} were first seen after origination, and count as at risk only from then."
        )
    out.remarks(*loans(workspace).remarks, f"{sample} {entry}", *fit.remarks)
    compared = found.compared.assign(
        remark=["Did not converge" * blank for blank in found.compared.aic.isna()]
    )
    estimates = fit.coefficients.join(fit.ratios)
    columns = {column: how for column, how in _TERMS.items() if column in ("term", *estimates)}
    terms = Table(estimates, "Lifetime coefficients", columns)
    out.tables(Table(compared, "Lifetime distributions", _COMPARED), terms)
    out.key_figures["coefficients"] = terms.shown()
    out.remarks("Ratios are for one unit more of a driver, with 95% intervals. Above 1, default comes later.")
    out.method(
        "The log of the time to default is linear in the drivers. A loan that prepaid or is still live is "
        "censored. Each fitted curve averages the hazards of the loans at risk at that age, so it compares with "
        "Kaplan–Meier, which allows for late entry too. Larger dots rest on more time at risk."
    )


def section(out: View, workspace: Workspace) -> None:
    lifetime_model(workspace)  # both parts rest on it, so its failure is said once
    with out.optional():
        opening(out, workspace)
        by_month(out, workspace)
        by_segment(out, workspace)
    with out.part("The lifetime model"):
        model(out, workspace)
