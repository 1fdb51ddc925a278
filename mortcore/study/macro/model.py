"""The page's macro model: the one that the tests suggest, or the one chosen."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import pandas as pd

from mortcore import words
from mortcore.book.alignment import Aligned
from mortcore.errors import ModelError
from mortcore.models.macro import checks
from mortcore.models.macro.fit import KINDS, MacroFit, MacroSpec, cointegration, fit_macro
from mortcore.models.macro.integration import LEVEL, unit_root
from mortcore.models.macro.presets import PRESETS, apply_preset
from mortcore.study.macro import setup
from mortcore.study.workspace import Workspace

_OUTLIER = 6  # standard deviations
MODELS = {"auto": "As the tests suggest"} | KINDS | PRESETS


@dataclass(frozen=True, eq=False)
class MacroModel:
    data: Aligned
    spec: MacroSpec
    fit: MacroFit
    advice: str  # which model the tests suggest, and why
    warnings: tuple[str, ...]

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

    def span(self, periods: pd.Index) -> str:
        return f"{self.data.calendar.phrase(periods[0])} to {self.data.calendar.label(periods[-1])}"


def _corrects(fit: MacroFit) -> bool:
    """Whether the target closes its gap to the long run: the term after the constant, tested one-sided."""
    return fit.equation.half_life is not None and fit.coefficients["p_value"].iloc[1] / 2 < LEVEL


def suggest(data: Aligned, spec: MacroSpec) -> tuple[str, str]:
    """A kind of model, and the reason."""
    test = unit_root(data.frame[spec.target].loc[: spec.until])
    if test is None:
        return "lags", "The target is too short or too regular for a unit-root test, so it stays in levels."
    adf = f"(Dickey–Fuller {words.p_value(test.adf_p)})"
    if test.stationary:
        return "lags", f"The target is stationary {adf}, which suggests distributed lags."
    opening, changes = f"The target may have a unit root {adf}", "which suggests a model in changes."
    try:
        rank = cointegration(data.frame, data.calendar, spec)[0].rank
        if not rank:
            return "changes", f"{opening} and Johansen's test finds no long-run relation, {changes}"
        fit = fit_macro(data.frame, data.calendar, replace(spec, kind="ecm"))
    except ModelError as error:
        return "changes", f"{opening} and no long-run relation can be fitted, {changes} {error}"
    if not _corrects(fit):
        return "changes", f"{opening} and does not settle towards the long-run relation found, {changes}"
    if wrong := [driver.label for driver, slope in fit.equation.form.long_run if slope * driver.sign < 0]:
        wrongly = f"the long-run relation found has the wrong sign on {words.listing(wrong)}"
        return "changes", f"{opening} and {wrongly}, {changes}"
    return "ecm", f"{opening} and is cointegrated with its drivers, which suggests error correction."


def _warnings(data: Aligned, spec: MacroSpec, fit: MacroFit, suggested: str) -> list[str]:
    found, equation = list(fit.notes), fit.equation
    if fit.regression is None:
        return found + ["This equation fits your series worse than their mean does."] * (fit.r2 < 0)
    ends, last = data.frame.apply(pd.Series.last_valid_index), fit.sample[-1]
    if ends[spec.target] - last > data.calendar.per_year and (stale := list(ends.index[ends == last])):
        found.append(
            f"The sample stops at {data.calendar.phrase(last)}, with {words.listing(stale)}, and the target runs "
            f"to {data.calendar.label(ends[spec.target])}. Update or remove that driver to use the rest."
        )
    for driver in spec.drivers:
        moves = driver.values(data.frame, data.calendar).diff()[fit.sample]
        if (moves - moves.mean()).abs().max() > _OUTLIER * moves.std() > 0:
            found.append(
                f"{driver.label} leaps in {data.calendar.phrase(moves.abs().idxmax())}, which can mask its usual "
                "effect. Compare with a fit that stops earlier: 'Fit up to', under Drivers and specification."
            )
            break
    if not equation.form.drivers:
        found.append("No macro driver is left in the model, so every scenario gives the same path.")
    if equation.explosive:
        found.append("The equation is explosive: its projections grow without limit. Use a model in changes.")
    if spec.kind == "lags" and suggested != "lags":
        found.append("The target may have a unit root, so a good fit in levels can be spurious.")
    if spec.kind == "ecm":
        rank = cointegration(data.frame, data.calendar, spec)[0].rank
        if rank != 1:
            found.append(
                f"Johansen's test finds {rank or 'no'} long-run relations, and the model assumes one."
            )
        if not _corrects(fit):
            found.append("The data show no steady return of the target to its long-run relation.")
    signs = checks.signs(equation)
    if wrong := list(signs["Driver"][signs["As expected"] == "No"].unique()):
        found.append(
            f"The effect of {words.listing(wrong)} has the wrong sign, so stress may lower defaults."
        )
    if not spec.robust and checks.residual_tests(fit)[0].p_value < LEVEL:
        found.append(
            "The residuals are autocorrelated, so standard errors may mislead. "
            "Add lags of the target, or turn on Newey–West errors."
        )
    return found


def macro_model(workspace: Workspace, progress: Callable[[float], None] | None = None) -> MacroModel:
    settings = setup.macro_settings(workspace)

    def build() -> MacroModel:
        data, target = setup.aligned_data(workspace), str(settings.target)
        if settings.model in PRESETS:
            fit = apply_preset(data.frame, data.calendar, settings.model, target, dict(settings.roles))
            spec = MacroSpec(target, settings.model, fit.equation.form.drivers)
            suggested, advice = "", "The equation is published, so no test chose it."
        else:
            if not settings.drivers:
                raise ModelError(
                    "A macro model needs at least one macro series. Add a driver, or upload series."
                )
            spec = MacroSpec(
                target, settings.model, settings.drivers, settings.own_lags,
                setup.typed_period(settings.dummy_from, data.calendar), settings.logit, settings.keep_below,
                settings.enforce_signs, settings.robust, settings.order,
                setup.typed_period(settings.fit_until, data.calendar),
            )  # fmt: skip
            suggested, advice = suggest(data, spec)
            spec = replace(spec, kind=suggested) if spec.kind == "auto" else spec
            fit = fit_macro(data.frame, data.calendar, spec)
        return MacroModel(data, spec, fit, advice, tuple(_warnings(data, spec, fit, suggested)))

    fitted_on = replace(settings, holdout_years=0, horizon_years=0, links=())
    return setup.remembered(workspace, ("model", fitted_on), build)


@dataclass(frozen=True, eq=False)
class Holdout:
    table: pd.DataFrame  # by period number: actual, rate, lower, upper
    error: float  # root mean square, in percentage points
    naive_error: float  # of carrying the last value forward
    finding: str


def holdout(workspace: Workspace) -> Holdout:
    """The long-run relation, the reduction and the coefficients all use the earlier periods alone."""
    settings, model = setup.macro_settings(workspace), macro_model(workspace)

    def build() -> Holdout:
        frame, calendar, target = model.data.frame, model.data.calendar, model.spec.target
        steps = settings.holdout_years * calendar.per_year
        origin, equation = int(model.fit.sample[-1]) - steps, model.fit.equation
        if origin < model.fit.sample[0]:
            raise ModelError("The hold-out is as long as the sample. Shorten it.")
        if model.estimated:
            try:
                equation = fit_macro(frame.loc[:origin], calendar, model.spec).equation
            except ModelError as error:
                raise ModelError(f"Too little is left before the hold-out; shorten it. {error}") from None
        table = equation.forecast(frame, origin, steps).assign(actual=frame[target])
        miss, naive = (
            float(((table["actual"] - guess) ** 2).mean() ** 0.5)
            for guess in (table["rate"], frame[target][origin])
        )
        finding = (
            f"Over {model.span(table.index)} the forecast misses by {miss:.3g} points, "
            f"{'less' if miss < naive else 'no less'} than the {naive:.3g} of assuming no change."
        )
        return Holdout(table, miss, naive, finding)

    return setup.remembered(workspace, ("holdout", settings), build)
