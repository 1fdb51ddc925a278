"""A macro model carried along scenarios."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortcore import words
from mortcore.book.meanings import is_index
from mortcore.errors import ModelError, MortcoreError
from mortcore.stress.files import ScenarioFile, baseline_name
from mortcore.stress.joining import Link, guess_links, joined
from mortcore.study import scenarios
from mortcore.study.macro import setup
from mortcore.study.macro.model import MacroModel, macro_model
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table

_SHOCKS = {"Steady": 0.0, "Adverse": 0.5, "Severe": 1.0}
_SHOCK_YEARS = 2


@dataclass(frozen=True, eq=False)
class MacroProjection:
    actual: pd.Series  # in percent, by period number
    paths: dict[str, pd.DataFrame]  # by scenario: rate, lower and upper
    table: Table
    finding: str
    remarks: tuple[str, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class MacroBeside:
    rates: dict[str, pd.Series]  # by scenario: the default rate a period, as a fraction
    description: str
    warnings: tuple[str, ...]


def _history(model: MacroModel) -> pd.DataFrame:
    """The target and the model's series, up to the last period in which all are known."""
    frame = model.data.frame[[model.spec.target, *model.fit.equation.form.series]]
    return frame.loc[: frame.dropna().index[-1]]


def scenario_links(workspace: Workspace, file: ScenarioFile) -> tuple[Link, ...]:
    history = _history(macro_model(workspace)).iloc[:, 1:]
    chosen = {
        link.series: link
        for link in setup.macro_settings(workspace).links
        if link.column is None or link.column in file.columns
    }
    return tuple(chosen.get(link.series, link) for link in guess_links(history, file.columns, history))


def _shocked(
    model: MacroModel, history: pd.DataFrame, steps: int
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Each series moves against borrowers by a share of its worst two years; an index does so in logs."""
    span, ahead = _SHOCK_YEARS * model.data.calendar.per_year, np.arange(1, steps + 1)
    signs = {driver.series: driver.sign for driver in model.spec.drivers}
    futures = {name: pd.DataFrame(index=history.index[-1] + ahead) for name in _SHOCKS}
    moves = []
    for series, values in history.loc[model.fit.sample[0] :].items():
        index, sign = is_index(series, values), signs.get(series, 0)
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


def _project(
    model: MacroModel, drivers: Mapping[str, pd.DataFrame], origin: int, steps: int
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    form, target = model.fit.equation.form, model.data.frame[model.spec.target].loc[:origin]
    paths, beyond = {}, []
    for name, series in drivers.items():
        frame = series[form.series].join(target, how="outer")
        paths[name] = model.fit.equation.forecast(frame, origin, steps)
        for driver in form.drivers:
            seen = driver.values(model.data.frame, form.calendar)[model.fit.sample]
            coming = driver.values(frame, form.calendar)[paths[name].index]
            margin = 0.05 * (seen.max() - seen.min())
            beyond += [driver.label] * (not coming.between(seen.min() - margin, seen.max() + margin).all())
    warnings = []
    if beyond:
        warnings.append(f"A scenario leaves the range of the data in: {'; '.join(dict.fromkeys(beyond))}.")
    if baseline := baseline_name(paths):
        usual = paths[baseline]["rate"].mean()
        if milder := [name for name, path in paths.items() if path["rate"].mean() < usual]:
            warnings.append(
                f"The macro model gives fewer defaults under {words.listing(milder)} than under {baseline}. "
                "If that is meant as a stress, do not rely on the model: review its drivers and its sample."
            )
    if negative := [name for name, path in paths.items() if (path["rate"] < 0).any()]:
        warnings.append(
            f"The macro model's rate falls below zero under {words.listing(negative)}, which only a net flow "
            "can. The logit of the target prevents that."
        )
    elif any((path["lower"] < 0).any() for path in paths.values()):
        warnings.append(
            "The band reaches below zero, which only a net flow can. The logit of the target prevents that."
        )
    return paths, warnings


def macro_projection(
    workspace: Workspace, progress: Callable[[float], None] | None = None
) -> MacroProjection:
    """Under the uploaded scenario files, or with none under a steady path and two shocks."""
    model, file = macro_model(workspace), scenarios.uploaded(workspace)
    calendar, target, history = model.data.calendar, model.spec.target, _history(model)
    origin, steps = int(history.index[-1]), setup.macro_settings(workspace).horizon_years * calendar.per_year
    actual, history, warnings = history[target].dropna(), history.drop(columns=target), []
    if file.scenarios:
        links = scenario_links(workspace, file)
        found = {
            name: joined(history, calendar, scenario, links, steps, file.history)
            for name, scenario in file.scenarios.items()
        }
        drivers = {name: one.path for name, one in found.items()}
        remarks = [*file.notes, *(rule for one in found.values() for rule in one.rules)]
        warnings = [warning for one in found.values() for warning in one.warnings]
        if idle := [link.series for link in links if link.column is None]:
            warnings.append(f"No scenario column drives {words.listing(idle)}, so the stress leaves it out.")
    else:
        drivers, remarks = _shocked(model, history, steps)
    if (end := model.data.frame[target].last_valid_index()) > origin:
        lacking = history.columns[model.data.frame.loc[origin + 1, history.columns].isna()]
        warnings.append(
            f"The projection starts after {calendar.phrase(origin)}, although the target runs to "
            f"{calendar.label(end)}, because later values of {words.listing(lacking) or 'a driver'} are missing."
        )
    paths, doubts = _project(model, drivers, origin, steps)
    rates = pd.DataFrame({name: path["rate"] for name, path in paths.items()})
    worst = rates.mean().idxmax()
    peak, last = rates[worst].max(), actual.iloc[-1]
    finding = (
        f"Under {worst}, {target} {'rises' if peak > last else 'goes'} from {last:.2f}% in "
        f"{calendar.phrase(origin)} to {'a peak of' if peak > last else 'at most'} {peak:.2f}% in "
        f"{calendar.phrase(rates[worst].idxmax())}."
    )
    shown = rates.add_suffix(", %").set_axis(calendar.index(rates.index))
    columns: Columns = {"period": "Period"} | {name: (name, "fixed") for name in shown}
    table = Table(shown, "Macro projection", columns)
    return MacroProjection(
        actual, paths, table, finding, tuple(dict.fromkeys(remarks)), tuple(dict.fromkeys(warnings + doubts))
    )


def _book_model(workspace: Workspace) -> tuple[MacroModel, str]:
    book = workspace.book
    try:
        model = macro_model(workspace)
    except MortcoreError:
        reason = "cannot be fitted"
    else:
        series = setup.available(workspace)
        own = all(
            name in book.macro and series[name].source == setup.BOOK
            for name in model.fit.equation.form.series
        )
        if model.spec.target == setup.BOOK_RATE and own and model.data.calendar == book.calendar:
            return model, "This is the model of the Macro models page."
        reason = "has another target, other series or another frequency"
    proposed = macro_model(Workspace(book, workspace.shared, results=workspace.results))
    return proposed, f"This is the model proposed for the book, since that of the Macro models page {reason}."


def beside_loans(workspace: Workspace, paths: Mapping[str, pd.DataFrame], steps: int) -> MacroBeside:
    """The book's default rate for `steps` periods past its end. `paths` hold its series by period number."""
    book = workspace.book
    try:
        model, whose = _book_model(workspace)
    except ModelError as error:
        raise ModelError(f"This book cannot support a macro model. {error}") from None
    origin, form = int(model.data.frame[setup.BOOK_RATE].last_valid_index()), model.fit.equation.form
    found, doubts = _project(model, paths, origin, book.last_period - origin + steps)
    index = book.calendar.index(book.last_period + np.arange(1, steps + 1))
    description = (
        f"Macro model: {model.name.lower()}, of the book's default rate on "
        f"{words.listing(form.series) or 'no macro series'}, {model.span(model.fit.sample)}. {whose}"
    )
    rates = {name: path["rate"].iloc[-steps:].set_axis(index) / 100 for name, path in found.items()}
    return MacroBeside(rates, description, (*model.warnings, *doubts))
