"""The controls that specify the hazard model and its reference loan."""

import streamlit as st

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.dashboard import show
from mortcore.dashboard.widgets import Controls, bound, number_list
from mortcore.errors import ModelError, MortcoreError
from mortcore.estimation.terms import Term, level_label
from mortcore.models.hazard.curves import Profile
from mortcore.models.hazard.result import HazardFit
from mortcore.study.hazard import (
    HazardSettings,
    break_scan,
    driver_choices,
    is_shape,
    replaces_its_column,
)
from mortcore.study.hazard_view import ERRORS, ReferenceLoan, level_columns
from mortcore.study.workspace import Workspace

_KINDS = ("Shape", "Threshold", "Bands", "Categories", "Interaction")


def model_controls(workspace: Workspace) -> None:
    book, controls = workspace.book, Controls(workspace, HazardSettings)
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
    with st.expander(f"Drivers ({len(controls.settings.drivers)})", key="hazard.drivers"):
        controls.several("drivers", "Drivers", driver_choices(book), label_visibility="collapsed", wrap=True)
    with st.expander("Lags and differences"):
        unit, most = book.calendar.unit, 2 * book.calendar.per_year
        controls.number("behavioural_lag", f"Behavioural lag ({unit}s)", 0, most, 1)
        controls.number("macro_lag", f"Macro lag ({unit}s)", 0, most, 1)
        controls.number(
            "macro_difference", f"Macro change over ({unit}s)", 0, most, 1, help="0 uses the level."
        )
    with st.expander("Shapes, thresholds, interactions"):
        splines = {
            knots: f"A spline of {knots} knots, then flat"
            for knots in sorted({3, 4, 5, 7, controls.settings.age_knots} - {0})
        }
        controls.select("age_knots", "Loan age", {0: "The paper's four terms"} | splines)
        if book.roles.drivers:
            _added_terms(book, controls)


def _break_controls(workspace: Workspace, controls: Controls[HazardSettings]) -> None:
    book = workspace.book
    mode = controls.buttons(
        "break_mode",
        "Break",
        {"none": "None", "chosen": "Chosen", "estimated": "Estimated"},
        width="stretch",
        help="From the break date on, the four duration terms take new values. "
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


def _added_terms(book: Portfolio, controls: Controls[HazardSettings]) -> None:
    for i, term in enumerate(controls.settings.added):
        rest = tuple(other for other in controls.settings.added if other != term)
        st.button(
            show.plain(_describe(term)), key=f"remove.{i}", icon=":material/close:", type="tertiary", wrap=True,
            help="Remove this term", on_click=controls.set, kwargs={"added": rest},
        )  # fmt: skip
    kind = st.selectbox("Add a term", _KINDS)
    numeric = [column for column in book.roles.drivers if not book.is_text(column)]
    column = st.selectbox("Column", book.roles.drivers if kind == "Interaction" else numeric)
    if column is None:
        return
    options: dict[str, object] = {}
    if kind == "Shape":
        line = st.selectbox("Line", ["Bent", "Smooth spline", "Straight"])
        tip = "Leave it empty for knots at quantiles."
        knots = st.text_input("Knots", placeholder="60; 80; 100", help=tip, disabled=line == "Straight")
        ways = {None: "Free", "rising": "Rising", "falling": "Falling"}
        options["direction"] = st.selectbox(
            "Direction", list(ways), format_func=ways.__getitem__, placeholder="Free"
        )
        tip = "The least and greatest value to let through. The page counts the rows that are clipped."
        limits = st.text_input("Clip to", placeholder="20; 150", help=tip)
    elif kind == "Threshold":
        options["side"] = st.selectbox(
            "Where it is", ["above", "below"], format_func=lambda side: f"At or {side}"
        )
        options["threshold"] = st.number_input("Threshold", value=None, format="%g")
        options["indicator"] = st.checkbox(
            "As 1 or 0", help="Otherwise the value itself where that holds, else 0."
        )
    elif kind == "Bands":
        cuts = st.text_input(
            "Cut points", placeholder="60; 80; 100", help="Leave it empty for five equal bands."
        )
    elif kind == "Categories":
        options["transform"] = "category"
    else:
        options["interaction"] = st.selectbox("Times", book.roles.drivers)
    if st.button("Add", icon=":material/add:", disabled=kind == "Threshold" and options["threshold"] is None):
        with show.mendable():
            if kind == "Bands":
                options["bands"] = number_list(cuts) or 5
            if kind == "Shape":
                options |= {"clip": number_list(limits) or None, "smooth": line == "Smooth spline"}
                options["knots"] = None if line == "Straight" else number_list(knots) or 3 + (line != "Bent")
            term = Term(column, **options)  # type: ignore[arg-type]
            if kind == "Shape" and not is_shape(term):
                raise ModelError(
                    "A straight line is there already. Give it a direction, or limits to clip to."
                )
            # A column is grouped or shaped in one way at a time.
            kept = [
                other
                for other in controls.settings.added
                if not (other.column == column and replaces_its_column(other) and replaces_its_column(term))
            ]
            controls.set(added=tuple(dict.fromkeys([*kept, term])))
            st.rerun()


def _describe(term: Term) -> str:
    if is_shape(term):
        at = f" at {words.listing(map(level_label, term.knots))}" if isinstance(term.knots, tuple) else ""
        line = f"{'smooth' if term.smooth else 'bent'}{at}" if term.knots else None
        return (
            f"{term.column}: {', '.join(filter(None, [line, term.direction, 'clipped' * bool(term.clip)]))}"
        )
    if isinstance(term.bands, int):
        return f"{term.column} in {term.bands} equal bands"
    if term.bands:
        return f"{term.column} cut at {words.listing(map(level_label, term.bands))}"
    return f"{term.column} as categories" if term.transform == "category" else term.name


def reference_controls(workspace: Workspace, fit: HazardFit, profile: Profile) -> None:
    controls = Controls(workspace, ReferenceLoan)
    levels = {
        f.term.column: f.levels for coding in fit.codings for f in coding.factors if f.levels and not f.cuts
    }

    def change(column: str, value: float | str) -> None:
        number = value if workspace.book.is_text(column) else float(value)
        controls.set(values=tuple((dict(controls.settings.values) | {column: number}).items()))

    slots = st.columns(3)
    for i, column in enumerate(level_columns(fit)):
        key, label, value = f"reference.{column}", show.plain(column), profile[column]
        store = lambda new, column=column: change(column, new)  # noqa: E731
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
