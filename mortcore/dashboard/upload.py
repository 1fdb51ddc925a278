"""The session's uploaded tables, kept as read so that roles can be corrected without a new upload."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import streamlit as st

from mortcore.dashboard import show, state
from mortcore.data.load import load_portfolio
from mortcore.data.portfolio import Portfolio
from mortcore.data.read import read_table
from mortcore.data.simulate import template_frame
from mortcore.errors import MortcoreError
from mortcore.report.export import csv_bytes

_KEY = "uploads"


@dataclass(eq=False)
class Uploads:
    table: pd.DataFrame | None = None
    name: str = ""
    macro: pd.DataFrame | None = None
    macro_name: str = ""
    corrections: dict[str, Any] = field(default_factory=dict)  # keywords of load_portfolio
    book: Portfolio | None = None  # the last that this table gave
    load_error: str = ""  # why the table, with these corrections, gives no book
    read_error: str = ""  # why the last file could not be read at all
    version: int = 0  # part of the widgets' keys, so that they start afresh after each change

    def load(self) -> None:
        """Open the table as a book. If it cannot be, the book that is open stays."""
        self.version += 1
        self.load_error = self.read_error = ""
        if self.table is None:
            return
        try:
            with st.spinner("Checking the book…"):
                self.book = load_portfolio(
                    self.table, macro_file=self.macro, name=self.name, **self.corrections
                )
        except MortcoreError as error:
            self.load_error = f"Cannot load '{self.name}'. {error}"
        else:
            state.open_book(self.book)


def current() -> Uploads:
    return st.session_state.setdefault(_KEY, Uploads())


def panel() -> Uploads:
    """The uploaders, the template and the way back, with any error beneath."""
    uploads = current()
    left, middle, right = st.columns([3, 3, 2], vertical_alignment="bottom")
    book_file = left.file_uploader(
        "Your loan book: CSV, Excel or Parquet",
        key=f"upload.book.{uploads.version}",
        help="One row for each loan and month, quarter or year. A CSV may be zipped or gzipped.",
    )
    macro_file = middle.file_uploader(
        "Macro series, if not in the book",
        key=f"upload.macro.{uploads.version}",
        help="One row a period and one column a series. History from before the book serves the lags.",
    )
    with right.container(gap=None):
        _buttons(uploads)
    if book_file or macro_file:
        _receive(uploads, book_file, macro_file)
        st.rerun()
    if error := uploads.read_error or uploads.load_error:
        still = f"The figures below are still those of '{state.current().book.name}', as last loaded."
        st.error(f"{show.plain(error)}\n\n{show.plain(still)}", icon=":material/error:")
    elif uploads.macro is not None and uploads.table is None:
        st.info(show.plain(f"'{uploads.macro_name}' will be joined to the loan book that you upload next."))
    return uploads


def _buttons(uploads: Uploads) -> None:
    st.download_button(
        "Download a template",
        lambda: csv_bytes(template_frame()),
        file_name="loan-book-template.csv",
        mime="text/csv",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
        help="A few simulated loans in the layout that mortcore reads.",
    )
    if uploads.macro is not None and st.button(
        f"Remove {show.plain(uploads.macro_name)}",
        key="upload.remove",
        type="tertiary",
        icon=":material/close:",
    ):
        _replace_macro(uploads, None, "")
        uploads.load()
        st.rerun()
    if uploads.table is not None and st.button(
        "Back to the simulated book", key="upload.example", type="tertiary", icon=":material/science:"
    ):
        st.session_state[_KEY] = Uploads(version=uploads.version + 1)
        state.open_example()
        st.rerun()


def _receive(uploads: Uploads, book_file: Any, macro_file: Any) -> None:
    try:
        with st.spinner("Reading the file…"):
            table, macro = (read_table(file) if file else None for file in (book_file, macro_file))
    except MortcoreError as error:
        uploads.read_error = str(error)
        uploads.version += 1
        return
    if table is not None:
        uploads.table, uploads.name, uploads.corrections, uploads.book = table, book_file.name, {}, None
    if macro is not None:
        _replace_macro(uploads, macro, macro_file.name)
    uploads.load()


def _replace_macro(uploads: Uploads, macro: pd.DataFrame | None, name: str) -> None:
    uploads.macro, uploads.macro_name = macro, name
    # These may name series of the file that has just gone.
    for role in ("macro", "house_prices"):
        uploads.corrections.pop(role, None)
