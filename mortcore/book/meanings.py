"""What a series or a driver measures, by its name, and which way is bad for borrowers."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from mortcore.book.derived import GAP
from mortcore.book.portfolio import Portfolio
from mortcore.files.columns import spaced

_TOPICS = {
    "unemployment": r"unemp|\buer\b|unrate|jobless",
    "house prices": r"hpi\b|(house|home|housing) ?price|residential.*price|^property price|csushp"
    r"|\brre\b|\brppi?\b|case shiller",
    "mortgage rate": r"mortgage ?(interest )?rate|mortgage\d\d",
    "short rate": r"policy rate|bank rate|3 month|euribor|libor|sofr|fedfunds|tb3ms|short rate|^interest rate",
    "prices": r"inflation|\bcpi|hicp|consumer price",
    "nominal output": r"nominal gdp",
    # Not a debt as a share of GDP.
    "output": r"^(?!.*\b(to|(?<!growth )(?<!change )(?<!level )(?<!index )of) gdp).*(\br?gdp|gross domestic product)",
    "income": r"(disposable|household) income",
}
_RATE_OF_CHANGE = r"growth|inflation|yoy|change|\b[pr]ch\b|^gdp time$"
_IN_PERCENT = r"%|(?<![a-z])(pct|per ?cent)"
_SMALLEST_INDEX = 30  # of those that are based at 100
_WORSE_UP = r"unemp|\buer\b|unrate|jobless|inflation|\bcpi|hicp|\brate|yield|spread|euribor|libor|sofr|\bvix"
_WORSE_DOWN = r"gdp|growth|income|wage|\bemployment|\bhpi|house|home|property|equity|stock|confidence"
_SAFER_UP = r"fico|(credit|bureau|vantage) ?score|^(?!.*(\bto\b|ratio)).*\bincome\b"
_MONEY = r"\b(amount|amt|balance|bal|upb|principal|income|salary|value|valuation|prices?|instal+ment|hpi)\b"
_RATIO = r"\b(to|ratio|share|pct|percent|growth|change)\b"
_WITH_BALANCE = 0.6  # the rank correlation with the balance from which a column is taken for money
_RISKIER_UP = (
    r"\b([oce]?ltv|dti|pti|dsti|lti|dpd)\b|(loan|debt|payment) to (value|income)|delinquen|arrears|past due"
    r"|\b(days|months) late|\bre ?default|\b(interest|note) rate"
)


def topic(name: str) -> str | None:
    """What a series measures, by its name."""
    return next((found for found, form in _TOPICS.items() if re.search(form, spaced(name))), None)


def is_index(name: str, values: pd.Series | None = None) -> bool:
    """Whether a series is a level that trends, such as prices or output, and not a rate."""
    if topic(name) not in ("house prices", "prices", "output", "nominal output", "income"):
        return False
    if re.search(_RATE_OF_CHANGE, spaced(name)):
        return False
    if values is None or not values.count():
        return True
    if re.search(_IN_PERCENT, name.lower()) and values.median() < _SMALLEST_INDEX:
        return False
    return bool(values.min() > 0 and (values.median() > 15 or topic(name) == "house prices"))


def holds_rates(name: str, paths: Iterable[pd.Series]) -> bool:
    """Whether a scenario's column that is named like an index, such as 'Real GDP', holds its growth.

    Each path begins with the last value of its history, if there is one.
    """
    known = [path.dropna() for path in paths if path.count()]
    if not (known and is_index(name)):
        return False
    values = pd.concat(known)
    if values.median() >= _SMALLEST_INDEX:
        return False
    if values.min() <= 0 or re.search(_IN_PERCENT, name.lower()):
        return True
    if re.search(r"\b(index|level)\b", spaced(name)):
        return False
    # A small level, such as an index based at 1, moves by a fraction of itself. A rate halves or doubles.
    starts = np.log([path.iloc[0] for path in known])
    moves = [np.ptp(starts), *(np.log(path).diff().abs().max() for path in known if len(path) > 1)]
    return bool(max(moves) > np.log(1.5 if topic(name) == "house prices" else 1.25))


def adverse_direction(series: str) -> int:
    """+1 if by its name a rise is bad for borrowers, −1 if a fall is, 0 if the name does not say."""
    name = re.sub(r"[\W_]+", " ", series.lower())
    if re.search(r"unemp", name):
        return 1
    return -1 if re.search(_WORSE_DOWN, name) else 1 if re.search(_WORSE_UP, name) else 0


def riskier_direction(book: Portfolio, column: str) -> int:
    """+1 if a rise in the column should raise defaults, −1 if a fall should, 0 if its role and name do not say."""
    roles, name = book.roles, spaced(column)
    if column.endswith(GAP):
        return adverse_direction(column.removesuffix(GAP))
    if column in book.macro.columns:
        return -1 if column == roles.house_prices else adverse_direction(column)
    if column in (roles.ltv, roles.rate, roles.redefault) or re.search(_RISKIER_UP, name):
        return 1
    return -1 if re.search(_SAFER_UP, name) else 0


def market_rate(book: Portfolio) -> str | None:
    """The macro series at which the book's borrowers could refinance."""
    series = [name for name in book.roles.macro if book.macro[name].notna().any()] if book.roles.rate else []
    found = [
        *(name for name in series if topic(name) == "mortgage rate"),
        *(name for name in series if re.search(r"\b(market|refi\w*|lending) (\w+ )?rate", spaced(name))),
        *(name for name in series if topic(name) == "short rate"),
    ]
    return next(iter(found), None)


def is_money(book: Portfolio, column: str) -> bool:
    """Tell whether a column holds money, by its role or name."""
    name = spaced(column)
    return column == book.roles.balance or bool(re.search(_MONEY, name) and not re.search(_RATIO, name))


def is_amount(book: Portfolio, column: str, loans: pd.DataFrame) -> bool:
    """Tell whether a column `is_money`, or rises with the balance of these loans as money would."""
    roles = book.roles
    if book.is_text(column) or column in (roles.ltv, roles.rate) or loans[column].nunique() <= 2:
        return False
    if is_money(book, column):
        return True
    with np.errstate(all="ignore"):
        return bool(roles.balance and loans[column].rank().corr(loans[roles.balance].rank()) > _WITH_BALANCE)
