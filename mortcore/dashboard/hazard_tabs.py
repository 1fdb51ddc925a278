"""The Hazard model page's tabs for survival curves, the paper's tables and the champion."""

import streamlit as st

from mortcore.charts import hazard as charts
from mortcore.dashboard import show
from mortcore.dashboard.widgets import Controls, bound
from mortcore.study import hazard_tables
from mortcore.study.comparison import Champion, contest, has_paper_tables, paper_tables, pin_champion
from mortcore.study.hazard import HazardSettings
from mortcore.study.survival import SurvivalSettings, survival_view
from mortcore.study.workspace import Workspace


def survival(workspace: Workspace) -> None:
    controls = Controls(workspace, SurvivalSettings)
    with st.container(horizontal=True, gap="medium"):
        bound(
            st.text_input, "SurvivalSettings.loan", controls.settings.loan, lambda text: controls.set(loan=text),
            label="Loan id", placeholder="Empty for the reference loan", width=260,
            help=f"Such as {show.plain(workspace.book.pieces.first(lambda piece: piece.loan_ids[0]))}.",
        )  # fmt: skip
        controls.buttons("start", "From", {"origination": "Origination", "present": "Present age"})
        controls.number("years", "Years ahead", 1, 40, 1, width=140)
        shown = controls.buttons("shown", "Curve", {"default": "Cumulative default", "survival": "Survival"})
    view = survival_view(workspace)
    show.finding(view.finding)
    show.warnings(view.warnings)
    show.chart(charts.survival(view.fit, view.curves, shown), "Survival curves")
    show.remarks(view.remarks)
    columns: dict[str, str | tuple[str, str]] = {
        "regime": "Regime",
        "years": "Years ahead",
        "duration": f"Loan age ({view.fit.calendar.unit}s)",
        "survival": ("Survival", "rate"),
        "default": ("Cumulative default", "rate"),
        "lower": ("95% from", "rate"),
        "upper": ("95% to", "rate"),
    }
    show.table(view.by_year, "Survival by year", columns)
    show.download(view.curves, "Survival curves", "Download the curves")


def specifications(workspace: Workspace) -> None:
    if not has_paper_tables(workspace):
        offer = st.empty()
        with offer.container():
            st.write(
                "The paper's Tables 2 and 3 for your drivers: both links, with and without the policy dummies, "
                "with and without the break, all on the same rows."
            )
            if not st.button("Fit and compare", type="primary", icon=":material/play_arrow:"):
                return
        offer.empty()
    with show.progress("Fitting each specification…") as report:
        tables = paper_tables(workspace, report)
    show.finding(tables.finding)
    show.warnings(tables.warnings)
    show.result(hazard_tables.measures(tables.measures, "Measures of fit"))
    show.remarks(tables.remarks)
    for title, estimates in tables.estimates.items():
        st.subheader(show.plain(title), anchor=False)
        show.table(estimates, title)
    show.download(tables.coefficients, "All specifications", "Download every estimate at full precision")


def champion(workspace: Workspace) -> None:
    controls = Controls(workspace, Champion)
    pinned = controls.settings.settings
    same = pinned == workspace.settings(HazardSettings)
    with st.container(horizontal=True):
        st.button(
            "Pin the current model", type="secondary" if pinned else "primary", icon=":material/keep:",
            disabled=same, on_click=pin_champion, args=(workspace,),
        )  # fmt: skip
        if pinned:
            restore = Controls(workspace, HazardSettings).set
            st.button("Go back to the champion", disabled=same, on_click=restore, kwargs=vars(pinned))
            st.button("Unpin", on_click=controls.set, kwargs={"settings": None})
    if not pinned:
        st.write("Pin a model as the champion, then change anything above to see how the two compare.")
        return
    with st.spinner("Fitting both on the same rows…"):
        result = contest(workspace)
    show.finding(result.finding)
    if result.differences:
        show.bullets([*result.differences, result.verdict])
    show.warnings(result.warnings)
    show.chart(charts.overlaid(result.fits, result.curves), "Champion and current baselines")
    show.result(hazard_tables.measures(result.measures, "Champion and current fit"))
    show.remarks(result.remarks)
    st.subheader("Estimates, with standard errors in brackets", anchor=False)
    show.table(result.coefficients, "Champion and current coefficients")
