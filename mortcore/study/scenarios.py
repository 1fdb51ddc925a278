"""Three scenarios for the live book, and the assumptions behind them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.data.portfolio import Portfolio
from mortcore.estimation.coding import plain_factors
from mortcore.models.hazard.result import HazardFit
from mortcore.stress import paths
from mortcore.stress.live import LiveLoans, live_loans
from mortcore.stress.projection import FEWEST_PREPAYMENTS, Projection, project
from mortcore.study.hazard import HazardSettings, fitted, hazard_fit
from mortcore.study.hazard_view import model_label
from mortcore.study.workspace import Workspace

SEVERITY = {"Baseline": 0.0, "Adverse": 0.5, "Severe": 1.0}
_PRICE_FALL = -25.0  # percent: the severe fall where the book's own history has none as deep


@dataclass(frozen=True)
class ScenarioSettings:
    horizon: int = 36  # periods
    peak: int = 24
    shocks: tuple[tuple[str, str, float], ...] = ()  # scenario, series and size, where not the preset

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        return cls(horizon=3 * book.calendar.per_year, peak=2 * book.calendar.per_year)


@dataclass(frozen=True)
class Dial:
    """One series' slider."""

    series: str
    in_percent: bool
    severe: float
    limit: float
    step: float


def dials(book: Portfolio, fit: HazardFit) -> list[Dial]:
    """Each macro driver of the model, and house prices. Severe repeats the series' worst two years."""
    history, prices = paths.macro_history(book), paths.house_price_series(book)
    used = [f.column for f in plain_factors(coding.term for coding in fit.codings) if f.column in history]
    found = []
    for series in dict.fromkeys([*used, *([prices] if prices else [])]):
        direction = (
            -1 if series == prices else paths.adverse_direction(series) or _fitted_direction(fit, series)
        )
        worst = paths.worst_move(history[series], direction, 2 * book.calendar.per_year, series == prices)
        if series == prices:
            found.append(Dial(series, True, max(float(round(min(worst, _PRICE_FALL))), -70.0), 70.0, 1.0))
        else:
            size = abs(worst) or float(history[series].max() - history[series].min()) or 1.0
            step = float(10 ** np.floor(np.log10(size / 10)))
            found.append(Dial(series, False, _rounded(worst, step), _rounded(2 * size, 10 * step), step))
    return found


def _rounded(value: float, step: float) -> float:
    return round(round(value / step) * step, 12) + 0.0


def _fitted_direction(fit: HazardFit, series: str) -> int:
    slopes = [fit.estimate[place].sum() for coding, place in fit.slopes() if coding.term.column == series]
    return -1 if sum(slopes) < 0 else 1


def shock_sizes(settings: ScenarioSettings, sliders: list[Dial]) -> dict[str, dict[str, float]]:
    chosen = {(scenario, series): size for scenario, series, size in settings.shocks}
    return {
        name: {d.series: chosen.get((name, d.series), _rounded(share * d.severe, d.step)) for d in sliders}
        for name, share in SEVERITY.items()
    }


@dataclass(frozen=True, eq=False)
class Stress:
    paths: dict[str, pd.DataFrame]
    projections: dict[str, Projection]
    finding: str
    assumptions: list[str]
    warnings: list[str]

    def table(self) -> pd.DataFrame:
        return pd.concat({name: p.table for name, p in self.projections.items()}, names=["scenario"])


def prepayment_fit(workspace: Workspace, default: HazardFit) -> HazardFit | None:
    """The default model's drivers and link, with no break."""
    if np.count_nonzero(workspace.book.prepaid) < FEWEST_PREPAYMENTS:
        return None
    return fitted(workspace, replace(default.spec, event="prepayment", break_at=None))


def stress(workspace: Workspace) -> Stress:
    book, settings = workspace.book, workspace.settings(ScenarioSettings)
    fit = hazard_fit(workspace, replace(workspace.settings(HazardSettings), errors="model"))
    prepayment = prepayment_fit(workspace, fit)
    live = workspace.bulky.get(
        ("live", fit.spec.terms), lambda: live_loans(book, [c.term for c in fit.codings])
    )
    shape = paths.ramp(settings.horizon, settings.peak)
    routes, projections = {}, {}
    for name, shocks in shock_sizes(settings, dials(book, fit)).items():
        routes[name] = path = paths.shocked_path(book, shocks, shape)
        key = ("projection", fit, settings.horizon, settings.peak, tuple(shocks.items()))
        projections[name] = workspace.results.get(key, lambda p=path: project(book, live, fit, prepayment, p))  # type: ignore[misc]
    last = {name: words.percent(p.table.cumulative_default_rate.iloc[-1]) for name, p in projections.items()}
    finding = (
        f"Over {words.count(settings.horizon, book.calendar.unit)}, {last['Severe']} of the "
        f"{words.count(projections['Severe'].n_loans, 'live loan')} default in the severe scenario, against "
        f"{last['Adverse']} in the adverse and {last['Baseline']} in the baseline."
    )
    assumptions = _assumptions(book, live, fit, prepayment, projections["Baseline"], settings.horizon)
    return Stress(
        routes, projections, finding, assumptions, [*fit.warnings, *_perverse(book, fit), *_muted(fit)]
    )


def _muted(fit: HazardFit) -> list[str]:
    muted = "Year dummies absorb much of the economy's past effect, so the stress may be understated."
    return [f"{muted} Turn them off on the Hazard model page to compare."] if fit.baseline.year_names else []


def _perverse(book: Portfolio, fit: HazardFit) -> list[str]:
    wrong = [
        f"'{coding.term.name}'"
        for coding, place in fit.slopes()
        if coding.term.column in book.macro.columns and len(coding.names) == 1 and not coding.term.interaction
        and fit.estimate[place][0] * paths.adverse_direction(coding.term.column) < 0
    ]  # fmt: skip
    return (
        [f"In this model a worse {words.listing(wrong)} lowers defaults, which understates the stress."]
        if wrong
        else []
    )


def _assumptions(
    book: Portfolio,
    live: LiveLoans,
    fit: HazardFit,
    prepayment: HazardFit | None,
    base: Projection,
    horizon: int,
) -> list[str]:
    calendar, roles, regime = book.calendar, book.roles, fit.regimes[-1]
    said = [
        f"The model is that of the Hazard model page: {model_label(fit)}.",
        f"The book is closed: the loans live in {calendar.phrase(book.last_period)}, each counted once.",
        "Each series moves in a straight line from its last value to the peak, and stays there.",
    ]
    if regime.name == "after":
        said.append("The regime after the break goes on.")
    if fit.baseline.year_names:
        said.append(f"The effect of year {fit.baseline.years[-1]} is carried forward.")
    if any(c.term.transform == "difference" for c in fit.codings):
        said.append("Macro series act through their changes, so their effect fades once they stop moving.")
    if roles.ltv:
        said.append(
            "LTV follows the scheduled balance and house prices. Other loan drivers keep their last values."
        )
    else:
        said.append("Loan drivers keep their last values.")
    said.append(
        "Loans prepay by a second hazard on the same drivers." if prepayment else
        f"Loans do not prepay: the book has fewer than {FEWEST_PREPAYMENTS} prepayments to learn from."
    )  # fmt: skip
    counted = {
        f"pass {regime.seasoned} {calendar.unit}s, an age that few reached; their baseline is held there": (
            live.duration + horizon > regime.seasoned
        ).sum(),
        "have no maturity ahead, so they neither amortise nor mature": np.isinf(live.remaining).sum(),
        "lack a recent value of a driver, which is taken from their nearest period": live.filled.sum(),
        "cannot be scored, for a blank driver or a category not fitted, and are left out": base.n_unscored,
    }
    return said + [f"{loans:,} of the live loans {what}." for what, loans in counted.items() if loans]
