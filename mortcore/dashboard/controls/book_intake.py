"""The session's files, kept as read so that roles can be corrected without a second read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any

import pandas as pd
import streamlit as st

from mortcore import words
from mortcore.book.gathering import Assembled, is_agency
from mortcore.book.portfolio import Portfolio
from mortcore.dashboard import show, state
from mortcore.dashboard.controls import question
from mortcore.errors import AmbiguousData, MortcoreError
from mortcore.files.archives import File, file_content
from mortcore.files.series.table import SeriesTable
from mortcore.study.attachments import Attachment
from mortcore.study.source import (
    BookSource,
    DataFile,
    Reading,
    SeriesFile,
    joined_macro,
    load_assembled,
    read_book,
    read_macro,
)

_MOST_KEPT = 2**28  # bytes


@dataclass(frozen=True, eq=False)
class Delivery:
    """Files not yet read: a book's, macro files, or both."""

    source: BookSource
    files: Mapping[DataFile, File]
    corrections: Mapping[str, Any] = field(default_factory=dict)  # to load the book with

    def content(self, file: DataFile) -> File:
        return self.files[DataFile(file.path, file.sha256)]

    def attachments(self) -> tuple[Attachment, ...]:
        """The book's files, unless one is a folder or too large for another page to take."""
        found = []
        for file in self.source.files:
            own = self.content(file)
            if isinstance(own, Path) and (own.is_dir() or own.stat().st_size > _MOST_KEPT):
                return ()
            try:
                found.append(Attachment(file.path, file_content(own)[:], self.source.reading))
            except MortcoreError:
                return ()
        return tuple(found)


@dataclass(frozen=True, eq=False)
class Waiting:
    """A question that holds up a delivery, or with none the loading of what has been read."""

    delivery: Delivery | None
    source: BookSource
    error: AmbiguousData
    macro_file: SeriesFile | None  # the one that takes the answer; otherwise the book does

    @property
    def name(self) -> str:
        return words.listing(
            (file.path for file in ([self.macro_file] if self.macro_file else self.source.files)), 3
        )

    @property
    def reading(self) -> Reading:
        return (self.macro_file or self.source).reading

    def answered(self, reading: Reading) -> BookSource:
        if self.macro_file is None:
            return replace(self.source, reading=reading)
        files = (replace(f, reading=reading) if f == self.macro_file else f for f in self.source.macro_files)
        return replace(self.source, macro_files=tuple(files))


@dataclass(eq=False)
class Uploads:
    source: BookSource = field(default_factory=lambda: BookSource(()))  # of `assembled` and `tables`
    assembled: Assembled | None = None
    tables: Mapping[str, SeriesTable] = field(default_factory=dict)  # the macro files, by path
    macro: pd.DataFrame | None = None  # those as one table, for this book
    # Only an agency's are kept: another definition of default means reading them again.
    agency_files: Mapping[DataFile, File] = field(default_factory=dict)
    corrections: dict[str, Any] = field(default_factory=dict)  # keywords of load_portfolio
    book: Portfolio | None = None  # the last that this table gave
    waiting: Waiting | None = None
    load_error: str = ""  # why the table, with these corrections, gives no book
    read_error: str = ""  # why the last file could not be read at all
    refused: tuple[Attachment, ...] = ()  # the files of an upload that gave no book
    version: int = 0  # part of the widgets' keys, so that they start afresh after each change

    @property
    def table(self) -> pd.DataFrame | None:
        return self.assembled.table if self.assembled else None

    @property
    def name(self) -> str:
        return self.assembled.name if self.assembled else ""

    def clear_messages(self, read_error: str = "") -> None:
        self.waiting, self.read_error = None, read_error
        self.version += 1

    def receive(self, delivery: Delivery) -> None:
        """Read the files and load them. A question or a refusal leaves all else as it was."""
        source, tables = delivery.source, {}
        asking: SeriesFile | None = None
        if source.files:
            self.refused = ()
        try:
            with show.progress("Reading the files…") as progress:
                for asking in source.macro_files:  # first, so that their questions cost no long read
                    tables[asking.path] = read_macro(asking, delivery.content(asking))
                asking = None
                assembled = read_book(source, delivery.content, progress) if source.files else None
        except MortcoreError as error:
            if isinstance(error, AmbiguousData) and question.is_open(error, (asking or source).reading):
                self.clear_messages()
                self.waiting = Waiting(delivery, source, error, asking)
            else:
                self.clear_messages(str(error))
                self.refused = () if asking else delivery.attachments()
            return
        if tables:
            kept = [file for file in self.source.macro_files if _name(file.path) not in map(_name, tables)]
            self.replace_macro([*kept, *source.macro_files], {**self.tables, **tables})
        if assembled is not None:
            self.replace_book(assembled, delivery)
        self.load()
        if self.load_error and source.files:
            self.refused = delivery.attachments()

    def answer(self, waiting: Waiting, reading: Reading) -> None:
        source = waiting.answered(reading)
        if waiting.delivery:
            self.receive(replace(waiting.delivery, source=source))
        else:
            self.source = source
            self.load()

    def cancel(self, waiting: Waiting) -> None:
        """Go on without the files that raised the question."""
        if waiting.delivery:
            self.clear_messages()
        elif waiting.macro_file:
            self.remove_macro(waiting.macro_file.path)
        else:
            self.remove_macro(*(path for path, table in self.tables.items() if table.is_dated))

    def replace_book(self, assembled: Assembled, delivery: Delivery) -> None:
        self.source = replace(delivery.source, macro_files=self.source.macro_files)
        self.assembled, self.book, self.corrections = assembled, None, dict(delivery.corrections)
        self.agency_files = delivery.files if is_agency(assembled) else {}

    def replace_macro(self, files: Sequence[SeriesFile], tables: Mapping[str, SeriesTable]) -> None:
        self.source = replace(self.source, macro_files=tuple(files))
        self.tables = {file.path: tables[file.path] for file in files}
        self.macro = None
        if not any(
            table.is_dated for table in self.tables.values()
        ):  # so that a wrong answer can be given anew
            self.source = replace(self.source, reading=replace(self.source.reading, period_one=None))
        # These may name series of a file that has just gone, or say that there was none to be had.
        stale = ["macro", "house_prices"]
        if self.book and not self.book.roles.region:
            stale.append("region")
        if self.book and not self.book.roles.house_prices:
            stale.append("ltv_at_origination")
        self.corrections = {role: value for role, value in self.corrections.items() if role not in stale}

    def remove_macro(self, *paths: str) -> None:
        self.replace_macro([file for file in self.source.macro_files if file.path not in paths], self.tables)
        self.load()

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
            if isinstance(error, AmbiguousData) and error.argument in ("series", "area", "period_one"):
                asking = next((file for file in self.source.macro_files if file.path == error.file), None)
                self.waiting = Waiting(None, self.source, error, asking)
            else:
                self.load_error = f"Cannot load '{self.name}'. {error}"
        if not self.load_error:
            self.refused = ()

    def open(self) -> None:
        if self.assembled is None:
            return
        with st.spinner("Checking the book…"):
            self.macro = joined_macro(self.source, self.tables, self.assembled)
            book = self.book = load_assembled(self.assembled, self.macro, self.corrections)
            state.open_book(book, replace(self.source, roles=book.roles, frequency=book.calendar.frequency))


def _name(path: str) -> str:
    return PurePath(path).name
