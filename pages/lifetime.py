"""Lifetime loss: the time to default, and the expectable loss of each live loan and of the book."""

import streamlit as st

from mortcore.charts import lifetime as charts
from mortcore.dashboard import show
from mortcore.dashboard.controls import lifetime, loan_table
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import tabs
from mortcore.study.lifetime.loss import book_loss, loan_loss, segment_loss
from mortcore.study.lifetime.model import lifetime_model
from mortcore.study.loans import uploaded

workspace = start_page("Lifetime loss", instead=uploaded)
top = st.container()
loan_table.controls(workspace, lifetimes=True)
lifetime.assumptions(workspace)
model, book = None, None
with top, show.mendable(), st.spinner("Fitting the lifetimes…"):
    model = lifetime_model(workspace)
    with show.mendable():
        book = book_loss(workspace)
        show.finding(book.finding)
        show.figures(*book.headlines)
        st.markdown(show.plain(book.caveat))
    show.warnings([*model.warnings, *(book.warnings if book else ())])
if model is None:
    st.stop()


def whole_book() -> None:
    found = book_loss(workspace)
    show.chart(charts.monthly_loss(found.by_month.frame), "Expectable loss by month")
    show.remarks(found.remarks)
    show.download(found.by_month.shown(), found.by_month.name, "Download every month")
    lifetime.segment(workspace)
    if segments := segment_loss(workspace):
        show.result(segments)
    st.markdown("**Largest contributors**")
    show.result(found.largest)
    show.download(found.by_loan.shown(), found.by_loan.name, "Download every loan")
    show.method(
        "A month's loss is its opening balance × the chance of surviving to it × the chance of default in it × "
        "the loss given default, discounted by the months ahead. Drivers and segments are as first observed. "
        "The source is Gebizlioglu and Ozturkkal."
    )


def one_loan() -> None:
    lifetime.loan(workspace)
    found = loan_loss(workspace)
    show.finding(found.finding)
    show.figures(*found.headlines)
    show.chart(charts.monthly_loss(found.by_month.frame), "Expectable loss of one loan")
    show.result(found.by_month)
    show.remarks(found.remarks)


def lifetimes() -> None:
    found = lifetime_model(workspace)
    show.finding(found.finding)
    show.side_by_side({"Survival": charts.survival_curves(found), "Hazard": charts.hazard_curves(found)})
    show.remarks(found.remarks)
    show.result(found.comparison)
    show.result(found.terms)
    show.remarks(
        ["Ratios are for one unit more of a driver, with 95% intervals. Above 1, default comes later."]
    )
    show.method(
        "The log of the time to default is linear in the drivers. A loan that prepaid or is still live is "
        "censored. Each fitted curve averages the hazards of the loans at risk at that age, so it compares with "
        "Kaplan–Meier, which allows for late entry too. Larger dots rest on more time at risk."
    )


views = {"Whole book": whole_book, "One loan": one_loan} if book else {}
views["Lifetime model"] = lifetimes
for title, tab in tabs("lifetime", list(views)).items():
    if tab.open:
        with tab, show.mendable():
            views[title]()
