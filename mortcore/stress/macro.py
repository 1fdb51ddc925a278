"""A macro model carried along scenarios."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.meanings import is_index
from mortcore.checks import Check, caution, fail
from mortcore.models.macro.model import MacroModel
from mortcore.stress.files import ScenarioFile, baseline_name
from mortcore.stress.joining import Link, guess_links, joined, undriven

Paths = Mapping[str, pd.DataFrame]  # by scenario, and then by period number
_SHOCKS = {"Steady": 0.0, "Adverse": 0.5, "Severe": 1.0}
_SHOCK_YEARS = 2
_TRIFLE = 0.1  # of the target's mean
_LOGIT = "Turn on 'Logit of the target' to keep it above."


@dataclass(frozen=True, eq=False)
class MacroProjection:
    actual: pd.Series  # in percent, up to the period that the paths start after
    paths: Paths  # rate, lower and upper
    remarks: tuple[str, ...]
    warnings: tuple[Check, ...]


def _history(model: MacroModel) -> pd.DataFrame:
    """The model's series, up to the last period in which they and the target are all known."""
    series = model.fit.equation.form.series
    known = model.data.frame[[model.spec.target, *series]].dropna()
    return model.data.frame.loc[: known.index[-1], series]


def links_of(model: MacroModel, file: ScenarioFile, changed: tuple[Link, ...]) -> tuple[Link, ...]:
    """The guess for each of the model's series, except where the user's choice suits this file."""
    history = _history(model)
    chosen = {link.series: link for link in changed if link.column is None or link.column in file.columns}
    guessed = guess_links(history, file.columns, history, file.rates)
    return tuple(chosen.get(link.series, link) for link in guessed)


def _shocked(model: MacroModel, history: pd.DataFrame, steps: int) -> tuple[Paths, list[str]]:
    """Each series moves against borrowers by a share of its worst two years; an index does so in logs."""
    span = _SHOCK_YEARS * model.data.calendar.per_year
    ahead = np.arange(1, steps + 1)
    signs = {driver.series: driver.sign for driver in model.spec.drivers}
    futures = {name: pd.DataFrame(index=history.index[-1] + ahead) for name in _SHOCKS}
    moves = []
    for series, values in history.loc[model.fit.sample[0] :].items():
        index = is_index(series, values)
        sign = signs.get(series, 0)
        scaled = np.log(values) if index else values
        trend = scaled.diff().mean() if index else 0.0
        worst = sign * np.nan_to_num((sign * (scaled.diff(span) - trend * span)).clip(lower=0).max())
        for name, share in _SHOCKS.items():
            path = scaled.iloc[-1] + trend * ahead + share * worst * np.minimum(ahead / span, 1)
            futures[name][series] = np.exp(path) if index else path
        size = f"{np.expm1(worst):+.0%} against its trend" if index else f"{worst:+.3g}"
        moves.append(f"{series} {size}" if sign else f"{series} not at all, as it has no expected effect")
    rules = [
        "Steady holds rates at their last values and lets indices grow at their average pace.",
        f"Severe moves each series over {_SHOCK_YEARS} years by its worst such move in the sample, and leaves "
        f"it there: {'; '.join(moves) or 'the model has none'}. Adverse is half of that.",
    ]
    return {name: pd.concat([history, future]) for name, future in futures.items()}, rules


def project_paths(model: MacroModel, drivers: Paths, origin: int, steps: int) -> tuple[Paths, list[Check]]:
    """The target's paths along those of its drivers, and what may make them wrong."""
    form, target = model.fit.equation.form, model.data.frame[model.spec.target].loc[:origin]
    paths, beyond = {}, dict[str, str]()
    for name, series in drivers.items():
        frame = series[form.series].join(target, how="outer")
        paths[name] = model.fit.equation.forecast(frame, origin, steps)
        for driver in form.drivers:
            seen = driver.values(model.data.frame, form.calendar)[model.fit.sample]
            coming = driver.values(frame, form.calendar)[paths[name].index]
            excess = np.maximum(seen.min() - coming, coming - seen.max())
            if excess.max() > 0.05 * (seen.max() - seen.min()):
                beyond[driver.label] = (
                    f"'{driver.label}' reaches {coming[excess.idxmax()]:.3g} under {name} "
                    f"(fitted on {seen.min():.3g} to {seen.max():.3g})"
                )
    outside = caution(
        f"The macro model goes beyond its data: {words.listing(beyond.values())}.", "Take that path as rough."
    )
    return paths, [outside] * bool(beyond) + list(_doubts(paths, target))


def _doubts(paths: Paths, target: pd.Series) -> Iterator[Check]:
    if baseline := baseline_name(paths):
        usual = paths[baseline]["rate"].mean()
        if milder := [name for name, path in paths.items() if path["rate"].mean() < usual]:
            # An upside scenario should be milder, and only its name tells it from a stress.
            grade = fail if re.search("adverse|severe|stress", " ".join(milder), re.IGNORECASE) else caution
            yield grade(
                f"The macro model gives fewer defaults under {words.listing(milder)} than under {baseline}.",
                "If that is meant as a stress, review the model's drivers and sample.",
            )
    lowest = pd.Series({name: path["rate"].min() for name, path in paths.items()})
    if lowest.min() < 0 <= target.min():  # a net flow can be negative
        grade = fail if -lowest.min() > _TRIFLE * target.mean() else caution
        yield grade(
            f"The macro model's rate falls below zero, to {lowest.min():.2g}% under {lowest.idxmin()}.",
            _LOGIT,
        )


def _band_remarks(paths: Paths, target: pd.Series) -> list[str]:
    band, line = (min(path[side].min() for path in paths.values()) for side in ("lower", "rate"))
    impossible = band < 0 <= min(line, target.min())
    return [f"The band dips below zero, where this rate has never been. {_LOGIT}"] if impossible else []


def project_macro(
    model: MacroModel, file: ScenarioFile, changed: tuple[Link, ...], years: int
) -> MacroProjection:
    """Under the file's scenarios, or with none under a steady path and two shocks."""
    calendar, target = model.data.calendar, model.data.frame[model.spec.target]
    history = _history(model)
    origin = int(history.index[-1])
    steps = years * calendar.per_year
    drivers: Paths
    warnings = []
    if file.scenarios:
        links = links_of(model, file, changed)
        found = {
            name: joined(history, calendar, scenario, links, steps, file.history)
            for name, scenario in file.scenarios.items()
        }
        drivers = {name: one.path for name, one in found.items()}
        remarks = [*file.notes, *(rule for one in found.values() for rule in one.rules)]
        warnings = [warning for one in found.values() for warning in one.warnings]
        warnings += undriven([link.series for link in links if link.column is None])
    else:
        drivers, remarks = _shocked(model, history, steps)
    if (end := target.last_valid_index()) > origin:
        lacking = history.columns[model.data.frame.loc[origin + 1, history.columns].isna()]
        remarks.append(
            f"The target is known up to {calendar.phrase(end)}, but {words.listing(lacking) or 'a driver'} only up "
            f"to {calendar.label(origin)}, so the projection starts from there."
        )
    paths, doubts = project_paths(model, drivers, origin, steps)
    remarks += _band_remarks(paths, target)
    return MacroProjection(target.loc[:origin].dropna(), paths, tuple(remarks), (*warnings, *doubts))
