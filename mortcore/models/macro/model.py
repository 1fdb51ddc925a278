"""A macro model with its data: the kind that the tests suggest, or the one chosen, and its hold-out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from mortcore import words
from mortcore.book.alignment import Aligned
from mortcore.checks import Check, fail
from mortcore.errors import ModelError
from mortcore.models.macro.checks import equation_doubts, sample_doubts
from mortcore.models.macro.fit import KINDS, MacroFit, MacroSpec, cointegration, fit_macro
from mortcore.models.macro.integration import unit_root
from mortcore.models.macro.presets import PRESETS, apply_preset

MODELS = {"auto": "As the tests suggest"} | KINDS | PRESETS


@dataclass(frozen=True, eq=False)
class MacroModel:
    data: Aligned
    spec: MacroSpec
    fit: MacroFit
    advice: str  # which model the tests suggest, and why
    warnings: tuple[Check, ...]

    @property
    def name(self) -> str:
        return MODELS[self.spec.kind]

    @property
    def estimated(self) -> bool:
        return self.spec.kind in KINDS

    @property
    def history(self) -> pd.DataFrame:
        """Actual and fitted one period ahead, in percent, over the sample."""
        frame = self.data.frame
        both = {"actual": frame[self.spec.target], "fitted": self.fit.equation.fitted(frame)}
        return pd.DataFrame(both).loc[self.fit.sample]

    @property
    def inputs(self) -> pd.DataFrame:
        """The target and each transformed driver."""
        frame, calendar = self.data.frame, self.data.calendar
        drivers = {driver.label: driver.values(frame, calendar) for driver in self.spec.drivers}
        return pd.DataFrame({self.spec.target: frame[self.spec.target]} | drivers)

    def span(self, periods: pd.Index) -> str:
        return f"{self.data.calendar.phrase(periods[0])} to {self.data.calendar.label(periods[-1])}"


def suggest(data: Aligned, spec: MacroSpec) -> tuple[str, str]:
    """A kind of model, and the reason."""
    test = unit_root(data.frame[spec.target].loc[: spec.until])
    if test is None:
        return "lags", "The target is too short or too regular for a unit-root test, so it stays in levels."
    adf = f"(Dickey–Fuller {words.p_value(test.adf_p)})"
    if test.stationary:
        return "lags", f"The target is stationary {adf}, which suggests distributed lags."
    opening = f"The target may have a unit root {adf}"
    changes = "which suggests a model in changes."
    try:
        rank = cointegration(data.frame, data.calendar, spec)[0].rank
        if not rank:
            return "changes", f"{opening} and Johansen's test finds no long-run relation, {changes}"
        fit = fit_macro(data.frame, data.calendar, replace(spec, kind="ecm"))
    except ModelError as error:
        return "changes", f"{opening} and no long-run relation can be fitted, {changes} {error}"
    if not fit.corrects:
        return "changes", f"{opening} and does not settle towards the long-run relation found, {changes}"
    if wrong := [driver.label for driver, slope in fit.equation.form.long_run if slope * driver.sign < 0]:
        wrongly = f"the long-run relation found has the wrong sign on {words.listing(wrong)}"
        return "changes", f"{opening} and {wrongly}, {changes}"
    return "ecm", f"{opening} and is cointegrated with its drivers, which suggests error correction."


def estimated_model(data: Aligned, spec: MacroSpec) -> MacroModel:
    """The kind may be "auto"."""
    if not spec.drivers:
        raise ModelError("A macro model needs at least one macro series. Add a driver, or upload series.")
    suggested, advice = suggest(data, spec)
    spec = replace(spec, kind=suggested) if spec.kind == "auto" else spec
    fit = fit_macro(data.frame, data.calendar, spec)
    warnings = (*fit.notes, *sample_doubts(data, spec, fit), *equation_doubts(data, spec, fit, suggested))
    return MacroModel(data, spec, fit, advice, warnings)


def published_model(data: Aligned, preset: str, target: str, roles: Mapping[str, str]) -> MacroModel:
    fit = apply_preset(data.frame, data.calendar, preset, target, roles)
    spec = MacroSpec(target, preset, fit.equation.form.drivers)
    misfit = f"The macro model's Portuguese equation fits worse than a constant does (R² {fit.r2:.2f})."
    worse = [fail(misfit, "Estimate a model instead.")] * (fit.r2 < 0)
    return MacroModel(
        data, spec, fit, "The equation is published, so no test chose it.", (*fit.notes, *worse)
    )


@dataclass(frozen=True, eq=False)
class Holdout:
    table: pd.DataFrame  # by period number: actual, rate, lower, upper
    error: float  # root mean square, in percentage points
    naive_error: float  # of carrying the last value forward


def root_mean_square(errors: pd.Series) -> float:
    return float((errors**2).mean() ** 0.5)


def hold_out(model: MacroModel, years: int) -> Holdout:
    """The long-run relation, the reduction and the coefficients all use the earlier periods alone."""
    frame, calendar = model.data.frame, model.data.calendar
    steps = years * calendar.per_year
    origin = int(model.fit.sample[-1]) - steps
    if origin < model.fit.sample[0]:
        raise ModelError("The hold-out is as long as the sample. Shorten it.")
    try:
        fit = fit_macro(frame.loc[:origin], calendar, model.spec) if model.estimated else model.fit
    except ModelError as error:
        raise ModelError(f"Too little is left before the hold-out; shorten it. {error}") from None
    target = frame[model.spec.target]
    table = fit.equation.forecast(frame, origin, steps).assign(actual=target)
    naive_error = root_mean_square(table["actual"] - target[origin])
    return Holdout(table, root_mean_square(table["actual"] - table["rate"]), naive_error)
