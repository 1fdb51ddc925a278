"""Simulated loans laid out as a loan book: one row for each loan and month."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from operator import call

import numpy as np
import pandas as pd

from mortcore.arrays import Array
from mortcore.book.loading import load_book
from mortcore.book.portfolio import Portfolio
from mortcore.errors import DataError
from mortcore.partitions import in_threads
from mortcore.simulate.arrears import (
    RELEASED_MEASURES,
    TRUTH_WITH_ARREARS,
    days_late,
    row_keys,
    with_later_months,
)
from mortcore.simulate.borrowers import borrower_traits
from mortcore.simulate.economy import LAST_MONTH, SERIES, Economy, as_months, macro_history
from mortcore.simulate.loans import PRODUCTS, Loans, draw_loans
from mortcore.simulate.months import Month, next_month, opening_month
from mortcore.simulate.streams import Streams
from mortcore.simulate.truth import TRUTH, Truth
from mortcore.simulate.workouts import with_workouts

LOANS = 20_000
SEED = 2012
_BATCH = 10_000  # loans; each batch has its own streams, so another size gives another book


def _history(loans: Loans, economy: Economy, truth: Truth, streams: Streams) -> list[Month]:
    months = [opening_month(loans, economy, streams)]
    while months[-1].number < LAST_MONTH:
        months.append(next_month(loans, months[-1], economy, truth, streams))
    return months[1:]


def _rows(
    loans: Loans, ids: pd.Categorical, months: list[Month], economy: Economy, streams: Streams
) -> pd.DataFrame:
    loan, step = np.nonzero(np.array([month.at_risk for month in months]).T)
    number, cell = months[0].number + step, step * len(loans) + loan

    def outcome(name: str) -> Array:
        return np.concatenate([getattr(month, name) for month in months])[cell].astype(np.int8)

    def behaviour(name: str) -> Array:
        return np.concatenate([getattr(month.recent[0], name) for month in months])[cell]

    columns = {
        "loan_id": ids[loan],
        "month": as_months(number),
        "originated": as_months(loans.originated)[loan],
        "maturity": as_months(loans.maturity)[loan],
        "default": outcome("default"),
        "prepaid": outcome("prepaid"),
        "balance": behaviour("balance"),
        "interest_rate": loans.interest_rate[loan],
        "ltv": behaviour("ltv"),
        "borrower_age": loans.borrower_age[loan],
        **{name: trait[loan] for name, trait in borrower_traits(loans, streams).items()},
        "product": pd.Categorical.from_codes(loans.product[loan], PRODUCTS),
        "urban": loans.urban[loan].astype(np.int8),
        "guaranteed": loans.guaranteed[loan].astype(np.int8),
        "delinquent_to_contract": behaviour("delinquent_to_contract"),
        "delinquency_buckets": behaviour("delinquency_buckets"),
        "redefault": loans.redefault[loan].astype(np.int8),
        "moratorium": (loans.protected_from[loan] <= number).astype(np.int8),
        **{name: economy.level(name, number) for name in SERIES},
        "simulated": np.ones(len(loan), np.int8),
    }
    return pd.DataFrame(columns, copy=False)


def _in_order(*tables: pd.DataFrame) -> pd.DataFrame:
    rows = pd.concat(tables, ignore_index=True)
    return rows.take(np.argsort(row_keys(rows), kind="stable")).reset_index(drop=True)


def simulate_batches(
    loans: int = LOANS, seed: int = SEED, truth: Truth = TRUTH, reviews: bool = False, arrears: bool = False
) -> Iterator[pd.DataFrame]:
    """The rows of `simulate_book`, some thousands of loans at a time, for books too large to hold."""
    return map(call, _batches(loans, seed, truth, reviews, arrears))


def _batches(
    loans: int, seed: int, truth: Truth, reviews: bool, arrears: bool
) -> list[Callable[[], pd.DataFrame]]:
    if loans < 1:
        raise DataError(f"A simulated book needs at least 1 loan, not {loans}.")
    if seed < 0:
        raise DataError(f"The seed must be 0 or more, not {seed}.")
    economy = Economy.of(macro_history())
    truth = TRUTH_WITH_ARREARS if arrears and truth is TRUTH else truth
    digits = max(6, len(str(loans)))  # equal widths, so that ids sort as text in the book's order
    ids = pd.Categorical([f"SIM-{number:0{digits}}" for number in range(1, loans + 1)])

    def batch(start: int) -> pd.DataFrame:
        streams, batch_ids = Streams(seed, start // _BATCH), ids[start : start + _BATCH]
        granted = draw_loans(len(batch_ids), economy, streams)
        months = _history(granted, economy, truth, streams)
        rows = _rows(granted, batch_ids, months, economy, streams)
        if arrears:
            at_risk = np.array([month.at_risk for month in months]).T
            hazard = np.array([month.hazard for month in months]).T[at_risk]
            rows = rows.drop(columns=list(RELEASED_MEASURES)).assign(
                days_late=days_late(rows, hazard, streams)
            )
        rows, later = with_workouts(rows, economy, streams)
        if arrears:
            later = with_later_months(rows[rows["default"] == 1], later, economy, streams)
        return _in_order(rows, later) if reviews or arrears else rows

    return [partial(batch, start) for start in range(0, loans, _BATCH)]


def simulate_book(
    loans: int = LOANS, seed: int = SEED, truth: Truth = TRUTH, reviews: bool = False, arrears: bool = False
) -> pd.DataFrame:
    """A book from 2008-01 to 2014-10, sorted by loan and month, that defaults and prepays by `truth`.

    With `reviews`, a default is followed by a row for each later year of its workout.
    With `arrears`, the book has days late in place of its other measures of arrears, and every month after a default.
    """
    return pd.concat(in_threads(call, _batches(loans, seed, truth, reviews, arrears)), ignore_index=True)


def simulated_portfolio(
    loans: int = LOANS, seed: int = SEED, truth: Truth = TRUTH, arrears: bool = False
) -> Portfolio:
    """`simulate_book` with its roles given, and the macro history from before the book opens."""
    book = load_book(
        simulate_book(loans, seed, truth, reviews=True, arrears=arrears).drop(columns=list(SERIES)),
        macro_file=macro_history(),
        loan="loan_id",
        period="month",
        default="default",
        origination="originated",
        prepaid="prepaid",
        balance="balance",
        rate="interest_rate",
        rate_unit="percent",
        maturity="maturity",
        maturity_kind="date",
        ltv="ltv",
        ltv_unit="percent",
        loss="loss",
        house_prices="house_prices",
        redefault="redefault",
        moratorium="moratorium",
        application=("borrower_age", "product", "urban"),
        behavioural=(*(() if arrears else RELEASED_MEASURES), "ltv", "redefault", "moratorium"),
        macro=SERIES,
    )
    return replace(book, name="Simulated book", simulated=True)


def template_frame() -> pd.DataFrame:
    """Six simulated loans that show the layout: two default, two prepay and two run on."""
    book = simulate_book(500)
    last = book.drop_duplicates("loan_id", keep="last")
    last = last[last["loan_id"].map(book["loan_id"].value_counts()).astype(int) >= 12]
    chosen = last.groupby(["default", "prepaid"]).head(2)["loan_id"]
    rows = book[book["loan_id"].isin(chosen)].reset_index(drop=True)
    return rows.astype({"loan_id": str, "product": str, "education": str})
