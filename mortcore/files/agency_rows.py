"""One agency file as a table with named columns."""

import codecs
import re
from collections.abc import Iterator
from functools import reduce

import numpy as np
import pandas as pd

from mortcore.arrays import Floats
from mortcore.errors import DataError
from mortcore.files.agency_layouts import CODES, DATES, LAYOUTS, SUMS, Layout
from mortcore.files.archives import Member
from mortcore.files.field_runs import FieldRuns, Runs, UnevenRow, no_number
from mortcore.files.text_rows import BLANKS, Progress
from mortcore.partitions import in_threads

_HEAD_BYTES = 2**14
_DATE_FORMS = (
    re.compile(r"(?P<month>0[1-9]|1[0-2])(/|/\d\d/)?(?P<year>(19|20|21)\d\d)"),
    re.compile(r"(?P<year>(19|20|21)\d\d)(?P<month>0[1-9]|1[0-2])"),
)


def read_agency(file: Member, progress: Progress = lambda _: None) -> pd.DataFrame | None:
    """The fields that a book needs, or None when the first lines are in no agency's layout.

    Codes and dates (as 2012-01) are categoricals. Errors leave naming the file to the caller.
    """
    head = file.head[:_HEAD_BYTES]
    if b"\0" in head:
        return None
    lines = head.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)[:2]
    # The files come with no header, but people add one.
    for skipped, line in enumerate(lines):
        cells = line.decode(errors="replace").split("|")
        if layout := next((layout for layout in LAYOUTS if layout.fits(cells)), None):
            if skipped and re.search(rb"\d{6}", lines[0]):
                raise DataError(
                    "Its first line is cut off, or has a bad id or month. Download the file again."
                )
            table = _table(_after(file.blocks(progress), head.index(line)), layout, len(cells))
            table.attrs = {"format": "agency loan-level file", "notes": []}
            if (known := layout.edition(len(cells))) < len(cells):
                table.attrs["notes"].append(
                    f"The {layout.family} {layout.part} layout has {known} fields, and the file has "
                    f"{len(cells)}. Those after the first {known} are not read."
                )
            if "actual_loss" in table:
                _make_losses_positive(table, file.name, len(cells))
            return table
    return None


def _after(blocks: Iterator[bytes], skipped: int) -> Iterator[bytes]:
    for block in blocks:
        yield block[skipped:]
        skipped = max(skipped - len(block), 0)


def _table(blocks: Iterator[bytes], layout: Layout, width: int) -> pd.DataFrame:
    places = {name: layout.numbers(name, width) for name in layout.fields}
    balance = places["balance"][0] if "balance" in places else None
    wanted = [place for found in places.values() for place in found]
    row_bytes = sum(1 if name in CODES or name in DATES else 8 for name in places)
    try:
        fields = FieldRuns(blocks, width, wanted, balance, row_bytes)
    except UnevenRow as error:
        raise DataError(
            f"It starts as a {layout.family} {layout.part} file of {width} fields, but {error}, so it is cut "
            "off or in another layout. Download it again."
        ) from None

    def column(name: str) -> Floats | pd.Categorical:
        found, missing = places[name], (*BLANKS, *layout.missing.get(name, ()))
        if not found:
            return np.full(fields.rows, np.nan)
        if name == "balance":
            return fields.amounts().expanded(fields.rows)
        if name in CODES or name in DATES:
            return _categories(fields, found[0], name, missing)
        combine = _add if name in SUMS else _first_known
        parts = (_numbers(fields, place, missing) for place in found)
        return reduce(lambda left, right: left.combined(right, combine), parts).expanded(fields.rows)

    return pd.DataFrame(dict(zip(places, in_threads(column, places), strict=True)), copy=False)


def _levels(fields: FieldRuns, place: int, missing: tuple[str, ...]) -> tuple[Runs, pd.Series]:
    runs, levels = fields.coded(place)
    levels = levels.str.strip()
    return runs, levels.mask(levels.isin(missing))


def _categories(fields: FieldRuns, place: int, name: str, missing: tuple[str, ...]) -> pd.Categorical:
    runs, levels = _levels(fields, place, missing)
    if name in DATES:
        months = levels.map(_month, na_action="ignore")
        if (odd := months.isna() & levels.notna()).any():
            row, code = runs.first_with(odd.to_numpy())
            raise DataError(
                f"Its {name.replace('_', ' ')} field has '{levels[code]}' on data row {row:,}, which is no "
                "date. Download it again."
            )
        levels = months
    codes, merged = pd.factorize(levels.astype("str"), sort=True)
    narrow = pd.Categorical.from_codes(codes, merged)
    expanded = Runs(runs.starts, narrow.codes[runs.values]).expanded(fields.rows)
    return pd.Categorical.from_codes(expanded, dtype=narrow.dtype, validate=False)


def _month(text: str) -> str | None:
    for form in _DATE_FORMS:
        if match := form.fullmatch(text):
            return f"{match['year']}-{match['month']}"
    return None


def _numbers(fields: FieldRuns, place: int, missing: tuple[str, ...]) -> Runs:
    runs, levels = _levels(fields, place, missing)
    values = pd.to_numeric(levels, errors="coerce")
    if (odd := values.isna() & levels.notna()).any():
        row, code = runs.first_with(odd.to_numpy())
        raise no_number(place, levels[code], row)
    return Runs(runs.starts, values.to_numpy(np.float64)[runs.values])


def _first_known(left: Floats, right: Floats) -> Floats:
    return np.where(np.isnan(left), right, left)


def _add(left: Floats, right: Floats) -> Floats:
    """Blank only where both are."""
    return np.where(np.isnan(left), right, left + np.nan_to_num(right))


def _make_losses_positive(table: pd.DataFrame, name: str, width: int) -> None:
    """Freddie Mac's editions differ in the sign of a loss, so each file's own components decide."""
    sold = table[table["actual_loss"].notna()].dropna(subset=["last_balance", "proceeds"])
    parts = sold[["last_balance", "accrued_interest", "costs", "proceeds", "recoveries"]].fillna(0).abs()
    agreement = np.sign(parts.to_numpy() @ [1, 1, 1, -1, -1] * sold["actual_loss"].to_numpy()).sum()
    positive = agreement > 0 if agreement else width > 32
    if table["actual_loss"].count():
        reason = "as their components show" if agreement else f"as is usual with {width} fields"
        sign = "positive" if positive else "negative"
        table.attrs["notes"].append(f"Losses in '{name}' are stored as {sign} amounts, {reason}.")
    if not positive:
        table["actual_loss"] = -table["actual_loss"]
