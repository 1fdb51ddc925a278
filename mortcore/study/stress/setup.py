"""The models and assumptions behind the stress projection."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.meanings import market_rate
from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import LOSS
from mortcore.errors import ClusterError, DataError, MortcoreError
from mortcore.estimation.coding import plain_factors
from mortcore.estimation.terms import Term, as_terms
from mortcore.models.forecast.fit import STATED_LGD, Forecast
from mortcore.models.hazard.curves import typical_value
from mortcore.models.hazard.refinancing import implied_columns
from mortcore.models.hazard.result import HazardFit
from mortcore.models.hazard.spec import WHOLE_BOOK, Sample
from mortcore.models.lgd import LgdModel, LgdSpec, fit_lgd
from mortcore.stress.assumptions import Assumptions, Models
from mortcore.stress.credit_loss import StagingRule
from mortcore.stress.models import of_forecast, of_hazard
from mortcore.stress.pieces import terms_of
from mortcore.stress.uncertainty import Cover
from mortcore.stress.whole import BookProjector
from mortcore.study.forecast import forecast
from mortcore.study.hazard import HazardSettings, hazard_fit, is_text, specification
from mortcore.study.lgd import data as lgd
from mortcore.study.workspace import Workspace

MODELS = {"forecast": "Forecast model", "hazard": "Hazard model"}


@dataclass(frozen=True)
class StressSettings(StagingRule, Assumptions):
    model: Literal["forecast", "hazard"] = "forecast"
    bands: Cover = "outcomes"
    macro_levels: bool = False  # refit the hazard with no year dummies and the macro series in levels
    prepayment: bool = True
    lgd_source: Literal["forecast", "model", "stated"] = (
        "forecast"  # "model" is the Loss given default page's
    )
    stated_lgd: float = STATED_LGD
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
        return cls(**vars(Assumptions.usual(book.calendar)), replay_from=book.calendar.label(origin))

    @property
    def assumptions(self) -> Assumptions:
        return Assumptions(**{field.name: getattr(self, field.name) for field in fields(Assumptions)})


@dataclass(frozen=True, eq=False)
class Setup:
    projector: BookProjector
    series: tuple[str, ...]  # the macro series that the scenarios move
    no_lgd_model: str | None  # why a stated LGD or a smaller model stands in for the one asked for
    forecast: Forecast | None = None  # where the hazards are its own


def _hazard_settings(workspace: Workspace) -> HazardSettings:
    model = replace(workspace.settings(HazardSettings), errors="model")
    levels = workspace.settings(StressSettings).macro_levels
    return replace(model, year_dummies=False, macro_difference=0) if levels else model


def hazards(workspace: Workspace, sample: Sample = WHOLE_BOOK) -> Models:
    """The Hazard model page's fit, and a prepayment hazard like it."""
    fit, prepay = (
        hazard_fit(workspace, _hazard_settings(workspace), sample),
        workspace.settings(StressSettings).prepayment,
    )
    return workspace.compute(of_hazard, fit, prepay, sample)


def chosen_models(workspace: Workspace, model: str | None = None) -> tuple[Models, str | None]:
    """With the reason, if there is one, why the LGD is not the one asked for. `model` is a key of MODELS."""
    settings = workspace.settings(StressSettings)
    if (model or settings.model) == "forecast":
        models = of_forecast(forecast(workspace), settings.prepayment)
    else:
        models = hazards(workspace)
    loss, spread, why = _loss_model(workspace)
    return replace(models, lgd=loss, lgd_spread=spread), why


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


def _loss_model(workspace: Workspace) -> tuple[LgdModel | float, float, str | None]:
    """The model or figure, the spread of one default's loss around it, and why it is not the one asked for."""
    settings = workspace.settings(StressSettings)
    if settings.lgd_source == "stated":
        return settings.stated_lgd, 0.0, None
    try:
        if settings.lgd_source == "forecast":
            found = forecast(workspace)
            if found.loss:
                return found.loss.model, found.loss.spread, None
            if not lgd.uploaded(workspace):
                raise DataError(found.no_loss_model)
        frame, spec = lgd.defaults(workspace).frame, lgd.lgd_settings(workspace).spec
        spread = float(frame[LOSS].std(ddof=0))
        if file := lgd.uploaded(workspace):
            why = f"The loss model is fitted on '{file.name}', whose columns may not mean what the book's do"
            return (
                float(frame[LOSS].mean()),
                spread,
                f"{why}, so that file's average LGD is used for every loan.",
            )
        spec, changed = _for_live_loans(workspace, frame, spec)
        return lgd.remembered(workspace, ("pooled", spec), lambda: fit_lgd(frame, spec)), spread, changed
    except ClusterError:
        raise  # a failing cluster says nothing about the book's losses
    except MortcoreError as error:
        why = f"There is no loss model, so LGD is the stated figure, which you should set. {error}"
        return settings.stated_lgd, 0.0, why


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


def series_read(book: Portfolio, terms: Iterable[Term]) -> tuple[str, ...]:
    """The macro series behind these terms."""
    implied = dict.fromkeys(implied_columns(book), market_rate(book))
    columns = (implied.get(factor.column, factor.column) for factor in plain_factors(terms))
    return tuple(dict.fromkeys(column for column in columns if column and column in book.macro.columns))


def setup(workspace: Workspace, model: str | None = None) -> Setup:
    book, settings = workspace.book, workspace.settings(StressSettings)
    models, why = chosen_models(workspace, model)
    assumptions, is_forecast = settings.assumptions, (model or settings.model) == "forecast"
    years = years_to_carry(models.default, assumptions.regime)
    if years and assumptions.year not in ("average", *years):
        assumptions = replace(assumptions, year=years[-1])
    assumptions = replace(
        assumptions, fading=tuple(c for c in assumptions.fading if c in fading_choices(book, models))
    )
    # The other model's series move too, so that the two can be compared on the same paths.
    rival = as_terms(specification(workspace, _hazard_settings(workspace)).terms) if is_forecast else ()
    series = series_read(book, [*rival, *terms_of(models)])
    memo = workspace.private if lgd.uploaded(workspace) else workspace.bulky
    projector = memo.get(("projector", models, assumptions), lambda: BookProjector(book, models, assumptions))
    return Setup(projector, series, why, forecast(workspace) if is_forecast else None)
