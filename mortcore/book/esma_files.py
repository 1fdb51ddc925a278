"""ESMA's files as two tables with readable names: the loans and their collateral, over all cut-offs."""

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.agency import as_dates, as_months
from mortcore.book.stacking import Part, as_text, quoted, same_ids, stack
from mortcore.errors import DataError
from mortcore.files import esma_fields
from mortcore.files.archives import naming
from mortcore.files.columns import numbers
from mortcore.files.dated_names import period_in_name
from mortcore.files.esma_fields import COLLATERAL_FIELDS, LOAN_FIELDS, has_collateral, has_loans
from mortcore.files.periods import parse_times

_NEEDED = {
    "loan": "loan id", "cut_off": "cut-off date", "origination": "origination date",
    "balance": "current balance", "status": "account status",
}  # fmt: skip


def is_esma(parts: list[Part]) -> bool:
    return any(has_loans(part.table.columns) or has_collateral(part.table.columns) for part in parts)


def esma_tables(parts: list[Part], notes: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each loan and cut-off, and one for each of its properties. Dates are months since 1970.

    One file may hold both. Every field has its column, blank where the files have none.
    """
    _refuse_others(parts)
    loans = [_fields(part, LOAN_FIELDS) for part in parts if has_loans(part.table.columns)]
    for part in loans:
        _refuse_incomplete(part)
    collateral = [_fields(part, COLLATERAL_FIELDS) for part in parts if has_collateral(part.table.columns)]
    collateral = _with_cut_offs([_with_property_ids(part) for part in collateral], loans, notes)
    matched = same_ids([*loans, *collateral], "loan", notes)
    loan_table = _stacked(matched[: len(loans)], LOAN_FIELDS, ["loan", "cut_off"], notes)
    if len(currencies := loan_table["currency"].dropna().unique()) > 1:
        raise DataError(f"The balances mix {words.listing(currencies)}. Load one currency at a time.")
    keys = ["loan", "cut_off", "property"]
    return loan_table, _stacked(matched[len(loans) :], COLLATERAL_FIELDS, keys, notes)


def _refuse_others(parts: list[Part]) -> None:
    wanted = "loan file, headed by field codes such as RREL3 (the id) and RREL69 (the status)"
    for part in parts:
        if not is_esma([part]):
            raise DataError(
                f"The files are in different layouts: '{part.name}' is neither an ESMA {wanted}, nor its "
                "collateral. Load one layout at a time, and give economic series as the macro file."
            )
    if not any(has_loans(part.table.columns) for part in parts):
        raise DataError(
            f"'{parts[0].name}' is the collateral of an ESMA tape. Add its {wanted}, and load them together."
        )


def _refuse_incomplete(part: Part) -> None:
    for name, meaning in _NEEDED.items():
        field = f"{meaning} ({LOAN_FIELDS[name][0]})"
        if name not in part.table or part.table[name].isna().all():
            raise DataError(f"'{part.name}' is an ESMA loan file with no {field}. Export it with that field.")
        if name in ("loan", "cut_off") and (blank := part.table[name].isna().sum()):
            raise DataError(
                f"'{part.name}' has no {field} on {words.count(blank, 'row')}. Fill it in, or remove those rows."
            )


def _fields(part: Part, fields: dict[str, tuple[str, ...]]) -> Part:
    columns = {}
    with naming(part.name):
        for name, heading in esma_fields.headings_of(part.table.columns, fields).items():
            column = part.table[heading]
            if name in esma_fields.DATES:
                columns[name] = pd.Series(as_months(column))
            elif name in esma_fields.IDS:
                columns[name] = as_text(column)
            elif name in esma_fields.CODES:
                columns[name] = _codes(column)
            else:
                columns[name] = pd.Series(numbers(column))
    return Part(part.name, pd.DataFrame(columns))


def _codes(column: pd.Series) -> pd.Series:
    """As the template spells them, also from the likes of 'perf' and 'Performing (PERF)'."""
    text = as_text(column).array
    spelt = text.categories.str.normalize("NFKC").str.upper().str.rstrip(".")
    places, codes = spelt.str.replace(r".*\((\w{4})\)$", r"\1", regex=True).factorize(sort=True)
    return pd.Series(pd.Categorical.from_codes(np.append(places, -1)[text.codes], codes))


def _with_property_ids(part: Part) -> Part:
    """Rows with no id of their own are each a property, however alike, and secure that loan alone."""
    table = part.table
    given = table["property"].astype("str") if "property" in table else pd.Series(None, table.index, "str")
    if given.hasnans:
        keys = [name for name in ("loan", "cut_off") if name in table]
        place = table.groupby(keys, dropna=False).cumcount().astype("str")
        given = given.fillna(table["loan"].astype("str") + " #" + place)
    return Part(part.name, table.assign(property=given.astype("category")))


def _with_cut_offs(collateral: list[Part], loans: list[Part], notes: list[str]) -> list[Part]:
    """The template gives collateral no date, so a file without one takes that of the loans that it came with."""
    cut_offs = np.unique(np.concatenate([part.table["cut_off"].unique() for part in loans]))
    dated = []
    for part in collateral:
        if "cut_off" in part.table and part.table["cut_off"].count():
            dated.append(part)
            continue
        cut_off = cut_offs[0] if len(cut_offs) == 1 else _named_cut_off(part.name, loans, cut_offs)
        if cut_off is None and len(collateral) > 1:
            raise DataError(
                f"'{part.name}' does not say which cut-off its collateral belongs to. Add a column 'RREL6' "
                "with the date, or name the file like 'collateral_2024-03.csv'."
            )
        if cut_off is None:
            cut_off = cut_offs[-1]
            notes.append(f"'{part.name}' has no cut-off date, and is taken to be of the last.")
        dated.append(Part(part.name, part.table.assign(cut_off=cut_off)))
    return dated


def _named_cut_off(name: str, loans: list[Part], cut_offs: np.ndarray) -> float | None:
    """That of the loan file with the same date in its name, or else the one that falls within that date."""
    if (named := period_in_name(name)) is None:
        return None
    twins = {
        month
        for part in loans
        if period_in_name(part.name) == named
        for month in part.table["cut_off"].unique()
    }
    times = parse_times(pd.Series([named], name=name))
    within = {month for month in cut_offs if 0 <= month - times.values[0] < times.span}
    return next((found.pop() for found in (twins, within) if len(found) == 1), None)


def _stacked(
    parts: list[Part], fields: dict[str, tuple[str, ...]], keys: list[str], notes: list[str]
) -> pd.DataFrame:
    table = stack(parts, notes).table if parts else pd.DataFrame()
    table = table.reindex(columns=list(fields)).astype(dict.fromkeys(fields.keys() & esma_fields.IDS, "str"))
    if blank := table[keys].isna().any(axis=1).sum():
        notes.append(f"Rows of collateral with no loan id or no cut-off date: {blank:,}. They are left out.")
        table = table.dropna(subset=keys)
    if not table.duplicated(keys).any():
        return table.reset_index(drop=True)
    unique = table.drop_duplicates(ignore_index=True)
    if len(repeats := unique[unique.duplicated(keys)]):
        rows = unique.merge(repeats[keys][:1])
        raise DataError(
            f"Loan {rows['loan'][0]} is reported twice for the cut-off {as_dates(rows['cut_off'].to_numpy())[0]}, "
            f"and the rows differ in {quoted(list(rows.columns[rows.nunique(dropna=False) > 1]))}. Keep the "
            "latest submission for each month, and load pools that share ids apart."
        )
    what = "property" if "property" in keys else "loan"
    notes.append(
        f"Rows that repeat a {what} and its cut-off: {len(table) - len(unique):,}. Each counts once."
    )
    return unique
