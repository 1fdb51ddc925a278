"""A current LTV, for a book that has only the one at origination."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Floats
from mortcore.book.derived import CURRENT_LTV, with_driver
from mortcore.book.holdings import ORIGINAL_BALANCE
from mortcore.book.portfolio import Portfolio
from mortcore.book.regions import own_values
from mortcore.errors import DataError
from mortcore.files.columns import is_number
from mortcore.files.headings import matches, ranked

_CURRENT = (r"\b(current|indexed|updated|estimated|mtm)\b",)


def _source(book: Portfolio, asked: Mapping[str, Any]) -> str | None:
    roles = book.roles
    if "ltv_at_origination" in asked:
        return roles.ltv_at_origination
    fixed = roles.ltv in roles.application and book.n_rows >= 2 * book.n_loans
    return roles.ltv if fixed and not matches(str(roles.ltv), _CURRENT) else None


def _share_owed(book: Portfolio) -> tuple[Floats | float, str]:
    """The balance over the original one, and what that is."""
    if not book.roles.balance:
        return 1.0, "no repayment, as the book has no balances"
    balance = book.frame[book.roles.balance].astype(np.float64)
    balance = balance.where(balance > 0).groupby(book.loan).ffill()  # some files clear it when a loan ends
    opening, said = balance.groupby(book.loan).transform("first"), "the balance over the first one seen"
    named = [name for name in ranked(book.frame, ORIGINAL_BALANCE) if name != book.roles.balance]
    if column := next((name for name in named if is_number(book.frame[name])), None):
        opening, said = (
            book.frame[column].where(book.frame[column] > 0, opening),
            f"the balance over '{column}'",
        )
    return (balance / opening).fillna(1).to_numpy(), said


def with_current_ltv(book: Portfolio, asked: Mapping[str, Any]) -> Portfolio:
    """LTV at origination × the share still owed × house prices at origination over today's, in the loan's region."""
    roles, source = book.roles, _source(book, asked)
    prices = book.macro[roles.house_prices].dropna() if roles.house_prices else pd.Series()
    if source is None or prices.empty or prices.min() <= 0:
        return replace(book, roles=replace(roles, ltv_at_origination=None))
    if source not in book.frame or not is_number(book.frame[source]):
        raise DataError(
            f"There is no column of numbers '{source}' for the LTV at origination. Choose another."
        )
    series = str(roles.house_prices)
    filled = replace(book, macro=book.macro.assign(**{series: book.macro[series].ffill().bfill()}))
    began = book.period - book.duration + 1
    owed, how = _share_owed(book)
    values = book.frame[source].to_numpy(np.float64) * owed
    values *= own_values(filled, series, began) / own_values(filled, series, book.period)
    said = f"'{CURRENT_LTV}' is '{source}', moved by '{series}' since origination and by {how}."
    if early := int(np.count_nonzero(began[book.bounds[:-1]] < prices.index[0])):
        start = book.calendar.phrase(prices.index[0])
        said += f" Prices are taken as flat before {start}, which {words.count(early, 'loan')} predate."
    if prices.index[-1] < book.last_period:
        said += f" They are taken as flat after {book.calendar.phrase(prices.index[-1])}."
    others = tuple(name for name in roles.behavioural if name != roles.ltv)
    roles = replace(roles, ltv=CURRENT_LTV, ltv_at_origination=source, behavioural=others)
    return with_driver(replace(book, roles=roles, notes=(said, *book.notes)), CURRENT_LTV, values)
