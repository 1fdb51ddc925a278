"""An ESMA loan's several properties as one value, one LTV and one region at each cut-off."""

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.stacking import quoted
from mortcore.errors import DataError

_KEYS = ["loan", "cut_off"]
_LARGEST_FRACTION = 3.0  # LTVs that stay below this are not in percent


def with_collateral(loans: pd.DataFrame, collateral: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """`loans` with the columns of their collateral, and 'revalued' where that is of the row's own cut-off."""
    if collateral.empty:
        notes.append("No collateral file was given, so the book has no LTV. Load it together with the loans.")
        return loans.assign(region=loans["borrower_region"], revalued=False)
    _count_unmatched(loans, collateral, notes)
    rows = _nearest_properties(loans, _in_percent(collateral, notes))
    largest = rows.sort_values("collateral_value", ascending=False, kind="stable")
    joined = largest.groupby("row")[["region", "occupancy", "property_type", "revalued"]].first()
    values = rows.groupby("row")[["collateral_value", "original_value"]].sum(min_count=1)
    loans = loans.join(joined).join(values.assign(properties=rows.groupby("row").size()))
    loans["revalued"] = loans["revalued"].eq(True)
    loans["region"] = loans["region"].astype("str").fillna(loans["borrower_region"].astype("str"))

    original = _reported_ltv(rows, "original_ltv", "original_value")
    loans["original_ltv"] = original.fillna(_debt_over_value(rows, "original_balance", "original_value"))
    loans["ltv"] = _current_ltv(loans, rows, notes)
    several = loans.loc[loans["properties"] > 1, "loan"].nunique()
    notes.append(
        f"{words.count(len(collateral), 'row')} of collateral joined, with several properties for "
        f"{words.count(several, 'loan')}. Their values are added up, their LTVs are averaged by value, and "
        "region, occupancy and type are those of the most valuable."
    )
    both = loans[["collateral_value", "original_value"]].dropna()
    if len(both) and both["collateral_value"].eq(both["original_value"]).all():
        notes.append("No property was revalued, so 'ltv' follows repayment but not house prices.")
    return loans


def _count_unmatched(loans: pd.DataFrame, collateral: pd.DataFrame, notes: list[str]) -> None:
    ids, secured = pd.Index(loans["loan"].unique()), pd.Index(collateral["loan"].unique())
    if ids.intersection(secured).empty:
        raise DataError(
            f"No loan of the tape ({quoted(list(ids[:2]))}) is in its collateral file "
            f"({quoted(list(secured[:2]))}). Give files of the same pool."
        )
    if len(bare := ids.difference(secured)):
        notes.append(f"Loans with no collateral row: {len(bare):,} ({quoted(list(bare))}). They have no LTV.")
    if len(unused := secured.difference(ids)):
        notes.append(f"Loans of the collateral that are not in the tape: {len(unused):,}. They are left out.")


def _in_percent(collateral: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A zero stands for an LTV or a value that is not known, or no longer applies."""
    amounts = collateral[["ltv", "original_ltv", "collateral_value", "original_value"]]
    amounts = amounts.where((amounts > 0) & np.isfinite(amounts))
    for name in ("ltv", "original_ltv"):
        if amounts[name].quantile(0.9) <= _LARGEST_FRACTION:
            amounts[name] *= 100
            notes.append(f"'{name}' is given as a fraction, and was put in percent.")
    return collateral.assign(**amounts)


def _nearest_properties(loans: pd.DataFrame, collateral: pd.DataFrame) -> pd.DataFrame:
    """For each row of `loans`, its properties as last reported, or else as first reported."""
    rows = loans[[*_KEYS, "balance", "original_balance"]].rename_axis("row").reset_index()
    rows = rows.sort_values("cut_off", kind="stable", ignore_index=True)
    reports = collateral[_KEYS].drop_duplicates().rename(columns={"cut_off": "reported"})
    reports = reports.sort_values("reported", kind="stable")
    last = pd.merge_asof(rows[_KEYS], reports, left_on="cut_off", right_on="reported", by="loan")
    first = rows["loan"].map(reports.groupby("loan")["reported"].min())
    rows["reported"] = last["reported"].fillna(first)
    rows = rows.merge(collateral.rename(columns={"cut_off": "reported"}), on=["loan", "reported"])
    # A later valuation would tell a model what house prices were going to do.
    foreseen = (rows["reported"] > rows["cut_off"]) & rows["original_value"].notna()
    return rows.assign(
        collateral_value=rows["collateral_value"].mask(foreseen, rows["original_value"]),
        revalued=rows["reported"] == rows["cut_off"],
    )


def _reported_ltv(rows: pd.DataFrame, ltv: str, value: str) -> pd.Series:
    """The mean by value. As a rule every row has the same LTV, of all parts of the loan on all its properties."""
    weight = rows[value].where(rows[ltv].notna())
    parts = pd.DataFrame({"ltv": rows[ltv], "weight": weight, "debt": rows[ltv] * weight}).groupby(
        rows["row"]
    )
    low, high, total = parts.min(), parts.max(), parts.sum(min_count=1)
    # LTVs that differ but imply one debt each set the whole loan against one property. It counts once.
    whole_loan = np.isclose(low["debt"], high["debt"], rtol=0.005)
    debt = total["debt"].mask(whole_loan, high["debt"])
    mean = (debt / total["weight"]).fillna(parts["ltv"].mean())
    return mean.mask(low["ltv"] == high["ltv"], low["ltv"])


def _debt_over_value(rows: pd.DataFrame, balance: str, value: str) -> pd.Series:
    """The parts of a loan share their properties, so the debt is that of every loan on them."""
    debt = rows.groupby(["cut_off", "property"])[balance].transform("sum")
    ltv = 100 * debt.groupby(rows["row"]).max() / rows.groupby("row")[value].sum(min_count=1)
    return ltv.where(ltv > 0)


def _current_ltv(loans: pd.DataFrame, rows: pd.DataFrame, notes: list[str]) -> pd.Series:
    reported = _reported_ltv(rows, "ltv", "collateral_value").reindex(loans.index)
    share_owed = loans["balance"] / loans["original_balance"].where(loans["original_balance"] > 0)
    stand_ins = {
        "the balances over the last known value": _debt_over_value(rows, "balance", "collateral_value"),
        "the original LTV × balance / original balance": loans["original_ltv"] * share_owed,
        "that of the nearest cut-off": reported,
    }
    ltv = reported.where(loans["revalued"])
    for how, values in stand_ins.items():
        filled = ltv.fillna(values.reindex(loans.index).where(loans["balance"] > 0))
        if number := filled.count() - ltv.count():
            notes.append(f"On {words.count(number, 'row')} with no current LTV, 'ltv' is {how}.")
        ltv = filled
    return ltv
