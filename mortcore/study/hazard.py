"""The analyst's choices for the hazard model, and the fit that follows from them."""

import re
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np

from mortcore.book.column_summaries import column_counts, extent, quantiles
from mortcore.book.overview import history
from mortcore.book.portfolio import Portfolio
from mortcore.estimation.links import Link
from mortcore.estimation.results import HypothesisTest
from mortcore.estimation.terms import MOST_KNOTS, Term
from mortcore.models.breaks.search import BreakScan, Trim, scan_breaks
from mortcore.models.hazard.fit import fit_hazard
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.spec import WHOLE_BOOK, Errors, HazardSpec, Sample
from mortcore.ranges import Lag, Range, Step
from mortcore.study.hazard_start import checked_start, shock_test
from mortcore.study.portfolio import PortfolioSettings
from mortcore.study.workspace import Workspace, remembered

# The paper's choices.
_LAG_MONTHS = 3
_AGE_BANDS = (30.0, 40.0, 50.0)
_HIGH_LTV = 120
_LOW_LTV = 90
# What the first fit takes on. The analyst can add the rest.
_MOST_LEVELS = 12
_MOST_BLANK = 0.2
_MOST_DRIVERS = 25
_CLIP = 0.005
_FAR = 1.0  # an outlier lies so many times the range of the middle 99% beyond it


@dataclass(frozen=True)
class HazardSettings:
    link: Link = "logit"
    year_dummies: bool = True
    policy_dummies: bool = True
    drivers: tuple[str, ...] = ()
    behavioural_lag: Lag = 0
    macro_lag: Lag = 0
    macro_difference: Lag = 0  # periods; 0 uses levels
    added: tuple[Term, ...] = ()  # thresholds and interactions; bands and shapes replace their column
    break_mode: Literal["none", "chosen", "estimated"] = "none"
    break_at: str | None = None  # when chosen
    intercept_shift: bool = False
    trim: Trim = 0.15
    step: Step = 1
    errors: Errors = "model"
    # The knots of a spline with a flat tail, or 0 for the paper's four duration terms.
    age_knots: Annotated[int, Range(0, MOST_KNOTS)] = 0
    pool_rare: bool = True  # whether the rare levels of a large category share one effect
    clipped: tuple[str, ...] = ()  # the drivers that are held within their middle 99%
    high_ltv: bool = True  # whether the policy dummies have the paper's term for a high LTV
    # What the page started with. The forecast model follows only what the analyst has added or dropped since.
    first_drivers: tuple[str, ...] | None = None

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        """The paper's specification, as far as the book has the columns, periods and defaults for it."""
        periods = book.last_period - book.first_period + 1
        usual_lag = book.calendar.periods_in(_LAG_MONTHS)
        lag = usual_lag if periods >= 4 * usual_lag else 0
        suitable = [column for column in driver_choices(book) if _suits_a_first_fit(book, column)]
        drivers = tuple(suitable[:_MOST_DRIVERS])
        years = np.unique(book.calendar.year(np.arange(book.first_period, book.last_period + 1)))
        years_with_defaults = np.unique(
            book.calendar.year(np.flatnonzero(history(book).defaults) + book.first_period)
        )
        return cls(
            # In a yearly book they would leave nothing for the macro series to explain.
            year_dummies=book.calendar.per_year > 1 and 1 < len(years) == len(years_with_defaults),
            drivers=drivers,
            behavioural_lag=lag,
            macro_lag=lag,
            macro_difference=lag,
            added=tuple(
                Term(column, bands=_AGE_BANDS) for column in drivers if _is_borrower_age(book, column)
            ),
            break_mode="estimated" if periods >= 10 and book.n_defaults >= 100 else "none",
        )

    def checked(self, workspace: Workspace) -> "HazardSettings":
        """Change the paper's specification until it passes the page's checks, as far as the book allows."""
        clipped = tuple(column for column in self.drivers if _has_outliers(workspace.book, column))
        return checked_start(workspace, replace(self, clipped=clipped))

    def essentials(self) -> Self:
        """The same for all settings that differ only in what their fit ignores."""
        if self.break_mode == "estimated":
            return replace(self, break_at=None)
        date = self.break_at if self.break_mode == "chosen" else None
        return replace(self, break_at=date, trim=HazardSettings.trim, step=HazardSettings.step)

    def searching(self) -> Self:
        return replace(self, break_mode="estimated", break_at=None)

    def term(self, book: Portfolio, column: str) -> Term:
        """The column with the lag and difference that go with its role."""
        if column in book.roles.macro:
            change = (
                {"transform": "difference", "span": self.macro_difference} if self.macro_difference else {}
            )
            return Term(column, self.macro_lag, **change)  # type: ignore[arg-type]
        lag = self.behavioural_lag if column in book.roles.behavioural else 0
        clip = _CLIP if column in self.clipped and not book.is_text(column) else None
        return Term(column, lag, pool=self.pool_rare and has_many_levels(book, column), clip=clip)

    def policy_terms(self, book: Portfolio) -> tuple[Term, ...]:
        """Those of the paper's four that the book has the columns for."""
        roles = book.roles
        terms = [Term(column) for column in (roles.redefault, roles.moratorium) if column]
        if roles.ltv:
            ltv = self.term(book, roles.ltv)
            unit = 1 if roles.ltv_unit == "percent" else 100
            terms = [replace(ltv, threshold=_HIGH_LTV / unit)] * self.high_ltv + terms
            if roles.moratorium:
                low = replace(ltv, threshold=_LOW_LTV / unit, side="below")
                terms.append(Term(roles.moratorium, interaction=low))
        return tuple(terms)

    def added_term(self, book: Portfolio, term: Term) -> Term:
        """An added term with each column at the lag of its role. A shape also takes the role's difference."""
        if is_shape(term):
            usual = self.term(book, term.column)
            return replace(term, lag=usual.lag, transform=usual.transform, span=usual.span)
        first, *second = (replace(factor, lag=self.term(book, factor.column).lag) for factor in term.factors)
        return replace(first, interaction=second[0]) if second else first

    def spec(self, book: Portfolio, blanks_as_category: tuple[str, ...] = ()) -> HazardSpec:
        """The specification, less its break date."""
        added = [self.added_term(book, term) for term in self.added]
        grouped = {term.column: term for term in added if replaces_its_column(term)}
        terms = [grouped.get(c) or self.term(book, c) for c in self.drivers if c not in book.roles.macro]
        terms += self.policy_terms(book) if self.policy_dummies else ()
        terms += [grouped.get(c) or self.term(book, c) for c in self.drivers if c in book.roles.macro]

        def with_blanks(term: Term) -> Term:
            first, *second = (
                replace(f, missing="category") if f.column in blanks_as_category else f for f in term.factors
            )
            return replace(first, interaction=second[0]) if second else first

        shift = self.intercept_shift and self.break_mode != "none"
        every = [with_blanks(term) for term in (*terms, *added)]
        return HazardSpec(every, self.link, None, self.year_dummies, shift, age_knots=self.age_knots or None)


def is_shape(term: Term) -> bool:
    """Whether it is its column as a bent, smooth, clipped or directed line."""
    plain = term.interaction is None and term.threshold is None and term.bands is None
    return plain and any(part is not None for part in (term.knots, term.clip, term.direction))


def replaces_its_column(term: Term) -> bool:
    return is_shape(term) or (term.interaction is None and bool(term.bands or term.transform == "category"))


def driver_choices(book: Portfolio) -> list[str]:
    """The drivers that can be picked singly; the policy dummies go as a group."""
    return [
        column for column in book.roles.drivers if column not in (book.roles.redefault, book.roles.moratorium)
    ]


def has_many_levels(book: Portfolio, column: str) -> bool:
    return book.is_text(column) and len(book.schema[column].cat.categories) > _MOST_LEVELS


def _suits_a_first_fit(book: Portfolio, column: str) -> bool:
    roles = book.roles
    if column == roles.balance or (column == roles.house_prices and roles.ltv):  # prices act through LTV
        return False
    if column in roles.macro:
        series = book.macro[column].reindex(range(book.first_period, book.last_period + 1))
        return bool(series.isna().mean() <= _MOST_BLANK)
    # A driver with a special code starts with a missing category, so its blanks cost no rows.
    return not has_many_levels(book, column) and (
        column in book.coded_drivers or extent(book, column).blanks <= _MOST_BLANK * book.n_rows
    )


def _has_outliers(book: Portfolio, column: str) -> bool:
    if column in book.roles.macro or book.is_text(column):
        return False
    counts = column_counts(book, column)
    low, high = quantiles(counts, np.array([_CLIP, 1 - _CLIP])) if len(counts) > _MOST_LEVELS else (0, 0)
    return bool(low < high and max(counts.index.max() - high, low - counts.index.min()) > _FAR * (high - low))


def _is_borrower_age(book: Portfolio, column: str) -> bool:
    named_so = re.search(r"(?<![a-z])age\b", column.lower().replace("_", " "))
    if not named_so or column not in book.roles.application or book.is_text(column):
        return False
    ages = extent(book, column)
    return bool(16 <= ages.low <= _AGE_BANDS[0] and _AGE_BANDS[-1] < ages.high <= 110)


def specification(workspace: Workspace, settings: HazardSettings | None = None) -> HazardSpec:
    settings = settings or workspace.settings(HazardSettings)
    return settings.spec(workspace.fitting.book, workspace.setting(PortfolioSettings, "missing_as_category"))


def hazard_fit(
    workspace: Workspace, settings: HazardSettings | None = None, sample: Sample = WHOLE_BOOK
) -> HazardFit:
    """The model that the settings describe. That of the whole book may be carried over."""
    settings = settings or workspace.settings(HazardSettings)
    if sample == WHOLE_BOOK:
        return hazard_model(workspace, settings.essentials())
    return fitted_here(workspace, settings, sample)


@remembered(fitted=True, model="hazard")
def hazard_model(workspace: Workspace, settings: HazardSettings) -> HazardFit:
    return fitted_here(workspace, settings)


def break_scan(workspace: Workspace) -> BreakScan:
    """The search behind the page's model, which is carried over with it."""
    return break_model(workspace, workspace.settings(HazardSettings).searching())


@remembered(fitted=True, model="break")
def break_model(workspace: Workspace, settings: HazardSettings) -> BreakScan:
    return scanned_here(workspace, settings)


def scanned_here(
    workspace: Workspace, settings: HazardSettings | None = None, sample: Sample = WHOLE_BOOK
) -> BreakScan:
    """On the book in hand, whatever is carried over."""
    settings = (settings or workspace.settings(HazardSettings)).searching()
    spec = specification(workspace, settings)
    return workspace.fitting.compute(scan_breaks, spec, settings.trim, step=settings.step, sample=sample)


def fitted_here(workspace: Workspace, settings: HazardSettings, sample: Sample = WHOLE_BOOK) -> HazardFit:
    """On the book in hand, whatever is carried over. An estimated break is searched for within the sample."""
    spec = specification(workspace, settings)
    if settings.break_mode == "estimated":
        scan = scanned_here(workspace, settings, sample)
        if settings.errors == "model":
            return scan.fit
        spec = scan.fit.spec
    elif settings.break_mode == "chosen" and settings.break_at is not None:
        within = sample.last is None or workspace.book.calendar.number(settings.break_at) <= sample.last
        spec = replace(spec, break_at=settings.break_at if within else None)
    return fitted(workspace, spec, settings.errors, sample)


def fitted(
    workspace: Workspace, spec: HazardSpec, errors: Errors = "model", sample: Sample = WHOLE_BOOK
) -> HazardFit:
    return workspace.fitting.compute(fit_hazard, spec, errors, sample=sample)


def period_shocks(workspace: Workspace) -> tuple[HypothesisTest, float]:
    """The test for shocks that the model leaves out, and their standard deviation."""
    return shocks_model(workspace, workspace.settings(HazardSettings).essentials())


@remembered(fitted=True, model="shocks")
def shocks_model(workspace: Workspace, settings: HazardSettings) -> tuple[HypothesisTest, float]:
    return workspace.compute(shock_test, fitted_here(workspace, replace(settings, errors="model")))
