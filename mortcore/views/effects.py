"""Each driver's whole effect, and what is wrong with a hazard's terms."""

from collections.abc import Collection, Sequence

from mortcore import words
from mortcore.charts import effects as charts
from mortcore.checks import Check, caution, passed
from mortcore.estimation.terms import Term
from mortcore.files.calendar import Calendar
from mortcore.models.effects import AGE, Effect, WrongWay, hazard_effects, wrong_ways
from mortcore.study.hazard import HazardSettings, hazard_fit, period_shocks
from mortcore.study.workspace import Workspace
from mortcore.views.view import View

_KEY = (
    "Strongest first. Each line joins all the terms of one column, and its band is 95% for its shape. "
    "Open circles are the rates as observed, and filled ones allow for the other drivers. Bars show where the rows lie."
)
_LEVEL = 0.05


def title(axis: Term, calendar: Calendar) -> str:
    if axis == AGE:
        return f"Loan age ({calendar.unit}s)"
    over = "a year" if axis.span == calendar.per_year else words.count(axis.span, calendar.unit)
    how = {"difference": f", change over {over}", "growth": f", % growth over {over}"}.get(axis.transform, "")
    return f"{axis.column.strip('()')}{how}"


def draw(
    out: View, effects: Sequence[Effect], calendar: Calendar, rate: str, wrong: Collection[str] = ()
) -> None:
    names = {found: title(found.axis, calendar) for found in sorted(effects, key=lambda found: -found.size)}
    out.remarks(_KEY if effects else "The model has no drivers.")
    out.charts(
        {
            f"{rate} by {name}": charts.effect(found, name, rate, found.axis.column in wrong)
            for found, name in names.items()
        }
    )


def _wrong_way(wrong: WrongWay, calendar: Calendar) -> str:
    start, end = (f"{x:,.4g}" for x in (wrong.start, wrong.end))
    where = f"at {end}" if start == end else f"from {start} to {end}"
    moves = f"{'falls' if wrong.factor < 1 else 'rises'} by {words.percent(abs(wrong.factor - 1), 0)}"
    return f"{title(wrong.axis, calendar)} ({where} the risk {moves})"


def has_shocks(workspace: Workspace) -> bool:
    """Whether there are period shocks that the chosen standard errors ignore."""
    return (
        workspace.settings(HazardSettings).errors != "period"
        and period_shocks(workspace)[0].p_value <= _LEVEL
    )


def hazard_checks(workspace: Workspace) -> list[Check]:
    said = []
    if wrong := workspace.compute(wrong_ways, hazard_fit(workspace)):
        listed = "; ".join(_wrong_way(own, workspace.book.calendar) for own in wrong)
        said.append(
            caution(f"Running the wrong way: {listed}.", "Give such a driver a direction, or remove it.")
        )
    test, size = period_shocks(workspace)
    if has_shocks(workspace):
        said.append(
            caution(
                f"Whole periods run about {words.percent(size, 0)} above or below the model, "
                "so the standard errors of macro terms and year dummies are too small.",
                "Cluster them by period.",
            )
        )
    elif not test.reason:
        allowed = " The standard errors allow for them." if test.p_value <= _LEVEL else ""
        said.append(passed(shock_test(workspace) + allowed))
    return said


def shock_test(workspace: Workspace) -> str:
    test, _ = period_shocks(workspace)
    if test.reason:
        return f"Period shocks cannot be tested. {test.reason}"
    found = "found" if test.p_value <= _LEVEL else "none found"
    return f"Test for period shocks: {found} ({words.p_value(test.p_value)})."


def hazard(out: View, workspace: Workspace) -> None:
    fit, calendar = hazard_fit(workspace), workspace.book.calendar
    wrong = [own.axis.column for own in workspace.compute(wrong_ways, fit)]
    draw(out, workspace.compute(hazard_effects, fit), calendar, f"Default rate a {calendar.unit}", wrong)
    out.remarks(*["An effect that runs the wrong way is drawn in red."] * bool(wrong))
