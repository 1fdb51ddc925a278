"""The session's files, kept as read so that roles can be corrected without a second read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any, Self

import pandas as pd
import streamlit as st

from mortcore import words
from mortcore.book.compact import narrowed, packed
from mortcore.book.gathering import Assembled, is_agency
from mortcore.book.portfolio import Portfolio
from mortcore.dashboard import room, show, state
from mortcore.dashboard.budget import Claim, NoRoomError
from mortcore.dashboard.controls import question
from mortcore.errors import AmbiguousData, MortcoreError
from mortcore.files.archives import File, file_content
from mortcore.files.series.table import SeriesTable
from mortcore.study.attachments import Attachment
from mortcore.study.precedent import Precedent
from mortcore.study.saved.next_file import Handover, hold_to, refit, settings_in_force
from mortcore.study.source import (
    BookSource,
    DataFile,
    Progress,
    Reading,
    SeriesFile,
    joined_macro,
    load_assembled,
    read_book,
    read_macro,
)
from mortcore.study.workspace import Workspace

_MOST_KEPT = 2**28  # bytes


@dataclass(frozen=True, eq=False)
class Delivery:
    """Files not yet read: a book's, macro files, or both."""

    source: BookSource
    files: Mapping[DataFile, File]
    corrections: Mapping[str, Any] = field(default_factory=dict)  # to load the book with
    precedent: Precedent | None = None  # for a new tape
    assumed: tuple[str, ...] | None = ()  # the questions answered from it; None once that has gone wrong
    sheets: tuple[str, ...] = ()  # among which the book's was chosen

    def content(self, file: DataFile) -> File:
        return self.files[DataFile(file.path, file.sha256)]

    def read_macro(self, file: SeriesFile) -> SeriesTable:
        with room.to_read([self.content(file)], is_beside=True) as claim:
            table = read_macro(file, self.content(file))
        room.keep_with(table, claim)
        return table

    def read_book(self, progress: Progress) -> tuple[Assembled, Claim]:
        """With the room that its book will need."""
        files = [self.content(file) for file in self.source.files]
        with room.to_read(files) as claim:
            assembled = narrowed(read_book(self.source, self.content, progress))
            room.to_check(claim, assembled.table, assembled.name, files if is_agency(assembled) else ())
        return assembled, claim

    def answered(self, question: AmbiguousData, source: BookSource) -> Self:
        is_sheet = question.argument == "sheet" and source.reading.sheet != self.source.reading.sheet
        return replace(self, source=source, sheets=tuple(question.options) if is_sheet else self.sheets)

    def answered_as_before(self, question: AmbiguousData) -> Self | None:
        if self.precedent is None or self.assumed is None:
            return None
        if (answer := self.precedent.answer_to(question)) is None:
            return None
        source = self._with_answers({question.argument: answer})
        return replace(self.answered(question, source), assumed=(*self.assumed, question.argument))

    def unassumed(self) -> Self:
        return replace(self, source=self._with_answers(dict.fromkeys(self.assumed or ())), assumed=None)

    def _with_answers(self, answers: Mapping[str, Any]) -> BookSource:
        return replace(self.source, reading=replace(self.source.reading, **answers))

    def attachments(self) -> tuple[Attachment, ...]:
        """The book's files, unless one is a folder or too large for another page to take."""
        found = []
        for file in self.source.files:
            own = self.content(file)
            if isinstance(own, Path) and (own.is_dir() or own.stat().st_size > _MOST_KEPT):
                return ()
            try:
                found.append(
                    room.for_a_page(Attachment(file.path, file_content(own)[:], self.source.reading))
                )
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
    claim: Claim | None = None  # for that table and its book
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
    sheets: tuple[str, ...] = ()
    precedent: Precedent | None = None  # of the last table that gave a book
    followed: str = ""  # what of an earlier tape's was used to read this one
    dropped: tuple[str, ...] = ()  # and what was not, until that is acknowledged
    earlier: Handover | None = None  # of the tape before this one
    spare: Handover | None = None  # of this tape, from before its macro files changed

    @property
    def table(self) -> pd.DataFrame | None:
        return self.assembled.table if self.assembled else None

    @property
    def name(self) -> str:
        return self.assembled.name if self.assembled else ""

    def clear_messages(self, read_error: str = "") -> None:
        self.waiting, self.read_error = None, read_error
        self.version += 1

    def upload(self, delivery: Delivery) -> None:
        """New files, which are read as the last ones were wherever that still holds."""
        before = {_name(file.path): file.reading for file in self.source.macro_files}

        def as_before(file: SeriesFile) -> SeriesFile:
            then = before.get(_name(file.path), Reading())
            return replace(file, reading=Reading(series=then.series, area=then.area))

        source = replace(delivery.source, macro_files=tuple(map(as_before, delivery.source.macro_files)))
        if self.precedent:
            source = replace(source, default_days=self.precedent.source.default_days)
        self.receive(replace(delivery, source=source, precedent=self.precedent))

    def receive(self, delivery: Delivery) -> None:
        """Read the files and load them. A question or a refusal leaves all else as it was."""
        source, tables = delivery.source, {}
        asking: SeriesFile | None = None
        assembled: Assembled | None = None
        if source.files:
            self.refused = ()
        try:
            with show.progress("Reading the files…") as progress:
                for asking in source.macro_files:  # first, so that their questions cost no long read
                    tables[asking.path] = delivery.read_macro(asking)
                asking = None
                if source.files:
                    assembled, claim = delivery.read_book(progress)
        except NoRoomError as error:
            self.refused = ()
            self.clear_messages(str(error))
            return
        except MortcoreError as error:
            self._held_up(delivery, error, asking)
            return
        if (
            assembled
            and delivery.assumed
            and delivery.precedent
            and not delivery.precedent.is_like(assembled.table)
        ):
            del assembled, claim  # before the files are read again
            self.receive(delivery.unassumed())
            return
        if tables:
            kept = [file for file in self.source.macro_files if _name(file.path) not in map(_name, tables)]
            self.replace_macro([*kept, *source.macro_files], {**self.tables, **tables})
        if assembled is not None:
            self.replace_book(assembled, claim, delivery)
        self.load(same_roles=assembled is None)
        if self.load_error and source.files:
            self.refused = delivery.attachments()

    def _held_up(self, delivery: Delivery, error: MortcoreError, asking: SeriesFile | None) -> None:
        source = delivery.source
        if isinstance(error, AmbiguousData) and question.is_open(error, (asking or source).reading):
            if not asking and (answered := delivery.answered_as_before(error)):
                self.receive(answered)
            else:
                self.clear_messages()
                self.waiting = Waiting(delivery, source, room.bare(error), asking)
        elif delivery.assumed and not asking:
            self.receive(delivery.unassumed())
        else:
            self.clear_messages(str(error))
            self.refused = () if asking else delivery.attachments()

    def answer(self, waiting: Waiting, reading: Reading) -> None:
        source = waiting.answered(reading)
        if waiting.delivery:
            self.receive(waiting.delivery.answered(waiting.error, source))
        else:
            self.source = source
            self.load(same_roles=True)

    def cancel(self, waiting: Waiting) -> None:
        """Go on without the files that raised the question."""
        if waiting.delivery:
            self.clear_messages()
        elif waiting.macro_file:
            self.remove_macro(waiting.macro_file.path)
        else:
            self.remove_macro(*(path for path, table in self.tables.items() if table.is_dated))

    def replace_book(self, assembled: Assembled, claim: Claim, delivery: Delivery) -> None:
        self.claim = claim
        self.source = replace(delivery.source, macro_files=self.source.macro_files)
        self.assembled, self.book, self.corrections = assembled, None, dict(delivery.corrections)
        self.agency_files = delivery.files if is_agency(assembled) else {}
        self.sheets = delivery.sheets
        self.followed = ""
        self.dropped = ()
        if delivery.precedent:
            self._follow(delivery.precedent, assembled, delivery.assumed or ())

    def _follow(self, precedent: Precedent, assembled: Assembled, assumed: tuple[str, ...]) -> None:
        self.corrections, dropped = precedent.applied(assembled)
        self.dropped = tuple(dropped)
        reading = self.source.reading
        answers = [f"{name.replace('_', ' ')} '{getattr(reading, name)}'" for name in assumed]
        if precedent.is_like(assembled.table) and (date := precedent.period_one(assembled.table)):
            reading = replace(reading, period_one=date)
            answers.append(f"period 1 as {date}")
        days = self.source.default_days if self.agency_files else BookSource.default_days
        self.source = replace(self.source, reading=reading, default_days=days)
        if kept := ["the column roles and units that you set"] * bool(self.corrections) + answers:
            self.followed = f"Kept from '{precedent.name}': {words.listing(kept)}."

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
        self.load(same_roles=True)

    def redefine_default(self, days: int) -> None:
        source = BookSource(self.source.files, reading=self.source.reading, default_days=days)
        kept = {role: value for role, value in self.corrections.items() if not role.startswith("default")}
        self.receive(Delivery(source, self.agency_files, kept))

    def correct(self, corrections: Mapping[str, Any]) -> None:
        self.corrections = dict(corrections)
        self.followed = ""
        self.load()

    def load(self, same_roles: bool = False) -> None:
        """Open the table as a book. If it cannot be, the book that is open stays.

        same_roles: only the macro files have changed, so the models fitted so far are still this tape's.
        """
        self.clear_messages()
        self.load_error = ""
        try:
            self._open_in_place_of(state.current(), same_roles)
        except MortcoreError as error:
            if isinstance(error, AmbiguousData) and error.argument in ("series", "area", "period_one"):
                asking = next((file for file in self.source.macro_files if file.path == error.file), None)
                self.waiting = Waiting(None, self.source, room.bare(error), asking)
            else:
                self.load_error = f"Cannot load '{self.name}'. {error}"
        if not self.load_error:
            self.refused = ()

    def _open_in_place_of(self, before: Workspace, same_roles: bool) -> None:
        """What is wanted of the open book is taken first, as it does not outlast the opening."""
        if self.assembled is None:
            return
        is_new_tape = not self.source.is_same_tape(before.source)
        has_carried = bool(before.carried)
        settings = settings_in_force(before) if has_carried else {}
        left = None
        if before.source and (is_new_tape or same_roles):
            left = Handover.left_by(before) or self.spare
        self.open()
        self.spare = None if is_new_tape else left
        if is_new_tape:
            self.earlier = left or self.earlier
        if has_carried and is_new_tape:
            refit(state.current())
        elif has_carried:  # other roles or series propose other drivers, which would refit its models
            hold_to(state.current(), settings)

    def open(self) -> None:
        if self.assembled is None:
            return
        with st.spinner("Checking the book…"):
            self.macro = joined_macro(self.source, self.tables, self.assembled)
            book = self.book = load_assembled(self.assembled, self.macro, self.corrections)
            source = replace(self.source, roles=book.roles, frequency=book.calendar.frequency)
            self.precedent = Precedent.of_table(
                self.assembled.table, book, source, self.corrections, self.sheets
            )
            self.assembled = packed(self.assembled, book)
            if self.claim:
                room.checked(self.claim, self.assembled.table, book)
            state.open_book(book, source)


def _name(path: str) -> str:
    return PurePath(path).name
