"""The Default drivers page's controls: the drivers, each tab's choices, and the illustrative household."""

import streamlit as st

from mortcore.dashboard.widgets import Controls
from mortcore.models.logit.drivers import class_levels, classes
from mortcore.study.drivers import DriverSettings
from mortcore.study.household import HouseholdSettings
from mortcore.study.loans import loans
from mortcore.study.workspace import Workspace
from mortcore.views.loan_table import value_label


def drivers(workspace: Workspace) -> tuple[str, ...]:
    workspace.settings(DriverSettings)
    controls = Controls(workspace, DriverSettings)
    with st.expander("Choose the drivers"):
        chosen = controls.several("drivers", "Drivers", loans(workspace).drivers, wrap=True)
        if any(name in chosen for name in loans(workspace).cohort_markers):
            tip = "Macro series as first observed, and the like. They are always allowed for, but are not effects."
            controls.toggle("cohort_ratios", "Show the odds ratios of cohort markers", help=tip)
    controls.toggle(
        "firth", "Firth's penalty", help="The cure for separation: it keeps every estimate finite."
    )
    return chosen


def stepwise(workspace: Workspace) -> None:
    controls = Controls(workspace, DriverSettings)
    with st.container(horizontal=True, gap="large"):
        controls.percent("entry", "Enter at a p-value below", 0.5, span=(0, 50), width=280)
        controls.percent("stay", "Stay at a p-value below", 0.5, span=(0, 50), width=280)


def class_effects(workspace: Workspace) -> None:
    controls = Controls(workspace, DriverSettings)
    table = loans(workspace)
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        if group := controls.select("group", "Class", classes(table), width=240):
            levels = {level: value_label(workspace, group, level) for level in class_levels(table, group)}
            controls.select("base", "Base", {None: "The most frequent", **levels}, width=200)
        controls.toggle("adjusted", "Allow for the other drivers")


def corrections(workspace: Workspace) -> None:
    controls = Controls(workspace, DriverSettings)
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        tip = "For a sample that was drawn with more, or fewer, defaults than the population has."
        if controls.toggle("known_rate", "Population rate known", help=tip):
            controls.number("population_percent", "Population default rate (%)", 0.5, width=190)
            controls.buttons(
                "correction", "Correct by", {"weighting": "Weighting", "prior": "Prior correction"}
            )
        if not controls.settings.firth:
            controls.toggle("bias_correction", "King–Zeng bias correction")
        if not controls.settings.rare.weighted:
            controls.toggle("robust", "Robust errors")


def interactions(workspace: Workspace) -> None:
    controls = Controls(workspace, DriverSettings)
    chosen, external = controls.settings.drivers, loans(workspace).external
    own = [name for name in chosen if name not in external]
    with st.container(horizontal=True, gap="medium"):
        across = controls.select("household", "Household driver", own, width=220)
        others = {name: name for name in sorted(chosen, key=lambda n: n not in external) if name != across}
        at = controls.select("systemic", "Systemic driver", {**others, None: "No interaction"}, width=220)
        pairs = {(a, b): f"{a} × {b}" for a in own for b in chosen if b in external or (b == at and b != a)}
        controls.several("pairs", "Further interactions", pairs, placeholder="None")


def household(workspace: Workspace) -> None:
    controls = Controls(workspace, HouseholdSettings)
    meaning = "Utility lost by leaving the whole debt unpaid. 0 is a non-recourse loan."
    controls.number("penalty", "Penalty for default, λ", help=meaning)
    controls.percent("price_fall", "Fall in house prices, bad state")
    controls.percent("price_rise", "Rise in house prices, good state", span=(0, 100))
    controls.percent("bad_probability", "Probability of the bad state", span=(1, 99))
    controls.percent("ltv", "LTV limit", span=(5, 99), help="The household borrows up to it.")
    controls.percent("mortgage_rate", "Mortgage rate, whole term", 0.5, span=(0, 100))
    with st.expander("Incomes and savings"):
        for field, label in (
            ("savings", "Savings now"),
            ("income_now", "Income now"),
            ("income_good", "Income, good state"),
            ("income_bad", "Income, bad state"),
        ):
            controls.number(field, label, 5000, format="%.0f")
    with st.expander("Short-term rates"):
        controls.percent("short_rate_now", "Short rate now", 0.5, span=(0, 50))
        controls.percent("short_rate_good", "Short rate, good state", 0.5, span=(0, 50))
        controls.percent("short_rate_bad", "Short rate, bad state", 0.5, span=(0, 50))
