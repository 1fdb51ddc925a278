"""The session's files, kept as read so that roles can be corrected without a second read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import pandas as pd
import streamlit as st

from mortcore import words
from mortcore.book.gathering import Assembled, is_agency
from mortcore.book.portfolio import Portfolio
from mortcore.dashboard import show, state
from mortcore.dashboard.controls import question
from mortcore.errors import AmbiguousData, MortcoreError
from mortcore.files.archives import File
from mortcore.study.source import BookSource, DataFile, Reading, load_assembled, read_book, read_macro


@dataclass(frozen=True, eq=False)
class Delivery:
    """Files not yet read: a book's, a macro file, or both."""

    source: BookSource
    files: Mapping[DataFile, File]
    corrections: Mapping[str, Any] = field(default_factory=dict)  # to load the book with


@dataclass(frozen=True, eq=False)
class Waiting:
    """A delivery held up by a question."""

    delivery: Delivery
    error: AmbiguousData
    about: Literal["reading", "macro_reading"]  # the field of the source that takes the answer

    @property
    def name(self) -> str:
        source = self.delivery.source
        files = source.files if self.about == "reading" else [source.macro_file]
        return words.listing((file.path for file in files if file), 3)


@dataclass(eq=False)
class Uploads:
    source: BookSource = field(default_factory=lambda: BookSource(()))  # of `assembled` and `macro`
    assembled: Assembled | None = None
    macro: pd.DataFrame | None = None
    # Only an agency's are kept: another definition of default means reading them again.
    agency_files: Mapping[DataFile, File] = field(default_factory=dict)
    corrections: dict[str, Any] = field(default_factory=dict)  # keywords of load_portfolio
    book: Portfolio | None = None  # the last that this table gave
    waiting: Waiting | None = None
    load_error: str = ""  # why the table, with these corrections, gives no book
    read_error: str = ""  # why the last file could not be read at all
    version: int = 0  # part of the widgets' keys, so that they start afresh after each change

    @property
    def table(self) -> pd.DataFrame | None:
        return self.assembled.table if self.assembled else None

    @property
    def name(self) -> str:
        return self.assembled.name if self.assembled else ""

    @property
    def macro_name(self) -> str:
        return self.source.macro_file.path if self.source.macro_file else ""

    def clear_messages(self, read_error: str = "") -> None:
        self.waiting, self.read_error = None, read_error
        self.version += 1

    def receive(self, delivery: Delivery) -> None:
        """Read the files and load them. A question or a refusal leaves all else as it was."""
        source, open = delivery.source, delivery.files.__getitem__
        about: Literal["reading", "macro_reading"] = "macro_reading"
        try:
            with show.progress("Reading the files…") as progress:
                macro = read_macro(source, open)  # first, so that its question costs no long read
                about = "reading"
                assembled = read_book(source, open, progress) if source.files else None
        except MortcoreError as error:
            if isinstance(error, AmbiguousData) and question.is_open(error, getattr(source, about)):
                self.clear_messages()
                self.waiting = Waiting(delivery, error, about)
            else:
                self.clear_messages(str(error))
            return
        if macro is not None:
            self.replace_macro(macro, source.macro_file, source.macro_reading)
        if assembled is not None:
            self.replace_book(assembled, delivery)
        self.load()

    def replace_book(self, assembled: Assembled, delivery: Delivery) -> None:
        self.source = replace(
            delivery.source, macro_file=self.source.macro_file, macro_reading=self.source.macro_reading
        )
        self.assembled, self.book, self.corrections = assembled, None, dict(delivery.corrections)
        self.agency_files = delivery.files if is_agency(assembled) else {}

    def replace_macro(self, macro: pd.DataFrame | None, file: DataFile | None, reading: Reading) -> None:
        self.macro, self.source = macro, replace(self.source, macro_file=file, macro_reading=reading)
        # These may name series of the file that has just gone.
        for role in ("macro", "house_prices"):
            self.corrections.pop(role, None)

    def redefine_default(self, days: int) -> None:
        source = BookSource(self.source.files, reading=self.source.reading, default_days=days)
        kept = {role: value for role, value in self.corrections.items() if not role.startswith("default")}
        self.receive(Delivery(source, self.agency_files, kept))

    def load(self) -> None:
        """Open the table as a book. If it cannot be, the book that is open stays."""
        self.clear_messages()
        self.load_error = ""
        try:
            self.open()
        except MortcoreError as error:
            self.load_error = f"Cannot load '{self.name}'. {error}"

    def open(self) -> None:
        if self.assembled is None:
            return
        with st.spinner("Checking the book…"):
            book = self.book = load_assembled(self.assembled, self.macro, self.corrections)
            state.open_book(book, replace(self.source, roles=book.roles, frequency=book.calendar.frequency))
