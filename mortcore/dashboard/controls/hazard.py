"""The Hazard model page's controls: the model, its reference loan, and what it is compared with."""

from functools import partial

import streamlit as st

from mortcore import words
from mortcore.dashboard import show
from mortcore.dashboard.controls.forecast import following
from mortcore.dashboard.controls.hazard_terms import added_terms
from mortcore.dashboard.widgets import Controls, accepted, bound
from mortcore.errors import MortcoreError
from mortcore.estimation.terms import level_label
from mortcore.models.hazard.curves import level_columns
from mortcore.models.hazard.result import HazardFit
from mortcore.study.comparison import Champion, has_paper_fits, pin_champion
from mortcore.study.curves import ReferenceLoan, SurvivalSettings, reference_profile
from mortcore.study.hazard import HazardSettings, break_scan, driver_choices, has_many_levels
from mortcore.study.workspace import Workspace
from mortcore.views.effects import has_shocks
from mortcore.views.hazard_words import ERRORS


def model_controls(workspace: Workspace) -> None:
    book = workspace.fitting.book
    controls = Controls(workspace, HazardSettings)
    with st.container(border=True):
        controls.buttons(
            "link",
            "Link",
            {"logit": "Logit", "cloglog": "Cloglog"},
            width="stretch",
            help="Logit makes drivers multiply the odds of default. Cloglog makes them multiply the hazard.",
        )
        controls.toggle(
            "year_dummies", "Year dummies", help="One effect for each calendar year but the first."
        )
        if policy := controls.settings.policy_terms(book):
            names = show.plain(words.listing(term.name for term in policy))
            controls.toggle(
                "policy_dummies",
                "Policy dummies",
                help=f"The paper's group, as far as this book has it: {names}.",
            )
        else:
            st.toggle(
                "Policy dummies", disabled=True, help="These need an LTV, redefault or moratorium column."
            )
        _break_controls(workspace, controls)
        controls.select(
            "errors",
            "Standard errors",
            ERRORS,
            help="They change the intervals, not the estimates. Cluster by period when loans share shocks "
            "that the model leaves out.",
        )
        following(workspace)
    with st.expander(f"Drivers ({len(controls.settings.drivers)})", key="hazard.drivers"):
        controls.several("drivers", "Drivers", driver_choices(book), label_visibility="collapsed", wrap=True)
        numbers = [c for c in driver_choices(book) if c not in book.roles.macro and not book.is_text(c)]
        tip = "Each is held within its middle 99%, so that a few extreme values cannot flatten its slope."
        controls.several("clipped", "Clipped", numbers, help=tip, placeholder="None", wrap=True)
        if any(has_many_levels(book, column) for column in controls.settings.drivers):
            tip = "Levels too small to expect 10 defaults share one effect. Those beyond the 200 commonest always do."
            controls.toggle("pool_rare", "Pool rare levels", help=tip)
    with st.expander("Lags and differences"):
        unit = book.calendar.unit
        most = 2 * book.calendar.per_year
        controls.number("behavioural_lag", f"Behavioural lag ({unit}s)", span=(0, most))
        controls.number("macro_lag", f"Macro lag ({unit}s)", span=(0, most))
        controls.number(
            "macro_difference", f"Macro change over ({unit}s)", span=(0, most), help="0 uses the level."
        )
    with st.expander("Shapes, thresholds, interactions"):
        splines = {
            knots: f"A spline of {knots} knots, then flat"
            for knots in sorted({3, 4, 5, 7, controls.settings.age_knots} - {0})
        }
        controls.select("age_knots", "Loan age", {0: "The paper's four terms"} | splines)
        if book.roles.ltv:
            controls.toggle("high_ltv", "Policy dummies include a high LTV")
        if book.roles.drivers:
            added_terms(book, controls)


def _break_controls(workspace: Workspace, controls: Controls[HazardSettings]) -> None:
    book = workspace.fitting.book
    mode = controls.buttons(
        "break_mode",
        "Break",
        {"none": "None", "chosen": "Chosen", "estimated": "Estimated"},
        width="stretch",
        help="From the break date on, the terms of loan age take new values. "
        "Estimated picks the date with the highest likelihood.",
    )
    if mode == "chosen":
        dates = [book.calendar.label(period) for period in range(book.first_period + 1, book.last_period + 1)]
        if controls.settings.break_at is None and dates:
            try:
                controls.set(break_at=str(break_scan(workspace).best))
            except MortcoreError:
                controls.set(break_at=dates[len(dates) // 2])
        controls.scale("break_at", "Break date", dates, help="The first period of the new regime.")
    if mode != "none":
        controls.toggle(
            "intercept_shift", "Intercept shifts too", help="In the paper, only the duration terms change."
        )


def errors_by_period(workspace: Workspace) -> None:
    """The cure for period shocks, beside the check that found them."""
    if has_shocks(workspace):
        st.button("Use errors by period", on_click=lambda: workspace.choose(HazardSettings, errors="period"))


def reference_controls(workspace: Workspace, fit: HazardFit) -> None:
    profile = reference_profile(workspace, fit)
    controls = Controls(workspace, ReferenceLoan)
    levels = {
        f.term.column: f.levels for coding in fit.codings for f in coding.factors if f.levels and not f.cuts
    }

    def change(column: str, value: float | str) -> None:
        number = value if workspace.book.is_text(column) else float(value)
        controls.set(values=tuple((dict(controls.settings.values) | {column: number}).items()))

    slots = st.columns(3)
    for i, column in enumerate(level_columns(fit)):
        key = f"reference.{column}"
        label = show.plain(column)
        value = profile[column]
        store = partial(change, column)
        with slots[i % 3]:
            if column in levels:
                shown = level_label(value) if level_label(value) in levels[column] else levels[column][0]
                bound(st.selectbox, f"{key}.level", shown, store, label=label, options=levels[column])
            else:
                bound(st.number_input, key, float(value), store, label=label, format="%g", step=1.0)
    if fit.baseline.year_names:
        years = {"average": "Average of each regime"} | {year: f"Year {year}" for year in fit.baseline.years}
        controls.select("year", "Year effect", years, width=280)
    st.button("Back to typical values", on_click=controls.set, kwargs={"values": (), "year": "average"})


def survival_controls(workspace: Workspace) -> str:
    """The id of the loan to draw, if there is one."""
    controls = Controls(workspace, SurvivalSettings)
    with st.container(horizontal=True, gap="medium"):
        bound(
            st.text_input, "SurvivalSettings.loan", controls.settings.loan, lambda text: controls.set(loan=text),
            label="Loan id", placeholder="Empty for the reference loan", width=260,
            help=f"Such as {show.plain(workspace.book.pieces.first(lambda piece: piece.loan_ids[0]))}.",
        )  # fmt: skip
        controls.buttons("start", "From", {"origination": "Origination", "present": "Present age"})
        controls.number("years", "Years ahead", width=140)
        controls.buttons("shown", "Curve", {"default": "Cumulative default", "survival": "Survival"})
    return controls.settings.loan


def specifications_wanted(workspace: Workspace) -> bool:
    return has_paper_fits(workspace) or accepted(
        "Your drivers, fitted with both links, with and without the policy dummies, and "
        "with and without the break, all on the same rows.",
        "Fit and compare",
    )


def champion_controls(workspace: Workspace) -> bool:
    """Whether there is a champion."""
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
    return pinned is not None
