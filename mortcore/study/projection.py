"""The models and assumptions behind the stress projection."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

from mortcore.book.portfolio import Portfolio
from mortcore.book.workouts import LOSS
from mortcore.checks import Check
from mortcore.errors import ClusterError, DataError, MortcoreError
from mortcore.estimation.terms import as_terms
from mortcore.models.forecast.fit import STATED_LGD, Forecast
from mortcore.models.hazard.spec import WHOLE_BOOK, Sample
from mortcore.models.lgd import LgdModel
from mortcore.ranges import Share
from mortcore.stress.assumptions import Assumptions, Models
from mortcore.stress.credit_loss import StagingRule
from mortcore.stress.models import fading_choices, of_forecast, of_hazard, years_to_carry
from mortcore.stress.pieces import series_read, terms_of
from mortcore.stress.uncertainty import Cover
from mortcore.stress.whole import BookProjector
from mortcore.study import lgd
from mortcore.study.forecast import forecast
from mortcore.study.hazard import HazardSettings, hazard_fit, specification
from mortcore.study.workspace import Workspace, remembered

MODELS = {"forecast": "Forecast model", "hazard": "Hazard model"}


@dataclass(frozen=True)
class StressSettings(StagingRule, Assumptions):
    follows_filter: ClassVar[bool] = True
    model: Literal["forecast", "hazard"] = "forecast"
    bands: Cover = "outcomes"
    macro_levels: bool = False  # refit the hazard with no year dummies and the macro series in levels
    prepayment: bool = True
    lgd_source: Literal["forecast", "model", "stated"] = "forecast"  # "model" is the LGD page's
    stated_lgd: Share = STATED_LGD
    segment: str | None = None
    focus: str | None = None  # the scenario to explain and to scale; by default the last
    target: Share | None = None  # of the reverse stress, as a share of exposure; else twice the focus's loss
    against: str | None = None  # the heat map's series besides house prices
    replay_from: str | None = None

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        year, span = book.calendar.per_year, book.last_period - book.first_period
        origin = book.last_period - max(min(2 * year, span // 3), 1)
        return cls(**vars(Assumptions.usual(book.calendar)), replay_from=book.calendar.label(origin))


@dataclass(frozen=True, eq=False)
class Setup:
    projector: BookProjector
    series: tuple[str, ...]  # the macro series that the scenarios move
    warnings: tuple[Check, ...]  # on the models' fitness, beyond those that they carry
    forecast: Forecast | None = None  # where the hazards are its own


def _chosen(workspace: Workspace, name: str) -> Any:
    return workspace.setting(StressSettings, name)


def assumptions(workspace: Workspace) -> Assumptions:
    return workspace.part(StressSettings, Assumptions)


def projected_settings(workspace: Workspace) -> HazardSettings:
    model = replace(workspace.settings(HazardSettings).essentials(), errors="model")
    in_levels = _chosen(workspace, "macro_levels")
    return replace(model, year_dummies=False, macro_difference=0) if in_levels else model


def hazards(workspace: Workspace, model: str | None = None, sample: Sample = WHOLE_BOOK) -> Models:
    """The default and prepayment hazards of one of MODELS, by default the chosen one, up to the sample's end."""
    prepayment = _chosen(workspace, "prepayment")
    if (model or _chosen(workspace, "model")) == "forecast":
        return of_forecast(forecast(workspace, sample), prepayment)
    settings = projected_settings(workspace)
    if sample == WHOLE_BOOK:
        return hazards_model(workspace, settings, prepayment)
    return workspace.fitting.compute(of_hazard, hazard_fit(workspace, settings, sample), prepayment, sample)


@remembered(fitted=True, model="hazards")
def hazards_model(workspace: Workspace, settings: HazardSettings, prepayment: bool) -> Models:
    """A default hazard with all else that a projection needs of it: its prepayment hazard, shocks and fading."""
    return workspace.compute(of_hazard, hazard_fit(workspace, settings), prepayment, WHOLE_BOOK)


@remembered()
def _loss_model(workspace: Workspace) -> tuple[LgdModel | float, float, Check | None]:
    """The model or figure, the spread of one default's loss around it, and how it had to be changed."""
    source = _chosen(workspace, "lgd_source")
    file = lgd.uploaded(workspace)
    if source == "stated":
        return _chosen(workspace, "stated_lgd"), 0.0, None
    try:
        if source == "forecast":
            found = forecast(workspace)
            if found.loss:
                return found.loss.model, found.loss.spread, None
            if not file:
                raise DataError(found.no_loss_model)
        if file:  # its columns may not mean what the book's do
            losses = lgd.defaults(workspace.fitting).frame[LOSS]
            return float(losses.mean()), float(losses.std(ddof=0)), None
        pooled = lgd.pooled_models(workspace)
        if pooled.projected:
            return pooled.projected, pooled.spread, pooled.changed
    except ClusterError:
        raise  # a failing cluster says nothing about the book's losses
    except MortcoreError:
        pass
    return _chosen(workspace, "stated_lgd"), 0.0, None


def chosen_models(workspace: Workspace, model: str | None = None) -> Models:
    loss, spread, _ = _loss_model(workspace)
    return replace(hazards(workspace, model), lgd=loss, lgd_spread=spread)


@remembered(keep=4)
def setup(workspace: Workspace, model: str | None = None) -> Setup:
    book = workspace.book
    models = chosen_models(workspace, model)
    given = assumptions(workspace)
    years = years_to_carry(models.default, given.regime)
    year = years[-1] if years and given.year not in ("average", *years) else given.year
    fading = tuple(
        column for column in given.fading if column in fading_choices(workspace.fitting.book, models)
    )
    projector = workspace.compute(BookProjector, models, replace(given, year=year, fading=fading), keep=4)
    terms = terms_of(models)
    warnings = [_loss_model(workspace)[2]]
    found = None
    if (model or _chosen(workspace, "model")) == "forecast":
        found = forecast(workspace)
        warnings.append(found.no_economy)
        # The other model's series move too, so that the two can be compared on the same paths.
        terms = [*as_terms(specification(workspace, projected_settings(workspace)).terms), *terms]
    return Setup(projector, series_read(book, terms), tuple(filter(None, warnings)), found)
