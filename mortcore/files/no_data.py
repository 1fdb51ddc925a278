"""The European templates' codes for 'no data', ND1 to ND5, as blanks in numbers, dates and codes."""

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags
from mortcore.files.columns import is_text
from mortcore.files.day_order import readings
from mortcore.files.headings import LOAN, matches
from mortcore.files.periods import DATE_NAMES, try_times

NO_DATA = r"(?i:nd[1-5]|nd4[-_ :]+\d[-\d/.]+)"  # ND4 carries the day by which the value will be known
NOTE = "The codes for no data (ND, ND1 to ND5) are read as blank"
_PLAIN_NUMBER = r"-?(0|[1-9]\d{0,14})(\.\d+)?"


def without_no_data(table: pd.DataFrame, counted: dict[str, int]) -> tuple[pd.DataFrame, list[str]]:
    """The table with such cells blank, and a note. `counted` has those that were blanked among numbers."""
    table, counted = table.copy(deep=False), dict(counted)
    for name in table:
        if not is_text(table[name]) or table[name].cat.categories.dtype.kind != "O" or matches(name, LOAN):
            continue
        levels = table[name].cat.categories
        if not (blank := _blank_levels(name, levels.astype(str))).any():
            continue
        counted[name] = int(table[name].isin(levels[blank]).sum())
        table[name] = table[name].cat.remove_categories(levels[blank])
        if levels[~blank].astype(str).str.fullmatch(_PLAIN_NUMBER).all():
            table[name] = table[name].astype(np.float64)
    if not counted:
        return table, []
    columns = words.listing((f"'{name}'" for name in table if name in counted), 3)
    return table, [f"{NOTE}: {words.count(sum(counted.values()), 'cell')} in {columns}."]


def _blank_levels(name: str, levels: pd.Index) -> Flags:
    coded = np.asarray(levels.str.fullmatch(NO_DATA))
    if coded.any() and levels[~coded].str.fullmatch(r"(?i:nd)\d+").any():
        return np.zeros_like(coded)  # beside ND6 or ND12 they name branches or the like
    bare = np.asarray(levels.isin(["ND", "nd"]))
    # Among words, and so among states, a bare ND is North Dakota.
    return coded | bare if bare.any() and _are_values(name, levels[~(coded | bare)]) else coded


def _are_values(name: str, levels: pd.Index) -> bool:
    """Whether these are numbers or dates. Where there are none, only the heading can say."""
    if levels.empty:
        return matches(name, DATE_NAMES)
    if levels.str.fullmatch(_PLAIN_NUMBER).all() or readings(name, levels):
        return True
    return try_times(pd.Series(levels, name=name)) is not None
