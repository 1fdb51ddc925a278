"""The form that adds a shape, threshold, banding or interaction to the hazard model."""

import streamlit as st

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.dashboard import show
from mortcore.dashboard.widgets import Controls, number_list
from mortcore.errors import ModelError
from mortcore.estimation.terms import Term, level_label
from mortcore.study.hazard import HazardSettings, is_shape, replaces_its_column

_KINDS = ("Shape", "Threshold", "Bands", "Categories", "Interaction")


def added_terms(book: Portfolio, controls: Controls[HazardSettings]) -> None:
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
        traits = filter(None, [line, term.direction, "clipped" if term.clip else None])
        return f"{term.column}: {', '.join(traits)}"
    if isinstance(term.bands, int):
        return f"{term.column} in {term.bands} equal bands"
    if term.bands:
        return f"{term.column} cut at {words.listing(map(level_label, term.bands))}"
    return f"{term.column} as categories" if term.transform == "category" else term.name
