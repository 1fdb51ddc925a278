"""When a performing loan's risk has risen enough for it to carry its lifetime loss."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.arrays import Flags, Floats, Integers
from mortcore.book.arrears import DEFAULTED_BEFORE, STATE
from mortcore.book.holdings import first_known
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation import links
from mortcore.models.hazard.implied import STAND_IN, implied_columns, implied_values, prices_at
from mortcore.models.hazard.result import HazardFit
from mortcore.ranges import Number, Range, Share
from mortcore.stress.paths import macro_history
from mortcore.stress.scenario_makers import trending

WEIGHTED = "Probability-weighted"


RULES = {
    "relative": "Risk has risen since first seen",
    "absolute": "Risk is high",
    "backstop": "Late, or past another backstop",
    "probation": "Cured, and on probation",
}


@dataclass(frozen=True)
class StagingRule:
    """A performing loan is in stage 2 if it meets any of RULES, and otherwise in stage 1."""

    basis: Literal["ifrs9", "cecl"] = "ifrs9"  # under CECL every loan carries its lifetime loss
    relative: Literal["life", "year"] = "life"  # the span of the PDs compared
    multiple: Annotated[float, Range(1)] = 3.0  # its PD is so many times what was first expected ...
    low_risk: Share = 0.01  # ... and its one-year PD is above this
    high_risk: Share = 0.2  # its one-year PD is above this
    late_backstop: bool = True  # it is over 30 days late
    backstop: str | None = None  # this column is at or above the next figure
    backstop_from: Number = 30.0
    probation_months: Annotated[int, Range(0, 1200)] = 12  # it was in default so recently
    workout_months: Annotated[int, Range(0, 1200)] | None = (
        None  # the longest workout, after which a default counts as written off
    )
    include_stale: bool = (
        False  # provide for defaults that are open for implausibly long, and no longer reported
    )

    def check(self, book: Portfolio) -> None:
        if self.backstop and (self.backstop not in book.schema or book.is_text(self.backstop)):
            numeric = [name for name in book.schema.columns if not book.is_text(name)]
            raise ModelError(
                f"The backstop {self.backstop!r} is no column of numbers in {book.name}. "
                f"{words.suggestion(self.backstop, numeric)}"
            )

    def by_risk(self, pd_year: Floats, now: Floats, first: Floats) -> dict[str, Flags]:
        """A lifetime PD cannot triple once it is large, so those are compared as the hazards that add up to them."""
        if self.relative == "life":
            now, first = (-np.log1p(-np.minimum(own, 1 - 1e-12)) for own in (now, first))
        risen = (now >= self.multiple * first) & (pd_year > self.low_risk)
        return {"relative": risen, "absolute": pd_year > self.high_risk}


def as_first_seen(book: Portfolio) -> Portfolio:
    """Each loan as it would now be had nothing changed: never late, and with an LTV moved only by repayment."""
    roles, frame, changed = book.roles, book.frame, {}
    for name in (name for name in roles.behavioural if name != roles.balance and name in frame):
        changed[name] = frame[name].array.take(first_known(book, name)[book.loan])
    if roles.ltv in changed and roles.balance:
        balance = frame[roles.balance].to_numpy(np.float64)
        with np.errstate(divide="ignore", invalid="ignore"):
            owed = balance / balance[first_known(book, roles.balance)][book.loan]
        changed[str(roles.ltv)] = np.asarray(changed[str(roles.ltv)]) * np.where(
            np.isfinite(owed) & (owed > 0), owed, 1
        )
    if STAND_IN in implied_columns(book):
        risen = prices_at(book, book.period) / prices_at(book, book.period[book.bounds[:-1]])[book.loan]
        changed[STAND_IN] = implied_values(book, STAND_IN) * risen
    states = {name: np.int8(0) for name in (STATE, DEFAULTED_BEFORE) if name in frame}
    return replace(book, frame=frame.assign(**changed, **states), around=None)


def usual_economy(book: Portfolio, steps: int) -> pd.DataFrame:
    """What a lender expects of years far ahead: each series at its historical mean, and each index still."""
    history = macro_history(book)
    usual = history.mean()
    usual[trending(book)] = history[trending(book)].iloc[-1]
    return pd.DataFrame(
        usual.to_dict(), range(history.index[0], book.last_period + steps + 1), history.columns
    )


def first_expected_pd(book: Portfolio, fit: HazardFit, rows: Integers) -> Floats:
    """The one-year PD that each loan would have at its present age, had its drivers and the times stayed as they
    were on its first scored row. NaN for a loan that no row of the book can score."""
    chance = fit.predict(book).to_numpy()
    scored = np.append(np.flatnonzero(np.isfinite(chance)), book.n_rows)
    first = np.minimum(scored[np.searchsorted(scored, book.bounds[book.loan[rows]])], rows)
    after = fit.baseline.after_break(book.period[first]).astype(int)
    ages = np.array([(regime.shortest, regime.seasoned) for regime in fit.regimes])[after].T
    then, now = (
        fit.baseline.matrix(book.period[first], np.clip(book.duration[r], *ages)) for r in (first, rows)
    )
    with np.errstate(divide="ignore"):
        p = chance[first]
        eta = np.log(p / (1 - p)) if fit.spec.link == "logit" else np.log(-np.log1p(-p))
    hazard = links.probability(eta + (now - then) @ fit.estimate[: now.shape[1]], fit.spec.link)
    return 1 - (1 - hazard) ** book.calendar.per_year


def backstop_choices(book: Portfolio) -> list[str]:
    roles = book.roles
    late = [roles.default] if roles.default_threshold is not None else []
    return [c for c in (*late, *roles.behavioural) if c in book.schema and not book.is_text(c)]
