"""The only classes that a study's kept results can hold, and what must be true of each.

The names here and those of the classes' fields are part of the study format. A new field needs a default.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mortcore.book.alignment import Aligned
from mortcore.book.arrears import Buckets
from mortcore.book.selection import Rule, Selection
from mortcore.book.workouts import WorkoutRoles
from mortcore.estimation.coding import Coding, Factor
from mortcore.estimation.logistic import LogisticFit
from mortcore.estimation.results import HypothesisTest
from mortcore.estimation.table import Layout, TableFit
from mortcore.estimation.terms import Term
from mortcore.files.calendar import Calendar
from mortcore.models.arrears.chain import Chain, Move
from mortcore.models.backtest import Backtest, Forecasts, Schedule, Window
from mortcore.models.breaks.bootstrap import SupLrTest
from mortcore.models.breaks.search import BreakScan
from mortcore.models.forecast.drivers import Verdict
from mortcore.models.forecast.fading import Fading
from mortcore.models.forecast.fit import Forecast
from mortcore.models.forecast.hazard import ForecastHazard
from mortcore.models.forecast.loss import ForecastLoss
from mortcore.models.forecast.spec import ForecastChoices
from mortcore.models.hazard.baseline import Baseline
from mortcore.models.hazard.result import HazardFit, Regime
from mortcore.models.hazard.shocks import Process, Shocks
from mortcore.models.hazard.spec import HazardSpec
from mortcore.models.lgd import LgdModel, LgdSpec
from mortcore.models.lifetime.comparison import LifetimeModel
from mortcore.models.lifetime.fit import FAMILIES, LifetimeFit
from mortcore.models.logit.drivers import Comparison
from mortcore.models.macro import terms as macro
from mortcore.models.macro.equation import Equation, Form
from mortcore.models.macro.fit import MacroFit, MacroSpec
from mortcore.models.macro.model import MacroModel
from mortcore.models.panel.binary_result import BinaryPanelFit
from mortcore.models.panel.linear import LinearPanelFit
from mortcore.models.workout_timing import WorkoutTiming
from mortcore.stress.assumptions import Models
from mortcore.stress.track import TrackRecord
from mortcore.study.carried import Origin
from mortcore.study.comparison import PaperFits
from mortcore.study.lgd import PooledModels
from mortcore.study.saved.tables import TABLES

CLASSES: dict[str, type] = {f"{name} settings": kind for name, kind in TABLES.items()} | {
    "aligned series": Aligned,
    "backtest": Backtest,
    "backtest forecasts": Forecasts,
    "backtest schedule": Schedule,
    "backtest window": Window,
    "baseline": Baseline,
    "binary panel fit": BinaryPanelFit,
    "break scan": BreakScan,
    "break test": SupLrTest,
    "buckets": Buckets,
    "calendar": Calendar,
    "chain": Chain,
    "coding": Coding,
    "factor": Factor,
    "fading": Fading,
    "filter": Selection,
    "filter rule": Rule,
    "forecast": Forecast,
    "forecast choices": ForecastChoices,
    "forecast hazard": ForecastHazard,
    "forecast loss": ForecastLoss,
    "hazard fit": HazardFit,
    "hazard spec": HazardSpec,
    "layout": Layout,
    "lgd model": LgdModel,
    "lgd models": PooledModels,
    "lgd spec": LgdSpec,
    "lifetime fit": LifetimeFit,
    "lifetime model": LifetimeModel,
    "linear panel fit": LinearPanelFit,
    "logistic fit": LogisticFit,
    "logits": Comparison,
    "macro driver": macro.Driver,
    "macro equation": Equation,
    "macro fit": MacroFit,
    "macro form": Form,
    "macro model": MacroModel,
    "macro spec": MacroSpec,
    "macro term": macro.Term,
    "move": Move,
    "origin": Origin,
    "paper fits": PaperFits,
    "projection models": Models,
    "regime": Regime,
    "shock process": Process,
    "shocks": Shocks,
    "term": Term,
    "test": HypothesisTest,
    "track record": TrackRecord,
    "verdict": Verdict,
    "workout roles": WorkoutRoles,
    "workout timing": WorkoutTiming,
}


def _hazard(fit: HazardFit) -> bool:
    k = len(fit.names)
    vectors = fit.estimate, fit.collinear, fit.separated, fit.low, fit.high
    regimes = 1 + (fit.baseline.break_period is not None)
    return (
        {own.shape for own in vectors} == {(k,)}
        and fit.covariance.shape == (k, k)
        and len(fit.regimes) == regimes
    )


def _table_fit(fit: TableFit) -> bool:
    """A panel model's effects are by loan."""
    k = len(fit.layout.names)
    whole = fit.estimate.shape == fit.unknown.shape == (k,) and fit.covariance.shape == (k, k)
    return whole and not len(getattr(fit, "unit_effects", ()))


def _chain(chain: Chain) -> bool:
    """The kernel takes the states as positions, unchecked."""
    exit = chain.buckets.prepaid
    origins = [move.origin for move in chain.moves]
    in_order = origins == sorted(origins) and set(origins) == set(range(exit))
    return in_order and all(0 <= move.target <= exit for move in chain.moves)


def _fading(fading: Fading) -> bool:
    by_period = len(fading.periods) == len(fading.kept) == len(fading.rest) > 0
    return by_period and fading.slopes.shape == (len(fading.coding.names),)


# Asked on writing and on reading, so that nothing by loan goes out, and nothing misshapen comes in.
IS_SOUND: dict[type, Callable[[Any], bool]] = {
    HazardFit: _hazard,
    LogisticFit: _table_fit,
    BinaryPanelFit: _table_fit,
    LinearPanelFit: _table_fit,
    LifetimeFit: lambda fit: _table_fit(fit) and fit.distribution in FAMILIES,
    ForecastLoss: lambda loss: loss.defaults.empty,
    Coding: lambda coding: tuple(factor.term for factor in coding.factors) == coding.term.factors,
    Chain: _chain,
    WorkoutTiming: lambda own: own.cure_lengths.shape == own.sale_lengths.shape and own.redefaults.ndim == 1,
    Fading: _fading,
    Shocks: lambda own: len(own.weights) == len(own.processes) and len(own.today) in (0, len(own.weights)),
    Equation: lambda equation: np.shape(equation.estimates) == (len(equation.form.terms),),
}
