"""What causes the loss, what would reach a given one, and whether such a projection would have come true."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.meanings import adverse_direction
from mortcore.book.past import until
from mortcore.book.portfolio import Portfolio
from mortcore.errors import ModelError
from mortcore.models.forecast.fit import fit_forecast
from mortcore.models.hazard.spec import Sample
from mortcore.stress.assumptions import Models
from mortcore.stress.models import of_forecast
from mortcore.stress.paths import house_price_series, ramp, worst_move
from mortcore.stress.replay import replay
from mortcore.stress.what_if import MOST_MULTIPLE, TOGETHER, Explorer
from mortcore.study.forecast import ForecastSettings
from mortcore.study.hazard_view import model_label
from mortcore.study.stress.results import Stress
from mortcore.study.stress.setup import StressSettings, hazards
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table

_FALLS = (0.0, -10.0, -20.0, -30.0, -40.0, -50.0)


@dataclass(frozen=True, eq=False)
class Answer:
    finding: str
    table: Table
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def focus(found: Stress, settings: StressSettings) -> str:
    names = list(found.projections)[1:]
    return settings.focus if settings.focus in names else names[-1]


def _explorer(found: Stress, scenario: str) -> Explorer:
    paths = found.scenarios.paths
    return Explorer(
        found.projector,
        found.horizon,
        next(iter(paths.values())),
        paths[scenario],
        house_price_series(found.book),
    )


def waterfall(found: Stress, settings: StressSettings) -> Answer:
    name = focus(found, settings)
    steps = found.remembered(("waterfall", name), _explorer(found, name).waterfall)
    base, causes = steps.iloc[0], steps[1:].drop(TOGETHER, errors="ignore")
    finding = f"{name} moves no series from the baseline, so the loss is the same."
    if len(causes):
        finding = (
            f"Over {found.span}, {name} takes the loss from {found.amount(base)} to {found.amount(steps.sum())}. "
            f"'{causes.abs().idxmax()}' does most, with {found.amount(causes[causes.abs().idxmax()])}."
        )
    frame = pd.concat([steps, pd.Series({name: steps.sum()})]).rename("loss").rename_axis("cause").to_frame()
    columns: Columns = {"cause": "Cause", "loss": ("Loss", "money"), "share": ("Of exposure", "small rate")}
    remark = "Each series is moved alone from the baseline, so the order does not matter. House prices act through LTV."
    return Answer(
        finding,
        Table(frame.assign(share=frame.loss / found.exposure), "Causes of the loss", columns),
        (remark,),
    )


def default_target(found: Stress, settings: StressSettings) -> float:
    loss = found.tables()[focus(found, settings)].cumulative_loss.iloc[-1]
    return float(f"{min(2 * loss / found.exposure, 1.0):.2g}")


def reverse_stress(found: Stress, settings: StressSettings) -> Answer:
    name = focus(found, settings)
    target = (
        default_target(found, settings) if settings.target is None else settings.target
    ) * found.exposure
    explorer = _explorer(found, name)
    multiple = found.remembered(("reverse", name, target), lambda: explorer.reverse(target))
    goal = f"{found.amount(target)} over {found.span}"
    if multiple is None:
        finding = f"Even {MOST_MULTIPLE:g} times {name} does not lose {goal}."
    else:
        finding = (
            f"It takes {multiple:.2f} times {name} to lose {goal}."
            if multiple
            else f"The baseline already loses {goal}."
        )
    future = slice(found.projector.end + 1, found.projector.end + found.horizon)
    paths = {"baseline": explorer.baseline, "scenario": explorer.scenario} | (
        {"needed": explorer.scaled(multiple)} if multiple else {}
    )
    peaks = {
        s: (explorer.scenario[s] - explorer.baseline[s]).loc[future].abs().idxmax() for s in explorer.shocked
    }
    frame = pd.DataFrame(
        {side: {s: path[s][when] for s, when in peaks.items()} for side, path in paths.items()}, dtype=float
    )
    titles = {"baseline": "Baseline", "scenario": f"{name} at its peak", "needed": "Needed for that loss"}
    remark = "The multiple scales each series' gap from the baseline; house prices scale in proportion."
    return Answer(
        finding,
        Table(
            frame.rename_axis("series"),
            "Reverse stress",
            {"series": "Series", **{s: titles[s] for s in paths}},
        ),
        (remark,),
    )


def heat_map_series(found: Stress) -> list[str]:
    """The models' series that can stand against house prices, unemployment first."""
    others = [series for series in found.setup.series if series != house_price_series(found.book)]
    return sorted(
        others,
        key=lambda series: not any(word in series.lower() for word in ("unemp", "uer", "unrate", "jobless")),
    )


def heat_map(
    found: Stress, settings: StressSettings, progress: Callable[[float], None] | None = None
) -> Answer:
    book, choices = found.book, heat_map_series(found)
    if not choices or not house_price_series(book):
        raise ModelError(
            "The heat map needs LTV or house prices, and another macro series in the hazard model."
        )
    series, explorer = (
        settings.against if settings.against in choices else choices[0],
        _explorer(found, focus(found, settings)),
    )
    peak, direction = min(2 * book.calendar.per_year, found.horizon), adverse_direction(str(series)) or 1
    worst = abs(worst_move(book.macro[series], direction, 2 * book.calendar.per_year, False)) or 1.0
    moves = [direction * step * float(f"{worst / 4:.1g}") + 0.0 for step in range(6)]
    grid = found.remembered(
        ("grid", series),
        lambda: explorer.grid(str(series), moves, _FALLS, ramp(found.horizon, peak), progress),
    )
    finding = (
        f"With '{series}' {moves[-1]:+.4g} and house prices {_FALLS[-1]:+.0f}%, the loss over {found.span} is "
        f"{found.amount(grid.iloc[-1, -1])}, against {found.amount(grid.iloc[0, 0])} in the baseline."
    )
    frame = (
        (grid / found.exposure).rename(columns=lambda fall: f"Prices {fall:+.0f}%").rename_axis(columns=None)
    )
    remark = f"Both move from the baseline in a straight line over {words.count(peak, book.calendar.unit)}, and stay."
    return Answer(
        finding,
        Table(frame, "Heat map of loss", {str(series): str(series), **{c: (c, "rate") for c in frame}}),
        (remark,),
    )


def replay_check(workspace: Workspace) -> Answer:
    book, settings = workspace.book, workspace.settings(StressSettings)
    origin = book.calendar.number(settings.replay_from) if settings.replay_from else book.last_period - 1
    if settings.model == "forecast":
        chosen = workspace.settings(ForecastSettings)
        models, label = (
            workspace.compute(_forecast_then, origin, chosen, settings.prepayment),
            "the forecast model",
        )
    else:
        models = hazards(workspace, Sample(last=origin))
        label = model_label(models.default)
    # The year chosen for today's projection may lie after the origin.
    assumptions = replace(
        settings.assumptions, regime=None, year="average" if settings.year == "average" else None
    )
    table = workspace.compute(replay, models, assumptions, origin)
    projected, actual = table.defaults.sum(), table.actual_defaults.sum()
    by_year = (
        (table.defaults - table.actual_defaults)
        .groupby(np.arange(len(table)) // book.calendar.per_year)
        .sum()
    )
    gap = f" Year by year it missed by {words.percent(by_year.abs().sum() / actual, 0)}." if actual else ""
    finding = (
        f"From {book.calendar.phrase(origin)}, the model expected {projected:,.0f} "
        f"defaults and {actual:,.0f} followed.{gap}"
    )
    columns: Columns = {
        "period": "Period",
        "defaults": ("Projected defaults", "tenths"),
        "actual_defaults": ("Actual defaults", "count"),
        "default_rate": ("Projected rate", "small rate"),
        "actual_rate": ("Actual rate", "small rate"),
        "cumulative_default_rate": ("Projected, cumulative", "rate"),
        "actual_cumulative": ("Actual, cumulative", "rate"),
    }
    remark = (
        f"Fitted on the periods up to that date alone ({label}), "
        "and projected for the loans then "
        "live along the macro path that really followed."
    )
    return Answer(finding, Table(table, "Replay check", columns), (remark,), models.default.warnings)


def _forecast_then(book: Portfolio, origin: int, chosen: ForecastSettings, prepayment: bool) -> Models:
    return of_forecast(fit_forecast(until(book, origin), **vars(chosen), ranked=False), prepayment)


def replay_dates(workspace: Workspace) -> list[str]:
    book = workspace.book
    return [book.calendar.label(period) for period in range(book.first_period, book.last_period)]
