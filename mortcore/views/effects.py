"""Each driver's whole effect, and what is wrong with a hazard's terms."""

import math
from collections.abc import Collection, Sequence

from mortcore import words
from mortcore.charts import effects as charts
from mortcore.checks import Check, caution, passed
from mortcore.estimation.terms import Term
from mortcore.files.calendar import Calendar
from mortcore.models.effects import AGE, Effect, WrongWay, hazard_effects, wrong_ways
from mortcore.study.hazard import HazardSettings, hazard_fit, period_shocks
from mortcore.study.hazard_start import SHOCK_LEVEL
from mortcore.study.workspace import Workspace
from mortcore.views.doubts import HAZARD
from mortcore.views.hazard_words import converged_fit, too_thin
from mortcore.views.view import View

_KEY = (
    "The strongest driver comes first. The line is the model's, with a 95% band. Open circles are the rates as "
    "observed, and filled ones allow for the other drivers. Bars show where the rows lie."
)
_MOST_LEVELS = 20  # whose labels can be read in one chart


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
    figures, abridged = {}, []
    for found, name in names.items():
        shown = found.commonest(_MOST_LEVELS)
        figures[f"{rate} by {name}"] = charts.effect(shown, name, rate, found.axis.column in wrong)
        if shown is not found:
            abridged.append(
                f"Of the {len(found.curve)} levels of '{name}', the {_MOST_LEVELS} commonest are drawn, with "
                f"{words.percent(shown.rows.sum() / found.rows.sum(), 0)} of the rows. The coefficients have them all."
            )
    out.charts(figures)
    out.remarks(*abridged)


def _wrong_way(wrong: WrongWay) -> str:
    start, end = (words.number(x, 0) if abs(x) >= 1000 else f"{x:.4g}" for x in (wrong.start, wrong.end))
    where = f"reaches {end}" if start == end else f"goes from {start} to {end}"
    moves = f"{'falls' if wrong.factor < 1 else 'rises'} by {words.percent(abs(wrong.factor - 1), 0)}"
    of = {"difference": "the change in ", "growth": "the growth of "}.get(wrong.axis.transform, "")
    return f"{moves} as {of}{wrong.axis.column} {where}"


def has_shocks(workspace: Workspace) -> bool:
    """Whether there are period shocks that the chosen standard errors ignore."""
    return (
        workspace.settings(HazardSettings).errors != "period"
        and period_shocks(workspace)[0].p_value <= SHOCK_LEVEL
    )


def hazard_checks(workspace: Workspace) -> list[Check]:
    fit = hazard_fit(workspace)
    if too_thin(fit):  # that failure says it all, and with so little power a test that holds shows nothing
        return []
    said = []
    if wrong := [own for own in workspace.fitting.compute(wrong_ways, fit) if own.matters]:
        worst = sorted(wrong, key=lambda own: -abs(math.log(own.factor)))
        moves = ", and ".join(_wrong_way(own) for own in worst[:2])
        others = words.listing(own.axis.column for own in worst[2:])
        found = f"Risk runs the wrong way: it {moves}." + f" So it does with {others}." * bool(others)
        said.append(caution(found, "Give such a driver a direction, or remove it."))
    test, size = period_shocks(workspace)
    if has_shocks(workspace):
        said.append(
            caution(
                f"Whole periods run about {words.percent(size, 0)} above or below it, "
                "so the standard errors of macro terms and year dummies are too small.",
                "Use errors by period.",
            )
        )
    elif not test.reason and test.p_value > SHOCK_LEVEL:
        said.append(passed(shock_test(workspace)))
    return [check.about(HAZARD) for check in said]


def shock_test(workspace: Workspace) -> str:
    test, _ = period_shocks(workspace)
    if test.reason:
        return f"Period shocks cannot be tested. {test.reason}"
    how = "more than" if test.p_value <= SHOCK_LEVEL else "no more than"
    return f"Whole periods stray from the model by {how} chance ({words.p_value(test.p_value)})."


def hazard(out: View, workspace: Workspace) -> None:
    fit = converged_fit(workspace)
    calendar = workspace.book.calendar
    wrong = [own.axis.column for own in workspace.fitting.compute(wrong_ways, fit)]
    draw(out, workspace.compute(hazard_effects, fit), calendar, f"Default rate a {calendar.unit}", wrong)
    out.remarks(*["An effect that runs the wrong way is drawn in red."] * bool(wrong))
