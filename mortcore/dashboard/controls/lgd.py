"""The controls of the loss models: their table, its columns, their drivers and the sample."""

import streamlit as st

from mortcore.dashboard.controls import attach
from mortcore.dashboard.widgets import Controls
from mortcore.models.lgd import no_panel
from mortcore.study import lgd
from mortcore.study.lgd import SAMPLES, LgdSettings, LgdView
from mortcore.study.workspace import Workspace
from mortcore.validation.lgd import PARTS, later_years


def data_controls(workspace: Workspace) -> None:
    controls = Controls(workspace, LgdSettings)
    if workspace.settings(lgd.LgdSettings).loss is None:
        # Opened once and left so: choosing the loss column must not shut it on the other columns.
        st.session_state["lgd.opened"] = True
    opened = st.session_state.get("lgd.opened", False)
    with st.expander("Defaults and their columns", expanded=opened, key=f"lgd.data.{opened}"):
        tip = "One row a default, or one for each loan and year. Without it, the loaded book's defaults are used."
        attach.uploader(workspace, lgd.SLOT, "A table of defaulted loans, in place of the book's", help=tip)
        columns = {None: "None"} | {name: name for name in lgd.source_table(workspace).columns}
        with st.container(horizontal=True):
            controls.select("loss", "Loss rate", columns)
            controls.select("loss_unit", "Its unit", {"fraction": "Fraction", "percent": "Percent"})
            controls.select("cured", "Cure flag", columns)
            # For the book this is a role, which is set on the Portfolio page.
            if lgd.uploaded(workspace) or controls.settings.resolved != workspace.book.roles.resolution:
                tip = "A flag, or a date that is blank until then."
                controls.select("resolved", "End of a workout", columns, help=tip)
            controls.select("exposure", "Exposure", columns)
            if lgd.uploaded(workspace):
                controls.select("loan", "Loan", columns)
                controls.select("year", "Year", columns)
        with st.container(horizontal=True, gap="large", vertical_alignment="center"):
            if controls.settings.cured is None:
                controls.percent("tolerance", "A loss this near zero is a cure", 0.01, span=(0, 5), width=320)
            if controls.settings.resolved:
                tip = "Their losses are not final, and usually too low."
                controls.toggle("keep_unresolved", "Keep unresolved workouts", help=tip)


def model_controls(workspace: Workspace) -> None:
    controls = Controls(workspace, LgdSettings)
    choices = lgd.driver_choices(workspace)
    frame = lgd.defaults(workspace).frame
    with st.expander("Drivers of the pooled and panel models"):
        left, right = st.columns(2)
        with left:
            controls.several("cure_drivers", "Drivers of cure", choices, wrap=True)
        with right:
            controls.several("loss_drivers", "Drivers of the loss without cure", choices, wrap=True)
        with st.container(horizontal=True, gap="large", vertical_alignment="bottom"):
            segments = {None: "None"} | {name: name for name in choices if frame[name].nunique() <= 8}
            controls.select("segment", "A loss model for each value of", segments, width=240)
            if not no_panel(frame):
                controls.buttons(
                    "panel", "Panel model", {"fixed": "Fixed effects", "random": "Random effects"}
                )
            tip = "Keeps the pooled model's predictions between 0 and 1, also under stress."
            if not controls.toggle("fractional", "Fractional logit for the loss", help=tip):
                controls.toggle("intercept", "Intercept in the pooled loss model")


def sample_controls(workspace: Workspace) -> None:
    controls = Controls(workspace, LgdView)
    controls.buttons("part", "Part", PARTS)
    years = later_years(lgd.defaults(workspace).frame)
    sample = controls.buttons("sample", "Sample", {k: v for k, v in SAMPLES.items() if k != "later" or years})
    if sample == "later":
        if controls.settings.later_from not in years:
            controls.settle(later_from=years[0])
        controls.select(
            "later_from", "First unseen year", {year: f"{year:g}" for year in sorted(years)}, width=130
        )
    elif sample == "unseen":
        controls.number("seed", "Seed", width=70)
