"""The Hazard model page's first model: the paper's, changed until it passes that page's checks."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mortcore.book.meanings import riskier_direction
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.estimation.evidence import has_few
from mortcore.estimation.results import HypothesisTest
from mortcore.models.breaks.search import scan_breaks
from mortcore.models.effects import wrong_ways
from mortcore.models.hazard.fit import fit_hazard
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.shocks import period_residuals
from mortcore.models.hazard.spec import WHOLE_BOOK
from mortcore.study.workspace import Workspace

if TYPE_CHECKING:
    from mortcore.study.hazard import HazardSettings

SHOCK_LEVEL = 0.05
_MOST_REFITS = 4
_BORNE_OUT = 1.645  # standard errors


def checked_start(workspace: Workspace, proposed: HazardSettings) -> HazardSettings:
    book = workspace.book
    start = _affordable(book, proposed)
    with suppress(ModelError):  # the page says why it has no fit
        for _ in range(_MOST_REFITS):
            fit = _fit(workspace, start)
            before, start = start, _mended(workspace, start, fit)
            if start == before:
                break
        if fit.converged and workspace.compute(shock_test, fit)[0].p_value <= SHOCK_LEVEL:
            start = replace(start, errors="period")
    return replace(start, first_drivers=start.drivers)


def shock_test(book: Portfolio, fit: HazardFit) -> tuple[HypothesisTest, float]:
    """Test for shocks that the fit leaves out, and give their standard deviation."""
    residuals = period_residuals(book, fit)
    return residuals.test(), residuals.shocks().size


def _fit(workspace: Workspace, start: HazardSettings) -> HazardFit:
    """Fit with the same arguments as the page does, so that it need not fit again."""
    spec = start.spec(workspace.book, workspace.book.coded_drivers)
    if start.break_mode == "estimated":
        return workspace.compute(scan_breaks, spec, start.trim, step=start.step, sample=WHOLE_BOOK).fit
    return workspace.compute(fit_hazard, spec, "model", sample=WHOLE_BOOK)


def _affordable(book: Portfolio, start: HazardSettings) -> HazardSettings:
    """Give up the year dummies, then the drivers least known to matter, until each coefficient has its defaults."""
    roles, years = book.roles, np.ptp(book.calendar.year(np.array([book.first_period, book.last_period])))

    def is_too_large(own: HazardSettings) -> bool:
        sizes = [len(book.schema[c].cat.categories) - 1 if book.is_text(c) else 1 for c in own.drivers]
        ages = (own.age_knots - 1 if own.age_knots else 4) * (1 + (own.break_mode != "none"))
        bands = sum(len(term.bands) - 1 for term in own.added if isinstance(term.bands, tuple))
        others = len(own.policy_terms(book)) * own.policy_dummies + bands
        return has_few(book.n_defaults, 1 + ages + sum(sizes) + others + years * own.year_dummies)

    _, *rest = sorted(
        start.drivers or ("",), key=lambda c: (c != roles.ltv, not (c and riskier_direction(book, c)))
    )
    if is_too_large(start):
        start = replace(start, year_dummies=False)
    if is_too_large(_without(start, rest[2:])):
        start = replace(start, age_knots=2, policy_dummies=False)
    while is_too_large(start) and rest:
        start = _without(start, [rest.pop()])
    return start


def _without(start: HazardSettings, columns: Collection[str]) -> HazardSettings:
    drivers, clipped = (tuple(c for c in own if c not in columns) for own in (start.drivers, start.clipped))
    return replace(
        start, drivers=drivers, clipped=clipped, added=tuple(t for t in start.added if t.column in drivers)
    )


def _mended(workspace: Workspace, start: HazardSettings, fit: HazardFit) -> HazardSettings:
    """Take out a term for a high LTV that this fit does not bear out, and drivers that separate or run wrongly."""
    book = workspace.book
    for coding, place in fit.slopes():
        is_high = coding.term.threshold is not None and coding.term.side == "above"
        if is_high and not fit.coefficients.statistic.iloc[place.start] > _BORNE_OUT:
            others = replace(start, high_ltv=False)
            return others if others.policy_terms(book) else replace(start, policy_dummies=False)
    wrong = {own.axis.column for own in workspace.compute(wrong_ways, fit) if own.matters}
    wrong |= {
        coding.term.column for coding, place in fit.slopes() if (fit.separated | fit.collinear)[place].any()
    }
    return _without(start, wrong - {book.roles.ltv})
