"""The form that corrects an uploaded book's column roles."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from mortcore import words
from mortcore.book.column_summaries import median_share
from mortcore.book.macro_series import series_names
from mortcore.book.role_guesses import guess_keys
from mortcore.book.roles import LIST_ROLES, ROLE_WORDS
from mortcore.dashboard import show
from mortcore.dashboard.controls import special_codes
from mortcore.dashboard.controls.book_intake import Uploads
from mortcore.dashboard.controls.book_upload import reload
from mortcore.files.calendar import PER_YEAR
from mortcore.files.columns import distinct, label
from mortcore.loading import GUESS
from mortcore.study.workspace import Workspace
from mortcore.views.understood import ROLE_LABELS

_RESETS = "A change reloads the book. Your choices are kept."
_UNITS = {"percent": "Percent", "fraction": "Fraction"}
_SETTINGS = {
    "frequency": ("Frequency", {name: name.capitalize() for name in PER_YEAR}),
    "rate_unit": ("Interest rate is in", _UNITS),
    "ltv_unit": ("Loan to value is in", _UNITS),
    "maturity_kind": (
        "Maturity is",
        {"date": "A period", "term": "The full term", "remaining": "The term left"},
    ),
}
_STATUSES = {
    "default_values": "Or these statuses mean default",
    "prepaid_values": "Statuses that mean prepayment",
}
_LAYOUT = (
    ("loan", "period", "frequency", "origination", "age"),
    ("default", "default_threshold", "default_values", "prepaid", "prepaid_values"),
    ("balance", "rate", "rate_unit", "ltv", "ltv_unit"),
    ("maturity", "maturity_kind", "loss", "resolution"),
    ("house_prices", "region", "ltv_at_origination", "redefault", "moratorium"),
    LIST_ROLES[:2],
    LIST_ROLES[2:],
)
_HELP = {
    "default": "A 1/0 or yes/no flag. For days late or a status, also fill in one of the next two fields.",
    "age": "Periods since origination. Used only where there is no origination column.",
    "resolution": "The date of the sale or cure, blank while the workout runs; or a flag that it has ended.",
    "house_prices": "The macro series that re-values collateral in the scenarios.",
    "application": "Known at origination.",
    "behavioural": "Change over a loan's life.",
    "macro": "One value a period for all loans.",
    "outcomes": "Columns that reveal how a loan ended. A model that used them would look better than it is.",
}


def switches(uploads: Uploads, workspace: Workspace) -> None:
    """One click to answer each doubt about a role, and to undo each special code."""
    book, changes = workspace.whole, {}
    questioned = [guess for guess in book.guesses if guess.check]
    if not questioned and not book.codes:
        return
    with st.container(horizontal=True):
        for guess in questioned:
            role = ROLE_WORDS[guess.role]
            kept = f"Keep '{guess.column}' as the {role}" if guess.column else f"Go on with no {role}"
            answers = {f"Use '{guess.rival}' as the {role}": guess.rival} if guess.rival else {}
            for answer, column in (answers | {kept: guess.column}).items():
                if st.button(show.plain(answer), key=f"switch.{guess.role}.{column}", help=_RESETS):
                    changes[guess.role] = column
        codes: Any = special_codes.switches(book.codes, "switch.code", _RESETS)
    if codes is not None:
        changes["special_codes"] = codes
    if changes:
        # A unit or a rule that was set for one column does not go for another.
        stale = [f"{role}_{part}" for role in changes for part in ("unit", "kind", "values", "threshold")]
        switched = any(getattr(book.roles, role) != value for role, value in changes.items())
        kept_choices = {k: v for k, v in uploads.corrections.items() if not (switched and k in stale)}
        reload(uploads, partial(uploads.correct, kept_choices | changes))


def assumptions(uploads: Uploads, workspace: Workspace) -> None:
    """The choices that most change the figures, in plain sight and one click from being corrected."""
    roles, days, changes = workspace.whole.roles, uploads.source.default_days, {}
    with st.container(horizontal=True, gap="large"):
        if uploads.agency_files:
            days = st.segmented_control(
                "A default is", sorted({90, 180, days}), default=days, required=True,
                format_func="{} days late".format, key=f"assumed.days.{uploads.version}", help=_RESETS,
            )  # fmt: skip
        for role in ("ltv", "rate"):
            if column := getattr(roles, role):
                unit = getattr(roles, f"{role}_unit")
                median = workspace.compute(median_share, role)
                picked = st.segmented_control(
                    show.plain(f"{ROLE_LABELS[role]}: median {words.percent(median, 1)}, read as"),
                    list(_UNITS), default=unit, required=True, format_func=_UNITS.__getitem__,
                    key=f"assumed.{role}.{uploads.version}",
                    help=show.plain(f"Whether '{column}' writes 5% as 5 or as 0.05. {_RESETS}"),
                )  # fmt: skip
                if picked != unit:
                    changes[f"{role}_unit"] = picked
    if days != uploads.source.default_days:
        reload(uploads, partial(uploads.redefine_default, days))
    if changes:
        reload(uploads, partial(uploads.correct, uploads.corrections | changes))


def form(uploads: Uploads) -> None:
    """Only the fields that the user changes are fixed, so that the other guesses can follow them."""
    if uploads.table is None:
        return
    shown = _shown(uploads, uploads.table)
    series = [] if uploads.macro is None else series_names(uploads.macro)[1]
    changes = {}
    with st.form(f"roles.{uploads.version}", enter_to_submit=False):
        for row in _LAYOUT:
            for role, cell in zip(row, st.columns(len(row), vertical_alignment="bottom"), strict=True):
                with cell:
                    before, after = _field(role, shown, uploads.table, series, uploads.version)
                if after != before:
                    changes[role] = after
        with st.container(horizontal=True, vertical_alignment="center"):
            apply = st.form_submit_button("Apply roles", type="primary")
            reset = st.form_submit_button("Guess all again")
            st.caption("Either one reloads the book. Your choices are kept.")
    if reset:
        losses = ["The column roles and units that were set"] * bool(uploads.corrections)
        reload(uploads, partial(uploads.correct, {}), "Guess all roles again?", losses)
    if apply:
        merged = uploads.corrections | changes
        reload(
            uploads, partial(uploads.correct, {role: own for role, own in merged.items() if own is not GUESS})
        )


def _shown(uploads: Uploads, table: pd.DataFrame) -> dict[str, Any]:
    if uploads.book is None:
        return guess_keys(table, uploads.corrections)
    loaded = asdict(uploads.book.roles) | {"frequency": uploads.book.calendar.frequency}
    return loaded | uploads.corrections if uploads.load_error else loaded


def _field(
    role: str, shown: Mapping[str, Any], table: pd.DataFrame, series: list[str], version: int
) -> tuple[Any, Any]:
    """Draw one field, and return the value that it was given and the one that it has now."""
    common: dict[str, Any] = {"key": f"role.{role}.{version}", "help": _HELP.get(role)}
    columns = [*table.columns, *(series if role in ("macro", "house_prices") else [])]
    if role == "default_threshold":
        value = shown.get(role)
        return value, st.number_input(
            "Default at or above", value=value, step=1.0, format="%g", placeholder="Such as 90 days", **common
        )
    if role in _STATUSES or role in LIST_ROLES:
        value = tuple(shown.get(role, ()))
        if role in _STATUSES:
            column = shown.get(role.removesuffix("_values"))
            columns = sorted(map(label, distinct(table[column])[1][:50])) if column else []
        picked = st.multiselect(
            (_STATUSES | ROLE_LABELS)[role], list(dict.fromkeys([*columns, *value])), value,
            accept_new_options=role in _STATUSES, wrap=True, **common,
            placeholder="None" if role in shown or role in _STATUSES else "To be guessed",
        )  # fmt: skip
        return value, tuple(picked)
    value = shown.get(role, GUESS)
    title, options = _SETTINGS.get(role) or (
        ROLE_LABELS[role],
        {"": "(none)"} | {name: name for name in columns},
    )
    # Streamlit takes None for "nothing chosen yet", so "no column" travels as empty text.
    labels: dict[Any, str] = ({GUESS: "(to be guessed)"} if value is GUESS else {}) | options
    labels.setdefault(value or "", str(value))
    picked = st.selectbox(title, list(labels), list(labels).index(value or ""), labels.__getitem__, **common)
    return value, picked or None
