"""ESMA Annex 2 tapes as a book: defaults, prepayments, cures and losses, with their roles."""

from typing import Any

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.agency import as_dates
from mortcore.book.driver_kinds import is_constant, most_levels
from mortcore.book.esma_collateral import with_collateral
from mortcore.book.esma_files import esma_tables
from mortcore.book.stacking import Part
from mortcore.errors import DataError
from mortcore.files.calendar import Calendar
from mortcore.files.columns import among, distinct, is_number

_DEFAULTED = ("DFLT", "NDFT", "DTCR", "DADB")
_UP_TO_DATE = ("PERF", "RNAR")
_LIVE = (*_UP_TO_DATE, "ARRE", "RARR", "OTHR")
_REDEEMED = "RDMD"
_REPURCHASED = ("REBR", "REDF", "RERE", "RESS", "REOT")
_STATUSES = (*_LIVE, *_DEFAULTED, _REDEEMED, *_REPURCHASED)
_APPLICATION = ("income", "dti", "employment", "purpose", "channel", "interest_only", "rate_type", "term",
                "occupancy", "property_type", "region")  # fmt: skip
_BEHAVIOURAL = ("balance", "rate", "ltv")
# Near copies of the drivers above: in the table, but drivers only on request.
_SPARE = ("original_balance", "original_ltv", "collateral_value", "original_value", "properties",
          "borrower_region")  # fmt: skip
_OUTCOMES = ("prepaid", "days_late", "arrears", "status", "cured", "resolved", "loss_rate", "loss_amount",
             "recoveries")  # fmt: skip


def esma_book(parts: list[Part]) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
    """The table to load, its roles and notes."""
    notes: list[str] = []
    reading_notes: list[str] = []
    tape, collateral = esma_tables(parts, reading_notes)
    tape, collateral = _under_one_id(tape, collateral, reading_notes)
    calendar = _calendar(tape["cut_off"])
    months = 12 // calendar.per_year
    tape = _one_row_a_period(tape, months, reading_notes)
    tape = with_collateral(tape, collateral, reading_notes)
    tape["status"] = _statuses(tape["status"])
    tape["interest_only"] = np.where(
        tape["amortisation"].isna(), np.nan, among(tape["amortisation"], ["BLLT"])
    )
    tape = _with_events(_without_earlier_exits(tape, months, notes), months, notes)
    tape = _with_losses(_with_last_reported(tape, notes), notes)
    tape = _up_to_exit(tape, notes)
    book = _book(tape, calendar)
    return book, _roles(book, calendar, revalued=tape["revalued"].mean() >= 0.5), [*notes, *reading_notes]


def _under_one_id(
    tape: pd.DataFrame, collateral: pd.DataFrame, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A loan that gets a new id keeps its first in RREL2. Its whole history goes under the latest."""
    tape = tape.sort_values("cut_off", kind="stable")
    split = tape.loc[tape.duplicated(["first_id", "cut_off"]), "first_id"]
    lineage = tape["first_id"].mask(tape["first_id"].isin(split)).fillna(tape["loan"])
    latest = tape["loan"].groupby(lineage).transform("last")
    if changed := latest[latest != tape["loan"]].nunique():
        notes.append(f"Loans whose id changed, and were followed by the original (RREL2): {changed:,}.")
    # Collateral may name its loan by either id.
    known = pd.concat([latest.set_axis(tape["loan"]), latest.set_axis(lineage)])
    secured = collateral["loan"].map(known[~known.index.duplicated()]).fillna(collateral["loan"])
    return tape.assign(loan=latest), collateral.assign(loan=secured.astype("str"))


def _calendar(cut_offs: pd.Series) -> Calendar:
    """By the usual step, since a pool's first cut-off is often out of step with the rest."""
    months = np.unique(cut_offs)
    steps = np.diff(months)
    if len(months) == 1 or np.count_nonzero(steps == 1) > np.count_nonzero(steps == 3):
        return Calendar("monthly", dated=True)
    if (steps <= 3).any() and (np.diff(months // 3) == 1).any():
        return Calendar("quarterly", dated=True)
    if (steps == 12).any():
        return Calendar("yearly", dated=True)
    raise DataError(
        f"The cut-offs ({words.listing(as_dates(months))}) are not a month, a quarter or a year apart. "
        "Add those in between."
    )


def _one_row_a_period(tape: pd.DataFrame, months: int, notes: list[str]) -> pd.DataFrame:
    tape = tape.assign(period=tape["cut_off"] // months).sort_values(["loan", "cut_off"])
    earlier = tape.duplicated(["loan", "period"], keep="last")
    if earlier.any():
        notes.append(
            f"Where two cut-offs fall in one period the later stands for it: {words.count(earlier.sum(), 'row')} "
            "left out."
        )
    return tape[~earlier].reset_index(drop=True)


def _statuses(column: pd.Series) -> pd.Categorical:
    rows, levels = distinct(column)
    places = pd.Index(_STATUSES).get_indexer(levels)
    if (places < 0).any():
        raise DataError(
            f"The account status (RREL69) has '{levels[places < 0][0]}', which is none of ESMA's. Write it as "
            f"{words.listing(_STATUSES, 20, 'or')}."
        )
    return pd.Categorical.from_codes(np.append(places, -1)[rows], _STATUSES).remove_unused_categories()


def _has_left(tape: pd.DataFrame) -> pd.Series:
    return tape["status"].isin([_REDEEMED, *_REPURCHASED])


def _without_earlier_exits(tape: pd.DataFrame, months: int, notes: list[str]) -> pd.DataFrame:
    """A tape goes on listing loans that ended long ago. As new events they would swamp its first period."""
    first = tape[~tape["loan"].duplicated()]
    start = first["cut_off"] - months
    redeemed = first["status"].eq(_REDEEMED) & (first["redemption"] <= start)
    defaulted = ~first["status"].isin(_LIVE) & (first["default_date"] <= start)
    earlier = first[redeemed | defaulted]
    if tape["period"].nunique() == 1:
        notes.append(
            "One cut-off shows the pool but gives no rate of default or prepayment: whatever ended earlier "
            "counts in this period. Add the other cut-offs to fit a model."
        )
        return tape
    if len(earlier):
        notes.append(
            f"Left out, having been redeemed or in default since before their first period in the tape: "
            f"{words.count(len(earlier), 'loan')}, which then owed {words.money(earlier['balance'].sum())}."
        )
    if len(earlier) == len(first):
        raise DataError("Every loan of the tape had ended before its first cut-off. Load earlier cut-offs.")
    return tape[~tape["loan"].isin(earlier["loan"])].reset_index(drop=True)


def _with_events(tape: pd.DataFrame, months: int, notes: list[str]) -> pd.DataFrame:
    loan, status = tape["loan"], tape["status"]
    # The date shows a default that was cured, repaid or bought back before the next cut-off.
    start = tape["cut_off"].groupby(loan).transform("first") - months
    bad = status.isin(_DEFAULTED) | tape["default_date"].between(start, tape["cut_off"], inclusive="right")
    defaults_so_far = bad.groupby(loan).cumsum()
    maturity = tape["maturity"].groupby(loan).ffill()
    matured = np.fmin(tape["redemption"], tape["cut_off"]) >= maturity
    notes.append(
        f"A default is the first cut-off with the status {words.listing(_DEFAULTED, last='or')}, or with a new "
        "default date. A prepayment is RDMD before maturity."
    )
    late = (tape["days_late"] >= 90) & ~bad.groupby(loan).transform("any")
    if number := loan[late].nunique():
        notes.append(
            f"90 days late or more, but never reported as defaulted: {words.count(number, 'loan')}. To count "
            "them, choose 'days_late' as the default, with a threshold of 90."
        )
    if number := loan[status.eq("OTHR") & ~bad].nunique():
        notes.append(f"The status OTHR (other) is taken as live: {words.count(number, 'loan')}.")
    return tape.assign(
        default=(bad & (defaults_so_far == 1)).astype(np.float64).mask(status.isna() & ~bad),
        prepaid=(status.eq(_REDEEMED) & ~matured & (defaults_so_far == 0)).astype(np.int8),
        defaulted=defaults_so_far > 0,
    )


def _with_last_reported(tape: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A loan that has ended shows zeros and blanks, by which a model would know its end or lose its row."""
    exited = _has_left(tape) | tape["default"].eq(1)
    cleared = exited & ~(tape["balance"] > 0)
    tape = tape.assign(owed=tape["balance"])
    moving = [name for name in _BEHAVIOURAL if name in tape]
    last = tape[moving].mask(cleared, axis=0).groupby(tape["loan"]).ffill()
    if filled := (cleared & last["balance"].notna()).sum():
        notes.append(f"On {words.count(filled, 'exit row')}, balance, rate and LTV are the last reported.")
    tape.loc[exited, moving] = last[exited]
    # A default on a loan's first row has no earlier balance.
    stated = tape["default_amount"].where(tape["default"].eq(1) & (tape["default_amount"] > 0))
    tape["balance"] = tape["balance"].fillna(stated).fillna(tape["owed"])
    for name in ("origination", "maturity", *_APPLICATION, *_SPARE):
        if name in tape and tape.loc[exited, name].hasnans:
            tape[name] = tape[name].mask(exited, tape[name].groupby(tape["loan"]).ffill())
    return tape


def _with_losses(tape: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """How each default finally ended, on its own row. Losses and recoveries are reported as running totals."""
    after = tape[tape["defaulted"]]
    last = after.groupby("loan")[["status", "cut_off", "owed", "loss", "recoveries"]].last()
    in_pool = after[~_has_left(after)].groupby("loan")["status"].last().reindex(last.index)
    recovered = in_pool.isin(_UP_TO_DATE)
    redeemed = last["status"].eq(_REDEEMED)
    repurchased = last["status"].isin(_REPURCHASED)
    lost = last["loss"].fillna(0) != 0
    dropped = (last["cut_off"] < tape["cut_off"].max()) & lost
    # A seller that buys a default back takes its loss along, so the pool's figure is not the loan's.
    closed = (redeemed | last["owed"].eq(0) | dropped) & ~repurchased
    cured = ~lost & (recovered | (redeemed & last["loss"].eq(0)))
    loss = last["loss"].where(lost).mask(cured, 0)
    exposure = tape[tape["default"].eq(1)].set_index("loan")["balance"].reindex(last.index)
    rate = (loss / exposure.where(exposure > 0)).mask(cured, 0)
    resolved = (closed | recovered) & rate.notna()
    if len(last):
        notes.append(
            f"Of {words.count(len(last), 'default')}, {cured.sum():,} cured (performing again, or redeemed with a "
            f"loss of 0), {(resolved & ~cured).sum():,} ended with a known loss, and the final loss of "
            f"{(~resolved).sum():,} is unknown: still in default, repurchased, or left blank. The loss rate is "
            "the allocated loss (RREL73) over the balance at default."
        )
    outcomes = {
        "cured": cured.astype(np.float64).where(loss.notna()), "resolved": resolved.astype(np.float64),
        "loss_rate": rate, "loss_amount": loss, "recoveries": last["recoveries"],
    }  # fmt: skip
    defaults = tape.loc[tape["default"].eq(1), "loan"]
    return tape.assign(**{name: defaults.map(values).astype(np.float64) for name, values in outcomes.items()})


def _up_to_exit(tape: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    left = _has_left(tape)
    repeated = left & left.groupby(tape["loan"]).shift(fill_value=False) & tape["default"].ne(1)
    censored = left & ~repeated & ~tape["defaulted"] & tape["prepaid"].eq(0)
    kinds = {
        "Redeemed at maturity": [_REDEEMED],
        "Repurchased": [code for code in _REPURCHASED if code != "REDF"],
        "Repurchased as defaulted (REDF) with no default status or date": ["REDF"],
    }
    for how, codes in kinds.items():
        if number := (censored & tape["status"].isin(codes)).sum():
            notes.append(f"{how}, and so neither a default nor a prepayment: {words.count(number, 'loan')}.")
    # A loan with a row in the last period and no event counts as still in the book.
    gone = censored & tape["period"].eq(tape["period"].max())
    if number := (repeated | gone).sum():
        notes.append(f"Rows of loans that were no longer in the pool: {number:,}. They are left out.")
    if (repeated | gone).all():
        raise DataError("No loan of the tape is still in the pool. Load earlier cut-offs.")
    return tape[~(repeated | gone)].reset_index(drop=True)


def _book(tape: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    rows, periods = pd.factorize(tape["period"], sort=True)
    columns = {
        "loan": tape["loan"].astype("category"),
        "period": pd.Categorical.from_codes(rows, [calendar.label(period) for period in periods]),
        "origination": as_dates(tape["origination"].to_numpy()),
        "maturity": as_dates(tape["maturity"].to_numpy()),
    }
    for name in (*_BEHAVIOURAL, *_APPLICATION, *_SPARE, "default", *_OUTCOMES):
        if name in tape:
            columns[name] = tape[name] if is_number(tape[name]) else tape[name].astype("category")
    return pd.DataFrame(columns, copy=False)


def _roles(book: pd.DataFrame, calendar: Calendar, revalued: bool) -> dict[str, Any]:
    """The rate's unit is left to be guessed: the template asks for percent, but some tapes give fractions."""

    def given(name: str) -> str | None:
        return name if name in book and book[name].count() else None

    def drivers(names: tuple[str, ...]) -> tuple[str, ...]:
        varying = (name for name in names if given(name) and not is_constant(book[name]))
        most = most_levels(book["loan"].nunique())
        return tuple(name for name in varying if is_number(book[name]) or book[name].nunique() <= most)

    return {
        "loan": "loan", "period": "period", "frequency": calendar.frequency, "origination": "origination",
        "default": "default", "prepaid": "prepaid", "balance": "balance", "rate": given("rate"),
        "ltv": given("ltv"), "ltv_unit": "percent",
        "ltv_at_origination": None if revalued else given("original_ltv"),
        "maturity": given("maturity"), "maturity_kind": "date", "loss": "loss_rate", "resolution": "resolved",
        "application": drivers(_APPLICATION), "behavioural": drivers(_BEHAVIOURAL), "outcomes": _OUTCOMES,
    }  # fmt: skip
