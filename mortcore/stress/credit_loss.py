"""Expected credit loss under IFRS 9: stages by a rule, and scenarios weighted by their probability."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore.arrays import Floats, Integers
from mortcore.book.portfolio import Portfolio
from mortcore.estimation import links
from mortcore.models.hazard.result import HazardFit
from mortcore.stress.projection import Projection

WEIGHTED = "Probability-weighted"


@dataclass(frozen=True)
class StagingRule:
    """A live loan is in stage 2, and carries its lifetime loss, if any of these holds; otherwise in stage 1."""

    multiple: float = 3.0  # its one-year PD is so many times what was expected when it was first seen ...
    low_risk: float = 0.01  # ... and above this
    high_risk: float = 0.2  # its one-year PD is above this
    backstop: str | None = None  # this column, such as days late, is at or above the next figure
    backstop_from: float = 30.0
    workout_months: int = 12  # stage 3 is the loans that defaulted within so many months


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


def weighted(projections: Mapping[str, Projection], weights: Mapping[str, float]) -> pd.DataFrame:
    return sum(weights[name] * projection.by_loan for name, projection in projections.items())


def stages(book: Portfolio, rows: Integers, pd_now: Floats, pd_first: Floats, rule: StagingRule) -> Integers:
    worse = ((pd_now >= rule.multiple * pd_first) & (pd_now > rule.low_risk)) | (pd_now > rule.high_risk)
    if rule.backstop:
        worse |= book.frame[rule.backstop].to_numpy()[rows] >= rule.backstop_from
    return np.where(worse, 2, 1)


def allowance(by_loan: pd.DataFrame, stage: Integers) -> Floats:
    return np.where(stage == 2, by_loan.ecl_life, by_loan.ecl_year)


def recent_defaults(book: Portfolio, rule: StagingRule) -> Integers:
    """The rows on which the loans of stage 3 defaulted."""
    since = book.last_period - round(rule.workout_months * book.calendar.per_year / 12)
    return np.flatnonzero(book.default & (book.period > since))


def backstop_choices(book: Portfolio) -> list[str]:
    roles = book.roles
    late = [roles.default] if roles.default_threshold is not None else []
    return [c for c in (*late, *roles.behavioural) if c in book.schema and not book.is_text(c)]
