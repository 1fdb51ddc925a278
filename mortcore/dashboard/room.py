"""What a page claims of the memory budget before it reads a file or opens a book."""

import io
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from mortcore import words
from mortcore.dashboard import budget, footprint, seat, server, sessions
from mortcore.dashboard.budget import Claim, Need
from mortcore.errors import AmbiguousData
from mortcore.files.archives import File, file_name
from mortcore.study.attachments import Attachment

# A book's memory over its checked size, where docs/reference/performance.md measures the server.
_AT_REST = 2
_IN_CHECKING = 3
_AT_WORK = 5
_KEYS = 22  # bytes that the checks add to a row: its loan, period, duration, events and maturity


@dataclass(frozen=True, eq=False)
class Upload(Attachment):
    """A file that is counted until its last copy, with whatever answers, has gone."""

    claim: Claim = field(kw_only=True, repr=False)

    def open(self) -> io.BytesIO:
        file = super().open()
        vars(file)["claim"] = self.claim
        return file


def _claim() -> Claim:
    return budget.current().claim(seat.owner())


def _named(files: Iterable[File]) -> str:
    return words.listing((f"'{file_name(file)}'" for file in files), 3)


def received(files: Sequence[Any]) -> list[Upload]:
    """An uploader's files. If there was no room for one, none is given, since they may be parts of one book."""
    uploads = []
    for file in files:
        claim = server.ARRIVALS.claim_of(sessions.this_tab(), file.file_id, file.name)
        if claim is None:  # it came through no server, as in a test
            claim = _claim()
            claim.resize(Need(file.size), _named([file]))
        uploads.append(Upload(file.name, file.getvalue(), claim=claim))
    return uploads


def drop(files: Sequence[Any]) -> None:
    """The server's own hold on an uploader's files, which would last until the tab is closed."""
    sessions.drop_uploads(files)
    for file in files:
        server.ARRIVALS.drop(sessions.this_tab(), file.file_id)


def for_a_page(file: Attachment) -> Upload:
    """With room to read it and to work on it, beside the book."""
    claim = file.claim if isinstance(file, Upload) else _claim()
    stored = len(file.content)

    def grow(found: footprint.Footprint) -> None:
        need = Need(stored + found.peak, stored + _AT_WORK * found.table, is_beside=True)
        if need.held > claim.need.held:  # a study may use a file that has its room already
            claim.resize(need, f"'{file.name}'")

    footprint.of_files([file.open()], grow)
    return file if isinstance(file, Upload) else Upload(file.name, file.content, file.reading, claim=claim)


@contextmanager
def to_read(files: Sequence[File], is_beside: bool = False) -> Iterator[Claim]:
    """The claim is given up if they cannot be read. Otherwise it is for the caller to keep with what they gave."""
    claim, what = _claim(), _named(files)
    try:
        footprint.of_files(files, lambda found: claim.resize(Need(found.peak, is_beside=is_beside), what))
        yield claim
    except BaseException:
        claim.release()
        raise


def to_check(claim: Claim, table: pd.DataFrame, name: str, kept: Iterable[File] = ()) -> None:
    """Room to make a book of the table, and to work on that. `kept` are files that stay with it."""
    size = _checked_size(table)
    stored = sum(len(file.getvalue()) for file in kept if isinstance(file, io.BytesIO))
    claim.resize(Need(_IN_CHECKING * size, stored + _AT_WORK * size), f"'{name}'")


def checked(claim: Claim, table: pd.DataFrame, book: object) -> None:
    """The book stays open if the next table gives none."""
    keep_with(book, claim)
    claim.shrink_to(_AT_REST * _checked_size(table))


def _checked_size(table: pd.DataFrame) -> int:
    return int(table.memory_usage(index=False, deep=True).sum()) + _KEYS * len(table)


def keep_with(subject: object, claim: Claim) -> None:
    """The claim counts for as long as the subject lives."""
    weakref.finalize(subject, lambda _: None, claim)


def bare(question: AmbiguousData) -> AmbiguousData:
    """To keep until it is answered. Its traceback would keep all that the reader had unpacked."""
    return AmbiguousData(question.question, question.argument, question.options, question.file)
