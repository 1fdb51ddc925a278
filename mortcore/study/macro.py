"""The series on offer to a macro model, the page's choices, and the model and projections that follow."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from mortcore.book.alignment import Aligned, TimeSeries, align, table_series
from mortcore.checks import Check
from mortcore.errors import DataError, ModelError, MortcoreError
from mortcore.files.calendar import Calendar, Frequency
from mortcore.models.macro import series as offered
from mortcore.models.macro.fit import MacroSpec, least_squares
from mortcore.models.macro.model import (
    MODELS,
    Holdout,
    MacroModel,
    estimated_model,
    hold_out,
    published_model,
)
from mortcore.models.macro.presets import PRESETS, ROLES
from mortcore.models.macro.series import BOOK, BOOK_RATE
from mortcore.models.macro.terms import Driver
from mortcore.ranges import OneOf, PValue, Range
from mortcore.simulate.economy import default_flows
from mortcore.stress.joining import Link
from mortcore.stress.macro import MacroProjection, project_macro, project_paths
from mortcore.study import scenarios
from mortcore.study.attachments import Attachment
from mortcore.study.workspace import Workspace, remembered

SLOT = "macro series"
# The page's model, or why the one proposed for the book stands in for it.
Whose = Literal["page", "unfitted", "unsuited"]


@dataclass(frozen=True)
class ModelChoices:
    """What the fit rests on. A target or drivers of None are proposed from the series at hand."""

    target: str | None = None
    fraction: bool = False  # an uploaded target is written 0.02 for 2%
    frequency: Frequency | None = None  # None for the slowest among the series used
    drivers: tuple[Driver, ...] | None = None
    model: Annotated[str, OneOf(MODELS)] = "auto"  # or one of KINDS or PRESETS
    roles: tuple[tuple[str, str], ...] = ()  # a preset's roles, each with its series
    own_lags: Annotated[int, Range(0, 60)] = 2
    dummy_from: str = ""
    fit_until: str = ""
    logit: bool = False
    keep_below: PValue = 0.05
    enforce_signs: bool = True
    robust: bool = False
    order: Annotated[int, Range(1, 60)] = 2


@dataclass(frozen=True)
class MacroSettings(ModelChoices):
    holdout_years: Annotated[int, Range(1, 60)] = 2
    horizon_years: Annotated[int, Range(1, 60)] = 3
    links: tuple[Link, ...] = ()  # those that the user changed from the guess


def uploaded(workspace: Workspace) -> Attachment | None:
    return workspace.file(SLOT)


def file_series(file: Attachment) -> list[TimeSeries]:
    return file.series


@remembered(keep=4)
def available(workspace: Workspace) -> dict[str, TimeSeries]:
    """The files' series and the book's. Files never mix with a simulated book or with numbered periods."""
    book = workspace.book
    found = [one for file in workspace.files(SLOT) for one in file.series]
    if not found or (book.calendar.dated and not book.simulated):
        found = offered.book_series(book) + found
        if book.simulated and book.calendar.dated:
            found += table_series(default_flows(), "Simulated economy")
    return offered.by_name(found)


@remembered()
def _proposed_drivers(workspace: Workspace, target: str) -> tuple[Driver, ...]:
    return offered.propose_drivers(available(workspace), target)


def model_choices(workspace: Workspace) -> ModelChoices:
    """The page's choices, with a proposal for whatever is open or names a series that has gone."""
    chosen = _own_choices(workspace)
    if (carried := fitted_macro.carried(workspace)) and (model := carried.entry.result).estimated:
        return replace(chosen, target=model.spec.target, drivers=model.spec.drivers)
    return chosen


def _own_choices(workspace: Workspace) -> ModelChoices:
    chosen = workspace.part(MacroSettings, ModelChoices)
    series = available(workspace)
    target, drivers = chosen.target, chosen.drivers
    if target is None or target not in series:
        drivers = None if target else drivers  # they were chosen for the target that has gone
        target = offered.propose_target(series, prefer_files=bool(uploaded(workspace)))
    if drivers is None or any(name not in series for driver in drivers for name in driver.needs):
        drivers = _proposed_drivers(workspace, target)
    roles = offered.propose_roles(series) | {role: name for role, name in chosen.roles if name in series}
    fraction = chosen.fraction and target != BOOK_RATE
    return replace(chosen, target=target, drivers=drivers, roles=tuple(roles.items()), fraction=fraction)


def _aligned(series: dict[str, TimeSeries], chosen: ModelChoices) -> Aligned:
    """The target, in percent, and the series that the model may use."""
    target, frequency = str(chosen.target), chosen.frequency
    names = [name for driver in chosen.drivers or () for name in driver.needs]
    if chosen.model in PRESETS:
        names = [name for role, name in chosen.roles if role in ROLES[chosen.model]]
        frequency = "quarterly"
    if target in names:
        raise ModelError(f"'{target}' is the target, so it cannot be a driver. Use the target's own lags.")
    found = align([series[name] for name in dict.fromkeys([target, *names])], frequency)
    if chosen.fraction:
        found.frame[target] *= 100
    return found


def _typed_period(text: str, calendar: Calendar) -> int | None:
    try:
        return calendar.number(text.strip()) if text.strip() else None
    except DataError:
        example = calendar.label(39 * calendar.per_year if calendar.dated else 20)
        raise ModelError(f"'{text}' is not a period of these series. Write it like {example}.") from None


@remembered()
def macro_model(workspace: Workspace) -> MacroModel:
    model = fitted_macro(workspace)
    return _with_todays_series(workspace, model) if fitted_macro.carried(workspace) else model


def _with_todays_series(workspace: Workspace, model: MacroModel) -> MacroModel:
    """A carried equation goes on from the latest values. Its own fill the periods that they lack."""
    series, then, fit = available(workspace), model.data, model.fit
    if lacking := [name for name in then.frame if name not in series]:
        raise ModelError(
            f"The carried macro model needs the series '{lacking[0]}'. Add it, or refit the models on this file."
        )
    now = align([series[name] for name in then.frame], then.calendar.frequency)
    if now.calendar != then.calendar:
        raise ModelError(
            "The carried macro model has periods of another length. Refit the models on this file."
        )
    if workspace.setting(MacroSettings, "fraction") and model.spec.target != BOOK_RATE:
        now.frame[model.spec.target] *= 100
    frame = now.frame.combine_first(then.frame)[then.frame.columns]
    frame = frame.reindex(pd.RangeIndex(frame.index.min(), frame.index.max() + 1, name="period"))
    if model.estimated:  # the tests of its residuals need statsmodels' object, which its own rows give again
        form, seen = fit.equation.form, then.frame.loc[: model.spec.until]
        response, design = form.response(seen)[fit.sample], form.design(seen).loc[fit.sample]
        fit = replace(fit, regression=least_squares(response, design, model.spec.robust))
    return replace(model, data=replace(now, frame=frame), fit=fit)


@remembered(model="macro")
def fitted_macro(workspace: Workspace) -> MacroModel:
    chosen = _own_choices(workspace)
    data = _aligned(available(workspace), chosen)
    if chosen.model in PRESETS:
        return published_model(data, chosen.model, str(chosen.target), dict(chosen.roles))
    spec = MacroSpec(
        str(chosen.target), chosen.model, chosen.drivers or (), chosen.own_lags,
        _typed_period(chosen.dummy_from, data.calendar), chosen.logit, chosen.keep_below,
        chosen.enforce_signs, chosen.robust, chosen.order, _typed_period(chosen.fit_until, data.calendar),
    )  # fmt: skip
    return estimated_model(data, spec)


@remembered()
def holdout(workspace: Workspace) -> Holdout:
    return hold_out(macro_model(workspace), workspace.setting(MacroSettings, "holdout_years"))


def macro_projection(workspace: Workspace) -> MacroProjection:
    settings = workspace.settings(MacroSettings)
    return project_macro(
        macro_model(workspace), scenarios.uploaded(workspace), settings.links, settings.horizon_years
    )


@dataclass(frozen=True, eq=False)
class MacroBeside:
    model: MacroModel
    whose: Whose
    rates: dict[str, pd.Series]  # by scenario: the default rate a period, as a fraction
    warnings: tuple[Check, ...]


def _book_model(workspace: Workspace) -> tuple[MacroModel, Whose]:
    book = workspace.book
    untouched = Workspace(book, workspace.shared)
    try:
        model = macro_model(workspace)
    except MortcoreError:
        return macro_model(untouched), "unfitted"
    series = available(workspace)
    own = all(name in book.macro and series[name].source == BOOK for name in model.fit.equation.form.series)
    if model.spec.target == BOOK_RATE and own and model.data.calendar == book.calendar:
        return model, "page"
    return macro_model(untouched), "unsuited"


def beside_loans(workspace: Workspace, paths: Mapping[str, pd.DataFrame], steps: int) -> MacroBeside:
    """The book's default rate for `steps` periods past its end. `paths` hold its series by period number."""
    book = workspace.book
    try:
        model, whose = _book_model(workspace)
    except ModelError as error:
        raise ModelError(f"This book cannot support a macro model. {error}") from None
    origin = int(model.data.frame[BOOK_RATE].last_valid_index())
    found, doubts = project_paths(model, paths, origin, book.last_period - origin + steps)
    index = book.calendar.index(book.last_period + np.arange(1, steps + 1))
    rates = {name: path["rate"].iloc[-steps:].set_axis(index) / 100 for name, path in found.items()}
    return MacroBeside(model, whose, rates, (*model.warnings, *doubts))
