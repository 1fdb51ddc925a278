"""The backtest of the page's hazard model: its choices, finding and tables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.portfolio import Portfolio
from mortcore.estimation.terms import as_terms
from mortcore.files.calendar import Calendar
from mortcore.models.backtest import Backtest, Schedule, backtest, moving_lags
from mortcore.models.hazard.spec import HazardSpec
from mortcore.study.hazard import HazardSettings, specification
from mortcore.study.workspace import Workspace

_MONTHS = 6  # the paper's step and rolling window
_QUICK = 1_500_000  # rows times origins that take a few seconds


@dataclass(frozen=True)
class BacktestSettings:
    first_origin: str | None = None  # the last period of the first window
    step: int = 6  # periods
    window: int = 6
    simplify: bool = True
    strict: bool = False

    @classmethod
    def propose(cls, book: Portfolio) -> Self:
        """The last third of the book is forecast, as in the paper."""
        span, periods = book.last_period - book.first_period + 1, book.calendar.periods_in(_MONTHS)
        return cls(book.calendar.label(book.last_period - max(span // 3, 1)), periods, periods)


@dataclass(frozen=True, eq=False)
class BacktestView:
    backtest: Backtest
    finding: str
    figures: list[tuple[str, str, str]]
    errors: pd.DataFrame  # the paper's Table 4: a measure in each row, a model in each column
    rates: pd.DataFrame
    windows: pd.DataFrame
    window_notes: list[str]  # the reasons for its decisions, then each warning in full
    knowledge: str  # what a forecast knows
    warnings: tuple[str, ...]
    remarks: tuple[str, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.warnings, self.knowledge, *self.remarks)


def _request(workspace: Workspace) -> tuple[HazardSpec, Schedule]:
    """Both links are always fitted, so neither the page's link nor its errors are part of it."""
    book, model, own = (
        workspace.book,
        workspace.settings(HazardSettings),
        workspace.settings(BacktestSettings),
    )
    spec = specification(workspace)
    chosen = model.break_at if model.break_mode == "chosen" else None
    origin = book.calendar.number(own.first_origin or str(BacktestSettings.propose(book).first_origin))
    search = (model.trim, model.step) if model.break_mode == "estimated" else None
    return (
        HazardSpec(spec.terms, "logit", chosen, spec.year_dummies, spec.intercept_shift),
        Schedule(origin, own.step, own.window, search, own.simplify, own.strict),
    )


def driver_lags(workspace: Workspace) -> dict[str, int]:
    return workspace.compute(moving_lags, as_terms(specification(workspace).terms))


def strict_obstacle(workspace: Workspace) -> str | None:
    """Why the model cannot forecast from what is known at the origin alone."""
    unlagged = [column for column, lag in driver_lags(workspace).items() if not lag]
    if not unlagged:
        return None
    roles = workspace.book.roles
    policy = {roles.redefault, roles.moratorium}
    cures = ["switch off the policy dummies"] if policy & set(unlagged) else []
    cures += ["lag or remove those drivers"] if set(unlagged) - policy else []
    return (
        f"The strict form is not available: {words.listing(unlagged)} can change after the origin and "
        f"{'has' if len(unlagged) == 1 else 'have'} no lag. On the Hazard model page, {' and '.join(cures)}."
    )


def is_quick(workspace: Workspace) -> bool:
    """Whether the result is remembered, or takes no more than a few seconds."""
    spec, schedule = _request(workspace)
    step = min([schedule.step, *driver_lags(workspace).values()]) if schedule.strict else schedule.step
    origins = (workspace.book.last_period - schedule.first_origin) / max(step, 1)
    # A fit has a fixed cost too, however small the book.
    rows = max(workspace.book.n_rows, 50_000) * (4 if schedule.search else 1)
    return ("backtest", spec, schedule) in workspace.results or rows * origins <= _QUICK


def run_backtest(workspace: Workspace, progress: Callable[[float], None] | None = None) -> BacktestView:
    spec, schedule = _request(workspace)

    def compute() -> BacktestView:
        result = backtest(workspace.book, spec, schedule, progress)
        return _view(workspace.book.calendar, spec, result, driver_lags(workspace))

    return workspace.results.get(("backtest", spec, schedule), compute)


def model_name(model: tuple[str, str]) -> str:
    return f"{model[0].capitalize()}, {model[1]}"


def _view(calendar: Calendar, spec: HazardSpec, result: Backtest, lags: dict[str, int]) -> BacktestView:
    forecasts = result.forecasts
    errors, actual = forecasts.errors(), forecasts.actual[forecasts.probability.dropna().index]
    kind, link = best = errors.mae.idxmin()
    mae, bias = errors.mae[best], errors.bias[best]
    finding = (
        f"Over {words.count(len(actual), calendar.unit)} out of sample, the {kind} window with the {link} link "
        f"came closest: it missed a default rate of {words.percent(actual.mean())} a {calendar.unit} by "
        f"{mae:.3g} percentage points on average."
    )
    if (errors.mae[kind].drop(link) <= 1.02 * mae).any():
        finding += " The other link did about as well."
    chance = np.sqrt(2 / np.pi * actual.mean() * (1 - actual.mean()) / forecasts.counts.rows[actual.index])
    figures = [
        (
            "Actual default rate",
            words.percent(actual.mean(), 3),
            f"The mean over the {calendar.unit}s forecast.",
        ),
        (
            "Lowest MAE (points)",
            f"{mae:.3g}",
            f"{model_name(best)}: the mean absolute error of the default rate.",
        ),
        (
            "Its bias (points)",
            f"{bias:+.3g}",
            "Forecast less actual, on average. Below zero, it forecast too few.",
        ),
        (
            "MAE from chance alone",
            f"{100 * chance.mean():.3g}",
            "About what the true probabilities would score, in points, with this many loans defaulting independently.",
        ),
    ]
    measures = {
        "mae": "Probabilities: MAE (points)",
        "mse": "Probabilities: MSE (points²)",
        "bias": "Probabilities: forecast less actual (points)",
        "rule_mae": "0.5 rule: MAE (points)",
        "rule_mse": "0.5 rule: MSE (points²)",
    }
    names = [model_name(model) for model in errors.index]
    table = errors[list(measures)].rename(columns=measures).set_axis(names).T.rename_axis("Measure")
    rates = pd.concat(
        [
            forecasts.counts[["rows", "defaults"]].assign(actual=forecasts.actual),
            forecasts.probability.set_axis(names, axis=1),
            forecasts.rule.set_axis([f"{name}, 0.5 rule" for name in names], axis=1),
        ],
        axis=1,
    )
    return BacktestView(
        result, finding, figures, table, rates, _windows(calendar, result), _window_notes(calendar, result),
        _knowledge(calendar, result.schedule, lags), _warnings(calendar, spec, result), _remarks(result),
    )  # fmt: skip


def _windows(calendar: Calendar, result: Backtest) -> pd.DataFrame:
    """A line for each window, or for each link where they have different things to say."""
    lines = []
    for window in result.windows:
        fit = window.fit
        date = fit.baseline.break_period if fit else None
        lines.append(
            {
                "kind": window.kind.capitalize(),
                "fitted_on": f"{calendar.label(window.first)} to {calendar.label(window.origin)}",
                "rows": fit.n_rows if fit else np.nan,
                "defaults": fit.n_events if fit else np.nan,
                "coefficients": fit.n_parameters if fit else np.nan,
                "break_at": words.NO_VALUE if date is None else calendar.label(date),
                "decisions": "; ".join(text.split(":")[0] for text in window.decisions).capitalize(),
                "warnings": len(fit.warnings) if fit else 0,
                "link": window.link,
            }
        )
    table = pd.DataFrame(lines).sort_values("kind", kind="stable")
    alike = table.groupby(list(table.columns[:-1]), sort=False, dropna=False).link
    return alike.agg(lambda links: "both" if len(links) > 1 else links.iloc[0]).reset_index()


def _window_notes(calendar: Calendar, result: Backtest) -> list[str]:
    notes = [text for window in result.windows for text in window.decisions]
    notes += [
        f"{window.kind.capitalize()} window to {calendar.phrase(window.origin)}: {text}"
        for window in result.windows
        for text in (window.fit.warnings if window.fit else ())
    ]
    return list(dict.fromkeys(notes))


def _knowledge(calendar: Calendar, schedule: Schedule, lags: dict[str, int]) -> str:
    step = words.count(schedule.step, calendar.unit)
    frozen = f"Each model is fitted on rows up to its origin and then frozen for {step}."
    if schedule.strict:
        return (
            f"{frozen} No loan's forecast uses anything from after the origin, and loans that arrived later are "
            "left out. The rate is averaged over the loans still at risk, as the actual rate is."
        )
    late = {column: lag for column, lag in lags.items() if lag < schedule.step}
    if not late:
        return (
            f"{frozen} No driver's later changes reach a forecast, but loans that arrived later are included."
        )
    groups = [
        f"{words.listing(column for column in late if late[column] == lag)} "
        + (f"from {words.count(lag, calendar.unit)} before" if lag else f"from the {calendar.unit} itself")
        for lag in sorted(set(late.values()), reverse=True)
    ]
    reach = (
        f"So these are forecasts {words.count(min(late.values()), calendar.unit)} ahead from frozen coefficients"
        if min(late.values())
        else "So these are forecasts given those values"
    )
    return (
        f"{frozen} As in the paper, its drivers are not: the forecast for a {calendar.unit} reads "
        f"{', and '.join(groups)}, even where that is after the origin. {reach}, not forecasts made at the origin."
    )


def _warnings(calendar: Calendar, spec: HazardSpec, result: Backtest) -> tuple[str, ...]:
    windows, probability, notes = result.windows, result.forecasts.probability, []
    if failed := sum(window.fit is None for window in windows):
        notes.append(
            f"{failed} of {len(windows)} fits failed and made no forecast. The errors cover only the "
            f"{words.count(len(probability.dropna()), calendar.unit)} that every model shown forecast."
        )
    if doubtful := sum(bool(window.fit and window.fit.warnings) for window in windows):
        notes.append(
            f"{doubtful} of {len(windows)} fits came with a warning: see what each window did, below."
        )
    simpler = [window.kind for window in windows if window.fit and len(window.fit.codings) < len(spec.terms)]
    if simpler:
        notes.append(
            f"The macro terms were left out of {len(simpler)} of {len(windows)} fits, on "
            f"{words.listing(dict.fromkeys(simpler))} windows too short to identify them. That can change which "
            "window does best: switch off 'Simplify short windows' to keep them, as the paper does."
        )
    if spec.break_at is not None:
        notes.append(
            "The break date is your own. If it was picked by looking at the whole book, it carries hindsight "
            "into the forecasts: set the break to Estimated, and each window finds its own."
        )
    return tuple(notes)


def _remarks(result: Backtest) -> tuple[str, ...]:
    total, notes = result.forecasts.counts.sum(), []
    if lost := total.at_risk - total.rows:
        late = "the loan arrived after the origin, " if result.schedule.strict else ""
        notes.append(
            f"{lost:,} of {words.count(total.at_risk, 'row')} to forecast, with "
            f"{words.count(total.at_risk_defaults - total.defaults, 'default')}, are in neither the forecast nor the "
            f"actual rate: {late}a value is missing, or a window had not seen the category."
        )
    if not result.forecasts.rule.sum().any():
        notes.append(
            "No probability reached 0.5, so that rule forecast no default and its MAE is the actual rate."
        )
    return tuple(notes)
