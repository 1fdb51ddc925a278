"""Load a book, check its roles and quality, and look at its history."""

import streamlit as st

from mortcore import words
from mortcore.book import overview, quality
from mortcore.charts import portfolio as charts
from mortcore.dashboard import show
from mortcore.dashboard.controls import book_roles, book_upload
from mortcore.dashboard.shell import start_page
from mortcore.dashboard.widgets import Controls, tabs
from mortcore.study import portfolio as study

workspace = start_page("Portfolio")
book, calendar = workspace.book, workspace.book.calendar
controls = Controls(workspace, study.PortfolioSettings)

uploads = book_upload.panel()
if uploads.load_error:
    st.subheader(f"Column roles of {show.plain(uploads.name)}", anchor=False)
    book_roles.form(uploads)

history, blanks = workspace.compute(overview.history), workspace.compute(quality.blanks)
show.finding(study.finding(book, history))
show.figures(*workspace.compute(study.headlines))
if uploads.assembled and uploads.book is book:
    if not uploads.load_error:
        book_roles.assumptions(uploads, workspace)
    show.remarks([" ".join([f"Format: {uploads.assembled.format}.", *book.notes[:4]])])
    if rest := book.notes[4:]:
        with st.expander(f"{words.count(len(rest), 'more note')} on how the book was read"):
            show.bullets(rest)
show.warnings(study.blank_warnings(book, blanks, controls.settings))


def default_rate() -> None:
    show.chart(charts.default_rate(history, calendar), "Default rate")
    left, right = st.columns(2)
    with left:
        show.chart(charts.counts(history, calendar, exits=True), "Defaults and prepayments")
    with right:
        show.chart(charts.counts(history, calendar, exits=False), "Loans at risk")
    columns = {name: (label, "count") for name, label in charts.COUNTS.items() if name in history}
    rates = {"default_rate": "Default rate", "lower": "Lower 95%", "upper": "Upper 95%"}
    columns |= {name: (label, "small rate") for name, label in rates.items()}
    with st.expander("Table"):
        show.table(history, "History", {"period": "Period", **columns})
    show.method(
        "The default rate is the period's first defaults over the loans at risk in it. A loan is at risk "
        "up to and including its first default or prepayment. The Jeffreys interval assumes that loans "
        "default independently; where few are at risk it can run off the top of the chart."
    )


def vintages() -> None:
    found = workspace.compute(overview.vintages)
    show.finding(study.vintage_finding(book, found))
    show.chart(charts.vintage_curves(found, calendar), "Vintage curves")
    show.remarks(study.vintage_remarks(book, found))
    with st.expander("Table"):
        show.table(
            found.curves,
            "Vintages",
            {
                "vintage": "Originated",
                "duration": (f"{calendar.unit.capitalize()} of life", "count"),
                "at_risk": ("Loans at risk", "count"),
                "defaults": ("Defaults", "count"),
                "cumulative": ("Cumulative default rate", "rate"),
            },
        )
    show.method(
        "Each curve is one minus the Kaplan–Meier survival of the loans originated in those years. A loan "
        "counts only at the ages at which the book sees it. Prepaid loans leave the count, so a curve shows "
        "the share that would default if none prepaid, which is more than the share that did."
    )


def drivers() -> None:
    if not book.roles.drivers:
        st.info("This book has no drivers. Add columns such as LTV, or choose some under Column roles.")
        return
    left, right = st.columns([3, 1], vertical_alignment="center")
    with right:
        name = controls.select("driver", "Driver", book.roles.drivers)
    found = workspace.compute(overview.driver_history, name)
    with left:
        show.finding(study.driver_finding(book, found))
    show.chart(charts.driver(found, calendar), "Driver over time")
    with st.expander("Table"):
        show.table(study.driver_table(found), "Driver")


def correlations() -> None:
    left, right = st.columns([3, 1], vertical_alignment="center")
    with right:
        lag = controls.number("lag", f"Lag, in {calendar.unit}s", 1, 2 * calendar.per_year, 1)
    found = workspace.compute(overview.correlations, lag)
    if found.empty:
        left.info("Correlations need a numeric behavioural driver or a macro series. This book has neither.")
        return
    with left:
        show.finding(study.correlation_finding(book, found, lag))
    show.chart(charts.correlation_grid(found), "Correlations")
    show.remarks([f"In brackets: with the column's driver {words.count(lag, calendar.unit)} earlier."])
    with st.expander("Table"):
        figures = {"same_period": ("Same period", "fixed"), "lagged": ("Driver lagged", "fixed")}
        show.table(found, "Correlations", {"series": "Series", "driver": "Driver", **figures})
    show.method(
        "Pearson correlations across periods, as in Table 1 of Dendramis, Tzavalis and Adraktas. A "
        "behavioural driver enters as its mean over the loans at risk. Series that trend correlate "
        "whether or not one moves the other, so read these as description."
    )


def checks() -> None:
    show.finding(study.quality_finding(book))
    if offered := [name for name in blanks.index if name not in book.macro]:
        controls.several(
            "missing_as_category",
            "Give these drivers a missing category",
            offered,
            placeholder="None: a model leaves out the rows where its drivers are blank",
            help="The models then keep the blank rows, and estimate an effect of being blank.",
        )
    show.result(study.quality_table(book, controls.settings))


def column_roles() -> None:
    if uploads.book is book and not uploads.load_error:
        book_roles.form(uploads)
    else:
        show.table(study.role_table(book), "Column roles")
        show.remarks(book.notes)


views = {
    "Default rate": default_rate,
    "Vintages": vintages,
    "Drivers": drivers,
    "Correlations": correlations,
    "Quality": checks,
    "Column roles": column_roles,
}
for title, tab in tabs("portfolio", list(views)).items():
    if tab.open:
        with tab:
            views[title]()
