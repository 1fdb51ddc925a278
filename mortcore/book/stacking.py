"""Stack and join tables, counting whatever does not line up."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book import column_names
from mortcore.errors import DataError
from mortcore.files.columns import comparable, differ, distinct, is_number, is_text, label
from mortcore.partitions import in_threads

_UNIT_GAP = 30  # medians this many times apart are percent against fractions


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    table: pd.DataFrame

    @property
    def rows(self) -> int:
        return len(self.table)

    def usual(self, name: str) -> float:
        """The median of a column's positive numbers."""
        column = self.table[name]
        return column[column > 0].median() if is_number(column) else np.nan


def quoted(items: Sequence[object], most: int = 3) -> str:
    return words.listing((f"'{label(item)}'" for item in items), most)


def same_headers(parts: list[Part]) -> list[Part]:
    """With one spelling for headers that differ between files only in case, spaces or underscores."""
    spellings: dict[str, str] = {}
    renamed = []
    for part in parts:
        keys = [re.sub(r"[\s_]+", "", name).casefold() for name in part.table]
        headers = [
            spellings.setdefault(key, name) if keys.count(key) == 1 else name
            for key, name in zip(keys, part.table, strict=True)
        ]
        renamed.append(replace(part, table=part.table.set_axis(headers, axis=1)))
    return renamed


def id_keys(spelt: pd.Index) -> pd.Index:
    """What the spellings of one id have in common."""
    return spelt.str.casefold().str.replace(r"^0*(\d+?)(\.0+)?$", r"\1", regex=True)


def same_ids(parts: list[Part], loan: str, notes: list[str]) -> list[Part]:
    """With one spelling for each loan: a spreadsheet turns 007 into 7 in one file and not in the next."""
    if all(part.table[loan].dtype.kind == "i" for part in parts):
        return parts
    coded = [distinct(as_text(part.table[loan])) for part in parts]
    spelt = pd.Index(pd.concat([levels.to_series() for _, levels in coded]).unique())
    keys = id_keys(spelt)
    if not keys.has_duplicates:
        usual = spelt
    else:
        places = [spelt.get_indexer(levels) for _, levels in coded]
        # Where one file has both 007 and 7 they are two loans, and only the same spelling can match.
        apart = keys.isin(np.concatenate([keys[own][keys[own].duplicated()] for own in places]))
        ids = pd.DataFrame({"id": spelt, "key": keys, "size": spelt.str.len()})
        longest = ids.sort_values(["size", "id"]).groupby("key")["id"].transform("last").sort_index()
        usual = pd.Index(longest.mask(apart, ids["id"]))
        if (changed := np.flatnonzero(usual != spelt)).size:
            notes.append(
                f"Ids spelt differently from file to file, such as '{spelt[changed[0]]}' and "
                f"'{usual[changed[0]]}', were taken as the same loan: "
                f"{words.count(usual[changed].nunique(), 'loan')}."
            )
        if apart.any():
            notes.append(
                f"Ids such as {quoted(sorted(spelt[keys == keys[apart][0]]))} are separate loans within a "
                f"file, so they match only when spelt alike: {words.count(apart.sum(), 'id')}."
            )
    merged, every = usual.factorize(sort=True)
    matched = []
    for part, (codes, levels) in zip(parts, coded, strict=True):
        column = pd.Categorical.from_codes(np.append(merged[spelt.get_indexer(levels)], -1)[codes], every)
        matched.append(replace(part, table=part.table.assign(**{loan: column})))
    return matched


def stack(parts: list[Part], notes: list[str], emptying: bool = False) -> Part:
    """With `emptying`, several parts give up each column once it is stacked, which frees its memory."""
    if len(parts) == 1:
        return parts[0]
    columns = {}
    for name in dict.fromkeys(name for part in parts for name in part.table):
        if lacking := [part for part in parts if name not in part.table]:
            rows = sum(part.rows for part in lacking)
            notes.append(
                f"'{name}' is missing from {len(lacking)} of {len(parts)} files "
                f"({quoted([part.name for part in lacking])}), and so blank on {words.count(rows, 'row')}."
            )
        _refuse_mixed_units(name, parts)
        columns[name] = _end_to_end(
            [p.table[name] if name in p.table else pd.Series(np.nan, p.table.index) for p in parts]
        )
        for part in parts:
            if emptying and name in part.table:
                del part.table[name]
    table = pd.DataFrame(columns, copy=False)
    name = f"'{parts[0].name}' to '{parts[-1].name}'"
    rows = sum(part.rows for part in parts)
    notes.append(f"{len(parts)} files were stacked into {words.count(rows, 'row')}: {name}.")
    return Part(name[1:-1], table)


def join(history: Part, static: Part, loan: str, notes: list[str]) -> Part:
    """Each row of `history` with its loan's row of `static`. The ids have been through `same_ids`."""
    table, fixed = history.table.copy(deep=False), _one_row_a_loan(static, loan, notes)
    codes, ids = distinct(table[loan])
    found = pd.Index(np.asarray(fixed[loan])).get_indexer(np.asarray(ids))
    if not (found >= 0).any():
        raise DataError(
            f"No loan of '{history.name}' ({quoted(list(ids[:2]))}) is in '{static.name}' "
            f"({quoted(list(fixed[loan][:2]))}). Give files of the same loans, with the same ids."
        )
    notes.append(f"'{static.name}' was joined by '{loan}' to {words.count((found >= 0).sum(), 'loan')}.")
    if len(unmatched := ids[found < 0]):
        notes.append(
            f"Loans with no row in '{static.name}': {len(unmatched):,} ({quoted(sorted(unmatched))}). Its "
            "columns are blank for them."
        )
    if unused := len(fixed) - (found >= 0).sum():
        notes.append(f"Loans of '{static.name}' with no history: {unused:,}. They are left out.")
    rows = np.append(found, -1)[codes]

    def spread(name: str) -> pd.Series:
        values = fixed[name].to_numpy() if is_number(fixed[name]) else fixed[name].array
        return pd.Series(pd.api.extensions.take(values, rows, allow_fill=True), copy=False)

    names = fixed.columns.drop(loan)
    for name, column in zip(names, in_threads(spread, names), strict=True):
        if name in table:
            _reconcile(table, name, column, static.name, notes)
        else:
            table[name] = column
    return replace(history, table=table)


def _one_row_a_loan(static: Part, loan: str, notes: list[str]) -> pd.DataFrame:
    table = static.table
    if blank := table[loan].isna().sum():
        notes.append(f"Rows of '{static.name}' with no loan id: {blank:,}. They are left out.")
        table = table[table[loan].notna()]
    if not table[loan].duplicated().any():
        return table
    unique = table.drop_duplicates()
    if len(repeated := unique[loan][unique[loan].duplicated()]):
        rows = unique[unique[loan] == repeated.iloc[0]]
        raise DataError(
            f"'{static.name}' has different rows for {words.count(repeated.nunique(), 'loan')}: those of "
            f"'{label(repeated.iloc[0])}' differ in {quoted(list(rows.columns[rows.nunique(dropna=False) > 1]))}"
            ". Keep one row a loan there, or give it the same columns as the files of history."
        )
    notes.append(f"Exact duplicate rows in '{static.name}': {len(table) - len(unique):,}. They are dropped.")
    return unique


def _reconcile(table: pd.DataFrame, name: str, fixed: pd.Series, source: str, notes: list[str]) -> None:
    both, rows = _end_to_end([table[name], fixed]), len(table)
    values, blank, known = comparable(both), table[name].isna().to_numpy(), fixed.notna().to_numpy()
    if clashes := (differ(values[:rows], values[rows:]) & ~blank & known).sum():
        other = f"{name}_static"
        while other in table:
            other += "_"
        table[other] = fixed
        notes.append(
            f"'{name}' is in both tables, and they disagree on {words.count(clashes, 'row')}. The history's "
            f"keeps the name, and that of '{source}' is '{other}'."
        )
    elif (gaps := blank & known).any():
        table[name] = both.array.take(np.arange(rows) + rows * gaps)
        notes.append(f"'{name}' was filled from '{source}' on {words.count(gaps.sum(), 'blank row')}.")


def _end_to_end(columns: list[pd.Series]) -> pd.Series:
    """One column. Each file was typed alone, so where types differ they meet as text."""
    if all(map(is_number, columns)) or all(column.dtype == columns[0].dtype for column in columns):
        return pd.concat(columns, ignore_index=True)
    texts = [as_text(column) for column in columns]
    return pd.Series(pd.api.types.union_categoricals(texts, sort_categories=True))


def as_text(column: pd.Series) -> pd.Series:
    if is_text(column) and column.cat.categories.dtype == "str":
        return column
    codes, levels = distinct(column)
    if isinstance(levels, pd.DatetimeIndex):
        levels = levels.strftime("%Y-%m-%d")
    places, texts = pd.Index([label(level) for level in levels], dtype="str").factorize()
    return pd.Series(pd.Categorical.from_codes(np.append(places, -1)[codes], texts))


def has_unit(name: str) -> bool:
    """Whether a column of this name may be in percent or a fraction."""
    return column_names.matches(name, column_names.LTV + column_names.RATE)


def _refuse_mixed_units(name: str, parts: list[Part]) -> None:
    if not has_unit(name):
        return
    having = [part for part in parts if name in part.table]  # files in different folders may share a name
    usual = pd.Series([part.usual(name) for part in having], [part.name for part in having], float)
    if usual.max() > _UNIT_GAP * usual.min():
        raise DataError(
            f"'{name}' is usually {usual.max():g} in '{usual.idxmax()}' but {usual.min():g} in "
            f"'{usual.idxmin()}'. Write it in percent in every file, or as a fraction in every file."
        )
