"""One agency file as a table with named columns."""

import re
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv as arrow_csv

from mortcore.arrays import Floats
from mortcore.errors import DataError
from mortcore.files.agency_layouts import CODES, DATES, LAYOUTS, SUMS, Layout
from mortcore.files.text_rows import BLANKS

_HEAD_BYTES = 2**14
_TEXT = pa.dictionary(pa.int32(), pa.string())
_DATE_FORMS = (
    re.compile(r"(?P<month>0[1-9]|1[0-2])(/|/\d\d/)?(?P<year>(19|20|21)\d\d)"),
    re.compile(r"(?P<year>(19|20|21)\d\d)(?P<month>0[1-9]|1[0-2])"),
)


def read_agency(name: str, content: bytes) -> pd.DataFrame | None:
    """The fields that a book needs, or None when the first lines are in no agency's layout.

    Codes and dates (as 2012-01) are categoricals. Errors leave naming the file to the caller.
    """
    lines = content[:_HEAD_BYTES].decode("utf-8-sig", errors="replace").splitlines()[:2]
    # The files come with no header, but people add one.
    for skipped, line in enumerate(lines):
        cells = line.split("|")
        if layout := next((layout for layout in LAYOUTS if layout.fits(cells)), None):
            if skipped and re.search(r"\d{6}", lines[0]):
                raise DataError("Its first line is cut off. Download the file again.")
            table = _table(content, layout, len(cells), skipped)
            table.attrs["notes"] = []
            if (known := layout.edition(len(cells))) < len(cells):
                table.attrs["notes"].append(
                    f"The {layout.family} {layout.part} layout has {known} fields, and the file has "
                    f"{len(cells)}. Those after the first {known} are not read."
                )
            if "actual_loss" in table:
                _make_losses_positive(table, name, len(cells))
            return table
    return None


def _table(content: bytes, layout: Layout, width: int, skipped: int) -> pd.DataFrame:
    places = {name: [str(number) for number in layout.numbers(name, width)] for name in layout.fields}
    # Balances apart, fields have few values or are nearly all blank: as dictionaries they take half the room.
    types = {place: pa.float64() if name == "balance" else _TEXT for name in places for place in places[name]}
    reading = arrow_csv.ReadOptions(
        column_names=[str(number + 1) for number in range(width)], skip_rows=skipped, block_size=2**22
    )
    converting = arrow_csv.ConvertOptions(
        column_types=types, include_columns=list(types), null_values=BLANKS, strings_can_be_null=True
    )
    parsing = arrow_csv.ParseOptions(delimiter="|", quote_char=False)
    try:
        parsed = arrow_csv.read_csv(pa.BufferReader(content), reading, parsing, converting)
    except pa.ArrowInvalid as error:
        raise DataError(
            f"It starts as a {layout.family} {layout.part} file of {width} fields, but a later line is cut "
            f"off or in another layout ({str(error)[:120]}). Download it again."
        ) from None
    columns: dict[str, Floats | pd.Categorical] = {}
    for name, found in places.items():
        missing = (*BLANKS, *layout.missing.get(name, ()))
        if name in CODES or name in DATES:
            columns[name] = _categories(parsed[found[0]], name, missing)
        elif found:
            parts = (_numbers(parsed[place], place, missing) for place in found)
            columns[name] = reduce(_add if name in SUMS else _first_known, parts)
        else:
            columns[name] = np.full(len(parsed), np.nan)
        parsed = parsed.drop_columns(found)
    return pd.DataFrame(columns, copy=False)


def _levels(cells: pa.ChunkedArray, missing: tuple[str, ...]) -> tuple[np.ndarray, pd.Series]:
    coded = cells.unify_dictionaries().combine_chunks()
    levels = pd.Series([*coded.dictionary.to_pylist(), ""], dtype="str").str.strip()
    return coded.indices.fill_null(len(levels) - 1).to_numpy(), levels.mask(levels.isin(missing))


def _categories(cells: pa.ChunkedArray, name: str, missing: tuple[str, ...]) -> pd.Categorical:
    codes, levels = _levels(cells, missing)
    if name in DATES:
        levels = levels.map(lambda text: _month(text, name), na_action="ignore")
    places, merged = pd.factorize(levels.astype("str"), sort=True)
    return pd.Categorical.from_codes(places.astype(np.int32)[codes], merged)


def _month(text: str, name: str) -> str:
    for form in _DATE_FORMS:
        if match := form.fullmatch(text):
            return f"{match['year']}-{match['month']}"
    raise DataError(f"Its {name.replace('_', ' ')} field has '{text}', which is no date. Download it again.")


def _numbers(cells: pa.ChunkedArray, place: str, missing: tuple[str, ...]) -> Floats:
    if cells.type != _TEXT:
        return cells.to_numpy()
    codes, levels = _levels(cells, missing)
    values = pd.to_numeric(levels, errors="coerce")
    if len(odd := levels[values.isna() & levels.notna()]):
        raise DataError(f"Field {place} should hold numbers, but has '{odd.iloc[0]}'. Download it again.")
    return values.to_numpy(np.float64)[codes]


def _first_known(left: Floats, right: Floats) -> Floats:
    return np.where(np.isnan(left), right, left)


def _add(left: Floats, right: Floats) -> Floats:
    """Blank only where both are."""
    return np.where(np.isnan(left), right, left + np.nan_to_num(right))


def _make_losses_positive(table: pd.DataFrame, name: str, width: int) -> None:
    """Freddie Mac's editions differ in the sign of a loss, so each file's own components decide."""
    sold = table[table[["actual_loss", "last_balance", "proceeds"]].notna().all(axis=1)]
    parts = sold[["last_balance", "accrued_interest", "costs", "proceeds", "recoveries"]].fillna(0).abs()
    agreement = np.sign(parts.to_numpy() @ [1, 1, 1, -1, -1] * sold["actual_loss"].to_numpy()).sum()
    positive = agreement > 0 if agreement else width > 32
    if table["actual_loss"].count():
        reason = "as their components show" if agreement else f"as is usual with {width} fields"
        sign = "positive" if positive else "negative"
        table.attrs["notes"].append(f"Losses in '{name}' are stored as {sign} amounts, {reason}.")
    if not positive:
        table["actual_loss"] = -table["actual_loss"]
