"""The models and assumptions behind the stress projection."""

from dataclasses import dataclass, fields, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.data.defaults import LOSS
from mortcore.data.portfolio import Portfolio
from mortcore.errors import ClusterError, ModelError, MortcoreError
from mortcore.estimation.coding import plain_factors
from mortcore.models.hazard.curves import typical_value
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.rows import count_prepayments
from mortcore.models.hazard.spec import WHOLE_BOOK, Sample
from mortcore.models.lgd import LgdModel, LgdSpec, fit_lgd
from mortcore.stress.assumptions import FEWEST_PREPAYMENTS, Assumptions, Models
from mortcore.stress.credit_loss import StagingRule
from mortcore.stress.pieces import terms_of
from mortcore.stress.whole import BookProjector
from mortcore.study.hazard import HazardSettings, fitted, hazard_fit, is_text
from mortcore.study.lgd import data as lgd
from mortcore.study.workspace import Workspace


@dataclass(frozen=True)
class StressSettings(StagingRule, Assumptions):
    macro_levels: bool = False  # refit the hazard with no year dummies and the macro series in levels
    prepayment: bool = True
    lgd_source: Literal["model", "stated"] = "model"
    stated_lgd: float = 0.25
    segment: str | None = None
    focus: str | None = None  # the scenario to explain and to scale; by default the last
    target: float | None = (
        None  # of the reverse stress, as a share of exposure; by default twice the focus's loss
    )
    against: str | None = None  # the heat map's series besides house prices
    replay_from: str | None = None

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        year, span = book.calendar.per_year, book.last_period - book.first_period
        origin = book.last_period - max(min(2 * year, span // 3), 1)
        return cls(half_life=year, open_life=20 * year, replay_from=book.calendar.label(origin))

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions(**{field.name: getattr(self, field.name) for field in fields(Assumptions)})


@dataclass(frozen=True, eq=False)
class Setup:
    projector: BookProjector
    series: tuple[str, ...]  # the macro series that the models read
    no_lgd_model: str | None  # why a stated LGD or a smaller model stands in for the one asked for


def hazards(workspace: Workspace, sample: Sample = WHOLE_BOOK) -> Models:
    """The prepayment hazard has the default hazard's terms and link, and no break."""
    settings, model = (
        workspace.settings(StressSettings),
        replace(workspace.settings(HazardSettings), errors="model"),
    )
    if settings.macro_levels:
        model = replace(model, year_dummies=False, macro_difference=0)
    default, book = hazard_fit(workspace, model, sample), workspace.book
    if not default.converged or default.n_events <= default.n_parameters or not default.regimes[-1].events:
        why = next(iter(default.warnings), "It has too few defaults.")
        raise ModelError(
            f"The hazard cannot support a projection. {why} Simplify it on the Hazard model page."
        )
    if not settings.prepayment or count_prepayments(book, sample) < FEWEST_PREPAYMENTS:
        return Models(default)
    return Models(
        default, fitted(workspace, replace(default.spec, event="prepayment", break_at=None), sample=sample)
    )


def _for_live_loans(workspace: Workspace, frame: pd.DataFrame, spec: LgdSpec) -> tuple[LgdSpec, str | None]:
    """A driver such as arrears is fitted as it stands on default, but would be projected as it stands today."""
    book, used = workspace.book, (*spec.cure_drivers, *spec.loss_drivers)

    def changes_on_default(column: str) -> bool:
        low, high = frame[column].astype(float).quantile([0.05, 0.95])
        usual = workspace.compute(typical_value, column)
        return usual < low or usual > high

    held = [c for c in book.roles.behavioural if c in used and c not in (book.roles.ltv, book.roles.balance)]
    if not (out := [c for c in held if not is_text(book, c) and changes_on_default(c)]):
        return spec, None
    cure, loss = (tuple(c for c in own if c not in out) for own in (spec.cure_drivers, spec.loss_drivers))
    return replace(spec, cure_drivers=cure, loss_drivers=loss), (
        f"The loss model is refitted here without {words.listing(map(repr, out))}: defaulted loans have values "
        "unlike those of performing loans, so today's values would misstate LGD."
    )


def _loss_model(workspace: Workspace) -> tuple[LgdModel | float, str | None]:
    settings = workspace.settings(StressSettings)
    if settings.lgd_source == "stated":
        return settings.stated_lgd, None
    try:
        frame, spec = lgd.defaults(workspace).frame, lgd.lgd_settings(workspace).spec
        if file := lgd.uploaded(workspace):
            why = f"The loss model is fitted on '{file.name}', whose columns may not mean what the book's do"
            return float(frame[LOSS].mean()), f"{why}, so that file's average LGD is used for every loan."
        spec, changed = _for_live_loans(workspace, frame, spec)
        return lgd.remembered(workspace, ("pooled", spec), lambda: fit_lgd(frame, spec)), changed
    except ClusterError:
        raise  # a failing cluster says nothing about the book's losses
    except MortcoreError as error:
        return (
            settings.stated_lgd,
            f"There is no loss model, so LGD is the stated figure, which you should set. {error}",
        )


def years_to_carry(fit: HazardFit, regime: str | None) -> list[int]:
    """A year's effect and the baseline are only determined together, so the year must be one of the regime's."""
    chosen = fit.regimes[0 if regime == "before" else -1]
    first, last = fit.calendar.year(np.array([chosen.first_period, chosen.last_period]))
    return [year for year in fit.baseline.years if first <= year <= last]


def fading_choices(book: Portfolio, models: Models) -> list[str]:
    used = {factor.column for factor in plain_factors(terms_of(models))}
    return [c for c in book.roles.behavioural if c in used and c not in (book.roles.ltv, book.roles.balance)]


def backstop_choices(book: Portfolio) -> list[str]:
    roles = book.roles
    late = [roles.default] if roles.default_threshold is not None else []
    return [c for c in (*late, *roles.behavioural) if c in book.schema and not is_text(book, c)]


def setup(workspace: Workspace) -> Setup:
    book, (loss, why) = workspace.book, _loss_model(workspace)
    models, assumptions = (
        replace(hazards(workspace), lgd=loss),
        workspace.settings(StressSettings).assumptions,
    )
    years = years_to_carry(models.default, assumptions.regime)
    if years and assumptions.year not in ("average", *years):
        assumptions = replace(assumptions, year=years[-1])
    assumptions = replace(
        assumptions, fading=tuple(c for c in assumptions.fading if c in fading_choices(book, models))
    )
    series = dict.fromkeys(
        f.column for f in plain_factors(terms_of(models)) if f.column in book.macro.columns
    )
    memo = workspace.private if lgd.uploaded(workspace) else workspace.bulky
    projector = memo.get(("projector", models, assumptions), lambda: BookProjector(book, models, assumptions))
    return Setup(projector, tuple(series), why)
