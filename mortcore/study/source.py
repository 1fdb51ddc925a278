"""Where a book came from, in plain values, so that it can be loaded again with no browser."""

import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path, PurePath
from typing import Annotated, Any

import pandas as pd

from mortcore.book.gathering import Assembled, assemble, names_tape_fields
from mortcore.book.macro_series import MacroFile, macro_source
from mortcore.book.portfolio import Portfolio
from mortcore.book.roles import Roles
from mortcore.cluster import connect
from mortcore.errors import DataError
from mortcore.files.archives import File
from mortcore.files.calendar import PER_YEAR
from mortcore.files.series.table import READING, SeriesTable
from mortcore.loading import load_portfolio
from mortcore.ranges import OneOf, Range

Progress = Callable[[float], None] | None
_folder: Path | None = None


@dataclass(frozen=True)
class DataFile:
    path: str  # an upload's name, or a path relative to the data folder
    sha256: str = ""  # empty in a study written by hand


@dataclass(frozen=True)
class Reading:
    """The answers to a file's questions. None leaves it to the reader."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    series: str | None = None  # of a long table: one of its series, or 'all'
    area: str | None = None  # of a table by region: the one region to use
    period_one: str | None = None  # of a book with numbered periods: the date of period 1
    as_written: bool | None = None  # a table of series that needs no laying out keeps all its headings

    def answers(self) -> dict[str, Any]:
        return {argument: value for argument, value in asdict(self).items() if value is not None}

    def keywords(self) -> dict[str, Any]:
        """The answers that are keywords of `read_table`."""
        return {argument: value for argument, value in self.answers().items() if argument in READING}


@dataclass(frozen=True)
class SeriesFile(DataFile):
    """A book's macro file. Each has answers of its own."""

    reading: Reading = Reading()


@dataclass(frozen=True)
class BookSource:
    """`frequency` and `roles` are as they were finally loaded; None has them guessed."""

    files: tuple[DataFile, ...]
    macro_files: tuple[SeriesFile, ...] = ()
    reading: Reading = Reading()
    default_days: Annotated[int, Range(30, 360)] = 90
    frequency: Annotated[str, OneOf(PER_YEAR)] | None = None
    roles: Roles | None = None
    # Where the roles are guessed: recognise no ESMA tape, look for no special codes and derive no current LTV.
    as_written: bool = False
    guessed: tuple[str, ...] = ()  # roles that are guessed although the others are given

    # How a study may give a single macro file, as format 1 did. It becomes the first of `macro_files`.
    macro_file: DataFile | None = None
    macro_reading: Reading | None = None

    def __post_init__(self) -> None:
        if self.macro_file:
            reading = replace(self.macro_reading or Reading(), as_written=self.as_written or None)
            single = SeriesFile(self.macro_file.path, self.macro_file.sha256, reading)
            object.__setattr__(self, "macro_files", (single, *self.macro_files))
        object.__setattr__(self, "macro_file", None)
        object.__setattr__(self, "macro_reading", None)

    @property
    def all_files(self) -> tuple[DataFile, ...]:
        return (*self.files, *self.macro_files)

    def is_same_tape(self, other: "BookSource | None") -> bool:
        """Whether both are of the same rows, whatever their roles and macro files."""
        return other is not None and self._tape == other._tape

    @property
    def _tape(self) -> object:
        return sorted(file.sha256 for file in self.files), self.reading.sheet

    def keywords(self) -> dict[str, Any]:
        """The roles and frequency, as keywords of `load_portfolio`."""
        plain = {"special_codes": (), "ltv_at_origination": None} if self.as_written else {}
        roles = asdict(self.roles) if self.roles else plain
        roles = {role: own for role, own in roles.items() if own or role not in self.guessed}
        return roles | ({"frequency": self.frequency} if self.frequency else {})


def load_source(source: BookSource, open: Callable[[DataFile], File], progress: Progress = None) -> Portfolio:
    """`open` finds each file, and is the place to compare its digest with the recorded one."""
    assembled = read_book(source, open, progress)
    tables = {file.path: read_macro(file, open(file)) for file in source.macro_files}
    return load_assembled(assembled, joined_macro(source, tables, assembled), source.keywords())


def load_assembled(assembled: Assembled, macro: pd.DataFrame | None, keywords: dict[str, Any]) -> Portfolio:
    if assembled.folder:
        keywords = assembled.roles | keywords
        return load_portfolio(assembled.folder, client=connect.current(), macro_file=macro, **keywords)
    return load_portfolio(assembled, macro_file=macro, **keywords)


def read_book(source: BookSource, open: Callable[[DataFile], File], progress: Progress = None) -> Assembled:
    if not source.files:
        raise DataError("No file is named for the loan book. Name at least one.")
    files = [open(file) for file in source.files]
    if folders := [file for file in files if isinstance(file, Path) and file.is_dir()]:
        if connect.current() is None:
            raise DataError(
                f"'{folders[0].name}' is a folder, which only a cluster reads. Add --workers or --scheduler."
            )
        if len(files) > 1:
            raise DataError(f"The folder '{folders[0].name}' is a whole book. Choose it alone.")
        from mortcore.cluster.load import preview

        return preview(folders[0], connect.current(), source.keywords(), source.reading.date_order)
    plain = source.as_written or names_tape_fields(source.keywords())
    reading = source.reading.keywords()
    return assemble(files, default_days=source.default_days, plain=plain, progress=progress, **reading)


def read_macro(file: SeriesFile, content: File) -> SeriesTable:
    return replace(MacroFile(content, file.reading.keywords()).read(), name=file.path)


def joined_macro(
    source: BookSource, tables: Mapping[str, SeriesTable], book: Assembled
) -> pd.DataFrame | None:
    """The macro files as one table for this book. `tables` are as `read_macro` gave them, by path."""
    if not source.macro_files:
        return None
    files = [MacroFile(tables[file.path], file.reading.answers()) for file in source.macro_files]
    by_region = None if book.folder else book.table  # a cluster reads national series only
    return macro_source(files, {"period_one": source.reading.period_one}, by_region)


def digest(file: File) -> str:
    """The SHA-256 of a whole file, read a block at a time. An open file is left at its start.

    A folder's is that of its Parquet files' names and digests.
    """
    if isinstance(file, Path) and file.is_dir():
        lines = sorted(
            f"{part.relative_to(file).as_posix()} {digest(part)}" for part in connect.parquet_files(file)
        )
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()
    if isinstance(file, str | os.PathLike):
        try:
            with Path(file).expanduser().open("rb") as opened:
                return digest(opened)
        except OSError as error:
            raise DataError(f"Cannot open '{file}': {error.strerror}. Check the path.") from None
    found = hashlib.sha256()
    file.seek(0)
    while block := file.read(2**20):
        found.update(block)
    file.seek(0)
    return found.hexdigest()


def set_data_folder(folder: Path) -> None:
    """For the command line alone: nothing that a browser sends may choose the folder."""
    global _folder
    if not (folder := folder.expanduser()).is_dir():
        raise DataError(f"'{folder}' is not a folder. Give --data the folder that holds your files.")
    _folder = folder.resolve()


def data_folder() -> Path | None:
    return _folder


def data_files() -> list[str]:
    """Every name that `data_path` accepts, but for those reached through a link to a folder."""
    if _folder is None:
        return []
    names = []
    for parent, folders, files in os.walk(_folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        names += [Path(parent, name).relative_to(_folder).as_posix() for name in files]
    return sorted(name for name in names if _inside(_folder, name))


def data_folders() -> list[str]:
    """The subfolders that a cluster can load as one book."""
    return [] if _folder is None else sorted(_book_folders(_folder))


def _book_folders(root: Path) -> dict[str, Path]:
    """A cluster reads all that lies in a folder, so one with a link or a hidden Parquet file is not offered."""
    if connect.current() is None:
        return {}
    parts = [path.relative_to(root) for path in connect.parquet_files(root)]
    barred = [part for part in parts if not _inside(root, str(part))]
    barred += [path.relative_to(root) for path in root.rglob("*") if path.is_symlink()]
    offered = {up for part in parts for up in part.parents[:-1]} - {
        up for path in barred for up in path.parents
    }
    return {f"{folder.as_posix()}/": root / folder for folder in offered}


def data_path(name: str) -> Path:
    if _folder is None:
        raise DataError(f"There is no data folder to find '{name}' in. Start mortcore with --data DIR.")
    if path := _inside(_folder, name) or _book_folders(_folder).get(name):
        return path
    # One message for every cause, so that it tells nothing of what lies outside.
    raise DataError(f"'{name}' is not a file in the data folder. Copy it there, or upload it.")


def _inside(folder: Path, name: str) -> Path | None:
    """The ordinary file of that name, unless it is hidden or, with links followed, outside the folder."""
    given = PurePath(name)
    if given.anchor or any(part.startswith(".") for part in given.parts):
        return None
    try:
        path = (folder / given).resolve(strict=True)
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        return path if path.is_file() and not hidden else None
    except (OSError, RuntimeError, ValueError):
        return None
