"""The controls of the Provisions and capital page."""

from contextlib import suppress

import streamlit as st

from mortcore import words
from mortcore.book.selection import labelled
from mortcore.book.spells import STALE, book_spells
from mortcore.dashboard import show
from mortcore.dashboard.controls import attach
from mortcore.dashboard.widgets import Controls
from mortcore.errors import MortcoreError
from mortcore.stress.credit_loss import backstop_choices
from mortcore.study.arrears import buckets
from mortcore.study.movement import dates
from mortcore.study.projection import StressSettings
from mortcore.study.provisions import SLOT, Overlay, ProvisionSettings, provisions
from mortcore.study.stress import segment_choices
from mortcore.study.workspace import Workspace

_MOST_VALUES = 50


def basis(workspace: Workspace) -> None:
    controls, has_stale = Controls(workspace, StressSettings), False
    with suppress(MortcoreError):  # the page says why
        has_stale = book_spells(workspace.book, buckets(workspace))[1][STALE].any()
    with st.container(horizontal=True, gap="medium", vertical_alignment="bottom"):
        controls.buttons("basis", "Basis", {"ifrs9": "IFRS 9", "cecl": "CECL"})
        tip = "A default that has been open for so long counts as written off."
        controls.number(
            "workout_months",
            "Longest workout (months)",
            6,
            value=None,
            placeholder="As the file shows",
            help=tip,
            width=210,
        )
        if has_stale:
            tip = "Defaults that the file no longer reports, and that have been open far longer than workouts last."
            controls.toggle("include_stale", "Provide for stale defaults", help=tip)
        with st.popover("Overlays", icon=":material/add:"):
            _overlays(Controls(workspace, ProvisionSettings))


def _overlays(controls: Controls[ProvisionSettings]) -> None:
    for place, own in enumerate(kept := controls.settings.overlays):
        st.button(
            show.plain(f"{words.money(own.amount)}: {own.reason}"), key=f"overlay.{place}", help="Remove this overlay",
            icon=":material/close:", type="tertiary", on_click=controls.set,
            kwargs={"overlays": kept[:place] + kept[place + 1 :]},
        )  # fmt: skip
    with st.form("overlay", clear_on_submit=True, border=False):
        reason = st.text_input("Reason", width=380)
        amount = st.number_input("Amount, in the book's currency", value=0.0, step=10_000.0, format="%.0f")
        if st.form_submit_button("Add the overlay"):
            with show.mendable():
                controls.set(overlays=(*kept, Overlay(reason.strip(), amount)))
                st.rerun()


def staging(workspace: Workspace) -> None:
    controls = Controls(workspace, StressSettings)
    with st.container(horizontal=True, gap="medium", vertical_alignment="bottom"):
        controls.number("multiple", "Risk must rise by this multiple", 0.5, width=210)
        controls.buttons("relative", "…over", {"life": "Remaining life", "year": "One year"})
        controls.percent("low_risk", "…to a one-year PD above", 0.1, span=(0, 10), width=180)
        controls.percent("high_risk", "Or a one-year PD above", width=180)
        controls.number("probation_months", "Probation (months)", 3, width=150)
        controls.toggle("late_backstop", "Over 30 days late")
        columns = {None: "None"} | {name: name for name in backstop_choices(workspace.book)}
        if controls.select("backstop", "Another backstop", columns, width=220):
            controls.number("backstop_from", "…at or above", format="%g", width=150)


def segment(workspace: Workspace) -> None:
    Controls(workspace, StressSettings).select(
        "segment", "By segment", segment_choices(workspace.book), width=280
    )


def movement(workspace: Workspace) -> None:
    book, controls = workspace.book, Controls(workspace, ProvisionSettings)
    with st.expander("From last quarter's study and file", expanded=bool(workspace.files(SLOT))):
        files = attach.uploader(
            workspace, SLOT, "The study, with its data files", several=True, accept=lambda file: None
        )
    labels = [book.calendar.label(period) for period in range(book.first_period, book.last_period + 1)]
    if files or len(labels) < 2:
        return
    with st.container(horizontal=True, gap="large"):
        if controls.settings.closing not in labels[1:]:
            controls.settle(closing=labels[-1])
        before = labels[: labels.index(str(controls.settings.closing))]
        if controls.settings.opening not in before:
            controls.settle(opening=None)
            controls.settle(opening=book.calendar.label(dates(workspace)[0]))
        controls.scale("opening", "From", before, width=320)
        controls.scale("closing", "To", labels[1:], width=320)


def capital(workspace: Workspace) -> None:
    controls = Controls(workspace, ProvisionSettings)
    with st.container(horizontal=True, gap="medium"):
        for field, label in (("long_run_pd", "Long-run PD (%)"), ("downturn_lgd", "Downturn LGD (%)")):
            controls.percent(field, label, 0.1, typed=True, value=None, placeholder="Derived", width=170)
        controls.buttons("pd_floor", "PD floor", {0.0005: "0.05%", 0.001: "0.10% (UK)"})
        controls.buttons("split", "Output floor on", {False: "Whole loan", True: "Split (EU)"})
        _rent(controls, workspace)
        segment(workspace)


def _rent(controls: Controls[ProvisionSettings], workspace: Workspace) -> None:
    book, tip = workspace.book, "Such as buy-to-let loans. Their standardised weights run from 30 to 105%."
    columns = [name for name in segment_choices(book) if name in book.schema]
    if column := controls.select(
        "rent_column",
        "Repaid from rent, by",
        {None: "None"} | {name: name for name in columns},
        help=tip,
        width=200,
    ):
        values = labelled(provisions(workspace).last_values(column))[1][:_MOST_VALUES]
        controls.several("rent_values", "…where it is", values, width=220, placeholder="Choose values")
