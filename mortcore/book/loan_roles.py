"""What the columns of a table of one row a loan stand for. They are guessed as a panel's are."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from mortcore.book import column_names, event_guesses, role_evidence
from mortcore.book.role_scores import RULED_OUT, Casting, Evidence, Named, Objection, RoleGuess
from mortcore.book.roles import SpecialCodes
from mortcore.book.row_order import Panel
from mortcore.files import columns

_DEFAULTED = r"^(?!.*\b(re|prior|previous|past)\b).*\b(default(ed)?|bad|event|outcome|target|y|delinquent)\b"
_ID = (r"\b(loan|contract|account|household) ?(id|no|nr|number)\b", *column_names.LOAN[:2], r"^household$")
_LIVE = (r"\b(live|active|open|performing)\b",)
_BALANCE = (*column_names.BALANCE, r"\b(balance|exposure|ead|upb|outstanding)\b")
_RATE = (r"^((interest|int|note|contract|loan|current) )*rate$|\bcoupon\b",)
_AMOUNTS = {
    "duration": (
        r"\b(duration|lifetime|survival|loan age|on book|seasoning)\b|^(months|quarters|years|time)$",
    ),
    "entry": (r"\b(entry|truncation)\b",),
    "remaining": (r"\b(remaining|residual|to maturity)\b",),
    "collateral": (r"\b(collateral|(property|house|home) value)\b",),
}
_EXTERNAL = (
    r"\b(gdp|unemp\w*|uer|inflation|cpi|hpi|house prices|macro|exchange|policy rate|mortgage rate)\b",
)


@dataclass(frozen=True)
class LoanRoles:
    """Columns of an uploaded table."""

    defaulted: str | None = None  # a flag, a status, or days or months late
    loan: str | None = None
    duration: str | None = None
    entry: str | None = None
    live: str | None = None  # without it, every loan that has not defaulted or been paid off is live
    balance: str | None = None
    rate: str | None = None
    rate_unit: Literal["percent", "fraction"] = "percent"
    remaining: str | None = None
    collateral: str | None = None
    unit: Literal["month", "quarter", "year"] = "month"
    external: tuple[str, ...] = ()
    default_values: tuple[str, ...] = ()  # the statuses that mean default, if not the usual ones
    kept_out: tuple[str, ...] | None = None  # of the drivers; None for the outcomes and ids that are found
    special_codes: SpecialCodes | None = None  # None for those that are found

    @classmethod
    def guess(cls, table: pd.DataFrame) -> Self:
        roles = _casting(table).chosen
        duration = (roles["duration"] or "").lower()
        unit: Any = next((unit for unit in ("quarter", "year") if unit in duration), "month")
        percent = not roles["rate"] or table[roles["rate"]].median() > 0.5
        percent = percent or columns.had_percent_signs(table, roles["rate"])
        external = tuple(name for name in column_names.ranked(table, _EXTERNAL) if _is_amount(table, name))
        defaulted = roles.pop("default")
        return cls(
            defaulted, **roles, rate_unit="percent" if percent else "fraction", unit=unit, external=external
        )

    def standing_guesses(self, table: pd.DataFrame) -> list[RoleGuess]:
        """Those that the user has not overruled."""
        chosen = vars(self) | {"default": self.defaulted}
        return [guess for role, guess in _casting(table).guesses.items() if chosen[role] == guess.column]


def _is_amount(table: pd.DataFrame, name: str) -> bool:
    return columns.is_number(table[name]) and not columns.is_flag(table[name])


def _casting(table: pd.DataFrame) -> Casting:
    cast, panel = Casting({}), Panel.of_loans(table)
    amount, plain = partial(_is_amount, table), partial(role_evidence.plain, panel.sample)
    defaults = event_guesses.default_names(table, _DEFAULTED)
    cast.pick("default", table, *defaults, judge=partial(event_guesses.marks_alone, panel), needed=True)
    ids = Named(_ID, lambda name: not _is_money(table[name]))
    cast.pick("loan", table, ids, judge=lambda name: _as_id(table[name]), needed=True)
    cast.pick("live", table, Named(_LIVE, lambda name: columns.is_flag(table[name])), judge=plain)

    def balance(name: str) -> Evidence:
        """Among the loans that may still owe, since those that ended often show none."""
        return role_evidence.balance(_still_owing(panel.sample, cast), name)

    cast.pick("balance", table, Named(_BALANCE, amount), judge=balance)
    cast.pick(
        "rate", table, Named(_RATE, amount), judge=partial(role_evidence.percentage, panel.sample, "rate")
    )
    for role, patterns in _AMOUNTS.items():
        cast.pick(role, table, Named(patterns, amount), judge=plain)
    return cast


def _still_owing(sample: Panel, cast: Casting) -> Panel:
    owing = np.ones(len(sample.loan), bool)
    if live := cast.chosen["live"]:
        owing &= columns.flags(sample.table[live], "")
    if default := cast.chosen["default"]:
        column = sample.table[default]
        owing &= ~columns.among(column, event_guesses.statuses(column, column_names.PAID_OFF))
    return sample.only(np.flatnonzero(owing)) if owing.any() else sample


def _is_money(column: pd.Series) -> bool:
    """A column called just 'loan' may be the sum lent. Ids are whole, and close together or of one length."""
    if not columns.is_number(column) or column_names.matches(str(column.name), column_names.ANY_ID):
        return False
    values = column.dropna().to_numpy(np.float64)
    levels = np.unique(values)
    if len(levels) < 2:
        return False
    round_sums = len(levels) < len(values) and (levels % 50 == 0).mean() > 0.5
    scattered = np.ptp(levels) > 20 * len(levels) and len(f"{levels[0]:.0f}") < len(f"{levels[-1]:.0f}")
    return bool((levels % 1).any() or round_sums or scattered)


def _as_id(column: pd.Series) -> Evidence:
    groups = pd.factorize(column)[0].astype(np.float64)
    return Evidence(groups, [Objection(column.nunique() < column.count(), RULED_OUT, "repeats")])
