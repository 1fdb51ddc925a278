"""The forecast's loss model: LGD by the time in default, the lengths of workouts, cures, and its validation."""

from dataclasses import replace

import pandas as pd

from mortcore import words
from mortcore.book.spells import ASSUMED_MONTHS, BEGAN, ENDED, IS_OPEN, Endings
from mortcore.book.workouts import LOSS
from mortcore.charts import validation as validation_charts
from mortcore.charts import workouts as charts
from mortcore.checks import Check, caution, fail, passed
from mortcore.study import workouts as study
from mortcore.study.projection import StressSettings
from mortcore.study.workspace import Workspace
from mortcore.tables import Columns, Table
from mortcore.validation import assessment
from mortcore.validation.assessment import Assessment
from mortcore.validation.calibration import ACCURATE, CLOSE, CONSERVATIVE, OPTIMISTIC
from mortcore.validation.predictions import Predictions
from mortcore.validation.workouts import MODEL
from mortcore.views.validation import tables
from mortcore.views.view import View

_QUOTED_MONTHS = 24


def _verdict(predictions: Predictions) -> Check:
    level = assessment.calibrations(predictions, Assessment(), "all")[MODEL].iloc[0]
    said = (
        f"On later defaults, the forecast's loss model predicted an LGD of {words.percent(level.predicted)} against "
        f"{words.percent(level.observed)}"
    )
    if not predictions.fitted and level.verdict == OPTIMISTIC:
        return fail(f"{said}, so it understates losses.", "Add an overlay to the allowance.")
    if not predictions.fitted and level.verdict == CONSERVATIVE:
        return caution(f"{said}, so it overstates losses.", "Read the stress loss and the allowance as high.")
    if not predictions.fitted and level.verdict in (ACCURATE, CLOSE):
        return passed(f"{said}.")
    return caution(
        "Too few workouts have ended to tell whether the forecast's loss model predicts later ones.",
        "Compare its LGD with a figure from outside the book.",
    )


def opening(out: View, workspace: Workspace) -> None:
    model, (_, spells) = study.loss_model(workspace).model, study.spells(workspace)
    curve, ended = study.by_wait(workspace), words.percent(spells[LOSS].mean())
    fresh, is_open = curve.iloc[0], int(spells[IS_OPEN].sum())
    said = f"At steady house prices, a default like the book's past ones loses {words.percent(fresh.lgd, 0)}"
    if _QUOTED_MONTHS in curve.index:
        said += f", and {words.percent(curve.lgd[_QUOTED_MONTHS], 0)} once it has been open for two years"
    out.finding(f"{said}.")
    figures = [
        ("LGD of a new default", words.percent(fresh.lgd), "Of its balance, with cures and later defaults."),
        ("Ended workouts lost", ended, "On average. They are the quicker ones, which tend to lose less."),
    ]
    if model.cure:
        figures.append(("Workouts that cure", words.percent(fresh.cure, 0), "Open workouts are allowed for."))
    if model.timing:
        tip = f"From {words.count(len(spells), 'workout')}, of which {is_open:,} are still open."
        figures.append(("Mean workout", words.count(round(fresh.months_left), "month"), tip))
    out.figures(*figures)
    out.checks(model.warnings)
    with out.optional():
        out.checks([_verdict(study.judged(workspace))])
    if workspace.setting(StressSettings, "lgd_source") != "forecast":
        out.remarks("This is the forecast's loss model. The Scenarios page is set to use another LGD.")


def _assumed(endings: Endings, spells: pd.DataFrame) -> str | None:
    """Say what stands in for dates of resolution."""
    if endings.by == "assumption":
        return (
            "The file does not show when a workout ends. So every loss is taken as final, LGD goes by the LTV at "
            f"default and not by the time since, and a default stays in stage 3 for {ASSUMED_MONTHS} months."
        )
    if undated := int((spells[ENDED].isna() & ~spells[IS_OPEN]).sum()):
        return (
            f"The end is undated for {words.count(undated, 'workout')}. Lengths are inferred from how many of "
            "each period's defaults have ended by now, and how loss grows with length is largely assumed."
        )
    return None


def model(out: View, workspace: Workspace) -> None:
    timing, (endings, spells) = study.loss_model(workspace).model.timing, study.spells(workspace)
    curve = study.by_wait(workspace)
    if timing:
        out.charts(
            {"LGD by time in default": charts.by_wait(curve), "Lengths of workouts": charts.endings(curve)}
        )
    out.paragraph(_assumed(endings, spells))
    if timing and (again := timing.redefaults.sum()):
        out.remarks(
            f"A cure does not end the loss: the defaults that follow one count as {words.percent(again, 0)} of a new "
            "default, after discounting and repayment."
        )
    with out.part():
        _validation(out, workspace)
    columns: Columns = {
        "months": ("Months in default", "count"),
        "lgd": ("LGD", "rate"),
        "cure": ("Chance of a cure", "rate"),
        "months_left": ("Months left, on average", "tenths"),
        "open": ("Workouts still open", "rate"),
        "seen_open": ("Observed", "rate"),
    }
    if timing:
        out.tables(Table(curve, "LGD by time in default", columns), place="folded")
    out.method(
        "A default cures, or its house is sold. The chance of a cure and the lengths of both endings are fitted "
        "together, on ended and open workouts. A sale's loss is a fractional logit in the LTV at the sale and the "
        "length. A default that has waited is averaged over the lengths beyond its wait."
    )
    out.key_figures["workouts"] = {
        "count": len(spells),
        "open": int(spells[IS_OPEN].sum()),
        "mean_length": (spells[ENDED] - spells[BEGAN]).mean(),
        "by_months_in_default": curve,
    }


def _validation(out: View, workspace: Workspace) -> None:
    predictions = study.judged(workspace)
    capture, deciles = (
        assessment.captures(predictions)[MODEL][0],
        assessment.calibrations(predictions, Assessment()),
    )
    figures = assessment.key_figures(predictions)
    out.finding(
        f"On {'its own' if predictions.fitted else 'later'} defaults the model predicted "
        f"{words.percent(predictions.score.mean())} against {words.percent(predictions.outcome.mean())}, and its "
        f"ranking of losses scored {words.number(capture.ratio, 2)} where chance is 0 and the best 1."
    )
    out.charts(
        {
            "Loss capture curve of the forecast's loss model": validation_charts.capture_curves(
                {MODEL: capture}
            ),
            "Deciles of the forecast's loss model": validation_charts.decile_pairs(
                deciles, predictions.measure
            ),
        }
    )
    out.remarks(
        f"{predictions.sample}. Only ended workouts have a loss, so each is predicted given that it has ended."
    )
    table = tables.calibration(predictions, deciles, "Decile")
    out.tables(replace(table, name="Deciles of the forecast's loss model"), place="folded")
    out.key_figures["workout_validation"] = figures
