"""Delimited text as a table of numbers and categories, with notes on how its numbers were written."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mortcore import words
from mortcore.arrays import Array
from mortcore.errors import DataError
from mortcore.files import esma_fields, limits
from mortcore.files.archives import Content
from mortcore.files.encoding import from_code_page
from mortcore.files.headings import LOAN, matches
from mortcore.files.no_data import NO_DATA
from mortcore.files.numerals import Numerals, decimal_mark, may_be_thousands, numerals
from mortcore.files.text_layout import SEPARATORS, Layout, find_layout
from mortcore.files.text_rows import BLANKS, Progress, parse
from mortcore.partitions import in_threads

Coded = tuple[Array, pd.Series]  # each row's place among the distinct texts, the last of which is blank
_WHOLE_NUMBER = r"(0|[1-9]\d{0,14})(\.0+)?"
_CODE = re.compile(r"0\d+(\.\d{4})?$|0[xX]|\d{16}|\d{4}-\d\d-")
_PARSED = 0.9  # the parse's share of the work


def read_text(content: Content, decimal: str | None, progress: Progress) -> pd.DataFrame:
    """As UTF-8, or failing that in a code page."""
    with suppress(UnicodeDecodeError):
        return read_delimited(content, decimal, progress)
    content, notes = from_code_page(content)
    table = read_delimited(content, decimal, progress)
    table.attrs["notes"][:0] = notes
    return table


def read_delimited(
    content: Content, decimal: str | None, progress: Progress, *, from_cells: bool = False
) -> pd.DataFrame:
    """Raises UnicodeDecodeError unless it is UTF-8. A point in text made `from_cells` is not the author's."""
    layout = find_layout(content, "," if from_cells else None)
    content[: layout.start].decode()
    cells = zip(*layout.sample, strict=True) if layout.sample else [()] * len(layout.names)
    sample = {name: set(column) - set(BLANKS) for name, column in zip(layout.names, cells, strict=True)}
    as_text = {name for name, values in sample.items() if _may_be_code(name, values)}
    unsure = {name for name, values in sample.items() if may_be_thousands(values)}
    pointed = {name for name, values in sample.items() if any("." in value for value in values)} - unsure
    if decimal == "," or (layout.separator != "," and not decimal):
        as_text |= unsure
    columns = _columns(content, layout, as_text, progress)
    floats = {name for name, column in columns.items() if _is_float(column)}
    found = _numbers(columns)
    commas = decimal == "," or any(written.marks == (",",) for written in found.values())
    if commas and (reread := floats - pointed):
        # Arrow took 1.234 for little more than one, which in this file it may not be.
        columns = _columns(content, layout, as_text | reread, lambda _: None)
        found = _numbers(columns)
    sure = [written for written in found.values() if len(written.marks) == 1]
    shown = {written.marks[0] for written in sure if not from_cells or written.habits(written.marks[0])}
    if floats & pointed and not from_cells:
        shown.add(".")

    notes, habits = list(layout.notes), dict[str, list[str]]()
    no_data: dict[str, int] = {}
    for name, written in found.items():
        mark = decimal_mark(written, decimal, shown, layout.separator)
        (codes, levels), values = columns[name], written.values(mark)
        for habit in written.habits(mark):
            habits.setdefault(habit, []).append(f"'{name}'")
        if written.strays.any():
            # Still text, but plain, so that whatever needs its numbers can name the stray word.
            if written.habits(mark):
                plain = pd.Series(values).astype("str").str.removesuffix(".0")
                columns[name] = codes, levels.where(written.strays, plain)
            continue
        coded = levels.str.fullmatch(f"{NO_DATA}|ND").to_numpy()
        if coded.any():
            no_data[name] = int(coded[codes].sum())
        if (blank := (levels.notna() & np.isnan(values)).to_numpy() & ~coded).any():
            spellings = words.listing(f"'{level}'" for level in levels[blank])
            notes.append(
                f"In '{name}', {spellings} is read as blank on {words.count(int(blank[codes].sum()), 'row')}."
            )
        columns[name] = pd.Series(values[codes], copy=False)
    notes += [f"Numbers in {words.listing(names)} have {habit}." for habit, names in habits.items()]
    for name, column in columns.items():
        if isinstance(column, tuple):
            places, merged = pd.factorize(column[1], sort=True)
            places = places.astype(np.min_scalar_type(-len(merged) - 2))
            columns[name] = pd.Series(pd.Categorical.from_codes(places[column[0]], merged, validate=False))
    table = pd.DataFrame(columns, copy=False)
    table.attrs = {
        "notes": notes,
        "no_data": no_data,
        "format": f"{SEPARATORS.get(layout.separator, repr(layout.separator))}-separated text",
        "percent": [name for name, written in found.items() if written.percent],
    }
    return table


def _is_id(name: str) -> bool:
    return matches(name, LOAN) or esma_fields.is_id(name)


def _is_float(column: pd.Series | Coded) -> bool:
    return isinstance(column, pd.Series) and column.dtype.kind == "f"


def _numbers(columns: dict[str, pd.Series | Coded]) -> dict[str, Numerals]:
    texts = {name: column[1] for name, column in columns.items() if isinstance(column, tuple)}
    found = {name: numerals(name, levels) for name, levels in texts.items() if not _is_id(name)}
    return {name: written for name, written in found.items() if written}


def _may_be_code(name: str, values: set[str]) -> bool:
    """Whether Arrow's own typing could lose something: leading zeros, digits, or a date's time zone."""
    if _is_id(name) or any(map(_CODE.match, values)):
        return True
    # Codes of one width may start with a zero further down the file.
    widths = {len(value) if value.isdigit() else 0 for value in values}
    return len(widths) == 1 and min(widths) >= 4


def _columns(
    content: Content, layout: Layout, as_text: set[str], progress: Progress
) -> dict[str, pd.Series | Coded]:
    chunks = parse(content, layout, as_text, lambda share: progress(_PARSED * share))
    columns = {}
    typed = in_threads(lambda name: _typed(name, chunks.pop(name), layout), layout.names)
    for done, (name, column) in enumerate(zip(layout.names, typed, strict=True), 1):
        columns[name] = column
        progress(_PARSED + (0.99 - _PARSED) * done / len(layout.names))
    pa.default_memory_pool().release_unused()
    return columns


def _typed(name: str, cells: pa.ChunkedArray | Array, layout: Layout) -> pd.Series | Coded:
    if isinstance(cells, np.ndarray):
        return pd.Series(cells, copy=False)
    if pa.types.is_null(cells.type):
        cells = cells.cast(pa.float64())
    if not pa.types.is_dictionary(cells.type):
        return cells.to_pandas()
    coded = cells.unify_dictionaries().combine_chunks()
    limits.check_levels(name, len(coded.dictionary))
    try:
        texts = coded.dictionary.view(pa.binary()).cast(pa.string())
    except pa.ArrowInvalid:
        raise UnicodeDecodeError("utf-8", b"", 0, 1, f"in '{name}'") from None
    levels = pc.utf8_trim_whitespace(texts).to_pandas()
    levels = levels.mask(levels.isin(BLANKS))
    _refuse_damaged(name, levels, layout)
    codes = (coded.indices.fill_null(-1) if coded.null_count else coded.indices).to_numpy()
    known = levels.dropna()
    if not (coded.null_count or levels.hasnans) and known.str.fullmatch(r"-?(0|[1-9]\d{0,17})").all():
        return pd.Series(known.astype("int64").to_numpy()[codes], copy=False)
    levels = levels.reindex(range(len(levels) + 1))
    # As ids, 1.10 and 1.1 are two loans, and 1E5 is no number.
    if known.str.fullmatch(_WHOLE_NUMBER).all() and (_is_id(name) or known.empty):
        return pd.Series(levels.astype("float64").to_numpy()[codes], copy=False)
    return codes, levels


def _refuse_damaged(name: str, levels: pd.Series, layout: Layout) -> None:
    if _is_id(name) and (rounded := levels.str.fullmatch(r"\d[.,]\d{1,5}E\+\d\d")).any():
        raise DataError(
            f"A spreadsheet has rounded the ids in '{name}' to the like of '{levels[rounded].iloc[0]}'. "
            "Export them again as text."
        )
    for text in levels[levels.str.contains("[\r\n]")]:
        if any(line.count(layout.separator) == len(layout.names) - 1 > 0 for line in text.splitlines()[1:]):
            raise DataError(
                f"A quote in '{name}' before '{text[:20]}' is not closed, and swallows rows. Close it."
            )
